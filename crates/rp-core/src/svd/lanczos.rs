//! Singular triplets from block Lanczos on the Gram matrix of the shorter side.

use ndarray::{Array2, ArrayView2, s};

use super::krylov::{RitzPairs, Squared, Start, leading_pairs};
use super::problem::{ORTHOGONALITY, Problem};
use super::{Precision, Route, Triplets, cost, locking, single};
use crate::operator::{Table, Times};
use crate::{Double, Result};

/// Products in `f32` seldom pass the probes at a tolerance below this.
const LEAST_PROBED: f64 = 3e-6;

/// `start` holds vectors of the shorter side.
pub(super) fn lanczos<T: Double>(
    problem: &Problem<'_, T>,
    start: Option<ArrayView2<'_, T>>,
) -> Result<Triplets<T>> {
    iterate(problem, start.map_or(Start::Random, Start::Near), Precision::Double, f64::MAX)
}

/// From a random start, giving up after about this much `time`. In single precision the
/// vectors are then tested in double, and improved if they fall short.
pub(super) fn within<T: Double>(
    problem: &Problem<'_, T>,
    precision: Precision,
    time: f64,
) -> Result<Triplets<T>> {
    iterate(problem, Start::Random, precision, time)
}

fn iterate<T: Double>(
    problem: &Problem<'_, T>,
    start: Start<'_, T>,
    precision: Precision,
    time: f64,
) -> Result<Triplets<T>> {
    let table = problem.a.table();
    problem.as_tall(|problem| {
        let limited = |mut gram: Squared<'_, T>, goal| {
            let each = gram.cost + cost::orthogonalisation(gram.dim, 2 * problem.goal.rank);
            gram.most_vectors = (time / each) as usize;
            leading_pairs(&gram, goal, start, false)
        };
        let rough = table
            .as_ref()
            .filter(|_| precision == Precision::Single)
            .and_then(Table::gram_times_in_single);
        let pairs = if let Some(times) = rough {
            // Half of the tolerance is left for the rounding of `f32`, and more for the probes,
            // which overstate the residuals but spare a product with every vector.
            let probed =
                problem.goal.tolerance >= LEAST_PROBED && problem.goal.rank > 2 * single::PROBES;
            let goal =
                problem.goal.tolerance(problem.goal.tolerance / if probed { 12.0 } else { 2.0 });
            match limited(squared(problem, Some(times), true), goal) {
                Ok(mut pairs) if pairs.converged => {
                    match probed && single::pass_probes(problem, &mut pairs)? {
                        true => pairs,
                        false => single::polish(problem, &pairs)?,
                    }
                }
                Ok(pairs) => pairs,
                Err(crate::Error::Overflow { .. }) => {
                    limited(squared(problem, None, false), problem.goal)?
                }
                Err(other) => return Err(other),
            }
        } else {
            let fused = table.as_ref().map(Table::fused_gram_times).transpose()?.flatten();
            limited(squared(problem, fused, false), problem.goal)?
        };
        match pairs.resolved < problem.goal.rank && (pairs.converged || time == f64::MAX) {
            true => locking::small_values(problem, pairs),
            false => triplets(problem, pairs, Route::Lanczos),
        }
    })
}

/// AᴴA of a tall matrix: by a faster product of a real table, or else by the operator's own.
pub(super) fn squared<'a, T: Double>(
    problem: &'a Problem<'_, T>,
    real: Option<Times<'a, f64>>,
    single: bool,
) -> Squared<'a, T> {
    let (width, cost) =
        cost::block(problem.profile.storage, problem.a.size(), problem.goal.rank, single);
    let times: Times<'a, T> = match real {
        Some(times) => Box::new(move |x| problem.counted(2, as_type(times(x.mapv(T::re).view())?))),
        None => Box::new(|x| problem.apply_gram(x)),
    };
    Squared {
        dim: problem.a.size().1,
        times,
        width,
        cost,
        offset: problem.offset,
        most_vectors: usize::MAX,
    }
}

/// Real numbers as `T`, without a copy if that is `f64`.
pub(super) fn as_type<T: Double>(values: Array2<f64>) -> Array2<T> {
    values.mapv_into_any(T::of)
}

/// The triplets of a tall matrix from the `pairs` of its Gram matrix.
pub(super) fn triplets<T: Double>(
    problem: &Problem<'_, T>,
    pairs: RitzPairs<T>,
    route: Route,
) -> Result<Triplets<T>> {
    let rank = problem.goal.rank;
    let values = pairs.values.slice(s![..rank]).mapv(|value| value.max(f64::MIN_POSITIVE).sqrt());
    let right = pairs.vectors.slice_move(s![.., ..rank]);
    let found = Triplets {
        residuals: pairs.residuals / &values,
        next: pairs.values.get(rank).map_or(0.0, |value| value.max(0.0).sqrt()),
        converged: pairs.converged,
        ..Triplets::new(values.clone(), problem.left_of(right.view(), values.view())?, right, route)
    };
    Ok(problem.with_rounding(found, ORTHOGONALITY))
}
