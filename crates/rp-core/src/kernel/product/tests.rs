//! Every kernel, on every instruction set, against the definition.

use crate::InstructionSet;
use crate::testing::{assert_close, naive_product, normal_matrix, rounding, to_csr, with_threads};
use ndarray::{Array1, Axis, s};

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

/// Around the tiles, the blocks of rows, the threads' shares, and a stride that shares cache sets.
const BLOCK_SHAPES: [(usize, usize); 7] =
    [(1, 1), (3, 2), (9, 17), (257, 49), (1100, 101), (21, 512), (40, 1061)];

/// `a` with contiguous rows, with contiguous columns, and with neither.
fn layouts<T: Real>(a: &Array2<T>) -> [Array2<T>; 3] {
    let gapped = Array2::zeros((a.nrows(), 2 * a.ncols())).slice_move(s![..;-1, ..;2]);
    [Array2::zeros(a.dim()), Array2::zeros(a.t().dim()).reversed_axes(), gapped].map(|mut copy| {
        copy.assign(a);
        copy
    })
}

#[test]
fn symmetric_products_match_the_definition() {
    fn check<T: Real>() {
        for (shape, by_row) in BLOCK_SHAPES.into_iter().zip([false, true].into_iter().cycle()) {
            let (a, len) = (normal_matrix::<f32>(shape, 1), if by_row { shape.0 } else { shape.1 });
            let [shifts, scales] =
                [0.25, 0.5].map(|step| Array1::from_shape_fn(len, |i| step * (1 + i % 3) as f64));
            let spread =
                |values: &Array1<f64>| values.clone().insert_axis(Axis(usize::from(by_row)));
            let adjusted = (a.mapv(f64::from) - spread(&shifts)) * spread(&scales);
            let expected = naive_product(adjusted.t(), adjusted.view());
            let adjustment =
                Adjustment { shifts: &shifts.to_vec(), scales: &scales.to_vec(), by_row };
            for (a, threads) in layouts(&a).iter().zip([3, 1, 2]) {
                for set in InstructionSet::available() {
                    let product = || {
                        symmetric_product::<T>(Dense::F32(a.view()), Some(adjustment), &|_| Ok(()))
                    };
                    let found = with_threads(threads, || set.scope(product)).unwrap();
                    assert_close(found.view(), expected.view(), rounding::<T>(shape.0));
                    assert_eq!(found, found.t());
                }
            }
        }
    }
    check::<f32>();
    check::<f64>();
}

#[test]
fn block_products_match_the_definition() {
    fn check<T: Real>() {
        for (shape, count) in
            BLOCK_SHAPES.into_iter().flat_map(|shape| [8, 19, 56].map(|count| (shape, count)))
        {
            let a = normal_matrix::<T>(shape, 1);
            let (plain, x, y) = (
                a.mapv(T::as_f64),
                normal_matrix((shape.1, count), 2),
                normal_matrix((shape.0, count), 3),
            );
            let (image, back) =
                (naive_product(plain.view(), x.view()), naive_product(plain.t(), y.view()));
            for set in InstructionSet::available() {
                for a in layouts(&a) {
                    let times = |transposed, x| {
                        set.scope(|| block_product::<T>(Dense::of(a.view()), transposed, x))
                            .unwrap()
                    };
                    assert_close(
                        times(false, x.view()).view(),
                        image.view(),
                        rounding::<T>(shape.1),
                    );
                    assert_close(times(true, y.view()).view(), back.view(), rounding::<T>(shape.0));
                }
                let mut sum = x.clone();
                let is_added =
                    set.scope(|| add_transposed_product(plain.view(), y.view(), &mut sum)).unwrap();
                assert_eq!(is_added, count % 8 == 0);
                assert_close(
                    sum.view(),
                    (&x + &back * f64::from(is_added)).view(),
                    rounding::<f64>(shape.0),
                );
            }
        }
    }
    check::<f32>();
    check::<f64>();
}

#[test]
fn sparse_gram_matrices_and_their_products_match_the_definition() {
    for shape in [(1, 1), (9, 17), (2000, 300), (30, 9000)] {
        let a = normal_matrix::<f32>(shape, 4).mapv(|x| if x > 0.5 { x } else { 0.0 });
        let (csr, plain) = (to_csr(a.view()), a.mapv(f64::from));
        let [left, right, weights] =
            [shape.0, shape.1, shape.0].map(|len| normal_matrix::<f64>((len, 1), len as u64));
        let (b, flat) =
            (&plain - &left.dot(&right.t()), |column: &Array2<f64>| column.column(0).to_vec());
        let corrected = Corrected {
            a: csr.view(),
            left: &flat(&left),
            right: &flat(&right),
            weights: &flat(&weights),
        };
        for count in [1, 3, 8, 13] {
            let x = normal_matrix((shape.1, count), 5);
            let expected =
                naive_product(b.t(), (naive_product(b.view(), x.view()) * &weights).view());
            for set in InstructionSet::available() {
                let found = set.scope(|| corrected.gram_times(x.view())).unwrap();
                assert_close(found.view(), expected.view(), rounding::<f64>(shape.0 + shape.1));
            }
        }
        for (by_row, scales) in
            [(true, weights), (false, right.reversed_axes())].into_iter().filter(|_| shape.1 < 1000)
        {
            let (scaled, scales) = (&plain * &scales, scales.into_flat().to_vec());
            let found = sparse_symmetric_product(csr.view(), &scales, by_row).unwrap();
            assert_close(
                found.view(),
                naive_product(scaled.t(), scaled.view()).view(),
                rounding::<f64>(shape.0),
            );
        }
    }
}

#[test]
fn column_sums_match_the_definition() {
    for shape in BLOCK_SHAPES {
        let a = normal_matrix::<f32>(shape, 6).mapv(|x| x.max(0.0));
        let (origin, scales) =
            (Array1::linspace(-1.0, 1.0, shape.1), Array1::linspace(1.0, 2.0, shape.1));
        let (adjusted, csr, [by_rows, by_columns, _]) =
            ((a.mapv(f64::from) - &origin) * &scales, to_csr(a.view()), layouts(&a));
        for set in InstructionSet::available() {
            for table in [by_rows.as_matrix(), by_columns.as_matrix(), csr.as_matrix()] {
                let found = set.scope(|| {
                    crate::kernel::column_sums(table, &origin, &scales, |x| [x.abs(), x * x])
                });
                for (found, terms) in found.into_iter().zip([adjusted.abs(), adjusted.pow2()]) {
                    let expected = terms.sum_axis(Axis(0)).insert_axis(Axis(0));
                    assert_close(
                        found.insert_axis(Axis(0)).view(),
                        expected.view(),
                        rounding::<f64>(shape.0),
                    );
                }
            }
        }
    }
}
