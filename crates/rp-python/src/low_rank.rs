//! The SVD, and linear systems within it.

use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rp_core::ndarray::ArrayView1;
use rp_core::{Complex32, Complex64, Double, Progress, Real, Scalar, Seed};
use rp_dequant::{LowRank, LowRankSvd};

use crate::failure::Result;
use crate::input::{Input, by_precision, holds};
use crate::{given, operator, work};

type Vector<'py> = Bound<'py, PyArray1<f64>>;
/// The route, the estimated error and the warnings.
pub(crate) type Report = (String, f64, Vec<String>);

pub(crate) fn report(found: &rp_dequant::Report) -> Report {
    (found.route.to_string(), found.error, found.warnings.iter().map(ToString::to_string).collect())
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Job {
    rank: usize,
    method: String,
    tol: Option<f64>,
    seed: u64,
}

impl Job {
    pub(crate) fn build<'a>(&self, progress: Progress<'a>) -> Result<LowRank<'a>> {
        let job = LowRank::new(self.rank).method(self.method.parse()?).seed(Seed::new(self.seed));
        Ok(given(job.progress(progress), self.tol, LowRank::tolerance))
    }

    fn svd<T: Real + Element>(&self, matrix: &Bound<'_, PyAny>) -> Result<LowRankSvd> {
        let input = Input::<T>::new(matrix)?;
        let parts = input.parts()?;
        work::run(matrix.py(), |progress| Ok(self.build(progress)?.svd(&parts.view()?)?))
    }

    fn svd_complex<T: Scalar<Double = Complex64> + Element>(
        &self,
        matrix: &Bound<'_, PyAny>,
    ) -> Result<LowRankSvd<Complex64>> {
        let input = Input::<T>::new(matrix)?;
        let parts = input.parts()?;
        work::run(matrix.py(), |progress| Ok(self.build(progress)?.svd_complex(&parts.view()?)?))
    }

    fn svd_of_operator<T: Double + Element>(
        &self,
        multiply: &Bound<'_, PyAny>,
        shape: (usize, usize),
    ) -> Result<LowRankSvd<T>> {
        operator::run(multiply, shape, |operator, progress| {
            Ok(self.build(progress)?.svd_of_operator(operator)?)
        })
    }

    fn solve<T: Real + Element>(
        &self,
        a: &Bound<'_, PyAny>,
        b: ArrayView1<'_, f64>,
    ) -> Result<rp_dequant::Solution> {
        let input = Input::<T>::new(a)?;
        let parts = input.parts()?;
        work::run(a.py(), |progress| Ok(self.build(progress)?.solve_mixed(&parts.view()?, b)?))
    }
}

/// U, the singular values, Vᴴ, the error of each value, and the report.
type Factors<'py> = (Bound<'py, PyAny>, Vector<'py>, Bound<'py, PyAny>, Vector<'py>, Report);

fn factors<T: Scalar<Real = f64> + Element>(py: Python<'_>, found: LowRankSvd<T>) -> Factors<'_> {
    let LowRankSvd { svd, errors, .. } = found;
    let (u, vh) = (svd.u.into_pyarray(py).into_any(), svd.vh.into_pyarray(py).into_any());
    (u, svd.singular_values.into_pyarray(py), vh, errors.into_pyarray(py), report(&found.report))
}

#[pyfunction]
pub(crate) fn svd<'py>(matrix: &Bound<'py, PyAny>, job: Job) -> Result<Factors<'py>> {
    Ok(match matrix.py() {
        py if holds::<Complex64>(matrix) => factors(py, job.svd_complex::<Complex64>(matrix)?),
        py if holds::<Complex32>(matrix) => factors(py, job.svd_complex::<Complex32>(matrix)?),
        py => factors(py, by_precision!(matrix, job.svd(matrix))?),
    })
}

#[pyfunction]
pub(crate) fn svd_of_operator<'py>(
    multiply: &Bound<'py, PyAny>,
    shape: (usize, usize),
    complex: bool,
    job: Job,
) -> Result<Factors<'py>> {
    Ok(match complex {
        true => factors(multiply.py(), job.svd_of_operator::<Complex64>(multiply, shape)?),
        false => factors(multiply.py(), job.svd_of_operator::<f64>(multiply, shape)?),
    })
}

#[pyfunction]
pub(crate) fn solve<'py>(
    a: &Bound<'py, PyAny>,
    b: PyReadonlyArray1<'py, f64>,
    job: Job,
) -> Result<(Vector<'py>, f64, Report)> {
    let found = by_precision!(a, job.solve(a, b.as_array()))?;
    Ok((found.x.into_pyarray(a.py()), found.residual, report(&found.report)))
}
