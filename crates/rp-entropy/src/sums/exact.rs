//! Spectral sums from all eigenvalues, or from a Cholesky factor.

use rp_core::{Scalar, linalg};

use super::determinant;
use super::envelope::Envelope;
use super::samples::{Effort, Measured, Outcome, Summary};
use super::survey::Edges;
use super::wanted::{Frame, Kind, Reading, Wanted};
use crate::density::{Form, Rho};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::Stop;
use crate::exact::{fits_copies, form_entries, products_of};
use crate::lanczos::Node;
use crate::method::Method;
use crate::options::Options;

/// How a sum is found without probes.
pub(super) enum Route {
    Eigenvalues,
    Cholesky,
    SparseCholesky(Envelope),
}

impl Route {
    /// The fastest that applies.
    pub(super) fn new<T: Scalar>(rho: &Rho<'_, T>, kind: &Kind) -> Self {
        if T::IS_COMPLEX || !matches!(kind, Kind::Logarithm { .. }) {
            return Self::Eigenvalues;
        }
        let Form::Sparse(matrix) = rho.form else { return Self::Cholesky };
        let sparse = Self::SparseCholesky(Envelope::new(matrix));
        if sparse.cost(rho) <= Self::Cholesky.cost(rho) { sparse } else { Self::Cholesky }
    }

    /// The time, in the units of [`Rho::cost`].
    pub(super) fn cost<T: Scalar>(&self, rho: &Rho<'_, T>) -> f64 {
        let cube = Rho::<T>::ARITHMETIC * (rho.dim as f64).powi(3);
        match self {
            Self::Eigenvalues => rho.cost_to_dense() + 5.0 * cube,
            Self::Cholesky => rho.cost_to_dense() + 0.8 * cube,
            Self::SparseCholesky(envelope) => envelope.cost(),
        }
    }

    pub(super) fn fits<T: Scalar>(&self, rho: &Rho<'_, T>) -> Result<()> {
        match self {
            Self::SparseCholesky(envelope) => envelope.fits(),
            _ => fits_copies::<T>(rho.dim, 4),
        }
    }
}

pub(super) fn solve<T: Scalar<Real = f64>>(
    engine: Engine<'_, T>,
    (rho, route): (&Rho<'_, T>, &Route),
    wanted: Wanted<'_>,
    options: &Options,
) -> Result<Outcome> {
    route.fits(rho)?;
    options.afford(products_of(rho))?;
    engine.expect(products_of(rho));
    let kind = wanted.kind;
    let factored = match (route, rho.form) {
        (Route::SparseCholesky(envelope), Form::Sparse(matrix)) => {
            Some(determinant::of_sparse(matrix, envelope, &|| engine.count(0))?)
        }
        (Route::Cholesky, _) => determinant::of_dense(form_entries::<T, f64>(engine, rho)?)?,
        _ => None,
    };
    let (edges, sums) = match factored {
        Some([value, rounding]) => (Edges::exact(0.0, 1.0)?, vec![[value, rounding, 0.0]]),
        None => {
            let values = linalg::all_eigenvalues(form_entries::<T, T>(engine, rho)?.view())?;
            let nodes: Vec<Node> = values.iter().rev().map(|&value| (value, 1.0)).collect();
            let edges = Edges::of_decomposition(&values)?;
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
