//! The mean and variance of a projected squared length, against theory.

use rp_core::ndarray::ArrayView1;
use rp_core::testing::check_length_moments;

use crate::build;

const TRIALS: u64 = 20_000;
const SHAPES: [(usize, usize); 3] = [(64, 16), (100, 12), (3, 2)];

/// `variance` takes d, k and Σx⁴.
fn check_unbiased(name: &str, variance: impl Fn(f64, f64, f64) -> f64) {
    for (d, k) in SHAPES {
        let theory = |x: ArrayView1<'_, f64>| {
            (1.0, variance(d as f64, k as f64, x.mapv(|x| x.powi(4)).sum()))
        };
        check_length_moments((d, k), TRIALS, &|d, k, seed| build(name, d, k, seed), theory);
    }
}

#[test]
fn gaussian() {
    check_unbiased("gaussian", |_, k, _| 2.0 / k);
}

#[test]
fn haar() {
    check_unbiased("haar", |d, k, _| 2.0 * (d - k) / (k * (d + 2.0)));
}

#[test]
fn srht() {
    check_unbiased("srht", |d, k, fourth| {
        let padded = d.log2().ceil().exp2();
        2.0 / k * (1.0 - fourth) * (padded - k) / (padded - 1.0)
    });
}

#[test]
fn ist() {
    check_unbiased("ist", |_, k, fourth| 2.0 / k * (1.0 - fourth));
}

#[test]
fn sparse_sign() {
    check_unbiased("sparse-sign", |_, k, fourth| {
        // The mean of one CountSketch per band, of which k mod s are one wider.
        let s = k.min(8.0);
        let (width, wider) = ((k / s).floor(), k % s);
        2.0 * (1.0 - fourth) * (wider / (width + 1.0) + (s - wider) / width) / (s * s)
    });
}

#[test]
fn very_sparse() {
    check_unbiased("very-sparse", |d, k, fourth| (2.0 + (d.sqrt() - 3.0) * fourth) / k);
}

#[test]
fn achlioptas() {
    check_unbiased("achlioptas", |_, k, _| 2.0 / k);
}

#[test]
fn binary() {
    for (d, k) in SHAPES {
        // The overlaps of two columns are hypergeometric and pairwise independent.
        let (outputs, degree) = (k as f64, k.min(3) as f64);
        let overlap_mean = degree * degree / outputs;
        let overlap_variance =
            overlap_mean * (outputs - degree).powi(2) / (outputs * (outputs - 1.0));
        let theory = |x: ArrayView1<'_, f64>| {
            (
                degree + overlap_mean * (x.sum().powi(2) - 1.0),
                2.0 * overlap_variance * (1.0 - x.mapv(|x| x.powi(4)).sum()),
            )
        };
        check_length_moments((d, k), TRIALS, &|d, k, seed| build("binary", d, k, seed), theory);
    }
}
