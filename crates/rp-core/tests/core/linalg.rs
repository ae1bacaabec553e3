use rp_core::linalg::{hermitian_eigen, hermitian_eigenvalues, qr, singular_values, svd};
use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, array};
use rp_core::testing::{adjoint, assert_close, naive_product, normal_matrix, rounding};
use rp_core::{Error, Real, Scalar};

use crate::{for_scalars, layouts, with_spectrum};

const SHAPES: [(usize, usize); 7] =
    [(1, 1), (1, 5), (5, 1), (3, 3), (40, 17), (17, 40), (150, 140)];

/// Householder methods err by a modest multiple of n·ε.
fn tolerance<T: Scalar>((rows, cols): (usize, usize)) -> f64 {
    rounding::<T>(rows * cols + 4)
}

fn assert_orthonormal<T: Scalar>(q: ArrayView2<T>) {
    let gram = naive_product(adjoint(q).view(), q);
    assert_close(gram.view(), Array2::eye(q.ncols()).view(), tolerance::<T>(q.dim()));
}

fn as_row<T: Scalar>(values: &Array1<T::Real>) -> Array2<T> {
    values.mapv(|value| T::of(value.as_f64())).insert_axis(Axis(0))
}

/// A random matrix, one of rank one, and zero, each in every layout.
fn inputs<T: Scalar>(shape: (usize, usize)) -> impl Iterator<Item = Array2<T>> {
    let kinds = [normal_matrix(shape, 0), with_spectrum(shape, &[3.0]), Array2::zeros(shape)];
    kinds.into_iter().flat_map(|a| layouts(&a))
}

#[test]
fn qr_has_a_small_residual() {
    fn check<T: Scalar>() {
        // The remainders of constant columns shrink until they underflow.
        let constant = SHAPES.map(|shape| Array2::from_elem(shape, T::of(0.7)));
        for a in SHAPES.into_iter().flat_map(inputs::<T>).chain(constant) {
            let found = qr(a.view()).unwrap();
            assert_orthonormal(found.q.view());
            let product = naive_product(found.q.view(), found.r.view());
            assert_close(product.view(), a.view(), tolerance::<T>(a.dim()));
            for ((i, j), value) in found.r.mapv(T::as_c64).indexed_iter() {
                assert!(i <= j || value.norm() == 0.0);
                assert!(i != j || (value.re >= 0.0 && value.im == 0.0));
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn svd_has_a_small_residual() {
    fn check<T: Scalar>() {
        for a in SHAPES.into_iter().flat_map(inputs::<T>) {
            let (found, tolerance) = (svd(a.view()).unwrap(), tolerance::<T>(a.dim()));
            assert_orthonormal(found.u.view());
            assert_orthonormal(adjoint(found.vh.view()).view());
            let values = as_row::<T>(&found.singular_values);
            let product = naive_product((&found.u * &values).view(), found.vh.view());
            assert_close(product.view(), a.view(), tolerance);
            assert!(found.singular_values.iter().is_sorted_by(|a, b| a >= b));
            let alone = as_row::<T>(&singular_values(a.view()).unwrap());
            assert_close(alone.view(), values.view(), tolerance);
        }
    }
    for_scalars!(check);
}

#[test]
fn very_tall_matrices_lose_no_column() {
    fn check<T: Scalar>() {
        // What is new in each column is far more than rounding, but faer's own QR drops it.
        for shape @ (rows, _) in [(600_000, 3), (20_000, 21)] {
            let new = (rows as f64 * rounding::<T>(1)).min(1.0);
            let common = normal_matrix::<T>((rows, 1), 0);
            let a = normal_matrix::<T>(shape, 1) * T::of(new / 4.0) + common;
            let (tolerance, found) = (rounding::<T>(rows), qr(a.view()).unwrap());
            assert_orthonormal(found.q.view());
            assert_close(naive_product(found.q.view(), found.r.view()).view(), a.view(), tolerance);
            for a in [a.view(), a.t()] {
                let found = svd(a).unwrap();
                let values = as_row::<T>(&found.singular_values);
                assert_close(
                    naive_product((found.u * &values).view(), found.vh.view()).view(),
                    a,
                    tolerance,
                );
                assert_close(
                    as_row::<T>(&singular_values(a).unwrap()).view(),
                    values.view(),
                    tolerance,
                );
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn graded_and_repeated_values_are_found_in_large_matrices() {
    // From 128 columns on, faer divides and conquers.
    fn check<T: Scalar>() {
        let spectra: [fn(i32) -> f64; 4] = [
            |i| 0.7_f64.powi(i),
            |i| if i < 5 { 1.0 } else { 1e-5 },
            |i| f64::from(3 - i / 60),
            |i| 1.0 - 1e-7 * f64::from(i),
        ];
        for spectrum in spectra {
            let values: Array1<f64> = (0..200).map(spectrum).collect();
            let (expected, tolerance) =
                (values.mapv(T::of).insert_axis(Axis(0)), tolerance::<T>((200, 200)));
            for shape in [(200, 200), (500, 200)] {
                let a = with_spectrum::<T>(shape, values.as_slice().unwrap());
                let found = svd(a.view()).unwrap();
                for values in [found.singular_values, singular_values(a.view()).unwrap()] {
                    assert_close(as_row::<T>(&values).view(), expected.view(), tolerance);
                }
                assert_orthonormal(found.u.view());
                let product = naive_product((&found.u * &expected).view(), found.vh.view());
                assert_close(product.view(), a.view(), tolerance);

                let hermitian =
                    naive_product((adjoint(found.vh.view()) * &expected).view(), found.vh.view());
                let eigen = hermitian_eigen(hermitian.view()).unwrap();
                assert_orthonormal(eigen.vectors.view());
                let scaled = &eigen.vectors * &as_row::<T>(&eigen.values);
                assert_close(
                    naive_product(scaled.view(), adjoint(eigen.vectors.view()).view()).view(),
                    hermitian.view(),
                    tolerance,
                );
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn eigenvectors_have_a_small_residual() {
    fn check<T: Scalar>() {
        for half in [1, 2, 7, 150].into_iter().map(|n| normal_matrix::<T>((n, n), 0)) {
            let whole = &half + &adjoint(half.view());
            let tolerance = tolerance::<T>(whole.dim());
            // Only the lower triangle may be read.
            let mut lower = whole.clone();
            lower.indexed_iter_mut().filter(|((i, j), _)| i < j).for_each(|(_, x)| *x = T::one());
            for a in layouts(&lower) {
                let found = hermitian_eigen(a.view()).unwrap();
                assert_orthonormal(found.vectors.view());
                let values = as_row::<T>(&found.values);
                let product = naive_product(whole.view(), found.vectors.view());
                assert_close(product.view(), (&found.vectors * &values).view(), tolerance);
                assert!(found.values.iter().is_sorted());
                let alone = as_row::<T>(&hermitian_eigenvalues(a.view()).unwrap());
                assert_close(alone.view(), values.view(), tolerance);
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn known_values_are_found_at_any_scale() {
    for scale in [1e-300, 1e-150, 1.0, 1e150, 1e300] {
        let a = array![[2.0, 1.0], [1.0, 2.0]] * scale;
        let close = |found: Array1<f64>, expected: Array2<f64>| {
            let found = (found / scale).insert_axis(Axis(0));
            assert_close(found.view(), expected.view(), rounding::<f64>(2));
        };
        close(hermitian_eigenvalues(a.view()).unwrap(), array![[1.0, 3.0]]);
        close(singular_values(a.view()).unwrap(), array![[3.0, 1.0]]);
        let root = 5f64.sqrt();
        close(qr(a.view()).unwrap().r.diag().to_owned(), array![[root, 3.0 / root]]);
    }
}

#[test]
fn bad_input_is_refused() {
    let nan = array![[1.0, 2.0], [f64::NAN, 4.0]];
    assert!(matches!(svd(nan.view()), Err(Error::NonFinite { row: 1, col: 0, .. })));
    assert!(matches!(qr(Array2::<f32>::zeros((0, 3)).view()), Err(Error::Empty { .. })));
    let wide = Array2::<f64>::ones((2, 3));
    assert!(matches!(hermitian_eigen(wide.view()), Err(Error::SizeMismatch { .. })));
    let huge = Array2::from_elem((4, 4), f32::MAX);
    assert!(matches!(singular_values(huge.view()), Err(Error::Overflow { .. })));
}

#[test]
fn thousands_of_jobs_that_each_want_one_thread_do_not_nest() {
    use rayon::prelude::*;
    thread_local!(static INSIDE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    (0..2000).into_par_iter().with_max_len(1).for_each(|_| {
        assert!(!INSIDE.replace(true));
        assert_eq!(rp_core::linalg::on_one_thread(rayon::current_num_threads), 1);
        INSIDE.set(false);
    });
}
