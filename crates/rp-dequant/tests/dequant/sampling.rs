//! Rejection sampling, norms, inner products and matrix products.

use rp_core::Seed;
use rp_core::ndarray::{Array1, array};
use rp_core::testing::{assert_frequencies, normal_bound, normal_matrix, with_threads};
use rp_dequant::access::{StoredMatrix, StoredVector, VectorQuery};
use rp_dequant::{Error, Estimate, RowCombination, SampledProduct, inner_product};

use crate::{
    assert_refused, distance, length_square, norm, normal_vector, root_mean_square, tally,
};

#[test]
fn rejection_sampling_draws_the_squared_entries_at_the_predicted_rate() {
    let a = array![
        [1.0, 2.0, 0.0, -1.0, 3.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [4.0, 1.0, 5.0, -2.0, 0.5, 0.0],
        [0.1, 0.0, 0.2, 0.0, -0.3, 0.0]
    ];
    let weights = array![2.0, 9.0, -1.0, 5.0];
    let x = weights.dot(&a);
    let bound: f64 =
        a.rows().into_iter().zip(&weights).map(|(row, w)| norm(row) * f64::abs(*w)).sum();
    let rate = (norm(x.view()) / bound).powi(2);
    for scale in [1.0, 1e150, 1e-150] {
        let scaled = &a * scale;
        let access = StoredMatrix::new(&scaled).unwrap();
        let terms: Vec<_> = (0..).zip(weights.iter().map(|weight| weight * scale)).collect();
        let (sum, x) = (RowCombination::new(&access, &terms).unwrap(), &x * scale * scale);
        assert!(distance(&sum.to_array().unwrap(), &x) < 1e-14);
        assert!(distance(&sum.entries(&[4, 0, 4]).unwrap(), &array![x[4], x[0], x[4]]) < 1e-14);
        assert!((sum.entry(1) / x[1] - 1.0).abs() < 1e-14);

        let drawn = sum.sample(50_000, u64::MAX, Seed::new(1)).unwrap();
        assert_frequencies(&tally(drawn.indices, 6), &length_square(x.view()));
        let deviation = (rate * (1.0 - rate) / drawn.trials as f64).sqrt();
        assert!((drawn.acceptance_rate - rate).abs() < normal_bound() * deviation);
    }
}

#[test]
fn rejection_sampling_stops_at_its_cap() {
    let a = array![[1.0, 2.0], [1.0, 2.0]];
    let access = StoredMatrix::new(&a).unwrap();
    let cancelled = RowCombination::new(&access, &[(0, 1.0), (1, -1.0)]).unwrap();
    let result = cancelled.sample(3, 1000, Seed::new(0));
    assert!(matches!(
        result,
        Err(Error::TooManyRejections { wanted: 3, accepted: 0, trials: 1000 })
    ));
    let empty = RowCombination::new(&access, &[]).unwrap();
    assert_refused(empty.sample(1, 10, Seed::new(0)), "all zero");
    assert_eq!(empty.to_array().unwrap(), array![0.0, 0.0]);
    assert_refused(cancelled.entries(&[2]), "must be below 2");
    assert_refused(RowCombination::new(&access, &[(2, 1.0)]), "must be below 2");
    assert_refused(RowCombination::new(&access, &[(0, f64::NAN)]), "NaN");
}

/// Checks that 400 estimates centre on `exact`, and scatter as they say they do.
#[track_caller]
pub(crate) fn assert_calibrated(exact: f64, estimate: impl Fn(Seed) -> (f64, f64)) {
    const RUNS: u64 = 400;
    let run = |seed| estimate(Seed::new(seed));
    let (errors, claimed): (Vec<_>, Vec<_>) =
        (0..RUNS).map(run).map(|(x, s)| (x - exact, s)).unzip();
    let (scatter, root) = (root_mean_square(&errors), (RUNS as f64).sqrt());
    assert!((errors.iter().sum::<f64>() / root).abs() < normal_bound() * scatter);
    // A deviation of n normal values is known to 1/√(2n). The formula for a
    // median is a limit, which is 7% too high for ten values.
    let (ratio, slack) =
        (scatter / root_mean_square(&claimed), normal_bound() / (root * 2f64.sqrt()));
    assert!((0.93 * (1.0 - slack)..1.0 + slack).contains(&ratio), "{ratio}");
}

#[test]
fn norms_and_inner_products_come_with_true_standard_errors() {
    let pair = |found: Estimate| (found.value, found.std_error);
    let a = normal_matrix::<f64>((4, 300), 1);
    let access = StoredMatrix::new(&a).unwrap();
    let sum = RowCombination::new(&access, &[(0, 1.0), (1, -2.0), (3, 0.5)]).unwrap();
    let exact = norm(array![1.0, -2.0, 0.0, 0.5].dot(&a).view());
    assert_calibrated(exact, |seed| pair(sum.norm(500, seed).unwrap()));

    let (x, y) =
        (normal_vector(300, 2).mapv(|x| x + x.signum()) * 1e150, normal_vector(300, 3) * 1e-150);
    let access = StoredVector::new(x.view()).unwrap();
    assert_calibrated(x.dot(&y), |seed| pair(inner_product(&access, &y, 200, seed).unwrap()));
    assert_refused(
        inner_product(&access, &Array1::<f64>::zeros(2), 9, Seed::new(0)),
        "must be 300",
    );
    assert_refused(inner_product(&access, &(&y * f64::NAN), 9, Seed::new(0)), "NaN");
}

#[test]
fn the_sampled_product_is_unbiased_with_the_error_it_reports() {
    let (a, b) = (normal_matrix::<f64>((500, 4), 4), normal_matrix::<f64>((500, 3), 5));
    let exact = a.t().dot(&b);
    let (left, right) = (StoredMatrix::new(&a).unwrap(), StoredMatrix::new(&b).unwrap());
    let product = |seed| SampledProduct::new(&left, &right, 300, seed).unwrap();
    // The variance of one entry, from the definition.
    let moment = |i: usize| (a[[i, 1]] * b[[i, 2]] / norm(a.row(i))).powi(2) * a.pow2().sum();
    let deviation = (((0..500).map(moment).sum::<f64>() - exact[[1, 2]].powi(2)) / 300.0).sqrt();
    assert_calibrated(exact[[1, 2]], |seed| (product(seed).row(1).unwrap().entry(2), deviation));
    // Twelve entries share the error in the Frobenius norm, with random signs.
    assert_calibrated(0.0, |seed| {
        let (product, sign) = (product(seed), if seed.word(0) % 2 == 0 { 1.0 } else { -1.0 });
        (sign * (product.to_array().unwrap() - &exact).pow2().sum().sqrt(), product.error())
    });
    let transposed = StoredMatrix::transposed(&b).unwrap();
    assert_refused(
        SampledProduct::new(&left, &transposed, 9, Seed::new(0)),
        "is 3, but must be 500",
    );
}

#[test]
fn threads_change_no_sample() {
    let a = normal_matrix::<f64>((30, 3000), 6);
    let run = || {
        let access = StoredMatrix::new(&a).unwrap();
        let terms: Vec<_> = (0..30).map(|row| (row, 1.0)).collect();
        let sum = RowCombination::new(&access, &terms).unwrap();
        let x = StoredVector::new(a.row(0)).unwrap();
        let product = inner_product(&x, &a.row(1), 1000, Seed::new(7)).unwrap();
        (sum.sample(500, u64::MAX, Seed::new(7)).unwrap(), product)
    };
    assert_eq!(with_threads(1, run), with_threads(3, run));
}
