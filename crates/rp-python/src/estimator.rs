//! What entropies and spectral sums share: the estimator's settings, and the matrices.

use numpy::Element;
use pyo3::prelude::*;
use rp_core::{Csr, MatrixView, Progress, Seed};
use rp_entropy::{Estimator, Probe};
use rp_io::Symmetrize;

use crate::failure::{Failure, Result};
use crate::given;
use crate::input::{Input, Parts};
use crate::operator::Callback;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings {
    method: String,
    tol: Option<f64>,
    abs_tol: Option<f64>,
    pub(crate) seed: u64,
    max_matvecs: Option<u64>,
    degree: Option<usize>,
    probes: Option<(u64, u64)>,
    probe: Option<String>,
    deflate: Option<usize>,
    bound: Option<f64>,
    pub(crate) width: Option<usize>,
    rank: Option<usize>,
    rescale: bool,
}

impl Settings {
    pub(crate) fn estimator<'a>(&self, progress: Progress<'a>) -> Result<Estimator<'a>> {
        let probe = self.probe.as_deref().map(str::parse::<Probe>).transpose()?;
        let mut estimator =
            Estimator::new(self.method.parse()?).seed(Seed::new(self.seed)).progress(progress);
        estimator = given(estimator, self.tol, Estimator::tolerance);
        estimator = given(estimator, self.abs_tol, Estimator::absolute_tolerance);
        estimator = given(estimator, self.max_matvecs, Estimator::max_products);
        estimator = given(estimator, self.degree, Estimator::degree);
        estimator =
            given(estimator, self.probes.map(|(from, to)| from..to), Estimator::probe_range);
        estimator = given(estimator, probe, Estimator::probe);
        estimator = given(estimator, self.deflate, Estimator::deflate);
        estimator = given(estimator, self.bound, Estimator::spectrum_bound);
        estimator = given(estimator, self.width, Estimator::width);
        Ok(given(estimator, self.rank, Estimator::rank).rescale(self.rescale))
    }
}

/// A matrix, and what to make of it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Source<'py> {
    /// A borrowed matrix, or the function of an operator.
    pub(crate) data: Bound<'py, PyAny>,
    /// "density", "normalize", "gram", "ket", "laplacian" or "normalized_laplacian".
    pub(crate) form: String,
    /// Of an operator: its size, and its trace if known.
    pub(crate) operator: Option<(usize, Option<f64>)>,
    /// Of a graph: how to join the two directions of an edge.
    symmetrize: Option<String>,
}

/// A [`Source`] whose matrix is borrowed.
pub(crate) enum Held<'a, T: Element> {
    Matrix(Input<'a, T>),
    Operator(Callback<'a>, Option<f64>),
}

/// One that can cross to another thread.
pub(crate) enum Sent<'a, T> {
    Matrix(Parts<'a, T>),
    Operator(&'a Callback<'a>, Option<f64>),
}

impl Source<'_> {
    pub(crate) fn hold<T: Element>(&self) -> Result<Held<'_, T>> {
        Ok(match self.operator {
            Some((dim, trace)) => Held::Operator(Callback::new(&self.data, (dim, dim)), trace),
            None => Held::Matrix(Input::new(&self.data)?),
        })
    }

    pub(crate) fn rule(&self) -> Result<Option<Symmetrize>> {
        Ok(self.symmetrize.as_deref().map(str::parse).transpose()?)
    }
}

impl<T: Element> Held<'_, T> {
    pub(crate) fn send(&self) -> Result<Sent<'_, T>> {
        Ok(match self {
            Self::Matrix(input) => Sent::Matrix(input.parts()?),
            Self::Operator(callback, trace) => Sent::Operator(callback, *trace),
        })
    }

    pub(crate) fn callback(&self) -> Option<&Callback<'_>> {
        if let Self::Operator(callback, _) = self { Some(callback) } else { None }
    }
}

/// A graph's adjacency matrix, with the two directions of each edge joined if there is a rule.
pub(crate) struct Adjacency<'a>(MatrixView<'a, f64>, Option<Csr<f64>>);

impl<'a> Adjacency<'a> {
    pub(crate) fn new(parts: Parts<'a, f64>, rule: Option<Symmetrize>) -> Result<Self> {
        let view = parts.view()?;
        Ok(Self(view, rule.map(|rule| rule.apply(&view)).transpose()?))
    }

    /// What `make` makes of it. An error names the argument that helps.
    pub(crate) fn laplacian<'s, R>(
        &'s self,
        make: impl FnOnce(&'s dyn rp_core::AsMatrix<f64>) -> rp_entropy::Result<R>,
    ) -> Result<R> {
        match make(self.1.as_ref().map_or(&self.0 as _, |joined| joined as _)) {
            Err(cause @ rp_entropy::Error::NotHermitian { .. }) => Err(Failure::message(format!(
                "{cause}; settle this with symmetrize='sum', 'mean' or 'max'"
            ))),
            made => Ok(made?),
        }
    }
}
