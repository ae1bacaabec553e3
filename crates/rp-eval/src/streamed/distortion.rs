//! The errors of distances, from a stream.
//!
//! A pair is measured when its later row arrives, so only its earlier row is kept, and only
//! until then. At most about half of all random pairs wait at once, and each of the two passes
//! takes half of the pairs, so p pairs need room for about p/4 rows.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Matrix, Real, Result, memory};

use super::selection::{Selection, Stack, uniform_rows, within};
use super::{Budget, Chunk};
use crate::distortion::{Pairs, ratio};
use crate::points::with_pair;
use crate::{DistanceErrors, Distortion, unit_rows};

/// Measures a [`Distortion`] on the pairs that it takes in memory if the budget allows, and
/// otherwise on pairs within a uniform sample of the rows, with an interval that allows for that.
pub struct StreamedDistortion<'a, T> {
    distortion: Distortion<'a>,
    unit_length: bool,
    plan: Plan<T>,
}

enum Plan<T> {
    SamePairs { pairs: Pairs, ratios: Vec<f64>, passes: [Schedule<T>; 2] },
    Sample(Selection<T>),
}

impl<'a, T: Real> StreamedDistortion<'a, T> {
    /// With `unit_length`, the measure is [`Distortion::variation`].
    pub fn new(distortion: Distortion<'a>, unit_length: bool, budget: Budget) -> Result<Self> {
        /// A ratio and its sorted copy, a [`Pair`], and perhaps a [`Wait`].
        const PAIR_BYTES: u128 = 56;
        let pairs = distortion.pairs_among(budget.rows)?;
        memory::ensure_fits(format_args!("{} pairs", pairs.count), PAIR_BYTES * pairs.count)?;
        let count = pairs.count as usize;
        let passes = [0..count / 2, count / 2..count].map(|own| Schedule::new(&pairs, own));
        if passes.iter().all(|pass| pass.most_waiting() <= budget.rows_in(2)) {
            let plan = Plan::SamePairs { pairs, ratios: vec![f64::NAN; count], passes };
            return Ok(Self { distortion, unit_length, plan });
        }
        // Scaling to unit length copies the sample.
        let size = budget.rows_in(if unit_length { 4 } else { 2 });
        let rows = uniform_rows(size, 0..budget.rows, distortion.seed.purpose("sample"));
        let plan = Plan::Sample(Selection::new(rows));
        Ok(Self { distortion: distortion.population(budget.rows), unit_length, plan })
    }

    /// The size of the sample that the pairs come from, if they do not come from all rows.
    pub fn sampled_rows(&self) -> Option<usize> {
        match &self.plan {
            Plan::SamePairs { .. } => None,
            Plan::Sample(sample) => Some(sample.rows.len()),
        }
    }

    /// Takes the next chunk of the first pass.
    pub fn first_pass(&mut self, chunk: &Chunk<'_, T>) -> Result<()> {
        match &mut self.plan {
            Plan::SamePairs { ratios, passes: [first, _], .. } => {
                return first.offer(chunk, self.unit_length, ratios);
            }
            Plan::Sample(sample) => sample.offer(chunk),
        }
        Ok(())
    }

    /// Takes the next chunk of the second pass.
    pub fn second_pass(&mut self, chunk: &Chunk<'_, T>) -> Result<()> {
        match &mut self.plan {
            Plan::SamePairs { ratios, passes: [_, second], .. } => {
                second.offer(chunk, self.unit_length, ratios)
            }
            Plan::Sample(_) => Ok(()),
        }
    }

    /// The errors, after both passes.
    pub fn finish(self) -> Result<DistanceErrors> {
        match self.plan {
            Plan::SamePairs { pairs, ratios, .. } => self.distortion.summarise(&pairs, ratios),
            Plan::Sample(sample) => {
                let [original, projected] = sample.finish();
                match self.unit_length {
                    true => self.distortion.variation(&original, &projected),
                    false => self.distortion.measure(&original, &projected),
                }
            }
        }
    }
}

/// Two rows, and their place in the list of [`Pairs`].
struct Pair {
    earlier: usize,
    later: usize,
    index: usize,
}

/// A row that is needed `until` a later one has arrived.
struct Wait {
    row: usize,
    until: usize,
}

/// The pairs of one pass, in the order in which they can be measured.
struct Schedule<T> {
    /// Sorted by their later row.
    pairs: Vec<Pair>,
    /// Sorted by row.
    waits: Vec<Wait>,
    /// For each row that waits: until when, and both its sides.
    kept: BTreeMap<usize, (usize, [Matrix<T>; 2])>,
}

impl<T: Real> Schedule<T> {
    fn new(all: &Pairs, indices: std::ops::Range<usize>) -> Self {
        let pair = |index| {
            let (i, j) = all.get(index);
            Pair { earlier: i.min(j), later: i.max(j), index }
        };
        let mut pairs: Vec<_> = indices.map(pair).collect();
        pairs.sort_unstable_by_key(|pair| pair.later);
        let mut waits: Vec<_> =
            pairs.iter().map(|pair| Wait { row: pair.earlier, until: pair.later }).collect();
        waits.sort_unstable_by_key(|wait| (wait.row, Reverse(wait.until)));
        waits.dedup_by_key(|wait| wait.row);
        Self { pairs, waits, kept: BTreeMap::new() }
    }

    /// The most rows that are kept at once.
    fn most_waiting(&self) -> usize {
        let (mut ends, mut most) = (BinaryHeap::new(), 0);
        for wait in &self.waits {
            while ends.peek().is_some_and(|&Reverse(until)| until <= wait.row) {
                ends.pop();
            }
            ends.push(Reverse(wait.until));
            most = most.max(ends.len());
        }
        most
    }

    /// Measures the pairs that end in `chunk`, and keeps those of its rows that later ones need.
    fn offer(&mut self, chunk: &Chunk<'_, T>, unit_length: bool, ratios: &mut [f64]) -> Result<()> {
        let due = within(&self.pairs, chunk, |pair| pair.later);
        let found: Result<Vec<f64>> =
            due.par_iter().try_results(|pair| self.measure(pair, chunk, unit_length));
        due.iter().zip(found?).for_each(|(pair, ratio)| ratios[pair.index] = ratio);

        self.kept.retain(|_, (until, _)| *until >= chunk.end());
        for wait in within(&self.waits, chunk, |wait| wait.row) {
            if wait.until >= chunk.end() {
                let copy =
                    |side: usize| chunk.sides[side].select_rows(&[wait.row - chunk.first_row]);
                self.kept.insert(wait.row, (wait.until, [copy(0)?, copy(1)?]));
            }
        }
        Ok(())
    }

    /// A pair has a scale of its own. That is a power of two, so it changes no bit of the ratio.
    fn measure(&self, pair: &Pair, chunk: &Chunk<'_, T>, unit_length: bool) -> Result<f64> {
        let both_rows = |side: usize| {
            let mut rows = Stack::new(2);
            match pair.earlier.checked_sub(chunk.first_row) {
                Some(row) => rows.push(&chunk.sides[side], row),
                None => rows.push(&self.kept[&pair.earlier].1[side].as_matrix(), 0),
            }
            rows.push(&chunk.sides[side], pair.later - chunk.first_row);
            if unit_length { unit_rows(&rows.finish()) } else { Ok(rows.finish()) }
        };
        with_pair(&both_rows(0)?, &both_rows(1)?, |original, projected| {
            Ok(ratio(&original, &projected, (0, 1)))
        })
    }
}
