//! The inner loop of a dense projection: points times a block of the matrix.
//!
//! A general GEMM picks its order of summation from the shapes and the threads.
//! This one always adds in column order, so a point projects to the same bits
//! in any chunk, and it reads the points in place instead of packing them.

use ndarray::ArrayView2;

use super::simd::{Kernel, Vector, prefetch};
use super::{Ahead, line};
use crate::Real;

/// Points per register block.
pub(super) const ROWS: usize = 6;

const UNROLL: usize = 4;

/// `sums += points · block`, or `=` if `first`.
pub(super) struct Multiply<'a, T> {
    /// `n × depth`, with contiguous rows.
    pub points: ArrayView2<'a, T>,
    /// `depth` rows, `block_stride` apart, of which `width` entries are used.
    pub block: &'a [T],
    pub block_stride: usize,
    /// `n × width`, contiguous.
    pub sums: &'a mut [T],
    /// A whole number of cache lines.
    pub width: usize,
    pub first: bool,
    /// The input that will be copied next, if `points` are a copy.
    pub ahead: Ahead<'a>,
}

impl<T: Real> Kernel<T> for Multiply<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) {
        let (rows, depth) = self.points.dim();
        assert!(depth > 0 && (depth == 1 || self.points.strides()[1] == 1));
        assert!(self.width.is_multiple_of(line::<T>()) && self.sums.len() >= rows * self.width);
        assert!(self.block.len() >= (depth - 1) * self.block_stride + self.width);

        let whole = rows / ROWS * ROWS;
        let calls = rows.div_ceil(ROWS) * self.width.div_ceil(4 * V::LANES);
        let pace = self.ahead.left().div_ceil(calls);
        for row in (0..whole).step_by(ROWS) {
            if V::REGISTERS >= 32 {
                self.strip::<V, ROWS, 4>(row, pace);
            } else {
                self.strip::<V, ROWS, 2>(row, pace.div_ceil(2));
            }
        }
        for row in whole..rows {
            self.strip::<V, 1, 8>(row, 0);
        }
    }
}

impl<T: Real> Multiply<'_, T> {
    /// All outputs of `M` points, up to `N` vectors at a time, fetching `pace` lines for each.
    #[inline(always)]
    fn strip<V: Vector<T>, const M: usize, const N: usize>(&mut self, row: usize, pace: usize) {
        let mut col = 0;
        while col < self.width {
            self.ahead.fetch_some(pace);
            let vectors = (self.width - col) / V::LANES;
            // SAFETY: `run` checked the sizes and passes rows that exist, and
            // each branch takes no more vectors than are left.
            col += unsafe {
                if vectors >= N {
                    self.registers::<V, M, N>(row, col)
                } else if vectors >= 2 {
                    self.registers::<V, M, 2>(row, col)
                } else {
                    self.registers::<V, M, 1>(row, col)
                }
            };
        }
    }

    /// `M` points by `N` vectors of outputs. Returns how many outputs that is.
    ///
    /// # Safety
    /// Those points and outputs must exist, and the sizes be as `run` asserts.
    #[inline(always)]
    unsafe fn registers<V: Vector<T>, const M: usize, const N: usize>(
        &mut self,
        row: usize,
        col: usize,
    ) -> usize {
        let (stride, depth) = (self.points.strides()[0], self.points.ncols());
        // SAFETY: every access stays inside the rows and vectors named above.
        unsafe {
            let points = self.points.as_ptr().offset(row as isize * stride);
            // Each call fetches one of the next strip's rows, or a few if it is
            // one of only a few calls, so that memory works while we multiply.
            let calls = self.width.div_ceil(N * V::LANES);
            for next in (col / (N * V::LANES)..M).step_by(calls) {
                let ahead = points.wrapping_offset((M + next) as isize * stride);
                for offset in (0..depth).step_by(line::<T>()) {
                    prefetch::<false, T>(ahead.wrapping_add(offset));
                }
            }

            let block = self.block.as_ptr().add(col);
            let mut sums = [[V::splat(T::zero()); N]; M];
            // Several steps share the arithmetic on each row's address.
            let whole = depth / UNROLL * UNROLL;
            for step in (0..whole).step_by(UNROLL) {
                let block = block.add(step * self.block_stride);
                self.steps::<V, M, N, UNROLL>(points.add(step), stride, block, &mut sums);
            }
            for step in whole..depth {
                let block = block.add(step * self.block_stride);
                self.steps::<V, M, N, 1>(points.add(step), stride, block, &mut sums);
            }

            for m in 0..M {
                for n in 0..N {
                    let to =
                        self.sums.as_mut_ptr().add((row + m) * self.width + col + n * V::LANES);
                    if self.first { sums[m][n] } else { sums[m][n].add(V::load(to)) }.store(to);
                }
            }
        }
        N * V::LANES
    }

    /// Adds the products of `S` columns of the points and as many rows of the block.
    ///
    /// # Safety
    /// `M` rows of `points`, `stride` apart, must have those columns, and each of
    /// those rows of `block` must have `N` vectors.
    #[inline(always)]
    unsafe fn steps<V: Vector<T>, const M: usize, const N: usize, const S: usize>(
        &self,
        points: *const T,
        stride: isize,
        mut block: *const T,
        sums: &mut [[V; N]; M],
    ) {
        for step in 0..S {
            let mut entries = [V::splat(T::zero()); N];
            for n in 0..N {
                // SAFETY: the caller vouches for the block.
                entries[n] = unsafe { V::load(block.add(n * V::LANES)) };
                if (n * V::LANES).is_multiple_of(line::<T>()) {
                    prefetch::<true, T>(block.wrapping_add(6 * self.block_stride + n * V::LANES));
                }
            }
            for m in 0..M {
                // SAFETY: and for the points.
                let x = V::splat(unsafe { *points.offset(m as isize * stride).add(step) });
                for n in 0..N {
                    sums[m][n] = x.mul_add(entries[n], sums[m][n]);
                }
            }
            block = block.wrapping_add(self.block_stride);
        }
    }
}
