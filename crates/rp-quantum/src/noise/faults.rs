//! Where the errors of a trajectory fall.

use std::cmp::Ordering;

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
pub(crate) struct Hazards<'a> {
    gates: &'a [Gate],
    /// The numbers of the gates that may err, in the order in which that is decided.
    order: Vec<usize>,
    /// −ln of the chance of no error up to and including each of them.
    cumulative: Vec<f64>,
    /// −ln of the chance of no error among the gates of which one must err. They come first.
    required: f64,
    /// The same among the gates that must not.
    forbidden: f64,
}

impl<'a> Hazards<'a> {
    /// For the trajectories that have any error.
    pub(super) fn new(circuit: &'a Circuit, noise: Noise) -> Self {
        Self::stratum(circuit, noise, 0, &|_| 0)
    }

    /// For the trajectories with an error on a gate of this `class`, and none in a lower class.
    /// Each trajectory with errors is in the stratum of just one class.
    pub(crate) fn stratum(
        circuit: &'a Circuit,
        noise: Noise,
        class: usize,
        class_of: &dyn Fn(usize) -> usize,
    ) -> Self {
        let gates = circuit.gates();
        let among = |side| (0..gates.len()).filter(move |&gate| class_of(gate).cmp(&class) == side);
        let add = |sum: f64, gate: usize| sum + noise.hazard(gates[gate]);
        let order: Vec<_> = among(Ordering::Equal).chain(among(Ordering::Greater)).collect();
        let sums = order.iter().scan(0.0, |sum, &gate| {
            *sum = add(*sum, gate);
            Some(*sum)
        });
        let [required, forbidden] =
            [Ordering::Equal, Ordering::Less].map(|it| among(it).fold(0.0, add));
        Self { gates, cumulative: sums.collect(), order, required, forbidden }
    }

    /// About the mean number of errors.
    pub(super) fn total(&self) -> f64 {
        self.cumulative.last().copied().unwrap_or(0.0)
    }

    /// The chance that a trajectory is one of these.
    pub(crate) fn chance(&self) -> f64 {
        -libm::expm1(-self.required) * libm::exp(-self.forbidden)
    }

    /// The errors of one such trajectory, in order.
    pub(super) fn draw(&self, draws: &mut Stream) -> Vec<Fault> {
        let mut point = -libm::log1p(draws.uniform() * libm::expm1(-self.required));
        // Rounding must not carry the first error past the gates that it must fall on.
        point = point.min(self.required.next_down());
        let mut faults = Vec::new();
        while let place = self.cumulative.partition_point(|&sum| sum <= point)
            && let Some(&gate) = self.order.get(place)
        {
            let (first, second) = self.gates[gate].qubits();
            let choice = 1 + draws.below(if second.is_some() { 15 } else { 3 }) as usize;
            let bits = |shift: usize| {
                (choice >> shift & 1) << first | (choice >> (shift + 2) & 1) << second.unwrap_or(0)
            };
            faults.push(Fault { gate, pauli: Pauli { x: bits(0), z: bits(1) } });
            point = self.cumulative[place] - libm::log1p(-draws.uniform());
        }
        faults.sort_unstable();
        faults
    }
}
