//! Cross-validation of a principal component regression, from one decomposition.
//!
//! One pass sums the scatter of the scores and the targets in each fold. All else is done on
//! those sums: each fold gets the principal components of the other folds' scores, and a
//! regression on every number of them.

use rp_core::ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, concatenate, s};
use rp_core::passes::{Chunk, Chunks};
use rp_core::pca::Principal;
use rp_core::statistics::Mean;
use rp_core::{LeastSquares, Scatter, Seed, linalg};

use super::pcr::TargetUnits;
use crate::Result;
use crate::numbers::{length, relative};

/// The most scores to hold at once.
const MOST_HELD: usize = 1 << 21;

/// Held-out errors that differ by less than this share of the target's variance are equal, since
/// sums of squares resolve no more.
const TIE: f64 = 1e-12;

/// How well a regression predicts rows that it was not fitted to.
///
/// The rows are dealt to the folds at random. Where the decomposition is whole, as it is for up
/// to 256 columns or rows, this is what refitting for each fold gives, but that a standardized
/// column keeps the scale of all rows. Otherwise each fold's components are sought among twice as
/// many of all rows. A held-out row's target never enters its own prediction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// The number of folds.
    pub folds: usize,
    /// The root of the mean squared error, for each target.
    pub error: Array1<f64>,
    /// The standard error of that, from its spread among the folds.
    pub std_error: Array1<f64>,
    /// The share of each target's variance that is explained.
    pub r2: Array1<f64>,
    /// `error` with 1, 2, … components, as rows.
    pub curve: Array2<f64>,
}

/// The scatter of the left vectors and the targets, side by side, in each fold.
pub(super) struct Folds {
    sums: Vec<Scatter>,
    rank: usize,
    center: bool,
}

impl Folds {
    /// Takes one pass. `found` has no value that is zero.
    pub(super) fn sum(
        chunks: &dyn Chunks,
        found: &Principal,
        units: &[TargetUnits],
        (count, center): (usize, bool),
        seed: Seed,
    ) -> Result<Self> {
        let rank = found.triplets.values.len();
        let mut sums = vec![Scatter::new(rank + units.len())?; count];
        let (offsets, sizes): (Vec<_>, Vec<_>) =
            units.iter().map(|units| (units.offset, units.unit)).unzip();
        let (offsets, sizes) = (Array1::from(offsets), Array1::from(sizes));
        let mut add = |chunk: Chunk<'_>| -> rp_core::Result<()> {
            let mut rows = rp_core::memory::zeros((chunk.targets.nrows(), rank + units.len()))?;
            let (mut scores, mut targets) = rows.view_mut().split_at(Axis(1), rank);
            if rank > 0 {
                scores.assign(&chunk.with_operator(|rows| found.left_vectors(rows))?);
            }
            targets.assign(&((&chunk.targets - &offsets) / &sizes));
            if let [all] = &mut sums[..] {
                return all.add(&rows);
            }
            let mut members = vec![Vec::new(); count];
            (0..rows.nrows())
                .for_each(|row| members[fold_of(chunk.first_row + row, count, seed)].push(row));
            sums.iter_mut()
                .zip(members)
                .try_for_each(|(sum, own)| sum.add(&rows.select(Axis(0), &own)))
        };
        let step = (MOST_HELD / (rank + units.len())).max(1024);
        chunks.pass(&mut |chunk| {
            let rows = chunk.targets.nrows();
            (0..rows)
                .step_by(step)
                .try_for_each(|first| add(chunk.slice_rows(first..rows.min(first + step))))
        })?;
        Ok(Self { sums, rank, center })
    }

    /// The sum of all folds but `left_out`.
    fn without(&self, left_out: Option<usize>) -> Result<Scatter> {
        let mut total = Scatter::new(self.sums[0].mean().len())?;
        let mut kept = self.sums.iter().enumerate().filter(|&(fold, _)| Some(fold) != left_out);
        kept.try_for_each(|(_, sum)| total.merge(sum))?;
        Ok(total)
    }

    /// For each target, its coefficients on the first `count` left vectors and the length of what
    /// they leave. Those vectors are products, and so only nearly orthogonal, which this allows for.
    pub(super) fn shares(&self, count: usize) -> Result<Vec<(Array1<f64>, f64)>> {
        let total = self.without(None)?;
        let mean =
            total.mean().to_owned() * if self.center { 0.0 } else { (total.count() as f64).sqrt() };
        let gram = &total.matrix() + &mean.view().insert_axis(Axis(1)) * &mean;
        let (own, mixed) = (gram.slice(s![..count, ..count]), gram.slice(s![..count, self.rank..]));
        let shares =
            if count == 0 { mixed.to_owned() } else { LeastSquares::new().run(&own, mixed)?.x };
        let of_target = |(target, shares): (usize, ArrayView1<'_, f64>)| {
            let squares = gram[[self.rank + target; 2]];
            let rest =
                (squares - shares.dot(&mixed.column(target))).max(4.0 * f64::EPSILON * squares);
            (shares.to_owned(), rest.sqrt())
        };
        Ok(shares.columns().into_iter().enumerate().map(of_target).collect())
    }

    /// The held-out errors with up to `most` components, whose singular `values` these are.
    pub(super) fn validate(&self, values: ArrayView1<'_, f64>, most: usize) -> Result<Validation> {
        let targets = self.sums[0].mean().len() - self.rank;
        let mut squares = Array3::zeros((self.sums.len(), most, targets));
        for (fold, mut squares) in squares.outer_iter_mut().enumerate() {
            let others = self.without(Some(fold))?;
            let origin = others.mean().to_owned() * f64::from(self.center);
            let (fitted, held) =
                (rows_like(&others, origin.view())?, rows_like(&self.sums[fold], origin.view())?);
            let mut missed = held.slice(s![.., self.rank..]).to_owned();
            let (scores, shares) = self.regression(fitted.view(), held.view(), values)?;
            for (component, mut squares) in squares.outer_iter_mut().enumerate() {
                if component < shares.nrows() {
                    missed -=
                        &(&scores.slice(s![.., component..=component]) * &shares.row(component));
                }
                squares.assign(&missed.map_axis(Axis(0), |column| column.dot(&column)));
            }
        }
        let total = self.without(None)?;
        let spread = total.matrix().diag().slice(s![self.rank..]).to_owned();
        Ok(Validation { squares, spread, counts: self.sums.iter().map(Scatter::count).collect() })
    }

    /// The `held` rows' left vectors in the decomposition of the `fitted` ones, and the
    /// coefficients of the fitted targets on them.
    fn regression(
        &self,
        fitted: ArrayView2<'_, f64>,
        held: ArrayView2<'_, f64>,
        values: ArrayView1<'_, f64>,
    ) -> Result<(Array2<f64>, Array2<f64>)> {
        /// A direction that is shorter than this among the fitted rows lies in the held ones alone.
        const ABSENT: f64 = 1e-6;
        if self.rank == 0 {
            return Ok(Default::default());
        }
        let (left, targets) = fitted.split_at(Axis(1), self.rank);
        let svd = linalg::svd((&left * &values).view())?;
        let is_present =
            |&i: &usize| svd.singular_values[i] > ABSENT * length(&(&svd.vh.row(i) * &values));
        let count = (0..self.rank).take_while(is_present).count();
        let weights = &svd.vh.slice(s![..count, ..]).t() / &svd.singular_values.slice(s![..count]);
        let scores = (&held.slice(s![.., ..self.rank]) * &values).dot(&weights);
        Ok((scores, svd.u.slice(s![.., ..count]).t().dot(&targets)))
    }
}

/// The fold of a row. Each run of `count` rows is dealt to all folds, from a random one on.
fn fold_of(row: usize, count: usize, seed: Seed) -> usize {
    let first = seed.child((row / count) as u64).stream().below(count as u64);
    (row + first as usize) % count
}

/// A few rows with the Gram matrix of those in `sum`, measured from `origin`.
fn rows_like(sum: &Scatter, origin: ArrayView1<'_, f64>) -> Result<Array2<f64>> {
    let step = (&sum.mean() - &origin).insert_axis(Axis(0));
    Ok(concatenate![Axis(0), sum.covariance_root()?.0, step] * (sum.count() as f64).sqrt())
}

/// The held-out sums of squares, in the targets' moderate units.
pub(super) struct Validation {
    /// By fold, number of components and target.
    squares: Array3<f64>,
    /// Each target's about its mean.
    spread: Array1<f64>,
    counts: Vec<usize>,
}

impl Validation {
    /// The fewest components with the least error, each target's counted as a share of its variance.
    pub(super) fn best(&self) -> usize {
        let weights = self.spread.mapv(|spread| if spread > 0.0 { spread.recip() } else { 0.0 });
        let errors = self.squares.sum_axis(Axis(0)).dot(&weights);
        let least = errors.fold(f64::INFINITY, |least, &error| least.min(error));
        1 + errors.iter().position(|&error| error <= least + TIE).unwrap_or(0)
    }

    /// The errors with so many `components`.
    pub(super) fn held_out(&self, components: usize, units: &[TargetUnits]) -> HeldOut {
        let sizes: Array1<f64> = units.iter().map(|units| units.unit).collect();
        let (rows, sums) =
            (self.counts.iter().sum::<usize>() as f64, self.squares.sum_axis(Axis(0)));
        let (own, error) = (sums.row(components - 1), (&sums / rows).sqrt());
        let std_error = |target: usize| {
            let of_folds = self.squares.slice(s![.., components - 1, target]);
            let means = of_folds.iter().zip(&self.counts).map(|(sum, &count)| sum / count as f64);
            relative(Mean::of(means).std_error(), 2.0 * error[[components - 1, target]])
                * sizes[target]
        };
        HeldOut {
            folds: self.counts.len(),
            std_error: (0..units.len()).map(std_error).collect(),
            r2: own
                .iter()
                .zip(&self.spread)
                .map(|(&missed, &spread)| 1.0 - relative(missed, spread))
                .collect(),
            error: &error.row(components - 1) * &sizes,
            curve: error * sizes,
        }
    }
}
