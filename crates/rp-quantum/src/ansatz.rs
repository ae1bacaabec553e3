//! Families of random circuits.
//!
//! Stored recipes depend on every gate drawn here. Nothing in this file may
//! change them; `tests/quantum/golden.rs` pins them.

use std::f64::consts::{FRAC_PI_4, TAU};
use std::fmt;
use std::str::FromStr;

use rp_core::{Error, Result, Seed, Stream};

use crate::circuit::check_qubits;
use crate::gate::phase;
use crate::{Circuit, Gate};

/// A family of random circuits that approaches a 2-design as it gets deeper.
///
/// Each starts with Ry(π/4) on every qubit, and goes on with layers of one-qubit
/// gates followed by gates between neighbours on an open chain. Angles are
/// uniform in [0, 2π).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ansatz {
    /// Rx, Ry or Rz at random on each qubit, then CZ on all neighbours: the
    /// circuit of Kumaran et al. (2024), after McClean et al. (2018).
    #[default]
    Ladder,
    /// Ry on each qubit, then CPHASE with a random phase on all neighbours.
    RyCphase,
    /// Ry on each qubit, then CZ on the even pairs, or in odd layers on the odd
    /// pairs. It is real.
    RyBrick,
    /// A Haar-random gate on each qubit, then CZ on all neighbours. It mixes in
    /// the fewest layers.
    Su2,
}

impl Ansatz {
    /// Every ansatz.
    pub const ALL: &[Self] = &[Self::Ladder, Self::RyCphase, Self::RyBrick, Self::Su2];

    /// The most layers of a circuit: a hundred times what the widest one needs to mix.
    pub const MAX_DEPTH: usize = 100_000;

    /// Refuses more than [`Self::MAX_DEPTH`] layers.
    #[doc(hidden)]
    pub fn check_depth(depth: usize) -> Result<()> {
        Error::check_count("the depth", depth.max(1), Self::MAX_DEPTH)
    }

    /// The name that [`FromStr`] takes: `ladder`, `ry-cphase`, `ry-brick` or `su2`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ladder => "ladder",
            Self::RyCphase => "ry-cphase",
            Self::RyBrick => "ry-brick",
            Self::Su2 => "su2",
        }
    }

    /// Whether its circuits are real at every depth.
    pub fn is_real(self) -> bool {
        self == Self::RyBrick
    }

    /// A number of layers at which circuits on `qubits` qubits have mixed.
    ///
    /// The manual page `docs/circuits.md` has the measurements behind it.
    pub fn default_depth(self, qubits: usize) -> usize {
        let per_qubit = match self {
            Self::Ladder | Self::RyCphase => 15,
            Self::RyBrick => 12,
            Self::Su2 => 6,
        };
        qubits.saturating_mul(per_qubit)
    }

    /// Draws a circuit of `depth` layers, at most [`Self::MAX_DEPTH`].
    ///
    /// Its gates are the same on every machine and in every release, and a
    /// deeper circuit from the same seed begins with them.
    pub fn circuit(self, qubits: usize, depth: usize, seed: Seed) -> Result<Circuit> {
        check_qubits(qubits)?;
        Self::check_depth(depth)?;
        let gates = (2 * depth as u128 + 1).saturating_mul(qubits as u128);
        let mut circuit = Circuit::with_capacity(qubits, gates)?;
        for qubit in 0..qubits {
            circuit.push(Gate::Ry(qubit, FRAC_PI_4))?;
        }
        let seed = seed.purpose("circuit").purpose(self.name());
        let (singles, pairs) = (seed.purpose("singles"), seed.purpose("pairs"));
        for layer in 0..depth {
            let draws = |seed: Seed, qubit| seed.child(layer as u64).child(qubit as u64).stream();
            for qubit in 0..qubits {
                circuit.push(self.single(qubit, draws(singles, qubit)))?;
            }
            for low in 0..qubits - 1 {
                circuit.push(match self {
                    Self::RyBrick if low % 2 != layer % 2 => continue,
                    Self::RyCphase => Gate::Cphase(low, low + 1, TAU * draws(pairs, low).uniform()),
                    _ => Gate::Cz(low, low + 1),
                })?;
            }
        }
        Ok(circuit)
    }

    fn single(self, qubit: usize, mut draws: Stream) -> Gate {
        let angle = TAU * draws.uniform();
        match self {
            Self::Ladder => [Gate::Rx, Gate::Ry, Gate::Rz][draws.below(3) as usize](qubit, angle),
            Self::RyCphase | Self::RyBrick => Gate::Ry(qubit, angle),
            Self::Su2 => {
                // On the unit sphere of C², |a|² and both phases are uniform.
                let weight = draws.uniform();
                let a = phase(angle) * weight.sqrt();
                let b = phase(TAU * draws.uniform()) * (1.0 - weight).sqrt();
                Gate::Unitary(qubit, [[a, -b.conj()], [b, a.conj()]])
            }
        }
    }
}

impl fmt::Display for Ansatz {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Ansatz {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        rp_core::choice::by_name("the ansatz", name, Self::ALL)
    }
}
