//! The Cholesky decomposition and triangular systems, by halves, so that the backend's
//! products do nearly all the work.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::{gram, matmul};
use crate::Result;

/// Up to this order, plain loops are as fast.
const SMALL: usize = 32;

/// The upper triangular R with RᵀR = `a`, or `None` if a pivot is not above `least`.
pub fn cholesky(mut a: Array2<f64>, least: f64) -> Result<Option<Array2<f64>>> {
    Ok(factor(a.view_mut(), least)?.then_some(a))
}

fn factor(mut a: ArrayViewMut2<'_, f64>, least: f64) -> Result<bool> {
    let order = a.nrows();
    if order <= SMALL {
        for i in 0..order {
            let (done, mut rest) = a.view_mut().split_at(Axis(0), i);
            let mut row = rest.row_mut(0);
            row.slice_mut(s![..i]).fill(0.0);
            for above in done.rows() {
                row.slice_mut(s![i..]).scaled_add(-above[i], &above.slice(s![i..]));
            }
            let pivot = row[i];
            if pivot.is_nan() || pivot <= least {
                return Ok(false);
            }
            row /= pivot.sqrt();
        }
        return Ok(true);
    }
    let (top, bottom) = a.split_at(Axis(0), order / 2);
    let (mut first, mut corner) = top.split_at(Axis(1), order / 2);
    let (mut below, mut second) = bottom.split_at(Axis(1), order / 2);
    if !factor(first.view_mut(), least)? {
        return Ok(false);
    }
    solve_triangular(first.view(), true, corner.view_mut())?;
    below.fill(0.0);
    second -= &gram(corner.view())?;
    factor(second, least)
}

/// Overwrites `x` with R⁻¹x, or R⁻ᵀx if `transposed`, for an upper triangular `r`.
pub fn solve_triangular(
    r: ArrayView2<'_, f64>,
    transposed: bool,
    mut x: ArrayViewMut2<'_, f64>,
) -> Result<()> {
    let order = r.nrows();
    if x.ncols() <= 2 {
        for mut column in x.columns_mut() {
            let mut x = column.to_owned();
            for i in 0..order {
                let i = if transposed { i } else { order - 1 - i };
                let beyond = r.slice(s![i, i + 1..]);
                if transposed {
                    let value = x[i] / r[[i, i]];
                    x[i] = value;
                    x.slice_mut(s![i + 1..]).scaled_add(-value, &beyond);
                } else {
                    x[i] = (x[i] - beyond.dot(&x.slice(s![i + 1..]))) / r[[i, i]];
                }
            }
            column.assign(&x);
        }
        return Ok(());
    }
    if order == 1 {
        x /= r[[0, 0]];
        return Ok(());
    }
    let half = order / 2;
    let (first, second) = (r.slice(s![..half, ..half]), r.slice(s![half.., half..]));
    let corner = r.slice(s![..half, half..]);
    let (top, bottom) = x.split_at(Axis(0), half);
    let ((early, mut known), (late, mut rest), coupling) = match transposed {
        true => ((first, top), (second, bottom), corner.t()),
        false => ((second, bottom), (first, top), corner.view()),
    };
    solve_triangular(early, transposed, known.view_mut())?;
    rest -= &matmul(coupling, known.view())?;
    solve_triangular(late, transposed, rest)
}
