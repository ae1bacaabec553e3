//! Each cost as a sum of bit planes, for a query q and codes b of length L.
//!
//! | codes, metric | cost − \|q\| |
//! | --- | --- |
//! | sign; binary, Hamming | \|b\| − 2·(shared ones) |
//! | binary, the others | −(shared ones) |
//! | ternary, Hamming | (nonzeros of b where q is 0) − (equal signs) |
//! | ternary, the others | (opposite signs) − (equal signs) |
//!
//! A counter holds 2L plus the first, or plus twice one of the others.

use std::ops::Range;

use super::rows::PackedRows;
use super::score::{Metric, Scorer, weight, word};
use super::{Alphabet, Codes};
use crate::kernel::planes::{self, DIGITS, Lists, Plane};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Sum {
    Differences,
    Ones,
    TernaryDifferences,
    TernaryProducts,
}

/// The layout of a block: 64 planes of counters, and then strings of planes for
/// the +1s and, as far as they are needed, the −1s and the nonzeros.
#[derive(Clone, Copy)]
pub(super) struct Sliced {
    sum: Sum,
    length: usize,
}

impl Sliced {
    /// Nothing if the codes are too long, which is far beyond the cache.
    pub(super) fn new(Scorer { metric, alphabet, length }: Scorer) -> Option<Self> {
        let sum = match (alphabet, metric) {
            (Alphabet::Ternary, Metric::Hamming) => Sum::TernaryDifferences,
            (Alphabet::Ternary, _) => Sum::TernaryProducts,
            (Alphabet::Sign, _) | (Alphabet::Binary, Metric::Hamming) => Sum::Differences,
            (Alphabet::Binary, _) => Sum::Ones,
        };
        Some(Self { sum, length }).filter(|sliced| sliced.digits() <= DIGITS)
    }

    #[inline(always)]
    pub(super) fn digits(self) -> usize {
        self.length.ilog2() as usize + 3
    }

    #[inline(always)]
    pub(super) fn planes(self) -> usize {
        let strings = match self.sum {
            Sum::Differences | Sum::Ones => 1,
            Sum::TernaryProducts => 2,
            Sum::TernaryDifferences => 3,
        };
        self.plane(strings, 0)
    }

    #[inline(always)]
    fn plane(self, string: usize, position: usize) -> usize {
        64 + string * self.length.next_multiple_of(64) + position
    }

    /// The counter at which the cost reaches `bound`, for a query of this weight.
    #[inline(always)]
    pub(super) fn limit(self, bound: u32, weight: u64) -> u64 {
        let (excess, length) = (i64::from(bound) - weight as i64, self.length as i64);
        let step = if self.sum == Sum::Differences { 1 } else { 2 };
        (2 * length + step * excess).clamp(0, 4 * length + 1) as u64
    }

    /// For each of `rows`, the planes that lower its cost and those that raise it.
    pub(super) fn lists(self, queries: &Codes, rows: Range<usize>) -> Lists {
        let (mut lists, mut fall, mut rise) = (Lists::default(), Vec::new(), Vec::new());
        for (plus, minus) in rows.map(|row| PackedRows::of(queries).get(row)) {
            for position in 0..self.length {
                let is_set = |bits: &[u8]| (word(bits, position / 64) >> (position % 64)) & 1 == 1;
                let own = [plus, minus].into_iter().position(is_set);
                let other = match self.sum {
                    Sum::TernaryDifferences => own.is_none().then_some(2),
                    Sum::TernaryProducts => own.map(|string| 1 - string),
                    _ => None,
                };
                fall.extend(own.map(|string| self.plane(string, position)));
                rise.extend(other.map(|string| self.plane(string, position)));
            }
            for planes in [&mut fall, &mut rise] {
                lists.push(planes);
                planes.clear();
            }
        }
        lists
    }

    /// Fills `block` with up to 64·N `rows` of `base`. Other places hold leftovers.
    #[inline(always)]
    pub(super) fn transpose<const N: usize>(
        self,
        base: &Codes,
        mut rows: impl Iterator<Item = usize>,
        block: &mut [Plane<N>],
    ) {
        let squares = block.as_chunks_mut::<64>().0;
        PackedRows::of(base).unrolled(
            #[inline(always)]
            |base| {
                for (place, row) in rows.by_ref().enumerate() {
                    let (plus, minus) = base.get(row);
                    let words = plus.len().div_ceil(8);
                    let mut put =
                        |square: usize, bits| squares[square][place % 64][place / 64] = bits;
                    let own = if self.sum == Sum::Differences { weight((plus, minus)) } else { 0 };
                    put(0, 2 * self.length as u64 + own);
                    for at in 0..words {
                        put(1 + at, word(plus, at));
                        if !minus.is_empty() {
                            put(1 + words + at, word(minus, at));
                        }
                        if self.sum == Sum::TernaryDifferences {
                            put(1 + 2 * words + at, word(plus, at) | word(minus, at));
                        }
                    }
                }
            },
        );
        for square in squares {
            planes::transpose(square);
        }
    }
}
