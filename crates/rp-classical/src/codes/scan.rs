//! Comparing many queries with a part of the base.
//!
//! The base is transposed a block at a time, so that a register holds one bit of
//! each of its codes. A query's costs are then sums over the registers that its
//! own bits pick. That rules out nearly every code, and the few that remain are
//! counted again one by one.

use std::ops::Range;

use rp_core::InstructionSet;
use rp_core::kernel::simd::{Kernel, Vector};

use super::Codes;
use super::rows::PackedRows;
use super::score::{Scorer, weight};
use super::sliced::Sliced;
use crate::kernel::logic::Logic;
use crate::kernel::planes::{self, Lists, Plane};
use rp_core::top_k::TopK;

/// With fewer queries, transposing costs more than it saves.
const LEAST_QUERIES: usize = 6;

/// The blocks among which codes are sorted by weight.
const SLAB: usize = 64;

/// The codes that stay in the cache while a few queries meet them one by one.
const STRETCH: usize = 256;

/// The weight of a code, if the order depends on it, and its row.
type Member = (u64, usize);

/// Some queries, ready to scan.
pub(super) struct Queries<'a> {
    scorer: Scorer,
    codes: &'a Codes,
    rows: Range<usize>,
    weights: Vec<u64>,
    /// Two lists for each query, unless the base is best left as it is.
    sliced: Option<(Sliced, Lists)>,
}

impl<'a> Queries<'a> {
    pub(super) fn new(scorer: Scorer, codes: &'a Codes, rows: Range<usize>) -> Self {
        let sliced = Sliced::new(scorer).filter(|_| rows.len() >= LEAST_QUERIES);
        let sliced = sliced.map(|sliced| (sliced, sliced.lists(codes, rows.clone())));
        let weights = rows.clone().map(|row| weight(PackedRows::of(codes).get(row))).collect();
        Self { scorer, codes, rows, weights, sliced }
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
        best: &mut [TopK],
    ) {
        set.run::<f64, _>(Scan { queries: self, base, rows, best });
    }
}

struct Scan<'a> {
    queries: &'a Queries<'a>,
    base: &'a Codes,
    rows: Range<usize>,
    best: &'a mut [TopK],
}

impl Kernel<f64> for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Some((sliced, lists)) = &self.queries.sliced else { return self.in_pairs() };
        match V::LANES {
            #[cfg(target_arch = "x86_64")]
            8 => self.in_blocks::<8, std::arch::x86_64::__m512i>(sliced, lists),
            #[cfg(target_arch = "x86_64")]
            4 => self.in_blocks::<4, std::arch::x86_64::__m256i>(sliced, lists),
            2 => self.in_blocks::<2, [u64; 2]>(sliced, lists),
            _ => self.in_blocks::<1, [u64; 1]>(sliced, lists),
        }
    }
}

impl Scan<'_> {
    #[inline(always)]
    fn in_blocks<const N: usize, R: Logic<N>>(mut self, sliced: &Sliced, lists: &Lists) {
        let mut words = vec![0; sliced.planes() * N + 8];
        let skip = words.as_ptr().addr().wrapping_neg() % 64 / 8;
        let block = &mut words[skip..].as_chunks_mut::<N>().0[..sliced.planes()];

        let mut members = Vec::new();
        for first in self.rows.clone().step_by(SLAB * 64 * N) {
            members.clear();
            members.extend((first..self.rows.end.min(first + SLAB * 64 * N)).map(|row| (0, row)));
            if self.queries.scorer.needs_weights() {
                let base = PackedRows::of(self.base);
                for (own, row) in &mut members {
                    *own = weight(base.get(*row));
                }
                // Codes of like weight share a block, which keeps its bound tight.
                members.sort_unstable_by_key(|member| member.0);
            }
            for members in members.chunks(64 * N) {
                sliced.transpose(self.base, members.iter().map(|member| member.1), block);
                self.filter::<N, R>(sliced, lists, members, block);
            }
        }
    }

    #[inline(always)]
    fn in_pairs(self) {
        let Self { queries: &Queries { scorer, codes, ref rows, ref weights, .. }, base, .. } =
            self;
        PackedRows::of(base).unrolled(
            #[inline(always)]
            |base| {
                for first in self.rows.clone().step_by(STRETCH) {
                    for ((query, &own), best) in rows.clone().zip(weights).zip(&mut *self.best) {
                        let query = base.like(codes).get(query);
                        for row in first..self.rows.end.min(first + STRETCH) {
                            let code = base.get(row);
                            let other = if scorer.needs_weights() { weight(code) } else { 0 };
                            best.offer(scorer.key(scorer.cost(query, code), own, other), row);
                        }
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn offer(&mut self, query: usize, (weight, row): Member) {
        let Queries { scorer, codes, rows, weights, .. } = self.queries;
        let cost = scorer.cost(
            PackedRows::of(codes).get(rows.start + query),
            PackedRows::of(self.base).get(row),
        );
        self.best[query].offer(scorer.key(cost, weights[query], weight), row);
    }

    #[inline(always)]
    fn filter<const N: usize, R: Logic<N>>(
        &mut self,
        sliced: &Sliced,
        lists: &Lists,
        members: &[Member],
        block: &[Plane<N>],
    ) {
        let (scorer, weights) = (self.queries.scorer, [members[0].0, members[members.len() - 1].0]);
        for (query, &weight) in self.queries.weights.iter().enumerate() {
            let limit =
                sliced.limit(scorer.cost_bound(self.best[query].worst, weight, weights), weight);
            let near = planes::below::<N, R>(
                block,
                lists,
                [2 * query, 2 * query + 1],
                sliced.digits(),
                limit,
            );
            if near == [0; N] {
                continue;
            }
            for (members, mut near) in members.chunks(64).zip(near) {
                while let Some(&member) = members.get(near.trailing_zeros() as usize) {
                    self.offer(query, member);
                    near &= near - 1;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rp_core::Seed;
    use rp_core::ndarray::Array2;

    use super::*;
    use crate::codes::{Alphabet, Metric};

    fn nearest<const N: usize>(queries: &Queries<'_>, base: &Codes) -> Vec<Vec<usize>> {
        let mut best = vec![TopK::new(5); queries.rows.len()];
        let scan = Scan { queries, base, rows: 0..base.count(), best: &mut best };
        match &queries.sliced {
            Some((sliced, lists)) => scan.in_blocks::<N, [u64; N]>(sliced, lists),
            None => scan.in_pairs(),
        }
        let indices = |best: TopK| best.into_sorted().iter().map(|found| found.index).collect();
        best.into_iter().map(indices).collect()
    }

    /// In arrays, any processor can try all the widths.
    #[test]
    fn blocks_of_every_width_find_what_single_codes_do() {
        let mut stream = Seed::new(0).stream();
        let mut bytes = Array2::from_shape_simple_fn((3000, 18), || stream.below(256) as u8);
        for mut code in bytes.rows_mut() {
            (0..9).for_each(|at| code[9 + at] &= !code[at]);
        }
        let codes = Codes::from_bytes(Alphabet::Ternary, 72, bytes).unwrap();
        for metric in [Metric::Hamming, Metric::InnerProduct, Metric::Cosine] {
            let scorer = Scorer { metric, alphabet: codes.alphabet, length: codes.length };
            let queries = || Queries::new(scorer, &codes, 0..20);
            let expected = nearest::<1>(&Queries { sliced: None, ..queries() }, &codes);
            for width in [nearest::<1>, nearest::<2>, nearest::<4>, nearest::<8>] {
                assert_eq!(width(&queries(), &codes), expected, "{metric}");
            }
        }
    }
}
