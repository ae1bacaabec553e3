//! Packed codes, their file, and search.

use std::path::PathBuf;

use numpy::{Element, IntoPyArray, PyArray2, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use rp_classical::codes::{self, Neighbors, Search, VectorMetric};
use rp_core::Real;
use rp_recipe::{codes_comment, codes_from_file};

use crate::failure::Result;
use crate::input::by_precision;
use crate::points::Stored;
use crate::{given, work};

/// Packed codes, one row of bytes per point.
///
/// `QuantizedProjection.encode` makes them. `Codes(bytes)` takes a uint8 array
/// in the layout of faiss's binary indexes as sign codes.
#[pyclass(frozen, module = "rp_sketch")]
pub(crate) struct Codes(pub(crate) codes::Codes);

#[pymethods]
impl Codes {
    #[new]
    #[pyo3(signature = (bytes, description = None))]
    fn new(bytes: PyReadonlyArray2<'_, u8>, description: Option<&str>) -> Result<Self> {
        Ok(Self(codes_from_file(bytes.as_array().as_standard_layout().into_owned(), description)?))
    }

    /// Reads a file of `save`, or of `rp project --quantize`.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> Result<Self> {
        work::briefly(py, || {
            let (bytes, comment) = rp_io::read_bytes(path)?;
            Ok(Self(codes_from_file(bytes, comment.as_deref())?))
        })
    }

    /// Writes an `.npy` file for `load`, `rp search` or NumPy.
    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        work::briefly(py, || {
            let mut writer =
                rp_io::BytesWriter::create(path, self.0.bytes().ncols(), &codes_comment(&self.0))?;
            writer.write(self.0.bytes())?;
            Ok(writer.finish()?)
        })
    }

    /// A copy of the packed bytes.
    #[getter]
    fn bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<u8>> {
        self.0.bytes().to_pyarray(py)
    }

    /// "sign", "binary" or "ternary".
    #[getter]
    fn alphabet(&self) -> String {
        self.0.alphabet().to_string()
    }

    /// The positions of one code.
    #[getter]
    fn length(&self) -> usize {
        self.0.length()
    }

    /// The value of every position, as float32.
    fn unpack<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyArray2<f32>>> {
        Ok(work::briefly(py, || Ok(self.0.unpack()?))?.into_pyarray(py))
    }

    fn _unset_positions(&self) -> u64 {
        self.0.unset_positions()
    }

    fn __len__(&self) -> usize {
        self.0.count()
    }

    fn __repr__(&self) -> String {
        format!("<{} {} codes of length {}>", self.0.count(), self.0.alphabet(), self.0.length())
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyArray2<u8>>, String) {
        (self.bytes(py), codes_comment(&self.0))
    }
}

type Found<'py> = (Bound<'py, PyArray2<i64>>, Bound<'py, PyArray2<f64>>);

fn to_python(py: Python<'_>, found: Neighbors) -> Found<'_> {
    (found.indices.mapv(|index| index as i64).into_pyarray(py), found.scores.into_pyarray(py))
}

#[pyfunction]
pub(crate) fn search<'py>(
    py: Python<'py>,
    base: &Codes,
    queries: &Codes,
    top: usize,
    metric: Option<&str>,
) -> Result<Found<'py>> {
    let search = given(Search::new(top), metric.map(str::parse).transpose()?, Search::metric);
    let found =
        work::run(py, |progress| Ok(search.progress(progress).run(&base.0, &queries.0)?))?;
    Ok(to_python(py, found))
}

/// The `top` best of each query's `candidates`, in the precision of `queries`.
#[pyfunction]
pub(crate) fn rerank<'py>(
    candidates: PyReadonlyArray2<'py, i64>,
    top: usize,
    metric: &str,
    base: &Bound<'py, PyAny>,
    queries: &Bound<'py, PyAny>,
) -> Result<Found<'py>> {
    fn run<T: Real + Element>(
        candidates: &Neighbors,
        (top, metric): (usize, VectorMetric),
        base: &Bound<'_, PyAny>,
        queries: &Bound<'_, PyAny>,
    ) -> Result<Neighbors> {
        let (py, base, queries) = (base.py(), Stored::<T>::new(base)?, Stored::<T>::new(queries)?);
        let (base, queries) = (base.borrow()?, queries.borrow()?);
        work::briefly(py, || {
            Ok(candidates.rerank_points(top, metric, base.points()?, queries.points()?)?)
        })
    }
    let candidates = Neighbors::unscored(candidates.as_array().mapv(|index| index as usize));
    let found = by_precision!(queries, run(&candidates, (top, metric.parse()?), base, queries))?;
    Ok(to_python(base.py(), found))
}
