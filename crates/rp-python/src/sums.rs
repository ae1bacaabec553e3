//! Thermal states, log-determinants and other spectral sums. They cross as JSON, as entropies do.

use numpy::Element;
use pyo3::prelude::*;
use rp_core::{AsMatrix, Complex64, Operator, Progress, Scalar};
use rp_entropy::{Hermitian, Observable, PauliSum, SpectralSum, Thermal};

use crate::entropy::merged;
use crate::estimator::{Adjacency, Sent, Settings, Source};
use crate::failure::Result;
use crate::input::Input;
use crate::operator::{self, Callback};
use crate::work;

/// A result's JSON, and its warning.
type Found = (String, Option<String>);

/// Letters, their qubits, and the two parts of the coefficient.
type Term = (String, Vec<usize>, f64, f64);

#[derive(FromPyObject)]
pub(crate) enum Matrix<'py> {
    /// The terms or their text, and the qubits if they are given.
    Terms(Vec<Term>, Option<usize>),
    Text(String, Option<usize>),
    /// With whether it is complex.
    Source(Source<'py>, bool),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Task<'py> {
    /// The values of β and the required observables, for a thermal state.
    thermal: Option<(Vec<f64>, Vec<String>)>,
    /// Otherwise a function of a column, or nothing for the log-determinant.
    function: Option<Bound<'py, PyAny>>,
}

struct Job<'a> {
    thermal: Option<(Vec<f64>, Vec<String>)>,
    function: Option<Callback<'a>>,
    settings: Settings,
}

fn of_thermal(thermal: &Thermal) -> Result<Found> {
    Ok((serde_json::to_string(thermal)?, thermal.warning()))
}

fn of_sum(sum: &SpectralSum) -> Result<Found> {
    Ok((serde_json::to_string(sum)?, sum.warning()))
}

type OfMatrix<T> = for<'a> fn(&'a dyn AsMatrix<T>) -> rp_entropy::Result<Hermitian<'a>>;
type OfOperator<T> = for<'a> fn(&'a dyn Operator<T>) -> rp_entropy::Result<Hermitian<'a>>;

impl Job<'_> {
    fn answer(&self, matrix: &Hermitian<'_>, progress: Progress<'_>) -> Result<Found> {
        let estimator = self.settings.estimator(progress)?;
        match (&self.thermal, &self.function) {
            (Some((betas, required)), _) => {
                let required = required.iter().map(|name| name.parse());
                let required = required.collect::<rp_entropy::Result<Vec<Observable>>>()?;
                of_thermal(&estimator.require(&required).thermal(matrix, betas)?)
            }
            (_, Some(function)) => {
                of_sum(&estimator.spectral_sum_in_batches(matrix, &|values| function.map(values))?)
            }
            _ => of_sum(&estimator.log_determinant(matrix)?),
        }
    }

    fn run(
        &self,
        py: Python<'_>,
        operator: Option<&Callback<'_>>,
        work: impl FnOnce(Progress<'_>) -> Result<Found> + Send,
    ) -> Result<Found> {
        operator::run_calling(py, &self.function.iter().chain(operator).collect::<Vec<_>>(), work)
    }

    fn of_source<T: Scalar + Element>(
        &self,
        source: &Source<'_>,
        of_matrix: OfMatrix<T>,
        of_operator: OfOperator<T>,
    ) -> Result<Found> {
        let held = source.hold::<T>()?;
        let sent = held.send()?;
        self.run(source.data.py(), held.callback(), |progress| match sent {
            Sent::Matrix(parts) => self.answer(&of_matrix(&parts.view()?)?, progress),
            Sent::Operator(operator, _) => self.answer(&of_operator(operator)?, progress),
        })
    }

    fn of_graph(&self, source: &Source<'_>) -> Result<Found> {
        let input = Input::<f64>::new(&source.data)?;
        let (parts, rule, normalized) =
            (input.parts()?, source.rule()?, source.form != "laplacian");
        self.run(source.data.py(), None, |progress| {
            let graph = Adjacency::new(parts, rule)?;
            let laplacian = graph.laplacian(if normalized {
                Hermitian::normalized_laplacian
            } else {
                Hermitian::laplacian
            });
            self.answer(&laplacian?, progress)
        })
    }
}

#[pyfunction]
pub(crate) fn spectral_sum(
    py: Python<'_>,
    matrix: Matrix<'_>,
    task: Task<'_>,
    settings: Settings,
) -> Result<Found> {
    let function = task.function.as_ref().map(|function| Callback::new(function, (0, 0)));
    let job = Job { thermal: task.thermal, function, settings };
    let sum = match matrix {
        Matrix::Source(source, _) if source.form.ends_with("laplacian") => {
            return job.of_graph(&source);
        }
        Matrix::Source(source, true) => {
            return job.of_source::<Complex64>(
                &source,
                |a| Hermitian::complex(a),
                |a| Hermitian::complex_operator(a),
            );
        }
        Matrix::Source(source, false) => {
            return job.of_source::<f64>(
                &source,
                |a| Hermitian::real(a),
                |a| Hermitian::real_operator(a),
            );
        }
        Matrix::Text(text, None) => text.parse()?,
        Matrix::Text(text, Some(qubits)) => text.parse::<PauliSum>()?.on_qubits(qubits)?,
        Matrix::Terms(terms, qubits) => {
            let terms = terms
                .iter()
                .map(|(letters, on, re, im)| (&**letters, &**on, Complex64::new(*re, *im)));
            PauliSum::new(qubits, terms)?
        }
    };
    job.run(py, None, |progress| job.answer(&Hermitian::pauli(&sum), progress))
}

#[pyfunction]
pub(crate) fn merge_sums(py: Python<'_>, parts: Vec<String>, thermal: bool) -> Result<Found> {
    work::briefly(py, || match thermal {
        true => of_thermal(&merged(&parts, Thermal::merge)?),
        false => of_sum(&merged(&parts, SpectralSum::merge)?),
    })
}

/// Writes the curves of a thermal state's JSON to `path`, whole or not at all.
#[pyfunction]
pub(crate) fn thermal_svg(thermal: &str, path: std::path::PathBuf) -> Result<()> {
    Ok(rp_io::write_atomic(path, serde_json::from_str::<Thermal>(thermal)?.to_svg().as_bytes())?)
}
