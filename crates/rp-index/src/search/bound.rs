//! A query's tables for the first stage, and how far that stage can be off.
//!
//! The first stage knows a row's head and the length of each part. Its estimate errs by the noise of
//! the head's few bits, and by the parts that have no head at all. Each is proportional to a part's
//! scale, so the margin is linear in the scales, and costs the kernel nothing.

use super::query::Query;
use crate::code::Transform;
use crate::code::layout::{MOST_PARTS, Part, Row, Scale};
use crate::kernel::{Filter, Tables, small_integer, vectorised};

/// The standard deviations that a row's estimate may lag behind the k-th best, and be finished.
/// That best is itself flattered by noise, so about one neighbour in a thousand lags further.
pub(crate) const MARGIN: f32 = 3.9;

/// The margin is split between the two rows that are compared: the one that sets the threshold gets
/// this much for each 1 of the other. Its error may be the larger, where lengths vary widely.
const CAUTION: f32 = 0.2;

/// The cosine that neighbours are taken to have in a part without a head, and its standard deviation
/// beyond that of random vectors. With these, no row that equals the query can be missed, however
/// much of it lies in such parts: that needs a margin of ½(1 − cosine)².
pub(crate) const UNSEEN_COSINE: f32 = 0.35;
const UNSEEN_SPREAD: f32 = 0.06;

/// Between the two stages, the error that both make cancels. This share of it is kept all the same,
/// so that a shortlist has runners-up.
const KEPT_SHARE: f32 = 0.1;

/// What the first stage stands in for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// The estimate from the whole code.
    Estimate,
    /// The exact score.
    Exact,
}

/// What the bound has to hold against.
#[derive(Clone, Copy)]
pub(crate) enum Against {
    /// Other rows' estimates, by this many standard deviations.
    Others(f32, Goal),
    /// A radius. Parts without a head may then have any cosine.
    Radius,
}

pub(crate) struct Bound {
    pub(crate) filter: Filter,
    /// For each part, the margin at a raw scale of 1.
    margins: [f32; MOST_PARTS],
}

impl Goal {
    /// The variance of the first stage's error in the cosine of a coded part.
    pub(crate) fn variance(self, part: &Part) -> f32 {
        let (noise, random) = (&part.noise, (part.len as f32).recip());
        let [head, whole] =
            [noise.scanned_variance, noise.variance].map(|own| own / noise.energy * random);
        match (part.scanned_bits, self) {
            (0, Self::Exact) => random + UNSEEN_SPREAD.powi(2),
            (0, Self::Estimate) => random + whole + UNSEEN_SPREAD.powi(2),
            (_, Self::Exact) => head,
            (_, Self::Estimate) => (head - whole).max(0.0) + KEPT_SHARE * whole,
        }
    }

    /// The same for the dropped part, whose cosine has this `spread` for random vectors.
    pub(crate) fn dropped_variance(self, spread: f32) -> f32 {
        spread * spread * if self == Self::Exact { 1.0 } else { KEPT_SHARE } + UNSEEN_SPREAD.powi(2)
    }
}

impl Bound {
    pub(crate) fn new(transform: &Transform, query: &Query, against: Against) -> Self {
        let (layout, per_scale) = (&transform.layout, transform.layout.lengths_per_scale());
        let mut tables = Vec::with_capacity(layout.head_bytes / 2 + MOST_PARTS);
        let (mut steps, mut biases) = ([0.0; MOST_PARTS], [0.0; MOST_PARTS]);
        let (count, goal) = match against {
            Against::Others(count, goal) => (count, goal),
            // Nothing checks the margin of a radius afterwards, so it is wider.
            Against::Radius => (1.4 * MARGIN, Goal::Exact),
        };
        // For each part, the standard deviation of the error over the row's length in it.
        let (mut deviations, mut granted) = ([0.0; MOST_PARTS], [0.0; MOST_PARTS]);
        for part in 0..layout.scales() {
            let (placed, length) = (layout.parts.get(part), query.lengths[part]);
            let own = placed.map(|placed| goal.variance(&placed.part));
            deviations[part] =
                length * own.unwrap_or(goal.dropped_variance(transform.dropped.spread)).sqrt();
            match (placed.filter(|placed| !placed.head.is_empty()), against) {
                (Some(placed), _) => {
                    let values = &query.coordinates[placed.coordinates.clone()];
                    let (step, bias) = push_tables(&placed.part, values, &mut tables);
                    let rounding = step * (2.0 * placed.head.len() as f32 / 12.0).sqrt();
                    deviations[part] = deviations[part].hypot(rounding / per_scale[part]);
                    (steps[part], biases[part]) = (step, bias);
                }
                (None, Against::Others(..)) => {
                    biases[part] = -UNSEEN_COSINE * length * per_scale[part];
                    // A large inner product may come of length alone. If the threshold granted long
                    // rows a cosine that they lack, it would shut out the rest.
                    if transform.space.is_inner_product() {
                        granted[part] = -biases[part];
                    }
                }
                (None, Against::Radius) => {
                    // What is left to doubt is only the row's length.
                    let spread = placed.map_or(Scale::ROUNDING, |own| own.part.noise.length_spread);
                    deviations[part] = length * spread;
                    biases[part] = -length * per_scale[part];
                }
            }
        }

        // The errors add in quadrature. That sum is replaced by its tangent at a row between a
        // typical one and one that is like the query.
        let typical: [f32; MOST_PARTS] =
            std::array::from_fn(|part| transform.lengths.typical(part));
        let size = |lengths: &[f32]| {
            lengths[..layout.scales()].iter().fold(1e-30, |a: f32, &b| a.hypot(b))
        };
        let (row_size, query_size) = (size(&typical), size(&query.lengths));
        let errors: [f32; MOST_PARTS] = std::array::from_fn(|part| {
            deviations[part] * (typical[part] / row_size + query.lengths[part] / query_size)
        });
        let (mut margins, total) = ([0.0; MOST_PARTS], size(&errors));
        for part in 0..layout.scales() {
            let margin = count / (1.0 + CAUTION)
                * deviations[part]
                * (errors[part] / total)
                * per_scale[part];
            margins[part] = ((1.0 + CAUTION) * margin + granted[part]) * Scale::RAW_UNIT;
            steps[part] *= Scale::RAW_UNIT;
            biases[part] = (biases[part] - margin) * Scale::RAW_UNIT;
        }
        Self { filter: Filter::new(tables, query.centred.offset as f32, steps, biases), margins }
    }

    /// How far a row's bound lies below the cautious estimate with which it may set the threshold.
    #[inline(always)]
    pub(crate) fn margin(&self, row: &Row<'_>, scales: usize) -> f32 {
        self.margins[..scales]
            .iter()
            .enumerate()
            .map(|(part, own)| own * row.scale(part).raw())
            .sum()
    }
}

/// Appends a part's tables. −⟨head, `values`⟩ is the returned step times a sum of entries, plus the bias.
fn push_tables(part: &Part, values: &[f32], tables: &mut Vec<Tables>) -> (f32, f32) {
    let (bits, levels) = (part.scanned_bits, &part.noise.scanned_levels);
    let per_nibble = 4 / bits;
    // For each of a nibble's coordinates, its level in each of the 16 patterns.
    let patterns: [[f32; 16]; 4] = std::array::from_fn(|j| {
        std::array::from_fn(|nibble| levels[(nibble >> (j * bits)) % levels.len()])
    });
    let outermost = levels.iter().fold(0.0, |most: f32, level| most.max(level.abs()));
    vectorised(
        #[inline(always)]
        || {
            let reach = |values: &[f32]| outermost * values.iter().map(|x| x.abs()).sum::<f32>();
            let widest = values.chunks(4 * per_nibble).map(reach).fold(1e-30, f32::max);
            // Rounding can widen each of four tables by 1, and their sum must stay a byte.
            let (step, mut bias) = (2.0 * widest / 250.0, 0);
            for group in values.chunks(4 * per_nibble) {
                let mut four = [[0; 16]; 4];
                for (values, table) in group.chunks(per_nibble).zip(&mut four) {
                    let mut sums = [0.0; 16];
                    for (value, pattern) in values.iter().zip(&patterns) {
                        let value = value / step;
                        sums.iter_mut().zip(pattern).for_each(|(sum, level)| *sum -= value * level);
                    }
                    let sums = sums.map(small_integer);
                    let least = sums.iter().fold(0, |least, &sum| least.min(sum));
                    *table = sums.map(|sum| (sum - least) as u8);
                    bias += least;
                }
                tables.push(Tables(four));
            }
            (step, bias as f32 * step)
        },
    )
}
