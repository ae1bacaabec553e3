//! Every kernel, on every instruction set, against the definition.

use rp_core::ndarray::{Array2, Axis, s};
use rp_core::testing::{
    assert_close, naive_product, normal_matrix, rounding, to_csr, with_threads,
};
use rp_core::{InstructionSet, Real};

use super::*;

/// Around the tiles, the lanes, the spans and the threshold for threads.
const SHAPES: [(usize, usize); 7] =
    [(1, 1), (2, 3), (7, 17), (13, 130), (530, 33), (5, 4133), (301, 2100)];

fn dense_products<T: Real>() {
    for (shape, count) in SHAPES.into_iter().flat_map(|shape| [1, 2, 3, 7, 9].map(|b| (shape, b))) {
        let padded = normal_matrix::<T>((shape.0, shape.1 + 3), 1);
        let a = padded.slice(s![..;-1, 1..=shape.1]);
        let picks: Vec<u64> = (0..shape.0 as u64).map(|i| i * i % shape.0 as u64).collect();
        let indices: Vec<usize> = picks.iter().map(|&pick| pick as usize).collect();
        let (x, w) = (normal_matrix((shape.1, count), 2), normal_matrix((count, shape.0), 3));
        let cases =
            [(Rows::all(a), a.to_owned()), (Rows::picked(a, &picks), a.select(Axis(0), &indices))];
        for (rows, plain) in cases {
            let plain = plain.mapv(T::as_f64);
            let products = naive_product(plain.view(), x.view());
            let sums = naive_product(w.view(), plain.view());
            for set in InstructionSet::available() {
                let found = set.scope(|| dots(rows, x.t())).unwrap();
                assert_close(found.t(), products.view(), rounding::<f64>(shape.1));
                let found = set.scope(|| combine(rows, w.view())).unwrap();
                assert_close(found.view(), sums.view(), rounding::<f64>(shape.0));
            }
        }
    }
}

#[test]
fn dense_products_match_the_definition() {
    dense_products::<f32>();
    dense_products::<f64>();
}

#[test]
fn sparse_products_match_the_definition() {
    for (shape, count) in SHAPES.into_iter().flat_map(|shape| [1, 4, 6].map(|b| (shape, b))) {
        let a = normal_matrix::<f32>(shape, 4).mapv(|x| if x > -0.2 { x } else { 0.0 });
        let (csr, plain) = (to_csr(a.view()), a.mapv(f64::from));
        let x = normal_matrix((count, shape.1), 5);
        let once = naive_product(x.view(), plain.t());
        let twice = naive_product(once.view(), plain.view());
        for set in InstructionSet::available() {
            let run = |steps| set.scope(|| sparse::multiply(csr.view(), steps, x.view())).unwrap();
            assert_close(run(&[false]).view(), once.view(), rounding::<f64>(shape.1));
            assert_close(run(&[false, true]).view(), twice.view(), rounding::<f64>(a.len()));
        }
    }
}

#[test]
fn marks_are_running_sums_with_the_same_bits_on_every_set() {
    for shape in SHAPES {
        let (by_rows, by_columns) =
            (normal_matrix::<f32>(shape, 6), normal_matrix::<f32>((shape.1, shape.0), 7));
        for a in [by_rows.view(), by_columns.t()] {
            let blocks = shape.1.div_ceil(squares::BLOCK);
            let expected = Array2::from_shape_fn((shape.0, blocks), |(i, block)| {
                let head = a.row(i).into_iter().take((block + 1) * squares::BLOCK);
                head.map(|&x| (0.5 * f64::from(x)).powi(2)).sum()
            });
            let run = |set: InstructionSet| {
                let mut marks = Array2::from_elem(expected.dim(), f64::NAN);
                set.scope(|| squares::mark(a, 0.5, marks.as_slice_mut().unwrap()));
                marks
            };
            let found: Vec<_> = InstructionSet::available().into_iter().map(run).collect();
            assert_close(found[0].view(), expected.view(), rounding::<f64>(shape.1));
            assert!(found.iter().all(|marks| marks == found[0]));
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let a = normal_matrix::<f64>((700, 900), 8);
    let (x, w, csr) = (normal_matrix((5, 900), 9), normal_matrix((5, 700), 10), to_csr(a.view()));
    let run = || {
        [
            dots(Rows::all(a.view()), x.view()).unwrap(),
            combine(Rows::all(a.view()), w.view()).unwrap(),
            sparse::multiply(csr.view(), &[false, true], x.view()).unwrap(),
        ]
    };
    assert_eq!(with_threads(1, run), with_threads(3, run));
}
