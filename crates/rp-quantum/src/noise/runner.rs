//! Simulates a circuit once for each list of errors.

use std::ops::Range;

use rp_core::threads::prelude::*;
use rp_core::{Complex64, InstructionSet, Result, Scalar, memory};

use super::faults::Fault;
use crate::kernel::{LaneStates, Pass};
use crate::plan::{Limits, compile};
use crate::{Circuit, Gate, Simulator, State};

/// Above this, compiling a circuit for each trajectory takes less time than running it.
pub(super) const MOST_BATCHED_QUBITS: usize = 14;

/// The segments that are also compiled as one, for the batches that have no error among them.
const BLOCK: usize = 16;

/// What the segments and the blocks take for each gate, generously.
const BYTES_PER_GATE: u128 = 4000;

/// Gets a trajectory's number and the probabilities of its basis states, which it may change.
pub(super) type Visit<'a> = &'a mut dyn FnMut(usize, &mut [f64]) -> Result<()>;

pub(super) trait Runner: Sync {
    /// Runs from |0…0⟩ with each of `trajectories`, and visits them in order.
    fn run(&self, trajectories: &[&[Fault]], visit: Visit<'_>) -> Result<()>;
}

/// A runner in double precision. A real circuit stays real under Pauli errors.
pub(super) fn runner(circuit: &Circuit, batched: bool) -> Result<Box<dyn Runner + '_>> {
    Ok(match (batched, circuit.is_real()) {
        (true, true) => Box::new(Batched::<f64>::new(circuit)?),
        (true, false) => Box::new(Batched::<Complex64>::new(circuit)?),
        (false, _) => Box::new(OneByOne(circuit)),
    })
}

/// Puts the errors into the circuit as gates.
struct OneByOne<'a>(&'a Circuit);

impl Runner for OneByOne<'_> {
    fn run(&self, trajectories: &[&[Fault]], visit: Visit<'_>) -> Result<()> {
        fn fill<S: Scalar>(circuit: &Circuit, probabilities: &mut [f64]) -> Result<()> {
            let state = Simulator::<S>::new(circuit)?.run(State::zero(circuit.qubits())?)?;
            probabilities.iter_mut().zip(state.weights()).for_each(|(to, weight)| *to = weight);
            Ok(())
        }
        let Self(circuit) = *self;
        let fill = if circuit.is_real() { fill::<f64> } else { fill::<Complex64> };
        let qubits = circuit.qubits();
        let what = format_args!("the probabilities of {qubits} qubits");
        let mut probabilities = memory::zeroed_vec(what, 1 << qubits)?;
        for (number, faults) in trajectories.iter().enumerate() {
            let (mut faulty, mut faults) = (circuit.part(0..0), faults.iter().peekable());
            for (position, &gate) in circuit.gates().iter().enumerate() {
                faulty.push(gate)?;
                if let Some(fault) = faults.next_if(|fault| fault.gate == position) {
                    fault.pauli.gates().try_for_each(|gate| faulty.push(gate).map(drop))?;
                }
            }
            fill(&faulty, &mut probabilities)?;
            visit(number, &mut probabilities)?;
        }
        Ok(())
    }
}

/// Runs a trajectory in each lane of a vector, all through the same compiled segments.
///
/// A *segment* is a run of gates in which any Pauli error can be moved to the end, where it is
/// still one. It is applied there, to its own lane.
struct Batched<'a, S: Scalar> {
    circuit: &'a Circuit,
    set: InstructionSet,
    segments: Vec<Range<usize>>,
    segment_passes: Vec<Vec<Pass<S>>>,
    block_passes: Vec<Vec<Pass<S>>>,
}

/// Only a Clifford gate may follow another gate of its segment on the same qubit.
fn segments(circuit: &Circuit) -> Vec<Range<usize>> {
    let (mut segments, mut start, mut touched) = (Vec::new(), 0, 0_usize);
    for (position, gate) in circuit.gates().iter().enumerate() {
        let (first, second) = gate.qubits();
        let qubits = 1 << first | 1 << second.unwrap_or(first);
        if touched & qubits != 0 && !matches!(gate, Gate::Cz(..) | Gate::Cnot(..)) {
            segments.push(start..position);
            (start, touched) = (position, 0);
        }
        touched |= qubits;
    }
    segments.push(start..circuit.gates().len());
    segments
}

impl<'a, S: Scalar> Batched<'a, S> {
    fn new(circuit: &'a Circuit) -> Result<Self> {
        let gates = circuit.gates().len();
        let what = format_args!("simulating {gates} noisy gates");
        memory::ensure_fits(what, gates as u128 * BYTES_PER_GATE)?;
        let (segments, limits) = (segments(circuit), Limits::whole(circuit.qubits()));
        let in_runs_of = |count: usize| {
            segments.par_chunks(count).try_results(|run| -> Result<_> {
                let part = circuit.part(run[0].start..run[run.len() - 1].end);
                Ok(compile(&part, &limits)?.into_iter().flat_map(|sweep| sweep.passes).collect())
            })
        };
        let (segment_passes, block_passes) = (in_runs_of(1)?, in_runs_of(BLOCK)?);
        Ok(Self { circuit, set: InstructionSet::current(), segments, segment_passes, block_passes })
    }

    fn run_batch(&self, batch: &[&[Fault]], states: &mut LaneStates<S>) {
        states.reset();
        let mut pending = batch.to_vec();
        for (block, segments) in self.segments.chunks(BLOCK).enumerate() {
            let end = segments[segments.len() - 1].end;
            if pending.iter().all(|faults| faults.first().is_none_or(|next| next.gate >= end)) {
                states.apply(&self.block_passes[block]);
                continue;
            }
            for (segment, passes) in segments.iter().zip(&self.segment_passes[block * BLOCK..]) {
                states.apply(passes);
                for (lane, faults) in pending.iter_mut().enumerate() {
                    let count = faults.iter().take_while(|fault| fault.gate < segment.end).count();
                    let (here, later) = faults.split_at(count);
                    let (x, z) = here.iter().fold((0, 0), |(x, z), fault| {
                        let rest = &self.circuit.gates()[fault.gate + 1..segment.end];
                        let moved = rest.iter().fold(fault.pauli, |it, &gate| it.through(gate));
                        (x ^ moved.x, z ^ moved.z)
                    });
                    if x | z != 0 {
                        states.apply_pauli(lane, x, z);
                    }
                    *faults = later;
                }
            }
        }
    }
}

impl<S: Scalar> Runner for Batched<'_, S> {
    fn run(&self, trajectories: &[&[Fault]], visit: Visit<'_>) -> Result<()> {
        let mut states = LaneStates::new(self.set, self.circuit.qubits())?;
        let (mut probabilities, lanes) = (vec![0.0; 1 << self.circuit.qubits()], states.lanes());
        for (number, batch) in trajectories.chunks(lanes).enumerate() {
            self.run_batch(batch, &mut states);
            for lane in 0..batch.len() {
                states.probabilities(lane, &mut probabilities);
                visit(number * lanes + lane, &mut probabilities)?;
            }
        }
        Ok(())
    }
}
