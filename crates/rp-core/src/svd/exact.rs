//! A full SVD.

use ndarray::{Array2, Axis, concatenate, s};

use super::problem::Problem;
use super::subspace::rayleigh_ritz;
use super::{Route, Triplets};
use crate::{Double, Result, linalg};

pub(super) fn exact<T: Double>(problem: &Problem<'_, T>) -> Result<Triplets<T>> {
    problem.as_tall(|problem| {
        let ((short, long), rank) = (problem.sides(), problem.goal.rank);
        problem.goal.progress.report("rows", 0, long as u64)?;
        let whole = long <= chunk_rows(short);
        let reduced = if whole { problem.rows(0..long)? } else { triangle(problem)? };
        let svd = linalg::svd(reduced.view())?;
        let right = svd.vh.slice(s![..rank, ..]).t().mapv(T::conjugate);
        let mut found = if whole {
            let values = svd.singular_values.slice(s![..rank]).to_owned();
            Triplets::new(values, svd.u.slice(s![.., ..rank]).to_owned(), right, Route::Exact)
        } else {
            rayleigh_ritz(right.view(), problem.apply(right.view())?.view())?
        };
        // Every column takes part in every reflection, so their errors add up.
        found.residuals.fill(problem.noise(svd.singular_values[0]) * (short as f64).sqrt());
        found.negligible = problem.negligible(&found.values);
        found.next = svd.singular_values.get(rank).copied().unwrap_or(0.0);
        found.route = Route::Exact;
        Ok(found)
    })
}

/// The rows to copy at a time: enough that the triangle above them adds little work.
fn chunk_rows(cols: usize) -> usize {
    (8 * cols).max(4096)
}

/// The R of a tall matrix's QR decomposition, which has the same singular values and
/// right vectors. It is built chunk by chunk, without a dense copy of the whole.
pub(super) fn triangle<T: Double>(problem: &Problem<'_, T>) -> Result<Array2<T>> {
    let (rows, cols) = problem.a.size();
    let mut triangle = Array2::zeros((0, cols));
    for first in (0..rows).step_by(chunk_rows(cols)) {
        problem.goal.progress.report("rows", first as u64, rows as u64)?;
        let block = problem.rows(first..rows.min(first + chunk_rows(cols)))?;
        triangle = linalg::qr(concatenate![Axis(0), triangle, block].view())?.r;
    }
    Ok(triangle)
}
