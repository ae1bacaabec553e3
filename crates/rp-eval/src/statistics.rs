//! Means and their uncertainty.

/// The standard errors on each side of a 95% interval.
pub(crate) const Z_95: f64 = 1.959_963_984_540_054;

/// The mean and the unbiased variance, which is 0 for one value.
pub(crate) fn mean_and_variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, values.map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0))
}

/// The normal 95% interval of a quantity that lies between 0 and `most`.
pub(crate) fn interval(mean: f64, std_error: f64, most: f64) -> [f64; 2] {
    [(mean - Z_95 * std_error).max(0.0), (mean + Z_95 * std_error).min(most)]
}
