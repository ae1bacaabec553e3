//! How many probes to take, and how deep.
//!
//! Most of a form's variance shows after a few steps, but its bias goes only after
//! many. So many rough probes stop early, and a few fine ones measure what the
//! further steps change.

use rp_core::Scalar;

use super::sampler::{PILOT, Pilot, Sampler};
use crate::error::Result;
use crate::tally::{Summary, Tally};

/// The probes so far, and the steps of a rough one.
pub(super) struct Levels {
    pub tally: Tally,
    pub rough: usize,
}

/// Further probes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Order {
    pub rough: f64,
    pub fine: f64,
}

impl<T: Scalar> Sampler<'_, T> {
    /// Splits the `pilot` at the depth that makes a margin of `room` cheapest.
    pub(super) fn levels(&self, pilot: &Pilot, room: f64) -> Result<Levels> {
        let fine = pilot.tally.setup.degree;
        let price =
            |levels: &Levels| self.price(levels, self.order(levels, &levels.tally.summary(), room));
        let mut best = Levels { tally: pilot.tally.clone(), rough: fine };
        // A second level brings a second variance to estimate, so it must earn its place.
        let mut lowest = 0.7 * price(&best);
        let mut rough = 2;
        while 2 * rough <= fine && self.options.degree.is_none() {
            let mut levels = Levels { tally: pilot.tally.clone(), rough };
            for (sample, record) in levels.tally.samples.iter_mut().zip(&pilot.records) {
                sample.rough = self.bracket(record, rough)?.value;
            }
            let price = price(&levels);
            if price < lowest {
                (best, lowest) = (levels, price);
            }
            rough += rough / 2;
        }
        Ok(best)
    }

    /// The products of `order`.
    pub(super) fn price(&self, levels: &Levels, order: Order) -> f64 {
        order.rough * self.cost(levels.rough) as f64
            + order.fine * self.cost(levels.tally.setup.degree) as f64
    }

    /// The cheapest further probes that should bring the margin down to `room`.
    pub(super) fn order(&self, levels: &Levels, summary: &Summary, room: f64) -> Order {
        let Levels { tally, rough } = levels;
        let (have, have_fine) = (tally.samples.len() as f64, tally.fine_count() as f64);
        // Between the two-sided and the one-sided quantile, as in `margin`, and a
        // little more, so that one round is usually enough.
        let quantile = 1.75 + 0.3 / (1.0 + 8.0 * summary.bracket.half_width() / room).max(1.0);
        let variance = (room / quantile).powi(2).max(f64::MIN_POSITIVE);
        let probes = |deviation: f64, variance: f64| (deviation.powi(2) / variance).min(1e30);
        let [spread, change] = summary.deviations;
        if *rough == tally.setup.degree {
            return Order { rough: 0.0, fine: (probes(spread, variance) - have).max(0.0) };
        }
        // The change is known from few probes, and is skewed, so assume somewhat more.
        let change = change * (1.0 + 4.0 / have_fine);
        // Neyman's allocation; then each level takes up the slack that the other leaves.
        let weights = [
            spread * (self.cost(*rough) as f64).sqrt(),
            change * (self.cost(tally.setup.degree) as f64).sqrt(),
        ];
        let share = weights[0] / (weights[0] + weights[1]).max(f64::MIN_POSITIVE);
        let rest = |deviation: f64, count: f64| {
            (variance - deviation.powi(2) / count).max(variance * 1e-3)
        };
        let total = probes(spread, (variance * share).max(f64::MIN_POSITIVE)).max(have);
        let fine = probes(change, rest(spread, total)).max(have_fine);
        let total = probes(spread, rest(change, fine));
        Order { rough: (total - have - (fine - have_fine)).max(0.0), fine: fine - have_fine }
    }

    /// Takes the next round of `order`, within `products`. Returns whether any probe fitted.
    pub(super) fn fill(&self, levels: &mut Levels, order: Order, products: u64) -> Result<bool> {
        let (have, steps) = (levels.tally.samples.len() as u64, levels.tally.setup.degree);
        let wanted = order.rough + order.fine;
        // An early variance is uncertain, so a round at most quadruples the probes;
        // and it adds a tenth at least, so that the rounds are few.
        let size = wanted.clamp(0.1 * have as f64, 3.0 * have as f64);
        let fine_share = match levels.rough == steps {
            true => 1.0,
            false => order.fine / wanted.max(1.0),
        };
        let part = (products as f64
            / self.price(
                levels,
                Order { rough: size * (1.0 - fine_share), fine: size * fine_share },
            ))
        .min(1.0);
        let whole = |count: f64| ((count * part).round() as u64).next_multiple_of(PILOT);
        let fine = whole(size * fine_share).min(products / self.cost(steps));
        let left = products - fine * self.cost(steps);
        let rough = match levels.rough == steps {
            true => 0,
            false => whole(size * (1.0 - fine_share)).min(left / self.cost(levels.rough)),
        };
        self.engine.expect((self.price(levels, order).min(products as f64)) as u64);
        let samples = &mut levels.tally.samples;
        samples.extend(self.samples(have..have + fine, levels.rough, Some(steps))?);
        samples.extend(self.samples(have + fine..have + fine + rough, levels.rough, None)?);
        Ok(fine + rough > 0)
    }
}
