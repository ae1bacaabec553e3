//! The one-sided Jacobi SVD (Hestenes, 1958).
//!
//! It is several times slower than the backend, but shares no code with it, and finds
//! each singular value to an accuracy that the scaling of rows or columns does not
//! affect (Demmel and Veselić, 1992, doi:10.1137/0613074).

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::{Svd, inner, qr};
use crate::numbers::length;
use crate::{Double, Error, Result, memory};

/// Convergence is quadratic, and takes about ten sweeps. A column that is exactly
/// dependent can shrink by ε in each of twenty before it counts as zero.
const MAX_SWEEPS: usize = 60;

/// A column whose squared length is below this is zero: products with it underflow.
const ZERO: f64 = 1e-280;

/// Columns count as unequal if the shorter has less than this share of the other's length.
const UNEQUAL: f64 = 1e-3;

/// The thin SVD of a matrix with at least as many rows as columns, whose entries are
/// at most about 1e120. A sweep takes O(mn²) time, and `sweeping` is called before each.
pub(crate) fn svd<T: Double>(
    a: ArrayView2<'_, T>,
    sweeping: &dyn Fn() -> Result<()>,
) -> Result<Svd<T>> {
    let (m, n) = a.dim();
    // Row j holds column j of AV, and then column j of V, so that one rotation does both.
    let mut work = memory::zeros::<T>((n, m + n))?;
    work.slice_mut(s![.., ..m]).assign(&a.t());
    work.slice_mut(s![.., m..]).diag_mut().fill(T::one());
    let mut sweeps = 0..MAX_SWEEPS;
    let tolerance = f64::EPSILON * (m as f64).sqrt().max(2.0);
    while sweep(&mut work, m, |cosine, _| cosine > tolerance) {
        sweeping()?;
        sweeps.next().ok_or(Error::NoConvergence { what: "SVD", rows: m, cols: n })?;
    }

    // A short column may still hold ε of its length in a row that is far longer than the
    // rest, where it should hold next to nothing. Each of these sweeps gains a factor of ε.
    for _ in 0..2 {
        sweep(&mut work, m, |cosine, ratio| cosine > 0.0 && ratio < UNEQUAL);
    }

    let lengths: Vec<f64> = work.rows().into_iter().map(|row| length(row.slice(s![..m]))).collect();
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&p, &q| lengths[q].total_cmp(&lengths[p]));
    let (work, values) =
        (work.select(Axis(0), &order), Array1::from(lengths).select(Axis(0), &order));
    let rank = values.iter().take_while(|&&value| value * value > ZERO).count();
    let mut u =
        &work.slice(s![.., ..m]).t() * &values.mapv(|value| T::of(value.max(1e-300).recip()));
    if rank < n {
        let completed = qr(u.view())?.q;
        u.slice_mut(s![.., rank..]).assign(&completed.slice(s![.., rank..]));
    }
    Ok(Svd { u, singular_values: values, vh: work.slice(s![.., m..]).mapv(T::conjugate) })
}

/// Makes orthogonal each pair of columns that is `due`, by its cosine and the ratio of
/// its shorter length to its longer. Returns whether any was.
fn sweep<T: Double>(work: &mut Array2<T>, m: usize, due: impl Fn(f64, f64) -> bool) -> bool {
    let square =
        |row: ndarray::ArrayView1<'_, T>| inner(row.slice(s![..m]), row.slice(s![..m])).re();
    let (mut squares, mut rotated) = (work.map_axis(Axis(1), square), false);
    for p in 0..work.nrows() {
        for q in p + 1..work.nrows() {
            let (mut x, mut y) = work.multi_slice_mut((s![p, ..], s![q, ..]));
            let product = inner(x.slice(s![..m]), y.slice(s![..m]));
            let size = product.modulus();
            let (short, long) =
                (squares[p].min(squares[q]).sqrt(), squares[p].max(squares[q]).sqrt());
            if short * short <= ZERO || !due(size / short / long, short / long) {
                continue;
            }
            // The smaller root of t² + 2ζt − 1 = 0 is the tangent of the angle.
            let zeta = (squares[q] - squares[p]) / (2.0 * size);
            let tangent = (zeta + zeta.hypot(1.0).copysign(zeta)).recip();
            let cos = tangent.hypot(1.0).recip();
            let sin = T::from_parts(product.re() / size, product.im() / size).scaled(cos * tangent);
            ndarray::Zip::from(&mut x).and(&mut y).for_each(|x, y| {
                (*x, *y) = (x.scaled(cos) - sin.conjugate() * *y, sin * *x + y.scaled(cos));
            });
            // Updating the squares would lose the small ones by cancellation.
            (squares[p], squares[q], rotated) = (square(x.view()), square(y.view()), true);
        }
    }
    rotated
}
