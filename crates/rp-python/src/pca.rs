//! Principal directions: finding them, projecting on them, and their recipe.

use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
};
use pyo3::prelude::*;
use rp_core::ndarray::{Array2, ArrayView1, Zip};
use rp_core::operator::Entries;
use rp_core::pca::{Incremental, Lent, Principal, Request};
use rp_core::svd::{Plan, Precision};
use rp_core::{Pca, Progress, Real, memory};
use rp_dequant::{LowRank, Scaling, Warning};
use rp_recipe::{Method, RecipeBuilder};

use crate::failure::Result;
use crate::input::in_precision;
use crate::low_rank::{Job, Report, report};
use crate::passes::{self, GivenMoments, MadeMoments};
use crate::points::Stored;
use crate::work;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings {
    job: Job,
    share: Option<f64>,
    center: bool,
    scale: bool,
    /// Whether to take the Gram matrix of a table in memory, whatever it costs.
    gram: bool,
    /// Whether the directions are wanted in `f32`.
    single: bool,
}

impl Settings {
    fn build<'a>(&self, progress: Progress<'a>) -> Result<(LowRank<'a>, Request<'a>)> {
        let job = self.job.build(progress)?;
        let request = job.request(Scaling::of_flags(self.center, self.scale));
        Ok((job, Request { svd: request.svd.right_only(), share: self.share, ..request }))
    }

    fn deliver<'py>(&self, py: Python<'py>, found: Principal) -> Result<Found<'py>> {
        let mut told = self.job.build(Progress::default())?.report(&found);
        let all = report(&told);
        told.warnings.retain(|warning| {
            matches!(warning, Warning::NotConverged { .. } | Warning::Unresolved { .. })
        });
        let (values, shares, unit) = (found.values(), found.shares(), found.unit);
        let length = found.columns.squares().sum().sqrt() * unit;
        let Principal { triplets, columns, rows, .. } = found;
        let errors =
            triplets.residuals.iter().enumerate().map(|(i, &error)| {
                unit * if i < triplets.rank { error } else { triplets.negligible }
            });
        let components = match self.single {
            true => narrowed(&triplets.right)?.reversed_axes().into_pyarray(py).into_any(),
            false => triplets.right.reversed_axes().into_pyarray(py).into_any(),
        };
        let deviations = columns.scales.mapv(|scale| if scale > 0.0 { scale.recip() } else { 1.0 });
        Ok(Found {
            values: values.into_pyarray(py),
            errors: errors.collect::<Vec<_>>().into_pyarray(py),
            shares: shares.into_pyarray(py),
            components,
            deviations: self.scale.then(|| deviations.into_pyarray(py)),
            moments: (rows, columns.mean.into_pyarray(py), columns.lengths.into_pyarray(py)),
            length,
            report: report(&told),
            all_warnings: all.2,
        })
    }
}

/// Rows of zeros, which hashed features have by the million, are left untouched and take no memory.
fn narrowed(vectors: &Array2<f64>) -> Result<Array2<f32>> {
    let mut narrow = memory::untouched_zeros(vectors.dim())?;
    Zip::from(&mut narrow).and(vectors).for_each(|to, &from| {
        if from != 0.0 {
            *to = from as f32;
        }
    });
    Ok(narrow)
}

/// It becomes a dict.
#[derive(IntoPyObject)]
pub(crate) struct Found<'py> {
    values: Vector<'py>,
    errors: Vector<'py>,
    shares: Vector<'py>,
    components: Bound<'py, PyAny>,
    /// What the columns were divided by, if they were.
    deviations: Option<Vector<'py>>,
    /// About the origin, if the table is not centred.
    moments: MadeMoments<'py>,
    /// The Frobenius norm of the table once it is centred and scaled.
    length: f64,
    /// With only the warnings that a PCA calls for: it may well have values that are zero or equal.
    report: Report,
    all_warnings: Vec<String>,
}

#[pyfunction]
pub(crate) fn principal<'py>(matrix: &Bound<'py, PyAny>, settings: Settings) -> Result<Found<'py>> {
    let found = passes::with_chunk(matrix, None, |chunk, progress| {
        let (job, request) = settings.build(progress)?;
        let plan = if settings.gram { Plan::Gram(Precision::Double) } else { job.plan()? };
        Ok(match chunk.points {
            Entries::Single(points) => request.of_matrix(points, plan),
            Entries::Double(points) => request.of_matrix(points, plan),
        }?)
    })?;
    settings.deliver(matrix.py(), found)
}

/// For the matrix that `residual` reads, given its `moments`.
#[pyfunction]
pub(crate) fn principal_of_passes<'py>(
    residual: &Bound<'py, PyAny>,
    moments: GivenMoments<'py>,
    settings: Settings,
) -> Result<Found<'py>> {
    let moments = passes::taken(&moments)?;
    let found = passes::run(residual, |source, progress| {
        Ok(settings.build(progress)?.1.of_residuals(source, &moments)?)
    })?;
    settings.deliver(residual.py(), found)
}

/// The parts of an [`Incremental`].
type Summary<'py> = (GivenMoments<'py>, PyReadonlyArray2<'py, f64>, f64);

fn incremental((moments, factor, dropped): &Summary<'_>) -> Result<Incremental> {
    Ok(Incremental {
        moments: passes::taken(moments)?,
        factor: factor.to_owned_array(),
        dropped: *dropped,
    })
}

#[pyfunction]
pub(crate) fn add_rows<'py>(
    summary: Summary<'py>,
    block: &Bound<'py, PyAny>,
    settings: Settings,
) -> Result<(MadeMoments<'py>, Bound<'py, PyArray2<f64>>, f64)> {
    let (mut sum, py) = (incremental(&summary)?, block.py());
    passes::with_chunk(block, None, |chunk, progress| {
        Ok(sum.add(chunk.points, settings.build(progress)?.1.svd)?)
    })?;
    Ok((passes::made(py, sum.moments), sum.factor.into_pyarray(py), sum.dropped))
}

#[pyfunction]
pub(crate) fn principal_of_summary<'py>(
    py: Python<'py>,
    summary: Summary<'py>,
    settings: Settings,
) -> Result<Found<'py>> {
    let sum = incremental(&summary)?;
    let found = work::run(py, |progress| Ok(sum.principal(&settings.build(progress)?.1)?))?;
    settings.deliver(py, found)
}

/// The rows of `points`, less the `mean` and over the `scales`, on the rows of `components`.
#[pyfunction]
pub(crate) fn project_on<'py>(
    points: &Bound<'py, PyAny>,
    components: &Bound<'py, PyAny>,
    mean: Option<PyReadonlyArray1<'py, f64>>,
    scales: Option<PyReadonlyArray1<'py, f64>>,
    single: bool,
) -> Result<Bound<'py, PyAny>> {
    type Parts<'a> = [Option<ArrayView1<'a, f64>>; 2];
    fn by<'py, T: Real + Element, U: Real + Element>(
        points: &Bound<'py, PyAny>,
        components: &Bound<'py, PyAny>,
        [mean, scales]: Parts<'_>,
    ) -> Result<Bound<'py, PyAny>> {
        let (stored, components) =
            (Stored::<T>::new(points)?, components.extract::<PyReadonlyArray2<'_, U>>()?);
        let (borrowed, components) = (stored.borrow()?, components.as_array());
        let map = Lent {
            components: components.view(),
            mean: mean.as_ref().map(|mean| mean.view()),
            scales: scales.as_ref().map(|scales| scales.view()),
        };
        let out = work::briefly(points.py(), || Ok(map.project(borrowed.points()?)?))?;
        Ok(out.into_pyarray(points.py()).into_any())
    }
    fn to<'py, T: Real + Element>(
        points: &Bound<'py, PyAny>,
        components: &Bound<'py, PyAny>,
        parts: Parts<'_>,
    ) -> Result<Bound<'py, PyAny>> {
        if crate::input::holds::<f32>(components) {
            by::<T, f32>(points, components, parts)
        } else {
            by::<T, f64>(points, components, parts)
        }
    }
    in_precision!(
        single,
        to(
            points,
            components,
            [&mean, &scales].map(|part| part.as_ref().map(|part| part.as_array()))
        )
    )
}

/// The text of the recipe. `scales` are those of the inputs and of the outputs.
#[pyfunction]
pub(crate) fn pca_recipe(
    components: PyReadonlyArray2<'_, f64>,
    mean: Option<PyReadonlyArray1<'_, f64>>,
    scales: Option<(PyReadonlyArray1<'_, f64>, PyReadonlyArray1<'_, f64>)>,
    explained: f64,
) -> Result<String> {
    let (components, mean) = (components.as_array(), mean.as_ref().map(|mean| mean.as_array()));
    let mut pca = Pca::from_parts(components, mean, explained)?;
    if let Some((inputs, outputs)) = scales {
        pca = pca.scaled(inputs.as_array(), outputs.as_array())?;
    }
    let builder =
        RecipeBuilder::new(Method::Pca, components.ncols()).output_dim(components.nrows());
    Ok(builder.pca(&pca).finish()?.to_json())
}
