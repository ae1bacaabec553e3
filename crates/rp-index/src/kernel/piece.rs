//! The rows of one register: loading their lines, and recording their hits.

use std::marker::PhantomData;

use rp_core::kernel::simd::prefetch;

use super::register::Register;
use super::scan::{Hit, Lane, Rows};
use crate::code::layout::{GROUP, LINE, Layout, SLACK};

impl<'a> Rows<'a> {
    /// Those of the groups that have an allowed row.
    #[inline(always)]
    pub(super) fn pieces<R: Register>(self) -> impl Iterator<Item = Piece<'a, R>> {
        let (block_bytes, per_group) = (self.layout.block_bytes(), 4 / R::LANES);
        assert!(self.blocks.len() >= self.allowed.len() * 2 * block_bytes + SLACK);
        (0..self.allowed.len() * per_group).filter_map(move |number| {
            let (group, lane) = (number / per_group, number % per_group * R::LANES);
            let (block, half) = (lane / 2, lane % 2);
            let (first, start) =
                (LINE * block + 4 * half, (2 * group + block) * block_bytes + 16 * half);
            (self.allowed[group] != 0).then(|| Piece {
                layout: self.layout,
                at: self.blocks.as_ptr().wrapping_add(start),
                apart: block_bytes,
                first_slot: self.first_slot + (group * GROUP + first) as u32,
                allowed: self.allowed[group] >> first,
                is_second_half: half == 1,
                register: PhantomData,
            })
        })
    }
}

/// The rows whose bytes one register holds: half a block, a whole one, or two.
pub(super) struct Piece<'a, R> {
    layout: &'a Layout,
    /// Its part of the first line. Every line of the layout, and one more, is readable from here.
    at: *const u8,
    /// The distance to the second block.
    apart: usize,
    first_slot: u32,
    allowed: u64,
    is_second_half: bool,
    register: PhantomData<R>,
}

impl<R: Register> Piece<'_, R> {
    /// The line that begins `place` bytes into a block, or just after it.
    #[inline(always)]
    fn line(&self, place: usize) -> R {
        assert!(place <= self.apart);
        // SAFETY: `Rows::pieces` checked that the blocks are there, and the slack after the last.
        unsafe { R::load_line(self.at.add(place), self.apart) }
    }

    #[inline(always)]
    pub(super) fn offsets(&self) -> [R; 4] {
        [self.line(0), self.line(LINE), self.line(2 * LINE), self.line(3 * LINE)]
    }

    /// A part's raw scales.
    #[inline(always)]
    pub(super) fn scales(&self, part: usize) -> [R; 4] {
        let [a, b] = self.line(Layout::scale_line(part)).widen(R::words(1));
        let [c, d] = self.line(Layout::scale_line(part) + LINE).widen(R::words(1));
        [a.integers_left_13(), b.integers_left_13(), c.integers_left_13(), d.integers_left_13()]
    }

    /// The line of a `byte` of the head, and the next.
    #[inline(always)]
    pub(super) fn head_lines(&self, byte: usize) -> [R; 2] {
        let place = self.layout.head_line(byte);
        [self.line(place), self.line(place + LINE)]
    }

    /// Starts to fetch rows that come later.
    #[inline(always)]
    pub(super) fn ask_ahead(&self) {
        const AHEAD: usize = 4096;
        // The two halves of a block ask for it once.
        if !self.is_second_half {
            for line in (0..R::LANES.div_ceil(2) * self.apart).step_by(64) {
                prefetch::<true, u8>(self.at.wrapping_add(AHEAD + line));
            }
        }
    }

    /// Appends the allowed rows whose `bounds` are not above the threshold to the hits.
    #[inline(always)]
    pub(super) fn record(&self, bounds: [R; 4], lane: &mut Lane<'_>) {
        let threshold = R::floats(lane.threshold);
        let mut values = std::mem::MaybeUninit::<[f32; GROUP]>::uninit();
        let (values, mut passed) = (values.as_mut_ptr().cast::<f32>(), 0);
        for j in 0..4 {
            passed |= bounds[j].not_above(threshold) << (8 * j);
            // SAFETY: the last of these ends with the array.
            unsafe { bounds[j].store_line(values.add(8 * j).cast(), 4 * LINE) };
        }
        passed &= self.allowed;
        while passed != 0 {
            let row = passed.trailing_zeros();
            // SAFETY: `not_above` puts each float's bit where `store_line` has just put the float.
            let bound = unsafe { *values.add(row as usize) };
            lane.hits.push(Hit { slot: self.first_slot + row, bound });
            passed &= passed - 1;
        }
    }
}
