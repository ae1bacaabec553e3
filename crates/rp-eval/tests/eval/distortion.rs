use std::ops::ControlFlow;

use rp_core::ndarray::{Array2, Axis, array};
use rp_core::testing::{normal_bound, to_csr, with_threads};
use rp_core::{Error, Progress, Seed};
use rp_eval::{DistanceErrors, Distortion};

use crate::{distance, example};

#[test]
fn all_pairs_equal_a_double_loop() {
    // Odd and even counts go round the circle differently.
    for rows in [2, 3, 40, 41] {
        let (x, y) = example(rows);
        let pairs = (0..rows).flat_map(|i| (0..i).map(move |j| (i, j)));
        let ratios: Vec<_> = pairs.map(|(i, j)| distance(&y, i, j) / distance(&x, i, j)).collect();
        let mut errors: Vec<_> = ratios.iter().map(|ratio| (ratio - 1.0).abs()).collect();
        errors.sort_by(f64::total_cmp);
        let count = errors.len();
        let within = ratios.iter().filter(|&&ratio| (ratio * ratio - 1.0).abs() <= 0.3).count();

        let all = Distortion::new().all_pairs();
        let column_major = x.t().as_standard_layout().into_owned().reversed_axes();
        let sparse = to_csr(x.view());
        for found in [
            all.measure(&x, &y),
            all.measure(&sparse, &y),
            all.measure(&sparse.to_csc(), &y),
            all.measure(&column_major, &y),
        ] {
            let found = found.unwrap();
            assert_eq!((found.pairs, found.std_error), (count, 0.0));
            assert!((found.mean - errors.iter().sum::<f64>() / count as f64).abs() < 1e-14);
            assert!((found.max - errors[count - 1]).abs() < 1e-14);
            assert!((found.quantile(0.5).unwrap() - errors[count.div_ceil(2) - 1]).abs() < 1e-14);
            assert!((found.quantile(0.0).unwrap() - errors[0]).abs() < 1e-14);
            assert_eq!(found.share_within(0.3).unwrap(), within as f64 / count as f64);
        }
    }
}

/// The intervals cover `truth` 95% of the time, within binomial error.
fn assert_calibrated(truth: f64, measure: impl Fn(Seed) -> DistanceErrors) {
    const TRIALS: u64 = 2000;
    let covers = |[low, high]: [f64; 2]| low <= truth && truth <= high;
    let share = (0..TRIALS).filter(|&seed| covers(measure(Seed::new(seed)).interval)).count()
        as f64
        / TRIALS as f64;
    let allowed = normal_bound() * (0.95 * 0.05 / TRIALS as f64).sqrt();
    assert!((share - 0.95).abs() <= allowed, "covered {share}, not 0.95 ± {allowed}");
}

#[test]
fn the_interval_of_sampled_pairs_is_calibrated() {
    let (x, y) = example(100);
    let truth = Distortion::new().all_pairs().measure(&x, &y).unwrap().mean;
    assert_calibrated(truth, |seed| {
        Distortion::new().pairs(500).seed(seed).measure(&x, &y).unwrap()
    });
}

#[test]
fn the_interval_of_sampled_rows_is_calibrated() {
    let (x, y) = example(1000);
    let truth = Distortion::new().all_pairs().measure(&x, &y).unwrap().mean;
    assert_calibrated(truth, |seed| {
        let rows: Vec<_> =
            seed.stream().subset(200, 1000).into_iter().map(|row| row as usize).collect();
        let (x, y) = (x.select(Axis(0), &rows), y.select(Axis(0), &rows));
        Distortion::new().pairs(2000).population(1000).seed(seed).measure(&x, &y).unwrap()
    });
}

#[test]
fn scale_and_threads_change_nothing() {
    let (x, y) = example(300);
    let expected = with_threads(1, || Distortion::new().measure(&x, &y).unwrap().mean);
    assert_eq!(with_threads(2, || Distortion::new().measure(&x, &y).unwrap().mean), expected);
    for scale in [1e-200, 1e200] {
        let found = Distortion::new().measure(&(&x * scale), &(&y * scale)).unwrap().mean;
        assert!((found - expected).abs() < 1e-14);
    }
}

#[test]
fn equal_points_are_left_out() {
    let found = Distortion::new()
        .measure(&array![[1.0], [1.0], [3.0]], &array![[0.0], [0.0], [3.0]])
        .unwrap();
    assert_eq!((found.pairs, found.equal_pairs, found.mean), (2, 1, 0.5));
}

#[test]
fn bad_input_is_refused() {
    let (mut x, y) = example(10);
    let measure = Distortion::new();
    assert!(matches!(
        measure.measure(&x, &example(9).1),
        Err(Error::SizeMismatch { expected: 10, found: 9, .. })
    ));
    assert!(matches!(measure.pairs(0).measure(&x, &y), Err(Error::InvalidParameter { .. })));
    for rows in [1, 5] {
        let same = Array2::<f64>::ones((rows, 3));
        assert!(matches!(measure.measure(&same, &same), Err(Error::InvalidParameter { .. })));
    }
    let stop = |_| ControlFlow::Break(());
    assert!(matches!(
        measure.progress(Progress::new(&stop)).measure(&x, &y),
        Err(Error::Cancelled)
    ));
    let found = measure.measure(&x, &y).unwrap();
    assert!(found.quantile(f64::NAN).is_err() && found.share_within(-1.0).is_err());
    x[[4, 2]] = f64::NAN;
    assert!(matches!(measure.measure(&x, &y), Err(Error::NonFinite { row: 4, col: 2, .. })));
}
