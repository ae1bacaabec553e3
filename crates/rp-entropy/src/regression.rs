//! The mean of samples, sharpened by control variates, and its interval.
//!
//! The regression estimator of Lavenberg and Welch (1981), doi:10.1287/mnsc.27.3.322.

use rp_core::statistics::{Mean, least_where, student_tail};

/// How many control variates a sample carries.
pub(crate) const CONTROLS: usize = 4;

/// Quantities that vary with a sample, and whose true mean is zero.
pub(crate) type Controls = [f64; CONTROLS];

/// A least-squares fit on the controls, read off where they are all zero.
pub(crate) struct Regression {
    /// Centred, orthonormal combinations of the controls.
    directions: Vec<Direction>,
    samples: usize,
    /// For each control in use, how far its mean is from zero.
    pub discrepancies: [Option<Discrepancy>; CONTROLS],
}

/// The mean of what the earlier controls leave of one, which should be zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Discrepancy {
    pub size: f64,
    pub std_error: f64,
    freedom: f64,
    /// The rounding error of the control.
    noise: f64,
}

impl Discrepancy {
    /// The chance of one this large, beyond `slack` times its rounding error; or 1 if that
    /// is plainly above 1%.
    pub(crate) fn p_value(self, slack: f64) -> f64 {
        // The tail is slow to compute, and no t below the normal quantile is that rare.
        match (self.size - slack * self.noise) / self.std_error {
            t @ 2.5.. => 2.0 * student_tail(self.freedom, t.min(1e12)),
            _ => 1.0,
        }
    }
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
    Mean::of(values.iter().copied()).value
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
    /// those that add nothing but their rounding `noise`. One without noise is not in use.
    pub(crate) fn new(controls: &[Controls], noise: Controls) -> Self {
        let samples = controls.len();
        let (mut directions, mut discrepancies) = (Vec::<Direction>::new(), [None; CONTROLS]);
        for (index, mut noise) in noise.into_iter().enumerate() {
            if noise == 0.0 || samples < directions.len() + 2 {
                continue;
            }
            let raw: Vec<f64> = controls.iter().map(|controls| controls[index]).collect();
            let (mut values, mut origin) = (centred(&raw), -mean(&raw));
            for direction in &directions {
                let slope = subtract(&mut values, direction);
                origin -= slope * direction.origin;
                noise += slope.abs() * direction.noise;
            }
            let norm = dot(&values, &values).sqrt();
            let freedom = (samples - 1 - directions.len()) as f64;
            let leverage =
                (samples as f64).recip() + directions.iter().map(|d| d.origin.powi(2)).sum::<f64>();
            let std_error = norm * (leverage / freedom).sqrt();
            discrepancies[index] =
                Some(Discrepancy { size: origin.abs(), std_error, freedom, noise });
            if 3 * (directions.len() + 1) + 2 <= samples
                && norm > 8.0 * noise * (samples as f64).sqrt()
            {
                values.iter_mut().for_each(|value| *value /= norm);
                directions.push(Direction { values, origin: origin / norm, noise: noise / norm });
            }
        }
        Self { directions, samples, discrepancies }
    }

    /// The degrees of freedom of a fit's variance.
    pub(crate) fn freedom(&self) -> f64 {
        self.samples as f64 - 1.0 - self.directions.len() as f64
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
        Fit { mean, variance, freedom: self.freedom(), rounding, residuals }
    }
}

/// What to add at each end of a bracket of this `width` for 95% confidence.
///
/// The truth can be near only one end, so the margin falls from the two-sided
/// quantile to the one-sided as the bracket widens (Imbens and Manski, 2004).
pub(crate) fn margin(width: f64, std_error: f64, freedom: f64) -> f64 {
    /// The quantiles for infinitely many degrees of freedom and for one lie between these.
    const QUANTILES: [f64; 2] = [1.6, 12.8];
    if std_error <= 0.0 {
        return 0.0;
    }
    let widths = if width > 0.0 { (width / std_error).min(1e6) } else { 0.0 };
    let covers = |t| student_tail(freedom, t) + student_tail(freedom, t + widths) <= 0.05;
    least_where(QUANTILES, 13, covers) * std_error
}
