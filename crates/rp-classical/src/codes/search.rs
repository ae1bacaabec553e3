//! Exhaustive search among packed codes.

use rp_core::ndarray::Array2;
use rp_core::threads::prelude::*;
use rp_core::{Error, InstructionSet, Progress, Result, memory};

use super::Codes;
use super::scan::Queries;
use super::score::{Metric, Scorer};
use rp_core::top_k::TopK;

/// Finds the nearest codes of a base for each query, exactly.
///
/// Ties go to the lower index. Queries share work, so pass them together: a pair
/// of 256-bit codes then costs about one processor cycle, and a ternary pair two.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Search<'a> {
    top: usize,
    metric: Metric,
    progress: Progress<'a>,
}

/// For each query, one row: the nearest first.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbors {
    /// Rows of the base.
    pub indices: Array2<usize>,
    /// The value of the metric for each.
    pub scores: Array2<f64>,
}

impl<'a> Search<'a> {
    /// Finds the `top` nearest, or all if the base has fewer.
    pub fn new(top: usize) -> Self {
        Self { top, metric: Metric::default(), progress: Progress::default() }
    }

    /// The default is [`Metric::Hamming`].
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Reports the pairs compared.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Searches `base` for each of `queries`, which must be codes of one kind.
    pub fn run(&self, base: &Codes, queries: &Codes) -> Result<Neighbors> {
        Error::check_count("the number of neighbours", self.top, usize::MAX)?;
        check_comparable(base, queries)?;
        let shape = (queries.count(), self.top.min(base.count()));
        let mut found = Neighbors { indices: memory::zeros(shape)?, scores: memory::zeros(shape)? };

        let scorer = Scorer { metric: self.metric, alphabet: base.alphabet, length: base.length };
        // The lists of a batch take a few MiB per thread.
        let batch = ((1 << 18) / (2 * base.bytes.ncols() + shape.1)).max(16);
        for first in (0..queries.count()).step_by(batch) {
            let rows = first..queries.count().min(first + batch);
            let prepared = Queries::new(scorer, queries, rows.clone());
            let lists = self.scan(&prepared, base, first, rows.len(), queries.count())?;
            for (query, best) in lists.into_iter().enumerate() {
                for (rank, candidate) in best.into_sorted().into_iter().enumerate() {
                    found.indices[[first + query, rank]] = candidate.index;
                    found.scores[[first + query, rank]] = prepared.score(query, candidate.key);
                }
            }
        }
        Ok(found)
    }

    /// The best of the whole base for the `count` queries from `first`, of `total`.
    fn scan(
        &self,
        queries: &Queries<'_>,
        base: &Codes,
        first: usize,
        count: usize,
        total: usize,
    ) -> Result<Vec<TopK>> {
        let (set, rows) = (InstructionSet::current(), base.count());
        // Each thread keeps lists of its own, and meets the base in order.
        let threads = rayon::current_num_threads().min(rows.div_ceil(1024));
        let mut lists = vec![vec![TopK::new(self.top); count]; threads];
        let round = threads
            * ((1 << 32) / (count as u64 * base.bytes.ncols() as u64)).clamp(1024, 1 << 22)
                as usize;
        for start in (0..rows).step_by(round) {
            let done = first as u64 * rows as u64 + count as u64 * start as u64;
            self.progress.report("pairs", done, total as u64 * rows as u64)?;
            let len = round.min(rows - start);
            lists.par_iter_mut().enumerate().each(|(thread, best)| {
                let edge = |thread: usize| start + (len.div_ceil(threads) * thread).min(len);
                queries.scan(set, base, edge(thread)..edge(thread + 1), best);
            });
        }
        let mut merged = lists.pop().unwrap_or_default();
        for (query, best) in lists.into_iter().flat_map(|list| list.into_iter().enumerate()) {
            best.into_sorted().iter().for_each(|found| merged[query].offer(found.key, found.index));
        }
        Ok(merged)
    }
}

fn check_comparable(base: &Codes, queries: &Codes) -> Result<()> {
    if let Some(empty) = [base, queries].into_iter().find(|codes| codes.count() == 0) {
        return Err(Error::Empty { rows: 0, cols: empty.length });
    }
    if base.alphabet != queries.alphabet {
        let wanted = format_args!("{}, like the base's", base.alphabet);
        return Err(Error::invalid("the quantizer of the queries", queries.alphabet, wanted));
    }
    Error::check_size("the length of the queries' codes", base.length, queries.length)?;
    match base.origin.zip(queries.origin) {
        Some((wanted, found)) if wanted != found => Err(Error::invalid(
            "the recipe of the queries",
            format_args!("{found:016x}"),
            format_args!("the base's, {wanted:016x}: encode both with the same one"),
        )),
        _ => Ok(()),
    }
}
