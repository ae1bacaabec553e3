//! Where the errors of a trajectory fall.

use rp_core::Stream;

use crate::gate::{PAULI_X, PAULI_Z};
use crate::qubit_set::members;
use crate::{Circuit, Gate, Noise};

/// X on some qubits and Z on some. Y is both, since a global phase changes no probability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Pauli {
    pub x: usize,
    pub z: usize,
}

impl Pauli {
    /// The operator that does after `gate` what this one does before it. The gate must be a
    /// Clifford gate, or act on other qubits.
    pub(super) fn through(self, gate: Gate) -> Self {
        let moved = |bits: usize, from: usize, to: usize| (bits >> from & 1) << to;
        let Self { x, z } = self;
        match gate {
            Gate::Cz(a, b) => Self { x, z: z ^ moved(x, a, b) ^ moved(x, b, a) },
            Gate::Cnot(control, target) => {
                Self { x: x ^ moved(x, control, target), z: z ^ moved(z, target, control) }
            }
            _ => self,
        }
    }

    pub(super) fn gates(self) -> impl Iterator<Item = Gate> {
        let on = |qubits, matrix| members(qubits).map(move |qubit| Gate::Unitary(qubit, matrix));
        on(self.x, PAULI_X).chain(on(self.z, PAULI_Z))
    }
}

/// An error after the gate of this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fault {
    pub gate: usize,
    pub pauli: Pauli,
}

/// Draws errors in time proportional to their number, as the points of a Poisson process.
pub(super) struct Hazards<'a> {
    gates: &'a [Gate],
    /// −ln of the chance of no error up to and including each gate.
    cumulative: Vec<f64>,
}

impl<'a> Hazards<'a> {
    pub(super) fn new(circuit: &'a Circuit, noise: Noise) -> Self {
        let sums = circuit.gates().iter().scan(0.0, |sum, &gate| {
            *sum += noise.hazard(gate);
            Some(*sum)
        });
        Self { gates: circuit.gates(), cumulative: sums.collect() }
    }

    /// About the mean number of errors.
    pub(super) fn total(&self) -> f64 {
        self.cumulative.last().copied().unwrap_or(0.0)
    }

    /// The chance that some gate has an error.
    pub(super) fn chance(&self) -> f64 {
        -libm::expm1(-self.total())
    }

    /// The errors of a trajectory that has at least one, in order.
    pub(super) fn draw(&self, draws: &mut Stream) -> Vec<Fault> {
        let mut point = -libm::log1p(-draws.uniform() * self.chance());
        // Rounding must not carry the first error past the last gate.
        point = point.min(self.total().next_down());
        let mut faults = Vec::new();
        while let gate = self.cumulative.partition_point(|&sum| sum <= point)
            && gate < self.gates.len()
        {
            let (first, second) = self.gates[gate].qubits();
            let choice = 1 + draws.below(if second.is_some() { 15 } else { 3 }) as usize;
            let bits = |shift: usize| {
                (choice >> shift & 1) << first | (choice >> (shift + 2) & 1) << second.unwrap_or(0)
            };
            faults.push(Fault { gate, pauli: Pauli { x: bits(0), z: bits(1) } });
            point = self.cumulative[gate] - libm::log1p(-draws.uniform());
        }
        faults
    }
}
