//! Every error of the libraries becomes a `ValueError` with the same message.

use std::error::Error;

use pyo3::PyErr;
use pyo3::exceptions::PyValueError;

pub(crate) type Result<T> = std::result::Result<T, Failure>;

pub(crate) struct Failure(Box<dyn Error + Send + Sync>);

impl Failure {
    pub(crate) fn message(text: impl Into<String>) -> Self {
        Self(text.into().into())
    }
}

impl<E: Error + Send + Sync + 'static> From<E> for Failure {
    fn from(cause: E) -> Self {
        Self(Box::new(cause))
    }
}

impl From<Failure> for PyErr {
    fn from(Failure(cause): Failure) -> Self {
        cause
            .downcast()
            .map_or_else(|cause| PyValueError::new_err(cause.to_string()), |raised| *raised)
    }
}
