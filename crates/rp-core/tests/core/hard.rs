//! The decompositions and PCA on the collection of hard matrices.

use rayon::prelude::*;
use rp_core::linalg::{self, Svd};
use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rp_core::numbers::{coherent_sum, epsilon, length};
use rp_core::testing::{adjoint, assert_close, to_csr};
use rp_core::triangle::Triangle;
use rp_core::{PartialSvd, Pca, PcaFit, RandomizedSvd, Real, Scalar, Scatter, Seed};
use rp_eval::hard::{HardMatrix, SHAPES, matrices};

use crate::for_scalars;

pub(crate) fn for_each_case<T: Scalar>(check: impl Fn(&HardMatrix<T>) + Sync) {
    for shape in SHAPES {
        // Not on rayon's own threads, where OpenBLAS could be entered while it is waited for.
        let cases = matrices::<T>(shape, Seed::new(0)).unwrap();
        if linalg::BACKEND == "faer" {
            cases.par_iter().for_each(&check)
        } else {
            cases.iter().for_each(&check)
        }
    }
}

/// What a stable decomposition of `a` may err by, as a share of its norm.
fn stable<T: Scalar>(a: ArrayView2<'_, T>) -> f64 {
    let (short, long) = (a.nrows().min(a.ncols()), a.nrows().max(a.ncols()));
    epsilon::<T>() * (16.0 * (short as f64).sqrt() + coherent_sum(long))
}

fn product<T: Scalar>(a: ArrayView2<'_, T>, b: ArrayView2<'_, T>) -> Array2<T::Double> {
    linalg::matmul(a.mapv(T::widened).view(), b.mapv(T::widened).view()).unwrap()
}

#[track_caller]
pub(crate) fn assert_orthonormal<T: Scalar>(
    columns: ArrayView2<'_, T>,
    tolerance: f64,
    name: &str,
) {
    let excess =
        product(adjoint(columns).view(), columns) - Array2::<T::Double>::eye(columns.ncols());
    assert!(rp_core::numbers::largest(&excess) <= tolerance, "{name}: not orthonormal");
}

/// ‖Avᵢ − σᵢuᵢ‖.
fn residuals<T: Scalar, U: Scalar<Double = T::Double>>(
    a: ArrayView2<'_, T>,
    svd: &Svd<U>,
) -> Array1<f64> {
    let values: Array1<T::Double> = svd.singular_values.mapv(|value| Scalar::of(value.as_f64()));
    let images =
        linalg::matmul(a.mapv(T::widened).view(), adjoint(svd.vh.view()).mapv(U::widened).view());
    (images.unwrap() - svd.u.mapv(U::widened) * values).map_axis(Axis(0), length)
}

#[test]
fn the_full_svd_is_right_and_in_order() {
    fn check<T: Scalar>() {
        for_each_case::<T>(|case| {
            let (a, name) = (case.matrix.view(), &case.name);
            let (svd, allowed) = (linalg::svd(a).unwrap(), stable(a) * case.value(0));
            for values in [&svd.singular_values, &linalg::singular_values(a).unwrap()] {
                assert!(values.iter().is_sorted_by(|x, y| x >= y), "{name}");
                for (i, value) in values.iter().enumerate() {
                    let error = (value.as_f64() - case.value(i)).abs();
                    assert!(
                        error <= allowed + case.slack(0),
                        "{name}: value {i} is off by {error:e}"
                    );
                }
            }
            assert!(residuals(a, &svd).iter().all(|&residual| residual <= allowed), "{name}");
            assert_orthonormal(svd.u.view(), stable(a), name);
            assert_orthonormal(svd.vh.t(), stable(a), name);
        });
    }
    for_scalars!(check);
}

/// [0 A; Aᴴ 0] has the eigenvalues ±σ, and zeros.
#[test]
fn the_eigenvalues_are_right_and_in_order() {
    fn check<T: Scalar>() {
        for shape in [(3, 2), (12, 13), (13, 13), (63, 64), (64, 64), (150, 130)] {
            for case in matrices::<T>(shape, Seed::new(1)).unwrap() {
                let ((m, n), name) = (shape, &case.name);
                let mut a = Array2::<T>::zeros((m + n, m + n));
                a.slice_mut(s![..m, m..]).assign(&case.matrix);
                a.slice_mut(s![m.., ..m]).assign(&adjoint(case.matrix.view()));
                let (eigen, allowed) =
                    (linalg::hermitian_eigen(a.view()).unwrap(), stable(a.view()) * case.value(0));
                for values in [&eigen.values, &linalg::hermitian_eigenvalues(a.view()).unwrap()] {
                    for (i, value) in values.iter().enumerate() {
                        let expected = case.value(m + n - 1 - i) - case.value(i);
                        assert!(
                            (value.as_f64() - expected).abs() <= allowed + case.slack(0),
                            "{name}: {i}"
                        );
                    }
                }
                let svd =
                    Svd::new(eigen.vectors.clone(), eigen.values, adjoint(eigen.vectors.view()))
                        .unwrap();
                assert!(
                    residuals(a.view(), &svd).iter().all(|&residual| residual <= allowed),
                    "{name}"
                );
                assert_orthonormal(eigen.vectors.view(), stable(a.view()), name);
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn the_partial_svd_is_within_its_residuals() {
    fn check<T: Scalar>() {
        for_each_case::<T>(|case| {
            for rank in case.ranks().into_iter().filter(|&rank| rank < 40) {
                let (method, name) = (PartialSvd::new(rank), format!("{}, rank {rank}", case.name));
                for found in
                    [method.run(&case.matrix), method.run_operator(&case.matrix.mapv(T::widened))]
                {
                    let found = found.unwrap();
                    assert!(found.converged, "{name}");
                    let measured = residuals(case.matrix.view(), &found.svd);
                    for (i, (value, stated)) in
                        found.svd.singular_values.iter().zip(&found.residuals).enumerate()
                    {
                        let error = (value - case.value(i)).abs();
                        assert!(
                            error <= stated + case.slack(i),
                            "{name}: value {i} is off by {error:e}, not {stated:e}"
                        );
                        assert!(
                            measured[i] <= stated + stable(found.svd.u.view()) * case.value(0),
                            "{name}: vector {i}"
                        );
                        assert!(
                            !case.is_clear(rank) || *stated <= 1e-6 * value,
                            "{name}: {stated:e} at {i}"
                        );
                    }
                    assert_orthonormal(found.svd.u.view(), 1e-5, &name);
                    assert_orthonormal(found.svd.vh.t(), 1e-5, &name);
                }
            }
        });
    }
    for_scalars!(check);
}

#[test]
fn the_published_randomized_svd_is_within_its_residuals_or_says_so() {
    fn check<T: Scalar>() {
        for_each_case::<T>(|case| {
            let rank = case.matrix.nrows().min(case.matrix.ncols()).min(5);
            let found = RandomizedSvd::new(rank).max_iterations(6).run(&case.matrix).unwrap();
            // Its tolerance is a share of the largest value, and holds for the block as a whole.
            let allowed = length(&found.residuals)
                + stable(case.matrix.view()) * case.value(0)
                + case.slack(0);
            for (i, value) in found.svd.singular_values.iter().enumerate() {
                assert!(
                    !found.converged || (value.as_f64() - case.value(i)).abs() <= allowed,
                    "{}: {i}",
                    case.name
                );
            }
        });
    }
    for_scalars!(check);
}

/// Checks the deviation of the centred points along each resolved component.
#[track_caller]
fn check_pca<T: Real>(pca: &Pca<T>, case: &HardMatrix<T>, route: &str) {
    let (rank, resolved) = (pca.components().nrows(), pca.resolved().unwrap());
    let name = format!("{}, {route}, rank {rank}", case.name);
    let weights = case.svd.vh.dot(&pca.components().t().mapv(T::as_f64))
        * case.svd.singular_values.view().insert_axis(Axis(1));
    // The components are stored as `T`, which lets in that share of the largest value.
    let stored = 4.0 * epsilon::<T>() * case.value(0);
    for (i, deviation) in weights.map_axis(Axis(0), length).into_iter().enumerate().take(resolved) {
        let allowed = 1e-3 * case.value(i) + 2.0 * case.slack(i) + stored;
        assert!((deviation - case.value(i)).abs() <= allowed, "{name}: {deviation:e} along {i}");
    }
    let clear = case.is_clear(rank) && case.value(rank - 1) > 1e-4 * case.value(0);
    assert!(!clear || resolved == rank, "{name}: only {resolved}");
    assert_orthonormal(pca.components().t(), 1e-5, &name);
    if case.value(0) > 0.0 {
        let share = (length(&(0..rank).map(|i| case.value(i)).collect::<Vec<_>>())
            / length(&case.svd.singular_values))
        .powi(2);
        assert!(
            (pca.explained() - share).abs() <= 1e-5 + 8.0 * case.slack(0) / case.value(0),
            "{name}"
        );
    }
}

#[test]
fn every_route_of_pca_finds_the_directions_or_says_which_it_cannot() {
    fn check<T: Real>() {
        for_each_case::<T>(|plain| {
            let (rows, cols) = plain.matrix.dim();
            for (case, sparse) in
                [(plain.about_a_mean(0.0), true), (plain.about_a_mean(100.0), false)]
            {
                let csr = sparse.then(|| to_csr(case.matrix.view()));
                let points: &dyn rp_core::AsMatrix<T> =
                    csr.as_ref().map_or(&case.matrix, |csr| csr);
                let fit = PcaFit::new(rows.min(cols).min(if sparse { 5 } else { 2 }));
                check_pca(&fit.run(points).unwrap(), &case, "auto");
                check_pca(&fit.exact(points).unwrap(), &case, "exact");
                check_pca(&fit.randomized(points).unwrap(), &case, "randomized");
                if cols <= 240 {
                    let mut scatter = Scatter::new(cols).unwrap();
                    scatter.add(points).unwrap();
                    check_pca(&fit.scatter(&scatter).unwrap(), &case, "scatter");
                }
            }
        });
    }
    check::<f32>();
    check::<f64>();
}

/// This is the route of Dask's `svd`.
#[test]
fn merged_triangles_keep_the_singular_values_that_squaring_loses() {
    for_each_case::<f64>(|case| {
        let ((rows, cols), name) = (case.matrix.dim(), &case.name);
        if cols > 240 {
            return;
        }
        let mut sum = Triangle::new(cols);
        for block in case.matrix.axis_chunks_iter(Axis(0), rows.div_ceil(3)) {
            let mut part = Triangle::new(cols);
            part.add(&block).unwrap();
            sum.merge(part.count, part.mean.view(), part.factor.view()).unwrap();
        }
        let few = sum.representatives().unwrap() * (rows as f64 / (2 * cols) as f64).sqrt();
        let found = PartialSvd::new(rows.min(cols)).run(&few).unwrap();
        // The error that Dask's `svd` states: that of these few rows, and that of the pass.
        let weighted = &found.svd.vh * &few.map_axis(Axis(0), rp_core::numbers::length);
        let of_pass = weighted.map_axis(Axis(1), rp_core::numbers::length);
        let stated = &found.residuals + of_pass * f64::EPSILON * (rows as f64).sqrt();
        for (i, (value, stated)) in found.svd.singular_values.iter().zip(&stated).enumerate() {
            let dropped =
                4.0 * rp_core::svd::rank_tolerance(rows) * case.value(0) * f64::from(*value == 0.0);
            assert!(
                (value - case.value(i)).abs() <= stated + case.slack(i) + dropped,
                "{name}: value {i} is {value}, not {} ± {stated:e}",
                case.value(i)
            );
        }
    });
}

#[test]
fn scatters_of_tiny_points_merge() {
    let points = rp_core::testing::normal_matrix::<f64>((40, 3), 1)
        * rp_core::ndarray::array![1.0, 3.0, 9.0];
    let expected = PcaFit::new(2).exact(&points).unwrap();
    for scale in [1e-163, 1e-300] {
        let mut whole = Scatter::new(3).unwrap();
        for block in (&points * scale).axis_chunks_iter(Axis(0), 13) {
            let mut part = Scatter::new(3).unwrap();
            part.add(&block).unwrap();
            whole.merge(&part).unwrap();
        }
        let found = PcaFit::new(2).scatter::<f64>(&whole).unwrap();
        assert_close(found.components(), expected.components(), 1e-12);
        assert!((found.explained() - expected.explained()).abs() < 1e-12);
    }
}
