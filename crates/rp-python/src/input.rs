//! Borrowing NumPy's and SciPy's matrices.

use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rp_core::ndarray::ArrayView2;
use rp_core::{CsrView, MatrixView};

use crate::failure::{Failure, Result};

/// An array, or a CSR matrix as `(values, indices, row starts, shape)`.
pub(crate) enum Input<'py, T: Element> {
    Dense(PyReadonlyArray2<'py, T>),
    Sparse(
        PyReadonlyArray1<'py, T>,
        PyReadonlyArray1<'py, u32>,
        PyReadonlyArray1<'py, usize>,
        (usize, usize),
    ),
}

/// An [`Input`] that can cross to another thread.
#[derive(Clone, Copy)]
pub(crate) enum Parts<'a, T> {
    Dense(ArrayView2<'a, T>),
    Sparse(&'a [T], &'a [u32], &'a [usize], (usize, usize)),
}

/// Whether the matrix holds numbers of type `T`.
pub(crate) fn holds<T: Element>(matrix: &Bound<'_, PyAny>) -> bool {
    match matrix.cast::<PyTuple>() {
        Ok(parts) => parts.get_item(0).is_ok_and(|values| values.cast::<PyArray1<T>>().is_ok()),
        Err(_) => matrix.cast::<PyArray2<T>>().is_ok(),
    }
}

/// Calls the generic function `f` in `f32` if `single`, and otherwise in `f64`.
macro_rules! in_precision {
    ($single:expr, $($f:ident).+($($argument:expr),*)) => {
        if $single { $($f).+::<f32>($($argument),*) } else { $($f).+::<f64>($($argument),*) }
    };
}
pub(crate) use in_precision;

/// Calls a generic function in the precision of `matrix`.
macro_rules! by_precision {
    ($matrix:expr, $($call:tt)*) => {
        $crate::input::in_precision!($crate::input::holds::<f32>($matrix), $($call)*)
    };
}
pub(crate) use by_precision;

impl<'py, T: Element> Input<'py, T> {
    pub(crate) fn new(matrix: &Bound<'py, PyAny>) -> Result<Self> {
        if let Ok(dense) = matrix.cast::<PyArray2<T>>() {
            return Ok(Self::Dense(dense.try_readonly()?));
        }
        let (values, indices, starts, shape) = matrix.extract()?;
        Ok(Self::Sparse(values, indices, starts, shape))
    }

    pub(crate) fn parts(&self) -> Result<Parts<'_, T>> {
        Ok(match self {
            Self::Dense(dense) => Parts::Dense(dense.as_array()),
            Self::Sparse(values, indices, starts, shape) => {
                Parts::Sparse(values.as_slice()?, indices.as_slice()?, starts.as_slice()?, *shape)
            }
        })
    }
}

impl<'a, T> Parts<'a, T> {
    /// Checks a sparse matrix's structure, which takes a pass over its indices.
    pub(crate) fn view(self) -> Result<MatrixView<'a, T>> {
        Ok(match self {
            Self::Dense(dense) => MatrixView::Dense(dense),
            Self::Sparse(values, indices, starts, shape) => MatrixView::Sparse(
                CsrView::try_new(shape, starts, indices, values).map_err(|(.., cause)| {
                    Failure::message(format!("the sparse matrix is malformed: {cause}"))
                })?,
            ),
        })
    }

    /// The numbers that are stored.
    pub(crate) fn entries(&self) -> usize {
        match self {
            Self::Dense(dense) => dense.len(),
            Self::Sparse(values, ..) => values.len(),
        }
    }
}
