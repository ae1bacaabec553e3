//! Pairs that were found in `f32` are tested on the matrix in `f64`, and mended if they fail.

use ndarray::{Axis, s};

use super::basis::times;
use super::gaussian_block;
use super::krylov::{RitzPairs, Start, leading_pairs};
use super::lanczos::squared;
use super::problem::Problem;
use crate::{Double, Result, linalg};

/// Random combinations of the vectors that measure all their residuals at once.
pub(super) const PROBES: usize = 8;

/// A unit vector's products with them are shorter than this with a chance of 1e-4.
const SHORTEST_PROBE: f64 = 0.68;

/// Whether `pairs` meet the tolerance, by one product with a few vectors. If so, they get the
/// residuals that this vouches for, which are about ten times the true ones.
pub(super) fn pass_probes<T: Double>(
    problem: &Problem<'_, T>,
    pairs: &mut RitzPairs<T>,
) -> Result<bool> {
    let goal = problem.goal;
    let (values, vectors) =
        (pairs.values.slice(s![..goal.rank]), pairs.vectors.slice(s![.., ..goal.rank]));
    if goal.rank <= PROBES || values[goal.rank - 1] <= f64::from(f32::EPSILON) * values[0] {
        return Ok(false);
    }
    // The matrix of residuals, each over its own value, times random vectors. That is at least
    // as long as its largest singular value times their products with one unit vector.
    let weights = gaussian_block::<T>(goal.rank, PROBES, goal.seed.purpose("gram probes"))?;
    let scaled = &weights / &values.mapv(T::of).insert_axis(Axis(1));
    let images = problem.apply_gram(times(vectors, false, scaled.view())?.view())?;
    let missed = images - times(vectors, false, weights.view())?;
    let bound = linalg::singular_values(missed.view())?[0] / SHORTEST_PROBE;
    if bound <= goal.tolerance {
        pairs.residuals = &values * bound;
    }
    Ok(bound <= goal.tolerance)
}

/// `rough` pairs, each measured in `f64` and iterated until they meet the tolerance.
pub(super) fn polish<T: Double>(
    problem: &Problem<'_, T>,
    rough: &RitzPairs<T>,
) -> Result<RitzPairs<T>> {
    let rank = problem.goal.rank;
    let start = Start::At(rough.vectors.slice(s![.., ..rank]));
    let mut pairs = leading_pairs(&squared(problem, None, false), problem.goal, start, false)?;
    // A few steps from the wanted vectors say little of the next value.
    let next = rough.values.get(rank).map(|next| next.min(pairs.values[rank - 1]));
    pairs.values = pairs.values.iter().take(rank).copied().chain(next).collect();
    Ok(pairs)
}
