//! Linear algebra by its residuals, seeds by their values, and PCA by its definition.

mod hard;
mod least_squares;
mod linalg;
mod pca;
mod products;
mod randomized_svd;
mod routes;
mod seed;

use rp_core::ndarray::{Array1, Array2, ShapeBuilder, s};
use rp_core::passes::{Chunk, Chunks, Visit};
use rp_core::testing::{adjoint, naive_product, normal_matrix};
use rp_core::{Scalar, linalg::qr};

/// Runs a generic function on all four number types.
macro_rules! for_scalars {
    ($check:ident) => {
        $check::<f32>();
        $check::<f64>();
        $check::<rp_core::Complex32>();
        $check::<rp_core::Complex64>();
    };
}
pub(crate) use for_scalars;

/// The same entries in row-major order, in column-major order, and with gaps
/// and negative strides.
fn layouts<T: Scalar>(a: &Array2<T>) -> [Array2<T>; 3] {
    let (rows, cols) = a.dim();
    let gapped = Array2::zeros((2 * rows, 3 * cols)).slice_move(s![..;-2, ..;3]);
    [Array2::zeros(a.dim()), Array2::zeros(a.dim().f()), gapped].map(|mut copy| {
        copy.assign(a);
        copy
    })
}

/// A matrix with these singular values and random singular vectors.
fn with_spectrum<T: Scalar>((rows, cols): (usize, usize), values: &[f64]) -> Array2<T> {
    let basis = |len, seed| qr(normal_matrix::<T>((len, values.len()), seed).view()).unwrap().q;
    let values: Array1<T> = values.iter().map(|&value| T::of(value)).collect();
    naive_product((basis(rows, 1) * &values).view(), adjoint(basis(cols, 2).view()).view())
}

/// A matrix in memory that is handed out so many rows at a time.
struct InPieces<'a>(Chunk<'a>, usize);

impl Chunks for InPieces<'_> {
    fn cols(&self) -> usize {
        self.0.cols()
    }

    fn rows(&self) -> Option<usize> {
        None
    }

    fn pass(&self, visit: &mut Visit<'_>) -> rp_core::Result<()> {
        let (Self(whole, step), rows) = (self, self.0.targets.nrows());
        (0..rows)
            .step_by(*step)
            .try_for_each(|first| visit(whole.slice_rows(first..rows.min(first + step))))
    }
}
