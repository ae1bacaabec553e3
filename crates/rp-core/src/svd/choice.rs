//! The choice of the cheapest route.

use super::problem::Problem;
use super::survey::Survey;
use super::{Precision, Triplets, cost, gram, lanczos, refine};
use crate::operator::Table;
use crate::{Double, Result, memory};

/// Below this many multiplications, mn·min(m, n), a full SVD beats any other route.
const TINY: f64 = 2e6;

/// Work that costs less than this is not worth a trial in `f32`.
const WORTH_SINGLE: f64 = 3e8;

/// `f32` is tried where the last eigenvalue is at least this share of the sum of all, over the
/// tolerance: for a Gram matrix, which must pass as it is, and for Lanczos, which can go on in `f64`.
const SINGLE_GRAM: f64 = 1e-9;
const SINGLE_LANCZOS: f64 = 2e-11;

/// The least such share at which a Gram matrix in `f64` is likely to do.
const DOUBLE_GRAM: f64 = 1e-14;

/// A Gram matrix that costs this many times as much as Lanczos should is not kept in reserve.
const DEAREST_GRAM: f64 = 12.0;

/// The triplets by the route that should be soonest, or `None` if that is a full SVD.
pub(super) fn cheapest<T: Double>(problem: &Problem<'_, T>) -> Result<Option<Triplets<T>>> {
    let ((short, long), goal) = (problem.sides(), problem.goal);
    if problem.full_cost() <= TINY {
        return Ok(None);
    }
    let survey = Survey::of(problem)?;
    if 8 * goal.rank + 16 <= short
        && let Some(start) = survey.as_ref().map(Survey::row_space).transpose()?.flatten()
    {
        return refine::refine(problem, start.view()).map(Some);
    }
    // A long matrix takes a QR decomposition first, which Lanczos avoids.
    let mostly_wanted = 3 * goal.rank >= short && long <= 64 * short;
    let Some(table) = problem.a.table() else {
        return (!mostly_wanted).then(|| lanczos::lanczos(problem, None)).transpose();
    };

    let forecast = Forecast::of(problem, &table, survey.as_ref());
    let mut tried = false;
    if forecast.lanczos < forecast.gram && !mostly_wanted {
        // Where the spectrum is flatter than it seemed, the Gram matrix bounds the loss.
        let found = lanczos::within(problem, forecast.lanczos_precision, 1.5 * forecast.gram)?;
        if found.converged || forecast.gram.is_infinite() {
            return Ok(Some(found));
        }
        tried = true;
    }
    if forecast.gram.is_finite()
        && let Some(found) = gram::by_gram(problem, &table, forecast.gram_precision)?
    {
        return Ok(Some(found));
    }
    (!mostly_wanted || tried).then(|| lanczos::lanczos(problem, None)).transpose()
}

/// The time that each route should take, in the precision that suits it.
struct Forecast {
    /// Infinite if it would not fit in memory, or not meet the tolerance.
    gram: f64,
    gram_precision: Precision,
    lanczos: f64,
    lanczos_precision: Precision,
}

impl Forecast {
    fn of<T: Double>(
        problem: &Problem<'_, T>,
        table: &Table<'_>,
        survey: Option<&Survey<T>>,
    ) -> Self {
        let ((rows, cols), short, goal) = (problem.a.size(), problem.sides().0, problem.goal);
        let share = survey.map(|survey| survey.last_share() * goal.tolerance);
        let forming = table.gram_cost(rows < cols);
        let is_possible = table.suits_single()
            && forming > WORTH_SINGLE
            && survey.is_some_and(Survey::is_moderate);
        let precision = |least: f64| match is_possible && share.is_some_and(|share| share >= least)
        {
            true => Precision::Single,
            false => Precision::Double,
        };
        let (gram_precision, lanczos_precision) =
            (precision(SINGLE_GRAM), precision(SINGLE_LANCZOS));
        let entries = rows as f64 * cols as f64;

        let [direct, iterated] = cost::eigen(short, goal.rank);
        let gram = direct.min(iterated)
            + match gram_precision {
                Precision::Single => cost::SINGLE * forming + 30.0 * entries,
                Precision::Double => forming,
            };
        let fits = memory::ensure_fits("a Gram matrix", 24 * (short as u128).pow(2)).is_ok();
        // With most of the vectors at hand, that route can mend small values itself.
        let resolves = 3 * goal.rank >= short
            || short <= 128
            || share.is_none_or(|share| share >= DOUBLE_GRAM);

        let single = lanczos_precision == Precision::Single;
        let (width, product) =
            cost::block(problem.profile.storage, (rows, cols), goal.rank, single);
        let usual = cost::usual_vectors(goal.rank, width);
        // Beyond the last value that is wanted, each step gains what a Chebyshev polynomial does.
        let vectors = survey.and_then(|survey| survey.fall(width)).map_or(usual, |fall| {
            let steps = 2.0 - goal.tolerance.ln() / (2.0 * fall.max(1.001) - 1.0).acosh();
            (1.5 * usual).min(1.5 * goal.rank as f64 + steps * width as f64)
        });
        let test = if single { 3.0 * entries * goal.rank.max(8) as f64 } else { 0.0 };
        let lanczos = cost::lanczos(short, goal.rank, vectors, product) + test;
        Self {
            gram: if fits && resolves && gram < DEAREST_GRAM * lanczos {
                gram
            } else {
                f64::INFINITY
            },
            gram_precision,
            lanczos,
            lanczos_precision,
        }
    }
}
