//! The Taylor and Chebyshev series and the power method, against their formulas.

use std::f64::consts::PI;

use rp_core::testing::normal_bound;
use rp_core::{Complex64, Scalar, Seed};
use rp_entropy::{Error, Method, PowerMethod, Probe, Stop};
use rp_eval::density::Spectrum;

use crate::{assert_consistent, assert_near, density, diagonal, reach, state, with};

fn taylor(p: f64, u: f64, degree: usize) -> f64 {
    (1..=degree).map(|k| p * (1.0 - p / u).powi(k as i32) / k as f64).sum()
}

/// The Chebyshev series of −x ln x, with coefficients by quadrature, not from the lemma.
fn chebyshev(u: f64, degree: usize) -> impl Fn(f64) -> f64 {
    const POINTS: usize = 20_000;
    let coefficient = |k: usize| {
        let terms = (0..POINTS).map(|i| {
            let angle = PI * (i as f64 + 0.5) / POINTS as f64;
            let x = u * (1.0 + angle.cos()) / 2.0;
            -x * x.ln() * (k as f64 * angle).cos()
        });
        terms.sum::<f64>() / POINTS as f64 * if k == 0 { 1.0 } else { 2.0 }
    };
    let coefficients: Vec<f64> = (0..=degree).map(coefficient).collect();
    move |p| {
        let angle = (2.0 * p / u - 1.0).min(1.0).acos();
        coefficients.iter().enumerate().map(|(k, c)| c * (k as f64 * angle).cos()).sum()
    }
}

fn without_trace_estimation<T: Scalar>() {
    let spectrum = Spectrum::linear(50, 50).unwrap();
    let (matrix, values) = (state::<T>(&spectrum), spectrum.eigenvalues());
    for (u, degree) in
        [(values[0], 1), (values[0], 2), (values[0], 30), (6.0 * values[0], 5), (1.0, 10)]
    {
        let run = |method| {
            let estimator = with(method).probe(Probe::Basis).degree(degree).spectrum_bound(u);
            let found = estimator.entropy(&density(&matrix)).unwrap();
            assert_eq!((found.std_error, found.probes), (Some(0.0), 50));
            assert_consistent(&found, spectrum.entropy());
            found.value
        };
        let series: f64 = values.iter().map(|&p| taylor(p, u, degree)).sum();
        assert_near(run(Method::Taylor), series - u.ln(), 1e-11);
        assert_near(
            run(Method::Chebyshev),
            values.iter().copied().map(chebyshev(u, degree)).sum(),
            1e-9,
        );
    }
}

#[test]
fn without_trace_estimation_the_series_are_their_formulas() {
    without_trace_estimation::<f64>();
    without_trace_estimation::<Complex64>();
}

#[test]
fn probes_have_the_mean_and_variance_of_their_kind() {
    let (spectrum, probes) = (Spectrum::linear(40, 40).unwrap(), 20_000);
    let (matrix, u) = (diagonal(spectrum.eigenvalues()), spectrum.eigenvalues()[0]);
    let terms: Vec<f64> = spectrum.eigenvalues().iter().copied().map(chebyshev(u, 4)).collect();
    let estimator = with(Method::Chebyshev).degree(4).spectrum_bound(u).probes(probes);

    let gaussian = estimator.entropy(&density(&matrix)).unwrap();
    let error = (2.0 * terms.iter().map(|f| f * f).sum::<f64>() / probes as f64).sqrt();
    assert_near(gaussian.value, terms.iter().sum(), normal_bound() * error);
    // A deviation from s samples of kurtosis κ < 4 has a relative error of √((κ − 1)/4s).
    let allowed = normal_bound() * (0.75 / probes as f64).sqrt();
    assert_near(gaussian.std_error.unwrap() / error, 1.0, allowed);

    // Signs see a diagonal exactly.
    let signs = estimator.probe(Probe::Rademacher).entropy(&density(&matrix)).unwrap();
    assert_near(signs.value, terms.iter().sum(), 1e-9);
    assert!(signs.std_error.unwrap() < 1e-14);
}

#[test]
fn the_theorems_set_the_sizes_and_are_met() {
    let spectrum = Spectrum::linear_plus_flat(30, 30, 3.0).unwrap();
    let matrix = state::<f64>(&spectrum);
    // With u = 0.06, ℓ = 0.01, ε = 0.2 and δ = 0.1: s = ⌈500 ln 20⌉, Taylor's
    // m = ⌈6 ln 5⌉, and Chebyshev's m = ⌈√(15 / ln(1/0.99))⌉.
    for (method, degree, factor) in [(Method::Taylor, 10, 2.0), (Method::Chebyshev, 39, 3.0)] {
        let estimator = with(method).guarantee(0.2, 0.1, 0.01).spectrum_bound(0.06);
        let found = estimator.entropy(&density(&matrix)).unwrap();
        assert_eq!((found.degree, found.probes), (degree, 1498));
        assert_near(found.value, spectrum.entropy(), factor * 0.2 * spectrum.entropy());
        assert_consistent(&found, spectrum.entropy());
    }
}

#[test]
fn complex_input_gets_a_bound_from_its_spectrum_too() {
    let spectrum = Spectrum::linear(300, 300).unwrap();
    let matrix = state::<Complex64>(&spectrum);
    let estimator = with(Method::Chebyshev).degree(5).probe(Probe::Basis);
    let error = |estimator: rp_entropy::Estimator| {
        (estimator.entropy(&density(&matrix)).unwrap().value / spectrum.entropy() - 1.0).abs()
    };
    assert!(error(estimator.clone()) < 0.01);
    // The paper's choice for complex input.
    let series: f64 = spectrum.eigenvalues().iter().copied().map(chebyshev(1.0, 5)).sum();
    let expected = (series / spectrum.entropy() - 1.0).abs();
    assert_near(error(estimator.spectrum_bound(1.0)), expected, 1e-8);
    assert!(expected > 0.1);
}

#[test]
fn a_bound_below_the_spectrum_is_refused_once_it_does_harm() {
    let spectrum = Spectrum::linear(100, 100).unwrap();
    let (matrix, top) = (state::<f64>(&spectrum), spectrum.eigenvalues()[0]);
    let run = |method, degree, part: f64| {
        let estimator = with(method).degree(degree).spectrum_bound(part * top);
        estimator.probe(Probe::Basis).entropy(&density(&matrix))
    };
    for result in [
        run(Method::Chebyshev, 30, 0.9),
        run(Method::Chebyshev, 200, 0.999),
        run(Method::Taylor, 30, 0.4),
    ] {
        let Err(Error::Diverges { bound, at_least }) = result else { panic!("{result:?}") };
        assert!(bound < at_least && at_least <= top * (1.0 + 1e-12));
    }
    assert_consistent(&run(Method::Chebyshev, 5, 0.97).unwrap(), spectrum.entropy());
    assert_consistent(&run(Method::Taylor, 6, 0.6).unwrap(), spectrum.entropy());
}

#[test]
fn the_series_meet_a_tolerance_that_is_set() {
    let spectrum = Spectrum::linear(150, 150).unwrap();
    let matrix = state::<f64>(&spectrum);
    for method in [Method::Taylor, Method::Chebyshev] {
        let plain = with(method).entropy(&density(&matrix)).unwrap();
        assert_eq!((plain.degree, plain.probes, plain.stop), (30, 100, Stop::Fixed));
        let found = with(method).tolerance(0.01).entropy(&density(&matrix)).unwrap();
        assert_eq!(found.stop, Stop::Converged);
        assert!(reach(&found) <= 0.01 * spectrum.entropy() * 1.01);
        let cut =
            with(method).tolerance(1e-6).max_products(5000).entropy(&density(&matrix)).unwrap();
        assert!(cut.stop == Stop::Budget && cut.products <= 5000, "{cut:?}");
        [plain, found, cut].iter().for_each(|found| assert_consistent(found, spectrum.entropy()));
    }
}

#[test]
fn the_power_method_brackets_the_largest_eigenvalue() {
    let spectrum = Spectrum::linear_plus_flat(200, 2, 12.0).unwrap();
    let (matrix, top) = (state::<Complex64>(&spectrum), spectrum.eigenvalues()[0]);
    let rho = density(&matrix);
    for seed in 0..5 {
        let found =
            PowerMethod::new().failure_probability(1e-7).seed(Seed::new(seed)).run(&rho).unwrap();
        assert!(found.value <= top * (1.0 + 1e-12) && top <= found.bound, "{found:?}");
        // ⌈4.82 ln 10⁷⌉ starts, each with ⌈ln √800⌉ iterations and a quotient.
        assert_eq!(found.products, 78 * 5);
    }
    assert_near(PowerMethod::new().iterations(60).run(&rho).unwrap().value, top, 1e-13);
}
