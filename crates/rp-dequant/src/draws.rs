//! Drawing many indices, and merging the repeats.

use rp_core::ndarray::Array1;
use rp_core::threads::prelude::*;
use rp_core::{Seed, Stream, memory};

use crate::access::MatrixAccess;
use crate::estimate::MAX_SAMPLES;
use crate::{Error, Result};

/// Calls `draw` `count` times, each with a stream of its own, so that threads
/// change nothing. A draw that finds nothing means that the matrix is zero.
pub(crate) fn draw_each<R: Send>(
    count: usize,
    seed: Seed,
    draw: impl Fn(&mut Stream) -> Option<R> + Sync,
) -> Result<Vec<R>> {
    memory::ensure_fits(format_args!("{count} samples"), 64 * count as u128)?;
    let indices = (0..count).into_par_iter().with_min_len(256);
    let found = indices.try_results(|index| draw(&mut seed.child(index as u64).stream()).ok_or(()));
    found.map_err(|()| Error::AllZero { what: "the matrix" })
}

/// Indices that were drawn with replacement.
#[derive(Clone, Debug)]
pub(crate) struct Draws {
    /// Each of them once, in increasing order.
    pub distinct: Vec<u64>,
    /// For each draw, its place among those.
    pub places: Vec<usize>,
}

impl Draws {
    pub(crate) fn new(indices: impl IntoIterator<Item = u64>) -> Self {
        let mut order: Vec<(u64, usize)> = indices.into_iter().zip(0..).collect();
        order.sort_unstable();
        let (mut distinct, mut places) = (Vec::new(), vec![0; order.len()]);
        for (index, draw) in order {
            if distinct.last() != Some(&index) {
                distinct.push(index);
            }
            places[draw] = distinct.len() - 1;
        }
        Self { distinct, places }
    }

    /// `count` rows by their squared lengths, and the length of each distinct one.
    pub(crate) fn of_rows(
        matrix: &dyn MatrixAccess,
        count: usize,
        seed: Seed,
    ) -> Result<(Self, Array1<f64>)> {
        rp_core::Error::check_count("the number of sampled rows", count, MAX_SAMPLES)?;
        let rows = Self::new(draw_each(count, seed, |stream| matrix.sample_row(stream))?);
        let norms: Array1<f64> = rows.distinct.iter().map(|&row| matrix.row_norm(row)).collect();
        let unusable = |norm: &f64| !(1e-300..=f64::MAX).contains(norm);
        let bad = norms.iter().copied().chain([matrix.norm()]).find(unusable);
        match bad {
            Some(bad) => {
                Err(Error::invalid("a norm", format!("{bad:e}"), "finite and above 1e-300"))
            }
            None => Ok((rows, norms)),
        }
    }

    /// For each distinct index, its share of every `groups`-th draw from `first` on.
    pub(crate) fn shares(&self, first: usize, groups: usize) -> Array1<f64> {
        let mut counts = Array1::zeros(self.distinct.len());
        let group = self.places.iter().skip(first).step_by(groups);
        let size = group.len().max(1) as f64;
        group.for_each(|&place| counts[place] += 1.0);
        counts / size
    }
}
