//! Gates against their textbook matrices, the ansätze, and OpenQASM.

use std::f64::consts::{FRAC_PI_4, PI};

use rp_core::ndarray::{Array2, array};
use rp_core::testing::{assert_close, assert_frequencies};
use rp_core::{Complex32, Complex64, Error, Progress, Step};
use rp_quantum::{Ansatz, Circuit, Gate, Seed, Simulator, State, simulate_plainly};

use crate::message;

const O: Complex64 = Complex64::ZERO;
const L: Complex64 = Complex64::ONE;
const I: Complex64 = Complex64::I;

fn circuit(qubits: usize, gates: &[Gate]) -> Circuit {
    let mut circuit = Circuit::new(qubits).unwrap();
    for &gate in gates {
        circuit.push(gate).unwrap();
    }
    circuit
}

/// The circuit's matrix, on which both simulators must agree.
fn matrix(circuit: &Circuit) -> Array2<Complex64> {
    let [mut plain, mut fast] = [(); 2].map(|()| Array2::eye(1 << circuit.qubits()));
    plain.columns_mut().into_iter().for_each(|state| simulate_plainly(circuit, state).unwrap());
    Simulator::new(circuit).unwrap().apply(fast.view_mut().reversed_axes()).unwrap();
    assert_close(fast.view(), plain.view(), 1e-13);
    plain
}

#[test]
fn gates_have_their_textbook_matrices() {
    // A third of a turn has the half angle whose cosine is 1/2.
    let (angle, cos, sin) = (2.0 * PI / 3.0, L * 0.5, L * 0.75_f64.sqrt());
    let singles = [
        (Gate::Rx(0, angle), array![[cos, -I * sin], [-I * sin, cos]]),
        (Gate::Ry(0, angle), array![[cos, -sin], [sin, cos]]),
        (Gate::Rz(0, angle), array![[cos - I * sin, O], [O, cos + I * sin]]),
        (Gate::Unitary(0, [[O, I], [L, O]]), array![[O, I], [L, O]]),
    ];
    for (gate, expected) in singles {
        assert_close(matrix(&circuit(1, &[gate])).view(), expected.view(), 1e-15);
    }
    let pairs = [
        (Gate::Cz(0, 1), Array2::from_diag(&array![L, L, L, -L])),
        (Gate::Cphase(1, 0, PI / 2.0), Array2::from_diag(&array![L, L, L, I])),
        (Gate::Cnot(0, 1), array![[L, O, O, O], [O, O, O, L], [O, O, L, O], [O, L, O, O]]),
        (Gate::Rz(1, PI), Array2::from_diag(&array![-I, -I, I, I])),
    ];
    for (gate, expected) in pairs {
        assert_close(matrix(&circuit(2, &[gate])).view(), expected.view(), 1e-15);
    }
}

#[test]
fn the_inverse_has_the_adjoint_matrix() {
    for ansatz in Ansatz::ALL {
        let mut circuit = ansatz.circuit(4, 5, Seed::new(0)).unwrap();
        circuit.push(Gate::Cnot(3, 1)).unwrap();
        let expected = matrix(&circuit).t().mapv(|z| z.conj());
        assert_close(matrix(&circuit.inverse()).view(), expected.view(), 1e-13);
    }
}

#[test]
fn each_ansatz_has_its_layout() {
    for &ansatz in Ansatz::ALL {
        assert_eq!(ansatz.to_string().parse::<Ansatz>().unwrap(), ansatz);
        let [shallow, deep] = [2, 9].map(|depth| ansatz.circuit(4, depth, Seed::new(0)).unwrap());
        assert!(deep.gates().starts_with(shallow.gates()));
        assert_eq!(deep.is_real(), ansatz.is_real());
        assert_eq!(shallow.gates()[..4], [0, 1, 2, 3].map(|qubit| Gate::Ry(qubit, FRAC_PI_4)));
        let lows = shallow.gates().iter().filter_map(|gate| match *gate {
            Gate::Cz(low, high) | Gate::Cphase(low, high, _) if high == low + 1 => Some(low),
            _ => None,
        });
        let expected: &[usize] = if ansatz.is_real() { &[0, 2, 1] } else { &[0, 1, 2, 0, 1, 2] };
        assert_eq!(lows.collect::<Vec<_>>(), expected);
        assert_eq!(shallow.gates().len(), 3 * 4 + expected.len());
    }
    assert_eq!(Ansatz::default().default_depth(10), 150);
    assert!(message("ring".parse::<Ansatz>()).contains("ladder, ry-cphase, ry-brick, su2"));
}

#[test]
fn axes_angles_and_haar_gates_are_uniform() {
    let quarter = |share: f64| (share.rem_euclid(1.0) * 4.0) as usize;
    let (mut ladder, mut su2) = ([0; 12], [0; 64]);
    for ansatz in [Ansatz::Ladder, Ansatz::Su2] {
        for gate in &ansatz.circuit(5, 2000, Seed::new(0)).unwrap().gates()[5..] {
            match *gate {
                Gate::Rx(_, angle) => ladder[quarter(angle / (2.0 * PI))] += 1,
                Gate::Ry(_, angle) => ladder[4 + quarter(angle / (2.0 * PI))] += 1,
                Gate::Rz(_, angle) => ladder[8 + quarter(angle / (2.0 * PI))] += 1,
                Gate::Unitary(_, [[a, _], [b, _]]) => {
                    let shares = [a.norm_sqr(), a.arg() / (2.0 * PI), b.arg() / (2.0 * PI)];
                    su2[shares.iter().fold(0, |cell, &share| 4 * cell + quarter(share))] += 1;
                }
                _ => {}
            }
        }
    }
    assert_frequencies(&ladder, &[1.0 / 12.0; 12]);
    assert_frequencies(&su2, &[1.0 / 64.0; 64]);
}

#[test]
fn qasm_names_every_gate_and_measurement() {
    let gates = [
        Gate::Rx(0, 1.0),
        Gate::Ry(1, -1e-7),
        Gate::Rz(2, 2.5e300),
        Gate::Cz(0, 1),
        Gate::Cphase(2, 0, 0.1),
        Gate::Cnot(2, 1),
    ];
    let expected = "OPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[3];\ncreg c[2];\n\
        rx(1.0) q[0];\nry(-1.0e-7) q[1];\nrz(2.5e300) q[2];\n\
        cz q[0], q[1];\ncu1(0.1) q[2], q[0];\ncx q[2], q[1];\n\
        measure q[2] -> c[0]; // keep 1\nmeasure q[0] -> c[1]; // keep 0\n";
    assert_eq!(circuit(3, &gates).to_qasm(&[(2, true), (0, false)]).unwrap(), expected);
    assert!(!circuit(3, &gates).to_qasm(&[]).unwrap().contains("creg"));
    assert!(
        message(circuit(3, &gates).to_qasm(&[(3, true)])).contains("is 3, but must be below 3")
    );
}

#[test]
fn qasm_gives_any_unitary_up_to_a_phase() {
    let drawn = Ansatz::Su2.circuit(1, 20, Seed::new(0)).unwrap();
    let special = [[[O, I], [L, O]], [[I, O], [O, -L]], [[-L, O], [O, -L]]];
    for &gate in drawn.gates()[1..].iter().chain(&special.map(|rows| Gate::Unitary(0, rows))) {
        let original = circuit(1, &[gate]);
        let program = original.to_qasm(&[]).unwrap();
        let arguments = program.split(['(', ')']).nth(1).unwrap().split(", ");
        let angles: Vec<f64> = arguments.map(|angle| angle.parse().unwrap()).collect();
        // The definition of u3 in OpenQASM 2.
        let read = [Gate::Rz(0, angles[2]), Gate::Ry(0, angles[0]), Gate::Rz(0, angles[1])];
        let (read, original) = (matrix(&circuit(1, &read)), matrix(&original));
        let phase = (read.mapv(|z| z.conj()) * &original).sum() / 2.0;
        assert_close((read * phase).view(), original.view(), 1e-14);
    }
}

#[test]
fn bad_gates_are_refused_with_their_numbers() {
    let refusal = |gate| message(Circuit::new(3).unwrap().push(gate).map(drop));
    assert!(refusal(Gate::Rx(3, 0.0)).contains("the qubit is 3, but must be below 3"));
    assert!(refusal(Gate::Cnot(0, 7)).contains("the qubit is 7"));
    assert!(refusal(Gate::Cz(1, 1)).contains("second qubit is 1"));
    assert!(refusal(Gate::Cphase(0, 1, f64::NAN)).contains("the angle is NaN"));
    assert!(refusal(Gate::Unitary(0, [[L, O], [O, L * 2.0]])).contains("identity is 3e0"));
    assert!(refusal(Gate::Unitary(0, [[L, O], [O, L * f64::NAN]])).contains("identity is NaN"));
    assert!(message(Circuit::new(0)).contains("qubits is 0"));
    assert!(message(Ansatz::Su2.circuit(usize::MAX, 1, Seed::new(0))).contains("at most 63"));
}

#[test]
fn bad_states_are_refused_with_their_numbers() {
    let circuit = circuit(1, &[Gate::Rx(0, 1.0)]);
    assert!(message(Simulator::<f64>::new(&circuit)).contains("the circuit is complex"));
    let simulator = Simulator::<Complex64>::new(&circuit).unwrap();
    assert!(message(simulator.run(State::zero(2).unwrap())).contains("is 2, but 1 was expected"));
    let refusal = |mut states: Array2<Complex64>| {
        let fast = message(simulator.apply(states.clone().view_mut()));
        assert_eq!(fast, message(simulate_plainly(&circuit, states.row_mut(0))));
        fast
    };
    assert!(refusal(array![[L, L, L]]).contains("is 3, but 2 was expected"));
    assert!(refusal(array![[L, Complex64::new(0.0, f64::INFINITY)]]).contains("row 0, column 1"));
    assert!(refusal(array![[L * f64::MAX, I * f64::MAX]]).contains("overflows f64"));
    assert!(message(simulator.apply(Array2::zeros((0, 2)).view_mut())).contains("empty"));
}

#[test]
fn a_simulation_reports_its_sweeps_and_can_be_cancelled() {
    for (qubits, rows) in [(10, 40), (17, 2)] {
        let circuit = Ansatz::Su2.circuit(qubits, 10, Seed::new(0)).unwrap();
        let simulator = Simulator::<Complex32>::new(&circuit).unwrap();
        let mut states = Array2::ones((rows, 1 << qubits));
        let steps = std::sync::Mutex::new(Vec::new());
        let record = |step: Step| {
            steps.lock().unwrap().push((step.done, step.total));
            std::ops::ControlFlow::Continue(())
        };
        simulator.clone().progress(Progress::new(&record)).apply(states.view_mut()).unwrap();
        let steps = steps.into_inner().unwrap();
        assert!(steps.len() > 1 && steps.iter().max().is_some_and(|(done, total)| done == total));

        let cancel = |_| std::ops::ControlFlow::Break(());
        let cancelled = simulator.progress(Progress::new(&cancel)).apply(states.view_mut());
        assert!(matches!(cancelled, Err(Error::Cancelled)));
    }
}
