//! Sets of qubits, as the bits of a word.

use std::ops::Range;

/// The set of `qubits`.
pub(crate) fn mask(qubits: &Range<usize>) -> usize {
    (1 << qubits.end) - (1 << qubits.start)
}

/// The members of a set, lowest first.
pub(crate) fn members(set: usize) -> impl Iterator<Item = usize> + Clone {
    let rests = std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

pub(crate) fn contains(set: usize, qubit: usize) -> bool {
    set >> qubit & 1 == 1
}

pub(crate) fn size(set: usize) -> usize {
    set.count_ones() as usize
}

/// The number of members below `qubit`.
pub(crate) fn position(set: usize, qubit: usize) -> usize {
    size(set & mask(&(0..qubit)))
}
