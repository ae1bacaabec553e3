//! Projectors onto sets of basis states.

use rp_core::ndarray::{Array1, ArrayView1};
use rp_core::{AsMatrix, Error, Real, Result, Scalar, memory};

use crate::State;
use crate::circuit::{check_qubits, qubits_for};
use crate::gate::check_qubit;
use crate::state::{as_row, check_basis_state};

/// Keeps k of the N = 2ⁿ amplitudes of a state.
///
/// ```
/// use rp_quantum::{Projector, State, rp_core::ndarray::array};
///
/// let state = State::<f64>::encode(array![1.0, 1.0, 3.0, 3.0].view())?;
/// let high_qubit_is_one = Projector::measure(2, &[(1, true)])?;
/// let kept = high_qubit_is_one.post_select(&state)?;
/// assert!((kept.probability - 0.9).abs() < 1e-15);
/// assert_eq!(kept.state.qubits(), 1);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Projector {
    qubits: usize,
    kept: Kept,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Kept {
    First(usize),
    Listed(Vec<usize>),
    Measured { mask: usize, outcomes: usize },
}

/// The result of [`Projector::post_select`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PostSelected<S> {
    /// The kept amplitudes at length 1, padded with zeros to a power of two.
    pub state: State<S>,
    /// The share of shots that are kept.
    pub probability: f64,
}

/// The measured qubits and their outcomes, as two sets of bits.
pub(crate) fn measured_bits(qubits: usize, measured: &[(usize, bool)]) -> Result<(usize, usize)> {
    measured.iter().try_fold((0, 0), |(mask, outcomes), &(qubit, outcome)| {
        check_qubit(qubit, qubits)?;
        if mask >> qubit & 1 == 1 {
            return Err(Error::invalid("a measured qubit", qubit, "named only once"));
        }
        Ok((mask | 1 << qubit, outcomes | usize::from(outcome) << qubit))
    })
}

impl Projector {
    /// Onto the first `count` basis states.
    pub fn first(qubits: usize, count: usize) -> Result<Self> {
        check_qubits(qubits)?;
        Error::check_count("the number of kept amplitudes", count, 1 << qubits)?;
        Ok(Self { qubits, kept: Kept::First(count) })
    }

    /// Onto the given basis states, whose amplitudes come out in that order.
    pub fn basis_states(qubits: usize, indices: &[usize]) -> Result<Self> {
        Self::first(qubits, indices.len())?;
        let mut sorted = indices.to_vec();
        sorted.sort_unstable();
        check_basis_state(sorted[sorted.len() - 1], qubits)?;
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::invalid("a kept basis state", pair[0], "named only once"));
        }
        Ok(Self { qubits, kept: Kept::Listed(indices.to_vec()) })
    }

    /// Onto the basis states that agree with each `(qubit, outcome)`, `true` for 1.
    ///
    /// Each measured qubit halves k. The others keep their order.
    pub fn measure(qubits: usize, measured: &[(usize, bool)]) -> Result<Self> {
        check_qubits(qubits)?;
        let (mask, outcomes) = measured_bits(qubits, measured)?;
        Ok(Self { qubits, kept: Kept::Measured { mask, outcomes } })
    }

    /// The number of qubits of the states that it acts on.
    pub fn qubits(&self) -> usize {
        self.qubits
    }

    /// k, the number of amplitudes kept.
    pub fn rank(&self) -> usize {
        match &self.kept {
            Kept::First(count) => *count,
            Kept::Listed(indices) => indices.len(),
            Kept::Measured { mask, .. } => 1 << (self.qubits - mask.count_ones() as usize),
        }
    }

    /// The numbers of the kept basis states, in the order of the output.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        (0..self.rank()).map(|position| self.index(position))
    }

    pub(crate) fn index(&self, position: usize) -> usize {
        match &self.kept {
            Kept::First(_) => position,
            Kept::Listed(indices) => indices[position],
            Kept::Measured { mask, outcomes } => {
                let (mut index, mut left) = (position, *mask);
                while left != 0 {
                    // Make room at the lowest measured qubit that is left.
                    index += index & usize::MAX << left.trailing_zeros();
                    left &= left - 1;
                }
                index | outcomes
            }
        }
    }

    /// The `(qubit, outcome)`s that agree with just the kept basis states, highest qubit first,
    /// if there are such.
    pub fn measured(&self) -> Option<Vec<(usize, bool)>> {
        let (mask, outcomes) = match self.kept {
            Kept::Measured { mask, outcomes } => (mask, outcomes),
            Kept::First(count) if count.is_power_of_two() => (count.wrapping_neg(), 0),
            _ => return None,
        };
        let qubits = (0..self.qubits).rev().filter(|qubit| mask >> qubit & 1 == 1);
        Some(qubits.map(|qubit| (qubit, outcomes >> qubit & 1 == 1)).collect())
    }

    /// How many qubits may decide whether a basis state is kept.
    pub(crate) fn deciding_qubits(&self) -> usize {
        match self.kept {
            Kept::First(count) => self.qubits - count.trailing_zeros() as usize,
            Kept::Listed(_) => self.qubits,
            Kept::Measured { mask, .. } => mask.count_ones() as usize,
        }
    }

    /// N/k.
    pub(crate) fn reduction(&self) -> f64 {
        (1usize << self.qubits) as f64 / self.rank() as f64
    }

    /// The chance that measuring `state` gives one of the kept basis states.
    pub fn probability<S: Scalar>(&self, state: &State<S>) -> Result<f64> {
        Ok(self.kept(state)?.map(|amplitude| amplitude.as_c64().norm_sqr()).sum())
    }

    /// The linear form: the kept amplitudes times √(N/k).
    ///
    /// After a random circuit, their squared length is 1 on average.
    pub fn apply<S: Scalar>(&self, state: &State<S>) -> Result<Array1<S>> {
        let (kept, scale) = (self.kept(state)?, <S::Real>::of(self.reduction().sqrt()));
        let mut out = memory::zeroed_vec("the kept amplitudes", self.rank() as u128)?;
        out.iter_mut().zip(kept).for_each(|(to, amplitude)| *to = amplitude.scaled(scale));
        Ok(out.into())
    }

    /// The form that hardware gives: the state left by a successful measurement,
    /// and the chance of success. It is not linear.
    ///
    /// A chance that rounding alone could have made, below (32ε)² for the
    /// precision's ε, counts as zero and is an error.
    pub fn post_select<S: Scalar>(&self, state: &State<S>) -> Result<PostSelected<S>> {
        let probability = self.probability(state)?;
        let epsilon = if size_of::<S::Real>() == 4 { f32::EPSILON.into() } else { f64::EPSILON };
        let least = (32.0 * epsilon).powi(2);
        if probability < least {
            return Err(Error::invalid(
                "the probability of the outcome",
                format_args!("{probability:.1e}"),
                format_args!("above zero: at least {least:.1e} in {}", <S::Real>::NAME),
            ));
        }
        let mut left = State::blank(qubits_for(self.rank()))?;
        for (to, amplitude) in left.as_mut_slice().iter_mut().zip(self.kept(state)?) {
            *to = S::from_c64(amplitude.as_c64() / probability.sqrt());
        }
        Ok(PostSelected { state: left, probability: probability.min(1.0) })
    }

    /// Puts k amplitudes of either form back in their places, at length 1.
    ///
    /// The inverse circuit turns the result into the paper's reconstruction.
    /// `kept` may have the padding that [`Self::post_select`] adds.
    pub fn embed<S: Scalar>(&self, kept: ArrayView1<'_, S>) -> Result<State<S>> {
        as_row(kept).as_matrix().validate()?;
        let padded = kept.len() == 1 << qubits_for(self.rank())
            && kept.iter().skip(self.rank()).all(|amplitude| amplitude.is_zero());
        if !padded {
            Error::check_size("the number of kept amplitudes", self.rank(), kept.len())?;
        }
        let (mut state, unit) = (State::blank(self.qubits)?, State::<S>::encode(kept)?);
        let amplitudes = state.as_mut_slice();
        self.indices().zip(unit.amplitudes()).for_each(|(index, &from)| amplitudes[index] = from);
        Ok(state)
    }

    fn kept<S: Scalar>(&self, state: &State<S>) -> Result<impl Iterator<Item = S>> {
        Error::check_size("the number of qubits of the state", self.qubits, state.qubits())?;
        let amplitudes = state.amplitudes();
        Ok(self.indices().map(move |index| amplitudes[index]))
    }
}
