//! The largest singular value that some triplets leave out.
//!
//! Small residuals alone do not show convergence. Every triplet has them, and
//! training can linger at a pair of null vectors before it finds a larger value.

use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis};
use rp_core::{AdjointOperator, Complex64, Result, Scalar, Seed};

/// Each takes two products. A lower bound needs few.
const ITERATIONS: usize = 10;

/// A lower bound on ‖A/`unit` − U·diag(`values`)·V†‖, by the power method.
pub(super) fn largest_missed<T: Scalar>(
    a: &dyn AdjointOperator<T>,
    unit: f64,
    (u, values, v): (ArrayView2<'_, T>, &[Complex64], ArrayView2<'_, T>),
    seed: Seed,
) -> Result<f64> {
    let mut draws = seed.stream();
    let mut x = Array1::from_shape_simple_fn(v.nrows(), || Complex64::from(draws.normal()));
    let mut length = x.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    for adjoint in [false, true].repeat(ITERATIONS) {
        if length == 0.0 {
            break;
        }
        let column: Array2<T> = x.mapv(|z| T::from_c64(z / length)).insert_axis(Axis(1));
        let (image, from, to) = match adjoint {
            false => (a.apply(column.view())?, v, u),
            true => (a.apply_adjoint(column.view())?, u, v),
        };
        x = image.iter().map(|z| z.as_c64() / unit).collect();
        for ((from, to), &value) in from.columns().into_iter().zip(to.columns()).zip(values) {
            let overlap: Complex64 =
                from.iter().zip(&column).map(|(a, b)| a.as_c64().conj() * b.as_c64()).sum();
            let weight = overlap * if adjoint { value.conj() } else { value };
            x.zip_mut_with(&to, |x, to| *x -= weight * to.as_c64());
        }
        length = x.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    }
    Ok(length)
}
