//! Generated data, for the sweeps that have none and as a substitute for real sets.

use std::f64::consts::PI;

use rp_core::ndarray::{Array1, Array2, Axis};
use rp_core::{Csr, Seed};

pub(crate) fn gaussian(shape: (usize, usize), seed: Seed) -> Array2<f64> {
    let mut values = Array2::zeros(shape);
    seed.fill_normal(0, values.as_slice_mut().expect("a new array is contiguous"));
    values
}

/// Positive 32 × 32 images whose amplitudes fall as 1/frequency, like a photograph's.
pub(super) fn images(count: usize, seed: Seed) -> Array2<f64> {
    const SIDE: usize = 32;
    let waves = Array2::from_shape_fn((SIDE, SIDE), |(place, frequency)| {
        (PI * (place as f64 + 0.5) * frequency as f64 / SIDE as f64).cos()
    });
    let decay =
        Array2::from_shape_fn((SIDE, SIDE), |(a, b)| 1.0 / (1.0 + (a as f64).hypot(b as f64)));
    let mut images = Array2::zeros((count, SIDE * SIDE));
    for (index, mut image) in (0..).zip(images.rows_mut()) {
        let amplitudes = gaussian((SIDE, SIDE), seed.child(index)) * &decay;
        let pixels = waves.dot(&amplitudes).dot(&waves.t());
        image.assign(&pixels.mapv(|pixel| (pixel + 4.0).max(0.0)).into_flat());
    }
    images
}

/// Rows of `loadings.nrows()` hidden factors plus noise, and the factors.
pub(crate) fn factor_rows(
    rows: usize,
    loadings: &Array2<f64>,
    noise: f64,
    seed: Seed,
) -> (Array2<f64>, Array2<f64>) {
    let factors = gaussian((rows, loadings.nrows()), seed.purpose("factors"));
    let mut points = gaussian((rows, loadings.ncols()), seed.purpose("noise"));
    rp_core::ndarray::linalg::general_mat_mul(1.0, &factors, loadings, noise, &mut points);
    (points, factors)
}

/// Second moments and means of daily returns that follow twenty factors.
pub(super) fn market(stocks: usize, seed: Seed) -> (Array2<f64>, Array2<f64>) {
    const DAYS: usize = 1000;
    let strength = Array1::from_shape_fn(20, |factor| 0.1 / (1 + factor) as f64);
    let loadings = gaussian((20, stocks), seed) * strength.insert_axis(Axis(1));
    let returns = factor_rows(DAYS, &loadings, 0.05, seed).0 + 0.02;
    let means = returns.sum_axis(Axis(0)).insert_axis(Axis(1));
    (returns.t().dot(&returns) / DAYS as f64, means / DAYS as f64)
}

/// Users `0`, `1`, … rate some of five times as many items, the first most often.
pub(super) fn ratings(users: usize, seed: Seed) -> Vec<(String, String, f64)> {
    let tastes = factor_rows(users, &gaussian((10, 5 * users), seed), 1.0, seed).0;
    let mut draws = seed.purpose("rated").stream();
    let rated = tastes.indexed_iter().filter(|&((_, item), &taste)| {
        draws.uniform() * (10 + item) as f64 <= 10.0 * (taste / 4.0).exp()
    });
    let stars = |taste: f64| (3.0 + taste / 3.0).round().clamp(1.0, 5.0);
    rated.map(|((user, item), &taste)| (user.to_string(), item.to_string(), stars(taste))).collect()
}

/// Rows with `nonzeros` entries from `values` in random places.
pub(crate) fn sparse_signs(
    (rows, cols): (usize, usize),
    nonzeros: usize,
    values: &[f32],
    seed: Seed,
) -> Csr<f32> {
    let mut draws = seed.stream();
    let places = (0..rows).flat_map(|_| draws.subset(nonzeros, cols as u64));
    let places = places.map(|col| col as u32).collect();
    let entries = (0..rows * nonzeros).map(|_| values[draws.below(values.len() as u64) as usize]);
    Csr::new(
        (rows, cols),
        (0..=rows).map(|row| row * nonzeros).collect(),
        places,
        entries.collect(),
    )
}
