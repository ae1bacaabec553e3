//! Python's own functions as an operator.

use std::sync::OnceLock;

use numpy::{Element, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use rp_core::ndarray::{ArrayView1, ArrayView2, ArrayViewMut1, ArrayViewMut2, Axis};
use rp_core::{AdjointOperator, Error, Operator, Progress, Scalar};

use crate::failure::Result;
use crate::work;

/// A matrix of this shape, as a function `multiply(block, adjoint)` of blocks of columns.
pub(crate) struct Callback<'a> {
    multiply: &'a Py<PyAny>,
    shape: (usize, usize),
    /// Its first exception, which reaches the caller unchanged.
    raised: OnceLock<PyErr>,
}

/// Runs `work` on the operator that `multiply` defines.
pub(crate) fn run<R: Send>(
    multiply: &Bound<'_, PyAny>,
    shape: (usize, usize),
    work: impl FnOnce(&Callback<'_>, Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    let operator = Callback::new(multiply, shape);
    run_calling(multiply.py(), &[&operator], |progress| work(&operator, progress))
}

/// Runs `work`, which may call Python through any of the `callbacks`.
pub(crate) fn run_calling<R: Send>(
    py: Python<'_>,
    callbacks: &[&Callback<'_>],
    work: impl FnOnce(Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    let found = if callbacks.is_empty() { work::run(py, work) } else { work::run_apart(py, work) };
    let raised = callbacks.iter().find_map(|callback| callback.raised.get());
    raised.map_or(found, |raised| Err(raised.clone_ref(py).into()))
}

impl<'a> Callback<'a> {
    pub(crate) fn new(multiply: &'a Bound<'_, PyAny>, shape: (usize, usize)) -> Self {
        Self { multiply: multiply.as_unbound(), shape, raised: OnceLock::new() }
    }

    /// Replaces `values` by their images, which the function gives as one column.
    pub(crate) fn map(&self, values: &mut [f64]) -> rp_core::Result<()> {
        let column = ArrayView1::from(&*values).insert_axis(Axis(1)).to_owned();
        self.call(column.view(), false, ArrayViewMut1::from(values).insert_axis(Axis(1)))
    }

    fn call<T: Scalar + Element>(
        &self,
        x: ArrayView2<'_, T>,
        adjoint: bool,
        mut out: ArrayViewMut2<'_, T>,
    ) -> rp_core::Result<()> {
        let call = |py: Python<'_>| -> PyResult<_> {
            let product = self.multiply.bind(py).call1((x.to_pyarray(py), adjoint))?;
            let product: PyReadonlyArray2<'_, T> = product.extract()?;
            let product = product.as_array();
            let rows = Error::check_size("the rows of a product", out.nrows(), product.nrows());
            let cols = Error::check_size("the columns of a product", out.ncols(), product.ncols());
            Ok(rows.and(cols).map(|()| out.assign(&product)))
        };
        Python::attach(call).unwrap_or_else(|raised| {
            let _ = self.raised.set(raised);
            Err(Error::Cancelled)
        })
    }
}

impl<T: Scalar + Element> Operator<T> for Callback<'_> {
    fn size(&self) -> (usize, usize) {
        self.shape
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> rp_core::Result<()> {
        self.call(x, false, out)
    }
}

impl<T: Scalar + Element> AdjointOperator<T> for Callback<'_> {
    fn apply_adjoint_into(
        &self,
        x: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> rp_core::Result<()> {
        self.call(x, true, out)
    }
}
