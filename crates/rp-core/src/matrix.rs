//! A matrix that is either dense or sparse, owned or borrowed.

use std::ops::{Deref, Range};

use ndarray::{Array2, ArrayBase, ArrayView2, Data, Ix2, s};
use num_traits::Float;
use sprs::CsMatBase;

use crate::threads::prelude::*;
use crate::{Error, Real, Result, Scalar, memory};

/// A compressed sparse row matrix.
///
/// Column indices take 32 bits, as SciPy's usually do, so that they can be
/// borrowed from it. An ordinary [`sprs::CsMat`] becomes a [`Matrix`] by `try_from`.
pub type Csr<T> = sprs::CsMatI<T, u32, usize>;

/// A borrowed [`Csr`].
pub type CsrView<'a, T> = sprs::CsMatViewI<'a, T, u32, usize>;

/// An owned matrix.
#[derive(Clone, Debug, PartialEq)]
pub enum Matrix<T> {
    /// Every entry is stored.
    Dense(Array2<T>),
    /// Only the nonzero entries are stored.
    Sparse(Csr<T>),
}

/// A borrowed matrix.
#[derive(Clone, Copy, Debug)]
pub enum MatrixView<'a, T> {
    /// Every entry is stored, with any strides.
    Dense(ArrayView2<'a, T>),
    /// Only the nonzero entries are stored. Column-major (CSC) storage is
    /// accepted too, and copied where an algorithm needs rows.
    Sparse(CsrView<'a, T>),
}

/// Anything that can be read as a matrix.
///
/// Functions take `&dyn AsMatrix<T>`, so pass `&x` for an array, an array view,
/// a [`Csr`], a [`Matrix`] or a [`MatrixView`].
pub trait AsMatrix<T>: Sync {
    /// Borrows the entries, without a copy.
    fn as_matrix(&self) -> MatrixView<'_, T>;
}

impl<T: Scalar, S: Data<Elem = T> + Sync> AsMatrix<T> for ArrayBase<S, Ix2> {
    fn as_matrix(&self) -> MatrixView<'_, T> {
        MatrixView::Dense(self.view())
    }
}

impl<T: Scalar, P, I, D> AsMatrix<T> for CsMatBase<T, u32, P, I, D, usize>
where
    P: Deref<Target = [usize]> + Sync,
    I: Deref<Target = [u32]> + Sync,
    D: Deref<Target = [T]> + Sync,
{
    fn as_matrix(&self) -> MatrixView<'_, T> {
        MatrixView::Sparse(self.view())
    }
}

impl<T: Scalar> AsMatrix<T> for Matrix<T> {
    fn as_matrix(&self) -> MatrixView<'_, T> {
        match self {
            Self::Dense(dense) => dense.as_matrix(),
            Self::Sparse(sparse) => sparse.as_matrix(),
        }
    }
}

impl<T: Scalar> AsMatrix<T> for MatrixView<'_, T> {
    fn as_matrix(&self) -> MatrixView<'_, T> {
        match self {
            Self::Dense(dense) => dense.as_matrix(),
            Self::Sparse(sparse) => sparse.as_matrix(),
        }
    }
}

/// Takes an ordinary sparse matrix, CSR or CSC. Only its indices are copied, to 32 bits, so it
/// fails if a row of a CSR matrix (or a column of a CSC one) has more than 2³² − 1 places.
///
/// ```
/// use rp_core::sprs::CsMat;
/// use rp_core::{Matrix, PartialSvd};
///
/// let diagonal = CsMat::new((3, 3), vec![0, 1, 2, 3], vec![0, 1, 2], vec![1.0_f64, 5.0, 2.0]);
/// let found = PartialSvd::new(1).run(&Matrix::try_from(diagonal)?)?;
/// assert!((found.svd.singular_values[0] - 5.0).abs() < 1e-12);
/// # Ok::<(), rp_core::Error>(())
/// ```
impl<T> TryFrom<sprs::CsMat<T>> for Matrix<T> {
    type Error = Error;

    fn try_from(matrix: sprs::CsMat<T>) -> Result<Self> {
        let (shape, by_rows) = (matrix.shape(), matrix.is_csr());
        if u32::try_from(matrix.inner_dims()).is_err() {
            return Err(Error::invalid("a sparse dimension", matrix.inner_dims(), "below 2³²"));
        }
        let (starts, indices, values) = matrix.into_raw_storage();
        let indices = indices.into_iter().map(|index| index as u32).collect();
        let build = if by_rows { Csr::try_new } else { Csr::try_new_csc };
        build(shape, starts, indices, values)
            .map(Self::Sparse)
            .map_err(|failure| Error::invalid("the sparse matrix", failure.3, "well formed"))
    }
}

impl<T: Scalar> Matrix<T> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.as_matrix().shape()
    }

    /// Every entry, without a copy if the matrix is dense already.
    pub fn into_dense(self) -> Result<Array2<T>> {
        match self {
            Self::Dense(dense) => Ok(dense),
            Self::Sparse(sparse) => sparse.as_matrix().to_dense(),
        }
    }
}

impl<T: Scalar> MatrixView<'_, T> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(dense) => dense.dim(),
            Self::Sparse(sparse) => sparse.shape(),
        }
    }

    /// A row-major copy of every entry, or [`Error::OutOfMemory`].
    #[inline(never)]
    pub fn to_dense(&self) -> Result<Array2<T>> {
        let mut copy = memory::zeros(self.shape())?;
        match self {
            Self::Dense(dense) => copy.assign(dense),
            Self::Sparse(sparse) => {
                for (&value, (row, col)) in sparse.iter() {
                    copy[[row as usize, col as usize]] = value;
                }
            }
        }
        Ok(copy)
    }

    /// Refuses a matrix that is empty or holds NaN or an infinity.
    #[inline(never)]
    pub fn validate(&self) -> Result<()> {
        self.check_not_empty()?;
        let first = match self {
            Self::Dense(dense) => first_non_finite(dense.view()),
            Self::Sparse(sparse) if all_finite(sparse.data()) => None,
            Self::Sparse(sparse) => sparse
                .iter()
                .filter(|(value, _)| !is_finite(**value))
                .map(|(&value, (row, col))| (row as usize, col as usize, value))
                .min_by_key(|&(row, col, _)| (row, col)),
        };
        first.map_or(Ok(()), |(row, col, value)| {
            let part = if value.re().is_finite() { value.im() } else { value.re() };
            Err(Error::NonFinite { row, col, value: part.as_f64() })
        })
    }

    #[doc(hidden)]
    pub fn check_not_empty(&self) -> Result<()> {
        match self.shape() {
            (rows, cols) if rows == 0 || cols == 0 => Err(Error::Empty { rows, cols }),
            _ => Ok(()),
        }
    }

    /// Calls `body` with these entries, copied to CSR if they are in CSC.
    #[doc(hidden)]
    pub fn by_rows<R>(&self, body: impl FnOnce(MatrixView<'_, T>) -> R) -> R {
        let copy = match self {
            Self::Sparse(sparse) => csr_of_csc(sparse),
            Self::Dense(_) => None,
        };
        body(copy.as_ref().map_or_else(|| self.as_matrix(), AsMatrix::as_matrix))
    }

    /// A copy in double precision, dense or sparse as this is.
    #[doc(hidden)]
    pub fn widened(&self) -> Result<Matrix<T::Double>> {
        Ok(match self {
            Self::Dense(dense) => {
                let mut copy = memory::zeros(dense.dim())?;
                copy.zip_mut_with(dense, |to, from| *to = from.widened());
                Matrix::Dense(copy)
            }
            Self::Sparse(sparse) => {
                let bytes = (4 + size_of::<T::Double>() as u128) * sparse.nnz() as u128;
                memory::ensure_fits("a copy of the sparse matrix in double precision", bytes)?;
                Matrix::Sparse(sparse.map(|value| value.widened()))
            }
        })
    }

    /// A copy of these `rows`, which may repeat. Panics on one that does not exist.
    #[doc(hidden)]
    #[inline(never)]
    pub fn select_rows(&self, rows: &[usize]) -> Result<Matrix<T>> {
        let cols = self.shape().1;
        self.by_rows(|matrix| match matrix {
            MatrixView::Dense(dense) if crate::kernel::product::has_contiguous_rows(&dense) => {
                let mut copy = memory::zeros((rows.len(), cols))?;
                for (mut to, &row) in copy.rows_mut().into_iter().zip(rows) {
                    to.assign(&dense.row(row));
                }
                Ok(Matrix::Dense(copy))
            }
            MatrixView::Dense(dense) => {
                let mut copy = memory::zeros((cols, rows.len()))?;
                for (mut to, from) in copy.rows_mut().into_iter().zip(dense.columns()) {
                    to.iter_mut().zip(rows).for_each(|(to, &row)| *to = from[row]);
                }
                Ok(Matrix::Dense(copy.reversed_axes()))
            }
            MatrixView::Sparse(sparse) => Ok(Matrix::Sparse(csr_of_rows(
                cols,
                rows.iter().map(|&row| sparse_row(&sparse, row)),
            ))),
        })
    }

    /// Some of the rows. Panics on CSC storage: see [`Self::by_rows`].
    #[doc(hidden)]
    pub fn slice_rows(&self, rows: Range<usize>) -> MatrixView<'_, T> {
        match self {
            Self::Dense(dense) => MatrixView::Dense(dense.slice(s![rows, ..])),
            Self::Sparse(sparse) => {
                assert!(sparse.is_csr(), "CSC storage cannot be sliced by rows");
                MatrixView::Sparse(sparse.slice_outer(rows))
            }
        }
    }
}

/// The column indices and values of one row of a CSR matrix.
#[inline(always)]
pub fn sparse_row<'a, T>(matrix: &'a CsrView<'_, T>, row: usize) -> (&'a [u32], &'a [T]) {
    let span = matrix.indptr().outer_inds_sz(row);
    (&matrix.indices()[span.clone()], &matrix.data()[span])
}

/// A matrix from the increasing column indices and the values of each row.
pub fn csr_of_rows<'a, T: Scalar>(
    cols: usize,
    rows: impl IntoIterator<Item = (&'a [u32], &'a [T])>,
) -> Csr<T> {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        indices.extend_from_slice(row.0);
        values.extend_from_slice(row.1);
        starts.push(values.len());
    }
    Csr::new((starts.len() - 1, cols), starts, indices, values)
}

#[inline(always)]
fn is_finite<T: Scalar>(value: T) -> bool {
    value.re().is_finite() & value.im().is_finite()
}

/// Whether no value is NaN or infinite. It has no early exit, so it vectorises.
#[inline(always)]
pub fn all_finite<T: Scalar>(values: &[T]) -> bool {
    values.iter().fold(true, |finite, &value| finite & is_finite(value))
}

/// A copy by rows, if `sparse` is stored by columns.
#[inline(never)]
pub(crate) fn csr_of_csc<T: Scalar>(sparse: &CsrView<'_, T>) -> Option<Csr<T>> {
    sparse.is_csc().then(|| sparse.to_csr())
}

fn first_non_finite<T: Scalar>(dense: ArrayView2<'_, T>) -> Option<(usize, usize, T)> {
    const CHUNK: usize = 1 << 18;
    let finite = match dense.as_slice_memory_order() {
        Some(values) => values
            .par_chunks(CHUNK)
            .try_each(|chunk| all_finite(chunk).then_some(()).ok_or(()))
            .is_ok(),
        None => dense.fold(true, |finite, &value| finite & is_finite(value)),
    };
    if finite {
        return None;
    }
    let ((row, col), &value) = dense.indexed_iter().find(|(_, value)| !is_finite(**value))?;
    Some((row, col, value))
}
