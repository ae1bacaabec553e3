//! Multilevel Monte Carlo over the Lanczos steps: how many probes to take, and how deep.
//!
//! Most of a form's variance shows after a few steps, but its bias goes only after
//! many. So many coarse probes stop early, and a few fine ones measure what the
//! further steps change (Giles, 2008, doi:10.1287/opre.1070.0496; for traces, Hallman
//! and Troester, 2022).

use rp_core::Scalar;

use super::sampler::{PILOT, Pilot, Sampler};
use crate::error::Result;
use crate::tally::{Summary, Tally};

/// A second level brings a second variance to estimate, so it is used only if it
/// lowers the cost to this share.
const WORTH_TWO_LEVELS: f64 = 0.7;

/// The margin that is planned for, in standard errors, when truncation is large and when it is
/// nil. They are the one-sided and two-sided 95% quantiles, each with 5% to spare so that
/// one round of probes is usually enough.
const PLANNED_QUANTILES: [f64; 2] = [1.75, 2.05];

/// The quantile is halfway between those when truncation is this share of the margin.
const HALFWAY_TRUNCATION: f64 = 0.125;

/// The change between the levels is skewed and known from few probes, so its deviation
/// is raised by this many parts in their number.
const SKEW_ALLOWANCE: f64 = 4.0;

/// A form that m directions share varies by √(2/m) of its mean. These spreads of a probe's
/// tr ρ² and tr ρ stand for 32 directions, and where only the second is known, for 200.
const DOMINANT_IN_PURITY: f64 = 0.25;
const DOMINANT_IN_TRACE: f64 = 0.1;

/// The probes so far, and the steps of a coarse one.
pub(super) struct Levels {
    pub tally: Tally,
    pub coarse: usize,
}

/// How many more probes to take at each level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allocation {
    pub coarse: f64,
    pub fine: f64,
}

impl<T: Scalar> Sampler<'_, T> {
    /// Chooses the coarse depth at which a sampling margin of `goal` costs least.
    pub(super) fn levels(&self, pilot: &Pilot, goal: f64) -> Result<Levels> {
        let fine = pilot.tally.setup.degree;
        // A wide batch that only just meets the goal is not believed, and a second one follows.
        let goal = if self.problem.rho.batch() > PILOT { goal / 2.0 } else { goal };
        let cost_of = |levels: &Levels| {
            self.cost_of(levels, self.allocate(levels, &levels.tally.summary(), goal))
        };
        let mut best = Levels { tally: pilot.tally.clone(), coarse: fine };
        let mut lowest = WORTH_TWO_LEVELS * cost_of(&best);
        let mut coarse = 2;
        let may_split = self.options.degree.is_none() && !self.has_dominant_directions(pilot);
        while may_split && 2 * coarse <= fine {
            let mut levels = Levels { tally: pilot.tally.clone(), coarse };
            for (sample, record) in levels.tally.samples.iter_mut().zip(&pilot.records) {
                sample.coarse = self.bracket(record, coarse)?.value;
            }
            let cost = cost_of(&levels);
            if cost < lowest {
                (best, lowest) = (levels, cost);
            }
            coarse += coarse / 2;
        }
        Ok(best)
    }

    /// Whether a few eigenvalues outweigh the rest. A probe of signs then meets each or misses
    /// it, and the change between the levels is large for some rare combinations. The few fine
    /// probes may hold none of those, and so misjudge both its mean and its variance.
    fn has_dominant_directions(&self, pilot: &Pilot) -> bool {
        let spread = |control: usize| {
            let squares = pilot.tally.samples.iter().map(|sample| sample.controls[control].powi(2));
            (squares.sum::<f64>() / pilot.tally.samples.len() as f64).sqrt()
        };
        match self.problem.rho.purity {
            Some(purity) => spread(2) > DOMINANT_IN_PURITY * purity,
            None => spread(0) > DOMINANT_IN_TRACE,
        }
    }

    /// The products of `allocation`.
    pub(super) fn cost_of(&self, levels: &Levels, allocation: Allocation) -> f64 {
        allocation.coarse * self.cost(levels.coarse) as f64
            + allocation.fine * self.cost(levels.tally.setup.degree) as f64
    }

    /// The cheapest further probes that should bring the margin down to `goal`.
    pub(super) fn allocate(&self, levels: &Levels, summary: &Summary, goal: f64) -> Allocation {
        let Levels { tally, coarse } = levels;
        let (have, have_fine) = (tally.samples.len() as f64, tally.fine_count() as f64);
        let ([one_sided, two_sided], truncation) =
            (PLANNED_QUANTILES, summary.bracket.half_width() / goal);
        let quantile =
            one_sided + (two_sided - one_sided) / (1.0 + truncation / HALFWAY_TRUNCATION).max(1.0);
        let variance = (goal / quantile).powi(2).max(f64::MIN_POSITIVE);
        let probes = |deviation: f64, variance: f64| (deviation.powi(2) / variance).min(1e30);
        let [spread, change] = summary.deviations;
        if *coarse == tally.setup.degree {
            return Allocation { coarse: 0.0, fine: (probes(spread, variance) - have).max(0.0) };
        }
        let change = change * (1.0 + SKEW_ALLOWANCE / have_fine);
        // Neyman's allocation; then each level takes up the slack that the other leaves.
        let weights = [
            spread * (self.cost(*coarse) as f64).sqrt(),
            change * (self.cost(tally.setup.degree) as f64).sqrt(),
        ];
        let share = weights[0] / (weights[0] + weights[1]).max(f64::MIN_POSITIVE);
        let rest = |deviation: f64, count: f64| {
            (variance - deviation.powi(2) / count).max(variance * 1e-3)
        };
        let total = probes(spread, (variance * share).max(f64::MIN_POSITIVE)).max(have);
        let fine = probes(change, rest(spread, total)).max(have_fine);
        let total = probes(spread, rest(change, fine));
        Allocation { coarse: (total - have - (fine - have_fine)).max(0.0), fine: fine - have_fine }
    }

    /// Takes the next round of `allocation`, within `products`. Returns whether any probe fitted.
    pub(super) fn fill(
        &self,
        levels: &mut Levels,
        allocation: Allocation,
        products: u64,
    ) -> Result<bool> {
        let (have, steps) = (levels.tally.samples.len() as u64, levels.tally.setup.degree);
        let wanted = allocation.coarse + allocation.fine;
        // An early variance is uncertain, so a round at most quadruples the probes;
        // and it adds a tenth at least, so that the rounds are few.
        let size = wanted.clamp(0.1 * have as f64, 3.0 * have as f64);
        let fine_share = match levels.coarse == steps {
            true => 1.0,
            false => allocation.fine / wanted.max(1.0),
        };
        let part = (products as f64
            / self.cost_of(
                levels,
                Allocation { coarse: size * (1.0 - fine_share), fine: size * fine_share },
            ))
        .min(1.0);
        let whole =
            |count: f64| ((count * part).round() as u64).next_multiple_of(self.problem.rho.batch());
        let fine = whole(size * fine_share).min(products / self.cost(steps));
        let left = products - fine * self.cost(steps);
        let coarse = match levels.coarse == steps {
            true => 0,
            false => whole(size * (1.0 - fine_share)).min(left / self.cost(levels.coarse)),
        };
        self.engine.expect((self.cost_of(levels, allocation).min(products as f64)) as u64);
        let samples = &mut levels.tally.samples;
        samples.extend(self.samples(have..have + fine, levels.coarse, Some(steps))?);
        samples.extend(self.samples(have + fine..have + fine + coarse, levels.coarse, None)?);
        Ok(fine + coarse > 0)
    }
}
