//! Means of repeated measurements, with their uncertainty.

use std::fmt;
use std::time::Instant;

use anyhow::Result;
use rp_core::statistics::Mean;
use serde::{Deserialize, Serialize};

/// A mean and its 95% interval, which is a point if there was one run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stat {
    pub(crate) mean: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// The standard deviation of one run, if there were several.
    pub(crate) deviation: Option<f64>,
}

impl Stat {
    /// With Student's interval.
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        let found = Mean::of(values.iter().copied());
        if found.variance == 0.0 {
            return Self::exact(found.value);
        }
        let (mean, reach) = (found.value, found.margin());
        Self { mean, low: mean - reach, high: mean + reach, deviation: Some(found.variance.sqrt()) }
    }

    /// One for each column of `runs`.
    pub(crate) fn columns<R: AsRef<[f64]>>(runs: &[R]) -> Vec<Self> {
        let width = runs.first().map_or(0, |run| run.as_ref().len());
        (0..width).map(|col| Self::of(runs.iter().map(|run| run.as_ref()[col]))).collect()
    }

    pub(crate) fn exact(value: f64) -> Self {
        Self::within(value, [value; 2])
    }

    pub(crate) fn within(mean: f64, [low, high]: [f64; 2]) -> Self {
        Self { mean, low, high, deviation: None }
    }

    /// The mean of independent figures, each multiplied by its weight.
    pub(crate) fn average(terms: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let (mut count, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for (weight, term) in terms {
            count += 1.0;
            sum += weight * term.mean;
            squares += (weight * (term.high - term.low) / 2.0).powi(2);
        }
        let (mean, reach) = (sum / count, squares.sqrt() / count);
        Self::within(mean, [mean - reach, mean + reach])
    }

    /// The difference of two independent figures.
    pub(crate) fn minus(self, other: Self) -> Self {
        Self::average([(2.0, self), (-2.0, other)])
    }
}

impl fmt::Display for Stat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", short(self.mean))?;
        if self.low < self.high {
            write!(f, " (95%: {} to {})", short(self.low), short(self.high))?;
        }
        Ok(())
    }
}

/// Three significant digits, without trailing zeros.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".into(),
        1e-3..100.0 => rounded.to_string(),
        100.0..1e5 => format!("{value:.0}"),
        _ => format!("{rounded:e}"),
    }
}

/// The least-squares slope of ln y against ln x: the power by which y grows.
pub(crate) fn power(points: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let logs: Vec<_> = points.into_iter().map(|(x, y)| (x.ln(), y.ln())).collect();
    let middle = logs.iter().map(|(x, _)| x).sum::<f64>() / logs.len() as f64;
    let spread: f64 = logs.iter().map(|(x, _)| (x - middle).powi(2)).sum();
    logs.iter().map(|(x, y)| (x - middle) * y).sum::<f64>() / spread
}

/// The result of `work`, and its seconds.
pub(crate) fn timed<R, E>(work: impl FnOnce() -> Result<R, E>) -> Result<(R, f64), E> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students() {
        // Tables give 4.3027 for two degrees of freedom.
        let found = Stat::of([1.0, 2.0, 3.0]);
        assert_eq!((found.mean, found.deviation), (2.0, Some(1.0)));
        assert!((found.high - 2.0 - 4.3027 / 3f64.sqrt()).abs() < 1e-4);
        assert_eq!(Stat::of([5.0]), Stat::exact(5.0));
    }

    #[test]
    fn independent_reaches_add_in_squares() {
        let difference = Stat::within(10.0, [7.0, 13.0]).minus(Stat::within(4.0, [0.0, 8.0]));
        assert_eq!(difference, Stat::within(6.0, [1.0, 11.0]));
    }

    #[test]
    fn a_power_law_gives_its_power() {
        assert!((power([1.0, 4.0, 50.0].map(|x: f64| (x, 3.0 / x.sqrt()))) + 0.5).abs() < 1e-12);
    }

    #[test]
    fn numbers_keep_three_digits() {
        let found = [0.0, 0.012345, -2.0, 1234.5, 1e8, 4.567e-9].map(short);
        assert_eq!(found, ["0", "0.0123", "-2", "1234", "1e8", "4.57e-9"]);
    }
}
