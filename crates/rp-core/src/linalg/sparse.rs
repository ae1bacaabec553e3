//! Products of a sparse matrix and a dense block.
//!
//! Each output row is summed by one thread in storage order, so the result has
//! the same bits on any number of threads.

use ndarray::{ArrayView2, ArrayViewMut2};
use rayon::prelude::*;

use crate::kernel::simd::{InstructionSet, Kernel, Vector};
use crate::kernel::sparse_row;
use crate::{CsrView, Result, Scalar, memory};

/// `out = a·x`, or `aᴴ·x` if `adjoint`, for shapes that are known to fit.
pub(crate) fn sparse_product<T: Scalar>(
    a: CsrView<'_, T>,
    adjoint: bool,
    x: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    crate::precompiled!(
        T: Scalar,
        product,
        fn(CsrView<'_, T>, bool, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
    )(a, adjoint, x, out)
}

fn product<T: Scalar>(
    a: CsrView<'_, T>,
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
        sparse_product(a, adjoint, x, sums.view_mut())?;
        out.assign(&sums);
        return Ok(());
    };
    let x = x.as_standard_layout();
    let x = x.as_slice().expect("a standard layout is contiguous");

    // The rows of CSR's adjoint, like those of CSC, are spread over the storage.
    // Each task then walks all of it, so there is one task per thread.
    let gather = a.is_csr() != adjoint;
    let tasks = match a.nnz().saturating_mul(width) {
        ..65_536 => 1,
        _ => rayon::current_num_threads() * if gather { 8 } else { 1 },
    };
    let chunk = rows.div_ceil(tasks);
    let set = InstructionSet::current();
    sums.par_chunks_mut(chunk * width).enumerate().for_each(|(index, sums)| {
        set.run(Rows { a: &a, adjoint, gather, x, width, first: index * chunk, sums });
    });
    Ok(())
}

/// The output rows from `first` on.
struct Rows<'a, T> {
    a: &'a CsrView<'a, T>,
    adjoint: bool,
    gather: bool,
    x: &'a [T],
    width: usize,
    first: usize,
    sums: &'a mut [T],
}

impl<T: Scalar> Kernel<T::Real> for Rows<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T::Real>>(self) {
        let Self { a, adjoint, gather, x, width, first, sums } = self;
        let entry = |value: T| if adjoint { value.conjugate() } else { value };
        sums.fill(T::zero());
        if gather {
            for (row, sums) in sums.chunks_mut(width).enumerate() {
                let (indices, values) = sparse_row(a, first + row);
                for (&index, &value) in indices.iter().zip(values) {
                    add_multiple(sums, entry(value), &x[index as usize * width..][..width]);
                }
            }
        } else {
            let end = first + sums.len() / width;
            for (outer, x) in x.chunks(width).enumerate() {
                let (indices, values) = sparse_row(a, outer);
                let start = indices.partition_point(|&index| (index as usize) < first);
                for (&index, &value) in indices[start..].iter().zip(&values[start..]) {
                    if index as usize >= end {
                        break;
                    }
                    add_multiple(
                        &mut sums[(index as usize - first) * width..][..width],
                        entry(value),
                        x,
                    );
                }
            }
        }
    }
}

#[inline(always)]
fn add_multiple<T: Scalar>(sums: &mut [T], factor: T, x: &[T]) {
    for (sum, &x) in sums.iter_mut().zip(x) {
        *sum += factor * x;
    }
}
