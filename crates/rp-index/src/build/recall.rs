//! Measuring an index against the truth.

use rp_core::Progress;
use rp_core::statistics::{Mean, Z_95, wilson};
use serde::{Deserialize, Serialize};

use super::Truth;
use crate::{Index, Result, Search};

/// The neighbours whose recall is measured.
pub(crate) const NEIGHBOURS: usize = 10;

/// Copies are found at any width, so more than this share of them flatters the recall.
const MOST_COPIES: f64 = 0.25;

/// The share of each query's true nearest rows that a search finds without reranking.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Recall {
    /// The mean over the queries.
    pub mean: f64,
    /// Its 95% interval.
    pub interval: [f64; 2],
    /// The neighbours that were looked for: 10, unless there were fewer rows.
    pub neighbors: usize,
    /// The number of queries.
    pub queries: usize,
    /// Whether they were the user's. If not, they were rows that were held out of the fit.
    pub own_queries: bool,
    /// The rows that the index had then. Recall falls slowly as an index grows.
    pub rows: usize,
    /// The recall that the build was asked for.
    pub target: Option<f64>,
    /// The mean less its one-sided 95% margin, which has to reach the target.
    assured: f64,
    /// The share of the neighbours that were exact copies of their held-out row.
    #[serde(default)]
    copies: f64,
}

impl Recall {
    /// Whether even 8 bits for each column fell short of the target.
    pub fn has_missed(&self) -> bool {
        self.target.is_some_and(|target| self.assured < target)
    }

    /// What to tell the user, if it [has missed](Self::has_missed), or was measured largely on copies.
    pub fn warning(&self) -> Option<String> {
        if self.copies > MOST_COPIES {
            return Some(format!(
                "{:.0}% of the held-out rows' neighbours are copies of them, so the recall of new \
                 queries may be far lower than stated; give some queries to measure it on",
                100.0 * self.copies
            ));
        }
        let target = self.target.filter(|_| self.has_missed())?;
        Some(format!(
            "even 8 bits do not assure a recall of {target}: {:.4} was measured on {} queries; \
             rerank with the original vectors for more",
            self.mean, self.queries
        ))
    }

    pub(crate) fn assured(&self) -> f64 {
        self.assured
    }

    /// Of an `index` whose slots are the rows of `truth`. If the queries are rows, those are
    /// `own_rows`, and none counts as its own neighbour. `None` if there is nothing to find.
    pub(crate) fn measure(
        index: &Index,
        (truth, own_rows): (&Truth, Option<&[usize]>),
        target: Option<f64>,
        progress: Progress<'_>,
    ) -> Result<Option<Self>> {
        let itself = usize::from(own_rows.is_some());
        let neighbors = NEIGHBOURS.min(index.len() - itself);
        if neighbors == 0 {
            return Ok(None);
        }
        let found = Search::top(neighbors + itself)
            .progress(progress)
            .slots(index, truth.queries().into())?;
        let share = |(query, (found, mut nearest)): (usize, (Vec<u32>, Vec<_>))| {
            let is_other = |row: usize| own_rows.is_none_or(|own| own[query] != row);
            nearest.retain(|own: &(usize, f64)| is_other(own.0));
            // A row that ties with the last true neighbour is as good as it.
            let last = nearest.get(neighbors - 1).map(|own| own.1);
            let count = nearest
                .iter()
                .enumerate()
                .filter(|(rank, own)| *rank < neighbors || Some(own.1) == last)
                .count();
            let found = found
                .into_iter()
                .map(|slot| slot as usize)
                .filter(|&row| is_other(row))
                .take(neighbors);
            found.filter(|&row| nearest[..count].iter().any(|own| own.0 == row)).count() as f64
                / neighbors as f64
        };
        let all = truth.neighbours();
        let copies = |(nearest, &row): (&Vec<(usize, f64)>, &usize)| {
            let score = nearest.iter().find(|own| own.0 == row).unwrap_or(&nearest[0]).1;
            (nearest.iter().filter(|own| own.1 == score).count() - 1).min(neighbors)
        };
        let copies: usize = all.iter().zip(own_rows.unwrap_or_default()).map(copies).sum();
        let shares: Vec<_> = found.into_iter().zip(all).enumerate().map(share).collect();
        let mean = Mean::of(shares.iter().copied());
        let value = (shares.iter().sum::<f64>() / mean.count).clamp(0.0, 1.0);
        Ok(Some(Self {
            mean: value,
            interval: share_interval(value, mean),
            neighbors,
            queries: shares.len(),
            own_queries: own_rows.is_none(),
            rows: index.len(),
            target,
            copies: copies as f64 / (mean.count * neighbors as f64),
            assured: value - 1.645 * mean.std_error(),
        }))
    }
}

/// Wilson's interval of a share, for as many independent trials as would give the observed variance.
/// If the queries all did alike, each counts as one trial.
fn share_interval(share: f64, mean: Mean) -> [f64; 2] {
    let (trials, z) = match mean.variance > 0.0 {
        true => {
            (share * (1.0 - share) / mean.std_error().powi(2), mean.margin() / mean.std_error())
        }
        false => (mean.count, Z_95),
    };
    wilson(share, trials, z)
}
