//! A random circuit: its states and its OpenQASM.

use numpy::{Complex64, IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use rp_core::ndarray::Axis;
use rp_core::{AsMatrix, Seed};
use rp_quantum::{Ansatz, Simulator, State};

use crate::failure::Result;
use crate::work;

#[pyclass(frozen, module = "rp_sketch._native")]
pub(crate) struct Circuit {
    circuit: rp_quantum::Circuit,
    #[pyo3(get)]
    depth: usize,
}

#[pymethods]
impl Circuit {
    #[new]
    fn new(qubits: usize, depth: Option<usize>, ansatz: &str, seed: u64) -> Result<Self> {
        let ansatz: Ansatz = ansatz.parse()?;
        let depth = depth.unwrap_or_else(|| ansatz.default_depth(qubits));
        Ok(Self { circuit: ansatz.circuit(qubits, depth, Seed::new(seed))?, depth })
    }

    /// The qubits on which a projection encodes points of `input_dim` numbers.
    #[staticmethod]
    fn qubits_for(input_dim: usize) -> usize {
        rp_quantum::CircuitProjectionBuilder::new(input_dim).qubits()
    }

    #[getter]
    fn gates(&self) -> usize {
        self.circuit.gates().len()
    }

    fn to_qasm(&self, measured: Vec<(usize, bool)>) -> Result<String> {
        Ok(self.circuit.to_qasm(&measured)?)
    }

    /// The circuit applied to each row of `states`, or else to all zeros.
    fn apply<'py>(
        &self,
        py: Python<'py>,
        states: Option<PyReadonlyArray2<'py, Complex64>>,
    ) -> Result<Bound<'py, PyArray2<Complex64>>> {
        let states = states.as_ref().map(PyReadonlyArray2::as_array);
        let found = work::run(py, |progress| {
            let mut states = match states {
                Some(states) => {
                    states.as_matrix().validate().and_then(|()| states.as_matrix().to_dense())?
                }
                None => State::zero(self.circuit.qubits())?.into_amplitudes().insert_axis(Axis(0)),
            };
            Simulator::new(&self.circuit)?.progress(progress).apply(states.view_mut())?;
            Ok(states)
        });
        Ok(found?.into_pyarray(py))
    }
}
