//! Short states that stay in a tile, where each can be changed by itself between passes.

use rp_core::kernel::Aligned;
use rp_core::{InstructionSet, Real, Result, Scalar};

use super::pass::Passes;
use super::{Pass, Vectors, parts, slot, tile_len};

/// One state in each lane of a tile.
pub(crate) struct LaneStates<S: Scalar> {
    set: InstructionSet,
    qubits: usize,
    lanes: usize,
    tile: Aligned<S::Real>,
}

impl<S: Scalar> LaneStates<S> {
    pub(crate) fn new(set: InstructionSet, qubits: usize) -> Result<Self> {
        let lanes = set.lanes::<S::Real>();
        Ok(Self { set, qubits, lanes, tile: Aligned::zeros(tile_len::<S>(qubits, lanes))? })
    }

    pub(crate) fn lanes(&self) -> usize {
        self.lanes
    }

    /// Sets every state to |0…0⟩.
    pub(crate) fn reset(&mut self) {
        self.tile.fill(<S::Real>::of(0.0));
        self.tile[..self.lanes].fill(<S::Real>::of(1.0));
    }

    /// Applies `passes`, whose window is the whole state, to every lane.
    pub(crate) fn apply(&mut self, passes: &[Pass<S>]) {
        self.set.run(Passes { passes, tile: &mut self.tile, index: 0 });
    }

    /// Applies X to the qubits `x` of one state and Z to the qubits `z`, up to a sign.
    pub(crate) fn apply_pauli(&mut self, lane: usize, x: usize, z: usize) {
        let (lanes, tile) = (self.lanes, &mut self.tile[lane..]);
        let signs = [1.0, -1.0].map(<S::Real>::of);
        let sign = |index: usize| signs[(index & z).count_ones() as usize % 2];
        let place = |index: usize| slot(index) * parts::<S>() * lanes;
        // Of each two amplitudes that change places, one has a 0 at the lowest qubit of `x`.
        let lowest = x & x.wrapping_neg();
        let below = lowest.wrapping_sub(1);
        for count in 0..(1 << self.qubits) >> usize::from(x != 0) {
            let index = count + (count & !below);
            let (a, b, sign_a, sign_b) =
                (place(index), place(index ^ x), sign(index), sign(index ^ x));
            for part in 0..parts::<S>() {
                let (a, b) = (a + part * lanes, b + part * lanes);
                (tile[a], tile[b]) = (tile[b] * sign_a, tile[a] * sign_b);
            }
        }
    }

    /// Writes the squared sizes of one state's amplitudes.
    pub(crate) fn probabilities(&self, lane: usize, out: &mut [f64]) {
        let (lanes, tile) = (self.lanes, &self.tile[lane..]);
        for (index, probability) in out.iter_mut().enumerate() {
            let part = |part: usize| tile[(slot(index) * parts::<S>() + part) * lanes].as_f64();
            *probability = (0..parts::<S>()).map(|number| part(number).powi(2)).sum();
        }
    }
}
