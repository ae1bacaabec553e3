//! Recommendations for many users from one fit.

use std::sync::atomic::{AtomicU64, Ordering};

use rp_core::threads::prelude::*;
use rp_core::{Progress, Seed, memory};

use super::inner_products::{InnerProducts, QUERIES, Query};
use super::recommend::Choice;
use super::{Found, Recommender};
use crate::estimate::MAX_SAMPLES;
use crate::{Error, Report, Result};

/// One user's part of [`Rankings`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ranking {
    /// Each item's place in [`Ratings::items`](crate::Ratings::items), and its score.
    pub items: Vec<(usize, f64)>,
    /// The estimated relative error of this user's scores.
    pub error: f64,
}

/// Unrated items for each of several users.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rankings {
    /// In the order in which the users were given.
    pub users: Vec<Ranking>,
    /// The report of the user whose error is largest, so each warning comes once.
    pub report: Report,
}

impl Recommender<'_> {
    /// [`Self::top`] for each of `users`, with the same items and scores, in parallel.
    ///
    /// Blocks of users are scored by matrix products, which skip the items that cannot reach a
    /// list. [`Method::Fkv`](crate::Method::Fkv) bounds each user's error from the sample, and so
    /// is much slower here unless it is refined. `progress` hears the users done.
    ///
    /// ```
    /// use rp_dequant::rp_core::Progress;
    /// use rp_dequant::{LowRank, Ratings, Repeats};
    ///
    /// let triples = [("ann", "tea", 5.0), ("ann", "scones", 4.0), ("bob", "tea", 5.0)];
    /// let ratings = Ratings::new(triples, Repeats::Refuse)?;
    /// let model = LowRank::new(1).recommender(&ratings)?;
    /// let all = model.top_many(ratings.users(), 10, Progress::default())?;
    /// let (item, _score) = all.users[1].items[0];
    /// assert_eq!(ratings.items()[item], "scones");
    /// # Ok::<(), rp_dequant::Error>(())
    /// ```
    pub fn top_many(
        &self,
        users: &[impl AsRef<str>],
        count: usize,
        progress: Progress<'_>,
    ) -> Result<Rankings> {
        rp_core::Error::check_count("the number of items", count, usize::MAX)?;
        self.top_of_rows(&self.rows_of(users)?, count, progress)
    }

    /// [`Self::sample`] for each of `users`, in parallel.
    ///
    /// Each user has draws of their own, which do not depend on the other `users`. One whose
    /// unrated items all score zero gets none.
    pub fn sample_many(
        &self,
        users: &[impl AsRef<str>],
        count: usize,
        seed: Seed,
        progress: Progress<'_>,
    ) -> Result<Rankings> {
        rp_core::Error::check_count("the number of items", count, MAX_SAMPLES)?;
        let draw = |&row: &usize| match self.sample_of_row(row, count, seed.child(row as u64)) {
            Err(Error::AllZero { .. }) => {
                Ok(Choice { items: Vec::new(), acceptance_rate: None, report: self.report.clone() })
            }
            outcome => outcome,
        };
        self.in_blocks(&self.rows_of(users)?, count, progress, &|rows| {
            rows.iter().map(draw).collect()
        })
    }

    fn rows_of(&self, users: &[impl AsRef<str>]) -> Result<Vec<usize>> {
        users.iter().map(|user| self.ratings.row_of(user.as_ref())).collect()
    }

    pub(super) fn top_of_rows(
        &self,
        rows: &[usize],
        count: usize,
        progress: Progress<'_>,
    ) -> Result<Rankings> {
        let most = count.min(self.ratings.items().len());
        let Found::Accurate(found) = &self.found else {
            return self.in_blocks(rows, most, progress, &|rows| {
                rows.iter().map(|&row| self.top_of_row(row, count)).collect()
            });
        };
        let items = InnerProducts::new(found.right.view())?;
        self.in_blocks(rows, most, progress, &|rows| {
            let query = |&row: &usize| {
                let (vector, report) = self.factors(found, row);
                (Query { vector, excluded: self.ratings.rated(row) }, report)
            };
            let (queries, reports): (Vec<_>, Vec<_>) = rows.iter().map(query).unzip();
            let best = items.largest(&queries, count)?.into_iter().zip(reports);
            Ok(best.map(|(best, report)| Choice::of_best(best, report)).collect())
        })
    }

    /// Has `choose` find at `most` this many items for each block of `rows`.
    fn in_blocks(
        &self,
        rows: &[usize],
        most: usize,
        progress: Progress<'_>,
        choose: &(dyn Fn(&[usize]) -> Result<Vec<Choice>> + Sync),
    ) -> Result<Rankings> {
        let bytes = rows.len() as u128 * most as u128 * size_of::<(usize, f64)>() as u128;
        memory::ensure_fits(format_args!("{most} items for each of {} users", rows.len()), bytes)?;
        let done = AtomicU64::new(0);
        let block = |block: &[usize]| {
            let done = done.fetch_add(block.len() as u64, Ordering::Relaxed);
            progress.report("users", done, rows.len() as u64)?;
            choose(block)
        };
        let blocks = rows.par_chunks(QUERIES).try_results(block)?;

        let (mut users, mut worst) = (Vec::with_capacity(rows.len()), None::<Report>);
        for Choice { items, report, .. } in blocks.into_iter().flatten() {
            users.push(Ranking { items, error: report.error });
            if worst.as_ref().is_none_or(|worst| report.error > worst.error) {
                worst = Some(report);
            }
        }
        Ok(Rankings { users, report: worst.unwrap_or_else(|| self.report.clone()) })
    }
}
