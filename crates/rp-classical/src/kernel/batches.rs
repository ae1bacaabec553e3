//! Runs a structured matrix over dense rows, a batch at a time.
//!
//! Each batch is transposed into tiles (see `rp_core::kernel::lanes`), so that
//! one step of the matrix is one vector operation for the whole batch.

use rp_core::kernel::simd::{Kernel, Vector, prefetch};
use rp_core::kernel::{Ahead, Dense, Scratch, Walk, all_finite, for_row_chunks, lanes, line};
use rp_core::ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::{InstructionSet, Real, Result};

use super::schedule::Schedule;

/// A matrix that is applied to one tile of input columns at a time.
///
/// `tile` has one line for each of the `count` columns from `first`, followed by
/// lines of any contents up to [`Self::tile_columns`]. `sums` has one line for
/// each output. The methods must be `#[inline(always)]`.
pub(crate) trait Tiled<T: Real>: Sync {
    /// Whether a tile may start at any column, or only at multiples of its length.
    const STARTS_ANYWHERE: bool = false;

    /// Of every 16 lines, those that are fetched during loading. [`Self::forward`] does the rest.
    const LOADING_PACE: usize = 4;

    /// Further lines that follow the tile. They start as zeros, and are the matrix's own.
    const SPARE_LINES: usize = 0;

    /// A multiple of 16.
    fn tile_columns(&self) -> usize;

    /// The factor that the two products leave out.
    fn scale(&self) -> T;

    /// Adds these columns' share to `sums`, fetching from `ahead` as it goes.
    fn forward<V: Vector<T>>(
        &self,
        first: usize,
        count: usize,
        tile: &mut [T],
        sums: &mut [T],
        ahead: &mut Ahead<'_>,
    );
}

/// A [`Tiled`] matrix whose adjoint works in the same way.
pub(crate) trait TiledAdjoint<T: Real>: Tiled<T> {
    /// Overwrites `tile` with these columns of the adjoint of `sums`.
    fn backward<V: Vector<T>>(&self, first: usize, count: usize, tile: &mut [T], sums: &[T]);
}

/// Projects dense `points`, and says whether the result is finite.
pub(crate) fn forward<T: Real, M: Tiled<T>>(
    matrix: &M,
    points: Dense<'_>,
    out: ArrayViewMut2<'_, T>,
) -> Result<bool> {
    let set = InstructionSet::current();
    let schedule =
        Schedule::new::<T>(&points, out.ncols(), matrix.tile_columns(), M::STARTS_ANYWHERE);
    let rows = task_rows::<T>(points.shape().1).next_multiple_of(schedule.group * line::<T>());
    for_row_chunks(out, rows, |first, out| {
        let points = points.rows(first..first + out.nrows());
        set.run(Forward { set, matrix, schedule: &schedule, points, out })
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
        set.run(Backward { set, matrix, projected, out })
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

struct Forward<'a, 'd, 'o, T, M> {
    set: InstructionSet,
    matrix: &'a M,
    schedule: &'a Schedule,
    points: Dense<'d>,
    out: ArrayViewMut2<'o, T>,
}

impl<T: Real, M: Tiled<T>> Kernel<T> for Forward<'_, '_, '_, T, M> {
    type Output = Result<bool>;

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) -> Result<bool> {
        let (width, step) = (line::<T>(), self.matrix.tile_columns());
        let per_batch = self.out.ncols() * width;
        let (tile_len, group) = ((step + M::SPARE_LINES) * width, self.schedule.group);
        let mut scratch = Scratch::new(tile_len + group * per_batch)?;
        let (tile, sums) = scratch.split_at_mut(tile_len);
        tile[step * width..].fill(T::zero());
        let (start, row_stride, _) = self.points.layout();
        let (tiles, pace) = (self.schedule.tiles(), M::LOADING_PACE * width / 16);
        let mut finite = true;

        let groups = self.out.axis_chunks_iter_mut(Axis(0), group * width);
        for (top, mut out) in (0..).step_by(group * width).zip(groups) {
            let start = start.wrapping_offset(top as isize * row_stride);
            for place in 0..tiles {
                let (first, count) = self.schedule.tile(place);
                let batches =
                    out.axis_chunks_iter_mut(Axis(0), width).zip(sums.chunks_mut(per_batch));
                for (index, (mut out, sums)) in batches.enumerate() {
                    if place == 0 {
                        sums.fill(T::zero());
                    }
                    fetch_output(&out, tiles - 1 - place, tiles);
                    let mut ahead = self.schedule.after(start, index, place);
                    let (corner, loaded) =
                        ((top + index * width, first), &mut tile[..count * width]);
                    lanes::load(self.set, &self.points, corner, loaded, (&mut ahead, pace));
                    // A copy whose address is never taken can stay in registers.
                    let mut rest = ahead;
                    self.matrix.forward::<V>(first, count, tile, sums, &mut rest);
                    rest.fetch_some(usize::MAX);
                    if place + 1 == tiles {
                        finite &= finish(sums, self.matrix.scale());
                        lanes::store::<T, V>(sums, &mut out, 0);
                    }
                }
            }
        }
        Ok(finite)
    }
}

/// Requests a share of a batch's output, so that all of it has come by the last of its `tiles`.
#[inline(always)]
fn fetch_output<T>(out: &ArrayViewMut2<'_, T>, tiles_left: usize, tiles: usize) {
    let width = line::<T>();
    let shares = tiles.min(width);
    if tiles_left < shares && out.strides()[1] == 1 {
        for row in tiles_left * width / shares..(tiles_left + 1) * width / shares {
            let start = out.as_ptr().wrapping_offset(row as isize * out.strides()[0]);
            for col in (0..out.ncols()).step_by(width) {
                prefetch::<false, T>(start.wrapping_add(col));
            }
        }
    }
}

struct Backward<'a, 'o, T, M> {
    set: InstructionSet,
    matrix: &'a M,
    projected: ArrayView2<'a, T>,
    out: ArrayViewMut2<'o, T>,
}

impl<T: Real, M: TiledAdjoint<T>> Kernel<T> for Backward<'_, '_, T, M> {
    type Output = Result<bool>;

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) -> Result<bool> {
        let (width, cols, step) = (line::<T>(), self.out.ncols(), self.matrix.tile_columns());
        let mut scratch = Scratch::new((step + self.projected.ncols()) * width)?;
        let (tile, sums) = scratch.split_at_mut(step * width);
        let (projected, nowhere) = (Dense::of(self.projected), Walk::new(1, 0, 0));
        let mut finite = true;
        for (index, mut out) in self.out.axis_chunks_iter_mut(Axis(0), width).enumerate() {
            let ahead = &mut nowhere.over(std::ptr::null(), 0);
            lanes::load(self.set, &projected, (index * width, 0), sums, (ahead, 0));
            // Checked on the way in too: an output may belong to no column.
            finite &= finish(sums, self.matrix.scale());
            for first in (0..cols).step_by(step) {
                let count = step.min(cols - first);
                self.matrix.backward::<V>(first, count, tile, sums);
                finite &= all_finite(&tile[..count * width]);
                lanes::store::<T, V>(&tile[..count * width], &mut out, first);
            }
        }
        Ok(finite)
    }
}
