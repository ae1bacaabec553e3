//! Block Lanczos with thick restarts, on the Gram matrix of the shorter side.
//!
//! Golub and Underwood (1977); the restarts are Wu and Simon's (2000),
//! doi:10.1137/S0895479898334605. Only short vectors are stored and orthogonalised,
//! so a step costs little beyond its two products.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ShapeBuilder, s};

use super::basis::{Basis, copy_in_bands, times};
use super::problem::ROUNDING;
use super::{PartialSvd, cost, gaussian_block};
use crate::linalg::inner;
use crate::operator::Times;
use crate::{Double, Result, linalg, memory};

/// The basis grows beyond its least size only up to this many numbers, 256 MB.
const BASIS_ENTRIES: usize = 1 << 25;

/// Eigenvalues within this many tolerances of one another count as copies of one.
const CLUSTER: f64 = 100.0;

/// Residuals seldom gain more digits than this in a step, so no check is due before.
const DIGITS_PER_STEP: f64 = 1.2;

/// AᴴA for a tall A, known by its products.
pub(super) struct Squared<'a, T> {
    pub dim: usize,
    pub times: Times<'a, T>,
    /// The vectors of a block that it multiplies best.
    pub width: usize,
    /// The time for one vector of such a block, in the units of [`cost`].
    pub cost: f64,
    /// The norm of what was subtracted from A's entries, which rounding still sees.
    pub offset: f64,
    /// The iteration gives up after this many vectors.
    pub most_vectors: usize,
}

/// Where an iteration begins.
#[derive(Clone, Copy)]
pub(super) enum Start<'a, T> {
    Random,
    /// Near these vectors, which may miss a direction.
    Near(ArrayView2<'a, T>),
    /// At these, which another iteration has found, so that the first step only tests them.
    At(ArrayView2<'a, T>),
}

/// Ritz pairs of the Gram matrix, largest first.
pub(super) struct RitzPairs<T> {
    /// One more than were asked for, if there are.
    pub values: Array1<f64>,
    pub vectors: Array2<T>,
    pub residuals: Array1<f64>,
    pub converged: bool,
    /// How many of those asked for are large enough to be known to the tolerance.
    pub resolved: usize,
}

/// The leading pairs, by a block that is wide enough for any repeated value. Some more
/// vectors come with them if `spare` is set, or any is not resolved.
pub(super) fn leading_pairs<T: Double>(
    gram: &Squared<'_, T>,
    goal: PartialSvd<'_>,
    start: Start<'_, T>,
    spare: bool,
) -> Result<RitzPairs<T>> {
    let (dim, rank) = (gram.dim, goal.rank);
    let wide = (rank + 2).next_multiple_of(4).max(gram.width).min(dim);
    let width = match start {
        Start::Random => gram.width.min(dim),
        Start::Near(_) => wide,
        Start::At(vectors) => return ritz_pairs(gram, goal, start, vectors.ncols(), spare),
    };
    let pairs = ritz_pairs(gram, goal, start, width, spare)?;
    // A block finds no more copies of a value than it has vectors.
    let cluster = (CLUSTER * goal.tolerance).clamp(1e-8, 1e-2);
    let filled = |i: usize| pairs.values[i + width - 1] > (1.0 - cluster) * pairs.values[i];
    if width < wide && pairs.converged && (0..(rank + 1).saturating_sub(width)).any(filled) {
        return ritz_pairs(gram, goal, Start::Random, wide, spare);
    }
    Ok(pairs)
}

fn ritz_pairs<T: Double>(
    gram: &Squared<'_, T>,
    goal: PartialSvd<'_>,
    start: Start<'_, T>,
    width: usize,
    spare: bool,
) -> Result<RitzPairs<T>> {
    let (dim, rank) = (gram.dim, goal.rank);
    let ample = (BASIS_ENTRIES / dim).min(cost::basis_size(gram, rank, width));
    let capacity =
        Some(ample.max(2 * rank + 4 * width)).filter(|size| size + width < dim).unwrap_or(dim);
    let max_steps = (500 + 4 * rank / width).min(gram.most_vectors / width).max(rank / width + 1);

    let seed = goal.seed.purpose("lanczos");
    let mut basis = Basis::new(capacity, dim, seed.child(1))?;
    // The lower triangle of the Gram matrix in that basis.
    let mut projected = memory::zeros::<T>((capacity, capacity))?;
    let mut block = match start {
        Start::At(vectors) => laid_out(vectors.to_owned()),
        _ => gaussian_block::<T>(dim, width, seed.child(0))?,
    };
    if let Start::Near(vectors) = start {
        // The noise stays, or a start that misses a direction could pass for converged.
        let weight = T::of(3.0 * (dim as f64).sqrt());
        block.slice_mut(s![.., ..vectors.ncols()]).scaled_add(weight, &vectors);
    }
    let least = if let Start::At(_) = start { rank } else { rank + 1 };
    let mut before = lengths(&block);
    let (mut step, mut recent, mut schedule) = (0, 0, Schedule::default());
    loop {
        goal.progress.report("iterations", step as u64, max_steps as u64)?;
        step += 1;
        let first = basis.len();
        basis.extend(block.view(), &before)?;
        let len = basis.len();
        block = laid_out((gram.times)(basis.since(first))?);
        // All but rounding errors lies in the last two blocks, except after a restart.
        let mut new = projected.slice_mut(s![first..len, ..len]).reversed_axes();
        new.slice_mut(s![recent.., ..]).assign(&basis.project_out(recent, &mut block)?);
        before = lengths(&block);
        new.zip_mut_with(&basis.project_out(0, &mut block)?, |sum, &more| {
            *sum = (*sum + more).conjugate()
        });
        recent = first;

        let (last, full) =
            (len == dim || step >= max_steps, len + width > capacity && capacity < dim);
        if !last && !full && (len < least || step < schedule.next) {
            continue;
        }
        let restarted = rank + capacity.saturating_sub(rank + width) / 3;
        let pairs_of = |count: usize| {
            linalg::leading_eigen(projected.slice(s![..len, ..len]), len.min(count + 1), count)
        };
        let (mut values, mut coordinates) = pairs_of(if full { restarted } else { rank })?;
        values.mapv_inplace(|value| value.max(0.0));
        // Only the newest block has a product that leaves the basis.
        let leaving = times(block.view(), true, block.view())?;
        let tails = coordinates.slice(s![first.., ..rank]);
        // That Gram matrix is squared too, so a residual can cancel to less than its rounding.
        let (lost, images) = (4.0 * f64::EPSILON * leaving.diag().sum().re(), leaving.dot(&tails));
        let residual = |(tail, image): (ArrayView1<'_, T>, ArrayView1<'_, T>)| {
            (inner(tail, image).re().max(0.0) + lost * inner(tail, tail).re()).sqrt()
        };
        let residuals: Array1<f64> =
            tails.columns().into_iter().zip(images.columns()).map(residual).collect();
        let norm = values[0].sqrt();
        let floor = (norm * ROUNDING * (norm + gram.offset)).max(f64::MIN_POSITIVE);
        let excess = (0..rank)
            .map(|i| residuals[i] / (goal.tolerance * values[i] - floor).max(floor))
            .fold(0.0, f64::max);
        if excess <= 1.0 || last {
            let resolved =
                (0..rank).take_while(|&i| goal.tolerance * values[i] > 2.0 * floor).count();
            let kept =
                if spare || resolved < rank { len.min(rank + (rank / 2).max(8)) } else { rank };
            if kept > coordinates.ncols() {
                coordinates = pairs_of(kept)?.1;
            }
            let vectors = basis.expand(coordinates.slice(s![.., ..kept]))?;
            let (residuals, converged) = (residuals + floor, excess <= 1.0 || len == dim);
            return Ok(RitzPairs { values, vectors, residuals, converged, resolved });
        }
        let step_cost = width as f64 * (gram.cost + cost::orthogonalisation(dim, len));
        schedule.after_check(step, excess.log10(), cost::dense_eigen(len, rank) / step_cost);
        if full {
            basis.replace(basis.expand(coordinates.view())?.view());
            recent = 0;
            projected.fill(T::zero());
            let mut diagonal = projected.diag_mut().slice_move(s![..restarted]);
            diagonal.assign(&values.slice(s![..restarted]).mapv(T::of));
        }
    }
}

/// When to check for convergence, which can cost more than a step.
#[derive(Default)]
struct Schedule {
    next: usize,
    /// The step of the last check, and the digits that were missing then.
    last: Option<(usize, f64)>,
}

impl Schedule {
    /// `digits` are missing at this `step`, and a check costs as much as `price` steps.
    fn after_check(&mut self, step: usize, digits: f64, price: f64) {
        // Convergence speeds up, so the pace so far is doubled.
        let pace = self.last.map_or(DIGITS_PER_STEP, |(then, before)| {
            2.0 * (before - digits) / (step - then) as f64
        });
        let forecast = (digits / pace.clamp(0.2, DIGITS_PER_STEP)).min(step as f64 / 2.0 + 2.0);
        let wait = if price < 0.05 { 0.0 } else { forecast.max(price) };
        (self.next, self.last) = (step + wait.round() as usize, Some((step, digits)));
    }
}

/// `block` as the kernels take it best: a narrow or complex one with contiguous columns.
fn laid_out<T: Double>(block: Array2<T>) -> Array2<T> {
    if block.t().is_standard_layout() || (!T::IS_COMPLEX && block.ncols() >= 8) {
        return block;
    }
    let mut copy = Array2::zeros(block.dim().f());
    copy_in_bands(block.view(), copy.view_mut());
    copy
}

fn lengths<T: Double>(block: &Array2<T>) -> Vec<f64> {
    let Some(entries) = block.as_slice() else {
        return block
            .columns()
            .into_iter()
            .map(|column| inner(column, column).re().sqrt())
            .collect();
    };
    let mut squares = vec![0.0; block.ncols()];
    for row in entries.chunks_exact(block.ncols()) {
        squares.iter_mut().zip(row).for_each(|(sum, &x)| *sum += (x.conjugate() * x).re());
    }
    squares.into_iter().map(f64::sqrt).collect()
}
