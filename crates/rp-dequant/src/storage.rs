//! A dense or sparse matrix of either precision, behind one interface.

use std::ops::Range;

use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array2, ArrayView2, s};
use rp_core::{AsMatrix, Matrix, MatrixView, Real, Result, memory};

use crate::kernel::{Rows, combine, dots, has_contiguous_rows, sparse};
use crate::numbers::largest;

/// What the decompositions need of a matrix. It hides the number type, so that
/// they are compiled once. The rows of a block are its vectors.
pub(crate) trait Products: Sync {
    fn shape(&self) -> (usize, usize);

    /// The number of stored values, if the matrix is sparse.
    fn nonzeros(&self) -> Option<usize>;

    /// The machine epsilon of the stored values.
    fn epsilon(&self) -> f64;

    /// Multiplies by A (`false`) or Aᵀ (`true`), for each of `steps` in turn.
    fn multiply(&self, steps: &[bool], vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>>;

    /// A dense copy of part of the matrix.
    fn block(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<f64>>;

    /// The largest size among a few entries from all over the matrix.
    fn glance(&self) -> f64;

    /// The largest size of any entry, or an error that names a bad one.
    fn largest(&self) -> Result<f64>;
}

/// CSR, or dense with contiguous rows or columns. Anything else is copied.
#[derive(Clone, Debug)]
pub(crate) enum Storage<'a, T> {
    Borrowed(MatrixView<'a, T>),
    Owned(Matrix<T>),
}

impl<'a, T: Real> Storage<'a, T> {
    pub(crate) fn new(matrix: MatrixView<'a, T>) -> Result<Self> {
        matrix.check_not_empty()?;
        Ok(match matrix {
            MatrixView::Dense(a) if !has_contiguous_rows(&a) && !has_contiguous_rows(&a.t()) => {
                Self::Owned(Matrix::Dense(matrix.to_dense()?))
            }
            MatrixView::Sparse(a) if a.is_csc() => {
                let bytes = 8 * a.rows() as u128 + 12 * a.nnz() as u128;
                memory::ensure_fits("a copy of the sparse matrix by rows", bytes)?;
                Self::Owned(Matrix::Sparse(a.to_csr()))
            }
            _ => Self::Borrowed(matrix),
        })
    }

    pub(crate) fn view(&self) -> MatrixView<'_, T> {
        match self {
            Self::Borrowed(matrix) => matrix.as_matrix(),
            Self::Owned(matrix) => matrix.as_matrix(),
        }
    }

    /// Writes the entries of `row` at the increasing `cols`; 0 outside the matrix.
    pub(crate) fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        let matrix = self.view();
        if row >= matrix.shape().0 as u64 {
            return out.fill(0.0);
        }
        let index = |col: u64| usize::try_from(col).unwrap_or(usize::MAX);
        match matrix {
            MatrixView::Dense(a) => {
                let (row, pairs) = (a.row(row as usize), out.iter_mut().zip(cols));
                let read = |entry: Option<&T>| entry.map_or(0.0, |entry| entry.as_f64());
                match row.as_slice() {
                    Some(row) => pairs.for_each(|(to, &col)| *to = read(row.get(index(col)))),
                    None => pairs.for_each(|(to, &col)| *to = read(row.get(index(col)))),
                }
            }
            MatrixView::Sparse(a) => {
                let (indices, values) = sparse_row(&a, row as usize);
                // Look the shorter list up in the longer.
                if cols.len() <= indices.len() {
                    for (to, col) in out.iter_mut().zip(cols) {
                        let found = indices.binary_search_by_key(col, |&stored| stored.into());
                        *to = found.map_or(0.0, |at| values[at].as_f64());
                    }
                    return;
                }
                out.fill(0.0);
                for (&col, value) in indices.iter().zip(values) {
                    if let Some(to) =
                        cols.binary_search(&col.into()).ok().and_then(|at| out.get_mut(at))
                    {
                        *to = value.as_f64();
                    }
                }
            }
        }
    }

    /// Entry (v, i) is the inner product of vector v with row `rows[i]`.
    pub(crate) fn dot_rows(&self, rows: &[u64], x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        match self.view() {
            _ if self.is_every_row(rows) => self.multiply(&[false], x),
            MatrixView::Dense(a) if has_contiguous_rows(&a) => dots(Rows::picked(a, rows), x),
            _ => Storage::Owned(self.select(rows)?).multiply(&[false], x),
        }
    }

    /// Row v is the sum over i of `weights[[v, i]]` times row `rows[i]`.
    pub(crate) fn combine_rows(&self, rows: &[u64], w: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        match self.view() {
            _ if self.is_every_row(rows) => self.multiply(&[true], w),
            MatrixView::Dense(a) if has_contiguous_rows(&a) => combine(Rows::picked(a, rows), w),
            _ => Storage::Owned(self.select(rows)?).multiply(&[true], w),
        }
    }

    fn is_every_row(&self, rows: &[u64]) -> bool {
        rows.iter().copied().eq(0..self.shape().0 as u64)
    }

    /// A copy of some rows of a matrix that is sparse or stored by columns.
    fn select(&self, rows: &[u64]) -> Result<Matrix<T>> {
        Ok(match self.view() {
            MatrixView::Dense(a) => {
                let mut copy = memory::zeros((a.ncols(), rows.len()))?;
                for (mut to, from) in copy.rows_mut().into_iter().zip(a.columns()) {
                    to.iter_mut().zip(rows).for_each(|(to, &row)| *to = from[row as usize]);
                }
                Matrix::Dense(copy.reversed_axes())
            }
            MatrixView::Sparse(a) => {
                let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
                for &row in rows {
                    let row = sparse_row(&a, row as usize);
                    indices.extend_from_slice(row.0);
                    values.extend_from_slice(row.1);
                    starts.push(values.len());
                }
                Matrix::Sparse(rp_core::Csr::new((rows.len(), a.cols()), starts, indices, values))
            }
        })
    }
}

impl<T: Real> Products for Storage<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.view().shape()
    }

    fn nonzeros(&self) -> Option<usize> {
        match self.view() {
            MatrixView::Dense(_) => None,
            MatrixView::Sparse(a) => Some(a.nnz()),
        }
    }

    fn epsilon(&self) -> f64 {
        T::epsilon().as_f64()
    }

    fn multiply(&self, steps: &[bool], vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let a = match self.view() {
            MatrixView::Dense(a) => a,
            MatrixView::Sparse(a) => return sparse::multiply(a, steps, vectors),
        };
        let by_rows = has_contiguous_rows(&a);
        let rows = Rows::all(if by_rows { a } else { a.reversed_axes() });
        let step = |transposed: bool, x: ArrayView2<'_, f64>| {
            if transposed == by_rows { combine(rows, x) } else { dots(rows, x) }
        };
        let first = step(steps[0], vectors)?;
        steps[1..].iter().try_fold(first, |x, &transposed| step(transposed, x.view()))
    }

    fn block(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<f64>> {
        let mut block = memory::zeros((rows.len(), cols.len()))?;
        match self.view() {
            MatrixView::Dense(a) => {
                block.zip_mut_with(&a.slice(s![rows, cols]), |to, from| *to = from.as_f64());
            }
            MatrixView::Sparse(a) => {
                for (mut to, row) in block.rows_mut().into_iter().zip(rows) {
                    let (indices, values) = sparse_row(&a, row);
                    let before = |end: usize| indices.partition_point(|&col| (col as usize) < end);
                    for at in before(cols.start)..before(cols.end) {
                        to[indices[at] as usize - cols.start] = values[at].as_f64();
                    }
                }
            }
        }
        Ok(block)
    }

    fn glance(&self) -> f64 {
        match self.view() {
            MatrixView::Dense(a) => {
                let (down, across) = (a.nrows().div_ceil(16), a.ncols().div_ceil(16));
                largest(a.slice(s![..;down, ..;across]))
            }
            MatrixView::Sparse(a) => largest(a.data().iter().step_by(a.nnz() / 256 + 1)),
        }
    }

    fn largest(&self) -> Result<f64> {
        self.view().validate()?;
        Ok(match self.view() {
            MatrixView::Dense(a) if has_contiguous_rows(&a) => largest(a),
            MatrixView::Dense(a) => largest(a.t()),
            MatrixView::Sparse(a) => largest(a.data()),
        })
    }
}
