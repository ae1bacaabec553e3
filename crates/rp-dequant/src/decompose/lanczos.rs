//! Block Lanczos with thick restarts, on the Gram matrix of the shorter side.
//!
//! Only short vectors are stored and orthogonalised, so a step costs little
//! beyond its two products. Values too small to survive squaring are left to
//! [`ritz::iterate`].

use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rp_core::{Result, linalg, memory};

use super::basis::Basis;
use super::{Goal, Operator, Triplets, ritz};
use crate::Route;
use crate::kernel::sparse::PANEL;
use crate::kernel::{Rows, dots};

/// Approximate eigenpairs of the Gram matrix, largest first.
struct Pairs {
    values: Array1<f64>,
    vectors: Array2<f64>,
    residuals: Array1<f64>,
    converged: bool,
    /// Whether the last value is too small to be known to the tolerance.
    squared_away: bool,
}

/// `start` holds vectors of the shorter side.
pub(super) fn lanczos(
    a: &Operator<'_>,
    start: Option<ArrayView2<'_, f64>>,
    goal: &Goal<'_>,
) -> Result<Triplets> {
    let ((rows, cols), rank) = (a.shape(), goal.rank);
    let (transposed, dim) = (rows < cols, rows.min(cols));
    // Narrow blocks need the fewest products, but reading a dense matrix takes
    // as long as multiplying eight vectors by it.
    let narrow = match a.nonzeros() {
        Some(_) => PANEL * (1 + rank / 32).min(4),
        None => (rank + 2).next_multiple_of(4).clamp(8, 16),
    };
    let wide = (rank + 2).next_multiple_of(4).max(narrow).min(dim);
    let width = if start.is_some() { wide } else { narrow.min(dim) };
    let mut pairs = eigenpairs(a, start, width, goal)?;
    // A block finds no more copies of a value than it has vectors.
    let filled = |i: usize| pairs.values[i + width - 1] > (1.0 - 1e-3) * pairs.values[i];
    if width < wide && (0..(rank + 1).saturating_sub(width)).any(filled) {
        pairs = eigenpairs(a, None, wide, goal)?;
    }

    if pairs.squared_away {
        let found = ritz::iterate(a, transposed, pairs.vectors, goal)?;
        return Ok(Triplets { route: Route::Randomized, ..found }.oriented(transposed));
    }
    let right = pairs.vectors.slice(s![..rank, ..]).to_owned();
    let values = pairs.values.slice(s![..rank]).mapv(f64::sqrt);
    let left = a.apply(transposed, (&right / &values.view().insert_axis(Axis(1))).view())?;
    let found = Triplets {
        residuals: pairs.residuals / &values,
        next: pairs.values.get(rank).map_or(0.0, |value| value.sqrt()),
        negligible: a.negligible(values.view()),
        converged: pairs.converged,
        route: Route::Randomized,
        left_is_product: true,
        values,
        left,
        right,
    };
    Ok(found.oriented(transposed))
}

fn eigenpairs(
    a: &Operator<'_>,
    start: Option<ArrayView2<'_, f64>>,
    width: usize,
    goal: &Goal<'_>,
) -> Result<Pairs> {
    let ((rows, cols), rank) = (a.shape(), goal.rank);
    let dim = rows.min(cols);
    let roomy = ((1 << 25) / dim).min(3 * rank + 8 * width + 32);
    let capacity =
        Some(roomy.max(2 * rank + 4 * width)).filter(|room| room + width < dim).unwrap_or(dim);
    let max_steps = 500 + 4 * rank / width;
    let step_cost = a.nonzeros().map_or(rows as f64 * cols as f64 / 4.0, |count| count as f64);

    let seed = goal.seed.purpose("lanczos");
    let mut basis = Basis::new(capacity, dim, seed.child(1))?;
    let mut projected = memory::zeros::<f64>((capacity, capacity))?;
    let mut block = ritz::random((width, dim), seed.child(0))?;
    if let Some(start) = start {
        // The noise stays, or a start that misses a direction could pass for converged.
        block.slice_mut(s![..start.nrows(), ..]).scaled_add(3.0 * (dim as f64).sqrt(), &start);
    }
    let mut before = lengths(&block);
    let (mut step, mut next_check, mut near) = (0, 0, 0);
    loop {
        goal.progress.report("iterations", step as u64, max_steps as u64)?;
        step += 1;
        let first = basis.len();
        basis.extend(block.view(), &before)?;
        let len = basis.len();
        block = a.gram(rows < cols, basis.since(first))?.as_standard_layout().into_owned();
        // All but rounding errors lies in the last two blocks, except after a restart.
        let mut shares = projected.slice_mut(s![first..len, ..len]);
        shares.slice_mut(s![.., near..]).assign(&basis.project_out(near, &mut block)?);
        before = lengths(&block);
        shares += &basis.project_out(0, &mut block)?;
        near = first;

        let (last, full) =
            (len == dim || step >= max_steps, len + width > capacity && capacity < dim);
        if !last && !full && (len <= rank || step < next_check) {
            continue;
        }
        let eigen = linalg::hermitian_eigen(projected.slice(s![..len, ..len]))?;
        let values = eigen.values.slice(s![..;-1]).mapv(|value| value.max(0.0));
        let coordinates = eigen.vectors.slice(s![.., ..;-1]).reversed_axes();
        // Only the newest block has a product that leaves the basis.
        let leaving = dots(Rows::all(block.view()), block.view())?;
        let residuals = coordinates
            .slice(s![..rank, first..])
            .map_axis(Axis(1), |tail| tail.dot(&leaving.dot(&tail)).max(0.0).sqrt());
        let norm = values[0].sqrt();
        let floor = (norm * a.noise(norm)).max(f64::MIN_POSITIVE);
        let excess = (0..rank)
            .map(|i| residuals[i] / (goal.tolerance * values[i] - floor).max(floor))
            .fold(0.0, f64::max);
        if excess <= 1.0 || last {
            let squared_away = goal.tolerance * values[rank - 1] <= 2.0 * floor;
            let kept = if squared_away { len.min(rank + (rank / 2).max(8)) } else { rank };
            let vectors = basis.expand(coordinates.slice(s![..kept, ..]))?;
            let (residuals, converged) = (residuals + floor, excess <= 1.0 || len == dim);
            return Ok(Pairs { values, vectors, residuals, converged, squared_away });
        }
        // Where a check costs as much as a step, skip those that cannot pass.
        if (len as f64).powi(3) * 4.0 > step_cost * width as f64 / 4.0 {
            next_check = step + (excess.log10() / 1.2).min(8.0) as usize;
        }
        if full {
            let kept = rank + (capacity - rank - width) / 3;
            let vectors = basis.expand(coordinates.slice(s![..kept, ..]))?;
            basis.replace(vectors.view());
            near = 0;
            projected.fill(0.0);
            projected.diag_mut().slice_mut(s![..kept]).assign(&values.slice(s![..kept]));
        }
    }
}

fn lengths(block: &Array2<f64>) -> Vec<f64> {
    block.rows().into_iter().map(|row| row.dot(&row).sqrt()).collect()
}
