//! Runs a structured matrix over dense rows, a batch at a time.
//!
//! Each batch is transposed into tiles (see `rp_core::kernel::lanes`), so that
//! one step of the matrix is one vector operation for the whole batch.

use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::kernel::{Aligned, all_finite, for_row_chunks, lanes, line};
use rp_core::ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::{InstructionSet, Real, Result};

use super::ahead::Ahead;

/// Cache lines of each row that are fetched ahead in one go.
const PANEL_LINES: usize = 64;

/// A matrix that is applied to one tile of input columns at a time.
///
/// `tile` has one line for each of the `count` columns from `first`, followed by
/// lines of any contents up to [`Self::tile_columns`]. `sums` has one line for
/// each output. The methods must be `#[inline(always)]`.
pub(crate) trait Tiled<T: Real>: Sync {
    /// A power of two, at least 16.
    fn tile_columns(&self) -> usize;

    /// The factor that the two products leave out.
    fn scale(&self) -> T;

    /// Adds these columns' share to `sums`, and fetches a line for each.
    fn forward<V: Vector<T>>(
        &self,
        first: usize,
        count: usize,
        tile: &mut [T],
        sums: &mut [T],
        ahead: &mut Ahead<T>,
    );

    /// Overwrites `tile` with these columns of the adjoint of `sums`.
    fn backward<V: Vector<T>>(&self, first: usize, count: usize, tile: &mut [T], sums: &[T]);
}

/// Projects dense `points`, and says whether the result is finite.
pub(crate) fn forward<T: Real>(
    matrix: &impl Tiled<T>,
    points: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<bool> {
    let set = InstructionSet::current();
    let panel = PANEL_LINES * line::<T>();
    for_row_chunks(out, task_rows::<T>(points.ncols()), |first, out| {
        let points = points.slice(s![first..first + out.nrows(), ..]);
        set.run(Forward { matrix, points, out, panel })
    })
}

/// Applies the adjoint, and says whether input and result are finite.
pub(crate) fn backward<T: Real>(
    matrix: &impl Tiled<T>,
    projected: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<bool> {
    let set = InstructionSet::current();
    let rows = task_rows::<T>(out.ncols());
    for_row_chunks(out, rows, |first, out| {
        let projected = projected.slice(s![first..first + out.nrows(), ..]);
        set.run(Backward { matrix, projected, out })
    })
}

/// Whole batches, and enough of them to be worth a thread.
fn task_rows<T>(cols: usize) -> usize {
    (1_usize << 19).div_ceil(cols).next_multiple_of(line::<T>())
}

/// Multiplies by `scale`, and says whether the result is finite.
#[inline(always)]
pub(super) fn finish<T: Real>(values: &mut [T], scale: T) -> bool {
    values.iter_mut().for_each(|value| *value *= scale);
    all_finite(values)
}

struct Forward<'a, 'o, T, M> {
    matrix: &'a M,
    points: ArrayView2<'a, T>,
    out: ArrayViewMut2<'o, T>,
    panel: usize,
}

impl<T: Real, M: Tiled<T>> Kernel<T> for Forward<'_, '_, T, M> {
    type Output = Result<bool>;

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) -> Result<bool> {
        let (width, cols, step) = (line::<T>(), self.points.ncols(), self.matrix.tile_columns());
        let panel = self.panel.max(step);
        let (mut tile, mut sums) =
            (Aligned::zeros(step * width)?, Aligned::zeros(self.out.ncols() * width)?);
        let (tile, sums) = (&mut tile[..], &mut sums[..]);
        let mut finite = true;
        let batches = self.points.axis_chunks_iter(Axis(0), width);
        for (batch, mut out) in batches.zip(self.out.axis_chunks_iter_mut(Axis(0), width)) {
            sums.fill(T::zero());
            for start in (0..cols).step_by(panel) {
                let mut ahead = Ahead::after(&batch, start, panel);
                for first in (start..cols.min(start + panel)).step_by(step) {
                    let count = step.min(cols - first);
                    lanes::load::<T, V>(&batch, first, &mut tile[..count * width]);
                    self.matrix.forward::<V>(first, count, tile, sums, &mut ahead);
                }
            }
            finite &= finish(sums, self.matrix.scale());
            lanes::store::<T, V>(sums, &mut out, 0);
        }
        Ok(finite)
    }
}

struct Backward<'a, 'o, T, M> {
    matrix: &'a M,
    projected: ArrayView2<'a, T>,
    out: ArrayViewMut2<'o, T>,
}

impl<T: Real, M: Tiled<T>> Kernel<T> for Backward<'_, '_, T, M> {
    type Output = Result<bool>;

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) -> Result<bool> {
        let (width, cols, step) = (line::<T>(), self.out.ncols(), self.matrix.tile_columns());
        let (mut tile, mut sums) =
            (Aligned::zeros(step * width)?, Aligned::zeros(self.projected.ncols() * width)?);
        let mut finite = true;
        let batches = self.projected.axis_chunks_iter(Axis(0), width);
        for (batch, mut out) in batches.zip(self.out.axis_chunks_iter_mut(Axis(0), width)) {
            lanes::load::<T, V>(&batch, 0, &mut sums);
            // Checked on the way in too: an output may belong to no column.
            finite &= finish(&mut sums, self.matrix.scale());
            for first in (0..cols).step_by(step) {
                let count = step.min(cols - first);
                self.matrix.backward::<V>(first, count, &mut tile, &sums);
                finite &= all_finite(&tile[..count * width]);
                lanes::store::<T, V>(&tile[..count * width], &mut out, first);
            }
        }
        Ok(finite)
    }
}
