//! The mean of samples, sharpened by control variates, and its interval.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// How many control variates a sample carries.
pub(crate) const CONTROLS: usize = 4;

/// Quantities that vary with a sample, and whose true mean is zero.
pub(crate) type Controls = [f64; CONTROLS];

/// A least-squares fit on the controls, read off where they are all zero.
pub(crate) struct Regression {
    /// Centred, orthonormal combinations of the controls.
    directions: Vec<Direction>,
    samples: usize,
}

struct Direction {
    values: Vec<f64>,
    /// Its value where the controls are zero.
    origin: f64,
    /// How far rounding in the controls may have moved that.
    noise: f64,
}

/// An estimated mean.
pub(crate) struct Fit {
    pub mean: f64,
    pub variance: f64,
    /// The degrees of freedom of the variance.
    pub freedom: f64,
    /// The bias that rounding in the controls can cause.
    pub rounding: f64,
    pub residuals: Vec<f64>,
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    // Measured from the first, the terms are small and their sum loses no digits.
    let first = values.first().copied().unwrap_or_default();
    first + values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

pub(crate) fn centred(values: &[f64]) -> Vec<f64> {
    let mean = mean(values);
    values.iter().map(|value| value - mean).collect()
}

fn subtract(values: &mut [f64], direction: &Direction) -> f64 {
    let slope = dot(values, &direction.values);
    values.iter_mut().zip(&direction.values).for_each(|(value, along)| *value -= slope * along);
    slope
}

impl Regression {
    /// Takes the controls in order, each with three samples to itself, and skips
    /// those that add nothing but their rounding `noise`.
    pub(crate) fn new(controls: &[Controls], noise: Controls) -> Self {
        let samples = controls.len();
        let mut directions: Vec<Direction> = Vec::new();
        for (index, mut noise) in noise.into_iter().enumerate() {
            if 3 * (directions.len() + 1) + 2 > samples {
                break;
            }
            let raw: Vec<f64> = controls.iter().map(|controls| controls[index]).collect();
            let (mut values, mut origin) = (centred(&raw), -mean(&raw));
            for direction in &directions {
                let slope = subtract(&mut values, direction);
                origin -= slope * direction.origin;
                noise += slope.abs() * direction.noise;
            }
            let norm = dot(&values, &values).sqrt();
            if norm > 8.0 * noise * (samples as f64).sqrt() {
                values.iter_mut().for_each(|value| *value /= norm);
                directions.push(Direction { values, origin: origin / norm, noise: noise / norm });
            }
        }
        Self { directions, samples }
    }

    /// The variance is the jackknife's, which does not assume that every sample
    /// has the same: those far out in the controls usually have more.
    pub(crate) fn fit(&self, values: &[f64]) -> Fit {
        let count = self.samples as f64;
        let (mut mean, mut residuals, mut rounding) = (mean(values), centred(values), 0.0);
        for direction in &self.directions {
            let slope = subtract(&mut residuals, direction);
            mean += slope * direction.origin;
            rounding += slope.abs() * direction.noise;
        }
        let left_out = residuals.iter().enumerate().map(|(index, residual)| {
            let (mut weight, mut leverage) = (count.recip(), count.recip());
            for direction in &self.directions {
                weight += direction.origin * direction.values[index];
                leverage += direction.values[index].powi(2);
            }
            weight * residual / (1.0 - leverage).max(1e-3)
        });
        let shifts = centred(&left_out.collect::<Vec<_>>());
        let variance = dot(&shifts, &shifts) * (count - 1.0) / count;
        let freedom = count - 1.0 - self.directions.len() as f64;
        Fit { mean, variance, freedom, rounding, residuals }
    }
}

/// What to add at each end of a bracket of this `width` for 95% confidence.
///
/// The truth can be near only one end, so the margin falls from the two-sided
/// quantile to the one-sided as the bracket widens (Imbens and Manski, 2004).
#[expect(clippy::manual_clamp, reason = "unlike `clamp`, `max` turns NaN into the cautious end")]
pub(crate) fn margin(width: f64, std_error: f64, freedom: f64) -> f64 {
    if std_error <= 0.0 {
        return 0.0;
    }
    let student = StudentsT::new(0.0, 1.0, freedom.max(1.0).min(1e4)).expect("valid parameters");
    let widths = (width / std_error).max(0.0).min(1e6);
    // The quantiles for one degree of freedom and for infinitely many lie between these.
    let (mut low, mut high) = (1.6, 12.8);
    for _ in 0..14 {
        let middle = (low + high) / 2.0;
        if student.sf(middle) + student.sf(middle + widths) > 0.05 {
            low = middle;
        } else {
            high = middle;
        }
    }
    high * std_error
}
