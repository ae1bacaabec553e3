//! Each measure against a naive version or a closed form.

mod distortion;
mod features;
mod learn;
mod recall;
mod reconstruction;
mod streamed;
mod subspace;

use rp_core::ndarray::Array2;
use rp_core::testing::normal_matrix;

fn distance(points: &Array2<f64>, i: usize, j: usize) -> f64 {
    (&points.row(i) - &points.row(j)).mapv(|x| x * x).sum().sqrt()
}

/// Points that are half zeros, and a Gaussian projection of them.
fn example(rows: usize) -> (Array2<f64>, Array2<f64>) {
    let points = normal_matrix::<f64>((rows, 43), 1).mapv(|x| x.max(0.0));
    let projected = points.dot(&normal_matrix::<f64>((43, 16), 2)) / 4.0;
    (points, projected)
}
