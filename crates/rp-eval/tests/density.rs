//! The generators of density matrices, against closed forms.

use rp_core::ndarray::Array2;
use rp_core::testing::{adjoint, normal_bound};
use rp_core::{Complex64, Scalar, Seed, linalg};
use rp_eval::density::{Spectrum, bures_state, haar_state, page_entropy, poisson_entropy};

#[track_caller]
fn assert_near(found: f64, expected: f64, allowed: f64) {
    assert!((found - expected).abs() <= allowed, "{found} is not {expected} ± {allowed:e}");
}

/// Tests the mean over seeds at the workspace's false-alarm rate.
#[track_caller]
fn assert_mean(expected: f64, draw: impl Fn(Seed) -> f64) {
    const DRAWS: u64 = 4000;
    let errors: Vec<f64> = (0..DRAWS).map(|seed| draw(Seed::new(seed)) - expected).collect();
    let norm = errors.iter().map(|error| error * error).sum::<f64>().sqrt();
    assert_near(errors.iter().sum::<f64>() / norm, 0.0, normal_bound());
}

fn purity<T: Scalar<Real = f64>>(state: Array2<T>) -> f64 {
    state.iter().map(|entry| entry.modulus_squared()).sum()
}

#[test]
fn spectra_have_their_shapes() {
    assert_eq!(Spectrum::linear(9, 4).unwrap().eigenvalues(), [0.4, 0.3, 0.2, 0.1]);
    let mixed = Spectrum::linear_plus_flat(5, 2, 3.0).unwrap();
    assert_eq!(mixed.eigenvalues(), [0.375, 0.25, 0.125, 0.125, 0.125]);

    // An oscillator with mean occupation m has the entropy (m + 1) ln(m + 1) − m ln m.
    let (thermal, m) = (Spectrum::exponential(500, 500, 0.5).unwrap(), 0.5_f64.exp_m1().recip());
    assert_near(thermal.entropy(), (m + 1.0) * (m + 1.0).ln() - m * m.ln(), 1e-14);
    assert_near(thermal.renyi(2.0).unwrap(), (2.0 * m + 1.0).ln(), 1e-14);
    assert_near(thermal.renyi(f64::INFINITY).unwrap(), (m + 1.0).ln(), 1e-14);
    assert_near(thermal.renyi(0.0).unwrap(), 500_f64.ln(), 1e-14);
}

fn has_its_spectrum<T: Scalar<Real = f64>>() {
    let spectrum = Spectrum::linear(30, 7).unwrap();
    let state = spectrum.state::<T>(Seed::new(0)).unwrap();
    assert_eq!(state, adjoint(state.view()));
    assert_eq!(state.iter().any(|entry| entry.im() != 0.0), T::IS_COMPLEX);
    let found = linalg::hermitian_eigenvalues(state.view()).unwrap();
    for (index, &value) in found.iter().rev().enumerate() {
        assert_near(value, 7_usize.saturating_sub(index) as f64 / 28.0, 1e-14);
    }
    // With Haar eigenvectors the mean state is flat.
    assert_mean(1.0 / 30.0, |seed| spectrum.state::<T>(seed).unwrap()[[0, 0]].re());
}

#[test]
fn a_state_has_its_spectrum() {
    has_its_spectrum::<f64>();
    has_its_spectrum::<Complex64>();
}

#[test]
fn haar_states_have_the_known_mean_purity_and_entropy() {
    // (n + k)/(nk + 1) if complex, and (n + k + 1)/(nk + 2) if real.
    assert_mean(10.0 / 25.0, |seed| purity(haar_state::<Complex64>(4, 6, seed).unwrap()));
    assert_mean(11.0 / 26.0, |seed| purity(haar_state::<f64>(4, 6, seed).unwrap()));
    assert_mean(page_entropy(6, 4).unwrap(), |seed| {
        Spectrum::of(haar_state::<Complex64>(6, 4, seed).unwrap().view()).unwrap().entropy()
    });
    assert_near(page_entropy(2, 2).unwrap(), 1.0 / 3.0, 1e-15);
    let sum: f64 = (51..=2000).map(|k| f64::from(k).recip()).sum();
    assert_near(page_entropy(40, 50).unwrap(), sum - 0.39, 1e-13);
}

#[test]
fn bures_states_have_the_known_mean_purity_and_full_rank() {
    // (5n² + 1) / (2n(n² + 2)), by Sommers and Życzkowski.
    assert_mean(81.0 / 144.0, |seed| purity(bures_state::<Complex64>(4, seed).unwrap()));
    for dim in 1..6 {
        let smallest = |seed| {
            let state = bures_state::<f64>(dim, Seed::new(seed)).unwrap();
            linalg::hermitian_eigenvalues(state.view()).unwrap()[0]
        };
        // A reflection would make half of them singular, or all.
        assert!((0..100).filter(|&seed| smallest(seed) < 1e-14).count() < 10);
    }
}

#[test]
fn the_poisson_entropy_is_that_of_the_matrix() {
    let entry = |(i, j): (usize, usize)| *[2.0, -1.0].get(i.abs_diff(j)).unwrap_or(&0.0);
    let spectrum = Spectrum::of(Array2::<f64>::from_shape_fn((40, 40), entry).view()).unwrap();
    assert_near(poisson_entropy(40).unwrap(), spectrum.entropy(), 1e-13);
    assert_near(poisson_entropy(5000).unwrap(), 8.210417630846, 1e-12);
}

#[test]
fn bad_parameters_are_refused() {
    let spectra = [
        Spectrum::linear(3, 4),
        Spectrum::linear(3, 0),
        Spectrum::exponential(3, 3, f64::NAN),
        Spectrum::linear_plus_flat(3, 2, 0.5),
        Spectrum::new(2, [1.0, -1.0]),
        Spectrum::new(2, [0.0]),
        Spectrum::new(2, std::iter::repeat(1.0)),
    ];
    assert!(spectra.iter().all(Result::is_err));
    assert!(Spectrum::linear(3, 3).unwrap().renyi(-1.0).is_err());
    assert!(haar_state::<f64>(0, 1, Seed::new(0)).is_err());
}
