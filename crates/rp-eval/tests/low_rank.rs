//! The low-rank generator and error measures.

use rp_core::Seed;
use rp_core::linalg::{self, Svd};
use rp_core::ndarray::{Array1, Array2, array};
use rp_core::testing::{assert_frequencies, normal_matrix};
use rp_eval::low_rank::*;

#[test]
fn a_system_has_the_rank_condition_and_solution_that_it_claims() {
    for (rank, condition) in [(1, 7.0), (2, 1.0), (6, 50.0)] {
        let system = RandomSystem::new((40, 25), rank, condition, Seed::new(1)).unwrap();
        let svd = linalg::svd(system.matrix::<f64>().unwrap().view()).unwrap();
        let values = &svd.singular_values;
        assert!((1.0..=500.0).contains(&values[0]) && values[rank] < 1e-13 * values[0]);
        let expected = if rank == 1 { 1.0 } else { condition };
        assert!((values[0] / values[rank - 1] / expected - 1.0).abs() < 1e-12);

        let svd = svd.truncated(rank);
        let solution = (system.rhs.dot(&svd.u) / &svd.singular_values).dot(&svd.vh);
        assert!(mean_relative_error(system.solution.view(), solution.view()).unwrap() < 1e-10);
    }
}

#[test]
fn inner_singular_values_follow_the_quarter_circle() {
    let mut counts = [0; 8];
    for seed in 0..200 {
        let system = RandomSystem::new((32, 32), 32, 5.0, Seed::new(seed)).unwrap();
        let values = &system.svd.singular_values;
        for l in 1..31 {
            counts[(values[l] / values[0] * 10.0) as usize - 2] += 1;
        }
    }
    let area = |x: f64| x * (1.0 - x * x).sqrt() + x.asin();
    let share = |bin: i32| area(f64::from(bin + 1) / 10.0) - area(f64::from(bin) / 10.0);
    let shares: Vec<f64> = (2..10).map(|bin| share(bin) / (area(1.0) - area(0.2))).collect();
    assert_frequencies(&counts, &shares);
}

#[test]
fn entrywise_errors_leave_out_exact_zeros() {
    let (found, exact) = (array![1.1, 9.0, -1.0, 0.0, 5.0], array![1.0, 0.0, -2.0, 4.0, 5.0]);
    assert!((mean_relative_error(found.view(), exact.view()).unwrap() - 0.4).abs() < 1e-15);
    assert!((median_relative_error(found.view(), exact.view()).unwrap() - 0.3).abs() < 1e-15);
    let signs = matching_signs(array![[1.0, 0.1], [0.0, -2.0]].view(), Array2::eye(2).view());
    assert_eq!(signs.unwrap(), array![1.0, -1.0]);
}

#[test]
fn errors_of_factors_match_those_of_whole_matrices() {
    let factors = |values: Array1<f64>, seed| {
        let rank = values.len();
        Svd::new(normal_matrix((9, rank), seed), values, normal_matrix((rank, 4), seed + 1))
            .unwrap()
    };
    let (found, exact) = (factors(array![3.0, 0.5], 1), factors(array![4.0, 2.0, 1.0], 3));
    let naive = |power: i32| {
        let whole = |svd: &Svd<f64>| (&svd.u * &svd.singular_values.powi(power)).dot(&svd.vh);
        ((whole(&found) - whole(&exact)).pow2().sum() / whole(&exact).pow2().sum()).sqrt()
    };
    for scale in [1.0, 1e200, 1e-200] {
        let (mut found, mut exact) = (found.clone(), exact.clone());
        found.singular_values *= scale;
        exact.singular_values *= scale;
        assert!((matrix_error(&found, &exact).unwrap() - naive(1)).abs() < 1e-13);
        assert!((pseudo_inverse_error(&found, &exact).unwrap() - naive(-1)).abs() < 1e-13);
        assert!(matrix_error(&exact, &exact).unwrap() < 1e-14);
    }
}

#[test]
fn bad_input_is_refused() {
    assert!(RandomSystem::new((4, 3), 4, 2.0, Seed::new(0)).is_err());
    for condition in [0.5, f64::NAN, f64::INFINITY] {
        assert!(RandomSystem::new((4, 3), 3, condition, Seed::new(0)).is_err());
    }
    let one = array![1.0];
    for exact in [array![0.0], array![f64::NAN], array![1.0, 2.0]] {
        assert!(mean_relative_error(one.view(), exact.view()).is_err());
    }
    let zero = Svd::new(array![[1.0]], array![0.0], array![[1.0]]).unwrap();
    assert!(matrix_error(&zero, &zero).is_err());
}
