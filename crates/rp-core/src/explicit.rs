//! A stored matrix as a projection.

use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut1, ArrayViewMut2};

use crate::kernel::Aligned;
use crate::kernel::columns::{Columns, Generate, column_stride};
use crate::threads::prelude::*;
use crate::{AsMatrix, Points, Projection, Real, Result};

/// The projection by a given `k × d` matrix.
///
/// It costs O(dk) per dense point and O(k) per stored value of a sparse one.
/// Unlike the result of a general matrix product, a point's result has the same
/// bits in any chunk and on any number of threads.
///
/// ```
/// use rp_core::{ExplicitProjection, Projection, ndarray::array};
///
/// let sum_and_last = ExplicitProjection::new(array![[1.0, 1.0, 1.0], [0.0, 0.0, 1.0]].view())?;
/// assert_eq!(sum_and_last.project(&array![[1.0, 2.0, 3.0]])?, array![[6.0, 3.0]]);
/// # Ok::<(), rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ExplicitProjection<T: Real> {
    input_dim: usize,
    output_dim: usize,
    entries: Aligned<T>,
}

impl<T: Real> ExplicitProjection<T> {
    /// Copies `matrix`, which has one row per output and must be finite.
    pub fn new(matrix: ArrayView2<'_, T>) -> Result<Self> {
        matrix.as_matrix().validate()?;
        Self::from_columns(matrix.ncols(), matrix.nrows(), &|column, _, out| {
            let column: ArrayView1<'_, T> = matrix.column(column);
            ArrayViewMut1::from(out).assign(&column);
        })
    }

    /// Stores the columns that `generate` makes. Both sizes must be positive.
    #[doc(hidden)]
    pub fn from_columns(
        input_dim: usize,
        output_dim: usize,
        generate: Generate<'_, T>,
    ) -> Result<Self> {
        let stride = column_stride::<T>(output_dim);
        let mut entries = Aligned::zeros(input_dim.saturating_mul(stride))?;
        let columns = entries.par_chunks_mut(stride).with_min_len(1 + (1 << 15) / stride);
        columns.enumerate().each(|(column, out)| generate(column, 0, &mut out[..output_dim]));
        Ok(Self { input_dim, output_dim, entries })
    }

    /// The matrix, without a copy.
    pub fn matrix(&self) -> ArrayView2<'_, T> {
        self.columns().view(&self.entries)
    }

    fn columns(&self) -> Columns<'_, T> {
        Columns::stored(self.input_dim, self.output_dim, &self.entries)
    }
}

impl<T: Real> Projection<T> for ExplicitProjection<T> {
    fn input_dim(&self) -> usize {
        self.input_dim
    }

    fn output_dim(&self) -> usize {
        self.output_dim
    }

    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.project_points_into(points.as_matrix().into(), out)
    }

    fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.columns().project(points, out)
    }

    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.columns().adjoint(projected, out)
    }

    fn to_matrix(&self) -> Result<Array2<T>> {
        self.matrix().as_matrix().to_dense()
    }
}
