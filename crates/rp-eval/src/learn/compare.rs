//! The same three learners on points before and after a projection.

use std::collections::BTreeSet;

use rp_core::rand::seq::SliceRandom;
use rp_core::{AsMatrix, Error, MatrixView, Progress, Real, Result, Seed};

use super::score::{Accuracy, accuracy, majority_accuracy};
use super::{kmeans::KMeans, knn::knn, svm::LinearSvm};
use crate::unit_rows;

/// Scores nearest neighbours, a linear SVM and k-means on one split of labelled rows.
///
/// The split depends on the seed and the number of rows alone, so the scores of points
/// and of their projection can be compared. The classifiers see rows of unit length.
///
/// ```
/// use rp_eval::learn::Comparison;
/// use rp_eval::rp_core::ndarray::Array2;
///
/// let points = Array2::from_shape_fn((60, 2), |(i, j)| f64::from(i % 2 == j));
/// let labels: Vec<usize> = (0..60).map(|i| i % 2).collect();
/// assert_eq!(Comparison::new().score(&points, &labels)?.knn.value, 1.0);
/// # Ok::<(), rp_eval::rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Comparison<'a> {
    pub(crate) train: Option<usize>,
    pub(crate) most_rows: usize,
    pub(crate) neighbors: usize,
    pub(crate) seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Comparison::score`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Scores {
    /// The rows that the classifiers were trained on.
    pub train: usize,
    /// The vote of the nearest training rows, on the test rows.
    pub knn: Accuracy,
    /// The SVM, on the test rows.
    pub svm: Accuracy,
    /// Whether its training converged.
    pub svm_converged: bool,
    /// The commonest label of each cluster, on the training and test rows together.
    pub kmeans: Accuracy,
}

impl Default for Comparison<'_> {
    fn default() -> Self {
        let (seed, progress) = Default::default();
        Self { train: None, most_rows: 6000, neighbors: 5, seed, progress }
    }
}

impl<'a> Comparison<'a> {
    /// Trains on two thirds of a random sample of at most 6,000 rows, with 5 neighbours.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trains on the first `rows` and tests on all the rest, instead.
    pub fn train(self, rows: usize) -> Self {
        Self { train: Some(rows), ..self }
    }

    /// The most rows in the random sample.
    pub fn most_rows(self, most_rows: usize) -> Self {
        Self { most_rows, ..self }
    }

    /// The neighbours that vote.
    pub fn neighbors(self, neighbors: usize) -> Self {
        Self { neighbors, ..self }
    }

    /// The seed of the split and of the learners.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports the passes of the SVM and of k-means.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// The accuracy of each learner on `points`, whose rows have these `labels`.
    pub fn score<T: Real>(&self, points: &dyn AsMatrix<T>, labels: &[usize]) -> Result<Scores> {
        let points: MatrixView<'_, T> = points.as_matrix();
        Error::check_size("the number of labels", points.shape().0, labels.len())?;
        let mut order: Vec<usize> = (0..labels.len()).collect();
        if self.train.is_none() {
            order.shuffle(&mut self.seed.purpose("split").stream());
            order.truncate(self.most_rows);
        }
        let train = self.train.unwrap_or(2 * order.len() / 3);
        Error::check_count("the number of training rows", train, order.len().saturating_sub(1))?;
        let labels: Vec<usize> = order.iter().map(|&row| labels[row]).collect();

        let take = |rows| unit_rows(&points.select_rows(rows)?);
        let (known, unknown) = (take(&order[..train])?, take(&order[train..])?);
        let votes = knn(&known, &labels[..train], &unknown, self.neighbors)?;
        let svm = LinearSvm::new()
            .seed(self.seed)
            .progress(self.progress)
            .fit(&known, &labels[..train])?;
        let classes = labels.iter().collect::<BTreeSet<_>>().len();
        let clustering = KMeans::new(classes).seed(self.seed).progress(self.progress);
        Ok(Scores {
            train,
            knn: accuracy(&labels[train..], &votes)?,
            svm: accuracy(&labels[train..], &svm.predict(&unknown)?)?,
            svm_converged: svm.converged(),
            kmeans: majority_accuracy(
                &labels,
                &clustering.run(&points.select_rows(&order)?)?.clusters,
            )?,
        })
    }
}
