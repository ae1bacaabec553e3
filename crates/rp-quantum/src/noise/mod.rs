//! A device's errors, and their simulation.

mod faults;
mod runner;
#[cfg(test)]
mod tests;
mod trajectories;

pub(crate) use faults::Hazards;
use rp_core::{Error, Result};
pub(crate) use trajectories::Changes;
pub use trajectories::{Probabilities, Trajectories};

use crate::{Circuit, Gate};

/// Depolarising errors after each gate, and bit flips in the readout. The default is none.
///
/// A rate λ is that of Qiskit's `depolarizing_error`: with chance λ the gate's qubits are
/// replaced by the maximally mixed state. Idle qubits have no errors.
///
/// ```
/// use rp_quantum::{Ansatz, Noise, Seed};
///
/// let circuit = Ansatz::Ladder.circuit(10, 150, Seed::new(0))?;
/// let fidelity = Noise::new(0.0, 1e-3, 0.0)?.fidelity(&circuit, 10);
/// assert!((fidelity - 0.282).abs() < 1e-3);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Noise {
    one_qubit: f64,
    two_qubit: f64,
    readout: f64,
}

impl Noise {
    /// A rate of 1e-3 on two-qubit gates, and no other errors. Exports quote their fidelity at
    /// this noise unless they are given one.
    pub const REFERENCE: Self = Self { one_qubit: 0.0, two_qubit: 1e-3, readout: 0.0 };

    /// The rates on gates of one and of two qubits, each from 0 to 1, and the chance that a
    /// measured bit is flipped, from 0 to 0.5.
    pub fn new(one_qubit: f64, two_qubit: f64, readout: f64) -> Result<Self> {
        for (name, rate, most) in [
            ("the error rate of one-qubit gates", one_qubit, 1.0),
            ("the error rate of two-qubit gates", two_qubit, 1.0),
            ("the readout error", readout, 0.5),
        ] {
            if !(0.0..=most).contains(&rate) {
                return Err(Error::invalid(name, rate, format_args!("from 0 to {most}")));
            }
        }
        Ok(Self { one_qubit, two_qubit, readout })
    }

    /// The depolarising rate of a one-qubit gate.
    pub fn one_qubit(self) -> f64 {
        self.one_qubit
    }

    /// The depolarising rate of a two-qubit gate.
    pub fn two_qubit(self) -> f64 {
        self.two_qubit
    }

    /// The chance that a measured bit is flipped.
    pub fn readout(self) -> f64 {
        self.readout
    }

    /// The chance that a shot meets no error in `circuit`, nor in the readout of `measured`
    /// qubits. Some errors do no harm, so the fidelity of the state is at least this.
    pub fn fidelity(self, circuit: &Circuit, measured: usize) -> f64 {
        let hazard: f64 = circuit.gates().iter().map(|&gate| self.hazard(gate)).sum();
        libm::exp(measured as f64 * libm::log1p(-self.readout) - hazard)
    }

    /// −ln of the chance that `gate` has no error.
    ///
    /// Depolarising q qubits applies any of the 4^q Pauli operators, one of which does nothing.
    fn hazard(self, gate: Gate) -> f64 {
        let chance = match gate.qubits() {
            (_, None) => self.one_qubit * 3.0 / 4.0,
            (_, Some(_)) => self.two_qubit * 15.0 / 16.0,
        };
        -libm::log1p(-chance)
    }

    /// Turns the probabilities of the basis states into those of what is read.
    pub(crate) fn misread(self, probabilities: &mut [f64]) {
        for qubit in (0..probabilities.len().ilog2()).filter(|_| self.readout > 0.0) {
            for both in probabilities.chunks_exact_mut(2 << qubit) {
                let (zeros, ones) = both.split_at_mut(1 << qubit);
                for (zero, one) in zeros.iter_mut().zip(ones) {
                    let moved = self.readout * (*zero - *one);
                    (*zero, *one) = (*zero - moved, *one + moved);
                }
            }
        }
    }
}
