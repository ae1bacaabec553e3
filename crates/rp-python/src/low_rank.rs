//! SVD, linear systems and regression.

use std::path::PathBuf;

use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1, ToPyArray};
use pyo3::prelude::*;
use rp_core::ndarray::ArrayView1;
use rp_core::{Complex32, Complex64, Double, MatrixView, Progress, Real, Scalar, Seed};
use rp_dequant::{LowRank, LowRankSvd, PcrData, Scaling};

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

    /// Runs `work` on a matrix and a vector in double precision.
    fn on_pair<T: Real + Element, R: Send>(
        &self,
        (matrix, vector): (&Bound<'_, PyAny>, &Bound<'_, PyAny>),
        work: impl FnOnce(LowRank<'_>, MatrixView<'_, T>, ArrayView1<'_, f64>) -> rp_dequant::Result<R>
        + Send,
    ) -> Result<R> {
        let input = Input::<T>::new(matrix)?;
        let vector: PyReadonlyArray1<'_, f64> = vector.extract()?;
        let (parts, vector) = (input.parts()?, vector.as_array());
        work::run(matrix.py(), |progress| Ok(work(self.build(progress)?, parts.view()?, vector)?))
    }

    fn solve<T: Real + Element>(
        &self,
        pair: (&Bound<'_, PyAny>, &Bound<'_, PyAny>),
    ) -> Result<rp_dequant::Solution> {
        self.on_pair::<T, _>(pair, |job, a, b| job.solve_mixed(&a, b))
    }

    fn pcr<T: Real + Element>(
        &self,
        pair: (&Bound<'_, PyAny>, &Bound<'_, PyAny>),
        scaling: Scaling,
    ) -> Result<rp_dequant::PcrFit> {
        self.on_pair::<T, _>(pair, |job, x, y| job.pcr(&PcrData::mixed(&x, y, scaling)?))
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
    b: &Bound<'py, PyAny>,
    job: Job,
) -> Result<(Vector<'py>, f64, Report)> {
    let found = by_precision!(a, job.solve((a, b)))?;
    Ok((found.x.into_pyarray(a.py()), found.residual, report(&found.report)))
}

#[pyclass(frozen, module = "rp_sketch._native")]
pub(crate) struct PcrModel(rp_dequant::PcrModel);

#[pymethods]
impl PcrModel {
    #[new]
    fn new(text: &str) -> Result<Self> {
        Ok(Self(rp_dequant::PcrModel::from_json(text)?))
    }

    fn __getnewargs__(&self) -> (String,) {
        (self.0.to_json(),)
    }

    fn save(&self, path: PathBuf, columns: Option<Vec<String>>) -> Result<()> {
        let model = columns
            .map_or_else(|| Ok(self.0.clone()), |names| self.0.clone().with_columns(names))?;
        Ok(rp_io::write_atomic(path, model.to_json().as_bytes())?)
    }

    /// The coefficients, the intercept, the components and the columns' names.
    fn parts<'py>(&self, py: Python<'py>) -> (Vector<'py>, f64, usize, Option<Vec<String>>) {
        let model = &self.0;
        (
            model.coefficients().to_pyarray(py),
            model.intercept(),
            model.components(),
            model.columns().map(<[_]>::to_vec),
        )
    }

    fn predict<'py>(&self, x: &Bound<'py, PyAny>) -> Result<Vector<'py>> {
        by_precision!(x, self.predict_as(x))
    }
}

impl PcrModel {
    fn predict_as<'py, T: Real + Element>(&self, x: &Bound<'py, PyAny>) -> Result<Vector<'py>> {
        let input = Input::<T>::new(x)?;
        let parts = input.parts()?;
        Ok(work::briefly(x.py(), || Ok(self.0.predict(&parts.view()?)?))?.into_pyarray(x.py()))
    }
}

#[pyfunction]
pub(crate) fn pcr(
    x: &Bound<'_, PyAny>,
    y: &Bound<'_, PyAny>,
    center: bool,
    scale: bool,
    job: Job,
) -> Result<(PcrModel, Report)> {
    let scaling = match (center, scale) {
        (_, true) => Scaling::Standardize,
        (true, _) => Scaling::Center,
        _ => Scaling::Raw,
    };
    let fit = by_precision!(x, job.pcr((x, y), scaling))?;
    Ok((PcrModel(fit.model), report(&fit.report)))
}
