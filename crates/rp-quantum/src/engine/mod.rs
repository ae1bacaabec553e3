//! Joins a plan to the kernels that run it.

#[cfg(test)]
pub(crate) mod tests;

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rp_core::ndarray::{ArrayViewMut1, ArrayViewMut2, Axis};
use rp_core::threads::prelude::*;
use rp_core::{InstructionSet, Progress, Result, Scalar};

use crate::kernel::{Vectors, parts, run_batch, run_blocks};
use crate::plan::{Limits, Sweep, compile};
use crate::qubit_set::size;
use crate::{Circuit, State};

/// Half of a small second-level cache. The bits of results depend on this.
const TILE_BYTES: usize = 256 << 10;

/// Shorter runs of memory are read at a fraction of the speed.
const LEAST_RUN_BYTES: usize = 256;

/// A compiled circuit.
pub(crate) trait Apply<S>: Debug + Send + Sync {
    /// Applies it to each row, which must have the right size, and be zero wherever a qubit
    /// outside the set `excited` is 1.
    fn apply(&self, states: ArrayViewMut2<'_, S>, excited: usize, progress: Progress)
    -> Result<()>;
}

/// Compiles `circuit` for the current instruction set.
pub(crate) fn engine<S: Scalar>(circuit: &Circuit) -> Result<Arc<dyn Apply<S>>> {
    rp_core::precompiled!(S: Scalar, for_best_set, fn(&Circuit) -> Result<Arc<dyn Apply<S>>>)(
        circuit,
    )
}

fn for_best_set<S: Scalar>(circuit: &Circuit) -> Result<Arc<dyn Apply<S>>> {
    let (qubits, current) = (circuit.qubits(), InstructionSet::current());
    let plan = |set: InstructionSet| (set, limits::<S>(qubits, set.lanes::<S::Real>()));
    // A state may be too large for a tile and yet too small to spread over the
    // widest vectors. Narrower ones then beat giving it a single lane.
    let suits = |(set, limits): &(InstructionSet, Limits)| {
        limits.window < qubits || (set.lanes::<S::Real>() * size_of::<S>()) << qubits <= TILE_BYTES
    };
    let narrower = InstructionSet::available().into_iter().skip_while(|&set| set != current);
    let (set, limits) = narrower.map(plan).find(suits).unwrap_or_else(|| plan(current));
    Ok(Arc::new(Engine::new(circuit, set, &limits)?))
}

/// How to divide states of `qubits` qubits among vectors of `lanes` lanes.
fn limits<S: Scalar>(qubits: usize, lanes: usize) -> Limits {
    let lane_qubits = lanes.ilog2() as usize;
    let window = (TILE_BYTES / (lanes * size_of::<S>())).ilog2() as usize;
    let whole = Limits::whole(qubits);
    // From four times the lane qubits on, any two qubits leave room for them.
    if qubits <= window || qubits < 4 * lane_qubits {
        return whole;
    }
    Limits {
        window: window.min(qubits - lane_qubits - 1),
        lane_qubits,
        lowest_lane: lane_qubits.saturating_sub(parts::<S>() - 1),
        run_qubits: (LEAST_RUN_BYTES / size_of::<S>()).ilog2() as usize,
        ..whole
    }
}

/// Sweeps, and the vectors that they were planned for.
#[derive(Clone, Debug)]
struct Engine<S: Scalar, V> {
    qubits: usize,
    sweeps: Vec<Sweep<S>>,
    vectors: V,
}

impl<S: Scalar, V: Vectors> Engine<S, V> {
    fn new(circuit: &Circuit, vectors: V, limits: &Limits) -> Result<Self> {
        Ok(Self { qubits: circuit.qubits(), sweeps: compile(circuit, limits)?, vectors })
    }
}

impl<S: Scalar, V: Vectors> Apply<S> for Engine<S, V> {
    fn apply(
        &self,
        mut states: ArrayViewMut2<'_, S>,
        excited: usize,
        progress: Progress,
    ) -> Result<()> {
        let (done, total) = (AtomicU64::new(0), (states.nrows() * self.sweeps.len()) as u64);
        let finished = |count: usize| {
            let before = done.fetch_add(count as u64, Ordering::Relaxed);
            progress.report("sweeps", before + count as u64, total)
        };
        if size(self.sweeps[0].window) == self.qubits {
            return run_batch(self.vectors, &self.sweeps[0], states, &finished);
        }
        states.axis_iter_mut(Axis(0)).into_par_iter().try_each(|mut row| {
            if let Some(state) = row.as_slice_mut() {
                return run_blocks(self.vectors, &self.sweeps, state, excited, &finished);
            }
            let mut copy = State::blank(self.qubits)?;
            ArrayViewMut1::from(copy.as_mut_slice()).assign(&row);
            run_blocks(self.vectors, &self.sweeps, copy.as_mut_slice(), excited, &finished)?;
            row.assign(&copy.amplitudes());
            Ok(())
        })
    }
}
