//! How often the 95% interval holds the truth.
//!
//! `cargo test --release --test entropy calibrat -- --include-ignored --nocapture` prints the figures.

use rayon::prelude::*;
use rp_core::{Complex64, Scalar, Seed};
use rp_entropy::{Density, Estimate, Estimator, Method, Stop};
use rp_eval::density::{Spectrum, haar_state};

use crate::{covers, density, randomized, reach, state, with};

pub(crate) const SEEDS: u64 = 200;

/// 90% of the seeds. An interval that covers exactly 95% falls short with chance 0.0012.
const LEAST: usize = 180;

#[expect(clippy::print_stdout, reason = "the figures of the manual")]
pub(crate) fn coverage(
    name: &str,
    truth: f64,
    run: &(dyn Fn(Seed) -> Estimate + Sync),
) -> Vec<Estimate> {
    let found: Vec<Estimate> =
        (0..SEEDS).into_par_iter().map(|seed| run(Seed::new(seed))).collect();
    let covered = found.iter().filter(|estimate| covers(estimate, truth)).count();
    let mean = |f: &dyn Fn(&Estimate) -> f64| found.iter().map(f).sum::<f64>() / SEEDS as f64;
    let error = mean(&|estimate| (estimate.value / truth - 1.0).powi(2)).sqrt();
    let (products, method) = (mean(&|estimate| estimate.products as f64), found[0].method);
    println!("| {name} | {method} | {products:.0} | {error:.1e} | {covered} |");
    assert!(covered >= LEAST, "{name}: {covered} of {SEEDS}");
    found
}

/// For one of the hundred intervals of the spectral sums, given whether it `held` for each seed.
/// One that covers exactly 95% fails this 3 times in 10⁶.
#[expect(clippy::print_stdout, reason = "the figures of the manual")]
#[track_caller]
pub(crate) fn assert_calibrated(name: &str, held: impl Iterator<Item = bool>) {
    let covered = held.filter(|&held| held).count();
    println!("| {name} | {covered} |");
    assert!(covered >= 174, "{name}: {covered} of {SEEDS}");
}

pub(crate) fn calibrate<T: Scalar>(
    name: &str,
    estimator: Estimator<'_>,
    rho: &Density<'_, T>,
    truth: f64,
    tolerance: f64,
) {
    let estimator = estimator.tolerance(tolerance);
    let run = |seed| estimator.clone().seed(seed).entropy(rho).unwrap();
    for estimate in coverage(&format!("{name} | {tolerance:.0e}"), truth, &run) {
        assert_ne!(estimate.method, Method::Exact);
        assert_eq!(estimate.stop, Stop::Converged, "{name}: {estimate:?}");
        assert!(reach(&estimate) <= tolerance * estimate.interval.unwrap()[0]);
    }
}

fn wishart<T: Scalar>(name: &str, dim: usize) {
    let matrix = haar_state::<T>(dim, dim, Seed::new(1)).unwrap();
    let truth = Spectrum::of(matrix.view()).unwrap().entropy();
    calibrate(name, randomized(), &density(&matrix), truth, 1e-3);
}

fn prescribed(name: &str, estimator: Estimator<'_>, spectrum: &Spectrum, tolerance: f64) {
    calibrate(name, estimator, &density(&state::<f64>(spectrum)), spectrum.entropy(), tolerance);
}

#[test]
fn wishart_states() {
    wishart::<f64>("Wishart, n = 400", 400);
    wishart::<Complex64>("complex Wishart, n = 250", 250);
}

#[test]
fn thermal_states() {
    let [cold, warm] = [0.1, 0.025].map(|rate| Spectrum::exponential(400, 400, rate).unwrap());
    prescribed("thermal, rate 0.1", randomized(), &cold, 1e-3);
    prescribed("thermal, rate 0.1, lanczos forced", with(Method::Lanczos), &cold, 1e-2);
    prescribed("thermal, rate 0.025", randomized(), &warm, 2e-3);
}

#[test]
fn one_large_eigenvalue_over_a_flat_tail() {
    let spectrum = Spectrum::new(400, (0..400).map(|i| if i == 0 { 0.9 } else { 0.1 / 399.0 }));
    prescribed("0.9 over a flat tail", randomized(), &spectrum.unwrap(), 1e-3);
}

#[test]
fn low_rank_plus_noise() {
    let signal = state::<f64>(&Spectrum::linear(400, 10).unwrap());
    let matrix = signal * 0.8 + haar_state::<f64>(400, 400, Seed::new(2)).unwrap() * 0.2;
    let truth = Spectrum::of(matrix.view()).unwrap().entropy();
    for tolerance in [1e-2, 1e-3] {
        calibrate("rank 10 plus 20% noise", randomized(), &density(&matrix), truth, tolerance);
    }
}

#[test]
fn fixed_sizes_and_other_entropies() {
    let spectrum = Spectrum::linear_plus_flat(120, 30, 10.0).unwrap();
    let (matrix, flat) =
        (state::<f64>(&spectrum), Spectrum::linear_plus_flat(120, 120, 4.0).unwrap());
    let other = flat.state::<f64>(Seed::new(2)).unwrap();
    let (rho, sigma) = (density(&matrix), density(&other));
    let lanczos = |seed| with(Method::Lanczos).seed(seed);
    for probes in [4, 8, 32] {
        let run = |seed| lanczos(seed).probes(probes).degree(12).entropy(&rho).unwrap();
        coverage(&format!("{probes} probes"), spectrum.entropy(), &run);
    }
    let run = |seed| with(Method::Chebyshev).seed(seed).probes(8).entropy(&rho).unwrap();
    coverage("8 probes", spectrum.entropy(), &run);
    coverage("order 3.5", spectrum.renyi(3.5).unwrap(), &|seed| {
        lanczos(seed).renyi(&rho, 3.5).unwrap()
    });
    let truth = with(Method::Exact).relative_entropy(&rho, &sigma).unwrap().value;
    let run = |seed| lanczos(seed).tolerance(0.03).relative_entropy(&rho, &sigma).unwrap();
    coverage("relative entropy", truth, &run);
}
