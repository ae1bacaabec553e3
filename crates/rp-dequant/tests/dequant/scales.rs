//! Values that are small beside the largest but are not zero, and what is said of them.

use rp_core::ndarray::{Array1, Array2, Axis, array, stack};
use rp_core::testing::{normal_matrix, to_csr};
use rp_core::{AsMatrix, Seed};
use rp_dequant::{LowRank, Method, PcrData, Ratings, Repeats, Route, Scaling, Warning};

use crate::{ACCURATE, distance, for_each_layout, normal_vector, with_spectrum};

#[test]
fn a_line_over_unix_times_keeps_its_slope() {
    for (count, step) in [(100, 1.0), (100, 3600.0), (9000, 1.0)] {
        let ticks = Array1::from_iter((0..count).map(f64::from));
        let a = stack![Axis(1), Array1::ones(ticks.len()), &ticks * step + 1.7e9];
        let (b, exact) = (&ticks * 0.5 + 3.0, array![3.0 - 0.5 * 1.7e9 / step, 0.5 / step]);
        // σ₁σ₂ is the root of the Gram matrix's determinant, n·Σ(t − t̄)².
        let product =
            (f64::from(count) * (&ticks - ticks.mean().unwrap()).pow2().sum()).sqrt() * step;
        for_each_layout(a.view(), |stored| {
            for method in ACCURATE {
                let found =
                    LowRank::new(2).method(method).tolerance(1e-4).solve(stored, b.view()).unwrap();
                assert_eq!(found.report.warnings, []);
                assert!(
                    distance(&found.x, &exact) <= found.report.error && found.report.error < 1e-4
                );
                assert!((found.x[1] / exact[1] - 1.0).abs() < 1e-6 && found.residual < 1e-6);
                assert!((found.singular_values.product() / product - 1.0).abs() < 1e-6);
            }
        });
    }
}

#[test]
fn a_flag_beside_nanoseconds_keeps_its_coefficient_in_a_tall_or_wide_table() {
    for cols in [3, 90] {
        let mut x = normal_matrix::<f64>((60, cols), 1).mapv(|x| f64::from(x > 0.0));
        x.column_mut(1).assign(&(normal_vector(60, 2) * 1e16 + 1.7e18));
        let y = &x.column(0) * 40.0 + &x.column(1) * 1e-16;
        for_each_layout(x.view(), |stored| {
            let data = PcrData::new(stored, y.view(), Scaling::Center).unwrap();
            let fit = LowRank::new(cols.min(59)).pcr(&data).unwrap();
            assert_eq!(fit.report.warnings, []);
            assert!(distance(&fit.model.predict(&x).unwrap(), &y) < 1e-12);
            assert!(cols > 3 || (fit.model.coefficients()[0] - 40.0).abs() < 1e-9);
        });
    }
}

#[test]
fn single_precision_is_exact_data() {
    let entry =
        |(i, j): (usize, usize)| [5e6 + 65_536.0 * ((i * i) % 97) as f32, (i % 2) as f32, 1.0][j];
    let a = Array2::from_shape_fn((80, 3), entry);
    let exact = array![2.0_f64.powi(-16), 40.0, 3.0];
    let b = a.mapv(f64::from).dot(&exact).mapv(|x| x as f32);
    for method in ACCURATE {
        let found = LowRank::new(3).method(method).solve(&a, b.view()).unwrap();
        assert_eq!(found.report.warnings, []);
        assert!(distance(&(found.x / &exact), &Array1::ones(3)) < 1e-5);
    }
}

#[test]
fn a_column_that_is_constant_up_to_rounding_is_not_scaled_up() {
    let mut x = normal_matrix::<f64>((30, 4), 1);
    x.column_mut(3).mapv_inplace(|x| if x > 0.0 { 0.1 + 0.2 } else { 0.3 });
    let (exact, job) = (array![1.0, 2.0, 3.0, 0.0], LowRank::new(3));
    let y = x.dot(&exact);
    for_each_layout(x.view(), |stored| {
        let fit = job.pcr(&PcrData::new(stored, y.view(), Scaling::Standardize).unwrap()).unwrap();
        assert!(distance(&fit.model.coefficients().to_owned(), &exact) < 1e-12);
        assert_eq!(fit.report.warnings, [Warning::ConstantColumns { columns: vec![3] }]);
    });
    // One entry that really differs makes it a variable, however little that adds on average.
    x[[7, 3]] = 0.3 + 1e-14;
    let fit = job.pcr(&PcrData::new(&x, y.view(), Scaling::Standardize).unwrap()).unwrap();
    assert!(!fit.report.warnings.contains(&Warning::ConstantColumns { columns: vec![3] }));
}

#[test]
fn values_that_cannot_be_resolved_are_not_called_zero() {
    let values: Vec<f64> = (0..24).map(|i| 0.1_f64.powi(i)).collect();
    let a = with_spectrum((200, 100), &values, 1);
    for method in ACCURATE {
        let report = LowRank::new(20).method(method).svd(&a).unwrap().report;
        assert!(matches!(
            report.warnings[0],
            Warning::Unresolved { asked: 20, sampled: false, .. }
        ));
        assert_eq!(report.error, 1.0);
    }
    let a = with_spectrum((200, 100), &[1.0, 1e-2, 1e-4, 1e-6, 1e-8], 1);
    let report = LowRank::new(5).method(Method::Fkv).svd(&a).unwrap().report;
    assert!(matches!(report.warnings[0], Warning::Unresolved { asked: 5, sampled: true, .. }));
    assert_eq!(report.error, f64::INFINITY);
}

#[test]
fn values_are_called_equal_only_if_they_are() {
    let values: Vec<f64> = (0..300).map(|i| 1.0 - 0.002 * f64::from(i)).collect();
    let found =
        LowRank::new(50).tolerance(1e-2).svd(&with_spectrum((600, 300), &values, 1)).unwrap();
    assert!(!found.report.warnings.contains(&Warning::Tie { rank: 50 }), "{:?}", found.report);
}

#[test]
fn small_values_under_a_flat_spectrum_are_found_without_a_full_svd() {
    let dim = 3000;
    let value = |i: usize| [1e9, 1e4].get(i).copied().unwrap_or(1.0 - i as f64 / dim as f64);
    let a = to_csr(Array2::from_diag(&Array1::from_shape_fn(dim, value)).view());
    let found = LowRank::new(6).tolerance(1e-4).svd(&a.as_matrix()).unwrap();
    assert_eq!((found.report.route, &found.report.warnings[..]), (Route::Randomized, &[][..]));
    assert!((0..6).all(|i| (found.svd.singular_values[i] - value(i)).abs() <= found.errors[i]));
}

#[test]
fn sampling_cannot_tell_the_error_where_the_rank_cuts_a_cluster() {
    let values: Vec<f64> =
        [3.0, 2.0].into_iter().chain((0..6).map(|i| 1.002 - 0.001 * f64::from(i))).collect();
    let (a, b) = (with_spectrum((800, 400), &values, 1), normal_vector(800, 2));
    for seed in (0..10).map(Seed::new) {
        let report =
            LowRank::new(5).method(Method::Fkv).seed(seed).solve(&a, b.view()).unwrap().report;
        assert!(report.warnings.contains(&Warning::LargeError { error: f64::INFINITY }));
    }
}

#[test]
fn scores_that_are_all_error_come_with_a_warning() {
    let shared = (0..400).flat_map(|user| {
        (0..300).filter(move |item| (user * item) % 7 < 3).map(move |item| (user, item))
    });
    let triples = shared
        .chain([(400, 300)])
        .map(|(user, item): (u32, u32)| (user.to_string(), item.to_string(), 1.0));
    let ratings = Ratings::new(triples, Repeats::Refuse).unwrap();
    let report = LowRank::new(1).recommender(&ratings).unwrap().top("400", 3).unwrap().report;
    assert_eq!(report.warnings, [Warning::Sensitive { error: 1.0 }]);
}
