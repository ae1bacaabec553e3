//! How good recommendations are, by precision and recall on ratings that the fit did not see.

use rp_core::Csr;
use rp_core::statistics::Mean;
use rp_core::threads::prelude::*;

use super::{LowRank, Ratings};
use crate::{Error, Report, Result};

/// How well one way of ranking found the hidden items, as means over the users.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Retrieval {
    /// The hidden items in a user's list, over the length that was asked for.
    pub precision: f64,
    /// Student's 95% interval of that mean, for more users of the same kind.
    pub precision_interval: [f64; 2],
    /// The share of a user's hidden items that are in their list.
    pub recall: f64,
    /// Its 95% interval.
    pub recall_interval: [f64; 2],
}

/// The result of [`LowRank::holdout`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Holdout {
    /// The users that were scored: those with at least two ratings.
    pub users: usize,
    /// The ratings that were hidden.
    pub hidden: usize,
    /// The low-rank model.
    pub model: Retrieval,
    /// The baseline, which gives each user the items with the most ratings, less their own.
    pub popular: Retrieval,
    /// The route, the error and the warnings of the fit without the hidden ratings.
    pub report: Report,
}

impl LowRank<'_> {
    /// Hides a random `share` of each user's ratings, fits the rest, and counts the hidden items
    /// among each user's `top` recommendations.
    ///
    /// The number hidden is rounded, but a user with two or more ratings loses at least one and
    /// keeps at least one. Every hidden item counts, whatever its rating. The split depends on
    /// the seed and the ratings alone, so ranks and methods can be compared.
    pub fn holdout(&self, ratings: &Ratings, share: f64, top: usize) -> Result<Holdout> {
        rp_core::Error::check_count("the number of items", top, usize::MAX)?;
        let [known, hidden] = self.split(ratings, share)?;
        let rows: Vec<usize> =
            (0..ratings.users().len()).filter(|&row| !hidden.rated(row).is_empty()).collect();
        if rows.is_empty() {
            let name = "the number of users with two or more ratings";
            return Err(Error::invalid(name, 0, "at least 1, to hold ratings out"));
        }
        let found = self.recommender(&known)?.top_of_rows(&rows, top, self.fkv.progress)?;
        let popular = by_popularity(&known);

        let is_in = |items: &[u32], item: usize| items.binary_search(&(item as u32)).is_ok();
        let hits = |(&row, ranking): (&usize, &super::Ranking)| {
            let (own, hidden) = (known.rated(row), hidden.rated(row));
            let of_model = ranking.items.iter().filter(|(item, _)| is_in(hidden, *item)).count();
            let baseline = popular.iter().filter(|&&item| !is_in(own, item)).take(top);
            let of_baseline = baseline.filter(|&&item| is_in(hidden, item)).count();
            ((of_model, hidden.len()), (of_baseline, hidden.len()))
        };
        let (model, popular): (Vec<_>, Vec<_>) =
            rows.par_iter().zip(&found.users).results(hits).into_iter().unzip();
        Ok(Holdout {
            users: rows.len(),
            hidden: hidden.matrix().nnz(),
            model: Retrieval::of(&model, top),
            popular: Retrieval::of(&popular, top),
            report: found.report,
        })
    }

    /// The ratings that [`Self::holdout`] fits, and those that it hides.
    #[doc(hidden)]
    pub fn split(&self, ratings: &Ratings, share: f64) -> Result<[Ratings; 2]> {
        if !(share > 0.0 && share < 1.0) {
            return Err(Error::invalid("the share to hold out", share, "above 0 and below 1"));
        }
        let (matrix, seed) = (ratings.matrix(), self.fkv.seed.purpose("holdout"));
        let mut parts = [(); 2].map(|()| (vec![0], Vec::new(), Vec::new()));
        for (row, own) in matrix.outer_iterator().enumerate() {
            let count = match own.nnz() {
                0 | 1 => 0,
                all => ((share * all as f64).round() as usize).clamp(1, all - 1),
            };
            let hidden = seed.child(row as u64).stream().subset(count, own.nnz() as u64);
            for (place, (&item, &rating)) in (0..).zip(own.indices().iter().zip(own.data())) {
                let (_, items, values) =
                    &mut parts[usize::from(hidden.binary_search(&place).is_ok())];
                items.push(item);
                values.push(rating);
            }
            parts.iter_mut().for_each(|(starts, items, _)| starts.push(items.len()));
        }
        Ok(parts.map(|(starts, items, values)| {
            ratings.with_matrix(Csr::new(matrix.shape(), starts, items, values))
        }))
    }
}

/// The items, those with the most ratings first, and of equals the earlier.
fn by_popularity(ratings: &Ratings) -> Vec<usize> {
    let mut counts = vec![0_usize; ratings.items().len()];
    ratings.matrix().indices().iter().for_each(|&item| counts[item as usize] += 1);
    let mut items: Vec<usize> = (0..counts.len()).collect();
    items.sort_by_key(|&item| std::cmp::Reverse(counts[item]));
    items
}

impl Retrieval {
    /// From each user's hits in a list of `top` items, and their number of hidden items.
    fn of(users: &[(usize, usize)], top: usize) -> Self {
        let precision = Mean::of(users.iter().map(|&(hits, _)| hits as f64 / top as f64));
        let recall = Mean::of(users.iter().map(|&(hits, hidden)| hits as f64 / hidden as f64));
        let interval = |mean: Mean| {
            // One user says nothing of the spread.
            let margin = if users.len() > 1 { mean.margin() } else { 1.0 };
            [(mean.value - margin).max(0.0), (mean.value + margin).min(1.0)]
        };
        Self {
            precision: precision.value,
            precision_interval: interval(precision),
            recall: recall.value,
            recall_interval: interval(recall),
        }
    }
}
