//! The trait that every projection implements.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2};

use crate::kernel::{for_row_chunks, guard_points};
use crate::{AsMatrix, Csr, Error, InstructionSet, LeastNorm, Points, Real, Result, memory};

/// A linear map A from d = `input_dim` to k = `output_dim` real numbers.
///
/// Rows are points: an `n × d` matrix X becomes the `n × k` matrix X Aᵀ.
///
/// Implementations promise that
///
/// - dense input may have any strides, and so may the output;
/// - a point's result does not depend on the other points or on the threads;
/// - empty input, a wrong width, NaN, an infinity and overflow are errors. After
///   an error the contents of `out` are unspecified.
///
/// ```
/// use rp_core::ndarray::array;
/// use rp_core::{ExplicitProjection, Projection};
///
/// let sum = ExplicitProjection::new(array![[1.0, 1.0]].view())?;
/// assert_eq!(sum.project(&array![[1.0, 2.0], [3.0, 4.0]])?, array![[3.0], [7.0]]);
/// # Ok::<(), rp_core::Error>(())
/// ```
pub trait Projection<T: Real>: Send + Sync {
    /// The numbers per point before the projection.
    fn input_dim(&self) -> usize;

    /// The real numbers stored per point after it.
    fn output_dim(&self) -> usize;

    /// Overwrites `out` (`n × k`) with the projections of `points` (`n × d`).
    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()>;

    /// [`project_into`](Self::project_into) for points that may be stored in another number
    /// type, such as `f16` or `u8`. No converted copy of them all is made.
    fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        project_converted(self, points, out)
    }

    /// Overwrites `out` (`n × d`) with Aᵀy for each row y of `projected`.
    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()>;

    /// The projections of `points`, one per row.
    fn project(&self, points: &dyn AsMatrix<T>) -> Result<Array2<T>> {
        let mut out = memory::zeros((points.as_matrix().shape().0, self.output_dim()))?;
        self.project_into(points, out.view_mut())?;
        Ok(out)
    }

    /// Aᵀy for each row y of `projected`.
    ///
    /// Of y = Ax this is an unbiased estimate of x, and a noisy one:
    /// [`reconstruct`](Self::reconstruct) comes closer.
    fn adjoint(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut out = memory::zeros((projected.nrows(), self.input_dim()))?;
        self.adjoint_into(projected, out.view_mut())?;
        Ok(out)
    }

    /// For each row y, the shortest x that projects to y, or nearest to it.
    ///
    /// Each call pays for a [`LeastNorm`]; keep one to reconstruct in chunks.
    fn reconstruct(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        Error::check_size("the number of input columns", self.output_dim(), projected.ncols())?;
        LeastNorm::new(self)?.reconstruct(projected)
    }

    /// The `k × d` matrix A.
    fn to_matrix(&self) -> Result<Array2<T>> {
        let mut matrix = memory::zeros((self.output_dim(), self.input_dim()))?;
        let units = unit_vectors(0..self.input_dim(), self.input_dim())?;
        self.project_into(&units, matrix.view_mut().reversed_axes())?;
        Ok(matrix)
    }
}

/// Projects a few rows at a time, converted to `T`, while they are in the cache.
pub fn project_converted<T: Real>(
    projection: &(impl Projection<T> + ?Sized),
    points: Points<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    if let Some(matrix) = points.stored_matrix() {
        return projection.project_into(&matrix, out);
    }
    let (dims, set) =
        ((projection.input_dim(), projection.output_dim()), InstructionSet::current());
    guard_points(dims, points, out, |_, out| {
        for_row_chunks(out, cached_rows(dims.0), |first, out| {
            let chunk = points.slice_rows(first..first + out.nrows());
            stayed_finite(
                set.scope(|| chunk.converted(|chunk| projection.project_into(&chunk, out))),
            )
        })
    })
}

/// How many rows of `cols` numbers to copy at once: whole batches of every kernel if they fit.
pub(crate) fn cached_rows(cols: usize) -> usize {
    match (1 << 20) / cols {
        rows @ 48.. => rows.min(192) / 48 * 48,
        rows => rows.max(6),
    }
}

/// Leaves a chunk's NaN to the guard of all the points, which knows its true row.
pub(crate) fn stayed_finite(outcome: Result<()>) -> Result<bool> {
    match outcome {
        Err(Error::NonFinite { .. } | Error::Overflow { .. }) => Ok(false),
        other => other.map(|()| true),
    }
}

/// Rows `which` of the identity, whose projections are those columns of A.
pub(crate) fn unit_vectors<T: Real>(which: Range<usize>, dim: usize) -> Result<Csr<T>> {
    Error::check_count("input_dim", dim, u32::MAX as usize)?;
    let count = which.len();
    let indices = which.map(|index| index as u32).collect();
    Ok(Csr::new((count, dim), (0..=count).collect(), indices, vec![T::one(); count]))
}

macro_rules! forward {
    ($($pointer:ty),*) => {$(
        impl<T: Real, P: Projection<T> + ?Sized> Projection<T> for $pointer {
            fn input_dim(&self) -> usize {
                (**self).input_dim()
            }
            fn output_dim(&self) -> usize {
                (**self).output_dim()
            }
            fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
                (**self).project_into(points, out)
            }
            fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
                (**self).project_points_into(points, out)
            }
            fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
                (**self).adjoint_into(projected, out)
            }
            fn reconstruct(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
                (**self).reconstruct(projected)
            }
            fn to_matrix(&self) -> Result<Array2<T>> {
                (**self).to_matrix()
            }
        }
    )*};
}

forward!(&P, Box<P>, std::sync::Arc<P>);
