//! Least squares.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use rp_core::operator::Entries;
use rp_core::{LeastSquares, LeastSquaresRoute, LeastSquaresSolution, Progress, Seed};

use crate::failure::{Failure, Result};
use crate::given;
use crate::passes::{self, GivenMoments};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings {
    ridge: f64,
    rcond: Option<f64>,
    tol: Option<f64>,
    max_passes: Option<usize>,
    method: String,
    seed: u64,
}

impl Settings {
    fn build<'a>(&self, progress: Progress<'a>) -> Result<LeastSquares<'a>> {
        use LeastSquaresRoute::{Cholesky, Iterative, Qr, Sketch};
        let route = [Cholesky, Sketch, Qr, Iterative]
            .into_iter()
            .find(|route| route.to_string() == self.method);
        if route.is_none() && self.method != "auto" {
            let method = &self.method;
            return Err(Failure::message(format!(
                "method is {method:?}, but must be auto, cholesky, sketch, qr or iterative"
            )));
        }
        let mut job =
            LeastSquares::new().ridge(self.ridge).seed(Seed::new(self.seed)).progress(progress);
        job = given(job, self.rcond, LeastSquares::cutoff);
        job = given(job, self.tol, LeastSquares::tolerance);
        job = given(job, self.max_passes, LeastSquares::max_passes);
        Ok(given(job, route, LeastSquares::route))
    }
}

/// It becomes a dict.
#[derive(IntoPyObject)]
pub(crate) struct Found<'py> {
    x: Bound<'py, PyArray2<f64>>,
    residuals: Bound<'py, PyArray1<f64>>,
    rank: Option<usize>,
    backward_error: f64,
    error: Option<f64>,
    method: String,
    passes: usize,
    warning: Option<String>,
}

fn found(py: Python<'_>, solution: LeastSquaresSolution) -> Found<'_> {
    let (warning, method) = (solution.warning(), solution.route.to_string());
    let LeastSquaresSolution { x, residuals, rank, backward_error, error, passes, .. } = solution;
    let (x, residuals) = (x.into_pyarray(py), residuals.into_pyarray(py));
    Found { x, residuals, rank, backward_error, error, method, passes, warning }
}

#[pyfunction]
pub(crate) fn lstsq<'py>(
    a: &Bound<'py, PyAny>,
    b: PyReadonlyArray2<'py, f64>,
    settings: Settings,
) -> Result<Found<'py>> {
    let b = b.as_array();
    let solution = passes::with_chunk(a, None, |chunk, progress| {
        Ok(match chunk.points {
            Entries::Single(a) => settings.build(progress)?.run(&a, b),
            Entries::Double(a) => settings.build(progress)?.run(&a, b),
        }?)
    })?;
    Ok(found(a.py(), solution))
}

/// For the matrix that `residual` reads, given its moments and those of the right-hand sides.
#[pyfunction]
pub(crate) fn lstsq_of_passes<'py>(
    residual: &Bound<'py, PyAny>,
    a: GivenMoments<'py>,
    b: GivenMoments<'py>,
    settings: Settings,
) -> Result<Found<'py>> {
    let (a, b) = (passes::taken(&a)?, passes::taken(&b)?);
    let solution = passes::run(residual, |source, progress| {
        Ok(settings.build(progress)?.of_residuals(source, [&a, &b])?)
    })?;
    Ok(found(residual.py(), solution))
}
