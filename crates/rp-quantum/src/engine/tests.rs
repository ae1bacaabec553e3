//! The fast simulator against the plain one.

use std::f64::consts::{PI, TAU};

use rp_core::ndarray::{Array2, ShapeBuilder, s};
use rp_core::testing::{assert_close, normal_matrix, rounding, with_threads};
use rp_core::{Complex32, Complex64, Seed};

use super::*;
use crate::gate::{ONE, ZERO, phase};
use crate::kernel::MOST_ROTATIONS;
use crate::kernel::emulated::Emulated;
use crate::{Ansatz, Gate, Simulator, simulate_plainly};

/// Every kind of gate on any qubits, with the angles at which the planner branches.
pub(crate) fn any_circuit(qubits: usize, gates: usize, real: bool, seed: u64) -> Circuit {
    let mut draws = Seed::new(seed).child(qubits as u64).stream();
    let mut circuit = Circuit::new(qubits).unwrap();
    while circuit.gates().len() < gates {
        let [a, b] = [(); 2].map(|()| draws.below(qubits as u64) as usize);
        let special = [0.0, PI, -PI, PI / 2.0, TAU, 1e-17, 1e-9, PI - 1e-9, PI - 0.3];
        let angle = special.get(draws.below(25) as usize).copied();
        let angle = angle.unwrap_or_else(|| 2.0 * TAU * draws.uniform() - TAU);
        let (turn, other) = (phase(angle), phase(TAU * draws.uniform()));
        let (cos, sin) = (Complex64::from(turn.re), Complex64::from(turn.im));
        let gate = match draws.below(if real { 5 } else { 10 }) {
            0 => Gate::Ry(a, angle),
            1 => Gate::Unitary(a, [[cos, sin], [sin, -cos]]),
            2 => Gate::Unitary(a, [[ZERO, ONE], [ONE, ZERO]]),
            3 if a != b => Gate::Cz(a, b),
            4 if a != b => Gate::Cnot(a, b),
            5 => Gate::Rx(a, angle),
            6 => Gate::Rz(a, angle),
            7 => Gate::Unitary(a, [[cos * other, sin * turn * other], [sin, -cos * turn]]),
            8 | 9 if a != b => Gate::Cphase(a, b, angle),
            _ => continue,
        };
        circuit.push(gate).unwrap();
    }
    circuit
}

/// Phases between all pairs, which leave no qubit free to number the lanes.
fn fourier_circuit(qubits: usize) -> Circuit {
    let mut circuit = Circuit::new(qubits).unwrap();
    for a in 0..qubits {
        circuit.push(Gate::Ry(a, PI / 2.0)).unwrap();
        for b in a + 1..qubits {
            circuit.push(Gate::Cphase(a, b, PI / f64::from(1 << (b - a)))).unwrap();
        }
    }
    circuit
}

/// Runs of up to four gates on each of many pairs, some of them diagonal as a whole, with other
/// gates between them.
fn paired_circuit(qubits: usize, runs: usize, real: bool, seed: u64) -> Circuit {
    let mut draws = Seed::new(seed).purpose("pairs").stream();
    let mut circuit = Circuit::new(qubits).unwrap();
    for run in 0..runs as u64 {
        let pair = draws.subset(2, qubits as u64);
        let [a, b] = [run % 2, 1 - run % 2].map(|side| pair[side as usize] as usize);
        let mut angle = || TAU * draws.uniform();
        let gates = match (run % 4, real) {
            (0, true) => vec![Gate::Cnot(a, b), Gate::Cz(b, a), Gate::Cnot(a, b)],
            (0, false) => vec![Gate::Cnot(a, b), Gate::Rz(b, angle()), Gate::Cnot(a, b)],
            _ => (0..2 + run % 3)
                .flat_map(|step| {
                    let turn = if real { Gate::Ry } else { Gate::Rx };
                    let link = [Gate::Cnot(a, b), Gate::Cnot(b, a), Gate::Cz(a, b)];
                    [link[step as usize % 3], Gate::Ry(a, angle()), turn(b, angle())]
                })
                .collect(),
        };
        gates.into_iter().for_each(|gate| _ = circuit.push(gate).unwrap());
        circuit.append(&any_circuit(qubits, run as usize % 3, real, seed + run)).unwrap();
    }
    circuit
}

/// Random states, and what the plain simulator makes of them.
struct Case<'a, S> {
    circuit: &'a Circuit,
    states: Array2<S>,
    expected: Array2<Complex64>,
}

impl<'a, S: Scalar> Case<'a, S> {
    fn new(circuit: &'a Circuit, rows: usize) -> Self {
        let states = normal_matrix::<S>((rows, 1 << circuit.qubits()), 1);
        let mut expected = states.mapv(S::as_c64);
        expected.rows_mut().into_iter().for_each(|row| simulate_plainly(circuit, row).unwrap());
        Self { circuit, states, expected }
    }

    fn check(&self, vectors: impl Vectors, adjust: impl Fn(Limits) -> Limits) -> usize {
        let limits = adjust(limits::<S>(self.circuit.qubits(), vectors.lanes::<S::Real>()));
        let engine = Engine::<S, _>::new(self.circuit, vectors, &limits).unwrap();
        let mut found = self.states.clone();
        engine.apply(found.view_mut(), usize::MAX, Progress::default()).unwrap();
        let tolerance = rounding::<S>(self.circuit.gates().len() + 1);
        assert_close(found.mapv(S::as_c64).view(), self.expected.view(), tolerance);
        engine.sweeps.len()
    }

    /// Returns the fewest sweeps that any instruction set took.
    fn check_every_set(&self) -> usize {
        let sets = InstructionSet::available().into_iter();
        sets.map(|set| self.check(set, |limits| limits)).min().unwrap()
    }
}

#[test]
fn fast_equals_plain_from_1_to_14_qubits() {
    for qubits in 1..=14 {
        let rows = if qubits <= 8 { 19 } else { 2 };
        let drawn = Ansatz::ALL.iter().map(|ansatz| ansatz.circuit(qubits, 6, Seed::new(3)));
        let any = [true, false].map(|real| any_circuit(qubits, 20 * qubits, real, 0));
        for circuit in drawn.map(Result::unwrap).chain(any).chain([fourier_circuit(qubits)]) {
            Case::<Complex32>::new(&circuit, rows).check_every_set();
            Case::<Complex64>::new(&circuit, rows).check_every_set();
            if circuit.is_real() {
                Case::<f32>::new(&circuit, rows).check_every_set();
                Case::<f64>::new(&circuit, rows).check_every_set();
            }
        }
    }
}

#[test]
fn fast_equals_plain_with_cache_blocking() {
    let ladder = Ansatz::Ladder.circuit(19, 12, Seed::new(4)).unwrap();
    assert!(Case::<Complex32>::new(&ladder, 1).check_every_set() > 1);
    assert!(Case::<Complex64>::new(&any_circuit(18, 250, false, 1), 1).check_every_set() > 1);
    let brick = Ansatz::RyBrick.circuit(19, 8, Seed::new(4)).unwrap();
    assert!(Case::<f32>::new(&brick, 1).check_every_set() > 1);
    assert!(Case::<f64>::new(&any_circuit(18, 250, true, 1), 1).check_every_set() > 1);
}

#[test]
fn fused_pairs_equal_plain() {
    for (qubits, rows) in [(2, 19), (3, 19), (7, 9), (14, 1), (18, 1)] {
        let complex = paired_circuit(qubits, 40, false, 0);
        let sweeps = Case::<Complex32>::new(&complex, rows).check_every_set();
        Case::<Complex64>::new(&complex, rows).check_every_set();
        assert!(sweeps <= 8, "{sweeps} sweeps for 40 pairs");
        let real = paired_circuit(qubits, 40, true, 0);
        Case::<f32>::new(&real, rows).check_every_set();
        Case::<f64>::new(&real, rows).check_every_set();
    }
    Case::<Complex32>::new(&paired_circuit(16, 20, false, 1), 1).check(Emulated::<16>, |it| it);
}

#[test]
fn passing_over_blocks_of_zeros_changes_nothing() {
    for (circuit, index) in
        [(paired_circuit(18, 30, false, 2), 0), (any_circuit(18, 60, false, 2), 0x2a005)]
    {
        let simulator = Simulator::<Complex32>::new(&circuit).unwrap();
        let start = State::basis(18, index).unwrap();
        let mut whole = start.amplitudes().to_owned().insert_axis(Axis(0));
        let twice = simulator.run(simulator.run(start).unwrap()).unwrap();
        (0..2).for_each(|_| simulator.apply(whole.view_mut()).unwrap());
        assert_eq!(twice.amplitudes(), whole.row(0));
    }
}

#[test]
fn every_vector_width_equals_plain() {
    fn check<S: Scalar>(circuit: &Circuit, rows: usize) {
        let case = Case::<S>::new(circuit, rows);
        case.check(Emulated::<2>, |limits| limits);
        case.check(Emulated::<16>, |limits| limits);
    }
    for (qubits, rows) in [(1, 1), (5, 21), (16, 1)] {
        check::<Complex32>(&any_circuit(qubits, 150, false, 2), rows);
        check::<f32>(&any_circuit(qubits, 150, true, 2), rows);
    }
    check::<Complex32>(&fourier_circuit(16), 1);
}

/// Tiny windows and tables reach every branch of the scheduler on small states.
#[test]
fn any_limits_give_the_same_state() {
    for seed in 0..300 {
        let mut draws = Seed::new(seed).stream();
        let mut pick =
            |low: usize, high: usize| low + draws.below((high - low + 1) as u64) as usize;
        let qubits = pick(4, 9);
        let (window, table, rotations) = (pick(1, 3), pick(2, 6), pick(1, MOST_ROTATIONS));
        let circuit = match seed < 150 {
            true => any_circuit(qubits, pick(0, 120), false, seed),
            false => paired_circuit(qubits, pick(1, 20), false, seed),
        };
        let run_qubits = pick(0, 3);
        let tight =
            |_| Limits { window, lane_qubits: 1, lowest_lane: 0, run_qubits, table, rotations };
        Case::<Complex32>::new(&circuit, 1).check(Emulated::<2>, tight);
        let whole = |limits| Limits { table, rotations, ..limits };
        Case::<Complex64>::new(&circuit, 3).check(InstructionSet::current(), whole);
    }
}

/// Unscaled rotations stretch a state, by 8 each at worst, until a diagonal comes.
#[test]
fn steep_rotations_neither_overflow_nor_underflow() {
    let mut circuit = Circuit::new(18).unwrap();
    for qubit in 0..18 {
        circuit.push(Gate::Ry(qubit, 2.0 * 7.9_f64.atan())).unwrap();
    }
    for scale in [1e-28, 1e35] {
        let mut case = Case::<f32>::new(&circuit, 1);
        case.states *= scale as f32;
        case.expected *= Complex64::from(scale);
        case.check_every_set();
    }
}

#[test]
fn a_state_has_the_same_bits_in_any_batch_layout_and_pool() {
    for (qubits, rows) in [(3, 1100), (9, 21), (17, 3)] {
        let circuit = Ansatz::Ladder.circuit(qubits, 9, Seed::new(5)).unwrap();
        let simulator = Simulator::<Complex32>::new(&circuit).unwrap();
        let states = normal_matrix::<Complex32>((rows, 1 << qubits), 2);
        let run = |threads, mut states: Array2<Complex32>| {
            with_threads(threads, || simulator.apply(states.view_mut())).unwrap();
            states
        };
        let whole = run(1, states.clone());
        assert_eq!(run(3, states.clone()), whole);
        assert_eq!(run(2, states.slice(s![2..3, ..]).to_owned()), whole.slice(s![2..3, ..]));
        let mut by_columns = Array2::zeros(states.dim().f());
        by_columns.assign(&states);
        assert_eq!(run(2, by_columns), whole);
    }
}
