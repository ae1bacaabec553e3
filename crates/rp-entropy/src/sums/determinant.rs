//! The log-determinant tr ln A of a positive definite matrix.

use rp_core::ndarray::Array2;
use rp_core::numbers::{largest, length, pairwise_sum};
use rp_core::threads::prelude::*;
use rp_core::{CsrView, Matrix, Progress, Scalar, Seed, linalg};

use super::Job;
use super::envelope::Envelope;
use super::samples::Outcome;
use super::wanted::{Kind, Wanted};
use crate::density::{Density, Form, Hermitian, Number};
use crate::error::{Error, Result};
use crate::method::Method;
use crate::options::Options;

pub(super) fn log_determinant(
    matrix: &Hermitian<'_>,
    (method, options, progress): (Method, &Options, Progress<'_>),
) -> Result<Outcome> {
    let function = |values: &mut [f64]| {
        values.iter_mut().for_each(|value| *value = value.ln());
        Ok(())
    };
    let (scaled, offset) = match &matrix.entries {
        Number::Real(entries) => {
            unit_diagonal(entries)?.map(|(m, sum)| (Hermitian::owning_real(m), sum))
        }
        Number::Complex(entries) => {
            unit_diagonal(entries)?.map(|(m, sum)| (Hermitian::owning_complex(m), sum))
        }
    }
    .map_or((None, 0.0), |(scaled, offset)| (Some(scaled), offset));
    let job = Job {
        wanted: Wanted { kind: &Kind::Logarithm { offset }, function: &function },
        method,
        options,
        progress,
    };
    job.run(scaled.as_ref().unwrap_or(matrix)).map_err(|error| match error {
        Error::Undefined { at, .. } => Error::NotPositiveDefinite { singular: at == 0.0 },
        other => other,
    })
}

/// D^−½·A·D^−½ for the diagonal D of a stored matrix, and ln det D. That takes the scales of the
/// rows out of the condition number, which decides both the steps and the rounding.
fn unit_diagonal<T: Scalar<Real = f64>>(
    entries: &Density<'_, T>,
) -> Result<Option<(Matrix<T>, f64)>> {
    let form = entries.undivided().form;
    let Some(diagonal) = entries.undivided().diagonal() else { return Ok(None) };
    if let Some(&least) = diagonal.iter().find(|&&entry| entry <= 0.0) {
        return Err(Error::NotPositiveDefinite { singular: least == 0.0 });
    }
    let scales: Vec<f64> = diagonal.iter().map(|entry| entry.sqrt().recip()).collect();
    let scaled = match form {
        Form::Sparse(sparse) => {
            let mut scaled = sparse.to_owned();
            for (row, mut entries) in scaled.outer_iterator_mut().enumerate() {
                entries
                    .iter_mut()
                    .for_each(|(col, entry)| *entry = entry.scaled(scales[row] * scales[col]));
            }
            Matrix::Sparse(scaled)
        }
        Form::Dense(dense) => {
            let mut scaled = rp_core::memory::zeros(dense.dim())?;
            scaled.outer_iter_mut().into_par_iter().enumerate().each(|(row, mut to)| {
                for ((to, entry), scale) in to.iter_mut().zip(dense.row(row)).zip(&scales) {
                    *to = entry.scaled(scales[row] * scale);
                }
            });
            Matrix::Dense(scaled)
        }
        _ => unreachable!("only those have a diagonal"),
    };
    let logarithms: Vec<f64> = diagonal.iter().map(|entry| entry.ln()).collect();
    Ok(Some((scaled, pairwise_sum(&logarithms))))
}

/// ln det A and its rounding error by Cholesky's method, unless A is too near singular for that
/// to be small.
pub(super) fn of_dense(matrix: Array2<f64>) -> Result<Option<[f64; 2]>> {
    let (dim, unit) = (matrix.nrows(), largest(matrix.diag()));
    let Some(factor) = linalg::cholesky(matrix, f64::EPSILON * unit)? else { return Ok(None) };
    let mut probes = Array2::from_shape_vec((dim, PROBES), probes(dim)).expect("it has this size");
    linalg::solve_triangular(factor.view(), true, probes.view_mut())?;
    Ok(of_factor(factor.diag().iter().copied(), unit.sqrt() * length(&probes)))
}

/// The same for a real sparse `matrix` with a unit diagonal, which is refused if it is too near singular.
pub(super) fn of_sparse<T: Scalar>(
    matrix: CsrView<'_, T>,
    envelope: &Envelope,
    poll: &dyn Fn() -> Result<()>,
) -> Result<[f64; 2]> {
    let (factor, mut probes) = (envelope.factor(matrix, poll)?, probes(matrix.rows()));
    probes.par_chunks_mut(matrix.rows()).each(|probe| factor.solve(probe));
    of_factor(factor.diagonal(), length(&probes))
        .ok_or(Error::NotPositiveDefinite { singular: true })
}

const PROBES: usize = 8;

fn probes(dim: usize) -> Vec<f64> {
    let mut probes = vec![0.0; dim * PROBES];
    Seed::new(0).fill_normal(0, &mut probes);
    probes
}

/// From the `diagonal` of the factor L, and the length of L⁻¹ times all the probes.
///
/// The factor is exact for A + E, which adds tr A⁻¹E. Entries of E are about ε times the diagonal's,
/// so that is about ε·tr A⁻¹, which the probes estimate.
fn of_factor(diagonal: impl Iterator<Item = f64>, solved: f64) -> Option<[f64; 2]> {
    const MARGIN: f64 = 32.0;
    let logarithms: Vec<f64> = diagonal.map(|pivot| 2.0 * pivot.ln()).collect();
    let summing: f64 = logarithms.iter().map(|logarithm| logarithm.abs()).sum();
    let rounding = MARGIN * f64::EPSILON * (solved * solved / PROBES as f64 + summing);
    (rounding < 0.1).then(|| [pairwise_sum(&logarithms), rounding])
}
