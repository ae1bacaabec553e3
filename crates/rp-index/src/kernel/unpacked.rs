//! The first stage for many queries, which share the work of unpacking the rows.

use std::ops::Range;

use rp_core::kernel::simd::prefetch;

use super::lookups::Lookups;
use super::piece::Piece;
use super::register::Register;
use super::scan::{Filter, Lane, Rows, STRETCH, Tables, Term, add_scaled, any_not_above};
use crate::code::layout::{Layout, MOST_PARTS};

/// The queries that share each load.
pub(super) const TILE: usize = 4;

/// Pairs of lines that are summed together. A part without a head has one that is empty.
struct Stretch {
    part: usize,
    pairs: Range<usize>,
    is_later: bool,
}

impl Stretch {
    /// Those up to the last head, and at least one.
    fn all(layout: &Layout) -> Vec<Self> {
        let last = layout.parts.iter().rposition(|placed| !placed.head.is_empty());
        let (mut stretches, mut before) = (Vec::new(), 0);
        for part in 0..=last.unwrap_or(0) {
            let count = layout.head_of(part).len().div_ceil(2);
            for first in (0..count.max(1)).step_by(STRETCH) {
                let pairs = before + first..before + count.min(first + STRETCH);
                stretches.push(Self { part, pairs, is_later: first > 0 });
            }
            before += count;
        }
        stretches
    }
}

/// Some pieces in registers, and the room to scan them.
struct Unpacked<'a, R> {
    pieces: Vec<Piece<'a, R>>,
    /// For each piece: its offsets, each part's scales, and the indices of each pair of lines.
    registers: Vec<[R; 4]>,
    parts: usize,
    /// For each piece and each query of a tile.
    bounds: Vec<[[R; 4]; TILE]>,
    /// Begins with the places in `bounds` that have a hit.
    passed: Vec<usize>,
}

#[inline(always)]
pub(super) fn scan<R: Register>(rows: Rows<'_>, tiles: &mut [[Lane<'_>; TILE]]) {
    let (mut unpacked, stretches) = (Unpacked::<R>::new(rows), Stretch::all(rows.layout));
    // The rows that come next are asked for little by little, so that nothing waits for them.
    let bytes = rows.allowed.len() * 2 * rows.layout.block_bytes();
    let (mut ahead, lines) =
        (rows.blocks.as_ptr().wrapping_add(bytes), bytes.div_ceil(64 * tiles.len()));
    for lanes in tiles {
        for _ in 0..lines {
            prefetch::<false, u8>(ahead);
            ahead = ahead.wrapping_add(64);
        }
        let mut count = 0;
        for number in 0..stretches.len() {
            count = unpacked.add(Step::new(&stretches, number, lanes));
        }
        for &place in &unpacked.passed[..count] {
            let (piece, q) = (place / TILE, place % TILE);
            unpacked.pieces[piece].record(unpacked.bounds[piece][q], &mut lanes[q]);
        }
    }
}

impl<'a, R: Register> Unpacked<'a, R> {
    #[inline(always)]
    fn new(rows: Rows<'a>) -> Self {
        let (layout, pieces) = (rows.layout, rows.pieces().collect::<Vec<Piece<R>>>());
        let most = 1 + 2 * layout.scales() + layout.head_bytes / 2;
        let mut registers = Vec::with_capacity(pieces.len() * most);
        for piece in &pieces {
            registers.push(piece.offsets());
            for part in 0..layout.scales() {
                registers.push(piece.scales(part));
            }
            for placed in &layout.parts {
                for byte in placed.head.clone().step_by(2) {
                    let [a, b] = piece.head_lines(byte);
                    registers.push(R::Batched::indices(a, b));
                }
            }
        }
        Self {
            registers,
            parts: layout.scales(),
            bounds: vec![[[R::words(0); 4]; TILE]; pieces.len()],
            passed: vec![0; pieces.len() * TILE],
            pieces,
        }
    }

    /// Adds a stretch to the bounds. For the last, returns the number of places that passed.
    #[inline(always)]
    fn add(&mut self, step: Step<'_>) -> usize {
        let tables = step.filters.map(|filter| &filter.tables[step.stretch.pairs.clone()]);
        let (floats, passed, mut count) = (1 + self.parts.min(MOST_PARTS), &mut self.passed[..], 0);
        let pieces = self.registers.chunks_exact(floats + step.filters[0].tables.len());
        for (piece, (registers, bounds)) in pieces.zip(&mut self.bounds).enumerate() {
            let (floats, indices) = registers.split_at(floats);
            let sums = sum(&indices[step.stretch.pairs.clone()], tables);
            let mut is_met = [false; TILE];
            // Only AVX-512 is known to have the registers for the bounds of a whole tile.
            if R::LANES == 4 {
                step.add(0..TILE, sums, floats, bounds, &mut is_met);
            } else {
                step.add(0..1, sums, floats, bounds, &mut is_met);
                step.add(1..2, sums, floats, bounds, &mut is_met);
                step.add(2..3, sums, floats, bounds, &mut is_met);
                step.add(3..TILE, sums, floats, bounds, &mut is_met);
            }
            if step.is_last {
                // To note every place and count only some avoids a branch that is hard to foresee.
                for q in 0..TILE {
                    passed[count] = piece * TILE + q;
                    count += usize::from(is_met[q]);
                }
            }
        }
        count
    }
}

/// A stretch, for a tile of queries.
struct Step<'a> {
    stretch: &'a Stretch,
    is_first: bool,
    is_last: bool,
    filters: [&'a Filter; TILE],
    terms: [Term; TILE],
    thresholds: [f32; TILE],
}

impl<'a> Step<'a> {
    #[inline(always)]
    fn new(stretches: &'a [Stretch], number: usize, lanes: &[Lane<'a>; TILE]) -> Self {
        let (stretch, lanes) = (&stretches[number], lanes.each_ref());
        let term = |lane: &Lane<'_>| match stretch.pairs.is_empty() {
            true => Term::constant(lane.filter.biases[stretch.part]),
            false => lane.filter.term(stretch.part, stretch.is_later),
        };
        Self {
            stretch,
            is_first: number == 0,
            is_last: number + 1 == stretches.len(),
            filters: lanes.map(|lane| lane.filter),
            terms: lanes.map(term),
            thresholds: lanes.map(|lane| lane.threshold),
        }
    }

    /// Adds the `sums` of some `queries` to their `bounds`. `floats` are a piece's offsets and scales.
    /// The last step also adds the parts after it, which have no heads, and tests the thresholds.
    #[inline(always)]
    fn add<R: Register>(
        &self,
        queries: Range<usize>,
        mut sums: [[R; 4]; TILE],
        floats: &[[R; 4]],
        bounds: &mut [[R; 4]; TILE],
        is_met: &mut [bool; TILE],
    ) {
        let (filters, part) = (self.filters, self.stretch.part);
        let scales = floats[1 + part];
        for q in queries.clone() {
            sums[q] = self.terms[q].of(R::Batched::floats(sums[q]));
        }
        if self.is_first {
            for q in queries.clone() {
                sums[q] = add_scaled(sums[q], scales, filters[q].begin(floats[0]));
            }
        } else {
            for q in queries.clone() {
                sums[q] = add_scaled(sums[q], scales, bounds[q]);
            }
        }
        if self.is_last {
            for part in part + 1..floats.len() - 1 {
                for q in queries.clone() {
                    sums[q] = add_scaled(
                        [R::floats(filters[q].biases[part]); 4],
                        floats[1 + part],
                        sums[q],
                    );
                }
            }
            for q in queries.clone() {
                is_met[q] = any_not_above(sums[q], self.thresholds[q]);
            }
        }
        for q in queries {
            bounds[q] = sums[q];
        }
    }
}

/// The lookups of one stretch, for each query.
#[inline(always)]
fn sum<R: Register>(indices: &[[R; 4]], tables: [&[Tables]; TILE]) -> [[R; 4]; TILE] {
    let mut sums = [R::Batched::zero(); TILE];
    for pair in 0..indices.len() {
        for q in 0..TILE {
            R::Batched::add(&mut sums[q], &tables[q][pair], indices[pair]);
        }
    }
    sums
}
