//! Every kernel, on every instruction set, against the definition.

use crate::InstructionSet;
use crate::testing::{assert_close, naive_product, normal_matrix, rounding, to_csr, with_threads};
use ndarray::{Axis, s};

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
        let cases = [
            (DenseRows::all(a), a.to_owned()),
            (DenseRows::picked(a, &picks), a.select(Axis(0), &indices)),
        ];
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
    for (shape, count) in SHAPES.into_iter().flat_map(|shape| [1, 4, 6, 29].map(|b| (shape, b))) {
        let a = normal_matrix::<f32>(shape, 4).mapv(|x| if x > -0.2 { x } else { 0.0 });
        let (csr, plain) = (to_csr(a.view()), a.mapv(f64::from));
        let x = normal_matrix((count, shape.1), 5);
        let once = naive_product(x.view(), plain.t());
        let twice = naive_product(once.view(), plain.view());
        for set in InstructionSet::available() {
            let run =
                |adjoint, x| set.scope(|| real_in_double(csr.as_matrix(), adjoint, x)).unwrap();
            assert_close(run(false, x.t()).t(), once.view(), rounding::<f64>(shape.1));
            assert_close(run(true, once.t()).t(), twice.view(), rounding::<f64>(a.len()));
        }
    }
}

#[test]
fn threads_change_no_bit() {
    let a = normal_matrix::<f64>((700, 900), 8);
    let (x, w, csr) = (normal_matrix((5, 900), 9), normal_matrix((5, 700), 10), to_csr(a.view()));
    let run = || {
        [
            dots(DenseRows::all(a.view()), x.view()).unwrap(),
            combine(DenseRows::all(a.view()), w.view()).unwrap(),
            real_in_double(csr.as_matrix(), false, x.t()).unwrap(),
            real_in_double(csr.as_matrix(), true, w.t()).unwrap(),
        ]
    };
    assert_eq!(with_threads(1, run), with_threads(3, run));
}
