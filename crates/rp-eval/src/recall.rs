//! How many nearest neighbours survive a projection.

use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Error, Progress, Real, Result, Seed};

use crate::neighbors::search;
use crate::points::with_pair;
use rp_core::statistics::{Mean, interval};

/// Measures recall@k: the share of a point's k nearest neighbours after the
/// projection that were among its k nearest before, by Euclidean distance.
///
/// A point is not its own neighbour, and one that ties with the true k-th counts
/// as found. Each query is compared with every point.
///
/// ```
/// use rp_eval::rp_core::ndarray::{array, s};
///
/// // Without its second column, each point has another nearest neighbour.
/// let points = array![[0.0, 0.0], [2.0, 0.0], [0.0, 9.0], [2.0, 9.0]];
/// assert_eq!(rp_eval::Recall::new(1).measure(&points, &points.slice(s![.., ..1]))?.mean, 0.0);
/// # Ok::<(), rp_eval::rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Recall<'a> {
    pub(crate) neighbors: usize,
    pub(crate) queries: usize,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Recall::measure`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RecallEstimate {
    /// The points that served as queries.
    pub queries: usize,
    /// Their mean recall, from 0 to 1.
    pub mean: f64,
    /// Its standard error as an estimate of the mean over all points; 0 if all
    /// were queries.
    pub std_error: f64,
    /// The 95% interval of the mean, from the normal approximation.
    pub interval: [f64; 2],
}

impl<'a> Recall<'a> {
    /// Recall at k = `neighbors`, which must be below the number of points.
    pub fn new(neighbors: usize) -> Self {
        Self { neighbors, queries: 1000, seed: Seed::default(), progress: Progress::default() }
    }

    /// How many points to use as queries, if there are more. The default is 1,000.
    pub fn queries(self, queries: usize) -> Self {
        Self { queries, ..self }
    }

    /// The seed that chooses the queries.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports the search, in thousandths.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Compares the neighbours in `original` with those in `projected`.
    pub fn measure<T: Real>(
        &self,
        original: &dyn AsMatrix<T>,
        projected: &dyn AsMatrix<T>,
    ) -> Result<RecallEstimate> {
        rp_core::precompiled!(
            T: Real,
            |this, original, projected| this.over_queries(original, projected),
            fn(&Recall<'_>, &dyn AsMatrix<T>, &dyn AsMatrix<T>) -> Result<RecallEstimate>
        )(self, original, projected)
    }

    fn over_queries<T: Real>(
        &self,
        original: &dyn AsMatrix<T>,
        projected: &dyn AsMatrix<T>,
    ) -> Result<RecallEstimate> {
        with_pair(original, projected, |original, projected| {
            let queries = self.queries_among(original.count())?;
            let report =
                |share: f64| self.progress.report("neighbours", (500.0 * share) as u64, 1000);
            let truth = search(&original, &queries, self.neighbors, &report)?;
            let found = search(&projected, &queries, self.neighbors, &|share| report(1.0 + share))?;

            let recall = |((&query, truth), found): ((&usize, Vec<usize>), Vec<usize>)| {
                let distance = |row: usize| original.scaled_distance(query, row);
                self.of_query(truth.into_iter().map(distance), found.into_iter().map(distance))
            };
            let recalls: Vec<f64> = queries.par_iter().zip(truth).zip(found).results(recall);
            Ok(RecallEstimate::of(&recalls, original.count()))
        })
    }

    /// The queries, in increasing order, among this many `rows`, of which there is at least one.
    pub(crate) fn queries_among(&self, rows: usize) -> Result<Vec<usize>> {
        Error::check_count("the number of queries", self.queries, usize::MAX)?;
        Error::check_count("the number of neighbours", self.neighbors, rows - 1)?;
        let chosen = self.seed.purpose("queries").stream().subset(self.queries, rows as u64);
        Ok(chosen.into_iter().map(|row| row as usize).collect())
    }

    /// One query's recall, from the original distances of its true and its found neighbours.
    pub(crate) fn of_query(
        &self,
        truth: impl Iterator<Item = f64>,
        found: impl Iterator<Item = f64>,
    ) -> f64 {
        let radius = truth.fold(0.0, f64::max);
        found.filter(|&distance| distance <= radius).count() as f64 / self.neighbors as f64
    }
}

impl RecallEstimate {
    /// From the recalls of queries that were drawn, without replacement, from this many `rows`.
    pub(crate) fn of(recalls: &[f64], rows: usize) -> Self {
        let Mean { count, value: mean, variance } = Mean::of(recalls.iter().copied());
        let std_error = (variance * (1.0 / count - 1.0 / rows as f64)).sqrt();
        Self { queries: recalls.len(), mean, std_error, interval: interval(mean, std_error, 1.0) }
    }
}
