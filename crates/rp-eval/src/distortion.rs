//! How far a projection moves the distances between points.

use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Error, Progress, Real, Result, Seed, memory};

use crate::points::{Points, with_pair};
use crate::unit_rows;
use rp_core::statistics::{Mean, interval};

/// Measures the relative error |‖y − y′‖ / ‖x − x′‖ − 1| over pairs of points.
///
/// A pair costs one pass over its rows, and 16 bytes.
///
/// ```
/// use rp_eval::rp_core::ndarray::array;
///
/// let points = array![[0.0, 0.0], [3.0, 4.0], [1.0, 0.0]];
/// let errors = rp_eval::Distortion::new().all_pairs().measure(&points, &(&points * 1.1))?;
/// assert!((errors.mean - 0.1).abs() < 1e-12);
/// # Ok::<(), rp_eval::rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Distortion<'a> {
    pairs: usize,
    population: usize,
    pub(crate) seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Distortion::measure`]. Errors are fractions, not percentages.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DistanceErrors {
    /// The pairs that were measured.
    pub pairs: usize,
    /// Further pairs that were left out because their two points are equal.
    pub equal_pairs: usize,
    /// The mean error.
    pub mean: f64,
    /// Its standard error as an estimate of the mean over all pairs, for this
    /// one projection; 0 if all were measured.
    pub std_error: f64,
    /// The 95% interval of the mean, from the normal approximation.
    pub interval: [f64; 2],
    /// The mean with the errors' signs: positive if distances grew.
    pub bias: f64,
    /// The largest error among the measured pairs.
    pub max: f64,
    /// New distance over old, in order of error.
    ratios: Vec<f64>,
}

impl Default for Distortion<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Distortion<'a> {
    /// Measures 10,000 pairs.
    pub fn new() -> Self {
        Self { pairs: 10_000, population: 0, seed: Seed::default(), progress: Progress::default() }
    }

    /// Draws this many pairs independently, or takes all if there are no more.
    pub fn pairs(self, pairs: usize) -> Self {
        Self { pairs, ..self }
    }

    /// Measures every pair.
    pub fn all_pairs(self) -> Self {
        self.pairs(usize::MAX)
    }

    /// Says that the rows are a uniform sample of this many, so that the
    /// interval also allows for the rows that are not there.
    pub fn population(self, rows: usize) -> Self {
        Self { population: rows, ..self }
    }

    /// The seed that draws the pairs.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports the pairs done.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Compares the rows of `original` with the same rows of `projected`.
    ///
    /// It needs at least one pair of different points.
    pub fn measure<T: Real>(
        &self,
        original: &dyn AsMatrix<T>,
        projected: &dyn AsMatrix<T>,
    ) -> Result<DistanceErrors> {
        rp_core::precompiled!(
            T: Real,
            |this, original, projected| this.over_pairs(original, projected),
            fn(&Distortion<'_>, &dyn AsMatrix<T>, &dyn AsMatrix<T>) -> Result<DistanceErrors>
        )(self, original, projected)
    }

    fn over_pairs<T: Real>(
        &self,
        original: &dyn AsMatrix<T>,
        projected: &dyn AsMatrix<T>,
    ) -> Result<DistanceErrors> {
        with_pair(original, projected, |original, projected| {
            let pairs = self.pairs_among(original.count())?;
            self.summarise(&pairs, self.ratios(&pairs, &original, &projected)?)
        })
    }

    /// The distance variation rate of Lu et al.: [`Self::measure`] after scaling
    /// each row to unit length, for codes, which have lost their scale.
    ///
    /// A row of zeros stays at the origin, at distance 1 from any other row.
    pub fn variation<T: Real>(
        &self,
        original: &dyn AsMatrix<T>,
        projected: &dyn AsMatrix<T>,
    ) -> Result<DistanceErrors> {
        self.measure(&unit_rows(original)?, &unit_rows(projected)?)
    }

    /// The pairs to measure among this many `rows`, of which there is at least one.
    pub(crate) fn pairs_among(&self, rows: usize) -> Result<Pairs> {
        Error::check_count("the number of pairs", self.pairs, usize::MAX)?;
        Ok(Pairs::new(rows, self.pairs, self.seed.purpose("pairs")))
    }

    /// The [`ratio`] of each pair.
    fn ratios<T: Real>(
        &self,
        pairs: &Pairs,
        original: &Points<'_, T>,
        projected: &Points<'_, T>,
    ) -> Result<Vec<f64>> {
        const REPORT_EVERY: usize = 1 << 16;
        memory::ensure_fits(format_args!("{} pairs", pairs.count), 16 * pairs.count)?;
        let mut ratios = memory::zeroed_vec::<f64>("the pairs", pairs.count)?;
        for (chunk, ratios) in ratios.chunks_mut(REPORT_EVERY).enumerate() {
            let first = chunk * REPORT_EVERY;
            self.progress.report("pairs", first as u64, pairs.count as u64)?;
            ratios.par_iter_mut().with_min_len(64).enumerate().each(|(index, found)| {
                *found = ratio(original, projected, pairs.get(first + index));
            });
        }
        Ok(ratios)
    }

    pub(crate) fn summarise(&self, pairs: &Pairs, all: Vec<f64>) -> Result<DistanceErrors> {
        let mut ratios: Vec<f64> = all.iter().copied().filter(|ratio| !ratio.is_nan()).collect();
        if ratios.is_empty() {
            return Err(Error::invalid("the number of pairs of different points", 0, "at least 1"));
        }
        ratios.par_sort_unstable_by(|a, b| error(*a).total_cmp(&error(*b)));
        let Mean { value: mean, variance: spread, .. } =
            Mean::of(ratios.iter().map(|&ratio| error(ratio)));
        if !spread.is_finite() {
            return Err(Error::Overflow { precision: f64::NAME });
        }

        let mut variance = if pairs.seed.is_some() { spread / ratios.len() as f64 } else { 0.0 };
        if self.population > pairs.rows {
            // The variance of a U-statistic (Hoeffding, 1948) from m of n rows.
            let (m, shared) = (pairs.rows as f64, covariance_through_a_row(pairs, &all, mean));
            let unseen = 1.0 - m / self.population as f64;
            variance += unseen * (4.0 * (m - 2.0) * shared + 2.0 * spread) / (m * (m - 1.0));
        }
        let std_error = variance.sqrt();
        Ok(DistanceErrors {
            pairs: ratios.len(),
            equal_pairs: all.len() - ratios.len(),
            mean,
            std_error,
            interval: interval(mean, std_error, f64::INFINITY),
            bias: ratios.iter().map(|ratio| ratio - 1.0).sum::<f64>() / ratios.len() as f64,
            max: error(ratios[ratios.len() - 1]),
            ratios,
        })
    }
}

impl DistanceErrors {
    /// The least error that this `share` of the pairs, from 0 to 1, do not exceed.
    pub fn quantile(&self, share: f64) -> Result<f64> {
        if !(0.0..=1.0).contains(&share) {
            return Err(Error::invalid("the quantile", share, "between 0 and 1"));
        }
        let rank = (share * self.ratios.len() as f64).ceil() as usize;
        Ok(error(self.ratios[rank.max(1) - 1]))
    }

    /// The share of pairs whose *squared* distance changed by a factor within
    /// 1 ± `eps`, which is what the Johnson–Lindenstrauss bound speaks of.
    pub fn share_within(&self, eps: f64) -> Result<f64> {
        if eps.is_nan() || eps < 0.0 {
            return Err(Error::invalid("eps", eps, "at least 0"));
        }
        let within = self.ratios.iter().filter(|&&ratio| error(ratio * ratio) <= eps).count();
        Ok(within as f64 / self.ratios.len() as f64)
    }
}

/// New distance over old between two rows; NaN where the old one is zero.
pub(crate) fn ratio<T: Real>(
    original: &Points<'_, T>,
    projected: &Points<'_, T>,
    (i, j): (usize, usize),
) -> f64 {
    match original.scaled_distance(i, j) {
        0.0 => f64::NAN,
        old => match projected.scaled_distance(i, j) {
            0.0 => 0.0,
            new => new / old * (original.scale / projected.scale),
        },
    }
}

fn error(ratio: f64) -> f64 {
    (ratio - 1.0).abs()
}

/// The covariance of the errors of two pairs that have a row in common.
fn covariance_through_a_row(pairs: &Pairs, ratios: &[f64], mean: f64) -> f64 {
    let mut rows = vec![(0.0, 0.0); pairs.rows];
    let (mut products, mut count) = (0.0, 0.0);
    for (index, &ratio) in ratios.iter().enumerate().filter(|(_, ratio)| !ratio.is_nan()) {
        let (i, j) = pairs.get(index);
        for row in [i, j] {
            let (sum, seen) = &mut rows[row];
            products += *sum * (error(ratio) - mean);
            count += *seen;
            *sum += error(ratio) - mean;
            *seen += 1.0;
        }
    }
    if count > 0.0 { f64::max(products / count, 0.0) } else { 0.0 }
}

/// A numbered list of pairs of different rows: all of them, or a random sample.
pub(crate) struct Pairs {
    rows: usize,
    pub(crate) count: u128,
    seed: Option<Seed>,
}

impl Pairs {
    fn new(rows: usize, wanted: usize, seed: Seed) -> Self {
        let all = rows as u128 * (rows as u128 - 1) / 2;
        Self { rows, count: all.min(wanted as u128), seed: (all > wanted as u128).then_some(seed) }
    }

    /// A row, and the one that lies a nonzero step further round the circle.
    pub(crate) fn get(&self, index: usize) -> (usize, usize) {
        let (row, step) = match self.seed {
            // Steps up to half way round reach each pair once.
            None => (index % self.rows, 1 + index / self.rows),
            Some(seed) => {
                let mut stream = seed.child(index as u64).stream();
                (
                    stream.below(self.rows as u64) as usize,
                    1 + stream.below(self.rows as u64 - 1) as usize,
                )
            }
        };
        (row, (row + step) % self.rows)
    }
}
