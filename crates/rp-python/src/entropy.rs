//! Entropies of stored matrices, graphs, data, states and Python's own operators.
//!
//! Estimates cross as JSON, in the form that lets them merge.

use numpy::Element;
use pyo3::prelude::*;
use rp_core::{Complex32, Complex64, MatrixView, Progress, Real, Scalar};
use rp_entropy::{Density, Estimate, Estimator, State};
use rp_recipe::RecipeBuilder;

use crate::estimator::{Adjacency, Held, Sent, Settings, Source};
use crate::failure::{Failure, Result};
use crate::input::{Input, by_precision};
use crate::{operator, work};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Task {
    /// "entropy", "cross", "relative", "jensen_shannon", "cuts", "mutual" or "spectrum".
    quantity: String,
    /// NumPy's name for the type of every matrix.
    dtype: String,
    order: f64,
    bits: bool,
    /// Its name and its γ.
    kernel: Option<(String, Option<f64>)>,
    /// The dimensions of the sites, and their order.
    layout: Option<(Vec<usize>, String)>,
    /// The subsystem, and for the mutual information the other.
    sites: Vec<Vec<usize>>,
    /// The eigenvalues of a spectrum.
    count: usize,
    projection: Option<String>,
}

/// An estimate's JSON, its effective rank, and its warning. An infinite one is `null`, and a
/// spectrum is a list.
type Found = (String, f64, Option<String>);

fn found(estimate: &Estimate) -> Result<Found> {
    Ok((serde_json::to_string(estimate)?, estimate.effective_rank(), estimate.warning()))
}

struct Job {
    task: Task,
    settings: Settings,
}

impl Job {
    fn finish(&self, estimates: impl IntoIterator<Item = Estimate>) -> Result<Vec<Found>> {
        let in_unit =
            |estimate: Estimate| if self.task.bits { estimate.in_bits() } else { estimate };
        estimates.into_iter().map(|estimate| found(&in_unit(estimate))).collect()
    }

    fn of_densities<T: Scalar>(
        &self,
        states: &[Density<'_, T>],
        progress: Progress<'_>,
    ) -> Result<Vec<Found>> {
        let (estimator, rho) = (self.settings.estimator(progress)?, &states[0]);
        let estimate = match (self.task.quantity.as_str(), states.get(1), &self.task.projection) {
            ("spectrum", ..) => {
                let values = estimator.leading_eigenvalues(rho, self.task.count)?;
                return Ok(vec![(serde_json::to_string(&values)?, 0.0, None)]);
            }
            ("cross", Some(sigma), _) => estimator.cross_entropy(rho, sigma),
            ("relative", Some(sigma), _) => estimator.relative_entropy(rho, sigma),
            (_, Some(sigma), _) => estimator.jensen_shannon(rho, sigma),
            (_, _, Some(method)) => {
                let width = self
                    .settings
                    .width
                    .ok_or_else(|| Failure::message("projection needs a width"))?;
                let recipe = RecipeBuilder::new(method.parse()?, rho.dim())
                    .output_dim(width)
                    .seed(self.settings.seed);
                estimator.sketch(rho, recipe.finish()?.build_with::<T::Real>(progress)?.linear())
            }
            _ => estimator.renyi(rho, self.task.order),
        };
        match estimate {
            Err(rp_entropy::Error::NotFullRank { .. }) => {
                Ok(vec![("null".into(), f64::INFINITY, None)])
            }
            estimate => self.finish([estimate?]),
        }
    }

    fn of_states<T: Scalar>(
        &self,
        states: &[State<'_, T>],
        progress: Progress<'_>,
    ) -> Result<Vec<Found>> {
        let estimator: Estimator<'_> = self.settings.estimator(progress)?;
        match &self.task.sites[..] {
            [] => self.finish(estimator.cuts(&states[0], self.task.order)?),
            [a, b] => self.finish([estimator.mutual_information(&states[0], a, b)?]),
            [sites, ..] => {
                let reduced = states.iter().map(|state| state.reduced(sites));
                self.of_densities(&reduced.collect::<rp_entropy::Result<Vec<_>>>()?, progress)
            }
        }
    }

    fn of_matrices<T: Scalar + Element>(&self, sources: &[Source<'_>]) -> Result<Vec<Found>> {
        let held = sources.iter().map(Source::hold::<T>).collect::<Result<Vec<_>>>()?;
        let sent = held.iter().map(Held::send).collect::<Result<Vec<_>>>()?;
        let forms: Vec<&str> = sources.iter().map(|source| source.form.as_str()).collect();
        let callbacks: Vec<_> = held.iter().filter_map(Held::callback).collect();
        operator::run_calling(sources[0].data.py(), &callbacks, |progress| {
            let views = sent.iter().map(|sent| match sent {
                Sent::Matrix(parts) => parts.view().map(Some),
                Sent::Operator(..) => Ok(None),
            });
            let views = views.collect::<Result<Vec<_>>>()?;
            let density = |index: usize| match (&sent[index], &views[index], forms[index]) {
                (Sent::Operator(operator, Some(trace)), ..) => {
                    Density::from_operator(*operator, *trace)
                }
                (Sent::Operator(operator, None), ..) => Density::normalized_operator(*operator),
                (_, Some(view), "gram" | "ket") => Density::gram(view),
                (_, Some(view), "normalize") => Density::normalized(view),
                (_, view, _) => Density::new(view.as_ref().expect("a matrix has a view")),
            };
            let Some((dims, order)) = &self.task.layout else {
                let states =
                    (0..sent.len()).map(density).collect::<rp_entropy::Result<Vec<_>>>()?;
                return self.of_densities(&states, progress);
            };
            let state = |index: usize| match &views[index] {
                Some(MatrixView::Dense(column)) if forms[index] == "ket" => State::pure(
                    column.to_slice().expect("a ket is made contiguous"),
                    dims,
                    order.parse()?,
                ),
                _ => State::mixed(density(index)?, dims, order.parse()?),
            };
            self.of_states(
                &(0..sent.len()).map(state).collect::<rp_entropy::Result<Vec<_>>>()?,
                progress,
            )
        })
    }

    fn of_graphs(&self, sources: &[Source<'_>]) -> Result<Vec<Found>> {
        let inputs = sources
            .iter()
            .map(|source| Input::<f64>::new(&source.data))
            .collect::<Result<Vec<_>>>()?;
        let parts = inputs.iter().map(Input::parts).collect::<Result<Vec<_>>>()?;
        let (rule, normalized) = (sources[0].rule()?, sources[0].form != "laplacian");
        work::run(sources[0].data.py(), |progress| {
            let graphs = parts
                .iter()
                .map(|&parts| Adjacency::new(parts, rule))
                .collect::<Result<Vec<_>>>()?;
            let states = graphs.iter().map(|graph| {
                graph.laplacian(if normalized {
                    Density::normalized_laplacian
                } else {
                    Density::laplacian
                })
            });
            self.of_densities(&states.collect::<Result<Vec<_>>>()?, progress)
        })
    }

    fn of_data<T: Real + Element>(
        &self,
        data: &Bound<'_, PyAny>,
        (kernel, gamma): &(String, Option<f64>),
    ) -> Result<Vec<Found>> {
        let input = Input::<T>::new(data)?;
        let parts = input.parts()?;
        work::run(data.py(), |progress| {
            let estimator = self.settings.estimator(progress)?;
            self.finish([estimator.vendi(
                &parts.view()?,
                kernel.parse()?,
                *gamma,
                self.task.order,
            )?])
        })
    }
}

#[pyfunction]
pub(crate) fn entropy(
    sources: Vec<Source<'_>>,
    task: Task,
    settings: Settings,
) -> Result<Vec<Found>> {
    let (job, first) = (Job { task, settings }, &sources[0]);
    match (&job.task.kernel, job.task.dtype.as_str()) {
        (Some(kernel), _) => by_precision!(&first.data, job.of_data(&first.data, kernel)),
        _ if first.form.ends_with("laplacian") => job.of_graphs(&sources),
        (_, "complex128") => job.of_matrices::<Complex64>(&sources),
        (_, "complex64") => job.of_matrices::<Complex32>(&sources),
        (_, "float32") => job.of_matrices::<f32>(&sources),
        _ => job.of_matrices::<f64>(&sources),
    }
}

#[pyfunction]
pub(crate) fn merge_entropies(py: Python<'_>, parts: Vec<String>) -> Result<Found> {
    work::briefly(py, || found(&merged(&parts, Estimate::merge)?))
}

/// The results in the JSON `parts`, joined by `merge`.
pub(crate) fn merged<R: serde::de::DeserializeOwned>(
    parts: &[String],
    merge: fn(&R, &R) -> rp_entropy::Result<R>,
) -> Result<R> {
    let mut parts = parts.iter().map(|part| serde_json::from_str::<R>(part));
    let first = parts.next().ok_or_else(|| Failure::message("there is nothing to merge"))??;
    parts.try_fold(first, |merged, part| Ok(merge(&merged, &part?)?))
}
