use rp_classical::{Gaussian, Projection, Seed, Size, johnson_lindenstrauss_dim};
use rp_core::Error;
use rp_core::ndarray::Array2;
use rp_core::testing::normal_bound;

#[test]
fn the_bound_matches_scikit_learn() {
    for (points, eps, expected) in
        [(1000, 0.1, 5920), (1_000_000, 0.1, 11_841), (1_000_000, 0.5, 663)]
    {
        assert_eq!(johnson_lindenstrauss_dim(points, eps).unwrap(), expected);
        assert_eq!(Size::Eps { points, eps }.resolve(20_000).unwrap() as u64, expected);
    }
}

#[test]
fn a_wanted_mean_error_is_met() {
    // One-hot points meet independent columns, so their errors are independent.
    const POINTS: usize = 4000;
    let k = Size::MeanError(0.05).resolve(POINTS).unwrap();
    let projected = Gaussian::<f64>::new(POINTS, k, Seed::new(0))
        .unwrap()
        .project(&Array2::eye(POINTS))
        .unwrap();
    let errors = projected.map_axis(rp_core::ndarray::Axis(1), |y| (y.dot(&y).sqrt() - 1.0).abs());
    let allowed = normal_bound() * errors.std(1.0) / (POINTS as f64).sqrt();
    assert!((errors.mean().unwrap() - 0.05).abs() <= allowed);
}

#[test]
fn an_accuracy_that_reduces_nothing_is_refused_with_its_numbers() {
    let error = Size::Eps { points: 1000, eps: 0.1 }.resolve(784).unwrap_err();
    assert!(matches!(error, Error::NoReduction { needed: 5920, available: 784, .. }));
    assert!(matches!(Size::MeanError(1e-200).resolve(784), Err(Error::NoReduction { .. })));
}

#[test]
fn values_out_of_range_are_refused() {
    let invalid = |size: Size| matches!(size.resolve(784), Err(Error::InvalidParameter { .. }));
    for value in [0.0, 1.0, -0.1, f64::NAN, f64::INFINITY] {
        assert!(invalid(Size::Eps { points: 10, eps: value }) && invalid(Size::MeanError(value)));
    }
    assert!(invalid(Size::Columns(0)) && invalid(Size::Eps { points: 0, eps: 0.5 }));
}
