//! Comparing many queries with a part of the base.
//!
//! The base is transposed a slab at a time, so that a register holds the same
//! four bits of many codes. A byte shuffle then looks up all their costs in a
//! table made for the query. The sums are lower bounds, which rule out nearly
//! every code; the few that remain are counted again exactly.

use std::ops::Range;

use rp_core::InstructionSet;
use rp_core::kernel::simd::{Kernel, Vector};

use super::best::Best;
use super::score::{Scorer, weight};
use super::{Alphabet, Codes};
use crate::kernel::lookup::{self, BLOCK, GROUP, Line, Table};

/// With fewer queries, transposing costs more than it saves.
const LEAST_QUERIES: usize = 12;

/// Some queries, ready to scan.
pub(super) struct Queries<'a> {
    scorer: Scorer,
    codes: &'a Codes,
    rows: Range<usize>,
    weights: Vec<u64>,
    /// For each group of queries and each nibble. Empty if there are too few.
    tables: Vec<[Table; GROUP]>,
}

/// The nibbles of each code.
pub(super) fn nibbles(codes: &Codes) -> usize {
    2 * codes.bytes.ncols()
}

/// Calls `visit` with each nibble and its number. A ternary nibble is two
/// positions: their +1 bits, then their −1 bits.
#[inline(always)]
fn for_each_nibble(codes: &Codes, row: usize, mut visit: impl FnMut(usize, u8)) {
    let (plus, minus) = codes.planes(row);
    if codes.alphabet == Alphabet::Ternary {
        for (byte, (plus, minus)) in plus.iter().zip(minus).enumerate() {
            for pair in 0..4 {
                visit(4 * byte + pair, plus >> (2 * pair) & 3 | (minus >> (2 * pair) & 3) << 2);
            }
        }
    } else {
        for (byte, bits) in plus.iter().enumerate() {
            visit(2 * byte, bits & 15);
            visit(2 * byte + 1, bits >> 4);
        }
    }
}

impl<'a> Queries<'a> {
    pub(super) fn new(scorer: Scorer, codes: &'a Codes, rows: Range<usize>) -> Self {
        let words = |nibble: usize| match codes.alphabet {
            Alphabet::Ternary => [nibble as u64 & 3, nibble as u64 >> 2],
            _ => [nibble as u64, 0],
        };
        let costs: [Table; 16] = std::array::from_fn(|query| {
            std::array::from_fn(|code| scorer.word_cost([words(query), words(code)]) as u8)
        });
        let mut tables = Vec::new();
        if rows.len() >= LEAST_QUERIES {
            tables.resize(rows.len().div_ceil(GROUP) * nibbles(codes), [[0; 16]; GROUP]);
            for (query, row) in rows.clone().enumerate() {
                let group = &mut tables[query / GROUP * nibbles(codes)..];
                for_each_nibble(codes, row, |at, nibble| {
                    group[at][query % GROUP] = costs[usize::from(nibble)]
                });
            }
        }
        let weights = rows.clone().map(|row| weight(codes, row)).collect();
        Self { scorer, codes, rows, weights, tables }
    }

    /// The metric's value for a key of the `query`-th of these queries.
    pub(super) fn score(&self, query: usize, key: f64) -> f64 {
        self.scorer.score(key, self.weights[query])
    }

    /// Offers `rows` of `base` to each query's list, which must hold only earlier rows.
    pub(super) fn scan(
        &self,
        set: InstructionSet,
        base: &Codes,
        rows: Range<usize>,
        best: &mut [Best],
    ) {
        set.run::<f32, _>(Scan { set, queries: self, base, rows, best });
    }
}

struct Scan<'a> {
    set: InstructionSet,
    queries: &'a Queries<'a>,
    base: &'a Codes,
    rows: Range<usize>,
    best: &'a mut [Best],
}

impl Kernel<f32> for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f32>>(mut self) {
        // A slab stays in the second-level cache.
        let slab = ((128 << 10) / nibbles(self.base)).max(1).next_multiple_of(BLOCK);
        let (mut members, mut lines) = (Vec::new(), Vec::new());
        for first in self.rows.clone().step_by(slab) {
            members.clear();
            for row in first..self.rows.end.min(first + slab) {
                let needed = self.queries.scorer.needs_weights();
                members.push((if needed { weight(self.base, row) } else { 0 }, row));
            }
            if V::LANES == 1 || self.queries.tables.is_empty() {
                for query in 0..self.best.len() {
                    for &member in &members {
                        self.offer(query, member);
                    }
                }
            } else {
                // Codes of like weight share a block, which keeps its bound tight.
                members.sort_unstable();
                self.transpose(&members, &mut lines);
                self.filter(&members, &lines);
            }
        }
    }
}

impl Scan<'_> {
    #[inline(always)]
    fn offer(&mut self, query: usize, (weight, row): (u64, usize)) {
        let Queries { scorer, codes, rows, weights, .. } = self.queries;
        let cost = scorer.cost(codes.planes(rows.start + query), self.base.planes(row));
        self.best[query].offer(scorer.key(cost, weights[query], weight), row);
    }

    #[inline(always)]
    fn transpose(&self, members: &[(u64, usize)], lines: &mut Vec<Line>) {
        let nibbles = nibbles(self.base);
        lines.resize(members.len().div_ceil(BLOCK) * nibbles, Line([0; BLOCK]));
        for (members, lines) in members.chunks(BLOCK).zip(lines.chunks_mut(nibbles)) {
            for (lane, &(_, row)) in members.iter().enumerate() {
                for_each_nibble(
                    self.base,
                    row,
                    #[inline(always)]
                    |at, nibble| lines[at].0[lane] = nibble,
                );
            }
        }
    }

    #[inline(always)]
    fn filter(&mut self, members: &[(u64, usize)], lines: &[Line]) {
        let (queries, nibbles) = (self.queries, nibbles(self.base));
        let mut costs = [[0; BLOCK]; GROUP];
        for (group, tables) in queries.tables.chunks(nibbles).enumerate() {
            for (members, lines) in members.chunks(BLOCK).zip(lines.chunks(nibbles)) {
                let least = lookup::sums(self.set, lines, tables, &mut costs);
                let weights = [members[0].0, members[members.len() - 1].0];
                for (query, (least, costs)) in
                    (group * GROUP..self.best.len()).zip(least.iter().zip(&costs))
                {
                    let bound = queries.scorer.cost_bound(
                        self.best[query].worst,
                        queries.weights[query],
                        weights,
                    );
                    if u32::from(*least) < bound {
                        for (&member, &cost) in members.iter().zip(costs) {
                            if u32::from(cost) < bound {
                                self.offer(query, member);
                            }
                        }
                    }
                }
            }
        }
    }
}
