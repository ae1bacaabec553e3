//! Log-determinants and the traces of other functions, against known eigenvalues.

use rayon::prelude::*;
use rp_core::ndarray::Array2;
use rp_core::testing::to_csr;
use rp_core::{Complex64, Seed};
use rp_entropy::{Error, Estimator, Hermitian, Method, SpectralSum, Stop};

use crate::calibration::{SEEDS, assert_calibrated};
use crate::models::{chain, laplacian, levels, ring};
use crate::{Hidden, assert_near, with};

fn holds(found: &SpectralSum, truth: f64) -> bool {
    (found.interval[0]..=found.interval[1]).contains(&truth)
}

fn calibrate(
    name: &str,
    truth: f64,
    tolerance: f64,
    run: &(dyn Fn(Estimator<'_>) -> SpectralSum + Sync),
) {
    let run = |seed| run(with(Method::Lanczos).tolerance(tolerance).seed(Seed::new(seed)));
    let found: Vec<_> = (0..SEEDS).into_par_iter().map(run).collect();
    assert_calibrated(name, found.iter().map(|found| holds(found, truth)));
    for found in found {
        assert_eq!(found.stop, Stop::Converged, "{name}");
        assert_near(found.value, truth, 3.0 * tolerance * truth.abs());
    }
}

#[test]
fn calibrated_on_functions_that_are_smooth_steep_or_kinked() {
    let shifted = laplacian(&ring(500, 400, 1)) + Array2::<f64>::eye(500) * 0.01;
    let (levels, sparse) = (levels(&shifted), to_csr(shifted.view()));
    let matrix = Hermitian::real(&sparse).unwrap();
    let functions = [
        ("exp", f64::exp as fn(f64) -> f64, 1e-2),
        ("1/x", f64::recip, 2e-2),
        ("root", f64::sqrt, 1e-3),
        ("|x − 3|", |x| (x - 3.0).abs(), 1e-2),
    ];
    for (name, function, tolerance) in functions {
        let truth = levels.iter().map(|&level| function(level)).sum();
        calibrate(name, truth, tolerance, &|estimator| {
            estimator.spectral_sum(&matrix, &function).unwrap()
        });
    }
    let truth = levels.iter().map(|level| level.ln()).sum();
    calibrate("log-determinant", truth, 5e-3, &|estimator| {
        estimator.log_determinant(&matrix).unwrap()
    });
}

#[test]
fn a_determinant_keeps_its_digits_whatever_the_scales_of_the_rows() {
    let (sparse, levels) = chain(300, 2.5);
    let scale = |row: usize| 10_f64.powi(row as i32 % 41 - 15);
    let dense = sparse.to_dense();
    let scaled = Array2::from_shape_fn(dense.dim(), |(i, j)| dense[[i, j]] * scale(i) * scale(j));
    let turned = Array2::from_shape_fn(dense.dim(), |(i, j)| {
        scaled[[i, j]] * Complex64::cis(i as f64 - j as f64)
    });
    let truth: f64 =
        levels.iter().enumerate().map(|(row, level)| level.ln() + 2.0 * scale(row).ln()).sum();
    for matrix in [Hermitian::real(&scaled).unwrap(), Hermitian::complex(&turned).unwrap()] {
        let exact = with(Method::Auto).log_determinant(&matrix).unwrap();
        assert!(holds(&exact, truth) && exact.interval[1] - exact.interval[0] < 1e-8, "{exact:?}");
        assert_near(
            with(Method::Lanczos).log_determinant(&matrix).unwrap().value,
            truth,
            3e-3 * truth,
        );
    }
}

#[test]
fn one_eigenvalue_at_or_below_zero_is_never_passed_over() {
    let singular = to_csr(laplacian(&ring(800, 100, 2)).view());
    let indefinite = chain(800, 1.999).0;
    for method in [Method::Exact, Method::Lanczos] {
        for (matrix, is_singular) in [(&singular, true), (&indefinite, false)] {
            let (estimator, matrix) =
                (with(method).tolerance(0.1), Hermitian::real(matrix).unwrap());
            let refusal = estimator.log_determinant(&matrix).unwrap_err();
            assert!(
                matches!(refusal, Error::NotPositiveDefinite { singular } if singular == is_singular)
            );
            assert!(matches!(
                estimator.spectral_sum(&matrix, &f64::ln),
                Err(Error::Undefined { .. })
            ));
        }
    }
    // Few steps do not find it, and do not rule it out.
    let found = with(Method::Lanczos)
        .degree(20)
        .log_determinant(&Hermitian::real(&singular).unwrap())
        .unwrap();
    assert_eq!((found.interval[0], found.stop), (f64::MIN, Stop::Fixed));
    assert!(found.warning().unwrap().contains("no bound"));
}

#[test]
fn a_root_may_end_at_an_eigenvalue_of_an_operator() {
    let dense = laplacian(&ring(300, 100, 3));
    let truth: f64 = levels(&dense)[1..].iter().map(|level| level.sqrt()).sum();
    let hidden = Hidden::new(dense);
    let matrix = Hermitian::real_operator(&hidden).unwrap();
    for method in [Method::Exact, Method::Lanczos] {
        hidden.take_count();
        let found = with(method).tolerance(3e-3).spectral_sum(&matrix, &f64::sqrt).unwrap();
        assert_eq!((found.stop, found.products), (Stop::Converged, hidden.take_count()));
        assert_near(found.value, truth, if method == Method::Exact { 1e-10 } else { 9e-3 * truth });
    }
}

#[test]
fn parts_merge_into_one_run() {
    let sparse = chain(400, 2.1).0;
    let matrix = Hermitian::real(&sparse).unwrap();
    let part = |range| with(Method::Auto).probe_range(range).log_determinant(&matrix).unwrap();
    assert_eq!(part(5..40).merge(&part(0..5)).unwrap().interval, part(0..40).interval);
    let of = |function: fn(f64) -> f64, range| {
        with(Method::Auto).degree(30).probe_range(range).spectral_sum(&matrix, &function).unwrap()
    };
    assert!(of(f64::exp, 0..4).merge(&of(f64::tanh, 4..8)).is_err());
    assert!(part(0..5).merge(&with(Method::Auto).log_determinant(&matrix).unwrap()).is_err());
}

#[test]
fn a_banded_matrix_in_any_order_is_factored_without_products() {
    // The chain with 2 on its diagonal has the determinant n + 1, and a condition number of 10⁹.
    let dim = 50_000;
    let mut triplets = rp_core::sprs::TriMatI::<f64, u32>::new((dim, dim));
    for (one, two) in
        (0..dim).map(|i| (i * 7919 % dim, (i + 1 < dim).then_some((i + 1) * 7919 % dim)))
    {
        triplets.add_triplet(one, one, 2.0);
        for (row, col) in two.into_iter().flat_map(|two| [(one, two), (two, one)]) {
            triplets.add_triplet(row, col, -1.0);
        }
    }
    let chain: rp_core::Csr<f64> = triplets.to_csr();
    let found = with(Method::Auto).log_determinant(&Hermitian::real(&chain).unwrap()).unwrap();
    assert_eq!((found.method, found.products, found.stop), (Method::Exact, 0, Stop::Converged));
    assert!(holds(&found, (dim as f64 + 1.0).ln()), "{found:?}");

    let shifted = laplacian(&ring(900, 12, 1)) + Array2::<f64>::eye(900) * 0.1;
    let (truth, sparse) =
        (levels(&shifted).iter().map(|level| level.ln()).sum(), to_csr(shifted.view()));
    assert_near(
        with(Method::Exact).log_determinant(&Hermitian::real(&sparse).unwrap()).unwrap().value,
        truth,
        1e-9,
    );
}

#[test]
fn a_sum_that_is_zero_does_not_spend_the_whole_budget() {
    let sparse = chain(2000, 0.0).0;
    let found =
        with(Method::Lanczos).spectral_sum(&Hermitian::real(&sparse).unwrap(), &f64::sin).unwrap();
    assert!(found.stop == Stop::Budget && found.probes < 5000, "{found:?}");
    assert_near(found.value, 0.0, rp_core::testing::normal_bound() * found.std_error);
}
