//! The shortest solution of a system with more columns than rows, which lies in their span.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::LeastSquaresRoute::{Cholesky, Qr};
use super::LeastSquaresSolution;
use super::factor::Factor;
use super::refine::{STABLE, System};
use super::routes::{factor_gram, factor_triangle};
use crate::numbers::{check_finite, largest, length, relative, unit_near};
use crate::operator::{Gram, Scaled};
use crate::passes::Chunk;
use crate::{AdjointOperator, Operator, Result, linalg};

/// The most rounds of refinement.
const ROUNDS: usize = 12;

/// x = Aᵀz with (AAᵀ + λI)z = b, refined on A. `None` unless the rows are clearly independent.
pub(super) fn by_cholesky(
    system: &System<'_>,
    chunk: Chunk<'_>,
) -> Result<Option<LeastSquaresSolution>> {
    let system = system.with_one_scale();
    let (ridge, b) = (system.ridge_rows()[0].powi(2), &chunk.targets * &system.target_scales);
    chunk.with_operator(|a| {
        let a = Scaled { inner: a, scales: system.scales.view() };
        system.count_pass()?;
        let Gram { mut matrix, errors } =
            a.table().expect("a chunk is stored").gram(true, false, system.job.progress)?;
        matrix.diag_mut().mapv_inplace(|entry| entry + ridge);
        // Scaling the equations changes no solution of a system that has one.
        let scales = matrix.diag().mapv(|entry| unit_near(entry.sqrt()).recip());
        let down = scales.view().insert_axis(Axis(1));
        let gram = Gram { matrix: matrix * &scales * down, errors: errors * &scales };
        let Some((factor, None)) = factor_gram(gram)? else { return Ok(None) };

        let (mut x, mut z) = (Array2::zeros((a.size().1, b.ncols())), Array2::zeros(b.dim()));
        let (mut residual, mut missed, mut error) = (b.clone(), b.clone(), f64::MAX);
        for _ in 0..ROUNDS {
            let step = factor.apply(factor.apply_transposed((&missed * &down).view())?)? * down;
            system.count_pass()?;
            x += &a.apply_adjoint(step.view())?;
            z += &step;
            system.count_pass()?;
            residual = &b - &a.apply(x.view())?;
            missed = &residual - &(&z * ridge);
            // x solves the problem whose b is less by what is missed.
            let share = |col: usize| {
                relative(
                    length(missed.column(col)),
                    (system.norm() * length(x.column(col))).hypot(length(b.column(col))),
                )
            };
            let before =
                std::mem::replace(&mut error, (0..b.ncols()).map(share).fold(0.0, f64::max));
            if error > 0.3 * before || error <= system.job.tolerance.unwrap_or(f64::EPSILON / 64.0)
            {
                break;
            }
        }
        let [largest_value, least] = factor.extremes.unwrap_or_default();
        let sizes = |col: usize| {
            relative(length(&(&missed.column(col) * &scales)) / least, length(x.column(col)))
        };
        let forward =
            (0..b.ncols()).map(sizes).fold(0.0, f64::max) + STABLE * largest_value / least;
        let x = x * system.scales[0] / &system.target_scales;
        check_finite(&x)?;
        Ok(Some(LeastSquaresSolution {
            residuals: (0..b.ncols())
                .map(|col| relative(length(residual.column(col)), length(b.column(col))))
                .collect(),
            rank: Some(if ridge > 0.0 { x.nrows() } else { b.nrows() }),
            x,
            backward_error: error,
            error: Some((2.0 * forward).min(1.0)),
            converged: error <= system.job.tolerance.unwrap_or(0.0).max(STABLE),
            route: Cholesky,
            passes: system.passes.get(),
        }))
    })
}

/// With Aᵀ = QR, x = Qy for the solution y of the square system Rᵀy = b.
pub(super) fn by_qr(system: &System<'_>, chunk: Chunk<'_>) -> Result<LeastSquaresSolution> {
    let (system, (rows, cols)) = (system.with_one_scale(), chunk.points.shape());
    system.count_pass()?;
    let entries = chunk.with_operator(|a| a.entries_in(0..rows, 0..cols))? * system.scales[0];
    let linalg::Qr { q, r } = linalg::qr(entries.t())?;
    // Reversing the equations and the unknowns makes Rᵀ upper triangular.
    let b = &chunk.targets.slice(s![..;-1, ..]) * &system.target_scales;
    let triangle = concatenate![Axis(1), r.t().slice(s![..;-1, ..;-1]), b];
    let ridge = Array1::from_elem(rows, largest(&system.ridge_rows()));
    let (factor, y) = factor_triangle(&system, triangle.view(), ridge, &Array1::ones(rows))?;
    let basis = q.slice(s![.., ..;-1]).to_owned();
    let start = linalg::matmul(basis.view(), y.view())?;
    let factor = Factor::within(factor, basis);
    let mut at = system.evaluate(start, true)?;
    if !system.finish(&factor, &at, Qr)?.converged {
        at = system.refine(
            &factor,
            at,
            false,
            system.most_passes().min(system.passes.get() + 30),
        )?;
    }
    let found = system.finish(&factor, &at, Qr)?;
    Ok(LeastSquaresSolution {
        rank: if system.job.ridge > 0.0 { Some(cols) } else { found.rank },
        ..found
    })
}
