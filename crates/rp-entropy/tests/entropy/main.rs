//! Tests of the public interface, against closed forms, prescribed spectra and definitions.

mod adaptive;
mod calibration;
mod hard;
mod inputs;
mod low_rank;
mod merging;
mod models;
mod other_entropies;
mod pairs;
mod pauli;
mod products;
mod published;
mod real_data;
mod refusals;
mod sites;
mod special_states;
mod sums;
mod thermal;
mod vendi;

use std::sync::atomic::{AtomicU64, Ordering};

use rp_core::ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2};
use rp_core::testing::normal_bound;
use rp_core::{Operator, Scalar, Seed};
use rp_entropy::{Density, Estimate, Estimator, Method};
use rp_eval::density::Spectrum;

fn with(method: Method) -> Estimator<'static> {
    Estimator::new(method)
}

/// The default method, kept from diagonalising.
fn randomized() -> Estimator<'static> {
    with(Method::Auto).allow_exact(false)
}

fn state<T: Scalar>(spectrum: &Spectrum) -> Array2<T> {
    spectrum.state(Seed::new(1)).unwrap()
}

fn density<T: Scalar>(matrix: &Array2<T>) -> Density<'_, T> {
    Density::new(matrix).unwrap()
}

fn diagonal(values: &[f64]) -> Array2<f64> {
    Array2::from_diag(&Array1::from(values.to_vec()))
}

/// The further distance from the value to an end of the interval.
fn reach(estimate: &Estimate) -> f64 {
    let [low, high] = estimate.interval.unwrap();
    assert!(low <= estimate.value && estimate.value <= high, "{estimate:?}");
    (estimate.value - low).max(high - estimate.value)
}

fn covers(estimate: &Estimate, truth: f64) -> bool {
    let [low, high] = estimate.interval.unwrap();
    (low..=high).contains(&truth)
}

/// Asserts that `truth` is in the interval, once its sampling part has been widened
/// from 95% to a false-alarm rate of 10⁻⁷. A certain interval is not widened.
#[track_caller]
fn assert_consistent(estimate: &Estimate, truth: f64) {
    let [low, high] = estimate.interval.unwrap();
    // The interval holds 1.64 standard errors already. The slack is the truth's own rounding.
    let extra = (normal_bound() - 1.64) * estimate.std_error.unwrap() + 4e-15 * truth.max(1.0);
    let Estimate { method, value, .. } = estimate;
    assert!(
        (low - extra..=high + extra).contains(&truth),
        "{method}: {truth} is not near {value} in [{low}, {high}] ± {extra}"
    );
}

#[track_caller]
fn assert_near(found: f64, expected: f64, allowed: f64) {
    assert!((found - expected).abs() <= allowed, "{found} is not {expected} ± {allowed:e}");
}

/// A matrix that shows only its products, and counts them.
struct Hidden<T> {
    matrix: Array2<T>,
    products: AtomicU64,
}

impl<T> Hidden<T> {
    fn new(matrix: Array2<T>) -> Self {
        Self { matrix, products: 0.into() }
    }

    /// The products since the last call.
    fn take_count(&self) -> u64 {
        self.products.swap(0, Ordering::Relaxed)
    }
}

impl<T: Scalar> Operator<T> for Hidden<T> {
    fn size(&self) -> (usize, usize) {
        self.matrix.dim()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> rp_core::Result<()> {
        self.products.fetch_add(x.ncols() as u64, Ordering::Relaxed);
        self.matrix.apply_into(x, out)
    }
}
