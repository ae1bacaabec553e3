//! The mean and scatter matrix of points that arrive in chunks.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use crate::{AsMatrix, Error, Real, Result, linalg, memory};

/// The mean μ and the scatter matrix Σ (x − μ)(x − μ)ᵀ of a stream of points.
///
/// It takes O(d²) memory and O(d²) time per point, in double precision. Each
/// chunk is centred on its own mean and then merged (Chan, Golub and LeVeque,
/// 1979), so a large offset costs no accuracy.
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
                self.merge(chunk.view())
            })
        })
    }

    fn merge<T: Real>(&mut self, chunk: ArrayView2<'_, T>) -> Result<()> {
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
