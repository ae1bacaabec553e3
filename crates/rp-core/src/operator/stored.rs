//! A stored matrix of either precision, as an operator in double precision.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use super::wrappers::by_allocating;
use super::{AdjointOperator, Operator, Profile, Storage, Table};
use crate::kernel::product::has_contiguous_rows;
use crate::kernel::sparse_row;
use crate::numbers::{epsilon, largest};
use crate::{AsMatrix, Error, Matrix, MatrixView, Result, Scalar, memory};

/// A matrix that is borrowed, unless its layout called for a copy.
#[derive(Clone, Debug)]
pub enum Stored<'a, T> {
    /// The caller's own entries.
    Borrowed(MatrixView<'a, T>),
    /// A copy.
    Owned(Matrix<T>),
}

impl<'a, T: Scalar> Stored<'a, T> {
    /// `matrix` as CSR, or dense with contiguous rows or columns. It must not be empty.
    #[inline(never)]
    pub fn new(matrix: MatrixView<'a, T>) -> Result<Self> {
        matrix.check_not_empty()?;
        match matrix {
            MatrixView::Dense(a) if !has_contiguous_rows(&a) && !has_contiguous_rows(&a.t()) => {
                Ok(Self::Owned(Matrix::Dense(matrix.to_dense()?)))
            }
            _ => Self::by_rows(matrix),
        }
    }

    /// `matrix` as CSR, or dense with any strides.
    pub fn by_rows(matrix: MatrixView<'a, T>) -> Result<Self> {
        match matrix {
            MatrixView::Sparse(a) if a.is_csc() => {
                let bytes = 8 * a.rows() as u128 + (4 + size_of::<T>() as u128) * a.nnz() as u128;
                memory::ensure_fits("a copy of the sparse matrix by rows", bytes)?;
                Ok(Self::Owned(Matrix::Sparse(a.to_csr())))
            }
            _ => Ok(Self::Borrowed(matrix)),
        }
    }

    /// The entries.
    pub fn view(&self) -> MatrixView<'_, T> {
        match self {
            Self::Borrowed(matrix) => matrix.as_matrix(),
            Self::Owned(matrix) => matrix.as_matrix(),
        }
    }

    /// The largest size among a few hundred entries from all over the matrix.
    pub(crate) fn largest_of_a_sample(&self) -> f64 {
        match self.view() {
            MatrixView::Dense(a) => {
                let (down, across) = (a.nrows().div_ceil(16), a.ncols().div_ceil(16));
                largest(a.slice(s![..;down, ..;across]))
            }
            MatrixView::Sparse(a) => largest(a.data().iter().step_by(a.nnz() / 256 + 1)),
        }
    }

    /// The largest size of any entry, or an error that names a bad one.
    pub fn largest(&self) -> Result<f64> {
        self.view().validate()?;
        Ok(match self.view() {
            MatrixView::Dense(a) if has_contiguous_rows(&a) => largest(a),
            MatrixView::Dense(a) => largest(a.t()),
            MatrixView::Sparse(a) => largest(a.data()),
        })
    }
}

impl<T: Scalar> Operator<T::Double> for Stored<'_, T> {
    by_allocating!(apply_into, T::Double);

    fn size(&self) -> (usize, usize) {
        self.view().shape()
    }

    fn apply(&self, x: ArrayView2<'_, T::Double>) -> Result<Array2<T::Double>> {
        Error::check_size("the length of the vectors", self.size().1, x.nrows())?;
        T::multiply_in_double(self.view(), false, x)
    }

    fn diagnose(&self) -> Error {
        self.view().diagnose()
    }
}

impl<T: Scalar> AdjointOperator<T::Double> for Stored<'_, T> {
    by_allocating!(apply_adjoint_into, T::Double);

    fn apply_adjoint(&self, x: ArrayView2<'_, T::Double>) -> Result<Array2<T::Double>> {
        Error::check_size("the length of the vectors", self.size().0, x.nrows())?;
        T::multiply_in_double(self.view(), true, x)
    }

    fn entries_in(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<T::Double>> {
        let mut block = memory::zeros((rows.len(), cols.len()))?;
        match self.view() {
            MatrixView::Dense(a) => {
                block.zip_mut_with(&a.slice(s![rows, cols]), |to, from| *to = from.widened());
            }
            MatrixView::Sparse(a) => {
                for (mut to, row) in block.rows_mut().into_iter().zip(rows) {
                    let (indices, values) = sparse_row(&a, row);
                    let before = |end: usize| indices.partition_point(|&col| (col as usize) < end);
                    for at in before(cols.start)..before(cols.end) {
                        to[indices[at] as usize - cols.start] = values[at].widened();
                    }
                }
            }
        }
        Ok(block)
    }

    fn table(&self) -> Option<Table<'_>> {
        T::real_entries(self.view()).map(Table::plain)
    }

    fn profile(&self) -> Profile {
        let storage = match self.view() {
            MatrixView::Dense(_) => Storage::Dense,
            MatrixView::Sparse(a) => Storage::Sparse { nonzeros: a.nnz() },
        };
        Profile { storage, epsilon: epsilon::<T>(), offsets: None }
    }
}
