//! One pass over a block: a product, a recurrence and a dot product together.
//!
//! A sparse product is bound by memory, so fusing the three saves reading the block
//! twice more. Each sum's order is fixed by the size of the matrix, so a column gets
//! the same bits on any number of threads, and beside any other columns.

// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

use rp_core::kernel::line;
use rp_core::kernel::simd::{InstructionSet, Kernel, Vector, prefetch};
use rp_core::threads::prelude::*;
use rp_core::{CsrView, Real, Scalar};

/// Rows per task. Dot products are summed task by task.
pub(crate) const CHUNK: usize = 1024;

/// How many nonzeros early a row of the block is fetched.
const AHEAD: usize = 24;

/// Smaller blocks are done before a second thread wakes.
const WORTH_SPLITTING: usize = 1 << 16;

/// A matrix A, as far as a pass needs it.
pub(crate) trait RowProduct<T>: Sync {
    /// Columns `col..col + W` of one row of A·`x`, for a row-major `x`.
    fn times<const W: usize>(&self, row: usize, x: &[T], width: usize, col: usize) -> [T; W];
}

#[inline(always)]
fn tile<T, const W: usize>(values: &[T], start: usize) -> &[T; W] {
    values[start..].first_chunk().expect("the tile lies in the block")
}

/// A matrix in CSR storage.
pub(crate) struct Sparse<'a, T> {
    starts: &'a [usize],
    indices: &'a [u32],
    values: &'a [T],
}

impl<'a, T> Sparse<'a, T> {
    pub(crate) fn new(matrix: CsrView<'a, T>) -> Self {
        let (starts, indices, values) = matrix.into_raw_storage();
        Self { starts, indices, values }
    }
}

impl<T: Scalar> RowProduct<T> for Sparse<'_, T> {
    #[inline(always)]
    fn times<const W: usize>(&self, row: usize, x: &[T], width: usize, col: usize) -> [T; W] {
        // A view of some rows of a larger matrix keeps that matrix's offsets.
        let span = self.starts[row] - self.starts[0]..self.starts[row + 1] - self.starts[0];
        let mut sums = [T::zero(); W];
        let entries = self.indices[span.clone()].iter().zip(&self.values[span.clone()]);
        for (place, (&index, &value)) in span.zip(entries) {
            // The processor cannot see past the end of a row, which it fails to predict.
            let ahead = self.indices[(place + AHEAD).min(self.indices.len() - 1)] as usize;
            for offset in (0..W).step_by(line::<T>()) {
                prefetch::<true, T>(x.as_ptr().wrapping_add(ahead * width + col + offset));
            }
            let x = tile::<T, W>(x, index as usize * width + col);
            for j in 0..W {
                sums[j] += value * x[j];
            }
        }
        sums
    }
}

/// The matrix of this size with 2 on the diagonal and −1 beside it.
pub(crate) struct Poisson(pub usize);

impl<T: Scalar> RowProduct<T> for Poisson {
    #[inline(always)]
    fn times<const W: usize>(&self, row: usize, x: &[T], width: usize, col: usize) -> [T; W] {
        let (at, edge) = (row * width + col, [T::zero(); W]);
        let above = if row > 0 { *tile(x, at - width) } else { edge };
        let below = if row + 1 < self.0 { *tile(x, at + width) } else { edge };
        let mut sums = *tile::<T, W>(x, at);
        for j in 0..W {
            sums[j] = (sums[j] - above[j]) + (sums[j] - below[j]);
        }
        sums
    }
}

/// A product that has been computed already.
pub(crate) struct Ready<'a, T>(pub &'a [T]);

impl<T: Scalar> RowProduct<T> for Ready<'_, T> {
    #[inline(always)]
    fn times<const W: usize>(&self, row: usize, _: &[T], width: usize, col: usize) -> [T; W] {
        *tile(self.0, row * width + col)
    }
}

/// The zero matrix.
pub(crate) struct Nothing;

impl<T: Scalar> RowProduct<T> for Nothing {
    #[inline(always)]
    fn times<const W: usize>(&self, _: usize, _: &[T], _: usize, _: usize) -> [T; W] {
        [T::zero(); W]
    }
}

/// y ← `gain`·(`scale`·A·x) + `keep`·y, with one gain and one keep per column.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    pub set: InstructionSet,
    /// Whether other threads may help.
    pub split: bool,
    /// Apart from the gain, because their product may be out of range.
    pub scale: f64,
    pub gain: &'a [f64],
    pub keep: &'a [f64],
}

impl Pass<'_> {
    /// Returns, for each column, ‖y‖² if `NORM` and Re⟨x, y⟩ otherwise, of the new y.
    pub(crate) fn run<T: Scalar, A: RowProduct<T>, const NORM: bool>(
        self,
        matrix: &A,
        x: &[T],
        y: &mut [T],
    ) -> Vec<f64> {
        let width = self.gain.len();
        let mut partial = vec![0.0; y.len().div_ceil(CHUNK * width) * width];
        let task = |(index, (y, dots)): (usize, (&mut [T], &mut [f64]))| {
            let first = index * CHUNK;
            self.set.run(Chunk::<T, A, NORM> { pass: self, matrix, first, x, y, dots });
        };
        let pays = self.split && y.len() >= WORTH_SPLITTING;
        let tasks = y.par_chunks_mut(CHUNK * width).zip(partial.par_chunks_mut(width));
        tasks.enumerate().shared_if(pays).each(task);
        (0..width).map(|col| partial.iter().skip(col).step_by(width).sum()).collect()
    }
}

struct Chunk<'a, T, A, const NORM: bool> {
    pass: Pass<'a>,
    matrix: &'a A,
    first: usize,
    x: &'a [T],
    y: &'a mut [T],
    dots: &'a mut [f64],
}

impl<T: Scalar, A: RowProduct<T>, const NORM: bool> Kernel<T::Real> for Chunk<'_, T, A, NORM> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T::Real>>(mut self) {
        let mut col = 0;
        while col < self.dots.len() {
            col += match self.dots.len() - col {
                16.. if size_of::<T>() <= 8 => self.columns::<16>(col),
                8.. => self.columns::<8>(col),
                4.. => self.columns::<4>(col),
                _ => self.columns::<1>(col),
            };
        }
    }
}

impl<T: Scalar, A: RowProduct<T>, const NORM: bool> Chunk<'_, T, A, NORM> {
    /// Does `W` columns, and returns `W`.
    #[inline(always)]
    fn columns<const W: usize>(&mut self, col: usize) -> usize {
        let width = self.dots.len();
        let scale = <T::Real>::of(self.pass.scale);
        let gain = tile::<f64, W>(self.pass.gain, col).map(<T::Real>::of);
        let keep = tile::<f64, W>(self.pass.keep, col).map(<T::Real>::of);
        let mut dots = [0.0; W];
        for (row, y) in (self.first..).zip(self.y.chunks_exact_mut(width)) {
            let mut new = self.matrix.times::<W>(row, self.x, width, col);
            let y: &mut [T; W] = y[col..].first_chunk_mut().expect("the tile lies in the row");
            for j in 0..W {
                new[j] = new[j].scaled(scale).scaled(gain[j]) + y[j].scaled(keep[j]);
            }
            let other = if NORM { new } else { *tile(self.x, row * width + col) };
            *y = new;
            for j in 0..W {
                dots[j] += real_dot(other[j], new[j]);
            }
        }
        self.dots[col..col + W].copy_from_slice(&dots);
        W
    }
}

#[inline(always)]
fn real_dot<T: Scalar>(x: T, y: T) -> f64 {
    let real = x.re().as_f64() * y.re().as_f64();
    if T::IS_COMPLEX { real + x.im().as_f64() * y.im().as_f64() } else { real }
}
