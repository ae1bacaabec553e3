//! Singular values near the rounding level: whether they are zero, and what they are if not.
//!
//! Every route errs by about ε·σ₁, which hides a column of flags beside one of timestamps.
//! But rounding harms each column only in proportion to its own length, so a method that
//! respects this finds σᵢ to about ε‖Dvᵢ‖, with D the columns' lengths. Jacobi's does, and
//! the same holds of the rows.

use ndarray::{Array1, ArrayView1, ArrayView2, Axis};

use super::problem::{Problem, ROUNDING};
use super::triplets::OfAdjoint;
use super::{Route, Triplets, exact, gaussian_block};
use crate::linalg::{self, jacobi};
use crate::numbers::length;
use crate::operator::Adjoint;
use crate::{Double, Result};

/// Random products that estimate the lengths of all rows, each to about a factor of 2.
const PROBES: usize = 8;

/// Lines whose lengths differ by more than this can hide a value that is well determined:
/// along the shorter side, and along the longer, where a few are short by chance.
const UNEQUAL: [f64; 2] = [1e5, 1e8];

/// The most multiplications, mn·min(m, n), for Jacobi's method and for a QR decomposition
/// before it. Each is a few seconds' worth.
const AFFORDABLE_JACOBI: f64 = 1e9;
const AFFORDABLE_QR: f64 = 1e11;

/// A spectrum that comes this near the rounding level may well go on below it.
const CLEAR_GAP: f64 = 1e4;

/// The lengths of the rows and of the columns of A.
struct Lengths {
    rows: Array1<f64>,
    cols: Array1<f64>,
}

/// Looks again at the values of `found` that rounding hides or blurs, and says what is
/// still in doubt. It costs nothing unless there are some.
pub(super) fn resolve<T: Double>(
    problem: &Problem<'_, T>,
    mut found: Triplets<T>,
) -> Result<Triplets<T>> {
    let (last, epsilon) = (found.values.len() - 1, problem.profile.epsilon);
    let blurred =
        found.rank <= last || (found.converged && found.value_error() > problem.goal.tolerance);
    // Errors of this size in the entries could make such a value out of nothing.
    let (short, long) = problem.sides();
    let coarse = 2.0 * epsilon * (1.0 + (short as f64 / long as f64).sqrt());
    let suspect = epsilon > f64::EPSILON
        && found.values[found.rank.max(1) - 1] <= coarse * (found.values[0] + problem.offset);
    if found.values[0] == 0.0 || !(blurred || suspect) {
        return Ok(found);
    }

    let lengths = Lengths::estimate(problem)?;
    if blurred {
        let wide = lengths.rows.len() < lengths.cols.len();
        let (across, along) =
            if wide { (&lengths.rows, &lengths.cols) } else { (&lengths.cols, &lengths.rows) };
        // A centred row can be nothing but the rounding of the mean.
        let floor = |is_rows: bool| if is_rows { problem.noise(0.0) } else { 0.0 };
        let (across, along) = (spread(across, floor(wide)), spread(along, floor(!wide)));
        let whole = along > UNEQUAL[0] && problem.full_cost() <= AFFORDABLE_JACOBI;
        let reduced = across > UNEQUAL[0]
            && (short as f64).powi(3) <= AFFORDABLE_JACOBI
            && (problem.full_cost() <= AFFORDABLE_QR || found.route == Route::Exact);
        // Short lines along the longer side are mostly chance, unless they are columns.
        let worthwhile = across > UNEQUAL[0] || along > UNEQUAL[usize::from(!wide)];
        if worthwhile && (whole || reduced) {
            found = graded(problem, whole)?;
            found.unresolved |= !whole && along > UNEQUAL[1];
        } else {
            let near =
                found.rank > 0 && found.values[found.rank - 1] < CLEAR_GAP * found.negligible;
            found.unresolved = near || across > UNEQUAL[0] || along > UNEQUAL[1];
        }
        found.unresolved &= found.rank <= last;
    }
    if epsilon > f64::EPSILON {
        let is_noise = |&i: &usize| {
            let v = found.right.column(i);
            let shift =
                problem.profile.offsets.as_ref().map_or(0.0, |offsets| weighted(offsets, v));
            // The size of the entries that it feels. Noise grows with the root of their number.
            let (down, across) = ((found.left.nrows() as f64).sqrt(), (v.len() as f64).sqrt());
            let by_rows = match found.left.ncols() {
                0 => crate::numbers::largest(&lengths.rows),
                _ => weighted(&lengths.rows, found.left.column(i)),
            };
            let entry = (weighted(&lengths.cols, v) / down).min(by_rows / across) + shift / down;
            found.values[i] <= coarse * entry * down.max(across)
        };
        found.beyond_precision = (0..found.rank).find(is_noise);
    }
    Ok(found)
}

impl Lengths {
    fn estimate<T: Double>(problem: &Problem<'_, T>) -> Result<Self> {
        let ((rows, cols), seed) = (problem.a.size(), problem.goal.seed.purpose("lengths"));
        let of_rows =
            |block: ndarray::Array2<T>| block.map_axis(Axis(1), length) / (PROBES as f64).sqrt();
        Ok(Self {
            rows: of_rows(problem.apply(gaussian_block(cols, PROBES, seed.child(0))?.view())?),
            cols: of_rows(
                problem.apply_adjoint(gaussian_block(rows, PROBES, seed.child(1))?.view())?,
            ),
        })
    }
}

/// The ratio of the longest to the shortest of the `lengths` above `floor`.
fn spread(lengths: &Array1<f64>, floor: f64) -> f64 {
    let counted = || lengths.iter().copied().filter(|&length| length > floor);
    counted().fold(0.0, f64::max) / counted().fold(f64::MAX, f64::min)
}

/// ‖diag(`weights`)·`vector`‖.
fn weighted<T: Double>(weights: &Array1<f64>, vector: ArrayView1<'_, T>) -> f64 {
    length(&ndarray::Zip::from(weights).and(vector).map_collect(|weight, x| weight * x.modulus()))
}

/// The triplets by Jacobi's method: on the `whole` matrix, which allows for unequal rows
/// and columns, or on the triangle of its QR decomposition, which allows for unequal
/// lines along the shorter side only.
fn graded<T: Double>(problem: &Problem<'_, T>, whole: bool) -> Result<Triplets<T>> {
    let (rank, wide) = (problem.goal.rank, problem.a.size().0 < problem.a.size().1);
    let adjoint = Adjoint(problem.a);
    let tall = if wide { problem.with(&adjoint) } else { *problem };
    let (short, long) = tall.sides();
    let matrix = if whole { tall.rows(0..long)? } else { exact::triangle(&tall)? };
    let svd = jacobi::svd(matrix.view(), &|| tall.goal.progress.report("sweeps", 0, 1))?;
    let (values, right) = (svd.singular_values, svd.vh.t().mapv(T::conjugate));

    let lengths = |axis| matrix.map_axis(Axis(axis), length);
    let (cols, rows) = (lengths(0), lengths(1));
    let shift = |vectors: ArrayView2<'_, T>, i: usize| match &problem.profile.offsets {
        Some(offsets) if offsets.len() == vectors.nrows() => weighted(offsets, vectors.column(i)),
        _ => problem.offset,
    };
    // What each triplet feels of the lengths of the lines, and of the offsets.
    let felt = |i: usize| {
        let by_rows = if whole { weighted(&rows, svd.u.column(i)) } else { f64::MAX };
        let shift = match (wide, whole) {
            (false, _) => shift(right.view(), i),
            (true, true) => shift(svd.u.view(), i),
            (true, false) => problem.offset,
        };
        (weighted(&cols, right.column(i)).min(by_rows), shift)
    };
    let felt: Vec<(f64, f64)> = (0..short).map(felt).collect();
    let zero_below = |i: usize| problem.rank_tolerance() * felt[i].0 + ROUNDING * felt[i].1;
    let nonzero = (0..short).take_while(|&i| values[i] > zero_below(i)).count();

    // A larger value's vectors are off by its relative error, and so are those after it.
    let mut worst: f64 = 0.0;
    let rounding = (0..rank).map(|i| {
        worst = worst
            .max(exact::rounding(problem, felt[i].0, felt[i].1) / values[i].max(f64::MIN_POSITIVE));
        if i < nonzero { worst * values[i] } else { zero_below(i).max(values[i]) }
    });
    let rounding: Array1<f64> = rounding.collect();
    let kept = ndarray::s![.., ..rank];
    // In order of size, Gram–Schmidt takes out what the large columns leave in the small.
    let left = match whole {
        true => svd.u.slice(kept).to_owned(),
        false => linalg::qr(exact::images(&tall, right.slice(kept))?.view())?.q,
    };
    let found = Triplets {
        residuals: rounding.clone(),
        rounding,
        rank: nonzero.min(rank),
        negligible: (nonzero..short).map(zero_below).fold(0.0, f64::max),
        // Noise from long lines may stand above a true value, and has then spoilt it.
        unresolved: (nonzero..short).any(|i| values[i] > zero_below(i))
            || (nonzero > 0 && values[nonzero - 1] < CLEAR_GAP * zero_below(nonzero - 1)),
        next: values.get(rank).copied().unwrap_or(0.0),
        ..Triplets::new(
            values.slice(ndarray::s![..rank]).to_owned(),
            left,
            right.slice(kept).to_owned(),
            Route::Exact,
        )
    };
    Ok(if wide { found.adjoint() } else { found })
}
