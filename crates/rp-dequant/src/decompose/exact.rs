//! A full SVD.

use rp_core::ndarray::{Array1, Array2, Axis, concatenate, s};
use rp_core::{Result, linalg};

use super::{Goal, Operator, Triplets, ritz};
use crate::Route;

pub(super) fn exact(a: &Operator<'_>, goal: &Goal<'_>) -> Result<Triplets> {
    let (rows, cols) = a.shape();
    let (transposed, short, long) = (rows < cols, rows.min(cols), rows.max(cols));
    let chunk = (8 * short).max(4096);
    let all;
    let mut found = if long <= chunk {
        goal.progress.report("rows", 0, long as u64)?;
        let svd = linalg::svd(a.rows(transposed, 0..long)?.view())?;
        all = svd.singular_values.clone();
        let svd = svd.truncated(goal.rank);
        Triplets {
            negligible: a.negligible(svd.singular_values.view()),
            values: svd.singular_values,
            left: svd.u.reversed_axes(),
            right: svd.vh,
            residuals: Array1::zeros(goal.rank),
            next: 0.0,
            converged: true,
            route: Route::Exact,
            left_is_product: false,
        }
    } else {
        // The triangle of a QR decomposition has the same values and right
        // vectors, and can be built without a dense copy of the whole.
        let mut triangle = Array2::zeros((0, short));
        for first in (0..long).step_by(chunk) {
            goal.progress.report("rows", first as u64, long as u64)?;
            let block = a.rows(transposed, first..long.min(first + chunk))?;
            let stack = concatenate![Axis(0), triangle, block];
            triangle = linalg::qr(stack.view())?.r;
        }
        let svd = linalg::svd(triangle.view())?;
        all = svd.singular_values;
        let right = svd.vh.slice(s![..goal.rank, ..]);
        ritz::rotate(a, right, a.apply(transposed, right)?.view())?
    };
    // Every column takes part in every reflection, so their errors add up.
    found.residuals.fill(a.noise(all[0]) * (short as f64).sqrt());
    found.next = all.get(goal.rank).copied().unwrap_or(0.0);
    found.route = Route::Exact;
    Ok(found.oriented(transposed))
}
