//! Least squares by each route, against solutions that are known by construction.

use rp_core::LeastSquaresRoute::{Cholesky, Iterative, Qr, Sketch};
use rp_core::ndarray::{Array1, Array2, Axis, concatenate, s};
use rp_core::numbers::{coherent_sum, largest, length};
use rp_core::passes::Chunk;
use rp_core::testing::{assert_close, normal_matrix, to_csr};
use rp_core::{AsMatrix, LeastSquares, LeastSquaresSolution, linalg};

use crate::hard::for_each_case;
use crate::{InPieces, layouts, with_spectrum};

/// By every route, from a sparse copy, and from chunks.
fn every_way(job: LeastSquares<'_>, a: &Array2<f64>, b: &Array2<f64>) -> Vec<LeastSquaresSolution> {
    let chunks = InPieces(Chunk::new(0, a.as_matrix(), Some(b.view())), a.nrows().div_ceil(3));
    let routes = [Cholesky, Sketch, Qr]
        .into_iter()
        .zip(layouts(a))
        .map(|(route, a)| job.route(route).run(&a, b.view()));
    let others =
        [job.run(a, b.view()), job.run(&to_csr(a.view()), b.view()), job.of_chunks(&chunks)];
    routes.chain(others).map(Result::unwrap).collect()
}

/// Karlson and Waldén's estimate over ‖A‖_F, by a full SVD. It is within √2 of the least change
/// to A that makes `x` exact.
fn backward_error(a: &Array2<f64>, b: &Array2<f64>, x: &Array2<f64>) -> f64 {
    let (svd, residual) = (linalg::svd(a.view()).unwrap(), b - &a.dot(x));
    let (gradient, ratio) = (svd.vh.dot(&a.t().dot(&residual)), length(&residual) / length(x));
    length(&(&gradient.column(0) / &svd.singular_values.mapv(|value| value.hypot(ratio))))
        / length(x)
        / length(a)
}

#[test]
fn every_route_is_backward_stable_at_any_condition_and_residual() {
    for (condition, residual) in
        [1.0, 1e4, 1e7, 1e10, 1e12].into_iter().flat_map(|c| [0.0, 1e-8, 1.0].map(|r| (c, r)))
    {
        let a = with_spectrum::<f64>(
            (1500, 30),
            &Array1::geomspace(1.0, 1.0 / condition, 30).unwrap().to_vec(),
        );
        let (x, q) = (normal_matrix::<f64>((30, 1), 3), linalg::qr(a.view()).unwrap().q);
        let outside = (0..2).fold(normal_matrix::<f64>((1500, 1), 4), |noise, _| {
            &noise - &q.dot(&q.t().dot(&noise))
        });
        let b = a.dot(&x) + &outside * (residual / length(&outside));
        // Wedin's bound for a backward stable method.
        let allowed = 20.0 * f64::EPSILON * condition * (1.0 + condition * residual / length(&x));
        for found in every_way(LeastSquares::new(), &a, &b) {
            let name = format!("{}, condition {condition:e}, residual {residual:e}", found.route);
            let (error, backward) =
                (length(&(&found.x - &x)) / length(&x), backward_error(&a, &b, &found.x));
            assert!(found.converged && found.rank == Some(30), "{name}");
            assert!(backward < 2e-15 && found.backward_error < 2e-15, "{name}: {backward:e}");
            assert!(error <= allowed, "{name}: {error:e}");
            assert!(
                error.min(1.0) <= found.error.unwrap(),
                "{name}: {error:e}, not {:?}",
                found.error
            );
            assert!(
                (found.residuals[0] - length(&(&b - &a.dot(&found.x))) / length(&b)).abs() < 1e-4,
                "{name}"
            );
        }
    }
}

#[test]
fn the_backward_error_of_a_rough_answer_is_the_true_one() {
    let (a, b) = (
        with_spectrum::<f64>((3000, 30), &Array1::geomspace(1.0, 1e-5, 30).unwrap().to_vec()),
        normal_matrix((3000, 1), 5),
    );
    let found = LeastSquares::new().route(Sketch).max_passes(4).run(&a, b.view()).unwrap();
    let ratio = found.backward_error / backward_error(&a, &b, &found.x);
    assert!(
        !found.converged && found.warning().is_some() && (0.2..5.0).contains(&ratio),
        "{ratio}"
    );
}

#[test]
fn lacking_rank_gives_the_shortest_solution_and_a_ridge_its_closed_form() {
    for (shape, rank) in [((900, 20), 12), ((20, 300), 20), ((20, 300), 7), ((40, 40), 39)] {
        let mut a = with_spectrum::<f64>(shape, &Array1::linspace(1.0, 0.1, rank).to_vec())
            * Array1::linspace(1.0, 50.0, shape.1);
        a.column_mut(1).fill(0.0);
        let (b, svd) = (normal_matrix::<f64>((shape.0, 3), 5), linalg::svd(a.view()).unwrap());
        for ridge in [0.0, 0.3] {
            let inverse = svd
                .singular_values
                .mapv(|value| if value > 1e-9 { value / (value * value + ridge) } else { 0.0 });
            let (job, expected) = (
                LeastSquares::new().ridge(ridge),
                (&svd.vh.t() * &inverse).dot(&svd.u.t().dot(&b)),
            );
            for found in every_way(job, &a, &b) {
                assert_close(found.x.view(), expected.view(), 1e-9);
                assert_eq!(
                    found.rank,
                    Some(if ridge > 0.0 { shape.1 } else { rank }),
                    "{shape:?}, {}",
                    found.route
                );
            }
            assert_close(
                job.route(Iterative).run(&a, b.view()).unwrap().x.view(),
                expected.view(),
                1e-8,
            );
        }
    }
}

#[test]
fn the_units_of_the_columns_do_not_matter() {
    let (a, b, units) = (
        normal_matrix::<f64>((700, 6), 1),
        normal_matrix((700, 2), 2),
        Array1::geomspace(1e-120, 1e130, 6).unwrap(),
    );
    let expected = LeastSquares::new().route(Qr).run(&a, b.view()).unwrap().x;
    assert!(largest(&a.t().dot(&(&b - &a.dot(&expected)))) < 1e-12);
    for found in every_way(LeastSquares::new(), &(&a * &units), &(&b * 1e-100)) {
        assert_close(
            (found.x * units.view().insert_axis(Axis(1)) * 1e100).view(),
            expected.view(),
            1e-12,
        );
    }
}

#[test]
fn a_wide_sparse_system_is_solved_without_a_factor() {
    let mut triplets = rp_core::sprs::TriMatI::<f64, u32>::new((60_000, 20_000));
    let values = normal_matrix::<f64>((60_000, 3), 1);
    values.indexed_iter().for_each(|((row, i), &value)| {
        triplets.add_triplet(row, (row * [1, 7, 131][i] + i) % 20_000, value)
    });
    let (a, x): (rp_core::Csr<f64>, _) = (triplets.to_csr(), normal_matrix::<f64>((20_000, 1), 2));
    let found = LeastSquares::new().run(&a, (&a * &x).view()).unwrap();
    assert_eq!((found.route, found.rank, found.converged), (Iterative, Some(20_000), true));
    assert_close(found.x.view(), x.view(), 1e-11);
}

#[test]
fn hard_matrices_get_the_least_residual_and_an_honest_error() {
    for_each_case::<f64>(|case| {
        let ((rows, cols), a, name) = (case.matrix.dim(), &case.matrix, &case.name);
        // A solution in the leading directions, which any judgement of the rank keeps.
        let clear = (0..case.svd.singular_values.len())
            .filter(|&i| case.value(i) > 1e-6 * case.value(0))
            .count();
        let x = case.svd.vh.slice(s![..clear, ..]).t().dot(&normal_matrix::<f64>((clear, 1), 1));
        let b = concatenate![Axis(1), a.dot(&x), Array2::zeros((rows, 1))];
        for found in if cols <= 300 {
            every_way(LeastSquares::new(), a, &b)
        } else {
            vec![LeastSquares::new().run(a, b.view()).unwrap()]
        } {
            let (own, route) = (found.x.slice(s![.., ..1]), found.route);
            assert!(found.converged && largest(found.x.column(1)) == 0.0, "{name}, {route}");
            let missed = length(&(a.dot(&own) - b.slice(s![.., ..1])));
            assert!(missed <= 1e-11 * case.value(0) * length(&x), "{name}, {route}: {missed:e}");
            if clear == rows.min(cols) || case.value(clear) == 0.0 {
                let error = length(&(&own - &x));
                // Making b has rounded it, so `x` is not quite the solution either.
                let in_b = f64::EPSILON * coherent_sum(cols) * case.value(0);
                assert!(
                    error
                        <= (found.error.unwrap()
                            + (case.slack(0) + in_b) / case.value(clear.max(1) - 1).max(1e-300))
                            * length(&x),
                    "{name}, {route}: {error:e}"
                );
            }
        }
    });
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let (mut a, mut b) = (normal_matrix::<f64>((50, 3), 1), normal_matrix::<f64>((50, 2), 2));
    let refusal = |job: LeastSquares<'_>, a: &Array2<f64>, b: &Array2<f64>| {
        let chunks = InPieces(Chunk::new(0, a.as_matrix(), Some(b.view())), 7);
        let message = job.run(a, b.view()).unwrap_err().to_string();
        assert_eq!(message, job.of_chunks(&chunks).unwrap_err().to_string());
        message
    };
    assert!(refusal(LeastSquares::new().ridge(-1.0), &a, &b).contains("ridge"));
    assert!(LeastSquares::new().run(&a, b.slice(s![1.., ..])).is_err());
    b[[30, 1]] = f64::INFINITY;
    assert!(refusal(LeastSquares::new(), &a, &b).contains("row 30, column 1"));
    a[[20, 2]] = f64::NAN;
    assert!(refusal(LeastSquares::new(), &a, &b.mapv(f64::signum)).contains("row 20"));
}

#[test]
fn a_polynomial_basis_with_a_faint_ridge_is_not_called_unconverged() {
    let a = Array2::from_shape_fn((3000, 30), |(i, j)| (i as f64 / 2999.0).powi(29 - j as i32));
    for ridge in [1e-14, 1e-10] {
        let found =
            LeastSquares::new().ridge(ridge).run(&a, normal_matrix((3000, 1), 1).view()).unwrap();
        assert!(found.converged && found.backward_error < 4e-15, "{:e}", found.backward_error);
    }
}
