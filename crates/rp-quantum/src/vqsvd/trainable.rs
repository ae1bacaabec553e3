//! A circuit whose angles are trained, and its gradient by the adjoint method.

use std::f64::consts::TAU;

use rp_core::kernel::Aligned;
use rp_core::ndarray::{Array2, ArrayView2, Axis};
use rp_core::{Complex64, InstructionSet, Result, Scalar, Seed, memory};

use crate::gate::phase;
use crate::kernel::gradient::{Entangle, Fold, Phases, Rotate};
use crate::kernel::{Vectors, parts};
use crate::{Circuit, Gate};

/// One kind of gate on every qubit, or on some neighbours.
#[derive(Clone, Copy, Debug)]
enum Row {
    /// Its angles begin at this position.
    Ry(usize),
    Rz(usize),
    /// The lower qubit of each pair.
    Cz(usize),
}

/// The circuit on one side of the matrix, acting on the first `states` basis states.
///
/// A real layer is that of `ry-brick`; a complex one is Ry, Rz and the CZ ladder.
pub(super) struct Trainable<S: Scalar, V = InstructionSet> {
    qubits: usize,
    states: usize,
    rows: Vec<Row>,
    pub angles: Vec<f64>,
    /// exp(iθ/2) for each angle, as of [`Self::forward`].
    turns: Vec<Complex64>,
    vectors: V,
    /// After [`Self::forward`], the output states: a tile for each group of lanes.
    tiles: Aligned<S::Real>,
    adjoint: Aligned<S::Real>,
    scratch: Scratch<S::Real>,
}

struct Scratch<T> {
    phases: Vec<[T; 2]>,
    derivatives: Aligned<T>,
}

impl<S: Scalar, V: Vectors> Trainable<S, V> {
    /// A random Ry on each qubit, then `blocks` times `depth` random layers and
    /// their inverse.
    ///
    /// The exact identity would be a saddle point for many structured matrices,
    /// such as a diagonal one. A random product basis is none, and as shallow.
    pub(super) fn new(
        (qubits, states): (usize, usize),
        (blocks, depth): (usize, usize),
        seed: Seed,
        vectors: V,
    ) -> Result<Self> {
        let layers = (2 * blocks as u128).saturating_mul(depth as u128);
        let what = format_args!("training {layers} layers on {qubits} qubits");
        memory::ensure_fits(what, layers.saturating_mul((4 * size_of::<Gate>() * qubits) as u128))?;

        let mut draws = seed.stream();
        let mut draw = |angles: &mut Vec<f64>| {
            angles.extend((0..qubits).map(|_| TAU * draws.uniform()));
            angles.len() - qubits
        };
        let mut angles = Vec::new();
        let mut rows = vec![Row::Ry(draw(&mut angles))];
        let pairs = (1 << (qubits - 1)) - 1;
        for _ in 0..blocks {
            let start = rows.len();
            for layer in 0..depth {
                // Entangling first keeps two CZ rows from meeting in the middle.
                let alternate = (usize::MAX / 3) << (layer % 2);
                rows.push(Row::Cz(if S::IS_COMPLEX { pairs } else { pairs & alternate }));
                rows.push(Row::Ry(draw(&mut angles)));
                rows.extend(S::IS_COMPLEX.then(|| Row::Rz(draw(&mut angles))));
            }
            for mirrored in (start..rows.len()).rev() {
                let mut negated = |first: usize| {
                    (first..first + qubits).for_each(|angle| angles.push(-angles[angle]));
                    angles.len() - qubits
                };
                rows.push(match rows[mirrored] {
                    Row::Ry(first) => Row::Ry(negated(first)),
                    Row::Rz(first) => Row::Rz(negated(first)),
                    entangling => entangling,
                });
            }
        }

        let lanes = vectors.lanes::<S::Real>();
        let tile_len = (parts::<S>() * lanes).saturating_mul(1 << qubits);
        let with_phases = usize::from(S::IS_COMPLEX) << qubits;
        Ok(Self {
            tiles: Aligned::zeros(tile_len.saturating_mul(states.div_ceil(lanes)))?,
            adjoint: Aligned::zeros(tile_len)?,
            scratch: Scratch {
                phases: vec![Default::default(); with_phases],
                derivatives: Aligned::zeros(with_phases * lanes)?,
            },
            qubits,
            states,
            rows,
            angles,
            turns: Vec::new(),
            vectors,
        })
    }

    /// The first `len` amplitudes of each output state, as columns.
    pub(super) fn forward(&mut self, len: usize) -> Result<Array2<S>> {
        let lanes = self.vectors.lanes::<S::Real>();
        let slot = parts::<S>() * lanes;
        let mut columns = memory::zeros::<S>((len, self.states))?;
        self.turns = self.angles.iter().map(|angle| phase(angle / 2.0)).collect();
        self.tiles.fill(Default::default());
        let groups = columns.axis_chunks_iter_mut(Axis(1), lanes).enumerate();
        for (tile, (group, mut columns)) in self.tiles.chunks_mut(self.adjoint.len()).zip(groups) {
            for lane in 0..columns.ncols() {
                tile[(group * lanes + lane) * slot + lane] = S::one().re();
            }
            let gates = Gates { qubits: self.qubits, turns: &self.turns, vectors: self.vectors };
            for &row in &self.rows {
                gates.apply::<S, 1>(row, [tile], &mut self.scratch, &mut []);
            }
            for ((index, lane), to) in columns.indexed_iter_mut() {
                let re = index * slot + lane;
                *to = S::from_parts(tile[re], tile[re + slot - lanes]);
            }
        }
        Ok(columns)
    }

    /// The gradient of Re Σⱼ ⟨column j of `targets`, output state j⟩.
    ///
    /// It must follow [`Self::forward`]: the states are run backward through the
    /// circuit together with the targets, so none of the steps is stored.
    pub(super) fn gradient(&mut self, targets: ArrayView2<'_, S>) -> Vec<f64> {
        let lanes = self.vectors.lanes::<S::Real>();
        let slot = parts::<S>() * lanes;
        let mut gradient = vec![0.0; self.angles.len()];
        let groups = targets.axis_chunks_iter(Axis(1), lanes);
        for (tile, targets) in self.tiles.chunks_mut(self.adjoint.len()).zip(groups) {
            self.adjoint.fill(Default::default());
            for ((index, lane), target) in targets.indexed_iter() {
                // For a real type both are one place, so the real part goes last.
                self.adjoint[(index + 1) * slot - lanes + lane] = target.im();
                self.adjoint[index * slot + lane] = target.re();
            }
            let gates = Gates { qubits: self.qubits, turns: &self.turns, vectors: self.vectors };
            for &row in self.rows.iter().rev() {
                let tiles = [&mut *tile, &mut *self.adjoint];
                gates.apply::<S, 2>(row, tiles, &mut self.scratch, &mut gradient);
            }
        }
        gradient
    }

    /// The gates at the present angles.
    pub(super) fn circuit(&self) -> Result<Circuit> {
        let mut circuit = Circuit::new(self.qubits)?;
        for &row in &self.rows {
            for qubit in 0..self.qubits {
                circuit.push(match row {
                    Row::Ry(first) => Gate::Ry(qubit, self.angles[first + qubit]),
                    Row::Rz(first) => Gate::Rz(qubit, self.angles[first + qubit]),
                    Row::Cz(lows) if lows >> qubit & 1 == 1 => Gate::Cz(qubit, qubit + 1),
                    Row::Cz(_) => continue,
                })?;
            }
        }
        Ok(circuit)
    }
}

struct Gates<'a, V> {
    qubits: usize,
    turns: &'a [Complex64],
    vectors: V,
}

impl<V: Vectors> Gates<'_, V> {
    /// Applies `row` to one tile, or undoes it on two and adds to `gradient`.
    fn apply<S: Scalar, const TILES: usize>(
        &self,
        row: Row,
        mut tiles: [&mut [S::Real]; TILES],
        scratch: &mut Scratch<S::Real>,
        gradient: &mut [f64],
    ) {
        let backward = TILES == 2;
        let half_angle = |at: usize| if backward { self.turns[at].conj() } else { self.turns[at] };
        match row {
            Row::Cz(lows) => {
                for tile in tiles {
                    self.vectors.run(Entangle { tile, parts: parts::<S>(), lows });
                }
            }
            Row::Ry(first) => {
                for qubit in 0..self.qubits {
                    let derivative = self.vectors.run(Rotate {
                        tiles: tiles.each_mut().map(|tile| &mut **tile),
                        distance: parts::<S>() << qubit,
                        angle: half_angle(first + qubit),
                    });
                    if backward {
                        gradient[first + qubit] += derivative / 2.0;
                    }
                }
            }
            Row::Rz(first) => {
                let Scratch { phases, derivatives } = scratch;
                tensor_product::<S>((first..first + self.qubits).map(half_angle), phases);
                self.vectors.run(Phases { tiles, phases, derivatives });
                let lanes = derivatives.len() >> self.qubits;
                for qubit in (0..self.qubits).rev().filter(|_| backward) {
                    let halves = &mut derivatives[..(2 * lanes) << qubit];
                    gradient[first + qubit] += self.vectors.run(Fold(halves)) / 2.0;
                }
            }
        }
    }
}

/// The diagonal of Rz gates, each given by its phase on |1⟩.
fn tensor_product<S: Scalar>(gates: impl Iterator<Item = Complex64>, out: &mut [[S::Real; 2]]) {
    let pair = |z: S| [z.re(), z.im()];
    out[0] = pair(S::one());
    for (qubit, one) in gates.map(S::from_c64).enumerate() {
        let (lower, upper) = out.split_at_mut(1 << qubit);
        for (low, high) in lower.iter_mut().zip(upper) {
            let before = S::from_parts(low[0], low[1]);
            (*low, *high) = (pair(before * one.conjugate()), pair(before * one));
        }
    }
}

#[cfg(test)]
mod tests {
    use rp_core::Complex32;
    use rp_core::testing::{assert_close, normal_matrix, rounding};

    use super::*;
    use crate::kernel::emulated::Emulated;
    use crate::simulate_plainly;

    /// The output states as columns, by the plain simulator.
    fn plainly<S: Scalar>(side: &Trainable<S, impl Vectors>) -> Array2<Complex64> {
        let mut states = Array2::zeros((1 << side.qubits, side.states));
        states.diag_mut().fill(1.0.into());
        let circuit = side.circuit().unwrap();
        states
            .columns_mut()
            .into_iter()
            .for_each(|state| simulate_plainly(&circuit, state).unwrap());
        states
    }

    fn check_gradient<S: Scalar>(qubits: usize, states: usize, vectors: impl Vectors) {
        let mut side =
            Trainable::<S, _>::new((qubits, states), (1, 2), Seed::new(1), vectors).unwrap();
        let mut draws = Seed::new(2).stream();
        side.angles.iter_mut().for_each(|angle| *angle += draws.normal());
        let targets = normal_matrix::<S>((1 << qubits, states), 3);
        let tolerance = rounding::<S>(side.angles.len() + targets.len());

        let found = side.forward(1 << qubits).unwrap().mapv(S::as_c64);
        assert_close(found.view(), plainly(&side).view(), tolerance);
        let gradient = side.gradient(targets.view());

        // A central difference errs by step²/24 of the derivative, and by rounding over the step.
        let (step, size) = (1e-4, (2 * targets.len() * states) as f64);
        let allowed = size.sqrt() * (step * step / 24.0 + 8.0 * f64::EPSILON / step + tolerance);
        for (index, found) in gradient.into_iter().enumerate() {
            let angle = side.angles[index];
            let [low, high, _] = [-step, step, 0.0].map(|shift| {
                side.angles[index] = angle + shift;
                (plainly(&side) * targets.mapv(|target| target.as_c64().conj())).sum().re
            });
            let expected = (high - low) / (2.0 * step);
            assert!((found - expected).abs() <= allowed, "angle {index}: {found}, not {expected}");
        }
    }

    #[test]
    fn gradients_match_finite_differences() {
        for (qubits, states) in [(1, 2), (2, 1), (3, 5), (5, 19)] {
            for set in InstructionSet::available() {
                check_gradient::<f64>(qubits, states, set);
                check_gradient::<Complex64>(qubits, states, set);
                check_gradient::<f32>(qubits, states, set);
                check_gradient::<Complex32>(qubits, states, set);
            }
            check_gradient::<Complex32>(qubits, states, Emulated::<16>);
        }
    }

    #[test]
    fn the_blocks_start_as_the_identity() {
        let set = InstructionSet::current();
        let [blocks, none] = [3, 0].map(|blocks| {
            plainly(&Trainable::<Complex64>::new((4, 16), (blocks, 5), Seed::new(1), set).unwrap())
        });
        assert_close(blocks.view(), none.view(), 1e-13);
    }
}
