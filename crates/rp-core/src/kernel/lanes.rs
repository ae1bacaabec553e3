//! Tiles whose lanes are rows.
//!
//! A tile holds a batch of up to [`line`] rows, transposed: its j-th cache line
//! is column j of each row. One vector instruction then does one scalar step
//! for many rows, whatever pattern the steps follow, and a row's result does
//! not depend on its neighbours.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::line;
use super::simd::Vector;
use crate::Real;

/// Fills `tile` with the columns of `batch` from `first` on. Lanes beyond the
/// batch's rows become zero.
#[inline(always)]
pub fn load<T: Real, V: Vector<T>>(batch: &ArrayView2<'_, T>, first: usize, tile: &mut [T]) {
    let width = line::<T>();
    let (rows, count) = (batch.nrows(), tile.len() / width);
    assert!(rows <= width && first <= batch.ncols() && count <= batch.ncols() - first);
    let (row_stride, col_stride) = (batch.strides()[0], batch.strides()[1]);
    let start = batch.as_ptr().wrapping_offset(first as isize * col_stride);
    let to = tile.as_mut_ptr();

    let mut done = 0;
    if rows == width && col_stride == 1 {
        while done + width <= count {
            // Finish the lines of a few rows before the next few: rows a power
            // of two apart share a cache set, which holds only eight of them.
            for row in 0..width / V::LANES {
                for col in 0..width / V::LANES {
                    let (row, col) = (row * V::LANES, done + col * V::LANES);
                    // SAFETY: the block lies inside both, by the assertion above.
                    unsafe {
                        let from = start.offset(row as isize * row_stride).add(col);
                        V::transpose(from, row_stride, to.add(col * width + row), width as isize);
                    }
                }
            }
            done += width;
        }
    } else if rows == width && row_stride == 1 {
        for col in 0..count {
            // SAFETY: a whole column of the batch is contiguous, and fills a line.
            unsafe {
                to.add(col * width)
                    .copy_from_nonoverlapping(start.offset(col as isize * col_stride), width)
            };
        }
        done = count;
    }
    if done < count {
        tile[done * width..].fill(T::zero());
        for row in 0..rows {
            for col in done..count {
                // SAFETY: the entry lies inside the batch, by the assertion above.
                tile[col * width + row] =
                    unsafe { *start.offset(row as isize * row_stride + col as isize * col_stride) };
            }
        }
    }
}

/// Writes `tile` to the columns of `batch` from `first` on.
#[inline(always)]
pub fn store<T: Real, V: Vector<T>>(tile: &[T], batch: &mut ArrayViewMut2<'_, T>, first: usize) {
    let width = line::<T>();
    let (rows, count) = (batch.nrows(), tile.len() / width);
    assert!(rows <= width && first <= batch.ncols() && count <= batch.ncols() - first);
    let (row_stride, col_stride) = (batch.strides()[0], batch.strides()[1]);
    let start = batch.as_mut_ptr().wrapping_offset(first as isize * col_stride);

    let mut done = 0;
    if rows == width && col_stride == 1 {
        while done + width <= count {
            for row in 0..width / V::LANES {
                for col in 0..width / V::LANES {
                    let (row, col) = (row * V::LANES, done + col * V::LANES);
                    // SAFETY: the block lies inside both, by the assertion above.
                    unsafe {
                        let to = start.offset(row as isize * row_stride).add(col);
                        V::transpose(
                            tile.as_ptr().add(col * width + row),
                            width as isize,
                            to,
                            row_stride,
                        );
                    }
                }
            }
            done += width;
        }
    }
    for row in 0..rows {
        for col in done..count {
            // SAFETY: the entry lies inside the batch, by the assertion above.
            unsafe {
                *start.offset(row as isize * row_stride + col as isize * col_stride) =
                    tile[col * width + row]
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::InstructionSet;
    use crate::kernel::simd::Kernel;

    /// Copies two columns from a first one that makes their end wrap around to 1.
    struct Wrapping<const LOAD: bool>;

    impl<const LOAD: bool> Kernel<f32> for Wrapping<LOAD> {
        type Output = ();

        fn run<V: Vector<f32>>(self) {
            let (mut batch, mut tile) = (Array2::zeros((1, 4)), [0.0; 2 * line::<f32>()]);
            match LOAD {
                true => load::<f32, V>(&batch.view(), usize::MAX, &mut tile),
                false => store::<f32, V>(&tile, &mut batch.view_mut(), usize::MAX),
            }
        }
    }

    #[test]
    #[should_panic(expected = "first <= batch.ncols()")]
    fn loading_from_beyond_the_batch_is_refused() {
        InstructionSet::current().run(Wrapping::<true>);
    }

    #[test]
    #[should_panic(expected = "first <= batch.ncols()")]
    fn storing_beyond_the_batch_is_refused() {
        InstructionSet::current().run(Wrapping::<false>);
    }
}
