//! Rényi, cross and relative entropies.

use rp_core::ndarray::Array2;
use rp_core::{Complex64, Scalar, Seed};
use rp_entropy::{Density, Error, Hermitian, Method, Probe, Stop};
use rp_eval::density::Spectrum;

use crate::{assert_consistent, assert_near, density, diagonal, randomized, reach, state, with};

#[test]
fn renyi_entropies_match_their_definition() {
    let spectra = [Spectrum::linear(200, 200), Spectrum::exponential(200, 30, 0.3)];
    for spectrum in spectra.map(Result::unwrap) {
        let matrix = state::<f64>(&spectrum);
        for order in [0.5, 0.99, 1.01, 2.0, 3.0, 7.5, 24.0, 1000.0, f64::INFINITY] {
            let truth = spectrum.renyi(order).unwrap();
            let mut estimators =
                vec![with(Method::Auto), with(Method::Exact), with(Method::Nystrom), randomized()];
            estimators.extend((order <= 24.0).then(|| with(Method::Lanczos)));
            for estimator in estimators {
                let found = estimator.tolerance(3e-3).renyi(&density(&matrix), order).unwrap();
                assert_eq!(found.stop, Stop::Converged, "{order}: {found:?}");
                assert!(reach(&found) <= 3e-3 * found.value);
                // The reference divides its own rounding by 1 − α.
                if (found.value - truth).abs() > 1e-12 {
                    assert_consistent(&found, truth);
                }
            }
        }
    }
}

/// The eigenvalues of diag(`poles`) plus 1/n in every entry, from the secular equation.
fn beside_equal_entries(poles: &[f64]) -> Vec<f64> {
    let root = |i: usize| {
        let (mut low, mut high) = (poles[i], if i == 0 { poles[0] + 1.0 } else { poles[i - 1] });
        for _ in 0..60 {
            let middle = (low + high) / 2.0;
            let sum: f64 = poles.iter().map(|pole| 1.0 / (middle - pole)).sum();
            *(if sum > poles.len() as f64 { &mut low } else { &mut high }) = middle;
        }
        low
    };
    (0..poles.len()).map(root).collect()
}

#[test]
fn exact_intervals_allow_for_the_rounding_that_equal_entries_add_up() {
    for (dim, ratio) in [(700, 0.95_f64), (1000, 0.95), (1200, 0.97)] {
        let poles: Vec<f64> = (0..dim).map(|i| ratio.powi(i)).collect();
        let (matrix, values) =
            (diagonal(&poles) + 1.0 / f64::from(dim), beside_equal_entries(&poles));
        let trace: f64 = values.iter().rev().sum();
        for order in [0.25, 0.5] {
            let powers = values.iter().map(|value| (value / trace).powf(order));
            let truth = powers.sum::<f64>().ln() / (1.0 - order);
            let found = with(Method::Exact).renyi(&Density::normalized(&matrix).unwrap(), order);
            let [low, high] = found.unwrap().interval.unwrap();
            assert!(
                low <= truth && truth <= high && high - low < 0.1,
                "{dim}: {low} {truth} {high}"
            );
        }
        // Far below the gaps, the energy of minus the matrix is that of its ground state.
        let (negative, ground) = (-&matrix, -values[0]);
        let thermal = with(Method::Exact).thermal(&Hermitian::real(&negative).unwrap(), &[1e3]);
        let [low, high] = thermal.unwrap().points[0].energy.interval;
        assert!(low <= ground && ground <= high, "{dim}: {low} {ground} {high}");
    }
}

#[test]
fn exact_intervals_allow_for_small_eigenvalues_that_rounding_makes() {
    for (dim, rank) in [(300, 1), (300, 2), (400, 1), (500, 5), (600, 2), (700, 5), (999, 3)] {
        // Equal blocks of equal entries: every order gives the logarithm of their number.
        let entry = |(i, j)| f64::from(i * rank / dim == j * rank / dim) / dim as f64;
        let (matrix, truth) = (Array2::from_shape_fn((dim, dim), entry), (rank as f64).ln());
        for order in [0.25, 0.5, 1.0] {
            let found = with(Method::Exact).renyi(&Density::normalized(&matrix).unwrap(), order);
            let [low, high] = found.unwrap().interval.unwrap();
            assert!(low <= truth && truth <= high, "{dim}, {rank}, {order}: {low} {high}");
        }
    }
}

#[test]
fn exact_intervals_hold_where_all_eigenvalues_but_one_are_equal() {
    for dim in [600, 700, 1200] {
        let complete = Array2::<f64>::ones((dim, dim)) - Array2::<f64>::eye(dim);
        let found = with(Method::Exact).entropy(&Density::laplacian(&complete).unwrap());
        let ([low, high], truth) = (found.unwrap().interval.unwrap(), (dim as f64 - 1.0).ln());
        assert!(low <= truth && truth <= high, "{dim}: {low} {truth} {high}");
    }
}

#[test]
fn order_two_needs_no_products_and_order_one_is_the_limit() {
    let spectrum = Spectrum::linear(700, 3).unwrap();
    let matrix = state::<f64>(&spectrum);
    let found = with(Method::Auto).renyi(&density(&matrix), 2.0).unwrap();
    assert_near(found.value, (36.0_f64 / 14.0).ln(), 1e-13);
    assert_eq!(found.products, 0);
    let near_one = with(Method::Nystrom).renyi(&density(&matrix), 1.0 + 1e-12).unwrap();
    assert_near(near_one.value, spectrum.entropy(), 1e-11);
}

/// ρ at random, a σ that does not commute with it, and −tr ρ ln σ.
///
/// σ is a diagonal matrix seen in a mirror, so its logarithm needs no decomposition.
fn pair<T: Scalar<Real = f64>>(spectrum: &Spectrum) -> (Array2<T>, Array2<T>, f64) {
    let dim = spectrum.dim();
    let values = Spectrum::linear_plus_flat(dim, dim, 20.0).unwrap().eigenvalues().to_vec();
    let normal = Spectrum::linear(dim, 1).unwrap().state::<T>(Seed::new(9)).unwrap();
    let mirror = Array2::<T>::eye(dim) - normal * T::of(2.0);
    let mirrored = |values: &[f64]| mirror.dot(&diagonal(values).mapv(T::of)).dot(&mirror);
    let logarithms: Vec<f64> = values.iter().map(|value| value.ln()).collect();
    let rho = state::<T>(spectrum);
    let cross = -rho.dot(&mirrored(&logarithms)).diag().sum().re();
    (rho, mirrored(&values), cross)
}

fn pairs<T: Scalar<Real = f64>>() {
    for rank in [1, 5, 90] {
        let spectrum = Spectrum::linear(90, rank).unwrap();
        let (rho, sigma, cross) = pair::<T>(&spectrum);
        let (rho, sigma) = (density(&rho), density(&sigma));
        let estimators = [
            (with(Method::Exact), 1e-10),
            (with(Method::Lanczos).probe(Probe::Basis), 1e-6),
            (with(Method::Lanczos), 1e-2),
        ];
        for (estimator, tolerance) in estimators {
            let estimator = estimator.tolerance(tolerance);
            let found =
                [estimator.cross_entropy(&rho, &sigma), estimator.relative_entropy(&rho, &sigma)];
            for (found, truth) in found.into_iter().zip([cross, cross - spectrum.entropy()]) {
                let found = found.unwrap();
                assert_consistent(&found, truth);
                assert!(reach(&found) <= tolerance * truth * 1.02, "{rank}: {found:?}");
            }
        }
    }
}

#[test]
fn cross_and_relative_entropy_match_their_definitions() {
    pairs::<f64>();
    pairs::<Complex64>();
}

#[test]
fn a_state_is_at_no_distance_from_itself() {
    let matrix = state::<f64>(&Spectrum::linear_plus_flat(120, 120, 5.0).unwrap());
    for method in [Method::Exact, Method::Lanczos] {
        let found = with(method).relative_entropy(&density(&matrix), &density(&matrix)).unwrap();
        assert_eq!(found.stop, Stop::Converged, "{found:?}");
        assert!(found.value < 1e-12 && reach(&found) < 1e-11 && found.products < 2000, "{found:?}");
    }
}

#[test]
fn the_distance_from_the_flat_state_is_the_missing_entropy() {
    let dim = 5000;
    let flat = rp_core::Csr::<f64>::eye(dim);
    let (rho, sigma) = (Density::poisson(dim).unwrap(), Density::normalized(&flat).unwrap());
    let estimator = with(Method::Auto).tolerance(1e-9).absolute_tolerance(1e-3);
    let found = estimator.relative_entropy(&rho, &sigma).unwrap();
    assert!(found.stop == Stop::Converged && reach(&found) <= 1e-3);
    assert_eq!(found.method, Method::Lanczos);
    assert_consistent(&found, (dim as f64).ln() - 8.210417630846);
}

#[test]
fn a_singular_second_argument_is_refused() {
    let rho = state::<f64>(&Spectrum::linear(80, 80).unwrap());
    for rank in [10, 79] {
        let sigma = Spectrum::linear(80, rank).unwrap().state::<f64>(Seed::new(2)).unwrap();
        for method in [Method::Exact, Method::Lanczos] {
            let result = with(method).cross_entropy(&density(&rho), &density(&sigma));
            assert!(matches!(result, Err(Error::NotFullRank { .. })), "{result:?}");
        }
    }
}
