//! Means and their uncertainty.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// The standard errors on each side of a normal 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;

/// The mean of independent values, and how much they vary.
#[derive(Clone, Copy, Debug)]
pub struct Mean {
    /// The number of values.
    pub count: f64,
    /// Their mean, which is exact if they are all equal.
    pub value: f64,
    /// The unbiased variance of one of them; 0 if there is only one.
    pub variance: f64,
}

impl Mean {
    /// Reads `values` twice.
    pub fn of(values: impl IntoIterator<Item = f64, IntoIter: Clone>) -> Self {
        let values = values.into_iter();
        let count = values.clone().count() as f64;
        // Measured from the first, the terms are small and their sum loses no digits.
        let first = values.clone().next().unwrap_or(f64::NAN);
        let value = first + values.clone().map(|x| (x - first) / count).sum::<f64>();
        let squares: f64 = values.map(|x| (x - value).powi(2)).sum();
        Self { count, value, variance: squares / (count - 1.0).max(1.0) }
    }

    /// The standard error of the mean.
    pub fn std_error(self) -> f64 {
        (self.variance / self.count).sqrt()
    }

    /// Half the width of Student's 95% interval.
    pub fn margin(self) -> f64 {
        student_quantile(self.count - 1.0, 0.05) * self.std_error()
    }
}

/// The normal 95% interval of a quantity that lies between 0 and `most`.
pub fn interval(mean: f64, std_error: f64, most: f64) -> [f64; 2] {
    [(mean - Z_95 * std_error).max(0.0), (mean + Z_95 * std_error).min(most)]
}

/// Wilson's interval of a `share` of so many `trials`, at `z` standard errors.
pub fn wilson(share: f64, trials: f64, z: f64) -> [f64; 2] {
    let pull = z * z / trials;
    let reach = (pull * (share * (1.0 - share) + pull / 4.0)).sqrt();
    let [low, high] = [-reach, reach].map(|step| (share + pull / 2.0 + step) / (1.0 + pull));
    [low.min(share).max(0.0), high.max(share).min(1.0)]
}

/// The chance that Student's t with these degrees of `freedom` exceeds `t`.
#[expect(clippy::manual_clamp, reason = "unlike `clamp`, `max` turns NaN into the cautious end")]
pub fn student_tail(freedom: f64, t: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom.max(1.0).min(1e4)).expect("valid parameters").sf(t)
}

/// The size that Student's t exceeds, on either side, with this `chance`.
pub fn student_quantile(freedom: f64, chance: f64) -> f64 {
    least_where([1e-3, 1e12], 40, |t| 2.0 * student_tail(freedom, t) <= chance)
}

/// The least number in a positive range that is `enough`, from above, by `steps`
/// bisections of its logarithm.
pub fn least_where([mut low, mut high]: [f64; 2], steps: u32, enough: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..steps {
        let middle = (low * high).sqrt();
        if enough(middle) { high = middle } else { low = middle }
    }
    high
}
