//! `Vqsvd` against the exact decomposition.

use std::ops::ControlFlow;

use rp_core::ndarray::{Array1, Array2, array, s};
use rp_core::testing::{adjoint, assert_close, normal_matrix, to_csr};
use rp_core::{Complex32, Complex64, Error, Progress, Real, Scalar, Step, linalg};
use rp_quantum::{
    CircuitProjection, CircuitProjectionBuilder, Projection, Seed, Simulator, State,
    VariationalSvd, Vqsvd,
};

use crate::message;

/// A matrix with random singular vectors, whose values are `rank`, …, 2, 1.
fn linear_spectrum<T: Scalar>((rows, cols): (usize, usize), rank: usize) -> Array2<T> {
    let basis = |len, seed| linalg::qr(normal_matrix::<T>((len, rank), seed).view()).unwrap().q;
    let values = Array1::from_shape_fn(rank, |j| T::of((rank - j) as f64));
    (basis(rows, 1) * values).dot(&adjoint(basis(cols, 2).view()))
}

/// The relative error of each singular value.
fn errors<T: Scalar>(found: &VariationalSvd<T>, a: &Array2<T>) -> Vec<f64> {
    let exact = linalg::singular_values(a.view()).unwrap();
    let pairs = found.svd.singular_values.iter().zip(exact);
    pairs.map(|(found, exact)| (found.as_f64() / exact.as_f64() - 1.0).abs()).collect()
}

fn check_within_a_thousandth<T: Scalar>(a: &Array2<T>, rank: usize) {
    let found = Vqsvd::new(rank).run(a).unwrap();
    let errors = errors(&found, a);
    assert!(found.converged, "{:?}, rank {rank}: {:?}", a.dim(), found.residuals);
    assert!(errors.iter().all(|&error| error < 1e-3), "{:?}: {errors:?}", a.dim());

    // The triplets are what they claim: Av = σu, to the default tolerance.
    let (svd, values) = (&found.svd, found.svd.singular_values.mapv(|value| value.as_f64()));
    let misfit = a.dot(&adjoint(svd.vh.view())) - &svd.u * &values.mapv(T::of);
    for (misfit, &claimed) in misfit.columns().into_iter().zip(&found.residuals) {
        let size = misfit.iter().map(|z| z.as_c64().norm_sqr()).sum::<f64>().sqrt();
        let rounding = rp_core::testing::rounding::<T>(a.ncols()) * values[0];
        assert!(size <= claimed + rounding && claimed <= 1e-4 * values[0], "{size} > {claimed}");
    }
}

#[test]
fn leading_values_are_within_a_thousandth_up_to_5_qubits() {
    let shapes = [(1, 1, 1), (2, 2, 1), (4, 4, 2), (8, 8, 3), (13, 7, 4), (5, 16, 5), (32, 32, 5)];
    for (rows, cols, rank) in shapes {
        check_within_a_thousandth(&normal_matrix::<f64>((rows, cols), 0), rank);
        check_within_a_thousandth(&normal_matrix::<Complex32>((rows, cols), 0), rank);
    }
}

/// The circuits have determinant 1, so one of the two signs cannot be absorbed.
#[test]
fn all_values_are_within_a_thousandth_whatever_the_determinant() {
    for len in [2, 4, 8, 16] {
        let mut a = linear_spectrum::<f64>((len, len), len);
        check_within_a_thousandth(&a, len);
        a.row_mut(0).mapv_inplace(|entry| -entry);
        check_within_a_thousandth(&a, len);
        check_within_a_thousandth(&linear_spectrum::<Complex32>((len, len), len), len);
    }
    check_within_a_thousandth(&linear_spectrum::<f32>((32, 32), 32), 32);
}

#[test]
fn the_start_is_no_saddle_point_of_a_diagonal_matrix() {
    check_within_a_thousandth(&Array2::from_diag(&array![0.0, 0.0, 1.0, 2.0, 3.0, 4.0]), 2);
}

#[test]
fn any_scale_and_storage_will_do() {
    let a = normal_matrix::<f64>((6, 5), 1);
    let values = Vqsvd::new(2).run(&a).unwrap().svd.singular_values;
    for scale in [1e-200, 1e200] {
        let found = Vqsvd::new(2).run(&to_csr((&a * scale).view())).unwrap();
        let ratios = found.svd.singular_values / scale / &values;
        assert!(found.converged && ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-3));
    }
    let zero = Vqsvd::new(2).run(&Array2::<f32>::zeros((4, 4))).unwrap();
    assert!(zero.converged && zero.svd.singular_values == array![0.0, 0.0]);
}

#[test]
fn the_circuits_prepare_the_vectors_and_the_history_ends_at_the_values() {
    let a = linear_spectrum::<Complex64>((16, 32), 3);
    let narrow = CircuitProjection::new(32, 8, Seed::new(0)).unwrap();
    let narrow = narrow.amplitudes(&a.mapv(|z| z.re)).unwrap();
    let found = Vqsvd::new(2).run(&narrow).unwrap();
    assert_eq!((found.left.qubits(), found.right.qubits()), (4, 2));
    let right = Simulator::<Complex64>::new(&found.right).unwrap();
    for j in 0..2 {
        let state = right.run(State::basis(2, j).unwrap()).unwrap();
        let conjugate =
            state.amplitudes().mapv(|z| z.conj()).into_shape_with_order((1, 4)).unwrap();
        assert_close(found.svd.vh.slice(s![j..=j, ..]), conjugate.view(), 1e-12);
    }
    assert_eq!(found.history.dim(), (found.iterations + 1, 2));
    assert_eq!(found.history.row(found.iterations), found.svd.singular_values);
    let best = found.svd.singular_values.dot(&array![2.0, 1.0]);
    assert!(found.objective[0] < best / 2.0);
    assert!((found.objective[found.iterations] / best - 1.0).abs() < 1e-6);
}

#[test]
fn it_says_when_it_has_not_converged() {
    let a = linear_spectrum::<f64>((32, 32), 5);
    let hurried = Vqsvd::new(5).max_iterations(3).run(&a).unwrap();
    let shallow = Vqsvd::new(5).blocks(1).depth(2).max_iterations(500).run(&a).unwrap();
    assert_eq!((hurried.iterations, shallow.iterations), (3, 500));
    for found in [hurried, shallow] {
        assert!(!found.converged && errors(&found, &a).iter().any(|&error| error > 0.1));
        assert!(found.svd.singular_values.as_slice().unwrap().is_sorted_by(|a, b| a >= b));
    }
}

#[test]
fn bad_input_is_refused_with_its_numbers() {
    let a = Array2::<f64>::ones((4, 3));
    assert!(message(Vqsvd::new(4).run(&a)).contains("the rank is 4, but must be at most 3"));
    assert!(message(Vqsvd::new(0).run(&a)).contains("the rank is 0"));
    let one = Vqsvd::new(1);
    assert!(message(one.blocks(0).run(&a)).contains("blocks is 0"));
    assert!(message(one.depth(0).run(&a)).contains("block is 0"));
    assert!(message(one.depth(100_000).blocks(100_000).run(&a)).contains("of memory"));
    assert!(message(one.depth(100_001).run(&a)).contains("at most 100000"));
    assert!(message(one.learning_rate(f64::NAN).run(&a)).contains("rate is NaN"));
    assert!(message(one.tolerance(-1.0).run(&a)).contains("tolerance is -1"));
    assert!(message(one.run(&Array2::<f64>::zeros((0, 3)))).contains("empty"));
    assert!(message(one.run(&array![[1.0, f64::NAN]])).contains("row 0, column 1"));
    assert!(message(one.run(&Array2::from_elem((4, 4), f32::MAX / 2.0))).contains("overflows f32"));

    let stop =
        |step: Step| if step.done < 5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    assert!(matches!(one.progress(Progress::new(&stop)).run(&a), Err(Error::Cancelled)));
}

/// Section V of the paper. At 128 amplitudes, training passes a point where the
/// residuals are small and the fifth value is still missing.
#[test]
#[ignore = "takes half a minute"]
fn the_papers_experiment_reaches_two_percent_with_enough_depth() {
    let a = linear_spectrum::<f32>((1024, 1024), 5);
    for count in 1..=3 {
        let measured: Vec<_> = (0..count).map(|qubit| (qubit, false)).collect();
        let projection = CircuitProjectionBuilder::new(1024).measure(&measured).build().unwrap();
        let narrow = projection.amplitudes(&a).unwrap();
        assert_eq!(narrow.dim(), (1024, projection.output_dim() / 2));
        let found = Vqsvd::new(5).tolerance(0.02).run(&narrow).unwrap();
        let errors = errors(&found, &narrow);
        assert!(found.converged && errors.iter().all(|&error| error < 0.02), "{errors:?}");
    }
}
