//! Singular triplets from block Lanczos on the Gram matrix of the shorter side.

use ndarray::{ArrayView2, s};

use super::krylov::leading_pairs;
use super::problem::{ORTHOGONALITY, Problem};
use super::{Route, Triplets, locking};
use crate::{Double, Result};

/// `start` holds vectors of the shorter side.
pub(super) fn lanczos<T: Double>(
    problem: &Problem<'_, T>,
    start: Option<ArrayView2<'_, T>>,
) -> Result<Triplets<T>> {
    problem.as_tall(|problem| {
        let (pairs, rank) = (leading_pairs(problem, start, false)?, problem.goal.rank);
        if pairs.resolved < rank {
            return locking::small_values(problem, pairs);
        }
        let values = pairs.values.slice(s![..rank]).mapv(f64::sqrt);
        let left = problem.apply((&pairs.vectors / &values.mapv(T::of)).view())?;
        let found = Triplets {
            residuals: pairs.residuals / &values,
            next: pairs.values.get(rank).map_or(0.0, |value| value.sqrt()),
            converged: pairs.converged,
            ..Triplets::new(values, left, pairs.vectors, Route::Lanczos)
        };
        Ok(problem.with_rounding(found, ORTHOGONALITY))
    })
}
