//! Rayleigh–Ritz: the best triplets that a given subspace holds.

use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use rp_core::{Result, Seed, linalg, memory};

use super::{Goal, Operator, Triplets, lanczos};
use crate::Route;
use crate::kernel::{Rows, combine, dots};
use crate::numbers::length;

/// Random vectors that measure what a subspace misses. They find under a
/// hundredth of it, `MARGIN`, with a chance of at most 1.4e-6.
const PROBES: usize = 3;
const MARGIN: f64 = 100.0;

const MAX_ITERATIONS: u64 = 100;

/// Standard normal vectors.
pub(super) fn random(shape: (usize, usize), seed: Seed) -> Result<Array2<f64>> {
    let mut block = memory::zeros(shape)?;
    seed.fill_normal(0, block.as_slice_mut().expect("a new matrix is contiguous"));
    Ok(block)
}

fn orthonormal(block: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    Ok(linalg::qr(block.t())?.q.t().as_standard_layout().into_owned())
}

/// The triplets within the span of the orthonormal `basis`, given its `images`.
pub(super) fn rotate(
    a: &Operator<'_>,
    basis: ArrayView2<'_, f64>,
    images: ArrayView2<'_, f64>,
) -> Result<Triplets> {
    let svd = linalg::svd(images.t())?;
    Ok(Triplets {
        right: combine(Rows::all(basis.as_standard_layout().view()), svd.vh.view())?,
        left: svd.u.reversed_axes(),
        residuals: Array1::zeros(basis.nrows()),
        next: 0.0,
        negligible: a.negligible(svd.singular_values.view()),
        values: svd.singular_values,
        converged: true,
        route: Route::Refined,
        left_is_product: true,
    })
}

/// The span of a few random rows, if it suggests that the rank asked for is all
/// the rank there is. Then they span the row space, and one pass is enough.
pub(super) fn pilot(a: &Operator<'_>, goal: &Goal<'_>) -> Result<Option<Array2<f64>>> {
    let ((rows, cols), count) = (a.shape(), 2 * goal.rank + 4);
    if a.nonzeros().is_some() || 4 * count > rows.min(cols) {
        return Ok(None);
    }
    let picks = goal.seed.purpose("pilot rows").stream().subset(count, rows as u64);
    let mut sample = memory::zeros((count, cols))?;
    for (mut to, row) in sample.rows_mut().into_iter().zip(picks) {
        to.assign(&a.rows(false, row as usize..row as usize + 1)?.row(0));
    }
    let svd = linalg::svd(sample.t())?;
    let low_rank = svd.singular_values[goal.rank] < 1e-6 * svd.singular_values[0];
    Ok(low_rank.then(|| svd.u.t().slice(s![..goal.rank, ..]).to_owned()))
}

/// Improves approximate right singular vectors to the tolerance: in one pass if
/// they span the row space, and by Lanczos steps from there if not.
pub(super) fn refine(
    a: &Operator<'_>,
    start: ArrayView2<'_, f64>,
    goal: &Goal<'_>,
) -> Result<Triplets> {
    let ((rows, cols), rank) = (a.shape(), goal.rank);
    goal.progress.report("passes", 0, 1)?;
    let filler = random((rank - start.nrows(), cols), goal.seed.purpose("filler"))?;
    let basis = orthonormal(concatenate![Axis(0), start, filler].view())?;
    let mut probes = random((PROBES, cols), goal.seed.purpose("probes"))?;
    let shares = dots(Rows::all(basis.view()), probes.view())?;
    probes -= &combine(Rows::all(basis.view()), shares.view())?;

    let images = a.apply(false, concatenate![Axis(0), basis, probes].view())?;
    let mut found = rotate(a, basis.view(), images.slice(s![..rank, ..]))?;
    // The Frobenius norm of A outside the basis bounds every residual.
    let missed = length(images.slice(s![rank.., ..])) / (PROBES as f64).sqrt();
    let last = found.values[found.rank().max(1) - 1];
    let small = MARGIN * missed <= goal.tolerance * last && found.rank() == rank;
    if small || missed <= found.negligible {
        found.residuals.fill(missed + a.noise(found.values[0]));
        found.next = missed.min(found.negligible.max(goal.tolerance * last));
        return Ok(found);
    }
    let start = if rows < cols { found.left } else { found.right };
    Ok(Triplets { route: Route::Refined, ..lanczos::lanczos(a, Some(start.view()), goal)? })
}

/// Subspace iteration on A itself, or on Aᵀ if `transposed`. It resolves values
/// that are lost in AᵀA, down to the rounding level of A.
pub(super) fn iterate(
    a: &Operator<'_>,
    transposed: bool,
    mut basis: Array2<f64>,
    goal: &Goal<'_>,
) -> Result<Triplets> {
    let mut iteration = 0;
    loop {
        goal.progress.report("iterations", iteration, MAX_ITERATIONS)?;
        iteration += 1;
        let mut found = rotate(a, basis.view(), a.apply(transposed, basis.view())?.view())?;
        let back = a.apply(!transposed, found.left.view())?;
        let noise = a.noise(found.values[0]);
        for i in 0..goal.rank {
            let value = found.values[i];
            let residual = length(&(&back.row(i) - &(&found.right.row(i) * value)));
            found.residuals[i] = residual + noise;
            // A value that only seems to be zero has a large residual.
            let floor = if value > found.negligible { 4.0 * noise } else { found.negligible };
            found.converged &= residual <= floor.max(goal.tolerance * value);
        }
        if found.converged || iteration == MAX_ITERATIONS {
            found.truncate(goal.rank);
            return Ok(found);
        }
        basis = orthonormal(back.view())?;
    }
}
