//! A summary of rows that arrive in batches, from which their PCA can be had at any time.
//!
//! Up to some thousands of columns it is the triangle of a QR decomposition, and loses nothing.
//! Beyond, it is the leading directions alone, as in the incremental PCA of Ross, Lim, Lin and
//! Yang (2008, doi:10.1007/s11263-007-0075-7), with a bound on what was dropped.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, concatenate};

use super::{Principal, Request};
use crate::columns::ColumnScaling;
use crate::numbers::largest;
use crate::operator::{Entries, Stored, by_allocating, with_matrix};
use crate::passes::Moments;
use crate::scatter::join_means;
use crate::svd::{Plan, Triplets};
use crate::triangle::Triangle;
use crate::{AdjointOperator, AsMatrix, Error, MatrixView, Operator, PartialSvd, Real, Result};

/// The most columns for which the whole triangle is kept.
const WIDEST_EXACT: usize = 2048;

/// The most entries of a batch that is copied as a dense matrix.
const MOST_COPIED: usize = 1 << 25;

/// The summary.
#[derive(Clone, Debug)]
pub struct Incremental {
    /// Those of all rows so far.
    pub moments: Moments,
    /// Its Gram matrix is that of the centred rows, but for what was dropped.
    pub factor: Array2<f64>,
    /// No direction has lost more length than this.
    pub dropped: f64,
}

impl Incremental {
    /// No rows yet.
    pub fn new(cols: usize) -> Result<Self> {
        Ok(Self { moments: Moments::new(cols)?, factor: Array2::zeros((0, cols)), dropped: 0.0 })
    }

    /// Adds rows, keeping enough for `svd`. After an error it is as it was.
    pub fn add(&mut self, points: Entries<'_>, svd: PartialSvd<'_>) -> Result<()> {
        let (mut moments, cols) = (self.moments.clone(), self.factor.ncols());
        Error::check_size("the number of input columns", moments.mean.len(), cols)?;
        moments.add(points)?;
        let kept = (2 * svd.rank() + 64).min(cols);
        if cols <= WIDEST_EXACT.max(kept) || moments.rows <= kept {
            let Moments { rows: count, mean, .. } = self.moments.clone();
            let mut triangle = Triangle { count, mean, factor: self.factor.clone() };
            triangle.add_entries(points)?;
            (self.factor, self.moments) = (triangle.factor, moments);
            return Ok(());
        }
        let found = with_matrix!(points, matrix => self.leading(matrix, svd, kept)?);
        // An iteration's next value is too small if anything, and the last one kept is not.
        let is_whole = found.values.len() < kept || found.rank < kept;
        let next = if is_whole { 0.0 } else { found.values[kept - 1] };
        self.dropped = self.dropped.hypot(next);
        (self.factor, self.moments) = ((found.right * found.values).reversed_axes(), moments);
        Ok(())
    }

    /// Up to `kept` triplets of the summary together with `points`.
    fn leading<T: Real>(
        &self,
        points: MatrixView<'_, T>,
        svd: PartialSvd<'_>,
        kept: usize,
    ) -> Result<Triplets<f64>> {
        let (table, (rows, cols)) = (Stored::new(points)?, points.shape());
        let mut columns = ColumnScaling::of_exact_entries(&table)?;
        columns.scales.fill(1.0);
        let Moments { rows: mut count, mut mean, .. } = self.moments.clone();
        let between = join_means(&mut count, &mut mean, rows, columns.mean.view());
        let top = concatenate![Axis(0), self.factor, between.insert_axis(Axis(0))];
        let svd = svd.with_rank(kept.min(top.nrows() + rows)).right_only();
        columns.apply_to(&table, |centred| {
            if rows * cols > MOST_COPIED
                || matches!(points, MatrixView::Sparse(_) if rows > top.nrows())
            {
                return svd.of_operator(
                    &Stacked { top: Stored::new(top.as_matrix())?, bottom: centred },
                    Plan::Lanczos,
                );
            }
            let all = concatenate![Axis(0), top, centred.entries_in(0..rows, 0..cols)?];
            svd.of_stored(&Stored::new(all.as_matrix())?, Plan::Cheapest)
        })
    }

    /// The principal directions of all rows so far. The errors allow for what was dropped.
    pub fn principal(&self, request: &Request<'_>) -> Result<Principal> {
        let mut found = request.of_factor(self.factor.view(), &self.moments)?;
        let (dropped, triplets) =
            (self.dropped * largest(&found.columns.scales), &mut found.triplets);
        triplets
            .residuals
            .zip_mut_with(&triplets.values, |error, value| *error += value.hypot(dropped) - value);
        if dropped > triplets.negligible {
            triplets.unresolved |= triplets.rank < triplets.values.len();
            triplets.negligible = dropped;
        }
        Ok(found)
    }
}

/// One matrix above another.
struct Stacked<'a, 'b> {
    top: Stored<'a, f64>,
    bottom: &'b dyn AdjointOperator<f64>,
}

impl Operator<f64> for Stacked<'_, '_> {
    by_allocating!(apply_into, f64);

    fn size(&self) -> (usize, usize) {
        (self.top.size().0 + self.bottom.size().0, self.top.size().1)
    }

    fn apply(&self, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        Ok(concatenate![Axis(0), self.top.apply(x)?, self.bottom.apply(x)?])
    }
}

impl AdjointOperator<f64> for Stacked<'_, '_> {
    by_allocating!(apply_adjoint_into, f64);

    fn apply_adjoint(&self, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let (upper, lower) = x.split_at(Axis(0), self.top.size().0);
        Ok(self.top.apply_adjoint(upper)? + self.bottom.apply_adjoint(lower)?)
    }
}
