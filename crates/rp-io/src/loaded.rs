//! A matrix that had to be read whole, handed out in chunks.

use std::any::Any;
use std::ops::Range;

use rp_core::ndarray::{Array2, s};
use rp_core::{Complex64, Csr, Matrix, Scalar, memory};

use crate::buffer;
use crate::error::{Fault, Outcome};

/// Double precision holds every value of the formats that load whole.
pub(crate) enum Loaded {
    Real(Matrix<f64>),
    Complex(Matrix<Complex64>),
}

impl Loaded {
    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Real(matrix) => matrix.shape(),
            Self::Complex(matrix) => matrix.shape(),
        }
    }

    pub(crate) fn is_sparse(&self) -> bool {
        matches!(self, Self::Real(Matrix::Sparse(_)) | Self::Complex(Matrix::Sparse(_)))
    }

    /// The next rows. The matrix is freed once its last row has been taken.
    pub(crate) fn take<T: Scalar>(&mut self, rows: Range<usize>) -> Outcome<Matrix<T>> {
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
