//! The mean of points that arrive in chunks, and a square root of their scatter matrix.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};

use crate::numbers::length;
use crate::operator::{Entries, with_matrix};
use crate::scatter::{centred_with_step, for_chunks, symmetric_points};
use crate::{AsMatrix, Error, Real, Result, linalg};

/// The mean of a stream of points, and the R of the centred points' QR decomposition.
///
/// RᵀR is the [`Scatter`](crate::Scatter) matrix, but nothing is squared, so singular
/// values are kept down to ε and not √ε of the largest, for a few times the work. Parts merge
/// by stacking (Demmel, Grigori, Hoemmen and Langou, 2012, doi:10.1137/080731992).
#[doc(alias = "TSQR")]
#[derive(Clone, Debug)]
pub struct Triangle {
    /// The number of points so far.
    pub count: usize,
    /// Their mean.
    pub mean: Array1<f64>,
    /// R, with no more rows than columns.
    pub factor: Array2<f64>,
}

impl Triangle {
    /// No points yet, of `dim` numbers each.
    pub fn new(dim: usize) -> Self {
        Self { count: 0, mean: Array1::zeros(dim), factor: Array2::zeros((0, dim)) }
    }

    /// Adds the rows of `points`.
    pub fn add<T: Real>(&mut self, points: &dyn AsMatrix<T>) -> Result<()> {
        let dim = self.mean.len();
        for_chunks(points.as_matrix(), dim, chunk_rows(dim), |chunk| {
            let rows = centred_with_step(chunk, &mut self.count, &mut self.mean)?;
            self.absorb(rows.view())
        })
    }

    /// [`Self::add`] in either precision.
    pub fn add_entries(&mut self, points: Entries<'_>) -> Result<()> {
        with_matrix!(points, matrix => self.add(&matrix))
    }

    /// Adds `count` other points, with this `mean` and `factor`.
    pub fn merge(
        &mut self,
        count: usize,
        mean: ArrayView1<'_, f64>,
        factor: ArrayView2<'_, f64>,
    ) -> Result<()> {
        for found in [mean.len(), factor.ncols()] {
            Error::check_size("the number of input columns", self.mean.len(), found)?;
        }
        let between = crate::scatter::join_means(&mut self.count, &mut self.mean, count, mean);
        self.absorb(concatenate![Axis(0), factor, between.insert_axis(Axis(0))].view())
    }

    fn absorb(&mut self, rows: ArrayView2<'_, f64>) -> Result<()> {
        self.factor = linalg::triangle(concatenate![Axis(0), self.factor, rows].view())?;
        Ok(())
    }

    /// As [`Scatter::representatives`](crate::Scatter::representatives).
    pub fn representatives(&self) -> Result<Array2<f64>> {
        if self.count == 0 {
            return Err(Error::Empty { rows: 0, cols: self.mean.len() });
        }
        // Columns of one length, so that one in small units is not lost beside the others.
        let lengths = self.factor.map_axis(Axis(0), length);
        let scaled = &self.factor / &lengths.mapv(|x| x.max(f64::MIN_POSITIVE));
        let linalg::Svd { u, singular_values, .. } = linalg::svd(scaled.view())?;
        // The rows of UᵀR that are only rounding are left out, so that those directions are flat.
        let noise = crate::svd::rank_tolerance(self.count) * singular_values[0];
        let rank = singular_values.iter().take_while(|&&value| value > noise).count();
        let root = linalg::matmul(u.slice(s![.., ..rank]).t(), self.factor.view())?
            / (self.count as f64).sqrt();
        symmetric_points(self.mean.view(), root.view())
    }
}

/// The rows to decompose at a time: enough that the triangle above them adds little work, as
/// long as the copies stay small.
pub(crate) fn chunk_rows(cols: usize) -> usize {
    (8 * cols).max(4096).min((1 << 22) / cols.max(1)).max(2 * cols)
}

/// The R of `triangle` above `count` more rows, which `rows` copies chunk by chunk.
pub(crate) fn with_rows<T: crate::Double>(
    triangle: Array2<T>,
    count: usize,
    rows: &dyn Fn(Range<usize>) -> Result<Array2<T>>,
) -> Result<Array2<T>> {
    let step = chunk_rows(triangle.ncols());
    (0..count).step_by(step).try_fold(triangle, |triangle, first| {
        linalg::triangle(
            concatenate![Axis(0), triangle, rows(first..count.min(first + step))?].view(),
        )
    })
}
