//! The truncated SVD by every route, against known spectra.

use std::ops::ControlFlow;

use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, array, s};
use rp_core::testing::{assert_close, normal_matrix, to_csr};
use rp_core::{Progress, Seed, linalg};
use rp_dequant::{Error, LowRank, LowRankSvd, Method, Route, Warning};

use crate::{ACCURATE, assert_refused, for_each_layout, norm, with_spectrum};

/// Checks the values, the orthogonality, and that the errors reported hold.
#[track_caller]
fn check(found: &LowRankSvd, a: ArrayView2<'_, f64>, values: &[f64], tolerance: f64) {
    let (svd, eye) = (&found.svd, Array2::eye(values.len()));
    assert_close(svd.u.t().dot(&svd.u).view(), eye.view(), tolerance);
    assert_close(svd.vh.dot(&svd.vh.t()).view(), eye.view(), tolerance);
    // The test matrix has rounding errors of its own.
    let rounding = 4e-15 * values[0];
    for (l, &exact) in values.iter().enumerate() {
        let (value, u, v) = (svd.singular_values[l], svd.u.column(l), svd.vh.row(l));
        let forward = norm((a.dot(&v) - &u * value).view());
        let residual = forward.max(norm((a.t().dot(&u) - &v * value).view()));
        let context = format!(
            "value {l}: {value:e} for {exact:e}, residual {residual:e}, {:?}",
            found.report
        );
        assert!((value - exact).abs() <= tolerance * exact + rounding, "{context}");
        assert!(residual <= tolerance * exact + 10.0 * rounding, "{context}");
        assert!((value - exact).abs() <= found.errors[l] + rounding, "{context}");
    }
}

#[test]
fn every_accurate_method_finds_a_slowly_falling_spectrum_in_every_layout() {
    let values: Vec<f64> = (1..=150).map(|l| f64::from(l).powf(-0.3)).collect();
    for shape in [(310, 150), (150, 310)] {
        let a = with_spectrum(shape, &values, 1);
        let reference = LowRank::new(7).method(Method::Exact).svd(&a).unwrap();
        for_each_layout(a.view(), |stored| {
            for method in ACCURATE {
                let found = LowRank::new(7).method(method).tolerance(1e-9).svd(stored).unwrap();
                check(&found, a.view(), &values[..7], 1e-9);
                assert!(found.report.error <= 1e-9 && found.report.warnings.is_empty());
                // The signs agree too.
                assert_close(found.svd.vh.view(), reference.svd.vh.view(), 1e-6);
            }
        });
    }
}

#[test]
fn random_shapes_and_ranks_match_a_full_svd() {
    let mut stream = Seed::new(2).stream();
    for case in 0..150 {
        let mut size = || 1 + stream.below(if case % 3 == 0 { 6 } else { 90 }) as usize;
        let (shape, cut) = ((size(), size()), stream.uniform() * 2.5);
        let rank = 1 + stream.below(shape.0.min(shape.1) as u64) as usize;
        let a =
            normal_matrix::<f64>(shape, case).mapv(|x| if x.abs() > cut { x.round() } else { 0.0 });
        let values = linalg::singular_values(a.view()).unwrap().to_vec();
        let job = LowRank::new(rank).method(Method::Randomized).seed(Seed::new(case));
        check(&job.svd(&a).unwrap(), a.view(), &values[..rank], 1e-6);
        check(&job.svd(&to_csr(a.view())).unwrap(), a.view(), &values[..rank], 1e-6);
    }
}

#[test]
fn auto_takes_the_cheapest_route_and_names_it() {
    let route = |a: &Array2<f64>| LowRank::new(3).svd(a).unwrap().report.route;
    assert_eq!(route(&normal_matrix((30, 20), 1)), Route::Exact);
    assert_eq!(route(&normal_matrix((3000, 100), 1)), Route::Gram);
    assert_eq!(route(&normal_matrix((1500, 1500), 1)), Route::Randomized);
    assert_eq!(route(&with_spectrum((300, 200), &[3.0, 2.0, 1.0], 1)), Route::Refined);
    for &method in Method::ALL {
        assert_eq!(method.to_string().to_uppercase().parse::<Method>().unwrap(), method);
    }
    assert_refused("svd".parse::<Method>(), "one of auto, exact, randomized, fkv");
}

#[test]
fn refining_is_exact_at_low_rank_and_converges_otherwise() {
    let tail = (0..100).map(|l| 0.5 - 0.004 * f64::from(l));
    for values in [vec![5.0, 2.0, 1.0], [5.0, 2.0, 1.0].into_iter().chain(tail).collect()] {
        for shape in [(400, 250), (250, 400)] {
            let a = with_spectrum(shape, &values, 3);
            let job = LowRank::new(3).method(Method::Fkv).sampled_rows(60).sampled_cols(60);
            let found = job.refine(true).tolerance(1e-8).svd(&a).unwrap();
            assert_eq!(found.report.route, Route::Refined);
            check(&found, a.view(), &values[..3], if values.len() == 3 { 1e-13 } else { 1e-8 });
        }
    }
}

#[test]
fn a_direction_that_lives_in_one_row_is_not_missed() {
    let mut a = Array2::zeros((2000, 201));
    a.slice_mut(s![1.., 1..]).assign(&with_spectrum((1999, 200), &[3.0, 1.0], 4));
    a[[0, 0]] = 1.1;
    check(&LowRank::new(2).svd(&a).unwrap(), a.view(), &[3.0, 1.1], 1e-6);
}

#[test]
fn repeated_values_are_all_found_and_a_cut_through_them_is_reported() {
    let values: Vec<f64> =
        (0..200).map(|l| if l < 19 { 2.0 } else { 1.0 - 0.004 * f64::from(l) }).collect();
    let a = Array2::from_diag(&Array1::from(values.clone()));
    for_each_layout(a.view(), |stored| {
        let found = LowRank::new(21).svd(stored).unwrap();
        check(&found, a.view(), &values[..21], 1e-6);
        assert!(found.report.warnings.is_empty());
        assert_eq!(
            LowRank::new(4).svd(stored).unwrap().report.warnings,
            [Warning::Tie { rank: 4 }]
        );
    });
}

#[test]
fn values_that_squaring_would_lose_are_found() {
    let values: Vec<f64> = (0..40).map(|l| 0.1f64.powi(l)).collect();
    for shape in [(300, 120), (120, 300)] {
        let a = with_spectrum(shape, &values, 5);
        for method in ACCURATE {
            check(&LowRank::new(11).method(method).svd(&a).unwrap(), a.view(), &values[..11], 1e-6);
        }
    }
}

#[test]
fn a_long_matrix_is_decomposed_exactly_in_chunks() {
    for shape in [(9000, 6), (6, 9000)] {
        let a = with_spectrum(shape, &[4.0, 3.0, 1e-3, 1e-9], 6);
        for_each_layout(a.view(), |stored| {
            let found = LowRank::new(4).method(Method::Exact).svd(stored).unwrap();
            let expected = array![4.0, 3.0, 1e-3, 1e-9];
            assert!(
                (&found.svd.singular_values - &expected).iter().all(|error| error.abs() < 1e-14)
            );
            assert_close((&found.svd.u * &expected).dot(&found.svd.vh).view(), a.view(), 1e-12);
        });
    }
}

#[test]
fn a_rank_above_the_true_one_gives_zeros_and_a_warning() {
    let mut a = with_spectrum((300, 200), &[2.0, 1.0], 7);
    a.slice_mut(s![..;3, ..]).fill(0.0);
    let values = linalg::singular_values(a.view()).unwrap();
    let warning = Warning::RankDeficient { asked: 4, found: 2 };
    for &method in Method::ALL {
        let job = LowRank::new(4).method(method);
        let (double, single) = (job.svd(&a).unwrap(), job.svd(&a.mapv(|x| x as f32)).unwrap());
        if method != Method::Fkv {
            check(&double, a.view(), &[values[0], values[1], 0.0, 0.0], 1e-6);
        }
        assert_eq!(double.svd.singular_values.slice(s![2..]), array![0.0, 0.0]);
        assert_eq!(double.report.warnings, std::slice::from_ref(&warning));
        // Rounding to single precision has made the rank full.
        if method == Method::Fkv {
            assert!(matches!(single.report.warnings[..], [Warning::Unresolved { found: 2, .. }]));
        } else {
            let rounded = linalg::singular_values(a.mapv(|x| f64::from(x as f32)).view()).unwrap();
            assert!((0..4).all(|l| (single.svd.singular_values[l] - rounded[l]).abs() <= single.errors[l]));
            assert_eq!(single.report.warnings[0], Warning::BeyondPrecision { rank: 2 });
        }
    }
}

#[test]
fn a_zero_matrix_has_zero_values_but_cannot_be_sampled() {
    let a = Array2::<f64>::zeros((300, 200));
    for_each_layout(a.view(), |stored| {
        for method in ACCURATE {
            let found = LowRank::new(2).method(method).svd(stored).unwrap();
            check(&found, a.view(), &[0.0, 0.0], 1e-12);
            assert_eq!(found.report.warnings, [Warning::RankDeficient { asked: 2, found: 0 }]);
        }
        assert_refused(LowRank::new(2).method(Method::Fkv).svd(stored), "the matrix is all zero");
    });
}

#[test]
fn any_scale_gives_the_same_answer() {
    let a = with_spectrum((200, 130), &[4.0, 2.0, 1.0, 0.1, 0.05], 8);
    for &method in Method::ALL {
        let job = LowRank::new(3).method(method);
        let plain = job.svd(&a).unwrap();
        let same = |found: LowRankSvd, scale: f64, tolerance: f64| {
            let values = (found.svd.singular_values / scale).insert_axis(Axis(0));
            assert_close(
                values.view(),
                plain.svd.singular_values.view().insert_axis(Axis(0)),
                tolerance,
            );
            assert_close(found.svd.u.view(), plain.svd.u.view(), tolerance);
        };
        for scale in [1e150, 1e-150, 1e290, 1e-280] {
            same(job.svd(&(&a * scale)).unwrap(), scale, 1e-6);
            same(job.svd(&to_csr((&a * scale).view())).unwrap(), scale, 1e-6);
        }
        for scale in [1e18, 1e-18] {
            same(job.svd(&a.mapv(|x| (x * scale) as f32)).unwrap(), scale, 1e-5);
        }
        // One huge entry, which a glance at the matrix does not see.
        let mut spiked = a.clone();
        spiked[[1, 1]] = -1e200;
        let found = LowRank::new(1).method(method).svd(&spiked).unwrap();
        assert!((found.svd.singular_values[0] / 1e200 - 1.0).abs() < 1e-6);
    }
}

#[test]
fn an_iteration_that_runs_out_says_so() {
    let values: Vec<f64> = (0..20_000).map(|l| (f64::from(l) / 20_000.0).cos()).collect();
    let a =
        rp_core::Csr::new((20_000, 20_000), (0..=20_000).collect(), (0..20_000).collect(), values);
    let found = LowRank::new(1).tolerance(1e-10).svd(&a).unwrap();
    assert!(
        found.report.warnings.iter().any(|warning| matches!(warning, Warning::NotConverged { .. }))
    );
    assert!(1.0 - found.svd.singular_values[0] <= found.errors[0] && found.report.error > 1e-10);
}

#[test]
fn bad_input_is_refused_and_work_can_be_cancelled() {
    let mut a = normal_matrix::<f64>((200, 130), 9);
    let stop = |_| ControlFlow::Break(());
    for &method in Method::ALL {
        let job = |rank| LowRank::new(rank).method(method);
        assert_refused(job(0).svd(&a), "the rank is 0, but must be at least 1");
        assert_refused(job(131).svd(&a), "the rank is 131, but must be at most 130");
        assert_refused(job(2).tolerance(f64::NAN).svd(&a), "the tolerance is NaN");
        assert_refused(job(1).svd(&Array2::<f64>::zeros((0, 3))), "empty");
        let cancelled = job(2).progress(Progress::new(&stop)).svd(&a);
        assert!(matches!(cancelled, Err(Error::Core(rp_core::Error::Cancelled))));
    }
    for bad in [f64::NAN, f64::INFINITY] {
        a[[77, 5]] = bad;
        for_each_layout(a.view(), |stored| {
            for &method in Method::ALL {
                assert_refused(LowRank::new(2).method(method).svd(stored), "row 77, column 5");
            }
        });
    }
}
