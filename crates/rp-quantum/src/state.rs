//! A state vector: how one is made, and shots from it.

use std::collections::BTreeMap;

use rp_core::kernel::line;
use rp_core::ndarray::{Array1, ArrayView1, ArrayView2, Axis, s};
use rp_core::{AsMatrix, Error, Real, Result, Scalar, Seed, memory};

use crate::circuit::{check_qubits, qubits_for};

pub(crate) fn as_row<S>(values: ArrayView1<'_, S>) -> ArrayView2<'_, S> {
    values.insert_axis(Axis(0))
}

/// The 2ⁿ amplitudes of n qubits, of length 1 up to rounding.
///
/// `S` is `f32`, `f64`, `Complex32` or `Complex64`. Real states take half the
/// memory and time, and only real circuits act on them.
///
/// ```
/// use rp_quantum::{State, rp_core::ndarray::array};
///
/// let state = State::<f64>::encode(array![3.0, 0.0, 4.0].view())?;
/// assert_eq!(state.qubits(), 2);
/// assert_eq!(state.amplitudes(), array![0.6, 0.0, 0.8, 0.0]);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct State<S> {
    amplitudes: Array1<S>,
    /// The set of qubits that may be 1. An amplitude in which another one is 1 is zero.
    pub(crate) excited: usize,
}

impl<S: PartialEq> PartialEq for State<S> {
    fn eq(&self, other: &Self) -> bool {
        self.amplitudes == other.amplitudes
    }
}

impl<S: Scalar> State<S> {
    /// |0…0⟩.
    ///
    /// A state that does not fit in memory is refused, before any allocation,
    /// with an [`Error::OutOfMemory`] that gives its size.
    pub fn zero(qubits: usize) -> Result<Self> {
        Self::basis(qubits, 0)
    }

    /// The basis state whose qubit q is bit q of `index`.
    pub fn basis(qubits: usize, index: usize) -> Result<Self> {
        let mut state = Self::blank(qubits)?;
        check_basis_state(index, qubits)?;
        state.amplitudes[index] = S::one();
        Ok(Self { excited: index, ..state })
    }

    /// Amplitude encoding: `values` divided by their length, and padded with
    /// zeros to a power of two.
    ///
    /// The values are of type `S` or real. They must not all be zero.
    pub fn encode<X: Scalar>(values: ArrayView1<'_, X>) -> Result<Self> {
        as_row(values).as_matrix().validate()?;
        if X::IS_COMPLEX && !S::IS_COMPLEX {
            return Err(Error::invalid("the vector to encode", "complex", "real for a real state"));
        }
        // Dividing by the largest part first keeps the squares in range.
        let largest = values.fold(0.0, |largest: f64, value| {
            largest.max(value.as_c64().re.abs()).max(value.as_c64().im.abs())
        });
        if largest == 0.0 {
            return Err(Error::invalid("the length of the vector to encode", 0, "positive"));
        }
        let scaled = || values.iter().map(|value| value.as_c64() / largest);
        let length = scaled().map(|value| value.norm_sqr()).sum::<f64>().sqrt();
        let mut state = Self::blank(qubits_for(values.len()))?;
        for (amplitude, value) in state.amplitudes.iter_mut().zip(scaled()) {
            *amplitude = S::from_c64(value / length);
        }
        Ok(state)
    }

    /// All amplitudes zero, starting on a cache line.
    pub(crate) fn blank(qubits: usize) -> Result<Self> {
        check_qubits(qubits)?;
        let len = 1usize << qubits;
        let kind = if S::IS_COMPLEX { "complex" } else { "real" };
        let what = format_args!("a {kind} {} state of {qubits} qubits", <S::Real>::NAME);
        let storage = memory::zeroed_vec::<S>(what, len as u128 + line::<S>() as u128)?;
        let skip = (storage.as_ptr() as usize).wrapping_neg() % 64 / size_of::<S>();
        let amplitudes = Array1::from(storage).slice_move(s![skip..skip + len]);
        Ok(Self { amplitudes, excited: usize::MAX })
    }

    /// The number of qubits.
    pub fn qubits(&self) -> usize {
        self.amplitudes.len().ilog2() as usize
    }

    /// The amplitudes, by the number of their basis state.
    pub fn amplitudes(&self) -> ArrayView1<'_, S> {
        self.amplitudes.view()
    }

    /// The amplitudes, without a copy.
    pub fn into_amplitudes(self) -> Array1<S> {
        self.amplitudes
    }

    pub(crate) fn as_mut_slice(&mut self) -> &mut [S] {
        self.excited = usize::MAX;
        self.amplitudes.as_slice_mut().expect("a state is contiguous")
    }

    /// Measures every qubit `shots` times, and counts how often each basis state
    /// comes up. Costs O(2ⁿ + shots), with no table of probabilities.
    pub fn sample(&self, shots: u64, seed: Seed) -> BTreeMap<usize, u64> {
        let mut counts = BTreeMap::new();
        draw_shots(self.weights(), shots, seed, &mut counts);
        counts
    }

    /// The squared size of each amplitude.
    pub(crate) fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.amplitudes.iter().map(|amplitude| amplitude.as_c64().norm_sqr())
    }
}

/// Adds to `counts` so many `shots`, each an index drawn in proportion to `weights`.
pub(crate) fn draw_shots(
    weights: impl Iterator<Item = f64> + Clone,
    shots: u64,
    seed: Seed,
    counts: &mut BTreeMap<usize, u64>,
) {
    let total: f64 = weights.clone().sum();
    let mut possible = weights.enumerate().filter(|&(_, weight)| weight > 0.0);
    let (mut index, mut reached) = possible.next().unwrap_or_default();

    // The shots' uniform numbers are drawn already sorted: each is the
    // smallest of those left, and `log_above` the log of the room above it.
    let (mut draws, mut log_above) = (seed.purpose("shots").stream(), 0.0);
    for left in (1..=shots).rev() {
        log_above += libm::log1p(-draws.uniform()) / left as f64;
        let point = -libm::expm1(log_above) * total;
        while reached <= point
            && let Some((next, weight)) = possible.next()
        {
            (index, reached) = (next, reached + weight);
        }
        *counts.entry(index).or_default() += 1;
    }
}

pub(crate) fn check_basis_state(index: usize, qubits: usize) -> Result<()> {
    if index >> qubits == 0 {
        return Ok(());
    }
    let requirement = format_args!("below {} on {qubits} qubits", 1usize << qubits);
    Err(Error::invalid("the basis state", index, requirement))
}
