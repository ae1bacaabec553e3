//! The first stage over a whole index: the rows that are worth finishing.
//!
//! A row is on the shortlist if its bound is not above the k-th best of all rows' estimates. That
//! set does not depend on the order of the scan, and so neither on threads, batches or segments.

use std::ops::Range;

use rp_core::Result;
use rp_core::threads::prelude::*;
use rp_core::top_k::TopK;

use super::bound::Bound;
use crate::Index;
use crate::code::layout::GROUP;
use crate::kernel::{Hit, Kernels, Lane, Rows};
use crate::store::Masks;

/// The bytes of blocks that all queries of a batch scan in turn: half of a first-level cache.
const STRIDE_BYTES: usize = 16 << 10;

/// Fewer pairs of a row and a query take less time than waking a thread.
const WORTH_SHARING: usize = 1 << 16;

/// What a query's threshold is.
#[derive(Clone, Copy)]
pub(crate) enum Cut {
    /// The estimate of this rank.
    Rank(usize),
    Key(f32),
}

/// A row of a shortlist.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub(crate) slot: u32,
    bound: f32,
    margin: f32,
}

impl Listed {
    /// The share of its margin by which its estimate is above the `threshold`.
    pub(crate) fn lag(&self, threshold: f32) -> f32 {
        (self.bound + self.margin - threshold) / self.margin.max(f32::MIN_POSITIVE)
    }
}

pub(crate) struct Shortlist {
    pub(crate) hits: Vec<Listed>,
    pub(crate) threshold: f32,
    /// The best estimates, if the threshold is one of them.
    best: Option<TopK>,
    /// Whether hits were thrown away for lack of room.
    pub(crate) has_overflowed: bool,
}

/// The rows to scan, and how.
#[derive(Clone, Copy)]
pub(crate) struct Scan<'a> {
    pub(crate) index: &'a Index,
    pub(crate) allowed: &'a Masks,
    pub(crate) kernels: Kernels,
    /// Whether threads are to share the rows, since there are too few queries to share.
    pub(crate) shares_rows: bool,
    /// Asked now and then whether to go on.
    pub(crate) poll: &'a (dyn Fn() -> Result<()> + Sync),
}

impl Scan<'_> {
    /// A shortlist of at most `room` rows for each query, from the rows that include `slots`.
    pub(crate) fn run(
        self,
        queries: &[(&Bound, Cut)],
        slots: Range<usize>,
        room: usize,
    ) -> Result<Vec<Shortlist>> {
        let most = if self.shares_rows { rayon::current_num_threads() } else { 1 };
        let shares = most.min(slots.len() * queries.len() / WORTH_SHARING);
        let mut lists = if shares <= 1 {
            self.of_slots(queries, slots, room)?
        } else {
            let edge = |share: usize| slots.start + slots.len() * share / shares;
            let part = |share| self.of_slots(queries, edge(share)..edge(share + 1), room);
            let parts = (0..shares).into_par_iter().try_results(part)?;
            let join = |mut first: Vec<Shortlist>, second: Vec<Shortlist>| {
                first.iter_mut().zip(second).for_each(|(first, second)| first.join(second));
                first
            };
            parts.into_iter().reduce(join).expect("there are several shares")
        };
        lists.iter_mut().for_each(|list| list.hits.retain(|hit| hit.bound <= list.threshold));
        Ok(lists)
    }

    /// Scans the groups whose last slot is in `slots`, which shares them out without overlap.
    fn of_slots(
        self,
        queries: &[(&Bound, Cut)],
        slots: Range<usize>,
        room: usize,
    ) -> Result<Vec<Shortlist>> {
        let (store, layout) = (&self.index.store, &self.index.transform.layout);
        let mut lists: Vec<_> = queries.iter().map(|&(_, cut)| Shortlist::new(cut)).collect();
        let mut lanes: Vec<_> = (queries.iter().zip(&lists))
            .map(|((bound, _), list)| Lane {
                filter: &bound.filter,
                threshold: list.threshold,
                hits: Vec::new(),
            })
            .collect();
        let (group_bytes, mut stride) = (2 * layout.block_bytes(), 0);
        for ((segment, &start), mask) in
            store.segments().iter().zip(store.starts()).zip(self.allowed)
        {
            let groups_before = |slot: usize| match slot.saturating_sub(start) {
                row if row >= segment.rows() => mask.len(),
                row => row / GROUP,
            };
            let (mut group, end) = (groups_before(slots.start), groups_before(slots.end));
            if group < end {
                (self.poll)()?;
            }
            while group < end {
                // At first the threshold falls quickly, so it is brought up to date more often.
                stride = (stride + 1).min(STRIDE_BYTES.div_ceil(group_bytes));
                let allowed = &mask[group..end.min(group + stride)];
                let blocks = &segment.blocks()[group * group_bytes..];
                let first_slot = (start + group * GROUP) as u32;
                group += allowed.len();
                if allowed.iter().all(|&bits| bits == 0) {
                    continue;
                }
                self.kernels.scan(Rows { layout, blocks, allowed, first_slot }, &mut lanes);
                for ((lane, list), (bound, _)) in lanes.iter_mut().zip(&mut lists).zip(queries) {
                    if !lane.hits.is_empty() {
                        let row = |hit: &Hit| segment.row(layout, hit.slot as usize - start);
                        list.take(&mut lane.hits, room, |hit| {
                            bound.margin(&row(hit), layout.scales())
                        });
                        lane.threshold = list.threshold;
                    }
                }
            }
        }
        Ok(lists)
    }
}

impl Shortlist {
    fn new(cut: Cut) -> Self {
        let (best, threshold) = match cut {
            Cut::Rank(rank) => (Some(TopK::new(rank)), f32::INFINITY),
            Cut::Key(key) => (None, key),
        };
        Self { hits: Vec::new(), threshold, best, has_overflowed: false }
    }

    /// Empties `hits` into this list, and lowers the threshold if it can.
    #[inline(always)]
    fn take(&mut self, hits: &mut Vec<Hit>, room: usize, margin: impl Fn(&Hit) -> f32) {
        if self.hits.len() + hits.len() > self.hits.capacity() {
            self.hits.retain(|hit| hit.bound <= self.threshold);
            if self.hits.len() > room {
                // The query will be scanned again alone, so no further row need pass.
                *self = Self { has_overflowed: true, ..Self::new(Cut::Key(f32::NEG_INFINITY)) };
            }
            self.hits.reserve(self.hits.len().max(1024));
        }
        let before = self.hits.len();
        let listed = |hit: Hit| Listed { slot: hit.slot, bound: hit.bound, margin: margin(&hit) };
        self.hits.extend(hits.drain(..).map(listed));
        if let Some(best) = &mut self.best {
            self.hits[before..]
                .iter()
                .for_each(|own| best.offer(f64::from(own.bound + own.margin), 0));
            self.threshold = best.worst as f32;
        }
    }

    fn join(&mut self, mut other: Self) {
        self.hits.append(&mut other.hits);
        self.has_overflowed |= other.has_overflowed;
        if let (Some(best), Some(others)) = (&mut self.best, other.best) {
            others.into_sorted().iter().for_each(|other| best.offer(other.key, 0));
            self.threshold = best.worst as f32;
        }
    }
}
