use std::ops::ControlFlow;

use rp_core::ndarray::Array2;
use rp_core::testing::{adjoint, naive_product, normal_matrix, rounding, to_csr};
use rp_core::{Error, Progress, RandomizedSvd, Real, Scalar};

use crate::{for_scalars, with_spectrum};

#[test]
fn the_residuals_are_true_and_bound_the_error() {
    fn check<T: Scalar>() {
        let spectrum: Vec<_> = (0..60).map(|i| 0.85_f64.powi(i)).collect();
        let a = with_spectrum::<T>((120, 70), &spectrum);
        let method = RandomizedSvd::new(6);
        for found in [method.run(&a).unwrap(), method.run(&to_csr(a.view())).unwrap()] {
            assert!(found.converged);
            let av = naive_product(a.view(), adjoint(found.svd.vh.view()).view());
            for (i, value) in found.svd.singular_values.iter().enumerate() {
                let gap = &av.column(i) - &(&found.svd.u.column(i) * T::of(value.as_f64()));
                let residual = gap.iter().map(|x| x.as_c64().norm_sqr()).sum::<f64>().sqrt();
                assert!((residual - found.residuals[i]).abs() <= rounding::<T>(120));
                assert!(found.residuals[i] <= 1e-4);
                assert!((value.as_f64() - spectrum[i]).abs() <= residual + rounding::<T>(120));
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn a_rank_above_the_true_one_gives_zeros() {
    let found = RandomizedSvd::new(4).run(&with_spectrum::<f64>((50, 30), &[2.0, 1.0])).unwrap();
    for (value, expected) in found.svd.singular_values.iter().zip([2.0, 1.0, 0.0, 0.0]) {
        assert!((value - expected).abs() <= rounding::<f64>(1500));
    }
    let zero = RandomizedSvd::new(2).run(&Array2::<f32>::zeros((9, 9))).unwrap();
    assert!(zero.converged && zero.svd.singular_values.iter().all(|&value| value == 0.0));
}

#[test]
fn a_flat_spectrum_is_reported_as_not_converged() {
    let found = RandomizedSvd::new(3).max_iterations(2).run(&normal_matrix::<f64>((200, 200), 0));
    let found = found.unwrap();
    assert!(!found.converged);
    assert_eq!(found.products, 13 * 5);
}

#[test]
fn bad_input_and_cancellation_are_errors() {
    let mut a = normal_matrix::<f64>((8, 5), 0);
    assert!(matches!(RandomizedSvd::new(6).run(&a), Err(Error::InvalidParameter { .. })));
    assert!(RandomizedSvd::new(1).tolerance(f64::NAN).run(&a).is_err());
    let stop = Progress::new(&|_| ControlFlow::Break(()));
    assert!(matches!(RandomizedSvd::new(1).progress(stop).run(&a), Err(Error::Cancelled)));
    a[[6, 2]] = f64::INFINITY;
    assert!(matches!(RandomizedSvd::new(1).run(&a), Err(Error::NonFinite { row: 6, col: 2, .. })));
}
