//! The log-determinant tr ln A of a positive definite matrix.

use rp_core::ndarray::{Array2, Zip};
use rp_core::numbers::pairwise_sum;
use rp_core::{Matrix, Progress, Scalar, Seed, linalg};

use super::Job;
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
    let diagonal: Vec<f64> = match form {
        Form::Dense(dense) => dense.diag().iter().map(|entry| entry.re()).collect(),
        Form::Sparse(sparse) => {
            (0..sparse.rows()).map(|i| sparse.get(i, i).map_or(0.0, |x| x.re())).collect()
        }
        _ => return Ok(None),
    };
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
            Zip::indexed(&mut scaled).and(dense).par_for_each(|(row, col), to, entry| {
                *to = entry.scaled(scales[row] * scales[col]);
            });
            Matrix::Dense(scaled)
        }
        _ => unreachable!("only those have a diagonal"),
    };
    let logarithms: Vec<f64> = diagonal.iter().map(|entry| entry.ln()).collect();
    Ok(Some((scaled, pairwise_sum(&logarithms))))
}

/// ln det A and its rounding error, unless A is too near singular for that to be small.
///
/// The factor is exact for A + E, which adds tr A⁻¹E. With entries of E about ε√n times the
/// diagonal's, that is about ε√n·‖A⁻¹‖_F, and a few solves estimate the norm.
pub(super) fn by_cholesky(matrix: Array2<f64>) -> Result<Option<[f64; 2]>> {
    const PROBES: usize = 4;
    const MARGIN: f64 = 16.0;
    let (dim, unit) = (matrix.nrows(), rp_core::numbers::largest(matrix.diag()));
    let Some(factor) = linalg::cholesky(matrix, f64::EPSILON * unit)? else { return Ok(None) };
    let mut probes = Array2::zeros((dim, PROBES));
    Seed::new(0).fill_normal(0, probes.as_slice_mut().expect("a new array is contiguous"));
    linalg::solve_triangular(factor.view(), true, probes.view_mut())?;
    linalg::solve_triangular(factor.view(), false, probes.view_mut())?;
    let inverse = rp_core::numbers::length(&probes) / (PROBES as f64).sqrt();
    let logarithms: Vec<f64> = factor.diag().iter().map(|pivot| 2.0 * pivot.ln()).collect();
    let summing: f64 = logarithms.iter().map(|logarithm| logarithm.abs()).sum();
    let rounding = MARGIN * f64::EPSILON * ((dim as f64).sqrt() * unit * inverse + summing);
    Ok((rounding < 0.01).then(|| [pairwise_sum(&logarithms), rounding]))
}
