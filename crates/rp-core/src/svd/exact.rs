//! A full SVD.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};

use super::basis::times;
use super::problem::{Problem, ROUNDING};
use super::subspace::rayleigh_ritz;
use super::{Route, Triplets};
use crate::numbers::length;
use crate::operator::Storage;
use crate::triangle::{chunk_rows, with_rows};
use crate::{Double, Result, linalg, memory};

pub(super) fn exact<T: Double>(problem: &Problem<'_, T>) -> Result<Triplets<T>> {
    problem.as_tall(|problem| {
        let (rank, long) = (problem.goal.rank, problem.sides().1);
        problem.goal.progress.report("rows", 0, long as u64)?;
        let whole = chunks(problem).count() == 1;
        let reduced = if whole { problem.rows(0..long)? } else { triangle(problem)? };
        let svd = linalg::svd(reduced.view())?;
        let values = svd.singular_values.slice(s![..rank]).to_owned();
        let (left, right) = (svd.u.slice(s![.., ..rank]), svd.vh.slice(s![..rank, ..]));
        let right = right.t().mapv(T::conjugate);
        // The backend has been tested on one random vector. This tests what is kept of it.
        let residuals = linalg::matmul(reduced.view(), right.view())? - &left * &values.mapv(T::of);

        let mut found = problem.with_rounding(
            match whole {
                true => Triplets::new(values, left.to_owned(), right, Route::Exact),
                false if problem.goal.right_only => {
                    Triplets::new(values, Array2::zeros((long, 0)), right, Route::Exact)
                }
                false => rayleigh_ritz(right.view(), images(problem, right.view())?.view())?,
            },
            0.0,
        );
        let rounding = rounding(problem, found.values[0], problem.offset);
        found.rounding.zip_mut_with(&residuals.map_axis(Axis(0), length), |own, residual| {
            *own = own.max(*residual).max(rounding)
        });
        found.residuals = found.rounding.clone();
        found.next = svd.singular_values.get(rank).copied().unwrap_or(0.0);
        found.route = Route::Exact;
        Ok(found)
    })
}

/// The error of a singular value, given the `norm` and the `offset` that it feels.
///
/// Every column takes part in every reflection, so their errors add up, as do those
/// along a column. Entries are centred one by one, so of the offset only the rounding
/// of the mean is left.
pub(super) fn rounding<T: Double>(problem: &Problem<'_, T>, norm: f64, offset: f64) -> f64 {
    let (short, long) = problem.sides();
    norm * (ROUNDING * (short as f64).sqrt() + f64::EPSILON * (long as f64).sqrt())
        + 2.0 * f64::EPSILON * offset
}

/// The rows of a tall matrix to copy at a time. An operator costs as much for some rows as for all.
fn chunks<T: Double>(problem: &Problem<'_, T>) -> impl Iterator<Item = Range<usize>> {
    let (rows, cols) = problem.a.size();
    let step = if problem.profile.storage == Storage::None { rows } else { chunk_rows(cols) };
    (0..rows).step_by(step).map(move |first| first..rows.min(first + step))
}

/// The R of a tall matrix's QR decomposition, which has the same singular values and
/// right vectors. It is built chunk by chunk, without a dense copy of the whole.
pub(super) fn triangle<T: Double>(problem: &Problem<'_, T>) -> Result<Array2<T>> {
    let (rows, cols) = problem.a.size();
    if problem.profile.storage == Storage::None {
        return linalg::triangle(problem.rows(0..rows)?.view());
    }
    with_rows(Array2::zeros((0, cols)), rows, &|chunk| {
        problem.goal.progress.report("rows", chunk.start as u64, rows as u64)?;
        problem.rows(chunk)
    })
}

/// A·`x`. Where there is an offset, it is taken from each entry before it is multiplied.
pub(super) fn images<T: Double>(
    problem: &Problem<'_, T>,
    x: ArrayView2<'_, T>,
) -> Result<Array2<T>> {
    if problem.offset == 0.0 {
        return problem.apply(x);
    }
    let mut images = memory::zeros((problem.a.size().0, x.ncols()))?;
    for chunk in chunks(problem) {
        let rows = problem.rows(chunk.clone())?;
        images.slice_mut(s![chunk, ..]).assign(&times(rows.view(), false, x.view())?);
    }
    Ok(images)
}
