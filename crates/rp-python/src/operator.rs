//! Python's own functions as an operator.

use std::sync::OnceLock;

use numpy::{Element, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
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
    let operator = Callback { multiply: multiply.as_unbound(), shape, raised: OnceLock::new() };
    let found = work::run_apart(multiply.py(), |progress| work(&operator, progress));
    operator.raised.into_inner().map_or(found, |raised| Err(raised.into()))
}

impl Callback<'_> {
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
