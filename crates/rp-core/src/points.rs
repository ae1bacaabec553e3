//! Points in the number type that they are stored in.

use std::ops::Range;

use half::{bf16, f16};
use ndarray::ArrayView2;
use rayon::prelude::*;

use crate::kernel::{Dense, Element, Scratch, sparse_row};
use crate::matrix::csr_of_csc;
use crate::{AsMatrix, CsrView, Error, InstructionSet, Matrix, MatrixView, Real, Result, memory};

/// Borrowed points, one per row, that are read as `T` where they lie.
///
/// `into` makes them of a view of `f64`, `f32`, [`f16`](struct@f16), [`bf16`], `i8` or `u8`
/// with any strides, or of a [`MatrixView`]. Numbers are converted in registers, so the result
/// has the bits that a converted copy would give, without the copy.
///
/// ```
/// use rp_core::{ExplicitProjection, Projection, ndarray::{Array2, array}};
///
/// let pixels = array![[255_u8, 1, 2], [0, 3, 4]];
/// let sum = ExplicitProjection::new(array![[1.0_f32, 1.0, 1.0]].view())?;
/// let mut out = Array2::zeros((2, 1));
/// sum.project_points_into(pixels.view().into(), out.view_mut())?;
/// assert_eq!(out, array![[258.0], [7.0]]);
/// # Ok::<(), rp_core::Error>(())
/// ```
#[doc(alias = "float16", alias = "bfloat16")]
#[derive(Clone, Copy, Debug)]
pub struct Points<'a, T>(Storage<'a, T>);

/// How [`Points`] lie in memory.
#[derive(Clone, Copy, Debug)]
pub enum Storage<'a, T> {
    /// In any number type.
    Dense(Dense<'a>),
    /// In the working precision.
    Sparse(CsrView<'a, T>),
}

impl<'a, T: Real> From<MatrixView<'a, T>> for Points<'a, T> {
    fn from(matrix: MatrixView<'a, T>) -> Self {
        Self(match matrix {
            MatrixView::Dense(dense) => Storage::Dense(Dense::of(dense)),
            MatrixView::Sparse(sparse) => Storage::Sparse(sparse),
        })
    }
}

#[doc(hidden)]
impl<'a, T: Real> From<Dense<'a>> for Points<'a, T> {
    fn from(dense: Dense<'a>) -> Self {
        Self(Storage::Dense(dense))
    }
}

macro_rules! from_views {
    ($($stored:ty),*) => {$(
        impl<'a, T: Real> From<ArrayView2<'a, $stored>> for Points<'a, T> {
            fn from(view: ArrayView2<'a, $stored>) -> Self {
                Element::dense(view).into()
            }
        }
    )*};
}

from_views!(f64, f32, f16, bf16, i8, u8);

impl<T> Points<'_, T> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match &self.0 {
            Storage::Dense(dense) => dense.shape(),
            Storage::Sparse(sparse) => sparse.shape(),
        }
    }
}

#[doc(hidden)]
impl<'a, T: Real> Points<'a, T> {
    pub fn storage(self) -> Storage<'a, T> {
        self.0
    }

    /// The same entries, if they are stored as `T`.
    pub fn stored_matrix(self) -> Option<MatrixView<'a, T>> {
        match self.0 {
            Storage::Dense(dense) => dense.stored_as().map(MatrixView::Dense),
            Storage::Sparse(sparse) => Some(MatrixView::Sparse(sparse)),
        }
    }

    /// Calls `body` with the entries as `T`, copied if they are stored as another type.
    pub fn converted<R>(self, body: impl FnOnce(MatrixView<'_, T>) -> Result<R>) -> Result<R> {
        match (self.stored_matrix(), self.0) {
            (None, Storage::Dense(dense)) => {
                let (rows, cols) = dense.shape();
                let mut copy = Scratch::<T>::new(rows * cols)?;
                dense.copy_to(InstructionSet::current(), &mut copy);
                let view = ArrayView2::from_shape((rows, cols), &copy[..]);
                body(MatrixView::Dense(view.expect("the copy has this shape")))
            }
            (stored, _) => body(stored.expect("sparse points are stored as `T`")),
        }
    }

    /// A copy as `T`, dense or sparse as this is.
    pub fn to_matrix(self) -> Result<Matrix<T>> {
        Ok(match self.0 {
            Storage::Dense(dense) => {
                let mut copy = memory::zeros(dense.shape())?;
                let rows = copy.as_slice_mut().expect("a new matrix is contiguous");
                dense.copy_to(InstructionSet::current(), rows);
                Matrix::Dense(copy)
            }
            Storage::Sparse(sparse) => Matrix::Sparse(sparse.to_owned()),
        })
    }

    /// Some of the rows. Panics on CSC storage: see [`Self::by_rows`].
    pub fn slice_rows(&self, rows: Range<usize>) -> Points<'_, T> {
        Points(match &self.0 {
            Storage::Dense(dense) => Storage::Dense(dense.rows(rows)),
            Storage::Sparse(sparse) => {
                assert!(sparse.is_csr(), "CSC storage cannot be sliced by rows");
                Storage::Sparse(sparse.slice_outer(rows))
            }
        })
    }

    /// Calls `body` with these entries, copied to CSR if they are in CSC.
    pub fn by_rows<R>(self, body: impl FnOnce(Points<'_, T>) -> R) -> R {
        let copy;
        body(Points(match &self.0 {
            Storage::Dense(dense) => Storage::Dense(dense.rows(0..dense.shape().0)),
            Storage::Sparse(sparse) => {
                copy = csr_of_csc(sparse);
                Storage::Sparse(copy.as_ref().map_or_else(|| sparse.view(), |copy| copy.view()))
            }
        }))
    }

    /// Calls `visit` with the column and value of each stored entry of a row. Not for CSC.
    pub fn for_each_stored(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.0 {
            Storage::Dense(dense) => dense.for_each_in_row(row, visit),
            Storage::Sparse(sparse) => {
                let (columns, values) = sparse_row(sparse, row);
                columns.iter().zip(values).for_each(|(&col, x)| visit(col as usize, x.as_f64()));
            }
        }
    }

    pub fn check_not_empty(&self) -> Result<()> {
        match self.shape() {
            (rows, cols) if rows == 0 || cols == 0 => Err(Error::Empty { rows, cols }),
            _ => Ok(()),
        }
    }

    /// Refuses points that are empty, or whose stored numbers hold NaN or an infinity.
    pub fn validate(self) -> Result<()> {
        self.check_not_empty()?;
        match self.0 {
            Storage::Sparse(sparse) => MatrixView::Sparse(sparse).validate(),
            Storage::Dense(Dense::F64(view)) => view.as_matrix().validate(),
            Storage::Dense(Dense::F32(view)) => view.as_matrix().validate(),
            Storage::Dense(Dense::I8(_) | Dense::U8(_)) => Ok(()),
            Storage::Dense(dense @ (Dense::F16(_) | Dense::Bf16(_))) => validate_halves(dense),
        }
    }
}

fn validate_halves(dense: Dense<'_>) -> Result<()> {
    /// Numbers that are widened at once: few enough to stay in the cache.
    const CHUNK: usize = 1 << 16;
    let (rows, cols) = dense.shape();
    let step = CHUNK.div_ceil(cols);
    let check = |first: usize| {
        let chunk = Points::<f32>::from(dense.rows(first..rows.min(first + step)));
        chunk.converted(|chunk| chunk.validate()).err().map(|error| error.offset_rows(first))
    };
    (0..rows).into_par_iter().step_by(step).find_map_first(check).map_or(Ok(()), Err)
}
