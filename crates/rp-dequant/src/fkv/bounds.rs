//! 95% bounds on the error of a sampled answer, from disjoint parts of the sample.
//!
//! With g parts, each has g times the variance of the whole, which gives Student's
//! interval (the method of batch means). Sampling also spreads close singular values
//! apart. That bias falls only as the root of the draws, so the whole has 1/√g of a part's.
//!
//! For vectors this holds only while errors are small. Where the sample does not show a gap
//! after the last value kept, parts and whole can all be equally wrong, and nothing is claimed.

use rp_core::ndarray::{Array1, Array2, ArrayView1, Axis};
use rp_core::statistics::student_quantile;

use super::sketch::{RESOLUTION, Sketch};
use crate::Result;
use crate::numbers::{length, relative};

/// The chance that a bound fails.
const RISK: f64 = 0.05;

/// A direction that lives in a few rows or columns, and should get this many of the
/// draws, is missed altogether one time in twenty: e⁻³ = 5%.
const DRAWS_TO_BE_SEEN: f64 = 3.0;

/// A gap counts as shown if it is this many times the error of the value above it, which
/// allows as much for the value below.
const GAP_IN_ERRORS: f64 = 2.0;

impl Sketch {
    /// A singular value up to this may be missing from the sample.
    pub(super) fn unseen(&self) -> f64 {
        let draws = self.draws[0].min(self.draws[1]) as f64;
        if self.complete { 0.0 } else { (DRAWS_TO_BE_SEEN / draws).sqrt().min(1.0) }
    }

    /// Bounds on the errors of the singular values, which hold together.
    pub(super) fn value_errors(&self) -> Array1<f64> {
        let count = self.whole.values.len();
        let quantile = self.quantile(RISK / count.max(1) as f64);
        (0..count).map(|index| self.value_error(index, quantile)).collect()
    }

    fn value_error(&self, index: usize, quantile: f64) -> f64 {
        let value = self.whole.values[index];
        let parts: Array1<f64> =
            self.parts.iter().map(|part| part.values.get(index).copied().unwrap_or(0.0)).collect();
        let mean = parts.sum() / parts.len() as f64;
        let mut sampled = self.bound(length(&(parts - mean)), (mean - value).abs(), quantile);
        // A cluster of p values spreads by √(p/r) of their size in sampling rows, and likewise
        // columns (Marchenko and Pastur), and pσ² is at most 1. Small parts do not show all that.
        let spread = self.draws.iter().map(|&draws| (draws as f64).sqrt().recip()).sum::<f64>();
        let values = || {
            self.whole.values.iter().chain([&self.whole.next]).filter(|&&other| other > value / 2.0)
        };
        if values().filter(|&other| (other - value).abs() < spread).count() > 1 {
            sampled = sampled.max(spread);
        }
        // What is missing would take this value's place, and its share of the norm is
        // credited to the rest. Parts that agree exactly do not rule that out.
        let displaced = (self.unseen() - value).max(value * self.unseen().powi(2) / 2.0);
        sampled.max(displaced).max(0.1 * RESOLUTION * self.whole.values[0])
    }

    /// A bound on the relative error of Rᵀ·`whole`, where each part gives a row of `parts`
    /// in its place. The coefficients have a further relative bound of their own.
    /// It is infinite if the sample cannot tell.
    pub(super) fn vector_error(
        &self,
        whole: ArrayView1<'_, f64>,
        parts: Array2<f64>,
        of_coefficients: f64,
    ) -> Result<f64> {
        let Some(last) = self.whole.values.len().checked_sub(1) else { return Ok(0.0) };
        let quantile = self.quantile(RISK);
        let (value, error) = (self.whole.values[last], self.value_error(last, quantile));
        let next = self.whole.next * f64::from(self.whole.next > RESOLUTION * self.whole.values[0]);
        let gap_is_shown =
            if next > 0.0 { value - next > GAP_IN_ERRORS * error } else { value > error };
        if !gap_is_shown || value < self.unseen() {
            return Ok(f64::INFINITY);
        }
        let mean = parts.sum_axis(Axis(0)) / parts.nrows() as f64;
        let mut weights = parts - &mean;
        for row in [(mean - whole).view(), whole] {
            weights.push_row(row).expect("all have one weight for each row");
        }
        let vectors = self.on_sampled_columns(weights.view())?;
        let (spread, rest) = vectors.view().split_at(Axis(0), self.parts.len());
        let error = relative(
            self.bound(length(spread), length(rest.row(0)), quantile),
            length(rest.row(1)),
        );
        // The true vector may be shorter than the one found, by as much as the error.
        match error.hypot(of_coefficients).max(0.1 * RESOLUTION) {
            error @ ..1.0 => Ok(error / (1.0 - error)),
            _ => Ok(f64::INFINITY),
        }
    }

    fn quantile(&self, risk: f64) -> f64 {
        student_quantile(self.parts.len() as f64 - 1.0, risk)
    }

    /// `spread` is the root of the parts' summed squared distances from their mean,
    /// and `shift` the distance of that mean from the whole.
    fn bound(&self, spread: f64, shift: f64, quantile: f64) -> f64 {
        let groups = self.parts.len() as f64;
        let std_error = spread / (groups * (groups - 1.0)).sqrt();
        quantile * std_error + shift / (groups.sqrt() - 1.0)
    }
}
