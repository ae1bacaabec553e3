//! Products of a stored matrix with a block of vectors.
//!
//! | matrix | kernel | why not the backend's GEMM |
//! | --- | --- | --- |
//! | CSR or CSC | `sparse` | |
//! | dense and real, with sums in `f64` | `dots`, `combine` | They read `f32` in place, and are at the speed of memory for the few vectors of an iteration |
//! | the same with eight vectors or more, or products in `f32` | `block` | It reads the matrix in place too |
//! | dense, any type | `fixed_order` | A vector gets the same bits in any block, so that estimates can be merged |
//!
//! In all of them the order of every sum depends on the shapes alone, never on the number of
//! threads. That does not hold of the Gram matrices and their products, `symmetric` and
//! `sparse_gram`.

mod block;
mod combine;
mod dots;
pub mod fixed_order;
mod rows;
mod sparse;
mod sparse_gram;
mod symmetric;
#[cfg(test)]
mod tests;
pub(super) mod tile;

pub(crate) use block::add_transposed_product;
pub use block::block_product;
pub use combine::combine;
pub use dots::dots;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};
pub use rows::{DenseRows, has_contiguous_rows};
pub use sparse::NARROW_BLOCK;
pub use sparse_gram::{Corrected, sparse_symmetric_product};
pub use symmetric::{Adjustment, symmetric_product, symmetric_rounding};

use super::{Aligned, Dense};
use crate::{AsMatrix, Complex64, MatrixView, Real, Result, Scalar, linalg};

/// Fewer multiplications than this take less time than waking the pool.
const WORTH_SHARING: usize = 1 << 20;

/// `out = a·x`, or `aᴴ·x` if `adjoint`, for shapes that are known to fit.
pub(crate) fn multiply_into<T: Scalar>(
    a: MatrixView<'_, T>,
    adjoint: bool,
    x: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    match a {
        MatrixView::Dense(a) if adjoint => linalg::adjoint_gemm(a, x, out),
        MatrixView::Dense(a) => linalg::gemm(a, x, out),
        MatrixView::Sparse(a) => crate::precompiled!(
            T: Scalar,
            sparse::multiply_into,
            fn(crate::CsrView<'_, T>, bool, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(a, adjoint, x, out)?,
    }
    Ok(())
}

/// Room for the product of `a`, or of its adjoint, with `x`.
fn output<T: Scalar, U: Scalar>(
    a: MatrixView<'_, T>,
    adjoint: bool,
    x: ArrayView2<'_, U>,
) -> Result<Array2<U>> {
    let shape = (if adjoint { a.shape().1 } else { a.shape().0 }, x.ncols());
    Ok(Aligned::zeros(shape.0.saturating_mul(shape.1))?.into_matrix(shape))
}

/// [`Scalar::multiply_in_double`] for a real matrix, which is read in place.
pub(crate) fn real_in_double<T: Real>(
    a: MatrixView<'_, T>,
    adjoint: bool,
    x: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let dense = match a {
        MatrixView::Dense(dense) => dense,
        MatrixView::Sparse(sparse) => {
            let mut out = output(a, adjoint, x)?;
            return sparse::multiply_into(sparse, adjoint, x, out.view_mut()).map(|()| out);
        }
    };
    if x.ncols() >= 8 && dense.nrows().min(dense.ncols()) >= 8 {
        return block_product::<f64>(Dense::of(dense), adjoint, x);
    }
    let by_columns = !has_contiguous_rows(&dense) && has_contiguous_rows(&dense.t());
    let dense = if by_columns { dense.reversed_axes() } else { dense };
    let copy = (!has_contiguous_rows(&dense)).then(|| a.to_dense()).transpose()?;
    let rows = DenseRows::all(copy.as_ref().map_or(dense.view(), |copy| copy.view()));
    let product = if adjoint == by_columns { dots(rows, x.t()) } else { combine(rows, x.t()) };
    Ok(product?.reversed_axes())
}

/// [`Scalar::multiply_in_double`] for a complex matrix in double precision.
pub(crate) fn complex_in_double(
    a: MatrixView<'_, Complex64>,
    adjoint: bool,
    x: ArrayView2<'_, Complex64>,
) -> Result<Array2<Complex64>> {
    let mut out = output(a, adjoint, x)?;
    multiply_into(a, adjoint, x, out.view_mut()).map(|()| out)
}

/// The same in single precision. It copies the matrix, so an iteration widens it first.
pub(crate) fn widened_in_double(
    a: MatrixView<'_, crate::Complex32>,
    adjoint: bool,
    x: ArrayView2<'_, Complex64>,
) -> Result<Array2<Complex64>> {
    complex_in_double(a.widened()?.as_matrix(), adjoint, x)
}
