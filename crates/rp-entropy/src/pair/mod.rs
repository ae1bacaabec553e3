//! Two states together: whether they are the same, and whether the support of σ holds that of ρ.

mod entry;

use rp_core::kernel::sparse_row;
use rp_core::threads::prelude::*;
use rp_core::{CsrView, MatrixView, Real, Scalar};

use crate::density::{Form, Rho, epsilon};
use crate::engine::{Block, Engine};
use crate::error::{Error, Result};
use crate::lanczos::{MOST_STEPS, Recurrence};
use crate::options::Options;
use crate::probes::Probe;

/// Whether both are stored with the same entries.
pub(crate) fn are_equal<T: Scalar>(rho: &Rho<'_, T>, sigma: &Rho<'_, T>) -> bool {
    match (rho.form, sigma.form) {
        (Form::Sparse(one), Form::Sparse(two)) => one == two,
        (Form::Dense(one), Form::Dense(two))
        | (Form::Factor(MatrixView::Dense(one)), Form::Factor(MatrixView::Dense(two))) => {
            one == two
        }
        _ => false,
    }
}

/// Bounds on −tr ρ ln σ, if both are stored and σ is diagonal. Its eigenvalues then keep all their
/// digits however small they are, as those of a thermal state in its own basis must.
pub(crate) fn cross_entropy_to_diagonal<T: Scalar>(
    rho: &Rho<'_, T>,
    sigma: &Rho<'_, T>,
) -> Result<Option<[f64; 2]>> {
    let is_off = |(row, col): (usize, usize), entry: &T| row != col && !entry.is_zero();
    let is_diagonal = match sigma.form {
        Form::Dense(dense) => !dense.indexed_iter().any(|(place, entry)| is_off(place, entry)),
        Form::Sparse(sparse) => {
            !sparse.iter().any(|(entry, (i, j))| is_off((i as usize, j as usize), entry))
        }
        _ => false,
    };
    let diagonals =
        (is_diagonal && rho.dim == sigma.dim).then(|| rho.diagonal().zip(sigma.diagonal()));
    let Some((weights, values)) = diagonals.flatten() else { return Ok(None) };
    let (mut terms, mut in_kernel) = (Vec::new(), 0.0);
    for (weight, value) in weights.into_iter().zip(values) {
        if value > 0.0 { terms.push(-weight * value.ln()) } else { in_kernel += weight }
    }
    // An amplitude that should be 0 leaves the square of a rounding.
    if in_kernel > 16.0 * (f64::EPSILON + epsilon::<T>().powi(2)) {
        return Err(Error::NotFullRank { at_most: 0.0 });
    }
    let value = rp_core::numbers::pairwise_sum(&terms);
    let rounding = (4.0 * epsilon::<T>() + 16.0 * f64::EPSILON) * (1.0 + value.abs());
    Ok(Some([value - rounding, value + rounding]))
}

/// An eigenvalue of `sigma` up to this is zero to working precision.
pub(crate) fn zero<T: Scalar>(sigma: &Rho<'_, T>) -> f64 {
    let norm = sigma.purity.unwrap_or(1.0).sqrt();
    norm * (4.0 * epsilon::<T>() / (sigma.dim as f64).sqrt() + 2048.0 * f64::EPSILON)
}

/// Refuses a `rho` with weight on the kernel of `sigma`, where both are sparse and that is a
/// Laplacian, whose components span its kernel. Returns whether that settled it.
pub(crate) fn check_components<T: Scalar>(rho: &Rho<'_, T>, sigma: &Rho<'_, T>) -> Result<bool> {
    let (Form::Sparse(first), Form::Sparse(second), Some(graph)) =
        (rho.form, sigma.form, sigma.graph)
    else {
        return Ok(false);
    };
    let (components, mut squares) = (components(second), vec![0.0; rho.dim]);
    let root = |node: usize| graph.roots.as_ref().map_or(1.0, |roots| roots[node]);
    (0..rho.dim).for_each(|node| squares[components[node]] += root(node).powi(2));
    let (mut weight, mut rounding) = (0.0, 0.0);
    for row in 0..rho.dim {
        let (cols, entries) = sparse_row(&first, row);
        let inside = cols
            .iter()
            .zip(entries)
            .filter(|&(&col, _)| components[col as usize] == components[row]);
        let terms = inside.map(|(&col, entry)| entry.re().as_f64() * root(col as usize));
        let (sum, size) =
            terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
        let share = root(row) / squares[components[row]];
        weight += share * sum;
        rounding += share * size * (4.0 * epsilon::<T>() + cols.len() as f64 * f64::EPSILON);
    }
    if weight > rounding { Err(Error::NotFullRank { at_most: 0.0 }) } else { Ok(true) }
}

/// The first node of each node's component.
fn components<T: Scalar>(graph: CsrView<'_, T>) -> Vec<usize> {
    let mut found = vec![usize::MAX; graph.rows()];
    for first in 0..graph.rows() {
        let mut waiting = Vec::from_iter((found[first] == usize::MAX).then_some(first));
        while let Some(node) = waiting.pop() {
            if found[node] == usize::MAX {
                found[node] = first;
                let (ends, weights) = sparse_row(&graph, node);
                let edges = ends.iter().zip(weights).filter(|(_, weight)| !weight.is_zero());
                waiting.extend(
                    edges.map(|(&end, _)| end as usize).filter(|&end| found[end] == usize::MAX),
                );
            }
        }
    }
    found
}

/// Refuses a `rho` whose image reaches into the kernel of `sigma`, by a Lanczos run on that from
/// a vector of the image. Returns whether that was ruled out within so many `products`.
pub(crate) fn check_support<'a, T: Scalar>(
    engine: Engine<'a, T>,
    (rho, sigma): (Rho<'a, T>, Rho<'a, T>),
    options: &Options,
    products: u64,
) -> Result<bool> {
    let z = Probe::Gaussian.draw(engine, rho.dim, options.seed.purpose("support"), 0..1)?;
    let mut image = engine.block(rho.dim, 1)?;
    engine.step(&rho, (&[1.0], &z), (&[0.0], &mut image))?;
    let (mut recurrence, zero) = (Recurrence::new(engine, sigma, image)?, zero(&sigma));
    let (most, mut steps) = (products.min(2 * MOST_STEPS) as usize, 4);
    loop {
        recurrence.advance(steps)?;
        let matrix = &recurrence.tridiagonals[0];
        // Rounding tilts the kernel towards the image by less than the root of this.
        let slack = epsilon::<T>() * matrix.mass;
        let nodes = matrix.rule(steps, None)?;
        let Some(&(lowest, _)) = nodes.first() else { return Ok(true) };
        if nodes.iter().filter(|node| node.0 <= zero).map(|node| node.1).sum::<f64>() > slack {
            return Err(Error::NotFullRank { at_most: lowest.max(0.0) });
        } else if recurrence.has_ended() || matrix.mass_beyond(0.0) <= slack {
            return Ok(true);
        } else if steps >= most {
            return Ok(false);
        }
        steps = (steps + steps / 2).min(most);
    }
}

/// Bw for the Laplacian `rho` = BBᵀ, where w is the product of `signs` at the ends of each edge.
/// Those products are uncorrelated, which is all that a trace estimate needs.
pub(crate) fn edge_probes<'a, T: Scalar>(
    engine: Engine<'a, T>,
    rho: &Rho<'_, T>,
    signs: &Block<'_, T>,
) -> Result<Block<'a, T>> {
    let Form::Sparse(laplacian) = rho.form else { unreachable!("a graph's Laplacian is sparse") };
    let (width, signs): (_, &[T]) = (signs.width, signs);
    let mut out = engine.block(rho.dim, width)?;
    let rows = out.par_chunks_mut(width).enumerate().with_min_len(4096);
    rows.shared_if(engine.split).each(|(row, out)| {
        let (ends, entries) = sparse_row(&laplacian, row);
        out.fill(T::zero());
        for (&end, entry) in ends.iter().zip(entries).filter(|&(&end, _)| end as usize != row) {
            let root = (-entry.re().as_f64() / rho.trace).sqrt();
            let factor = T::of(if row < end as usize { root } else { -root });
            let others = &signs[end as usize * width..];
            out.iter_mut().zip(others).for_each(|(sum, &sign)| *sum += factor * sign);
        }
        out.iter_mut().zip(&signs[row * width..]).for_each(|(sum, &sign)| *sum *= sign);
    });
    Ok(out)
}
