//! Linear support vector machines.

use rp_core::ndarray::{Array2, ArrayView2};
use rp_core::rand::seq::SliceRandom;
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Error, Progress, Real, Result, Seed, memory};

use super::score::highest;
use crate::points::Points;

/// One linear SVM per class against the rest, minimising
/// ½(‖w‖² + b²) + C Σ max(0, 1 − y(w·x + b))², as scikit-learn's `LinearSVC` does.
///
/// It uses dual coordinate descent (Hsieh et al., 2008). A pass costs one read
/// of the points per class. Rows of about unit length need the fewest passes.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct LinearSvm<'a> {
    cost: f64,
    max_passes: usize,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`LinearSvm::fit`].
#[derive(Clone, Debug)]
pub struct SvmModel {
    classes: Vec<usize>,
    weights: Array2<f64>,
    converged: bool,
}

impl Default for LinearSvm<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> LinearSvm<'a> {
    /// C = 1, and at most 1,000 passes.
    pub fn new() -> Self {
        Self { cost: 1.0, max_passes: 1000, seed: Seed::default(), progress: Progress::default() }
    }

    /// Sets C, the weight of the errors.
    pub fn cost(self, cost: f64) -> Self {
        Self { cost, ..self }
    }

    /// Stops after this many passes, converged or not.
    pub fn max_passes(self, max_passes: usize) -> Self {
        Self { max_passes, ..self }
    }

    /// The seed of the order in which points are visited.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports each pass of each class.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Learns to tell `labels` from the rows of `train`.
    pub fn fit<T: Real>(&self, train: &dyn AsMatrix<T>, labels: &[usize]) -> Result<SvmModel> {
        if !(self.cost.is_normal() && self.cost > 0.0) {
            return Err(Error::invalid("the cost", self.cost, "positive and finite"));
        }
        Error::check_count("max_passes", self.max_passes, usize::MAX)?;
        let (rows, cols) = train.as_matrix().shape();
        Error::check_size("the number of labels", rows, labels.len())?;
        let mut classes = labels.to_vec();
        classes.sort_unstable();
        classes.dedup();
        let mut weights = memory::zeros::<f64>((classes.len(), cols + 1))?;

        let converged = train.as_matrix().by_rows(|train| {
            let points = Points::new(train)?;
            let squares: Vec<_> = (0..rows).map(|row| points.squared_length(row) + 1.0).collect();
            if squares.iter().any(|square| square.is_infinite()) {
                return Err(Error::Overflow { precision: f64::NAME });
            }
            let all = weights.as_slice_mut().expect("a new matrix is row-major");
            let fits =
                all.par_chunks_mut(cols + 1).zip(&classes).try_results(|(weights, &class)| {
                    let sides: Vec<_> = labels
                        .iter()
                        .map(|&label| if label == class { 1.0 } else { -1.0 })
                        .collect();
                    self.separate(&points, &squares, &sides, weights)
                });
            fits.map(|converged| !converged.contains(&false))
        })?;
        Ok(SvmModel { classes, weights, converged })
    }

    /// Fits `weights`, whose last is the intercept, and says whether they converged.
    fn separate<T: Real>(
        &self,
        points: &Points<'_, T>,
        squares: &[f64],
        sides: &[f64],
        weights: &mut [f64],
    ) -> Result<bool> {
        const TOLERANCE: f64 = 1e-4;
        let (ridge, last) = (0.5 / self.cost, weights.len() - 1);
        let mut duals = vec![0.0; sides.len()];
        let mut active: Vec<_> = (0..sides.len()).collect();
        let mut stream = self.seed.purpose("svm").stream();
        let mut last_worst = f64::INFINITY;
        for pass in 0..self.max_passes {
            self.progress.report("passes", pass as u64, self.max_passes as u64)?;
            active.shuffle(&mut stream);
            let (everyone, mut worst) = (active.len() == sides.len(), 0.0_f64);
            active.retain(|&row| {
                let margin = sides[row] * (points.dot(row, &weights[..last]) + weights[last]);
                let gradient = margin - 1.0 + ridge * duals[row];
                if duals[row] == 0.0 && gradient >= 0.0 {
                    // A point far beyond the margin rests until the others settle.
                    return gradient <= last_worst;
                }
                worst = worst.max(gradient.abs());
                let step = (-gradient / (squares[row] + ridge)).max(-duals[row]);
                duals[row] += step;
                points.add_row(row, step * sides[row], weights);
                weights[last] += step * sides[row];
                true
            });
            last_worst = worst;
            if worst <= TOLERANCE {
                if everyone {
                    return Ok(true);
                }
                (active, last_worst) = ((0..sides.len()).collect(), f64::INFINITY);
            }
        }
        Ok(false)
    }
}

impl SvmModel {
    /// For each row, the class whose machine scores it highest.
    pub fn predict<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Vec<usize>> {
        let (points, last) = (points.as_matrix(), self.weights.ncols() - 1);
        Error::check_size("the number of input columns", last, points.shape().1)?;
        let machines = self.weights.as_slice().expect("the weights are row-major");
        points.by_rows(|points| {
            let points = Points::new(points)?;
            let classify = |row| {
                let scores =
                    machines.chunks(last + 1).map(|w| points.dot(row, &w[..last]) + w[last]);
                self.classes[highest(scores)]
            };
            Ok((0..points.count()).into_par_iter().results(classify))
        })
    }

    /// One row per class, in increasing order: the weights, then the intercept.
    pub fn weights(&self) -> ArrayView2<'_, f64> {
        self.weights.view()
    }

    /// Whether every machine met the optimality conditions to 1e-4.
    pub fn converged(&self) -> bool {
        self.converged
    }
}
