//! Tiles whose lanes are rows.
//!
//! A tile holds a batch of up to [`line`] rows, transposed: its j-th cache line
//! is column j of each row. One vector instruction then does one scalar step
//! for many rows, whatever pattern the steps follow, and a row's result does
//! not depend on its neighbours.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::dense::{Dense, Element, with_view};
use super::simd::{InstructionSet, Kernel, Vector};
use super::{Ahead, line, widen};
use crate::Real;

/// Fills `tile` from the batch of `points` whose first row and column are `corner`. Lanes
/// beyond the last row become zero. Requests up to `pace` lines for each [`line`] columns.
pub fn load<T: Real>(
    set: InstructionSet,
    points: &Dense<'_>,
    corner: (usize, usize),
    tile: &mut [T],
    (ahead, pace): (&mut Ahead<'_>, usize),
) {
    crate::precompiled!(
        T: Real,
        |set, job| set.run(job),
        fn(InstructionSet, Load<'_, '_, '_, T>)
    )(set, Load { points, corner, tile, ahead, pace })
}

struct Load<'a, 'd, 'w, T> {
    points: &'a Dense<'d>,
    corner: (usize, usize),
    tile: &'a mut [T],
    ahead: &'a mut Ahead<'w>,
    pace: usize,
}

impl<T: Real> Kernel<T> for Load<'_, '_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        with_view!(self.points, points => self.read::<V, _>(points))
    }
}

impl<T: Real> Load<'_, '_, '_, T> {
    #[inline(always)]
    fn read<V: Vector<T>, S: Element>(self, points: &ArrayView2<'_, S>) {
        let (width, (top, first)) = (line::<T>(), self.corner);
        let count = self.tile.len() / width;
        assert!(top < points.nrows() && first <= points.ncols() && count <= points.ncols() - first);
        let rows = width.min(points.nrows() - top);
        let (row_stride, col_stride) = (points.strides()[0], points.strides()[1]);
        let start = points
            .as_ptr()
            .wrapping_offset(top as isize * row_stride + first as isize * col_stride);
        let (to, mut ahead) = (self.tile.as_mut_ptr(), *self.ahead);

        if rows == width && col_stride == 1 && count >= width {
            for block in blocks(count, width, lead::<T, S>(start, row_stride, count)) {
                // Finish the lines of a few rows before the next few: rows a power
                // of two apart share a cache set, which holds only eight of them.
                for row in 0..width / V::LANES {
                    for col in 0..width / V::LANES {
                        let (row, col) = (row * V::LANES, block + col * V::LANES);
                        // SAFETY: the block lies inside both, by the assertion above.
                        unsafe {
                            let from = start.offset(row as isize * row_stride).add(col);
                            let to = to.add(col * width + row);
                            widen::transpose::<T, V, S>(from, row_stride, to, width as isize);
                        }
                    }
                }
                ahead.fetch_some(self.pace);
            }
        } else if rows == width && row_stride == 1 {
            for col in 0..count {
                for row in (0..width).step_by(V::LANES) {
                    // SAFETY: a whole column of the batch is contiguous, and fills a line.
                    unsafe {
                        let converted: V =
                            S::load(start.offset(col as isize * col_stride).add(row));
                        converted.store(to.add(col * width + row));
                    }
                }
                if col % width == 0 {
                    ahead.fetch_some(self.pace);
                }
            }
        } else {
            self.tile.fill(T::zero());
            for row in 0..rows {
                for col in 0..count {
                    let at = row as isize * row_stride + col as isize * col_stride;
                    // SAFETY: the entry lies inside the batch, by the assertion above.
                    self.tile[col * width + row] = unsafe { *start.offset(at) }.convert();
                }
            }
        }
        *self.ahead = ahead;
    }
}

/// The columns before the first block whose loads straddle no cache line, if all rows agree.
///
/// Large arrays seldom begin on a line. A load that straddles two is slow here,
/// as rows a power of two apart evict each other before the second half is used.
#[inline(always)]
fn lead<T, S>(start: *const S, row_stride: isize, count: usize) -> usize {
    let width = line::<T>();
    let is_regular = row_stride % width as isize == 0 && size_of::<S>() >= size_of::<T>();
    let behind = start.addr() / size_of::<S>() % width;
    if is_regular && count >= 4 * width { (width - behind) % width } else { 0 }
}

/// The starts of blocks of `width` that cover `count`, which is no less. All but the first and
/// the last, which overlap their neighbours, are `lead` past a multiple of `width`.
#[inline(always)]
fn blocks(count: usize, width: usize, lead: usize) -> impl Iterator<Item = usize> {
    let before = (width - lead) % width;
    (0..(count + before).div_ceil(width))
        .map(move |block| (block * width).saturating_sub(before).min(count - width))
}

/// Writes `tile` to the columns of `batch` from `first` on.
#[inline(always)]
pub fn store<T: Real, V: Vector<T>>(tile: &[T], batch: &mut ArrayViewMut2<'_, T>, first: usize) {
    let width = line::<T>();
    let (rows, count) = (batch.nrows(), tile.len() / width);
    assert!(rows <= width && first <= batch.ncols() && count <= batch.ncols() - first);
    let (row_stride, col_stride) = (batch.strides()[0], batch.strides()[1]);
    let start = batch.as_mut_ptr().wrapping_offset(first as isize * col_stride);

    if rows == width && col_stride == 1 && count >= width {
        for block in blocks(count, width, lead::<T, T>(start, row_stride, count / 4)) {
            for row in 0..width / V::LANES {
                for col in 0..width / V::LANES {
                    let (row, col) = (row * V::LANES, block + col * V::LANES);
                    // SAFETY: the block lies inside both, by the assertion above.
                    unsafe {
                        let from = tile.as_ptr().add(col * width + row);
                        let to = start.offset(row as isize * row_stride).add(col);
                        V::transpose(from, width as isize, to, row_stride);
                    }
                }
            }
        }
    } else if rows == width && row_stride == 1 {
        for col in 0..count {
            // SAFETY: a whole column of the batch is contiguous, and takes a line.
            unsafe {
                let to = start.offset(col as isize * col_stride);
                to.copy_from_nonoverlapping(tile.as_ptr().add(col * width), width);
            }
        }
    } else {
        for row in 0..rows {
            for col in 0..count {
                let at = row as isize * row_stride + col as isize * col_stride;
                // SAFETY: the entry lies inside the batch, by the assertion above.
                unsafe { *start.offset(at) = tile[col * width + row] };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::kernel::Walk;

    /// Copies two columns from a first one that makes their end wrap around to 1.
    struct Wrapping<const LOAD: bool>;

    impl<const LOAD: bool> Kernel<f32> for Wrapping<LOAD> {
        type Output = ();

        fn run<V: Vector<f32>>(self) {
            let (mut batch, mut tile) = (Array2::zeros((1, 4)), [0.0; 2 * line::<f32>()]);
            match LOAD {
                true => {
                    let (set, walk) = (InstructionSet::current(), Walk::new(1, 0, 0));
                    let ahead = &mut walk.over(std::ptr::null(), 0);
                    load(set, &Dense::of(batch.view()), (0, usize::MAX), &mut tile, (ahead, 0));
                }
                false => store::<f32, V>(&tile, &mut batch.view_mut(), usize::MAX),
            }
        }
    }

    #[test]
    #[should_panic(expected = "first <= points.ncols()")]
    fn loading_from_beyond_the_batch_is_refused() {
        InstructionSet::current().run(Wrapping::<true>);
    }

    #[test]
    #[should_panic(expected = "first <= batch.ncols()")]
    fn storing_beyond_the_batch_is_refused() {
        InstructionSet::current().run(Wrapping::<false>);
    }
}
