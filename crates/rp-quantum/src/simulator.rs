//! The fast simulator.

use std::sync::Arc;

use rp_core::ndarray::{ArrayViewMut1, ArrayViewMut2, Axis};
use rp_core::{AsMatrix, Error, Progress, Real, Result, Scalar};

use crate::engine::{Apply, engine};
use crate::{Circuit, State};

/// A circuit compiled for states of type `S`: `f32`, `f64`, `Complex32` or
/// `Complex64`. The real types take real circuits only, at half the cost.
///
/// A gate costs at most O(2ⁿ) per state, and diagonal gates far less. The work is
/// done in place, on the current rayon pool, with the [`InstructionSet`](rp_core::InstructionSet)
/// that was
/// current when the simulator was made. A state's result has the same bits in any
/// batch and on any number of threads.
///
/// ```
/// use rp_quantum::rp_core::{Complex64, ndarray::Array2};
/// use rp_quantum::{Ansatz, Seed, Simulator};
///
/// let circuit = Ansatz::Su2.circuit(3, 20, Seed::new(1))?;
/// let mut states = Array2::<Complex64>::eye(8);
/// Simulator::new(&circuit)?.apply(states.view_mut())?;
/// Simulator::new(&circuit.inverse())?.apply(states.view_mut())?;
/// assert!((states[[5, 5]] - 1.0).norm() < 1e-13);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simulator<'a, S: Scalar> {
    qubits: usize,
    engine: Arc<dyn Apply<S>>,
    progress: Progress<'a>,
}

impl<'a, S: Scalar> Simulator<'a, S> {
    /// Compiles `circuit`, in time proportional to its gates.
    pub fn new(circuit: &Circuit) -> Result<Self> {
        if !S::IS_COMPLEX && !circuit.is_real() {
            return Err(Error::invalid("the circuit", "complex", "real to act on real states"));
        }
        Ok(Self {
            qubits: circuit.qubits(),
            engine: engine(circuit)?,
            progress: Progress::default(),
        })
    }

    /// Reports each sweep through a state.
    #[must_use]
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// U|ψ⟩, in the memory of `state`.
    pub fn run(&self, mut state: State<S>) -> Result<State<S>> {
        Error::check_size("the number of qubits of the state", self.qubits, state.qubits())?;
        let excited = state.excited;
        let row = ArrayViewMut1::from(state.as_mut_slice()).insert_axis(Axis(0));
        self.engine.apply(row, excited, self.progress)?;
        Ok(state)
    }

    /// Applies U to each row of `states`, whatever its length.
    ///
    /// After a cancellation or an overflow their contents are unspecified.
    pub fn apply(&self, mut states: ArrayViewMut2<'_, S>) -> Result<()> {
        Error::check_size("the number of amplitudes", 1 << self.qubits, states.ncols())?;
        states.as_matrix().validate()?;
        self.apply_unchecked(states.view_mut())?;
        states.as_matrix().validate().map_err(|_| Error::Overflow { precision: <S::Real>::NAME })
    }

    /// [`Self::apply`] for rows of the right size, without looking at the values.
    pub(crate) fn apply_unchecked(&self, states: ArrayViewMut2<'_, S>) -> Result<()> {
        self.engine.apply(states, usize::MAX, self.progress)
    }
}
