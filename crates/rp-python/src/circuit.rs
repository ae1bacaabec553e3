//! A circuit: its states, its shots and its OpenQASM.

use std::collections::BTreeMap;

use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use rp_core::ndarray::Axis;
use rp_core::{AsMatrix, Complex32, Complex64, Scalar, Seed};
use rp_quantum::{Ansatz, Mixing, Noise, Program, Projector, Simulator, State, Trajectories};

use crate::failure::Result;
use crate::work;

/// The rates of one-qubit gates, two-qubit gates and the readout.
pub(crate) type Rates = (f64, f64, f64);

pub(crate) fn noise((one_qubit, two_qubit, readout): Rates) -> Result<Noise> {
    Ok(Noise::new(one_qubit, two_qubit, readout)?)
}

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

#[pyclass(frozen, module = "rp_sketch._native")]
pub(crate) struct Circuit {
    program: Program,
    /// The layers, if it is a random circuit.
    #[pyo3(get)]
    depth: Option<usize>,
}

impl From<Program> for Circuit {
    fn from(program: Program) -> Self {
        Self { program, depth: None }
    }
}

#[pymethods]
impl Circuit {
    #[new]
    fn new(qubits: usize, depth: Option<usize>, ansatz: &str, seed: u64) -> Result<Self> {
        let ansatz: Ansatz = ansatz.parse()?;
        let depth = depth.unwrap_or_else(|| ansatz.default_depth(qubits));
        let circuit = ansatz.circuit(qubits, depth, Seed::new(seed))?;
        Ok(Self { program: Program::unmeasured(circuit), depth: Some(depth) })
    }

    #[staticmethod]
    fn from_qasm(py: Python<'_>, text: &str) -> Result<Self> {
        Ok(py.detach(|| Program::from_qasm(text))?.into())
    }

    /// The gates that prepare `vector`, and after them `then`.
    #[staticmethod]
    fn prepare(vector: PyReadonlyArray1<'_, Complex64>, then: Option<&Self>) -> Result<Self> {
        let first = rp_quantum::Circuit::prepare(&State::<Complex64>::encode(vector.as_array())?)?;
        Ok(match then {
            Some(then) => Self { program: then.program.after(&first)?, depth: then.depth },
            None => Program::unmeasured(first).into(),
        })
    }

    /// The qubits on which a projection encodes points of `input_dim` numbers.
    #[staticmethod]
    fn qubits_for(input_dim: usize) -> usize {
        rp_quantum::CircuitProjectionBuilder::new(input_dim).qubits()
    }

    /// The qubits, the gates, and those of them on two qubits.
    fn sizes(&self) -> (usize, usize, usize) {
        let circuit = self.program.circuit();
        (circuit.qubits(), circuit.gates().len(), circuit.two_qubit_gates())
    }

    fn fidelity(&self, rates: Option<Rates>) -> Result<f64> {
        let noise = rates.map_or(Ok(Noise::REFERENCE), noise)?;
        Ok(noise.fidelity(self.program.circuit(), self.program.measured_qubits()))
    }

    /// With the given measurements, or else the program's own.
    fn to_qasm(&self, measured: Option<Vec<(usize, bool)>>) -> Result<String> {
        Ok(match measured {
            Some(measured) => self.program.circuit().to_qasm(&measured)?,
            None => self.program.to_qasm(),
        })
    }

    /// The circuit applied to each row of `states`, or else to all zeros.
    fn apply<'py>(
        &self,
        py: Python<'py>,
        states: Option<&Bound<'py, PyAny>>,
        single: bool,
    ) -> Result<Bound<'py, PyAny>> {
        let apply = if single { Self::apply_as::<Complex32> } else { Self::apply_as::<Complex64> };
        apply(self, py, states)
    }

    /// The state that is left when the `measured` qubits have their outcomes, and the chance.
    fn post_select<'py>(
        &self,
        py: Python<'py>,
        measured: Vec<(usize, bool)>,
        vector: Option<PyReadonlyArray1<'py, Complex64>>,
    ) -> Result<(Vector<'py, Complex64>, f64)> {
        let (circuit, vector) = (self.program.circuit(), vector.as_ref().map(|it| it.as_array()));
        let projector = Projector::measure(circuit.qubits(), &measured)?;
        let kept = work::run(py, |progress| {
            let start = match vector {
                Some(vector) => Projector::first(circuit.qubits(), vector.len())?.embed(vector)?,
                None => State::zero(circuit.qubits())?,
            };
            Ok(projector.post_select(&Simulator::new(circuit)?.progress(progress).run(start)?)?)
        })?;
        let amplitudes = kept.state.amplitudes().into_iter().take(projector.rank());
        Ok((PyArray1::from_iter(py, amplitudes.copied()), kept.probability))
    }

    fn sample(
        &self,
        py: Python<'_>,
        shots: u64,
        rates: Rates,
        seed: u64,
    ) -> Result<BTreeMap<String, u64>> {
        let runs = Trajectories::new(self.program.circuit(), noise(rates)?).seed(Seed::new(seed));
        work::run(py, |progress| Ok(self.program.counts(&runs.progress(progress).sample(shots)?)))
    }

    fn probabilities<'py>(
        &self,
        py: Python<'py>,
        trajectories: u64,
        rates: Rates,
        seed: u64,
    ) -> Result<(Vector<'py, f64>, Vector<'py, f64>)> {
        let runs = Trajectories::new(self.program.circuit(), noise(rates)?).seed(Seed::new(seed));
        let found = work::run(py, |it| Ok(runs.progress(it).probabilities(trajectories)?))?;
        Ok((found.values.into_pyarray(py), found.std_errors.into_pyarray(py)))
    }
}

impl Circuit {
    fn apply_as<'py, S: Scalar + Element>(
        &self,
        py: Python<'py>,
        states: Option<&Bound<'py, PyAny>>,
    ) -> Result<Bound<'py, PyAny>> {
        let circuit = self.program.circuit();
        let states = states.map(|it| it.extract::<PyReadonlyArray2<'py, S>>()).transpose()?;
        let states = states.as_ref().map(PyReadonlyArray2::as_array);
        let found = work::run(py, |progress| {
            let simulator = || Ok::<_, rp_core::Error>(Simulator::new(circuit)?.progress(progress));
            let Some(states) = states else {
                let zero = State::zero(circuit.qubits())?;
                return Ok(simulator()?.run(zero)?.into_amplitudes().insert_axis(Axis(0)));
            };
            states.as_matrix().validate()?;
            let mut states = states.as_matrix().to_dense()?;
            simulator()?.apply(states.view_mut())?;
            Ok(states)
        });
        Ok(found?.into_pyarray(py).into_any())
    }
}

/// For each depth: the ratio, its standard error, and the ratios of the two inputs.
#[pyfunction]
pub(crate) fn mixing(
    py: Python<'_>,
    qubits: usize,
    measured: Vec<(usize, bool)>,
    ansatz: &str,
    depths: Option<Vec<usize>>,
    trials: usize,
    seed: u64,
) -> Result<Vec<(usize, [f64; 4])>> {
    let ansatz: Ansatz = ansatz.parse()?;
    let depths = depths.unwrap_or_else(|| vec![ansatz.default_depth(qubits)]);
    let test = Mixing::new(Projector::measure(qubits, &measured)?).trials(trials);
    let found =
        work::run(py, |it| Ok(test.seed(Seed::new(seed)).progress(it).run(ansatz, &depths)?))?;
    let figures = found.iter().map(|it| [it.ratio, it.std_error, it.basis_state, it.uniform_state]);
    Ok(depths.iter().copied().zip(figures).collect())
}
