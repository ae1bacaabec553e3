//! Linear systems and portfolios.

use rp_core::ndarray::{Array1, Array2, array, s};
use rp_core::testing::normal_matrix;
use rp_core::{Seed, linalg};
use rp_dequant::{LowRank, Method, Warning};
use rp_eval::low_rank::RandomSystem;

use crate::{
    ACCURATE, assert_refused, distance, for_each_layout, norm, normal_vector, with_spectrum,
};

/// The solution of this rank, from a full SVD.
pub(crate) fn truncated_solution(a: &Array2<f64>, b: &Array1<f64>, rank: usize) -> Array1<f64> {
    let svd = linalg::svd(a.view()).unwrap().truncated(rank);
    (b.dot(&svd.u) / &svd.singular_values).dot(&svd.vh)
}

#[test]
fn a_consistent_system_is_solved_at_its_rank_and_above() {
    for (shape, rank) in [((300, 170), 4), ((170, 300), 4), ((300, 170), 7)] {
        let system = RandomSystem::new(shape, 4, 20.0, Seed::new(1)).unwrap();
        for_each_layout(system.matrix::<f64>().unwrap().view(), |a| {
            let refined = LowRank::new(rank).method(Method::Fkv).refine(true);
            for job in
                ACCURATE.map(|method| LowRank::new(rank).method(method)).iter().chain([&refined])
            {
                let found = job.solve(a, system.rhs.view()).unwrap();
                assert!(distance(&found.x, &system.solution) < 1e-11 && found.residual < 1e-11);
                assert_eq!(
                    (found.singular_values.len(), found.report.warnings.len()),
                    (4, usize::from(rank > 4))
                );
            }
        });
    }
}

#[test]
fn residuals_are_true_and_errors_are_covered() {
    let values: Vec<f64> = (1..=140).map(|l| 1.0 / f64::from(l)).collect();
    for shape in [(300, 140), (140, 300)] {
        let (a, b) = (with_spectrum(shape, &values, 2), normal_vector(shape.0, 3));
        let exact = truncated_solution(&a, &b, 5);
        for &method in Method::ALL {
            let found = LowRank::new(5).method(method).tolerance(1e-4).solve(&a, b.view()).unwrap();
            assert!((found.residual - distance(&a.dot(&found.x), &b)).abs() < 1e-12);
            if method != Method::Fkv {
                assert!(
                    distance(&found.x, &exact) <= found.report.error && found.report.error < 1e-2
                );
            }
        }
    }
}

#[test]
fn sampling_does_not_miss_a_right_hand_side_in_rows_that_it_never_draws() {
    let mut a = with_spectrum((4000, 300), &[2.0, 1.0], 4);
    a.slice_mut(s![..2000, ..]).mapv_inplace(|x| x * 1e-5);
    for count in [1, 2000] {
        let b = Array1::from_shape_fn(4000, |i| if i < count { a[[i, 0]] } else { 0.0 });
        let found = LowRank::new(2).method(Method::Fkv).solve(&a, b.view()).unwrap();
        assert!(distance(&found.x, &truncated_solution(&a, &b, 2)) < 0.2);
    }
}

#[test]
fn any_scales_give_the_same_solution() {
    let system = RandomSystem::new((300, 170), 3, 3.0, Seed::new(5)).unwrap();
    let a = system.matrix::<f64>().unwrap();
    let coefficients = ["sketched", "monte-carlo", "direct"].map(|name| name.parse().unwrap());
    let sampled =
        coefficients.map(|choice| LowRank::new(3).method(Method::Fkv).coefficients(choice));
    for job in ACCURATE.map(|method| LowRank::new(3).method(method)).iter().chain(&sampled) {
        let plain = job.solve(&a, system.rhs.view()).unwrap();
        for (of_a, of_b) in [(1e150, 1e150), (1e-150, 1e-150), (1e150, 1e-150), (1e-150, 1e150)] {
            let found = job.solve(&(&a * of_a), (&system.rhs * of_b).view()).unwrap();
            assert!(
                distance(&(found.x * (of_a / of_b)), &plain.x) < 1e-6,
                "{job:?} {of_a:e} {of_b:e}"
            );
            assert!((found.residual - plain.residual).abs() < 1e-6);
            assert!((found.report.error - plain.report.error).abs() < 1e-6);
        }
        assert_refused(job.solve(&(&a * 1e-200), (&system.rhs * 1e200).view()), "overflows");
    }
}

#[test]
fn zeros_and_bad_input_get_an_answer_or_a_reason() {
    let (a, zero) = (normal_matrix::<f64>((6, 4), 6), Array1::zeros(6));
    for &method in Method::ALL {
        let job = LowRank::new(2).method(method);
        let found = job.solve(&a, zero.view()).unwrap();
        assert_eq!((found.x, found.residual), (Array1::zeros(4), 0.0));
        assert_refused(job.solve(&a, zero.slice(s![1..])), "right-hand side is 5, but 6");
        assert_refused(job.solve(&a, array![0.0, 0.0, f64::NAN, 0.0, 0.0, 0.0].view()), "row 2");
    }
    let found = LowRank::new(2).solve(&(a * 0.0), (zero + 1.0).view()).unwrap();
    assert_eq!((found.x, found.residual), (Array1::zeros(4), 1.0));
    assert_eq!(found.report.warnings, [Warning::RankDeficient { asked: 2, found: 0 }]);
}

#[test]
fn the_full_rank_portfolio_of_independent_assets_is_the_closed_form() {
    let (returns, variances) = (array![0.1, 0.05, -0.02], array![0.3, 0.1, 0.2]);
    let moments = Array2::from_diag(&variances);
    let found = LowRank::new(4).portfolio(returns.view(), moments.view(), 0.07).unwrap();
    // The weights are in proportion to return over variance.
    let direction = &returns / &variances;
    let weights = &direction * (0.07 / returns.dot(&direction));
    assert!(
        distance(&found.weights, &weights) < 1e-13 && (found.expected_return - 0.07).abs() < 1e-14
    );
    assert!((found.risk - norm((weights * variances.sqrt()).view()).powi(2)).abs() < 1e-14);
    let job = LowRank::new(2);
    assert_refused(job.portfolio(returns.slice(s![1..]), moments.view(), 0.07), "is 3, but 2");
    assert_refused(job.portfolio(returns.view(), moments.view(), f64::NAN), "target return is NaN");
}
