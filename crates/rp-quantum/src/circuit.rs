//! A checked list of gates.

use std::ops::Range;

use rp_core::{Error, Result, memory};

use crate::Gate;

/// The number of a basis state must fit in a machine word.
pub(crate) const MOST_QUBITS: usize = usize::BITS as usize - 1;

pub(crate) fn check_qubits(qubits: usize) -> Result<()> {
    Error::check_count("the number of qubits", qubits, MOST_QUBITS)
}

/// The fewest qubits, and at least one, that have `len` amplitudes.
pub(crate) fn qubits_for(len: usize) -> usize {
    (len.max(2) - 1).ilog2() as usize + 1
}

/// Gates on a fixed number of qubits, in the order in which they act.
///
/// ```
/// use rp_quantum::{Circuit, Gate, Simulator, State};
///
/// let mut bell = Circuit::new(2)?;
/// bell.push(Gate::Ry(0, std::f64::consts::FRAC_PI_2))?.push(Gate::Cnot(0, 1))?;
/// let state = Simulator::<f64>::new(&bell)?.run(State::zero(2)?)?;
/// assert!((state.amplitudes()[0b11] - 0.5_f64.sqrt()).abs() < 1e-15);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Circuit {
    qubits: usize,
    gates: Vec<Gate>,
}

impl Circuit {
    /// The identity on 1 to 63 qubits.
    pub fn new(qubits: usize) -> Result<Self> {
        Self::with_capacity(qubits, 0)
    }

    pub(crate) fn with_capacity(qubits: usize, gates: u128) -> Result<Self> {
        check_qubits(qubits)?;
        let bytes = gates.saturating_mul(size_of::<Gate>() as u128);
        memory::ensure_fits(format_args!("a circuit of {gates} gates"), bytes)?;
        Ok(Self { qubits, gates: Vec::with_capacity(gates as usize) })
    }

    /// Appends `gate`, unless it names a qubit that does not exist, names one
    /// twice, or is not unitary.
    pub fn push(&mut self, gate: Gate) -> Result<&mut Self> {
        gate.check(self.qubits)?;
        self.gates.push(gate);
        Ok(self)
    }

    /// Appends the gates of `other`. If that has fewer qubits, they are the lowest ones.
    pub fn append(&mut self, other: &Self) -> Result<&mut Self> {
        Error::check_count("the number of qubits of the added circuit", other.qubits, self.qubits)?;
        self.gates.extend_from_slice(&other.gates);
        Ok(self)
    }

    /// The same gates on `qubits` qubits, which must include all that they name.
    pub(crate) fn narrowed(self, qubits: usize) -> Self {
        Self { qubits, ..self }
    }

    /// Some of its gates, as a circuit.
    pub(crate) fn part(&self, gates: Range<usize>) -> Self {
        Self { qubits: self.qubits, gates: self.gates[gates].to_vec() }
    }

    /// The number of qubits.
    pub fn qubits(&self) -> usize {
        self.qubits
    }

    /// The gates, first to act first.
    pub fn gates(&self) -> &[Gate] {
        &self.gates
    }

    /// The number of gates on two qubits, which cause most of a device's errors.
    pub fn two_qubit_gates(&self) -> usize {
        self.gates.iter().filter(|gate| gate.qubits().1.is_some()).count()
    }

    /// Whether every gate's matrix is real, so that real states stay real.
    pub fn is_real(&self) -> bool {
        self.gates.iter().all(|gate| gate.is_real())
    }

    /// The circuit U† that undoes this one.
    #[must_use]
    pub fn inverse(&self) -> Self {
        let gates = self.gates.iter().rev().map(|gate| gate.inverse()).collect();
        Self { qubits: self.qubits, gates }
    }
}
