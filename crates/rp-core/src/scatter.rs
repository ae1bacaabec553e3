//! The mean and scatter matrix of points that arrive in chunks.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::{AsMatrix, Error, Real, Result, linalg, memory};

/// The mean μ and the scatter matrix Σ (x − μ)(x − μ)ᵀ of a stream of points.
///
/// It takes O(d²) memory and O(d²) time per point, in double precision. Each
/// chunk is centred on its own mean and then merged (Chan, Golub and LeVeque,
/// 1983, doi:10.1080/00031305.1983.10483115), so a large offset costs no accuracy.
/// [`PcaFit::scatter`](crate::PcaFit::scatter) turns it into a PCA.
#[derive(Clone, Debug)]
pub struct Scatter {
    count: usize,
    mean: Array1<f64>,
    matrix: Array2<f64>,
}

impl Scatter {
    /// No points yet, of `dim` numbers each.
    pub fn new(dim: usize) -> Result<Self> {
        Error::check_count("dim", dim, usize::MAX)?;
        Ok(Self { count: 0, matrix: memory::zeros((dim, dim))?, mean: Array1::zeros(dim) })
    }

    /// Restores one from its [`count`](Self::count), [`mean`](Self::mean) and
    /// [`matrix`](Self::matrix).
    pub fn from_parts(
        count: usize,
        mean: ArrayView1<'_, f64>,
        matrix: ArrayView2<'_, f64>,
    ) -> Result<Self> {
        Error::check_size("the rows of the scatter matrix", mean.len(), matrix.nrows())?;
        Error::check_size("the columns of the scatter matrix", mean.len(), matrix.ncols())?;
        mean.insert_axis(Axis(0)).as_matrix().validate()?;
        matrix.as_matrix().validate()?;
        Ok(Self { count, mean: mean.to_owned(), matrix: matrix.to_owned() })
    }

    /// Adds the rows of `points`.
    pub fn add<T: Real>(&mut self, points: &dyn AsMatrix<T>) -> Result<()> {
        const CHUNK: usize = 2048;
        let points = points.as_matrix();
        let (rows, cols) = points.shape();
        Error::check_size("the number of input columns", self.mean.len(), cols)?;
        points.validate()?;
        points.by_rows(|points| {
            (0..rows).step_by(CHUNK).try_for_each(|first| {
                let chunk = points.slice_rows(first..rows.min(first + CHUNK)).to_dense()?;
                self.add_chunk(chunk.view())
            })
        })
    }

    fn add_chunk<T: Real>(&mut self, chunk: ArrayView2<'_, T>) -> Result<()> {
        let (old, new) = (self.count as f64, chunk.nrows() as f64);
        let mut rows = memory::zeros::<f64>((chunk.nrows() + 1, chunk.ncols()))?;
        let (mut centred, mut between) = rows.view_mut().split_at(Axis(0), chunk.nrows());
        centred.zip_mut_with(&chunk, |to, from| *to = from.as_f64());
        let mean = centred.sum_axis(Axis(0)) / new;
        centred -= &mean;
        // The scatter between the two means rides along as one more row.
        let step = mean - &self.mean;
        between.assign(&(&step * (old * new / (old + new)).sqrt()));

        self.matrix += &linalg::gram(rows.view())?;
        self.mean.scaled_add(new / (old + new), &step);
        self.count += chunk.nrows();
        self.check_range()
    }

    /// Adds the points of `other`, so that machines can share a pass.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        Error::check_size("the number of input columns", self.mean.len(), other.mean.len())?;
        let share = other.count as f64 / (self.count as f64 + other.count as f64).max(1.0);
        let step = &other.mean - &self.mean;
        let between = &step * (self.count as f64 * share).sqrt();
        self.matrix += &other.matrix;
        for (mut row, &weight) in self.matrix.rows_mut().into_iter().zip(&between) {
            row.scaled_add(weight, &between);
        }
        self.mean.scaled_add(share, &step);
        self.count = self.count.saturating_add(other.count);
        self.check_range()
    }

    /// 2d points with the same mean and the same covariance about it.
    ///
    /// Whatever depends on those alone is the same for them as for all the points:
    /// principal components, least squares, and the Gram matrix over its trace.
    /// Directions in which the points do not vary, up to rounding, come out exactly
    /// flat. It takes O(d³) time.
    pub fn representatives(&self) -> Result<Array2<f64>> {
        let dim = self.mean.len();
        if self.count == 0 {
            return Err(Error::Empty { rows: 0, cols: dim });
        }
        // Correlations, so that a column in small units is not lost beside the others.
        let mut spreads = self.matrix.diag().mapv(|squares| (squares / self.count as f64).sqrt());
        spreads.zip_mut_with(&self.mean, |spread, mean| {
            *spread = if *spread > 1e-12 * mean.abs() { *spread } else { 0.0 };
        });
        let inverse = spreads.mapv(|spread| if spread > 0.0 { spread.recip() } else { 0.0 });
        let correlations =
            &self.matrix / self.count as f64 * &inverse * inverse.view().insert_axis(Axis(1));
        let linalg::Eigen { values, vectors } = linalg::hermitian_eigen(correlations.view())?;
        let noise =
            4.0 * dim as f64 * f64::EPSILON * values.fold(0.0, |most, &value| value.max(most));
        let lengths =
            values.mapv(|value| if value > noise { (value * dim as f64).sqrt() } else { 0.0 });
        let steps = (vectors * lengths).reversed_axes() * spreads;
        let mut points = memory::zeros((2 * dim, dim))?;
        let (mut above, mut below) = points.view_mut().split_at(Axis(0), dim);
        above.assign(&(&self.mean + &steps));
        below.assign(&(&self.mean - &steps));
        Ok(points)
    }

    fn check_range(&self) -> Result<()> {
        if self.matrix.diag().iter().all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(Error::Overflow { precision: f64::NAME })
        }
    }

    /// The number of points so far.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Their mean.
    pub fn mean(&self) -> ArrayView1<'_, f64> {
        self.mean.view()
    }

    /// Their scatter matrix: the covariance times `count − 1`.
    pub fn matrix(&self) -> ArrayView2<'_, f64> {
        self.matrix.view()
    }
}
