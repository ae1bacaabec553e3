//! Exhaustive search in two stages.
//!
//! The first scans the head of every row, and makes a `shortlist` of those that its `bound` cannot
//! exclude. The second gives those an `estimate` from the whole code. The `answer` is the best of
//! them, perhaps after reading their `originals`.

mod answer;
pub(crate) mod bound;
mod decoded;
mod estimate;
mod found;
mod originals;
pub(crate) mod query;
mod shortlist;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) use answer::LEAST_RANK;
use answer::{Answer, Asking, Question, Wanted};
use decoded::Decoder;
pub use found::{Found, Pairs};
use originals::{Originals, Vector};
use query::Query;
use rp_core::ndarray::ArrayView2;
use rp_core::threads::prelude::*;
use rp_core::{InstructionSet, Points, Progress};
use shortlist::Scan;

use crate::code::space::read_rows;
use crate::kernel::Kernels;
use crate::store::Masks;
use crate::{Ids, Index, Metric, Result};

/// The most queries that share one reading of the codes.
const BATCH: usize = 256;

/// A search of an [`Index`].
///
/// Every row is considered, at a cost that is linear in the rows. A query's result is the same in any
/// batch, on any number of threads, and however the index was put together.
///
/// ```
/// use rp_core::ndarray::array;
/// use rp_index::{Build, Ids, Search};
///
/// let points = array![[0.0_f32, 0.0], [3.0, 4.0], [30.0, 40.0]];
/// let index = Build::bits(8.0).run(points.view(), None)?;
///
/// let query = array![[0.0_f32, 0.0]];
/// let found = Search::within(6.0).rerank(points.view()).run(&index, query.view())?;
/// assert_eq!((found.ids, found.scores), (Ids::Whole(vec![0, 1]), vec![0.0, 5.0]));
/// # Ok::<(), rp_index::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Search<'a, 'v> {
    wanted: Wanted,
    allow: Option<&'a Ids>,
    originals: Option<Points<'v, f64>>,
    original_ids: Option<&'a Ids>,
    progress: Progress<'a>,
}

impl<'a, 'v> Search<'a, 'v> {
    /// Finds the `count` nearest rows, or all if there are fewer. Ties go to the earlier row.
    pub fn top(count: usize) -> Self {
        let (wanted, progress) = (Wanted::Top(count), Progress::default());
        Self { wanted, allow: None, originals: None, original_ids: None, progress }
    }

    /// Finds the rows whose distance is at most `radius`, or whose similarity is at least that.
    ///
    /// Without reranking it goes by their estimates, so a row near the edge may fall on either side.
    pub fn within(radius: f64) -> Self {
        Self { wanted: Wanted::Within(radius), ..Self::top(0) }
    }

    /// Searches only the rows with these ids. Those that the index lacks are passed over.
    pub fn allow(self, ids: &'a Ids) -> Self {
        Self { allow: Some(ids), ..self }
    }

    /// Gives exact scores, from the vectors that the codes were made from.
    ///
    /// It reads the results, and those other rows that an interval of 3.3 standard deviations does
    /// not exclude, so `vectors` may be a memory map. They are every row that was ever added, in that
    /// order; or the rows of [`Index::ids`]; or, for whole ids, each at the row of its id. Each is
    /// checked against its stored length as it is read.
    pub fn rerank(self, vectors: impl Into<Points<'v, f64>>) -> Self {
        Self { originals: Some(vectors.into()), original_ids: None, ..self }
    }

    /// [`Self::rerank`] with vectors in any order.
    pub fn rerank_by_id(self, vectors: impl Into<Points<'v, f64>>, ids: &'a Ids) -> Self {
        Self { original_ids: Some(ids), ..self.rerank(vectors) }
    }

    /// Hears of the queries that are done, and can cancel.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// The neighbours of each row of `queries`.
    pub fn run<'q>(self, index: &Index, queries: impl Into<Points<'q, f64>>) -> Result<Found> {
        let (answers, width) = self.answer(index, queries.into())?;
        let found = Found::new(index, &answers, width);
        rp_core::numbers::check_finite(found.low.iter().chain(&found.high))?;
        Ok(found)
    }

    /// The slots of each query's neighbours.
    pub(crate) fn slots(self, index: &Index, queries: Points<'_, f64>) -> Result<Vec<Vec<u32>>> {
        let slots = |answer: &Answer| answer.neighbors.iter().map(|own| own.slot).collect();
        Ok(self.answer(index, queries)?.0.iter().map(slots).collect())
    }

    fn answer(
        self,
        index: &Index,
        queries: Points<'_, f64>,
    ) -> Result<(Vec<Answer>, Option<usize>)> {
        index.transform.space.check_width(queries, "the queries")?;
        let (count, dim) = queries.shape();
        self.prepared(index, |asking| {
            let width =
                if let Wanted::Top(top) = self.wanted { Some(top.min(asking.rows)) } else { None };
            let results = count as u128 * width.unwrap_or(0) as u128;
            rp_core::memory::ensure_fits("the results", results * 64)?;
            let answers = queries.by_rows(|queries| {
                self.in_batches(asking, count, |asking, rows| {
                    let mut vectors = vec![0.0; asking.originals.map_or(0, |_| rows.len() * dim)];
                    if asking.originals.is_some() {
                        read_rows(queries, rows.clone(), &mut vectors);
                    }
                    let prepared = Query::of_rows(&index.transform, queries, rows)?;
                    asking.answer(&questions(prepared, &vectors, std::iter::repeat(0)))
                })
            })?;
            Ok((answers, width))
        })
    }

    /// The pairs of different rows that are [`within`](Self::within) the radius, nearest first.
    ///
    /// It costs half of a search with every row as a query. Without [`Self::rerank`] it compares
    /// codes with codes, so its intervals are wider than a search's.
    pub fn pairs(self, index: &Index) -> Result<Pairs> {
        let Wanted::Within(radius) = self.wanted else {
            return Err(rp_core::Error::invalid(
                "the search for pairs",
                "by count",
                "within a radius",
            )
            .into());
        };
        let (transform, dim) = (&index.transform, index.transform.space.dim());
        self.prepared(index, |asking| {
            let slots: Vec<_> = index.store.slots_of(asking.scan.allowed).collect();
            let decoder = asking.originals.is_none().then(|| Decoder::new(index));
            let answers = self.in_batches(asking, slots.len(), |asking, range| {
                let (slots, mut vectors) = (&slots[range], Vec::new());
                let later = slots.iter().map(|slot| slot + 1);
                if let Some(decoder) = &decoder {
                    let queries = slots.iter().map(|&slot| decoder.query(slot)).collect();
                    let questions = questions(queries, &[], later);
                    return asking.answer_by(&questions, &|at, candidates| {
                        Ok(decoder.within(
                            (slots[at], &questions[at].query),
                            candidates,
                            (radius, asking.rows),
                        ))
                    });
                }
                let (originals, mut vector) =
                    (asking.originals.expect("or a decoder"), Vector::new(dim));
                for &slot in slots {
                    vectors.extend_from_slice(originals.read(slot, &mut vector)?);
                }
                let view =
                    ArrayView2::from_shape((slots.len(), dim), &vectors).expect("whole rows");
                asking.answer(&questions(
                    Query::of_rows(transform, view.into(), 0..slots.len())?,
                    &vectors,
                    later,
                ))
            })?;
            Ok(Pairs::new(index, &slots, &answers))
        })
    }

    /// Checks the settings, and calls `body` with what all queries share.
    fn prepared<R>(self, index: &Index, body: impl FnOnce(Asking<'_>) -> Result<R>) -> Result<R> {
        match (self.wanted, index.transform.space.metric) {
            (Wanted::Top(top), _) => {
                rp_core::Error::check_count("the number of neighbours", top, usize::MAX)?
            }
            (Wanted::Within(radius), Metric::Euclidean) if radius.is_nan() || radius < 0.0 => {
                return Err(rp_core::Error::invalid(
                    "the radius",
                    radius,
                    "a distance, at least 0",
                )
                .into());
            }
            (Wanted::Within(radius), Metric::Cosine) if !(-1.0..=1.0).contains(&radius) => {
                return Err(rp_core::Error::invalid(
                    "the radius",
                    radius,
                    "a cosine, from -1 to 1",
                )
                .into());
            }
            (Wanted::Within(radius), _) if radius.is_nan() => {
                return Err(rp_core::Error::invalid("the radius", radius, "a number").into());
            }
            _ => {}
        }
        self.allow.map_or(Ok(()), |ids| index.check_ids(ids))?;
        let chosen: Option<Masks> = self.allow.map(|ids| index.store.masks_of(ids.iter()));
        let count =
            |masks: &Masks| masks.iter().flatten().map(|bits| bits.count_ones() as usize).sum();
        let (rows, allowed) = (chosen.as_ref().map_or(index.len(), count), chosen.as_ref());
        let (allowed, kernels) =
            (allowed.unwrap_or(index.store.live()), Kernels::of(InstructionSet::current()));
        let scan = Scan { index, allowed, kernels, shares_rows: false, poll: &|| Ok(()) };
        let asking = Asking { scan, wanted: self.wanted, rows, originals: None };
        let Some(points) = self.originals else { return body(asking) };
        index.transform.space.check_width(points, "the original vectors")?;
        points.by_rows(|points| {
            let read = |row: usize, out: &mut [f64]| read_rows(points, row..row + 1, out);
            let originals = Originals::new(index, (points.shape().0, &read), self.original_ids)?;
            body(Asking { originals: Some(&originals), ..asking })
        })
    }

    /// Shares `count` queries among the threads, or the rows if the queries are few.
    fn in_batches(
        self,
        asking: Asking<'_>,
        count: usize,
        answer: impl Fn(&Asking<'_>, Range<usize>) -> Result<Vec<Answer>> + Sync,
    ) -> Result<Vec<Answer>> {
        let (threads, done, set) =
            (rayon::current_num_threads(), AtomicU64::new(0), InstructionSet::current());
        let poll = || self.progress.report("queries", done.load(Ordering::Relaxed), count as u64);
        let shares_rows = count < 4 * threads;
        let asking = Asking { scan: Scan { shares_rows, poll: &poll, ..asking.scan }, ..asking };
        if shares_rows {
            return if count == 0 { Ok(Vec::new()) } else { answer(&asking, 0..count) };
        }
        let rounds = count.div_ceil(BATCH * threads);
        let size = count.div_ceil(rounds * threads).next_multiple_of(4);
        let batches = (0..count).into_par_iter().step_by(size).with_max_len(1).results(|first| {
            poll()?;
            let answers = set.scope(|| answer(&asking, first..count.min(first + size)))?;
            done.fetch_add(answers.len() as u64, Ordering::Relaxed);
            Ok(answers)
        });
        // The first error is the same whichever thread meets its own first.
        let batches: Result<Vec<_>> = batches.into_iter().collect();
        Ok(batches?.into_iter().flatten().collect())
    }
}

/// `vectors` are the queries as they were given, or else empty.
fn questions(
    queries: Vec<Query>,
    vectors: &[f64],
    first_slots: impl Iterator<Item = u32>,
) -> Vec<Question<'_>> {
    let dim = vectors.len() / queries.len();
    let question = |(at, (query, first_slot))| Question {
        query,
        vector: &vectors[at * dim..][..dim],
        first_slot,
    };
    queries.into_iter().zip(first_slots).enumerate().map(question).collect()
}
