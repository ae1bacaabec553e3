//! Learning a transform from a sample.
//!
//! The first rows of the sample are held out. They give each direction's variance, which the fitted
//! rows would overstate, and they stand in for queries.

use rp_core::ndarray::{Array2, ArrayView2, s};
use rp_core::threads::prelude::*;
use rp_core::top_k::TopK;
use rp_core::{ExplicitProjection, InstructionSet, Projection, memory, threads};

use super::allocation::allocate;
use super::directions::{principal_directions, variances};
use super::head::{TRIAL_SIZE, Trial, usual_heads};
use super::rotated::{Rotated, cosines};
use super::{Build, Sample};
use crate::Result;
use crate::code::Transform;
use crate::code::dropped::Dropped;
use crate::code::layout::Layout;
use crate::code::rotation::{Basis, Rotation};
use crate::code::space::{Centred, Space, outlier_limit};
use crate::drift::Lengths;
use crate::ids::Id;
use crate::store::segment::Segment;

/// With fewer rows than this, nothing but the mean is learned.
const FEWEST_TO_LEARN: usize = 200;
pub(crate) const MOST_HELD_OUT: usize = 1000;

/// The held-out rows that are paired with others, and with how many near and random ones each.
const PAIRED: usize = 192;
const PARTNERS: usize = 4;

/// Rows are rotated in integers only if every part has this share of their length. The rounding
/// would otherwise be a good part of a short one.
const SHORTEST_PART: f32 = 0.05;

/// Some centred rows, and what centring left beside each.
type Rows = (Array2<f32>, Vec<Centred>);

pub(crate) struct Fit {
    pub(crate) space: Space,
    pub(crate) sample: Sample,
    pub(crate) held_out: usize,
    seed: u64,
    columns: Option<Vec<String>>,
    basis: Basis,
    variances: Vec<f64>,
    /// The same of the queries, as far as they are known.
    query_variances: Vec<f64>,
    rows: Rows,
    /// The first rows as queries, unless the sample is too small to learn from.
    queries: Option<Rows>,
    near_pairs: Vec<[usize; 2]>,
}

impl Fit {
    pub(crate) fn new(build: &Build<'_, '_>, sample: Sample) -> Result<Self> {
        sample.check(build.metric)?;
        let (count, dim) = sample.vectors.dim();
        let is_enough = count >= FEWEST_TO_LEARN;
        let held_out = if is_enough { (count / 5).min(MOST_HELD_OUT) } else { count };
        let first_fitted = if is_enough { held_out } else { 0 };
        let space = Space::fit(build.metric, &sample.values()[first_fitted * dim..], dim)?;
        let rows = without_outliers(centre(&space, &sample, count, false)?);
        build.progress.report("fitting", 0, 2)?;
        let queries =
            is_enough.then(|| centre(&space, &sample, held_out.min(PAIRED), true)).transpose()?;
        // Each has a long stretch on one thread.
        let (set, seed, learns) =
            (InstructionSet::current(), build.seed, is_enough && !build.is_plain);
        let basis = || match learns {
            true => principal_directions(rows.0.slice(s![held_out.., ..]), seed),
            false => Ok(Basis::default()),
        };
        let pairs =
            || queries.as_ref().map_or(Ok(Vec::new()), |queries| near_pairs(&rows, queries));
        let (basis, near_pairs) = threads::join(|| set.scope(basis), || set.scope(pairs));
        let (basis, near_pairs) = (basis?, near_pairs?);
        build.progress.report("fitting", 1, 2)?;
        let variances = variances(&basis, rows.0.slice(s![..held_out, ..]))?;
        let query_variances = variances.clone();
        let columns = build.columns.map(<[_]>::to_vec);
        Ok(Self {
            space,
            sample,
            held_out,
            seed,
            columns,
            basis,
            variances,
            query_variances,
            rows,
            queries,
            near_pairs,
        })
    }

    /// Spends the bits where the user's `centred` queries lie, so far as their number can tell.
    pub(crate) fn expect_queries(&mut self, centred: ArrayView2<'_, f32>) -> Result<()> {
        /// The rows count as this many queries.
        const PRIOR: f64 = 30.0;
        let (own, count) = (variances(&self.basis, centred)?, centred.nrows() as f64);
        let (of_queries, of_rows) = (own.iter().sum::<f64>(), self.variances.iter().sum::<f64>());
        let blend = |(query, row): (&f64, &f64)| count * query / of_queries + PRIOR * row / of_rows;
        self.query_variances = own.iter().zip(&self.variances).map(blend).collect();
        Ok(())
    }

    /// The transform whose codes take at most `bytes`.
    pub(crate) fn transform(&self, bytes: usize) -> Result<Transform> {
        let (dim, widths) =
            (self.space.dim(), allocate(&self.variances, &self.query_variances, bytes));
        let ends =
            widths.iter().scan(0, |end, &(len, _)| Some(std::mem::replace(end, *end + len)..*end));
        let ranges: Vec<_> = ends.collect();
        let coded = ranges.last().map_or(0, |last| last.end);
        let mut rotation = Rotation::new(&self.basis, (dim, &self.variances), &ranges, self.seed)?;
        let dropped = if coded < dim { self.dropped(&rotation)? } else { None };
        let dropped = dropped.unwrap_or(Dropped::of_random_split(coded, dim.saturating_sub(coded)));

        let rotated = |(centred, facts): &Rows, most: usize| {
            let count = most.min(facts.len());
            Rotated::new(&rotation, &ranges, centred.slice(s![..count, ..]), &facts[..count])
        };
        let rows = &rotated(&self.rows, TRIAL_SIZE.1)?;
        let mut parts = match &self.queries {
            Some(queries) => {
                let (queries, of_rows) = (&rotated(queries, TRIAL_SIZE.0)?, self.sample.of_rows);
                Trial {
                    rows,
                    queries,
                    ranges: &ranges,
                    dropped_spread: dropped.spread,
                    is_inner_product: self.space.is_inner_product(),
                    of_rows,
                }
                .choose_heads(&widths)?
            }
            None => usual_heads(&widths),
        };
        for (part, range) in parts.iter_mut().zip(&ranges) {
            part.noise
                .allow_for(rows.coordinates.slice(s![..self.held_out, range.clone()]), part.bits);
        }

        let lengths = &rows.typical[..ranges.len() + usize::from(coded < dim)];
        let shortest = SHORTEST_PART * lengths.iter().fold(0.0, |all: f32, &own| all.hypot(own));
        rotation.is_integer = rotation.basis.learned() > 0
            && rotation.basis.complement.is_none()
            && lengths.iter().all(|&length| length > shortest);

        let mut transform = Transform {
            space: self.space.clone(),
            rotation,
            layout: Layout::new(parts, dim).expect("the allocation fits the columns"),
            dropped,
            lengths: Lengths::default(),
            learned_from: if self.basis.learned() > 0 {
                self.sample.numbers.len() - self.held_out
            } else {
                0
            },
            columns: self.columns.clone(),
        };
        let (layout, count) = (&transform.layout, self.held_out);
        let held_out =
            Segment::new(layout, &vec![Id::Whole(0); count], &vec![0; count], |blocks, tails| {
                transform.encode(self.sample.first(count).into(), blocks, tails)
            })?;
        transform.lengths = Lengths::of(layout, held_out.all_rows(layout));
        Ok(transform)
    }

    fn dropped(&self, rotation: &Rotation) -> Result<Option<Dropped>> {
        let Some((queries, _)) = &self.queries else { return Ok(None) };
        let (centred, paired) = (self.rows.0.view(), queries.nrows());
        // The sample is in random order.
        let partner = |at: usize| [at / PARTNERS, paired + at % (centred.nrows() - paired)];
        let random: Vec<_> = (0..paired * PARTNERS).map(partner).collect();
        Ok(Dropped::fit(
            &cosines(rotation, centred, &self.near_pairs)?,
            &cosines(rotation, centred, &random)?,
        ))
    }
}

/// Shortens each outlier to the limit, since a code depends only on its row's direction.
fn without_outliers((mut centred, mut facts): Rows) -> Rows {
    let limit = outlier_limit(facts.iter().map(|own| own.energy.sqrt()).collect());
    for (mut row, own) in centred.rows_mut().into_iter().zip(&mut facts) {
        if own.energy.sqrt() > limit {
            row *= (limit / own.energy.sqrt()) as f32;
            own.energy = limit * limit;
        }
    }
    (centred, facts)
}

/// Each of `queries`, which are the first rows, with each of its nearest other rows.
fn near_pairs(rows: &Rows, queries: &Rows) -> Result<Vec<[usize; 2]>> {
    let products = ExplicitProjection::new(queries.0.view())?.project(&rows.0)?;
    let mut nearest = vec![TopK::new(PARTNERS); queries.1.len()];
    for (row, (products, own)) in products.rows().into_iter().zip(&rows.1).enumerate() {
        for (query, ((near, product), facts)) in
            nearest.iter_mut().zip(products).zip(&queries.1).enumerate()
        {
            if query != row {
                near.offer(facts.offset * own.offset - f64::from(*product), row);
            }
        }
    }
    let pairs = |(query, near): (usize, TopK)| {
        near.into_sorted().into_iter().map(move |own| [query, own.index])
    };
    Ok(nearest.into_iter().enumerate().flat_map(pairs).collect())
}

/// The first `count` rows of the sample, centred as rows or as queries.
fn centre(space: &Space, sample: &Sample, count: usize, as_queries: bool) -> Result<Rows> {
    const TASK: usize = 256;
    let mut centred = memory::zeros::<f32>((count, space.dim()))?;
    let tasks = centred
        .as_slice_mut()
        .expect("a new array is contiguous")
        .par_chunks_mut(TASK * space.dim());
    let facts = tasks.enumerate().try_results(|(task, out)| {
        let rows = task * TASK..count.min((task + 1) * TASK);
        space.centre_all((sample.vectors.view().into(), rows), as_queries, out)
    });
    let facts = facts.map_err(|error| match error {
        crate::Error::OutOfRange { row } => crate::Error::OutOfRange { row: sample.numbers[row] },
        other => other,
    })?;
    Ok((centred, facts.concat()))
}
