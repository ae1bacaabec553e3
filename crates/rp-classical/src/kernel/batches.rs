//! Runs a structured matrix over dense rows, a batch at a time.
//!
//! Each batch is transposed into tiles (see `rp_core::kernel::lanes`), so that
//! one step of the matrix is one vector operation for the whole batch.

use rp_core::kernel::simd::{Kernel, Vector, prefetch};
use rp_core::kernel::{Aligned, all_finite, for_row_chunks, lanes, line};
use rp_core::ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::{InstructionSet, Real, Result};

use super::ahead::Ahead;

/// Cache lines of each row that are fetched ahead in one go.
const PANEL_LINES: usize = 128;

/// A matrix that is applied to one tile of input columns at a time.
///
/// `tile` has one line for each of the `count` columns from `first`, followed by
/// lines of any contents up to [`Self::tile_columns`]. `sums` has one line for
/// each output. The methods must be `#[inline(always)]`.
pub(crate) trait Tiled<T: Real>: Sync {
    /// Whether [`Self::forward`] takes any `first`, or only multiples of a tile.
    const STARTS_ANYWHERE: bool;

    /// Further lines that follow the tile. They start as zeros, and are the matrix's own.
    const SPARE_LINES: usize = 0;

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
}

/// A [`Tiled`] matrix whose adjoint works in the same way.
pub(crate) trait TiledAdjoint<T: Real>: Tiled<T> {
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
    matrix: &impl TiledAdjoint<T>,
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

/// The columns before the first cache line that begins in a row, if all rows agree.
///
/// Large arrays seldom begin on a line. A load that straddles two is slow here,
/// as rows a power of two apart evict each other before the second half is used.
fn lead<T>(points: &ArrayView2<'_, T>) -> usize {
    let (width, strides) = (line::<T>(), points.strides());
    let regular = strides[1] == 1 && strides[0] % width as isize == 0;
    let behind = points.as_ptr().addr() / size_of::<T>() % width;
    if regular && points.ncols() >= 8 * width { (width - behind) % width } else { 0 }
}

/// [`lanes::load`], reading whole cache lines but for one block at either end.
#[inline(always)]
fn load_by_lines<T: Real, V: Vector<T>>(
    batch: &ArrayView2<'_, T>,
    first: usize,
    lead: usize,
    tile: &mut [T],
) {
    let (width, count) = (line::<T>(), tile.len() / line::<T>());
    let parts = match lead > 0 && count >= 4 * width {
        true => &[(0, width), (lead, (count - lead) / width * width), (count - width, width)][..],
        false => &[(0, count)],
    };
    for &(from, len) in parts {
        lanes::load::<T, V>(batch, first + from, &mut tile[from * width..][..len * width]);
    }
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
        let lines = step + M::SPARE_LINES;
        let mut tile = Aligned::zeros((lines + usize::from(M::STARTS_ANYWHERE) * step) * width)?;
        let mut sums = Aligned::zeros(self.out.ncols() * width)?;
        let (tile, sums) = (&mut tile[..], &mut sums[..]);
        let (lead, mut finite) = (lead(&self.points), true);

        let batches = self.points.axis_chunks_iter(Axis(0), width);
        for (batch, mut out) in batches.zip(self.out.axis_chunks_iter_mut(Axis(0), width)) {
            sums.fill(T::zero());
            for row in out.rows() {
                let lines = (0..row.len()).step_by(width);
                lines.for_each(|col| prefetch::<false, T>(row.as_ptr().wrapping_add(col)));
            }
            let mut first = 0;
            for start in (0..cols).step_by(panel) {
                let mut ahead = Ahead::after(&batch, start, panel);
                while first < cols.min(start + panel) {
                    let (count, skip);
                    if M::STARTS_ANYWHERE {
                        // A short tile at either end is cut from a whole one.
                        count = if first < lead { lead } else { step.min(cols - first) };
                        let whole = step.min(cols);
                        skip = (first + whole).saturating_sub(cols);
                        lanes::load::<T, V>(&batch, first - skip, &mut tile[..whole * width]);
                    } else {
                        (count, skip) = (step.min(cols - first), 0);
                        load_by_lines::<T, V>(&batch, first, lead, &mut tile[..count * width]);
                    }
                    let tile = &mut tile[skip * width..][..lines * width];
                    self.matrix.forward::<V>(first, count, tile, sums, &mut ahead);
                    first += count;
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

impl<T: Real, M: TiledAdjoint<T>> Kernel<T> for Backward<'_, '_, T, M> {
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
