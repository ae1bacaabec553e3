//! R = C − AX and AᵀR in one read of A, without storing R.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use super::Chunk;
use crate::kernel::product::has_contiguous_rows;
use crate::operator::with_matrix;
use crate::threads::prelude::*;
use crate::{AsMatrix, Error, InstructionSet, MatrixView, Real, Result};

/// The bytes of rows that stay in the second-level cache between their two products.
const CACHED_BYTES: usize = 384 << 10;

/// The most numbers of R to hold at once.
const MOST_HELD: usize = 1 << 21;

/// The rows are cut into this many stripes whatever the threads, so the sums do not depend on them.
const STRIPES: usize = 16;

/// The C of a residual.
#[derive(Clone, Copy, Debug)]
pub enum Minuend<'a> {
    /// Every row is this one.
    Row(ArrayView1<'a, f64>),
    /// The targets, each times one of these, and then columns of zeros.
    Targets(ArrayView1<'a, f64>),
}

/// What is kept of R.
#[derive(Clone, Debug)]
pub struct Residual {
    /// AᵀR.
    pub gradient: Array2<f64>,
    /// The sum of each column of R.
    pub sums: Array1<f64>,
    /// The sum of its squares.
    pub squares: Array1<f64>,
}

impl Residual {
    /// That of one chunk.
    pub fn of(chunk: Chunk<'_>, x: ArrayView2<'_, f64>, minuend: Minuend<'_>) -> Result<Self> {
        Error::check_size("the length of the vectors", chunk.points.shape().1, x.nrows())?;
        match minuend {
            Minuend::Row(row) => {
                Error::check_size("the length of the shift", x.ncols(), row.len())?
            }
            Minuend::Targets(scales) => {
                Error::check_size(
                    "the number of right-hand sides",
                    scales.len(),
                    chunk.targets.ncols(),
                )?;
                Error::check_size(
                    "the rows of the right-hand side",
                    chunk.points.shape().0,
                    chunk.targets.nrows(),
                )?;
            }
        }
        with_matrix!(chunk.points, matrix => of_matrix(matrix, chunk.targets, x, minuend))
    }

    /// The sum with that of `other` rows, if there are any.
    #[must_use]
    pub fn plus(self, other: Option<Self>) -> Self {
        let Some(other) = other else { return self };
        Self {
            gradient: other.gradient + self.gradient,
            sums: other.sums + self.sums,
            squares: other.squares + self.squares,
        }
    }
}

fn of_matrix<T: Real>(
    a: MatrixView<'_, T>,
    targets: ArrayView2<'_, f64>,
    x: ArrayView2<'_, f64>,
    minuend: Minuend<'_>,
) -> Result<Residual> {
    let ((rows, cols), set) = (a.shape(), InstructionSet::current());
    let piece = |first: usize, end: usize| -> Result<Residual> {
        let a = a.slice_rows(first..end);
        let mut residual = T::multiply_in_double(a.as_matrix(), false, x)?;
        match minuend {
            Minuend::Row(row) => {
                residual.zip_mut_with(&row, |product, shift| *product = shift - *product)
            }
            Minuend::Targets(scales) => {
                residual *= -1.0;
                let targets = targets.slice(s![first..end, ..]);
                for ((mut own, target), &scale) in
                    residual.columns_mut().into_iter().zip(targets.columns()).zip(scales)
                {
                    own.scaled_add(scale, &target);
                }
            }
        }
        let gradient = T::multiply_in_double(a.as_matrix(), true, residual.view())?;
        let (sums, squares) =
            (residual.map_axis(Axis(0), |r| r.sum()), residual.map_axis(Axis(0), |r| r.dot(&r)));
        Ok(Residual { gradient, sums, squares })
    };
    let stripe = |first: usize, end: usize, step: usize| {
        let mut parts = (first..end)
            .step_by(step)
            .map(|first| set.scope(|| piece(first, end.min(first + step))));
        parts.try_fold(None, |total, part| part.map(|part| Some(part.plus(total))))
    };
    let cached = CACHED_BYTES / (cols * size_of::<T>());
    let total = match a {
        MatrixView::Dense(dense)
            if has_contiguous_rows(&dense) && x.ncols() < 8 && cached >= 12 && rows > cached =>
        {
            let height = rows.div_ceil(STRIPES).max(cached);
            let stripes = (0..rows.div_ceil(height))
                .into_par_iter()
                .try_results(|i| stripe(i * height, rows.min((i + 1) * height), cached))?;
            stripes.into_iter().flatten().fold(None, |total, part| Some(part.plus(total)))
        }
        _ => stripe(0, rows, (MOST_HELD / x.ncols().max(1)).max(cols))?,
    };
    total.ok_or(Error::Empty { rows, cols })
}
