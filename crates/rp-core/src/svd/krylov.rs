//! Block Lanczos with thick restarts, on the Gram matrix of the shorter side.
//!
//! Golub and Underwood (1977); the restarts are Wu and Simon's (2000),
//! doi:10.1137/S0895479898334605. Only short vectors are stored and orthogonalised,
//! so a step costs little beyond its two products.

use ndarray::{Array1, Array2, ArrayView2, ShapeBuilder, s};

use super::basis::{Basis, times};
use super::gaussian_block;
use super::problem::Problem;
use crate::kernel::product::NARROW_BLOCK;
use crate::linalg::inner;
use crate::operator::Storage;
use crate::{Double, Result, Scalar, linalg, memory};

/// The basis grows beyond its least size only up to this many numbers, 256 MB.
const BASIS_ENTRIES: usize = 1 << 25;

/// Eigenvalues within this share of one another count as copies of one.
const CLUSTER: f64 = 1e-3;

/// Residuals seldom gain more digits than this in a step, so no check is due before.
const DIGITS_PER_STEP: f64 = 1.2;

/// Ritz pairs of the Gram matrix, largest first.
pub(super) struct RitzPairs<T> {
    pub values: Array1<f64>,
    pub vectors: Array2<T>,
    pub residuals: Array1<f64>,
    pub converged: bool,
    /// How many of those asked for are large enough to be known to the tolerance.
    pub resolved: usize,
}

/// The leading pairs of a tall matrix, by a block that is wide enough for any repeated
/// value. Some more vectors come with them if `spare` is set, or any is not resolved.
pub(super) fn leading_pairs<T: Double>(
    problem: &Problem<'_, T>,
    start: Option<ArrayView2<'_, T>>,
    spare: bool,
) -> Result<RitzPairs<T>> {
    let (dim, rank) = (problem.a.size().1, problem.goal.rank);
    // Narrow blocks need the fewest products, but reading a dense matrix takes
    // as long as multiplying eight vectors by it.
    let narrow = match problem.profile.storage {
        Storage::Dense => (rank + 2).next_multiple_of(4).clamp(8, 16),
        Storage::Sparse { .. } | Storage::None => NARROW_BLOCK * (1 + rank / 32).min(4),
    };
    let wide = (rank + 2).next_multiple_of(4).max(narrow).min(dim);
    let width = if start.is_some() { wide } else { narrow.min(dim) };
    let pairs = ritz_pairs(problem, start, width, spare)?;
    // A block finds no more copies of a value than it has vectors.
    let filled = |i: usize| pairs.values[i + width - 1] > (1.0 - CLUSTER) * pairs.values[i];
    if width < wide && (0..(rank + 1).saturating_sub(width)).any(filled) {
        return ritz_pairs(problem, None, wide, spare);
    }
    Ok(pairs)
}

fn ritz_pairs<T: Double>(
    problem: &Problem<'_, T>,
    start: Option<ArrayView2<'_, T>>,
    width: usize,
    spare: bool,
) -> Result<RitzPairs<T>> {
    let ((rows, dim), goal) = (problem.a.size(), problem.goal);
    let rank = goal.rank;
    let ample = (BASIS_ENTRIES / dim).min(3 * rank + 8 * width + 32);
    let capacity =
        Some(ample.max(2 * rank + 4 * width)).filter(|size| size + width < dim).unwrap_or(dim);
    let max_steps = 500 + 4 * rank / width;
    let step_cost = match problem.profile.storage {
        Storage::Sparse { nonzeros } => nonzeros as f64,
        Storage::Dense | Storage::None => rows as f64 * dim as f64 / 4.0,
    };

    let seed = goal.seed.purpose("lanczos");
    let mut basis = Basis::new(capacity, dim, seed.child(1))?;
    // The lower triangle of the Gram matrix in that basis.
    let mut projected = memory::zeros::<T>((capacity, capacity))?;
    let mut block = gaussian_block::<T>(dim, width, seed.child(0))?;
    if let Some(start) = start {
        // The noise stays, or a start that misses a direction could pass for converged.
        block
            .slice_mut(s![.., ..start.ncols()])
            .scaled_add(T::of(3.0 * (dim as f64).sqrt()), &start);
    }
    let mut before = lengths(&block);
    let (mut step, mut next_check, mut recent) = (0, 0, 0);
    loop {
        goal.progress.report("iterations", step as u64, max_steps as u64)?;
        step += 1;
        let first = basis.len();
        basis.extend(block.view(), &before)?;
        let len = basis.len();
        block = by_columns(problem.apply_gram(basis.since(first))?);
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
        if !last && !full && (len <= rank || step < next_check) {
            continue;
        }
        let eigen = linalg::hermitian_eigen(projected.slice(s![..len, ..len]))?;
        let values = eigen.values.slice(s![..;-1]).mapv(|value| value.max(0.0));
        let coordinates = eigen.vectors.slice(s![.., ..;-1]);
        // Only the newest block has a product that leaves the basis.
        let leaving = times(block.view(), true, block.view())?;
        let tails = coordinates.slice(s![first.., ..rank]);
        // That Gram matrix is squared too, so a residual can cancel to less than its rounding.
        let lost = 4.0 * f64::EPSILON * leaving.diag().sum().re();
        let residual = |tail| {
            (inner(tail, leaving.dot(&tail).view()).re().max(0.0) + lost * inner(tail, tail).re())
                .sqrt()
        };
        let residuals: Array1<f64> = (0..rank).map(|i| residual(tails.column(i))).collect();
        let norm = values[0].sqrt();
        let floor = (norm * problem.noise(norm)).max(f64::MIN_POSITIVE);
        let excess = (0..rank)
            .map(|i| residuals[i] / (goal.tolerance * values[i] - floor).max(floor))
            .fold(0.0, f64::max);
        if excess <= 1.0 || last {
            let resolved =
                (0..rank).take_while(|&i| goal.tolerance * values[i] > 2.0 * floor).count();
            let kept =
                if spare || resolved < rank { len.min(rank + (rank / 2).max(8)) } else { rank };
            let vectors = basis.expand(coordinates.slice(s![.., ..kept]))?;
            let (residuals, converged) = (residuals + floor, excess <= 1.0 || len == dim);
            return Ok(RitzPairs { values, vectors, residuals, converged, resolved });
        }
        // Where a check costs as much as a step, skip those that cannot pass.
        if (len as f64).powi(3) * 4.0 > step_cost * width as f64 / 4.0 {
            next_check = step + (excess.log10() / DIGITS_PER_STEP).min(8.0) as usize;
        }
        if full {
            let kept = rank + (capacity - rank - width) / 3;
            let vectors = basis.expand(coordinates.slice(s![.., ..kept]))?;
            basis.replace(vectors.view());
            recent = 0;
            projected.fill(T::zero());
            projected
                .diag_mut()
                .slice_mut(s![..kept])
                .assign(&values.slice(s![..kept]).mapv(T::of));
        }
    }
}

/// `block` with contiguous columns.
fn by_columns<T: Scalar>(block: Array2<T>) -> Array2<T> {
    if block.t().is_standard_layout() {
        return block;
    }
    let mut copy = Array2::zeros(block.dim().f());
    copy.columns_mut().into_iter().zip(block.columns()).for_each(|(mut to, from)| to.assign(&from));
    copy
}

fn lengths<T: Double>(block: &Array2<T>) -> Vec<f64> {
    block.columns().into_iter().map(|column| inner(column, column).re().sqrt()).collect()
}
