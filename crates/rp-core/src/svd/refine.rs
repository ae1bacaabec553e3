//! From approximate right singular vectors to accurate triplets.

use ndarray::{ArrayView2, Axis, concatenate, s};

use super::basis::times;
use super::lanczos::lanczos;
use super::problem::{ORTHOGONALITY, Problem};
use super::subspace::rayleigh_ritz;
use super::{Route, Triplets, gaussian_block};
use crate::numbers::length;
use crate::{Double, Result, linalg};

/// Random vectors that measure what a subspace misses. They find under a
/// hundredth of it, `MARGIN`, with a chance of at most 1.4e-6.
const PROBES: usize = 3;
const MARGIN: f64 = 100.0;

/// Improves `start` to the tolerance: in one pass if it spans the row space, and by
/// Lanczos steps from there if not.
pub(super) fn refine<T: Double>(
    problem: &Problem<'_, T>,
    start: ArrayView2<'_, T>,
) -> Result<Triplets<T>> {
    let ((rows, cols), goal) = (problem.a.size(), problem.goal);
    goal.progress.report("passes", 0, 1)?;
    let filler = gaussian_block(cols, goal.rank - start.ncols(), goal.seed.purpose("filler"))?;
    let basis = linalg::qr(concatenate![Axis(1), start, filler].view())?.q;
    let mut probes = gaussian_block(cols, PROBES, goal.seed.purpose("probes"))?;
    probes -= &times(basis.view(), false, times(basis.view(), true, probes.view())?.view())?;

    let images = problem.apply(concatenate![Axis(1), basis, probes].view())?;
    let mut found = problem.with_rounding(
        rayleigh_ritz(basis.view(), images.slice(s![.., ..goal.rank]))?,
        ORTHOGONALITY,
    );
    // The Frobenius norm of A outside the basis bounds every residual.
    let missed = length(images.slice(s![.., goal.rank..])) / (PROBES as f64).sqrt();
    let only_rounding = missed <= found.negligible;
    let bound = problem.noise(found.values[0]) + missed * if only_rounding { 1.0 } else { MARGIN };
    if only_rounding || bound <= goal.tolerance * found.values[goal.rank - 1] {
        found.residuals.mapv_inplace(|rounding| rounding.max(bound));
        found.next = missed;
        return Ok(found);
    }
    let start = if rows < cols { found.left } else { found.right };
    Ok(Triplets { route: Route::Refined, ..lanczos(problem, Some(start.view()))? })
}
