//! A matrix that Python reads in passes: what is done to each block, and the call that sums them.

use std::sync::OnceLock;

use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    ToPyArray,
};
use pyo3::prelude::*;
use rp_core::ndarray::ArrayView2;
use rp_core::passes::{Chunk, Minuend, Moments, Residual, Residuals};
use rp_core::{Error, Progress, Real};

use crate::failure::Result;
use crate::input::Input;
use crate::work;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// The number of rows, and each column's mean and length about it.
pub(crate) type GivenMoments<'py> = (usize, PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);
pub(crate) type MadeMoments<'py> = (usize, Vector<'py>, Vector<'py>);

pub(crate) fn taken((rows, mean, lengths): &GivenMoments<'_>) -> Result<Moments> {
    let (mean, lengths) = (mean.as_array().to_owned(), lengths.as_array().to_owned());
    Error::check_size("the number of lengths", mean.len(), lengths.len())?;
    Ok(Moments { rows: *rows, mean, lengths })
}

pub(crate) fn made(py: Python<'_>, moments: Moments) -> MadeMoments<'_> {
    (moments.rows, moments.mean.into_pyarray(py), moments.lengths.into_pyarray(py))
}

/// Runs `work` on a block of rows in either precision, with any `targets` beside them.
pub(crate) fn with_chunk<R: Send>(
    block: &Bound<'_, PyAny>,
    targets: Option<ArrayView2<'_, f64>>,
    work: impl FnOnce(Chunk<'_>, Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    fn typed<T: Real + Element, R: Send>(
        block: &Bound<'_, PyAny>,
        targets: Option<ArrayView2<'_, f64>>,
        work: impl FnOnce(Chunk<'_>, Progress<'_>) -> Result<R> + Send,
    ) -> Result<R> {
        let input = Input::<T>::new(block)?;
        let parts = input.parts()?;
        work::run(block.py(), |progress| {
            let points = parts.view()?;
            work(
                Chunk::new(
                    0,
                    rp_core::AsMatrix::as_matrix(&points),
                    targets.as_ref().map(|targets| targets.view()),
                ),
                progress,
            )
        })
    }
    if crate::input::holds::<f32>(block) {
        typed::<f32, R>(block, targets, work)
    } else {
        typed::<f64, R>(block, targets, work)
    }
}

#[pyfunction]
pub(crate) fn column_moments<'py>(block: &Bound<'py, PyAny>) -> Result<MadeMoments<'py>> {
    let moments = with_chunk(block, None, |chunk, _| {
        let mut moments = Moments::new(chunk.points.shape().1)?;
        Ok(moments.add(chunk.points).map(|()| moments)?)
    })?;
    Ok(made(block.py(), moments))
}

#[pyfunction]
pub(crate) fn merge_column_moments<'py>(
    py: Python<'py>,
    parts: Vec<GivenMoments<'py>>,
) -> Result<MadeMoments<'py>> {
    let mut sum = Moments::new(parts.first().map_or(0, |part| part.1.as_array().len()))?;
    for part in &parts {
        sum.merge(&taken(part)?)?;
    }
    Ok(made(py, sum))
}

/// AᵀR, and the sums of R's columns and of their squares, for R = C − Ax. C is the `targets`
/// times `vector` if there are any, and otherwise has `vector` in every row.
#[pyfunction]
pub(crate) fn residual<'py>(
    block: &Bound<'py, PyAny>,
    targets: Option<PyReadonlyArray2<'py, f64>>,
    x: PyReadonlyArray2<'py, f64>,
    vector: PyReadonlyArray1<'py, f64>,
) -> Result<(Bound<'py, PyArray2<f64>>, Vector<'py>, Vector<'py>)> {
    let (py, x, targets) =
        (block.py(), x.as_array(), targets.as_ref().map(|targets| targets.as_array()));
    let minuend = if targets.is_some() {
        Minuend::Targets(vector.as_array())
    } else {
        Minuend::Row(vector.as_array())
    };
    let found = with_chunk(block, targets, |chunk, _| Ok(Residual::of(chunk, x, minuend)?))?;
    Ok((
        found.gradient.into_pyarray(py),
        found.sums.into_pyarray(py),
        found.squares.into_pyarray(py),
    ))
}

/// A function `(x, vector)` that sums [`residual`] over all blocks.
struct Callback<'a> {
    function: &'a Py<PyAny>,
    /// Its first exception, which reaches the caller unchanged.
    raised: OnceLock<PyErr>,
}

/// Runs `work` on the matrix that `function` reads.
pub(crate) fn run<R: Send>(
    function: &Bound<'_, PyAny>,
    work: impl FnOnce(&dyn Residuals, Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    let source = Callback { function: function.as_unbound(), raised: OnceLock::new() };
    let found = work::run_apart(function.py(), |progress| work(&source, progress));
    source.raised.into_inner().map_or(found, |raised| Err(raised.into()))
}

impl Residuals for Callback<'_> {
    fn residual(&self, x: ArrayView2<'_, f64>, minuend: Minuend<'_>) -> rp_core::Result<Residual> {
        let (Minuend::Row(vector) | Minuend::Targets(vector)) = minuend;
        let call = |py: Python<'_>| -> PyResult<_> {
            let found = self.function.bind(py).call1((x.to_pyarray(py), vector.to_pyarray(py)))?;
            let (gradient, sums, squares): (
                PyReadonlyArray2<'_, f64>,
                PyReadonlyArray1<'_, f64>,
                PyReadonlyArray1<'_, f64>,
            ) = found.extract()?;
            Ok(Residual {
                gradient: gradient.to_owned_array(),
                sums: sums.to_owned_array(),
                squares: squares.to_owned_array(),
            })
        };
        Python::attach(call).map_err(|raised| {
            let _ = self.raised.set(raised);
            Error::Cancelled
        })
    }
}
