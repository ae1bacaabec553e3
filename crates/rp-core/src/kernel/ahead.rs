//! Fetching the next tile of the input while this one is worked on.
//!
//! A tile takes a few cache lines from each of many rows, which the processor's own
//! prefetcher follows badly. Memory is kept busiest by a steady trickle of requests, so the
//! kernels ask for a few lines at a time between their steps.

use super::simd::prefetch;

/// The lines after which a [`Walk`] repeats.
const PERIOD: usize = 16;

/// An order in which to visit cache lines, as the bytes from each to the next.
///
/// It holds two periods, so that one period from any place is contiguous.
pub struct Walk([isize; 2 * PERIOD]);

impl Walk {
    /// `count` lines that are `inner` bytes apart, then the same again `outer` bytes further.
    /// `count` must divide 16.
    pub fn new(count: usize, inner: isize, outer: isize) -> Self {
        assert!(PERIOD.is_multiple_of(count));
        let back = outer.wrapping_sub(inner.wrapping_mul(count as isize - 1));
        Self(std::array::from_fn(|line| if (line + 1) & (count - 1) == 0 { back } else { inner }))
    }

    /// A cursor over `lines` lines from `start`. They need not be valid memory.
    #[inline(always)]
    pub fn over(&self, start: *const u8, lines: usize) -> Ahead<'_> {
        Ahead { walk: self, next: start, done: 0, lines }
    }
}

/// The lines that are still to be requested.
#[derive(Clone, Copy)]
pub struct Ahead<'a> {
    walk: &'a Walk,
    next: *const u8,
    done: usize,
    lines: usize,
}

impl Ahead<'_> {
    /// Requests `N` more lines, at most 16, unless none is left.
    #[inline(always)]
    pub fn fetch<const N: usize>(&mut self) {
        if self.done < self.lines {
            for step in &self.walk.0[self.done % PERIOD..][..N] {
                prefetch::<false, u8>(self.next);
                self.next = self.next.wrapping_offset(*step);
            }
            self.done += N;
        }
    }

    /// Requests `lines` more lines, rounded up to four, or those that are left.
    #[inline(always)]
    pub fn fetch_some(&mut self, lines: usize) {
        for _ in 0..lines.min(self.left()).div_ceil(4) {
            self.fetch::<4>();
        }
    }

    /// The lines that are left.
    #[inline(always)]
    pub fn left(&self) -> usize {
        self.lines.saturating_sub(self.done)
    }

    /// Lets generated code request `lines` lines. `run` gets the next address and the 16
    /// steps that repeat from it, and returns the address after the last line.
    #[inline(always)]
    pub fn delegate(&mut self, lines: usize, run: impl FnOnce(*const u8, &[isize]) -> *const u8) {
        self.next = run(self.next, &self.walk.0[self.done % PERIOD..][..PERIOD]);
        self.done += lines;
    }
}
