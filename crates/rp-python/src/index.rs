//! The index of quantized projections.

use std::path::PathBuf;
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::RwLockExt;
use pyo3::types::{PyBytes, PyDict};
use rp_core::{Points, Progress};
use rp_index::{Added, Ids, Search, Source, Visit};

use crate::failure::{Failure, Result};
use crate::points::Stored;
use crate::work;

/// A search of fewer pairs of a row and a query is not worth interrupting.
const BRIEF: usize = 1 << 24;

/// Ids as Python passes them.
#[derive(FromPyObject)]
pub(crate) enum Given<'py> {
    Whole(PyReadonlyArray1<'py, i64>),
    Text(Vec<String>),
}

impl From<Given<'_>> for Ids {
    fn from(given: Given<'_>) -> Self {
        match given {
            Given::Whole(ids) => Self::Whole(ids.as_array().to_vec()),
            Given::Text(ids) => Self::Text(ids),
        }
    }
}

fn to_python(py: Python<'_>, ids: Ids) -> PyResult<Bound<'_, PyAny>> {
    match ids {
        Ids::Whole(ids) => ids.into_pyarray(py).into_bound_py_any(py),
        Ids::Text(ids) => ids.into_bound_py_any(py),
        _ => unreachable!("rp-index has no other kind of id"),
    }
}

/// What the system refused becomes an `OSError`.
fn of_file(error: rp_index::Error) -> Failure {
    match &error {
        rp_index::Error::File { cause, .. }
        | rp_index::Error::Io(rp_io::Error::Io { cause, .. }) => {
            PyErr::from(std::io::Error::new(cause.kind(), error.to_string())).into()
        }
        _ => error.into(),
    }
}

struct Rows<'p, 'i>(Points<'p, f64>, Option<&'i Ids>);

impl Source for Rows<'_, '_> {
    fn pass(&mut self, visit: &mut Visit<'_>) -> rp_index::Result<()> {
        visit(self.0, self.1)
    }
}

/// The number of the first new row if they were numbered, how many there are, and a warning.
type Addition = (Option<i64>, usize, Option<String>);

fn addition(added: Added) -> Addition {
    (added.first_number, added.rows, added.drift.map(|drift| drift.to_string()))
}

/// The mean, its interval, the neighbours, queries and rows, and a warning.
type Recall = (f64, [f64; 2], [usize; 3], Option<String>);

type Numbers<'py> = [Bound<'py, PyArray1<f64>>; 3];

/// Locks are taken on the calling thread. A worker that held one could take on a job that waits for it.
#[pyclass(frozen, module = "rp_sketch._native")]
pub(crate) struct Index(RwLock<rp_index::Index>);

impl From<rp_index::Index> for Index {
    fn from(index: rp_index::Index) -> Self {
        Self(RwLock::new(index))
    }
}

impl Index {
    pub(crate) fn read(&self, py: Python<'_>) -> RwLockReadGuard<'_, rp_index::Index> {
        self.0.read_py_attached(py).unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self, py: Python<'_>) -> RwLockWriteGuard<'_, rp_index::Index> {
        self.0.write_py_attached(py).unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `body` on the search that the arguments describe.
    fn searching<'py, R: Send>(
        &self,
        py: Python<'py>,
        (top, radius, allow, vectors, ids): Request<'py>,
        queries: Option<usize>,
        body: impl FnOnce(Search<'_, '_>, &rp_index::Index) -> Result<R> + Send,
    ) -> Result<R> {
        let (allow, ids) = (allow.map(Ids::from), ids.map(Ids::from));
        let vectors = vectors.as_ref().map(Stored::<f64>::new).transpose()?;
        let (vectors, index) = (vectors.as_ref().map(Stored::borrow).transpose()?, &*self.read(py));
        let is_brief =
            queries.is_some_and(|queries| queries.saturating_mul(index.len().max(top)) < BRIEF);
        let work = |progress: Progress<'_>| {
            let search = radius.map_or(Search::top(top), Search::within).progress(progress);
            let search = crate::given(search, allow.as_ref(), Search::allow);
            let search = match (vectors, &ids) {
                (Some(vectors), Some(ids)) => search.rerank_by_id(vectors.points()?, ids),
                (Some(vectors), None) => search.rerank(vectors.points()?),
                (None, _) => search,
            };
            body(search, index)
        };
        if is_brief { work::briefly(py, || work(Progress::default())) } else { work::run(py, work) }
    }
}

/// The count, the radius, the allowed ids, the original vectors and their ids.
type Request<'py> =
    (usize, Option<f64>, Option<Given<'py>>, Option<Bound<'py, PyAny>>, Option<Given<'py>>);

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, bytes: &[u8]) -> Result<Self> {
        work::briefly(py, || Ok(rp_index::Index::from_bytes(bytes)?.into()))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyBytes>,) {
        (PyBytes::new(py, &self.read(py).to_bytes()),)
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> Result<Self> {
        work::briefly(py, || Ok(rp_index::Index::open(path).map_err(of_file)?.into()))
    }

    #[staticmethod]
    fn is_at(path: PathBuf) -> bool {
        rp_index::Index::is_at(&path)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        let index = &mut *self.write(py);
        // Waiting for another writer on a thread of the shared pool could keep that one from finishing.
        work::run_apart(py, |_| index.save(path).map_err(of_file))
    }

    fn __len__(&self, py: Python<'_>) -> usize {
        self.read(py).len()
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, self.read(py).ids())
    }

    fn contains<'py>(&self, py: Python<'py>, ids: Given<'py>) -> Bound<'py, PyArray1<bool>> {
        self.read(py).contains(&ids.into()).into_pyarray(py)
    }

    fn columns(&self, py: Python<'_>) -> Option<Vec<String>> {
        self.read(py).columns().map(<[_]>::to_vec)
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (info, fields) = (self.read(py).info(), PyDict::new(py));
        fields.set_item("rows", info.rows)?;
        fields.set_item("removed", info.removed)?;
        fields.set_item("dim", info.dim)?;
        fields.set_item("metric", info.metric.to_string())?;
        fields.set_item("bits", info.bits)?;
        fields.set_item("code_bytes", info.code_bytes)?;
        fields.set_item("extra_bytes", info.extra_bytes)?;
        fields.set_item("widths", info.widths)?;
        fields.set_item("learned_from", info.learned_from)?;
        fields.set_item("drift", info.drift.map(|drift| drift.to_string()))?;
        Ok(fields)
    }

    fn recall(&self, py: Python<'_>) -> Option<Recall> {
        let own = self.read(py).recall().copied()?;
        Some((own.mean, own.interval, [own.neighbors, own.queries, own.rows], own.warning()))
    }

    fn emptied(&self, py: Python<'_>) -> Self {
        self.read(py).emptied().into()
    }

    fn add(
        &self,
        points: &Bound<'_, PyAny>,
        ids: Option<Given<'_>>,
        replace: bool,
    ) -> Result<Addition> {
        let (py, stored, ids) = (points.py(), Stored::<f64>::new(points)?, ids.map(Ids::from));
        let (points, index) = (stored.borrow()?, &mut *self.write(py));
        work::run(py, |progress| {
            let mut rows = Rows(points.points()?, ids.as_ref());
            index.add_from(&mut rows, replace, progress).map(addition).map_err(of_file)
        })
    }

    fn merge(&self, py: Python<'_>, other: &Self) -> Result<Addition> {
        // A copy shares the codes, and lets the two be one index.
        let other = other.read(py).clone();
        let index = &mut *self.write(py);
        work::briefly(py, || Ok(addition(index.merge(&other)?)))
    }

    fn remove(&self, py: Python<'_>, ids: Given<'_>, missing_ok: bool) -> Result<usize> {
        let (ids, index) = (ids.into(), &mut *self.write(py));
        work::briefly(py, || Ok(if missing_ok { index.discard(&ids) } else { index.remove(&ids) }?))
    }

    fn compact(&self, py: Python<'_>) -> Result<()> {
        let index = &mut *self.write(py);
        work::briefly(py, || Ok(index.compact()?))
    }

    /// The ids, the scores with their intervals, where each query's end, and the vectors read.
    fn search<'py>(
        &self,
        queries: &Bound<'py, PyAny>,
        request: Request<'py>,
    ) -> Result<(Bound<'py, PyAny>, Numbers<'py>, Vec<usize>, usize)> {
        let (py, stored) = (queries.py(), Stored::<f64>::new(queries)?);
        let queries = stored.borrow()?;
        let count = queries.points()?.shape().0;
        let found = self.searching(py, request, Some(count), |search, index| {
            Ok(search.run(index, queries.points()?)?)
        })?;
        let ends = (0..found.queries()).map(|query| found.of(query).end).collect();
        let numbers = [found.scores, found.low, found.high].map(|own| own.into_pyarray(py));
        Ok((to_python(py, found.ids)?, numbers, ends, found.read))
    }

    fn pairs<'py>(
        &self,
        py: Python<'py>,
        request: Request<'py>,
    ) -> Result<([Bound<'py, PyAny>; 2], Numbers<'py>)> {
        let pairs = self.searching(py, request, None, |search, index| Ok(search.pairs(index)?))?;
        let numbers = [pairs.scores, pairs.low, pairs.high].map(|own| own.into_pyarray(py));
        Ok(([to_python(py, pairs.first)?, to_python(py, pairs.second)?], numbers))
    }
}
