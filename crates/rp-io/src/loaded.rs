//! A matrix that had to be read whole, handed out in chunks.

use std::any::Any;
use std::ops::Range;

use rp_core::ndarray::{Array2, s};
use rp_core::{Complex64, Csr, Matrix, Scalar, memory};

use crate::error::{Fault, Outcome};
use crate::source::{Outline, Source};
use crate::{Notes, Precision, buffer};

/// Double precision holds every value of the formats that load whole.
pub(crate) enum Loaded {
    Real(Matrix<f64>),
    Complex(Matrix<Complex64>),
}

impl Source for Loaded {
    fn outline(&self) -> Outline {
        let ((rows, cols), sparse) = match self {
            Self::Real(matrix) => (matrix.shape(), matches!(matrix, Matrix::Sparse(_))),
            Self::Complex(matrix) => (matrix.shape(), matches!(matrix, Matrix::Sparse(_))),
        };
        let complex = matches!(self, Self::Complex(_));
        Outline { rows: Some(rows), cols, complex, sparse, precision: Precision::Double }
    }

    /// The matrix is freed once its last row has been taken.
    fn take<T: Scalar>(&mut self, rows: Range<usize>, _: &mut Notes) -> Outcome<Matrix<T>> {
        match self {
            Self::Real(matrix) => take(matrix, rows),
            Self::Complex(matrix) => take(matrix, rows),
        }
    }
}

fn take<V: Scalar, T: Scalar>(matrix: &mut Matrix<V>, rows: Range<usize>) -> Outcome<Matrix<T>> {
    let (height, cols) = matrix.shape();
    if rows.len() == height
        && let Some(same) = (matrix as &mut dyn Any).downcast_mut()
    {
        return Ok(std::mem::replace(same, Matrix::Dense(Array2::zeros((0, 0)))));
    }
    let chunk = match matrix {
        Matrix::Dense(dense) => {
            let mut values = memory::zeroed_vec("a chunk", (rows.len() * cols) as u128)?;
            buffer::convert(dense.slice(s![rows.clone(), ..]).iter().copied(), &mut values)
                .map_err(|overflow| overflow.in_rows(rows.start * cols, cols))?;
            Matrix::Dense(buffer::into_rows(values, cols)?)
        }
        Matrix::Sparse(sparse) => Matrix::Sparse(sparse_rows(sparse, rows.clone())?),
    };
    if rows.end == height {
        *matrix = Matrix::Dense(Array2::zeros((0, 0)));
    }
    Ok(chunk)
}

fn sparse_rows<V: Scalar, T: Scalar>(sparse: &Csr<V>, rows: Range<usize>) -> Outcome<Csr<T>> {
    let view = sparse.slice_outer(rows.clone());
    let (mut starts, mut indices) = (Vec::new(), Vec::new());
    buffer::append(&mut starts, &view.proper_indptr())?;
    buffer::append(&mut indices, view.indices())?;
    let mut values = memory::zeroed_vec("a chunk", view.nnz() as u128)?;
    buffer::convert(view.data().iter().copied(), &mut values).map_err(|overflow| {
        let row = starts.partition_point(|&start| start <= overflow.index) - 1;
        overflow.at(rows.start + row, indices[overflow.index] as usize)
    })?;
    Csr::try_new(view.shape(), starts, indices, values).map_err(|(.., cause)| Fault::new(cause))
}
