//! From a batch of queries to their neighbours.

use rp_core::statistics::Z_95;
use rp_core::threads::prelude::*;
use rp_core::top_k::TopK;

use super::bound::{Against, Bound, Goal, MARGIN};
use super::estimate::{Candidate, Doubt, Estimator};
use super::originals::{Originals, Vector};
use super::query::Query;
use super::shortlist::{Cut, Listed, Scan, Shortlist};
use crate::Result;
use crate::code::space::Scoring;
use crate::kernel::Finisher;

/// The first stage looks for at least this many, so that a few rows' luck does not set its threshold.
pub(crate) const LEAST_RANK: usize = 10;

/// A row is read unless its interval, at this many standard deviations, settles it.
pub(crate) const SETTLED: f32 = 3.3;

/// If a neighbour used more than this share of the first stage's margin, others may have needed more
/// than all of it. The query is then scanned again with a wider one, up to [`WIDENINGS`] times.
const CLOSE_CALL: f32 = 0.85;
const WIDENING: f32 = 1.5;
const WIDENINGS: i32 = 2;

/// The most hits that a query of a batch may hold.
const ROOM: usize = 1 << 16;

/// Fewer hits than this are finished on one thread.
const WORTH_SHARING: usize = 512;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Wanted {
    Top(usize),
    Within(f64),
}

#[derive(Clone, Copy)]
pub(crate) struct Neighbor {
    pub(crate) slot: u32,
    pub(crate) score: f64,
    pub(crate) interval: [f64; 2],
}

impl Neighbor {
    pub(crate) fn estimated(slot: u32, key: f64, doubt: Doubt, scoring: &Scoring) -> Self {
        let ends = [key - doubt.below, key + doubt.above].map(|key| scoring.score(key));
        Self {
            slot,
            score: scoring.score(key),
            interval: [ends[0].min(ends[1]), ends[0].max(ends[1])],
        }
    }

    fn exact(slot: u32, score: f64) -> Self {
        Self { slot, score, interval: [score; 2] }
    }
}

/// One query's neighbours, nearest first.
#[derive(Default)]
pub(crate) struct Answer {
    pub(crate) neighbors: Vec<Neighbor>,
    /// The original vectors that were read.
    pub(crate) read: usize,
}

pub(crate) struct Question<'a> {
    pub(crate) query: Query,
    /// The query as it was given, if it is to be compared with the originals.
    pub(crate) vector: &'a [f64],
    /// No earlier slot is wanted.
    pub(crate) first_slot: u32,
}

/// What all queries of a search share.
#[derive(Clone, Copy)]
pub(crate) struct Asking<'a> {
    pub(crate) scan: Scan<'a>,
    pub(crate) wanted: Wanted,
    /// The rows that the scan allows.
    pub(crate) rows: usize,
    pub(crate) originals: Option<&'a Originals<'a>>,
}

/// Makes the answer to one question from its candidates, in any order.
pub(crate) type Conclude<'a> = dyn Fn(usize, &mut [Candidate]) -> Result<Answer> + Sync + 'a;

impl Asking<'_> {
    pub(crate) fn answer(&self, questions: &[Question<'_>]) -> Result<Vec<Answer>> {
        self.answer_by(questions, &|number, candidates| {
            let question = &questions[number];
            match self.originals {
                Some(originals) => self.reranked(question, candidates, originals),
                None => Ok(self.estimated(&question.query, candidates)),
            }
        })
    }

    pub(crate) fn answer_by(
        &self,
        questions: &[Question<'_>],
        conclude: &Conclude<'_>,
    ) -> Result<Vec<Answer>> {
        let (index, mut answers) = (self.scan.index, Vec::new());
        answers.resize_with(questions.len(), Answer::default);
        let first =
            questions.iter().map(|question| question.first_slot as usize).min().unwrap_or(0);
        let slots = first..index.store.slots();
        let mut finisher = Finisher::new(self.scan.kernels, &index.transform.layout);
        let (mut open, mut candidates): (Vec<_>, _) = ((0..questions.len()).collect(), Vec::new());
        for widenings in 0..=WIDENINGS {
            let margin = MARGIN * WIDENING.powi(widenings);
            let plan = |&number: &usize| self.first_stage(&questions[number].query, margin);
            let plans: Vec<_> = open.iter().map(plan).collect();
            let plans: Vec<_> = plans.iter().map(|(bound, cut)| (bound, *cut)).collect();
            let room = if plans.len() == 1 { usize::MAX } else { ROOM };
            let lists = self.scan.run(&plans, slots.clone(), room)?;
            for ((number, plan), mut list) in
                std::mem::take(&mut open).into_iter().zip(plans).zip(lists)
            {
                if list.has_overflowed {
                    list = self.scan.run(&[plan], slots.clone(), usize::MAX)?.remove(0);
                }
                let question = &questions[number];
                list.hits.retain(|hit| hit.slot >= question.first_slot);
                candidates.clear();
                self.finish(&question.query, &list.hits, &mut finisher, &mut candidates);
                answers[number] = conclude(number, &mut candidates)?;
                if self.was_close(&answers[number], &candidates, &list) {
                    open.push(number);
                }
            }
            if open.is_empty() {
                break;
            }
        }
        Ok(answers)
    }

    fn first_stage(&self, query: &Query, margin: f32) -> (Bound, Cut) {
        let goal = if self.originals.is_some() { Goal::Exact } else { Goal::Estimate };
        let (against, cut) = match self.wanted {
            Wanted::Top(top) => (Against::Others(margin, goal), Cut::Rank(top.max(LEAST_RANK))),
            Wanted::Within(radius) => {
                let key = query.scoring.key(radius);
                // Where a query has no margin, rounding must not decide.
                (Against::Radius, Cut::Key((key + 1e-5 * key.abs().min(f64::MAX) + 1e-12) as f32))
            }
        };
        (Bound::new(&self.scan.index.transform, query, against), cut)
    }

    /// Appends the candidates of `hits`.
    fn finish(
        &self,
        query: &Query,
        hits: &[Listed],
        finisher: &mut Finisher<'_>,
        candidates: &mut Vec<Candidate>,
    ) {
        let (index, estimator) = (self.scan.index, Estimator::new(self.scan.index, query));
        if !self.scan.shares_rows || hits.len() < WORTH_SHARING {
            return estimator.finish(finisher, hits, candidates);
        }
        let shares = hits.par_chunks(WORTH_SHARING / 2).results(|hits| {
            let mut share = Vec::with_capacity(hits.len());
            estimator.finish(
                &mut Finisher::new(self.scan.kernels, &index.transform.layout),
                hits,
                &mut share,
            );
            share
        });
        candidates.extend(shares.into_iter().flatten());
    }

    /// Whether too many of the neighbours only just made the shortlist.
    fn was_close(&self, answer: &Answer, candidates: &[Candidate], list: &Shortlist) -> bool {
        if matches!(self.wanted, Wanted::Within(_)) || list.hits.len() == self.rows {
            return false;
        }
        let mut slots: Vec<_> = answer.neighbors.iter().map(|neighbor| neighbor.slot).collect();
        slots.sort_unstable();
        // The neighbours are among the first candidates, where concluding has put them.
        let chosen = candidates.iter().filter(|own| slots.binary_search(&own.hit.slot).is_ok());
        let close = chosen.take(slots.len()).filter(|own| own.hit.lag(list.threshold) > CLOSE_CALL);
        close.count() > slots.len() / 200
    }

    fn estimated(&self, query: &Query, candidates: &mut [Candidate]) -> Answer {
        let count = match self.wanted {
            Wanted::Top(top) => top.min(candidates.len()),
            Wanted::Within(radius) => {
                let transform = &self.scan.index.transform;
                let sign = transform.space.sign();
                let is_within = |key: f64| sign * query.scoring.score(key) <= sign * radius;
                // A copy of the query is within any radius, which rounding must not hide.
                if let Some(copy) = query.keys_of_a_copy(transform) {
                    let hidden = candidates
                        .iter_mut()
                        .filter(|own| own.key <= copy.end && !is_within(own.key));
                    hidden.for_each(|own| own.key = copy.start);
                }
                candidates.iter().filter(|own| is_within(own.key)).count()
            }
        };
        let ranked = sort_first(candidates, count.max(LEAST_RANK).saturating_mul(4));
        let selection = Selection::new(|rank| ranked[rank].key, ranked.len(), count, self.rows);
        let estimator = Estimator::new(self.scan.index, query);
        let neighbor = |candidate: &Candidate| {
            let doubt = selection.widen(|luck| estimator.doubt(candidate, Z_95 as f32, luck));
            Neighbor::estimated(candidate.hit.slot, candidate.key, doubt, &query.scoring)
        };
        Answer { neighbors: ranked[..count].iter().map(neighbor).collect(), read: 0 }
    }

    /// Reads the candidates, best first, that may be as near as the last that is wanted.
    fn reranked(
        &self,
        question: &Question<'_>,
        candidates: &mut [Candidate],
        originals: &Originals<'_>,
    ) -> Result<Answer> {
        let (space, query) = (&self.scan.index.transform.space, &question.query);
        let (sign, estimator) = (space.sign(), Estimator::new(self.scan.index, query));
        let (mut best, limit) = match self.wanted {
            Wanted::Top(top) => (TopK::new(top), f64::INFINITY),
            Wanted::Within(radius) => (TopK::new(usize::MAX), sign * radius),
        };
        let (mut vector, mut read) = (Vector::new(space.dim()), 0);
        for candidate in sort_first(candidates, usize::MAX) {
            let nearest = candidate.key - estimator.doubt(candidate, SETTLED, 0.0).below;
            if sign * query.scoring.score(nearest) <= best.worst.min(limit) {
                let score = space
                    .exact_score(originals.read(candidate.hit.slot, &mut vector)?, question.vector);
                rp_core::numbers::check_finite([&score])?;
                if sign * score <= limit {
                    best.offer(sign * score, candidate.hit.slot as usize);
                }
                read += 1;
            }
        }
        let found = best.into_sorted().into_iter();
        let neighbors =
            found.map(|own| Neighbor::exact(own.index as u32, sign * own.key + 0.0)).collect();
        Ok(Answer { neighbors, read })
    }
}

/// Puts the best `count` first, in order, and returns them. Ties go to the earlier row.
fn sort_first(candidates: &mut [Candidate], count: usize) -> &[Candidate] {
    let order =
        |a: &Candidate, b: &Candidate| a.key.total_cmp(&b.key).then(a.hit.slot.cmp(&b.hit.slot));
    if count < candidates.len() {
        candidates.select_nth_unstable_by(count, order);
    }
    let count = count.min(candidates.len());
    candidates[..count].sort_unstable_by(order);
    &candidates[..count]
}

/// The winner's curse: rows that come out best tend to be those whose errors favour them.
///
/// By Tweedie's formula (Efron, 2011, doi:10.1198/jasa.2011.tm11181), the bias is the variance of an
/// estimate times the slope of the logarithm of the estimates' density. The runners-up give that slope.
pub(crate) struct Selection {
    slope: f64,
    /// The standard deviations that the luckiest of all rows gains.
    most: f64,
}

impl Selection {
    /// For the first `chosen` of `rows`, of which the `ranked` best have a known `key`.
    pub(crate) fn new(
        key: impl Fn(usize) -> f64,
        ranked: usize,
        chosen: usize,
        rows: usize,
    ) -> Self {
        let near = chosen.max(LEAST_RANK) / 2;
        let slope = match chosen < rows && near < ranked {
            true => (ranked as f64 / near as f64).ln() / (key(ranked - 1) - key(near - 1)),
            false => 0.0,
        };
        Self { slope, most: (2.0 * (rows.max(1) as f64).ln()).sqrt() }
    }

    /// Moves the far end of an interval out by the bias. `doubt` gives the interval of a row whose
    /// luck is so many standard deviations, since a farther row has a larger error.
    pub(crate) fn widen(&self, doubt: impl Fn(f64) -> Doubt) -> Doubt {
        let luck = |doubt: &Doubt| (doubt.noise * self.slope).min(self.most);
        let plain = doubt(0.0);
        // Less luck than this changes the error too little to be worth the time.
        let lucky = if luck(&plain) > 0.5 { doubt(luck(&plain)) } else { plain };
        Doubt { above: lucky.above + lucky.noise * luck(&lucky), ..plain }
    }
}
