//! States at the edges: pure, flat, tiny, degenerate and disconnected.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rp_core::ndarray::Array2;
use rp_core::testing::to_csr;
use rp_core::{Complex32, Complex64, Scalar, Seed};
use rp_entropy::{Density, Estimator, Method, Probe, Stop};
use rp_eval::density::Spectrum;

use crate::{assert_consistent, assert_near, density, randomized, reach, state, with};

/// The methods that adapt to a tolerance by default.
fn adaptive() -> [Estimator<'static>; 5] {
    let [auto, exact, nystrom, lanczos] =
        [Method::Auto, Method::Exact, Method::Nystrom, Method::Lanczos].map(with);
    [auto, exact, nystrom, lanczos, randomized()]
}

/// Few distinct eigenvalues leave nothing to chance, so only `rounding` remains.
#[track_caller]
fn assert_exact<T: Scalar>(rho: &Density<'_, T>, truth: f64, rounding: f64) {
    for estimator in adaptive() {
        let found = estimator.entropy(rho).unwrap();
        assert_near(found.value, truth, rounding);
        assert!(found.value.is_sign_positive());
        assert_consistent(&found, truth);
        assert_eq!(found.stop, Stop::Converged, "{found:?}");
    }
    for method in [Method::Taylor, Method::Chebyshev] {
        assert_consistent(&with(method).entropy(rho).unwrap(), truth);
    }
    assert!(with(Method::Sketch).entropy(rho).unwrap().value.is_finite());
}

#[test]
fn a_pure_state_has_no_entropy() {
    for dim in [1, 2, 3, 200] {
        let spectrum = Spectrum::linear(dim, 1).unwrap();
        assert_exact(&density(&state::<f64>(&spectrum)), 0.0, 1e-11);
        assert_exact(&density(&state::<Complex64>(&spectrum)), 0.0, 1e-11);
        assert_exact(&density(&state::<Complex32>(&spectrum)), 0.0, 1e-3);
        // Half of all sign vectors of length 2 are orthogonal to this one.
        assert_exact(&Density::normalized(&Array2::<f64>::ones((dim, dim))).unwrap(), 0.0, 1e-11);
    }
}

#[test]
fn the_maximally_mixed_state_has_the_most() {
    for dim in [2, 3, 150] {
        let identity = Array2::<f64>::eye(dim);
        assert_exact(&Density::normalized(&identity).unwrap(), (dim as f64).ln(), 1e-9);
        let sparse = to_csr(identity.mapv(|x| x as f32).view());
        assert_exact(&Density::normalized(&sparse).unwrap(), (dim as f64).ln(), 1e-4);
    }
}

#[test]
fn repeated_eigenvalues_survive_far_more_steps_than_they_need() {
    let spectrum = Spectrum::new(160, (0..160).map(|i| [1.0, 1.0, 3.0, 8.0][i % 4])).unwrap();
    let matrix = state::<f64>(&spectrum);
    let found = with(Method::Lanczos).probes(16).degree(500).entropy(&density(&matrix)).unwrap();
    // A quadratic passes through three points, so the controls take all the variance.
    assert_near(found.value, spectrum.entropy(), 1e-11);
    for estimator in adaptive() {
        assert_consistent(&estimator.entropy(&density(&matrix)).unwrap(), spectrum.entropy());
    }
}

#[test]
fn a_disconnected_graph_works() {
    // Fifty triangles and thirty lone nodes: 100 equal eigenvalues, and 80 zeros.
    let edges = (0..150).map(|i| (i, i / 3 * 3 + (i + 1) % 3));
    assert_exact(&Density::<f64>::laplacian_of_edges(180, edges).unwrap(), 100_f64.ln(), 1e-9);
}

#[test]
fn a_star_has_its_closed_form() {
    let n = 20_000;
    let star = Density::<f64>::laplacian_of_edges(n, (1..n).map(|leaf| (0, leaf))).unwrap();
    let spectrum = Spectrum::new(n, (1..n).map(|i| if i == 1 { n as f64 } else { 1.0 })).unwrap();
    let found = with(Method::Auto).tolerance(1e-7).entropy(&star).unwrap();
    assert_eq!(found.stop, Stop::Converged);
    assert_near(found.value, spectrum.entropy(), 1e-7 * spectrum.entropy());
}

#[test]
fn a_state_printed_to_six_digits_is_accepted() {
    let spectrum = Spectrum::linear(150, 10).unwrap();
    let printed = state::<f64>(&spectrum).mapv(|x| format!("{x:.5e}").parse::<f64>().unwrap());
    for estimator in adaptive() {
        let found = estimator.entropy(&density(&printed)).unwrap();
        assert_consistent(&found, spectrum.entropy());
        assert_eq!(found.stop, Stop::Converged);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Without sampling, every interval is a certain one, however little work went into it.
    #[test]
    fn certain_intervals_hold_for_any_spectrum(
        exponents in prop::collection::vec(0.0..12.0_f64, 1..20),
        zeros in 0..12_usize,
        size in 1..12_usize,
        order in prop::sample::select(vec![0.3, 0.999, 1.0, 1.5, 3.0]),
        seed in any::<u64>(),
    ) {
        let weights = exponents.iter().map(|exponent| (-exponent).exp());
        let spectrum = Spectrum::new(exponents.len() + zeros, weights).unwrap();
        let matrix = spectrum.state::<Complex64>(Seed::new(seed)).unwrap();
        let (rho, truth) = (density(&matrix), spectrum.renyi(order).unwrap());
        let lanczos = with(Method::Lanczos).probe(Probe::Basis).degree(size + 1);
        let deflated = lanczos.clone().deflate(size.min(spectrum.dim()));
        for estimator in [with(Method::Exact), with(Method::Nystrom).width(size), lanczos, deflated] {
            let found = estimator.seed(Seed::new(seed)).renyi(&rho, order).unwrap();
            // The reference divides its own rounding by 1 − α.
            prop_assert!((found.value - truth).abs() <= reach(&found) + 1e-12, "{truth} {found:?}");
        }
        for method in [Method::Taylor, Method::Chebyshev] {
            let found = with(method).probe(Probe::Basis).degree(size).entropy(&rho).unwrap();
            assert_consistent(&found, spectrum.entropy());
        }
    }
}
