//! A recipe, and its projection in either precision.

use std::ops::Range;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use numpy::{Element, IntoPyArray};
use pyo3::prelude::*;
use rp_classical::codes;
use rp_core::ndarray::{Array2, ArrayViewMut2, Axis, s};
use rp_core::{MatrixView, Progress, Real, memory};
use rp_recipe::{Method, Recipe, RecipeBuilder, Transform};

use crate::codes::Codes;
use crate::failure::Result;
use crate::input::{Input, by_precision};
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

    fn project<'py>(&self, points: &Bound<'py, PyAny>) -> Result<Bound<'py, PyAny>> {
        by_precision!(points, self.project_as(points))
    }

    fn encode(&self, points: &Bound<'_, PyAny>) -> Result<Codes> {
        by_precision!(points, self.encode_as(points))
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
    ) -> Result<Bound<'py, PyAny>> {
        if self.recipe.quantizer().is_none() && self.recipe.method() != Method::Pca {
            return self.linear_as::<T>(points);
        }
        let transform = self.transform::<T>(points.py())?;
        let step = |rows: MatrixView<'_, T>, mut out: ArrayViewMut2<'_, T>| {
            transform.project(&rows).map(|found| out.assign(&found))
        };
        self.map_rows(points, self.recipe.output_dim(), &step)
    }

    fn linear_as<'py, T: Precision>(
        &self,
        points: &Bound<'py, PyAny>,
    ) -> Result<Bound<'py, PyAny>> {
        let linear = self.transform::<T>(points.py())?.linear();
        self.map_rows(points, self.recipe.output_dim(), &|rows, out| {
            Ok(linear.project_into(&rows, out)?)
        })
    }

    fn reconstruct_as<'py, T: Precision>(
        &self,
        projected: &Bound<'py, PyAny>,
    ) -> Result<Bound<'py, PyAny>> {
        let transform = self.transform::<T>(projected.py())?;
        self.map_rows::<T>(projected, self.recipe.input_dim(), &|rows, mut out| {
            transform.reconstruct(rows.to_dense()?.view()).map(|found| out.assign(&found))
        })
    }

    fn encode_as<T: Precision>(&self, points: &Bound<'_, PyAny>) -> Result<Codes> {
        let (transform, input) = (self.transform::<T>(points.py())?, Input::<T>::new(points)?);
        let parts = input.parts()?;
        work::run(points.py(), |progress| {
            let mut pieces = Vec::new();
            in_steps(parts.view()?, parts.entries(), progress, |rows, _| {
                transform.encode(&rows).map(|codes| pieces.push(codes))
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

    /// A new array of `width` columns, which `step` fills for some rows at a time.
    fn map_rows<'py, T: Precision>(
        &self,
        points: &Bound<'py, PyAny>,
        width: usize,
        step: Step<'_, T>,
    ) -> Result<Bound<'py, PyAny>> {
        let (py, input) = (points.py(), Input::<T>::new(points)?);
        let parts = input.parts()?;
        let fill = |progress: Progress<'_>| -> Result<Array2<T>> {
            let view = parts.view()?;
            let mut out = memory::zeros((view.shape().0, width))?;
            in_steps(view, parts.entries(), progress, |rows, range| {
                step(rows, out.slice_mut(s![range, ..]))
            })?;
            Ok(out)
        };
        let brief = parts.entries().saturating_mul(width) <= BRIEF;
        let out = if brief {
            work::briefly(py, || fill(Progress::default()))
        } else {
            work::run(py, fill)
        };
        Ok(out?.into_pyarray(py).into_any())
    }
}

type Step<'a, T> =
    &'a (dyn Fn(MatrixView<'_, T>, ArrayViewMut2<'_, T>) -> rp_recipe::Result<()> + Sync);

/// Calls `step` at least once, on runs of rows that grow until one takes a
/// noticeable time. Ctrl-C acts between them.
fn in_steps<T: Real>(
    points: MatrixView<'_, T>,
    entries: usize,
    progress: Progress<'_>,
    mut step: impl FnMut(MatrixView<'_, T>, Range<usize>) -> rp_recipe::Result<()>,
) -> Result<()> {
    let rows = points.shape().0;
    let (mut first, mut count) = (0_usize, ((1 << 25) / (entries / rows.max(1)).max(64)).max(256));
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
