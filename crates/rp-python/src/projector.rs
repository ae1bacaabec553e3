//! A recipe, and its projection in either precision.

use std::ops::Range;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use numpy::{Element, IntoPyArray, PyReadwriteArray2};
use pyo3::prelude::*;
use rp_classical::codes;
use rp_core::ndarray::{Array2, ArrayViewMut2, Axis, s};
use rp_core::{Error, Points, Progress, Real, memory};
use rp_recipe::{Recipe, RecipeBuilder, Transform};

use crate::codes::Codes;
use crate::failure::Result;
use crate::input::{by_precision, in_precision};
use crate::points::Stored;
use crate::{given, work};

/// Up to this many stored numbers times outputs, a call takes about a millisecond.
const BRIEF: usize = 1 << 24;

#[pyclass(frozen, module = "rp_sketch._native")]
pub(crate) struct Projector {
    recipe: Recipe,
    single: OnceLock<Transform<f32>>,
    double: OnceLock<Transform<f64>>,
}

trait Precision: Real + Element {
    fn slot(projector: &Projector) -> &OnceLock<Transform<Self>>;
}

impl Precision for f32 {
    fn slot(projector: &Projector) -> &OnceLock<Transform<Self>> {
        &projector.single
    }
}

impl Precision for f64 {
    fn slot(projector: &Projector) -> &OnceLock<Transform<Self>> {
        &projector.double
    }
}

#[pymethods]
impl Projector {
    #[new]
    fn new(recipe: &str) -> Result<Self> {
        Ok(Self {
            recipe: Recipe::from_json(recipe)?,
            single: OnceLock::new(),
            double: OnceLock::new(),
        })
    }

    /// The text of a recipe. `settings` is a JSON object of the method's own.
    #[staticmethod]
    fn recipe(
        method: &str,
        input_dim: usize,
        output_dim: Option<usize>,
        seed: u64,
        settings: &str,
    ) -> Result<String> {
        let builder = RecipeBuilder::new(method.parse()?, input_dim)
            .seed(seed)
            .settings_from_json(settings)?;
        Ok(given(builder, output_dim, RecipeBuilder::output_dim).finish()?.to_json())
    }

    fn __getnewargs__(&self) -> (String,) {
        (self.to_json(),)
    }

    fn to_json(&self) -> String {
        self.recipe.to_json()
    }

    fn save(&self, path: std::path::PathBuf, columns: Option<Vec<String>>) -> Result<()> {
        let named = columns.map(|names| self.recipe.clone().with_columns(names)).transpose()?;
        Ok(rp_io::write_atomic(path, named.as_ref().unwrap_or(&self.recipe).to_json().as_bytes())?)
    }

    /// Draws the projection now, which checks the method's own limits.
    fn prepare(&self, py: Python<'_>, single: bool) -> Result<()> {
        if single {
            self.transform::<f32>(py).map(drop)
        } else {
            self.transform::<f64>(py).map(drop)
        }
    }

    /// The projection in `f32` if `single`, in `out` if that is given.
    #[pyo3(signature = (points, single, out = None))]
    fn project<'py>(
        &self,
        points: &Bound<'py, PyAny>,
        single: bool,
        out: Option<&Bound<'py, PyAny>>,
    ) -> Result<Bound<'py, PyAny>> {
        in_precision!(single, self.project_as(points, out))
    }

    fn encode(&self, points: &Bound<'_, PyAny>, single: bool) -> Result<Codes> {
        in_precision!(single, self.encode_as(points))
    }

    /// Whether ternary codes with these counts are no more than sign codes.
    fn lacks_zeros(&self, zeros: u64, positions: u64) -> bool {
        self.recipe.quantizer().is_some_and(|quantizer| quantizer.lacks_zeros(zeros, positions))
    }

    fn reconstruct<'py>(&self, projected: &Bound<'py, PyAny>) -> Result<Bound<'py, PyAny>> {
        by_precision!(projected, self.reconstruct_as(projected))
    }

    /// The linear map alone, without PCA's centring or a quantizer.
    fn linear<'py>(&self, points: &Bound<'py, PyAny>) -> Result<Bound<'py, PyAny>> {
        by_precision!(points, self.linear_as(points))
    }
}

impl Projector {
    fn transform<T: Precision>(&self, py: Python<'_>) -> Result<&Transform<T>> {
        if let Some(ready) = T::slot(self).get() {
            return Ok(ready);
        }
        // Two threads may both draw it. Neither waits, so a fork cannot strand one.
        let made = work::run(py, |progress| Ok(self.recipe.build_with(progress)?))?;
        Ok(T::slot(self).get_or_init(|| made))
    }

    fn project_as<'py, T: Precision>(
        &self,
        points: &Bound<'py, PyAny>,
        out: Option<&Bound<'py, PyAny>>,
    ) -> Result<Bound<'py, PyAny>> {
        let transform = self.transform::<T>(points.py())?;
        map_rows(points, (out, self.recipe.output_dim()), &|rows, out| {
            transform.project_points_into(rows, out)
        })
    }

    fn linear_as<'py, T: Precision>(
        &self,
        points: &Bound<'py, PyAny>,
    ) -> Result<Bound<'py, PyAny>> {
        let linear = self.transform::<T>(points.py())?.linear();
        map_rows(points, (None, self.recipe.output_dim()), &|rows, out| {
            Ok(linear.project_points_into(rows, out)?)
        })
    }

    fn reconstruct_as<'py, T: Precision>(
        &self,
        projected: &Bound<'py, PyAny>,
    ) -> Result<Bound<'py, PyAny>> {
        let transform = self.transform::<T>(projected.py())?;
        map_rows::<T>(projected, (None, self.recipe.input_dim()), &|rows, mut out| {
            let rows = rows.to_matrix()?.into_dense()?;
            transform.reconstruct(rows.view()).map(|found| out.assign(&found))
        })
    }

    fn encode_as<T: Precision>(&self, points: &Bound<'_, PyAny>) -> Result<Codes> {
        let (transform, stored) = (self.transform::<T>(points.py())?, Stored::<T>::new(points)?);
        let borrowed = stored.borrow()?;
        work::run(points.py(), |progress| {
            let mut pieces = Vec::new();
            in_steps(borrowed.points()?, borrowed.entries(), progress, |rows, _| {
                transform.encode_points(rows).map(|codes| pieces.push(codes))
            })?;
            let (first, bytes) =
                (&pieces[0], pieces.iter().map(codes::Codes::bytes).collect::<Vec<_>>());
            let all = codes::Codes::from_bytes(
                first.alphabet(),
                first.length(),
                rp_core::ndarray::concatenate(Axis(0), &bytes)?,
            )?;
            Ok(Codes(given(all, first.origin(), codes::Codes::with_origin)))
        })
    }
}

type Step<'a, T> =
    &'a (dyn Fn(Points<'_, T>, ArrayViewMut2<'_, T>) -> rp_recipe::Result<()> + Sync);

/// `out`, or else a new array of `width` columns, filled by `step` for some rows at a time.
pub(crate) fn map_rows<'py, T: Real + Element>(
    points: &Bound<'py, PyAny>,
    (out, width): (Option<&Bound<'py, PyAny>>, usize),
    step: Step<'_, T>,
) -> Result<Bound<'py, PyAny>> {
    let (py, stored) = (points.py(), Stored::<T>::new(points)?);
    let borrowed = stored.borrow()?;
    let mut writable = out.map(|out| out.extract::<PyReadwriteArray2<'_, T>>()).transpose()?;
    let given = writable.as_mut().map(|out| out.as_array_mut());
    let fill = |progress: Progress<'_>| -> Result<Option<Array2<T>>> {
        let (points, mut made) = (borrowed.points()?, None);
        let mut out = match given {
            Some(out) => out.reborrow(),
            None => made.insert(memory::zeros((points.shape().0, width))?).view_mut(),
        };
        Error::check_size("the number of output rows", points.shape().0, out.nrows())?;
        in_steps(points, borrowed.entries(), progress, |rows, range| {
            step(rows, out.slice_mut(s![range, ..]))
        })?;
        Ok(made)
    };
    let made = match borrowed.entries().saturating_mul(width) <= BRIEF {
        true => work::briefly(py, || fill(Progress::default()))?,
        false => work::run(py, fill)?,
    };
    let made = made.map(|made| made.into_pyarray(py).into_any());
    Ok(made.or_else(|| out.cloned()).expect("an array is made unless one is given"))
}

/// Calls `step` at least once, on runs of rows that grow until one takes a
/// noticeable time. Ctrl-C acts between them.
fn in_steps<T: Real>(
    points: Points<'_, T>,
    entries: usize,
    progress: Progress<'_>,
    mut step: impl FnMut(Points<'_, T>, Range<usize>) -> rp_recipe::Result<()>,
) -> Result<()> {
    let rows = points.shape().0;
    let first_count = ((1 << 25) / (entries / rows.max(1)).max(64)).next_multiple_of(256);
    let (mut first, mut count) = (0_usize, first_count.max(256));
    loop {
        let (range, start) = (first..rows.min(first.saturating_add(count)), Instant::now());
        step(points.slice_rows(range.clone()), range.clone()).map_err(|cause| match cause {
            rp_recipe::Error::Core(cause) => cause.offset_rows(first).into(),
            other => other,
        })?;
        first = range.end;
        if first == rows {
            return Ok(());
        }
        progress.report("rows", first as u64, rows as u64)?;
        if start.elapsed() < Duration::from_millis(250) {
            count = count.saturating_mul(4);
        }
    }
}

#[pyfunction]
pub(crate) fn johnson_lindenstrauss_dim(points: usize, eps: f64) -> Result<u64> {
    Ok(rp_classical::johnson_lindenstrauss_dim(points, eps)?)
}
