//! The first stage: a lower bound on every row's key, from its head.
//!
//! Half a byte of a head picks one of 16 partial inner products with the query, and one shuffle does
//! that for a whole line (André, Kermarrec and Le Scouarnec, 2015, doi:10.14778/2856318.2856324).
//! The tables of two bytes sum to at most 255, so four lookups can be added as bytes before they are
//! widened. At one or two bits a coordinate, that is faster than multiplying unpacked bytes.

use super::dispatch::{Job, Kernels};
use super::lookups::{Lookups, Shuffles};
use super::register::Register;
use super::unpacked;
use crate::code::layout::{Layout, MOST_PARTS};

/// The four tables of two bytes of a head.
#[repr(C, align(64))]
pub(crate) struct Tables(pub(crate) [[u8; 16]; 4]);

/// With a sum as the lower half of its bits, this float is 2²³ plus the sum.
pub(super) const SHIFT: f32 = (1 << 23) as f32;

/// The most pairs of bytes whose lookups a word can sum.
pub(super) const STRETCH: usize = 256;

/// A query as the scan needs it. The bound is
/// `offset_factor`·offset + Σ raw scale·(`step`·sum of lookups + `bias`), over the parts.
pub(crate) struct Filter {
    /// For each part, for each pair of bytes; an odd byte is paired with tables of zeros.
    pub(super) tables: Vec<Tables>,
    pub(super) offset_factor: f32,
    pub(super) steps: [f32; MOST_PARTS],
    pub(super) biases: [f32; MOST_PARTS],
    /// The biases of a part's first stretch and of its later ones, less [`SHIFT`] steps. That rounds
    /// them to about a step, which is below the noise of the tables.
    shifted: [[f32; MOST_PARTS]; 2],
}

impl Filter {
    pub(crate) fn new(
        tables: Vec<Tables>,
        offset_factor: f32,
        steps: [f32; MOST_PARTS],
        biases: [f32; MOST_PARTS],
    ) -> Self {
        let shifted = [biases, [0.0; MOST_PARTS]]
            .map(|biases| std::array::from_fn(|part| biases[part] - SHIFT * steps[part]));
        Self { tables, offset_factor, steps, biases, shifted }
    }

    /// The first term of the bounds of rows with these `offsets`.
    #[inline(always)]
    pub(super) fn begin<R: Register>(&self, mut offsets: [R; 4]) -> [R; 4] {
        for j in 0..4 {
            offsets[j] = offsets[j].multiply(R::floats(self.offset_factor));
        }
        offsets
    }

    /// That of the first stretch of a `part`, or of one that `is_later`.
    #[inline(always)]
    pub(super) fn term(&self, part: usize, is_later: bool) -> Term {
        Term { step: self.steps[part], bias: self.shifted[usize::from(is_later)][part] }
    }
}

/// What a stretch adds to a bound, at a raw scale of 1.
#[derive(Clone, Copy)]
pub(super) struct Term {
    step: f32,
    bias: f32,
}

impl Term {
    /// The same for any sums.
    #[inline(always)]
    pub(super) fn constant(bias: f32) -> Self {
        Self { step: 0.0, bias }
    }

    /// `sums` are from [`Lookups::floats`].
    #[inline(always)]
    pub(super) fn of<R: Register>(self, sums: [R; 4]) -> [R; 4] {
        add_scaled(sums, [R::floats(self.step); 4], [R::floats(self.bias); 4])
    }
}

/// `terms`·`scales` + `sums`.
#[inline(always)]
pub(super) fn add_scaled<R: Register>(terms: [R; 4], scales: [R; 4], mut sums: [R; 4]) -> [R; 4] {
    for j in 0..4 {
        sums[j] = terms[j].multiply_add(scales[j], sums[j]);
    }
    sums
}

#[inline(always)]
pub(super) fn any_not_above<R: Register>([a, b, c, d]: [R; 4], threshold: f32) -> bool {
    a.least(b).least(c.least(d)).not_above(R::floats(threshold)) != 0
}

/// A row whose bound is not above the threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hit {
    pub(crate) slot: u32,
    pub(crate) bound: f32,
}

/// One query's side of a scan.
pub(crate) struct Lane<'a> {
    pub(crate) filter: &'a Filter,
    pub(crate) threshold: f32,
    /// New hits are appended, group by group.
    pub(crate) hits: Vec<Hit>,
}

/// Whole groups of rows.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub(crate) layout: &'a Layout,
    /// From the first group's blocks to the end of the slack.
    pub(crate) blocks: &'a [u8],
    /// For each group, a bit for each row that may be a hit.
    pub(crate) allowed: &'a [u64],
    pub(crate) first_slot: u32,
}

impl Kernels {
    pub(crate) fn scan(self, rows: Rows<'_>, lanes: &mut [Lane<'_>]) {
        self.run(Scan { rows, lanes });
    }
}

struct Scan<'a, 'q> {
    rows: Rows<'a>,
    lanes: &'a mut [Lane<'q>],
}

impl Job for Scan<'_, '_> {
    #[inline(always)]
    fn run<R: Register>(self) {
        let (tiles, rest) = self.lanes.as_chunks_mut::<{ unpacked::TILE }>();
        let mut is_first = tiles.is_empty();
        if !is_first {
            unpacked::scan::<R>(self.rows, tiles);
        }
        for lane in rest {
            scan::<R>(self.rows, lane, std::mem::take(&mut is_first));
        }
    }

    fn run_scalar(self) {
        self.lanes.iter_mut().for_each(|lane| super::scalar::scan(self.rows, lane));
    }
}

/// For one query. `is_first` says that the rows are not in the cache yet.
#[inline(always)]
fn scan<R: Register>(rows: Rows<'_>, lane: &mut Lane<'_>, is_first: bool) {
    let (layout, filter) = (rows.layout, lane.filter);
    for piece in rows.pieces::<R>() {
        if is_first {
            piece.ask_ahead();
        }
        let (mut bounds, mut tables) = (filter.begin(piece.offsets()), &filter.tables[..]);
        for part in 0..layout.scales().min(MOST_PARTS) {
            let (head, scales) = (layout.head_of(part), piece.scales(part));
            if head.is_empty() {
                bounds = add_scaled([R::floats(filter.biases[part]); 4], scales, bounds);
            }
            let mut byte = head.start;
            while byte < head.end {
                let own;
                (own, tables) = tables.split_at((head.end - byte).div_ceil(2).min(STRETCH));
                let (mut sums, is_later): ([R; 4], _) = (Shuffles::zero(), byte > head.start);
                for tables in own {
                    let [a, b] = piece.head_lines(byte);
                    Shuffles::add(&mut sums, tables, Shuffles::indices(a, b));
                    byte += 2;
                }
                bounds = add_scaled(
                    filter.term(part, is_later).of(Shuffles::floats(sums)),
                    scales,
                    bounds,
                );
            }
        }
        if any_not_above(bounds, lane.threshold) {
            piece.record(bounds, lane);
        }
    }
}
