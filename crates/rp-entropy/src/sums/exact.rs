//! Spectral sums from all eigenvalues.

use rp_core::{Scalar, linalg};

use super::determinant;
use super::samples::{Effort, Measured, Outcome, Summary};
use super::survey::Edges;
use super::wanted::{Frame, Kind, Reading, Wanted};
use crate::density::Rho;
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::Stop;
use crate::exact::{fits_copies, form_entries, products_of};
use crate::lanczos::Node;
use crate::method::Method;
use crate::options::Options;

/// The time, in the units of [`Rho::cost`].
pub(super) fn cost<T: Scalar>(rho: &Rho<'_, T>, kind: &Kind) -> f64 {
    let factor = if has_cholesky::<T>(kind) { 0.8 } else { 5.0 };
    rho.cost_to_dense() + factor * Rho::<T>::ARITHMETIC * (rho.dim as f64).powi(3)
}

fn has_cholesky<T: Scalar>(kind: &Kind) -> bool {
    !T::IS_COMPLEX && matches!(kind, Kind::Logarithm { .. })
}

pub(super) fn solve<T: Scalar<Real = f64>>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    wanted: Wanted<'_>,
    options: &Options,
) -> Result<Outcome> {
    fits_copies::<T>(rho.dim, 4)?;
    options.afford(products_of(rho))?;
    engine.expect(products_of(rho));
    let kind = wanted.kind;
    let factored = match has_cholesky::<T>(kind) {
        true => determinant::by_cholesky(form_entries::<T, f64>(engine, rho)?)?,
        false => None,
    };
    let (edges, sums) = match factored {
        Some([value, rounding]) => (Edges::exact(0.0, 1.0)?, vec![[value, rounding, 0.0]]),
        None => {
            let values = linalg::all_eigenvalues(form_entries::<T, T>(engine, rho)?.view())?;
            let nodes: Vec<Node> = values.iter().rev().map(|&value| (value, 1.0)).collect();
            let edges = Edges::exact(nodes[0].0, values[0])?;
            let sums = (0..kind.targets()).map(|target| wanted.sums(target, &nodes, &edges));
            (edges, sums.collect::<Result<_>>()?)
        }
    };
    let found = sums.into_iter().enumerate().map(|(target, sums)| {
        let outputs =
            kind.outputs(target, Reading { sums, gaps: [0.0; 3] }, Frame { edges, dim: rho.dim });
        let measured =
            outputs.into_iter().map(|output| Measured { output, std_error: 0.0, margin: 0.0 });
        Summary { sums, measured: measured.collect() }.found(options.tolerance(), Stop::Rounding)
    });
    let (kind, found) = (kind.clone(), found.collect());
    Ok(Outcome { kind, found, method: Method::Exact, effort: Effort::default(), samples: None })
}
