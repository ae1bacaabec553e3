//! Variational quantum SVD.

use numpy::{Element, IntoPyArray};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rp_core::{Complex64, Double, Seed};
use rp_quantum::{Program, Vqsvd};

use crate::circuit::Circuit;
use crate::failure::Result;
use crate::input::{Input, holds};
use crate::{given, work};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Training {
    rank: usize,
    depth: Option<usize>,
    blocks: Option<usize>,
    learning_rate: Option<f64>,
    tol: Option<f64>,
    max_iter: Option<usize>,
    seed: u64,
}

impl Training {
    fn run<'py, T: Double + Element>(&self, a: &Bound<'py, PyAny>) -> Result<Bound<'py, PyTuple>> {
        let mut method = Vqsvd::new(self.rank).seed(Seed::new(self.seed));
        method = given(method, self.depth, Vqsvd::depth);
        method = given(method, self.blocks, Vqsvd::blocks);
        method = given(method, self.learning_rate, Vqsvd::learning_rate);
        method = given(method, self.tol, Vqsvd::tolerance);
        method = given(method, self.max_iter, Vqsvd::max_iterations);
        let (py, input) = (a.py(), Input::<T>::new(a)?);
        let parts = input.parts()?;
        let found = work::run(py, |progress| Ok(method.progress(progress).run(&parts.view()?)?))?;
        let parts = (
            found.svd.u.into_pyarray(py),
            found.svd.singular_values.into_pyarray(py),
            found.svd.vh.into_pyarray(py),
            found.residuals.into_pyarray(py),
            found.converged,
            found.history.into_pyarray(py),
            Circuit::from(Program::unmeasured(found.left)),
            Circuit::from(Program::unmeasured(found.right)),
        );
        Ok(parts.into_pyobject(py)?)
    }
}

/// U, the values, Vᴴ, the residuals, whether it converged, the history and both circuits.
#[pyfunction]
pub(crate) fn vqsvd<'py>(a: &Bound<'py, PyAny>, job: Training) -> Result<Bound<'py, PyTuple>> {
    if holds::<Complex64>(a) { job.run::<Complex64>(a) } else { job.run::<f64>(a) }
}
