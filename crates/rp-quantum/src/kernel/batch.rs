//! Short states: each lane of a tile is a whole state.

use rp_core::kernel::Aligned;
use rp_core::ndarray::{ArrayViewMut2, Axis};
use rp_core::threads::prelude::*;
use rp_core::{Result, Scalar};

use super::pass::Passes;
use super::{Vectors, parts, slot, tile_len};
use crate::plan::Sweep;
use crate::qubit_set::size;

/// Amplitudes per task, below which handing one to a thread is not worth it.
const LEAST_TASK: usize = 1 << 12;

/// Applies a sweep whose window is the whole state to each row of `states`, and
/// calls `finished` with the number of rows of each task.
pub(crate) fn run_batch<S: Scalar>(
    vectors: impl Vectors,
    sweep: &Sweep<S>,
    mut states: ArrayViewMut2<'_, S>,
    finished: &(dyn Fn(usize) -> Result<()> + Sync),
) -> Result<()> {
    let lanes = vectors.lanes::<S::Real>();
    let place = |index: usize, lane: usize| slot(index) * parts::<S>() * lanes + lane;
    let task = |mut states: ArrayViewMut2<'_, S>| {
        let mut tile = Aligned::<S::Real>::zeros(tile_len::<S>(size(sweep.window), lanes))?;
        let tile = &mut *tile;
        for mut states in states.axis_chunks_iter_mut(Axis(0), lanes) {
            for (lane, state) in states.rows().into_iter().enumerate() {
                state.iter().enumerate().for_each(|(index, amplitude)| {
                    tile[place(index, lane)] = amplitude.re();
                    if S::IS_COMPLEX {
                        tile[place(index, lane) + lanes] = amplitude.im();
                    }
                });
            }
            vectors.run(Passes { passes: &sweep.passes, tile, index: 0 });
            for (lane, mut state) in states.rows_mut().into_iter().enumerate() {
                state.iter_mut().enumerate().for_each(|(index, amplitude)| {
                    let re = place(index, lane);
                    *amplitude = S::from_parts(tile[re], tile[re + (parts::<S>() - 1) * lanes]);
                });
            }
        }
        finished(states.nrows())
    };
    let rows = lanes.max(LEAST_TASK / states.ncols());
    if states.nrows() <= rows {
        return task(states);
    }
    states.axis_chunks_iter_mut(Axis(0), rows).into_par_iter().try_each(task)
}
