//! How many bits of each part the first stage scans.
//!
//! More bits make the scan slower and the shortlist shorter. Searching the sample tells how many rows
//! each choice would leave to finish, and constant costs, not timings, pick the cheapest.

use std::ops::Range;

use rp_core::ndarray::{Array2, s};
use rp_core::threads::prelude::*;
use rp_core::{ExplicitProjection, Projection};

use super::rotated::Rotated;
use crate::Result;
use crate::code::layout::Part;
use crate::search::LEAST_RANK;
use crate::search::bound::{Goal, MARGIN, UNSEEN_COSINE};

/// Processor cycles for each row: for a byte of its head, and for a part that has one.
const SCAN_BYTE: f64 = 0.07;
const SCAN_PART: f64 = 0.35;
/// And for a row of the shortlist: in all, for each coded coordinate, and for each byte of its head.
const FINISH: f64 = 400.0;
const FINISH_COORDINATE: f64 = 0.5;
const FINISH_BYTE: f64 = 7.0;

/// An index is taken to grow to at least this many rows, below which any choice is quick.
const FEWEST_ROWS: usize = 10_000;

/// The queries and the rows of the trial.
pub(crate) const TRIAL_SIZE: (usize, usize) = (32, 8192);

/// A search of some rows of the sample, of which the first are the queries.
pub(crate) struct Trial<'a> {
    pub(crate) rows: &'a Rotated,
    pub(crate) queries: &'a Rotated,
    pub(crate) ranges: &'a [Range<usize>],
    pub(crate) dropped_spread: f32,
    pub(crate) is_inner_product: bool,
    /// The rows of the index.
    pub(crate) of_rows: usize,
}

/// For a sample that is too small for a trial.
pub(crate) fn usual_heads(widths: &[(usize, usize)]) -> Vec<Part> {
    widths.iter().map(|&(len, bits)| Part::new(len, bits, bits.min(2))).collect()
}

impl Trial<'_> {
    /// The cheapest parts of these `widths`. Those that have heads come first.
    pub(crate) fn choose_heads(&self, widths: &[(usize, usize)]) -> Result<Vec<Part>> {
        let headless: Vec<_> = widths.iter().map(|&(len, bits)| Part::new(len, bits, 0)).collect();
        let mut products = Array2::zeros((self.rows.facts.len(), self.queries.facts.len()));
        let (mut heads, mut best) = (vec![Vec::new()], (f64::INFINITY, Vec::new()));
        for (part, (&(len, bits), range)) in widths.iter().zip(self.ranges).enumerate() {
            let [rows, queries] =
                [self.rows, self.queries].map(|own| own.coordinates.slice(s![.., range.clone()]));
            products += &ExplicitProjection::new(queries)?.project(&rows)?;
            let keys = self.keys(&products, part + 1);

            let options = [1, 2, 4]
                .into_iter()
                .filter(|&own| own <= bits)
                .map(|own| Part::new(len, bits, own));
            let extended = |next: Part| {
                heads.iter().map(move |head| [&head[..], std::slice::from_ref(&next)].concat())
            };
            heads = options.flat_map(extended).collect();
            for parts in heads.iter().map(|head| [head, &headless[part + 1..]].concat()) {
                let cost = self.cost(&parts, &keys);
                if cost < best.0 {
                    best = (cost, parts);
                }
            }
        }
        Ok(best.1)
    }

    /// For each query, the other rows' keys in order, as a first stage without noise has them if it
    /// knows the `products` of this many `scanned` parts.
    fn keys(&self, products: &Array2<f32>, scanned: usize) -> Vec<Vec<f32>> {
        let of_query = |query: usize| {
            let (factor, lengths) =
                (self.queries.facts[query].offset, &self.queries.lengths[query]);
            let key = |row: usize| {
                let unseen = lengths.iter().zip(&self.rows.lengths[row]).skip(scanned);
                let unseen = UNSEEN_COSINE * unseen.map(|(a, b)| a * b).sum::<f32>();
                (factor * self.rows.facts[row].offset) as f32 - products[[row, query]] - unseen
            };
            let mut keys: Vec<_> =
                (0..products.nrows()).filter(|&row| row != query).map(key).collect();
            keys.sort_unstable_by(f32::total_cmp);
            keys
        };
        (0..products.ncols()).into_par_iter().results(of_query)
    }

    /// The cycles for each row and query.
    fn cost(&self, parts: &[Part], keys: &[Vec<f32>]) -> f64 {
        let dropped = Goal::Estimate.dropped_variance(self.dropped_spread);
        let variances = parts.iter().map(|part| Goal::Estimate.variance(part)).chain([dropped]);
        let scanned = parts.iter().filter(|part| part.scanned_bits > 0).count();
        let shortlisted = |(keys, lengths): (&Vec<f32>, &[f32; _])| {
            let terms = variances.clone().zip(self.rows.typical).zip(lengths);
            let deviation =
                terms.map(|((variance, a), b)| variance * (a * b).powi(2)).sum::<f32>().sqrt();
            let rank = (LEAST_RANK * keys.len()) as f64 / self.of_rows.max(FEWEST_ROWS) as f64;
            let unseen = self.rows.typical.iter().zip(lengths).skip(scanned).map(|(a, b)| a * b);
            let granted =
                if self.is_inner_product { UNSEEN_COSINE * unseen.sum::<f32>() } else { 0.0 };
            let threshold = key_at(keys, rank) + MARGIN * deviation + granted;
            keys.partition_point(|&key| key <= threshold) as f64 / keys.len() as f64
        };
        let share = keys.iter().zip(&self.queries.lengths).map(shortlisted).sum::<f64>()
            / keys.len() as f64;
        let bytes = parts.iter().map(|part| part.len * part.scanned_bits / 8).sum::<usize>() as f64;
        let coded = parts.iter().map(|part| part.len).sum::<usize>() as f64;
        SCAN_BYTE * bytes
            + SCAN_PART * scanned as f64
            + share * (FINISH + FINISH_COORDINATE * coded + FINISH_BYTE * bytes)
    }
}

/// The key at a `rank` of the sample, which stands for a rank among all rows. The first few may be
/// duplicates, which a real query lacks, so low ranks continue the trend of later ones, damped.
fn key_at(keys: &[f32], rank: f64) -> f32 {
    const FIRST: usize = 4;
    const DAMPING: f64 = 0.7;
    let (near, far) = (keys[FIRST - 1], keys[4 * FIRST - 1]);
    match rank < FIRST as f64 {
        true => near - (far - near) * (DAMPING * (FIRST as f64 / rank).log(4.0)) as f32,
        false => keys[(rank as usize).min(keys.len()) - 1],
    }
}
