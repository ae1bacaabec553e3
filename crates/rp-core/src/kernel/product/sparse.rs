//! Products of a sparse matrix and a dense block.
//!
//! The block is row-major, so a stored value multiplies a run of adjacent numbers:
//! a few vectors cost hardly more than one. Each output row is summed by one thread.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::WORTH_SHARING;
use crate::kernel::simd::{InstructionSet, Kernel, Vector};
use crate::kernel::{Aligned, sparse_row};
use crate::threads::prelude::*;
use crate::{CsrView, Result, Scalar, memory};

/// The most vectors that a sparse matrix multiplies at about the cost of one.
pub const NARROW_BLOCK: usize = 4;

/// `out = a·x`, or `aᴴ·x` if `adjoint`, for shapes that are known to fit. The
/// block's type `T` is the matrix's type `S`, or its double.
pub(super) fn multiply_into<S: Scalar, T: Scalar>(
    a: CsrView<'_, S>,
    adjoint: bool,
    x: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    if out.is_empty() {
        return Ok(());
    }
    let (rows, width) = out.dim();
    let Some(sums) = out.as_slice_mut() else {
        let mut sums = memory::zeros(out.dim())?;
        multiply_into(a, adjoint, x, sums.view_mut())?;
        out.assign(&sums);
        return Ok(());
    };
    let copy = (!x.is_standard_layout()).then(|| interleave(x)).transpose()?;
    let x = copy.as_deref().or(x.as_slice()).expect("a standard layout is contiguous");

    let (set, gather) = (InstructionSet::current(), a.is_csr() != adjoint);
    let task =
        |first, sums| set.run(Product { a: a.view(), adjoint, gather, x, width, first, sums });
    if a.nnz().saturating_mul(width.max(NARROW_BLOCK)) < WORTH_SHARING {
        task(0, sums);
        return Ok(());
    }
    // The rows of CSR's adjoint, like those of CSC, are spread over the storage.
    // Each task then walks all of it, so there is one task per thread.
    let chunk = rows.div_ceil(rayon::current_num_threads() * if gather { 8 } else { 1 });
    sums.par_chunks_mut(chunk * width).enumerate().each(|(i, sums)| task(i * chunk, sums));
    Ok(())
}

/// A row-major copy, read along the columns: ndarray's own is slow for short rows.
fn interleave<T: Scalar>(x: ArrayView2<'_, T>) -> Result<Aligned<T>> {
    const BAND: usize = 512;
    let mut copy = Aligned::zeros(x.len())?;
    let bands = x.axis_chunks_iter(ndarray::Axis(0), BAND);
    for (to, band) in copy.chunks_mut(BAND * x.ncols()).zip(bands) {
        for (col, vector) in band.columns().into_iter().enumerate() {
            to.chunks_exact_mut(x.ncols()).zip(vector).for_each(|(row, &value)| row[col] = value);
        }
    }
    Ok(copy)
}

/// The output rows from `first` on.
struct Product<'a, S, T> {
    a: CsrView<'a, S>,
    adjoint: bool,
    /// Whether an output row is a sum along one stored row.
    gather: bool,
    x: &'a [T],
    width: usize,
    first: usize,
    sums: &'a mut [T],
}

impl<S: Scalar, T: Scalar> Kernel<T::Real> for Product<'_, S, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T::Real>>(mut self) {
        if self.width == NARROW_BLOCK {
            // A constant stride leaves one bounds check and no multiplication per value.
            self.columns::<NARROW_BLOCK>(0, NARROW_BLOCK);
            return;
        }
        let (mut col, width) = (0, self.width);
        while col < width {
            col += match width - col {
                16.. => self.columns::<16>(col, width),
                8.. => self.columns::<8>(col, width),
                4.. => self.columns::<4>(col, width),
                _ => self.columns::<1>(col, width),
            };
        }
    }
}

impl<S: Scalar, T: Scalar> Product<'_, S, T> {
    /// Does `W` columns of the block from `col` on, and returns `W`.
    #[inline(always)]
    fn columns<const W: usize>(&mut self, col: usize, width: usize) -> usize {
        let Self { a, adjoint, gather, x, first, ref mut sums, .. } = *self;
        let add = |mut sum: [T; W], value: S, x: [T; W]| {
            let value = T::from_c64(if adjoint { value.conjugate() } else { value }.as_c64());
            for j in 0..W {
                sum[j] += value * x[j];
            }
            sum
        };
        let tile = |block: &[T], row: usize| -> [T; W] {
            block[row * width + col..row * width + col + W].try_into().expect("W entries")
        };
        if gather {
            for (row, sums) in sums.chunks_exact_mut(width).enumerate() {
                let (indices, values) = sparse_row(&a, first + row);
                let ((pairs, last), (factors, last_factor)) =
                    (indices.as_chunks::<2>(), values.as_chunks::<2>());
                // Two sums, so that an addition need not wait for the one before.
                let (mut even, mut odd) = ([T::zero(); W], [T::zero(); W]);
                for (pair, factors) in pairs.iter().zip(factors) {
                    even = add(even, factors[0], tile(x, pair[0] as usize));
                    odd = add(odd, factors[1], tile(x, pair[1] as usize));
                }
                for (&index, &factor) in last.iter().zip(last_factor) {
                    even = add(even, factor, tile(x, index as usize));
                }
                sums[col..col + W].copy_from_slice(&add(even, S::one(), odd));
            }
            return W;
        }
        sums.chunks_exact_mut(width).for_each(|sums| sums[col..col + W].fill(T::zero()));
        let end = first + sums.len() / width;
        for outer in 0..a.outer_dims() {
            let ((mut indices, mut values), x) = (sparse_row(&a, outer), tile(x, outer));
            if end - first < a.inner_dims() {
                let from = indices.partition_point(|&index| (index as usize) < first);
                let to = indices.partition_point(|&index| (index as usize) < end);
                (indices, values) = (&indices[from..to], &values[from..to]);
            }
            for (&index, &value) in indices.iter().zip(values) {
                let row = index as usize - first;
                let sum = add(tile(sums, row), value, x);
                sums[row * width + col..row * width + col + W].copy_from_slice(&sum);
            }
        }
        W
    }
}
