//! The kernels, on every instruction set, against products by the definition.

use rp_core::ndarray::{Array2, ShapeBuilder, s};
use rp_core::testing::{
    adjoint, assert_close, naive_product, normal_matrix, rounding, to_csr, with_threads,
};
use rp_core::{Complex32, Complex64, InstructionSet, Operator, Real, Scalar};
use rp_entropy::{Density, Method, Probe};
use rp_eval::density::Spectrum;

use crate::{assert_consistent, assert_near, density, randomized, reach, state, with};

/// Sizes on both sides of a register tile, a task and a stretch of the dense kernel.
const SHAPES: [(usize, usize); 6] = [(1, 1), (5, 3), (13, 8), (97, 17), (130, 141), (263, 33)];

fn over_trace<T: Scalar>(matrix: &Array2<T>) -> Array2<T> {
    let trace: f64 = matrix.diag().iter().map(|x| x.re().as_f64()).sum();
    matrix * T::of(trace.recip())
}

fn dense_products<T: Scalar>() {
    for (dim, width) in SHAPES {
        let factor = normal_matrix::<T>((dim, 7), 1);
        let matrix = naive_product(factor.view(), adjoint(factor.view()).view());
        let x = normal_matrix::<T>((width, dim), 2).reversed_axes();
        let expected = naive_product(over_trace(&matrix).view(), x.view());

        let mut by_columns = Array2::zeros((dim, dim).f());
        by_columns.assign(&matrix);
        let mut wide = Array2::zeros((2 * dim, 3 * dim));
        wide.slice_mut(s![..;-2, ..;3]).assign(&matrix);
        let (spread, sparse) = (wide.slice(s![..;-2, ..;3]), to_csr(factor.view()));
        let densities = [
            Density::normalized(&matrix),
            Density::normalized(&by_columns),
            Density::normalized(&spread),
            Density::gram(&factor),
            Density::gram(&sparse),
        ];
        for rho in densities.map(Result::unwrap) {
            for set in InstructionSet::available() {
                let found = set.scope(|| rho.apply(x.view())).unwrap();
                assert_close(found.view(), expected.view(), rounding::<T>(dim + 7));
            }
        }
    }
}

#[test]
fn dense_products_match_the_definition_in_every_layout() {
    dense_products::<f32>();
    dense_products::<f64>();
    dense_products::<Complex32>();
    dense_products::<Complex64>();
}

#[test]
fn rows_longer_than_a_span_are_summed_whole() {
    let factor = normal_matrix::<f64>((7, 9001), 1);
    let matrix = over_trace(&naive_product(factor.view(), factor.t()));
    let x = normal_matrix((7, 2), 2);
    for set in InstructionSet::available() {
        let found = set.scope(|| Density::gram(&factor).unwrap().apply(x.view())).unwrap();
        let expected = naive_product(matrix.view(), x.view());
        assert_close(found.view(), expected.view(), rounding::<f64>(9001));
    }
}

/// With all unit vectors as probes, a fault in any column of any tile shows in the trace.
fn fused_passes<T: Scalar>() {
    // Two blocks of 16, and one each of 8, 4 and 1.
    let spectrum = Spectrum::linear_plus_flat(45, 45, 4.0).unwrap();
    let matrix = state::<T>(&spectrum);
    let (by_rows, by_columns) = (to_csr(matrix.view()), to_csr(matrix.view()).to_csc());
    let estimator = with(Method::Lanczos).probe(Probe::Basis).degree(14);
    for rho in [Density::new(&matrix), Density::new(&by_rows), Density::new(&by_columns)] {
        let rho = rho.unwrap();
        for set in InstructionSet::available() {
            let found = set.scope(|| estimator.entropy(&rho)).unwrap();
            assert_consistent(&found, spectrum.entropy());
            assert!(reach(&found) < rounding::<T>(45 * 45), "{found:?}");
        }
    }
}

#[test]
fn fused_passes_give_the_trace_on_every_instruction_set() {
    fused_passes::<f32>();
    fused_passes::<f64>();
    fused_passes::<Complex32>();
    fused_passes::<Complex64>();
}

#[test]
fn sparse_kernels_agree_with_the_scalar_ones_to_the_bit() {
    let rho = Density::<f64>::laplacian_of_edges(3000, (0..9000).map(|i| (i / 3, i * i % 3000)));
    let rho = rho.unwrap();
    let run = |set: InstructionSet| {
        set.scope(|| with(Method::Lanczos).probes(29).degree(6).entropy(&rho)).unwrap()
    };
    let sets = InstructionSet::available();
    let scalar = run(sets[sets.len() - 1]);
    sets.into_iter().for_each(|set| assert_eq!(run(set), scalar));
}

#[test]
fn rows_cut_from_a_larger_sparse_matrix_are_read_from_their_offset() {
    let spectrum = Spectrum::linear(6, 6).unwrap();
    let mut tall = Array2::ones((9, 6));
    tall.slice_mut(s![3.., ..]).assign(&state::<f64>(&spectrum));
    let tall = to_csr(tall.view());
    let rows = tall.slice_outer(3..);
    let found = with(Method::Lanczos).probe(Probe::Basis).degree(6);
    assert_near(
        found.entropy(&Density::new(&rows).unwrap()).unwrap().value,
        spectrum.entropy(),
        1e-12,
    );
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let spiked = state::<f64>(&Spectrum::linear_plus_flat(500, 12, 300.0).unwrap());
    let low_rank = state::<f64>(&Spectrum::linear(900, 250).unwrap());
    let poisson = Density::<f64>::poisson(40_000).unwrap();
    let all = || {
        [
            randomized().tolerance(2e-5).entropy(&poisson),
            with(Method::Lanczos).deflate(16).entropy(&density(&spiked)),
            with(Method::Nystrom).entropy(&density(&low_rank)),
            with(Method::Sketch).entropy(&density(&low_rank)),
            with(Method::Taylor).degree(4).probes(20).entropy(&poisson),
            with(Method::Chebyshev).degree(4).probes(20).entropy(&density(&spiked)),
        ]
        .map(Result::unwrap)
    };
    let alone = with_threads(1, all);
    assert_eq!(with_threads(2, all), alone);
    assert_eq!(with_threads(5, all), alone);
}
