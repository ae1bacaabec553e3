//! Each ready operator against the matrix that it stands for.

use std::f64::consts::LN_2;

use rp_core::ndarray::{Array2, array};
use rp_core::testing::{assert_close, normal_matrix, to_csr};
use rp_core::{Complex64, Operator, Scalar};
use rp_entropy::{Density, Method, Probe, Stop};
use rp_eval::density::{Spectrum, poisson_entropy};

use crate::{Hidden, assert_consistent, assert_near, reach, state, with};

/// Checks the entries, the purity, and the entropy by two routes.
#[track_caller]
fn assert_stands_for<T: Scalar<Real = f64>>(rho: &Density<'_, T>, matrix: &Array2<T>) {
    let trace = matrix.diag().sum().re();
    let expected = matrix * T::of(trace.recip());
    assert_near(rho.trace(), trace, 1e-13 * trace);
    let entries = rho.apply(Array2::eye(rho.dim()).view()).unwrap();
    assert_close(entries.view(), expected.view(), 1e-13);
    if let Some(purity) = rho.purity() {
        assert_near(purity, expected.iter().map(|x| x.modulus_squared()).sum(), 1e-14);
    }
    let truth = Spectrum::of(matrix.view()).unwrap().entropy();
    assert_near(with(Method::Exact).entropy(rho).unwrap().value, truth, 1e-11);
    let probed = with(Method::Lanczos).probe(Probe::Basis).tolerance(1e-8).entropy(rho).unwrap();
    assert_near(probed.value, truth, 1e-7 * truth + 1e-11);
}

fn laplacian(adjacency: &Array2<f64>) -> Array2<f64> {
    Array2::from_diag(&adjacency.sum_axis(rp_core::ndarray::Axis(1))) - adjacency
}

#[test]
fn a_laplacian_ignores_self_loops_and_counts_an_edge_once() {
    // One graph with few edges, and one with enough to be used in place.
    for threshold in [1.7, -0.5] {
        let weights = normal_matrix::<f64>((70, 70), 3).mapv(|x| (x - threshold).max(0.0));
        let lower = Array2::from_shape_fn((70, 70), |(i, j)| weights[[i, j]] * f64::from(j < i));
        let symmetric = &lower + &lower.t();
        let expected = laplacian(&symmetric);
        let light_loops = &symmetric + &(Array2::<f64>::eye(70) * 0.25);
        let heavy_loops = &symmetric + &(Array2::<f64>::eye(70) * 1e18);
        for adjacency in [&symmetric, &lower, &light_loops, &heavy_loops] {
            let sparse = to_csr(adjacency.view());
            assert_stands_for(&Density::laplacian(adjacency).unwrap(), &expected);
            assert_stands_for(&Density::laplacian(&sparse).unwrap(), &expected);
            assert_stands_for(&Density::laplacian(&sparse.to_csc()).unwrap(), &expected);
        }
    }
}

#[test]
fn an_edge_list_may_repeat_edges_and_leave_nodes_alone() {
    let rho = Density::laplacian_of_edges(4, [(2, 1), (0, 1), (1, 0), (1, 2), (1, 2), (3, 3)]);
    let path = array![[1., -1., 0., 0.], [-1., 2., -1., 0.], [0., -1., 1., 0.], [0., 0., 0., 0.]];
    assert_stands_for(&rho.unwrap(), &path);
}

#[test]
fn a_gram_matrix_works_on_its_smaller_side() {
    for shape in [(40, 6), (6, 40)] {
        let data = normal_matrix::<Complex64>(shape, 4);
        let expected = data.dot(&data.t().mapv(Scalar::conjugate));
        assert_stands_for(&Density::gram(&data).unwrap(), &expected);
        assert_stands_for(&Density::gram(&to_csr(data.view())).unwrap(), &expected);
    }
    // The Gram matrix of the rows would take 720 GB.
    let tall = Array2::from_shape_fn((300_000, 3), |(i, j)| f64::from(i % 3 == j));
    let found = with(Method::Auto).entropy(&Density::gram(&tall).unwrap()).unwrap();
    assert_near(found.effective_rank(), 3.0, 1e-12);
    assert_near(found.clone().in_bits().in_bits().value, 3_f64.log2(), 1e-12);
    assert_near(found.in_bits().effective_rank(), 3.0, 1e-12);
}

#[test]
fn a_reduced_state_is_the_partial_trace() {
    let amplitudes = normal_matrix::<Complex64>((1, 64), 5).into_raw_vec_and_offset().0;
    let choices: [&[usize]; 7] = [&[], &[0, 1], &[4, 5], &[1, 0], &[4, 1, 2], &[0, 1, 2, 3], &[3]];
    for qubits in choices {
        let mask: usize = qubits.iter().map(|qubit| 1 << qubit).sum();
        let own = |index: usize| -> usize {
            qubits.iter().enumerate().map(|(place, qubit)| (index >> qubit & 1) << place).sum()
        };
        let mut expected = Array2::zeros((1 << qubits.len(), 1 << qubits.len()));
        for (i, x) in amplitudes.iter().enumerate() {
            for (j, y) in amplitudes.iter().enumerate().filter(|(j, _)| (i ^ j) & !mask == 0) {
                expected[[own(i), own(j)]] += x * y.conj();
            }
        }
        assert_stands_for(&Density::reduced(&amplitudes, qubits).unwrap(), &expected);
    }
}

#[test]
fn every_cut_of_a_ghz_state_holds_one_bit() {
    let mut ghz = vec![0.0; 1 << 20];
    (ghz[0], ghz[(1 << 20) - 1]) = (1.0, 1.0);
    for qubits in [vec![7], (0..10).collect(), (0..20).step_by(2).collect()] {
        let found = with(Method::Auto).entropy(&Density::reduced(&ghz, &qubits).unwrap()).unwrap();
        assert_near(found.value, LN_2, 1e-10);
    }
}

#[test]
fn the_poisson_operator_is_the_tridiagonal_matrix() {
    for dim in [1, 2, 3, 37] {
        let entry = |(i, j): (usize, usize)| *[2.0, -1.0].get(i.abs_diff(j)).unwrap_or(&0.0);
        assert_stands_for(
            &Density::poisson(dim).unwrap(),
            &Array2::from_shape_fn((dim, dim), entry),
        );
    }
}

#[test]
fn a_large_poisson_matrix_takes_few_products() {
    let dim = 2_000_000;
    let found = with(Method::Auto).tolerance(1e-4).entropy(&Density::<f32>::poisson(dim).unwrap());
    let (found, truth) = (found.unwrap(), poisson_entropy(dim).unwrap());
    assert_consistent(&found, truth);
    assert!(reach(&found) <= 1e-4 * truth && found.products <= 64, "{found:?}");
}

#[test]
fn every_method_takes_an_operator_and_counts_its_products() {
    let spectrum = Spectrum::linear(120, 120).unwrap();
    let hidden = Hidden::new(state::<Complex64>(&spectrum) * Complex64::from(7.0));
    let rho = Density::from_operator(&hidden, 7.0).unwrap();
    assert_eq!(hidden.take_count(), 16);
    for &method in Method::ALL {
        let found = with(method).allow_exact(false).entropy(&rho).unwrap();
        assert_eq!(found.products, hidden.take_count(), "{method}");
        if method != Method::Sketch {
            assert_consistent(&found, spectrum.entropy());
        }
    }
}

#[test]
fn a_stated_purity_saves_probes() {
    let spectrum = Spectrum::linear(300, 300).unwrap();
    let hidden = Hidden::new(state::<f64>(&spectrum));
    let purity = spectrum.eigenvalues().iter().map(|p| p * p).sum();
    let plain = || Density::from_operator(&hidden, 1.0).unwrap();
    let [without, with] = [plain(), plain().with_purity(purity).unwrap()]
        .map(|rho| with(Method::Lanczos).tolerance(3e-4).deflate(0).entropy(&rho).unwrap());
    for found in [&without, &with] {
        assert_eq!(found.stop, Stop::Converged);
        assert_consistent(found, spectrum.entropy());
    }
    assert!(2 * with.probes < without.probes, "{} and {}", with.probes, without.probes);
}

#[test]
fn the_scale_of_the_input_does_not_matter() {
    let spectrum = Spectrum::linear(60, 20).unwrap();
    let (double, single) = (state::<f64>(&spectrum), state::<f32>(&spectrum));
    for method in [Method::Exact, Method::Nystrom, Method::Lanczos, Method::Chebyshev] {
        for (large, small) in [(1e250, 1e20), (1e-250, 1e-20)] {
            let found = with(method).entropy(&Density::normalized(&(&double * large)).unwrap());
            assert_consistent(&found.unwrap(), spectrum.entropy());
            let found = with(method).entropy(&Density::normalized(&(&single * small)).unwrap());
            assert_consistent(&found.unwrap(), spectrum.entropy());
        }
    }
}
