//! What `Auto` and `Lanczos` choose, and why they stop.

use rp_core::{Complex64, Seed};
use rp_entropy::{Density, Method, Probe, Stop};
use rp_eval::density::{Spectrum, poisson_entropy};

use crate::{Hidden, assert_consistent, density, randomized, reach, state, with};

#[test]
fn auto_picks_the_method_that_suits() {
    let low_rank = Spectrum::linear(900, 20).unwrap();
    let matrix = state::<f64>(&low_rank);
    let poisson = |dim| (Density::poisson(dim).unwrap(), poisson_entropy(dim).unwrap());
    let cases = [
        (poisson(100), 1e-2, Method::Exact),
        (poisson(1000), 1e-3, Method::Lanczos),
        (poisson(1000), 1e-10, Method::Exact),
        ((density(&matrix), low_rank.entropy()), 1e-10, Method::Nystrom),
    ];
    for ((rho, truth), tolerance, method) in cases {
        let found = with(Method::Auto).tolerance(tolerance).entropy(&rho).unwrap();
        assert_eq!((found.method, found.stop), (method, Stop::Converged));
        assert!(reach(&found) <= tolerance * found.value);
        assert_consistent(&found, truth);
    }
}

#[test]
fn a_budget_that_runs_out_gives_a_wider_interval_and_says_so() {
    let rho = Density::<f64>::poisson(5000).unwrap();
    let mut last = f64::MAX;
    for budget in [40, 400, 4000] {
        let found = with(Method::Auto).tolerance(1e-9).max_products(budget).entropy(&rho).unwrap();
        assert_eq!(found.stop, Stop::Budget);
        assert!(found.products <= budget && 1e-8 < reach(&found) && reach(&found) < last);
        assert_consistent(&found, 8.210417630846);
        last = reach(&found);
    }
}

#[test]
fn no_budget_is_ever_exceeded() {
    let spectrum = Spectrum::new(200, (1..=200).map(|i| f64::from(i).powi(-2))).unwrap();
    let hidden = Hidden::new(state::<f64>(&spectrum));
    let rho = Density::from_operator(&hidden, 1.0).unwrap();
    for budget in (5..13).flat_map(|power| [1 << power, 3 << (power - 1)]) {
        let estimators =
            [with(Method::Auto), randomized(), with(Method::Lanczos), with(Method::Nystrom)];
        for estimator in estimators {
            hidden.take_count();
            let found = estimator.tolerance(1e-7).max_products(budget).entropy(&rho).unwrap();
            assert!(hidden.take_count() <= budget, "{budget}: {found:?}");
            assert_consistent(&found, spectrum.entropy());
        }
    }
}

#[test]
fn single_precision_says_where_it_ends() {
    let spectrum = Spectrum::new(100, (0..100).map(|i| f64::from(1 + i % 2))).unwrap();
    let matrix = state::<f32>(&spectrum);
    for method in [Method::Exact, Method::Nystrom, Method::Lanczos] {
        let found = with(method).tolerance(1e-10).entropy(&density(&matrix)).unwrap();
        assert_eq!(found.stop, Stop::Rounding, "{found:?}");
        assert_consistent(&found, spectrum.entropy());
    }
}

#[test]
fn control_variates_cut_the_error_of_the_same_probes() {
    let rho = Density::<f64>::poisson(2000).unwrap();
    let error = |method| {
        let estimator = with(method).probe(Probe::Rademacher).probes(100).degree(20);
        estimator.entropy(&rho).unwrap().std_error.unwrap()
    };
    // The Chebyshev coefficients put the ratio near 80.
    assert!(error(Method::Chebyshev) > 30.0 * error(Method::Lanczos));
}

#[test]
fn deflation_is_chosen_for_large_eigenvalues_over_a_long_tail() {
    let weights =
        (0..500).map(|i| if i < 12 { 300.0 * 0.8_f64.powi(i) } else { f64::from(i) / 500.0 });
    let spectrum = Spectrum::new(500, weights).unwrap();
    let matrix = state::<Complex64>(&spectrum);
    let estimator = with(Method::Lanczos).tolerance(3e-4).max_products(3000);
    let chosen = estimator.entropy(&density(&matrix)).unwrap();
    let plain = estimator.deflate(0).entropy(&density(&matrix)).unwrap();
    assert!(chosen.deflated >= 12 && chosen.stop == Stop::Converged, "{chosen:?}");
    assert_eq!((plain.deflated, plain.stop), (0, Stop::Budget));
    assert_consistent(&chosen, spectrum.entropy());
    assert_consistent(&plain, spectrum.entropy());
}

#[test]
fn a_fixed_degree_that_is_too_low_is_reported() {
    let rho = Density::<f64>::poisson(5000).unwrap();
    let found = with(Method::Auto).tolerance(1e-5).degree(3).entropy(&rho).unwrap();
    assert_eq!((found.method, found.degree, found.stop), (Method::Lanczos, 3, Stop::Fixed));
    assert_consistent(&found, 8.210417630846);
}

#[test]
fn one_probe_has_no_interval_and_seeds_differ() {
    let rho = Density::<f64>::poisson(500).unwrap();
    let run = |seed| with(Method::Lanczos).probes(1).seed(Seed::new(seed)).entropy(&rho).unwrap();
    assert_eq!((run(0).interval, run(0).std_error), (None, None));
    assert_eq!(run(0), run(0));
    assert_ne!(run(0).value, run(1).value);
}
