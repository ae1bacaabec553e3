//! k-means by cosine.

use rp_core::kernel::Dense;
use rp_core::kernel::product::block_product;
use rp_core::ndarray::{Array2, ArrayView2, Axis};
use rp_core::{AsMatrix, Error, Matrix, Operator, Progress, Real, Result, Seed, Stream, memory};

use super::score::highest;
use crate::points::Points;
use crate::unit_rows;

/// Spherical k-means: Lloyd's iteration on rows and centres of unit length,
/// from a k-means++ start, keeping the best of several starts.
///
/// An iteration costs one product of the points with the centres.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct KMeans<'a> {
    clusters: usize,
    starts: usize,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`KMeans::run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clustering {
    /// The cluster of each row. A row of zeros goes to the first.
    pub clusters: Vec<usize>,
    /// The mean cosine of a row and its centre, which the iteration raises.
    pub mean_cosine: f64,
    /// Whether the clusters stopped changing within 300 iterations.
    pub converged: bool,
}

impl<'a> KMeans<'a> {
    /// Finds this many clusters, from 10 starts.
    pub fn new(clusters: usize) -> Self {
        Self { clusters, starts: 10, seed: Seed::default(), progress: Progress::default() }
    }

    /// Sets the number of starts.
    pub fn starts(self, starts: usize) -> Self {
        Self { starts, ..self }
    }

    /// The seed of the starts.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports each start.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Clusters the rows of `points`.
    pub fn run<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Clustering> {
        let unit = unit_rows(points)?;
        Error::check_count("the number of clusters", self.clusters, unit.shape().0)?;
        Error::check_count("the number of starts", self.starts, usize::MAX)?;
        let points = Points::new(unit.as_matrix())?;
        let from_start = |start: usize| {
            self.progress.report("starts", start as u64, self.starts as u64)?;
            let mut stream = self.seed.purpose("k-means").child(start as u64).stream();
            lloyd(&unit, &points, self.first_centres(&unit, &points, &mut stream)?)
        };
        (1..self.starts).try_fold(from_start(0)?, |best, start| {
            from_start(start)
                .map(|next| if next.mean_cosine > best.mean_cosine { next } else { best })
        })
    }

    /// Draws each centre with a chance in proportion to its squared distance from
    /// the others, and keeps the best of a few draws.
    fn first_centres<T: Real>(
        &self,
        unit: &Matrix<T>,
        points: &Points<'_, T>,
        stream: &mut Stream,
    ) -> Result<Array2<f64>> {
        let (rows, cols) = unit.shape();
        let mut centres = memory::zeros::<f64>((self.clusters, cols))?;
        let mut gaps: Vec<_> = (0..rows).map(|row| 2.0 * points.squared_length(row)).collect();
        for (index, mut centre) in centres.rows_mut().into_iter().enumerate() {
            let draws = if index == 0 { 1 } else { 2 + (self.clusters as f64).ln() as usize };
            let mut drawn = memory::zeros::<f64>((draws, cols))?;
            for mut candidate in drawn.rows_mut() {
                let mut left = stream.uniform() * gaps.iter().sum::<f64>();
                let row = gaps.iter().position(|gap| {
                    left -= gap;
                    left < 0.0
                });
                points.add_row(
                    row.unwrap_or(0),
                    1.0,
                    candidate.as_slice_mut().expect("a whole row"),
                );
            }
            let mut left = cosines(unit, drawn.view())?;
            for (mut row, &gap) in left.rows_mut().into_iter().zip(&gaps) {
                row.mapv_inplace(|cosine| (1.0 - cosine).clamp(0.0, gap));
            }
            let best = highest(left.sum_axis(Axis(0)).iter().map(|sum| -sum));
            centre.assign(&drawn.row(best));
            gaps = left.column(best).to_vec();
        }
        Ok(centres)
    }
}

fn cosines<T: Real>(unit: &Matrix<T>, centres: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    match unit {
        // A general product would copy all points for these few centres, at every step.
        Matrix::Dense(rows) => block_product::<T>(Dense::of(rows.view()), false, centres.t()),
        Matrix::Sparse(_) => Ok(unit.apply(centres.mapv(T::of).t())?.mapv(T::as_f64)),
    }
}

fn lloyd<T: Real>(
    unit: &Matrix<T>,
    points: &Points<'_, T>,
    mut centres: Array2<f64>,
) -> Result<Clustering> {
    let mut sums = memory::zeros::<f64>(centres.dim())?;
    let mut found = Clustering {
        clusters: vec![usize::MAX; points.count()],
        mean_cosine: 0.0,
        converged: false,
    };
    for _ in 0..300 {
        (found.mean_cosine, found.converged) = (0.0, true);
        for (row, cosines) in cosines(unit, centres.view())?.rows().into_iter().enumerate() {
            let new = highest(cosines.iter().copied());
            found.mean_cosine += cosines[new] / points.count() as f64;
            let old = std::mem::replace(&mut found.clusters[row], new);
            if old != new {
                found.converged = false;
                for (cluster, sign) in
                    [(old, -1.0), (new, 1.0)].into_iter().filter(|&(c, _)| c != usize::MAX)
                {
                    points.add_row(
                        row,
                        sign,
                        sums.row_mut(cluster).as_slice_mut().expect("a whole row"),
                    );
                }
            }
        }
        if found.converged {
            break;
        }
        for (mut centre, sum) in centres.rows_mut().into_iter().zip(sums.rows()) {
            // An emptied cluster, whose sum is only rounding, keeps its centre.
            let length = sum.iter().map(|x| x * x).sum::<f64>().sqrt();
            if length > 1e-6 {
                centre.assign(&(&sum / length));
            }
        }
    }
    Ok(found)
}
