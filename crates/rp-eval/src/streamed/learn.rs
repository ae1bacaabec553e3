//! The rows of a stream that learners are compared on.

use rp_core::{Error, Matrix, Real, Result};

use super::selection::{Selection, uniform_rows};
use super::{Budget, Chunk};
use crate::learn::Comparison;

/// A uniform sample of the rows that a [`Comparison`] would use, as large as the budget allows.
pub struct LearnerSample<'a, T> {
    comparison: Comparison<'a>,
    selection: Selection<T>,
}

impl<'a, T: Real> LearnerSample<'a, T> {
    /// Chooses the rows. If the first are for training, both parts are sampled in proportion.
    pub fn new(comparison: Comparison<'a>, budget: Budget) -> Result<Self> {
        let (seed, size) =
            (comparison.seed.purpose("learners"), budget.rows_in(4).min(budget.rows));
        let Some(train) = comparison.train else {
            let rows = uniform_rows(size.min(comparison.most_rows), 0..budget.rows, seed);
            return Ok(Self { comparison, selection: Selection::new(rows) });
        };
        Error::check_count("the number of training rows", train, budget.rows - 1)?;
        let in_proportion = (size as u128 * train as u128 / budget.rows as u128) as usize;
        let known = in_proportion.max(comparison.neighbors).min(train).clamp(1, size - 1);
        let mut rows = uniform_rows(known, 0..train, seed.child(0));
        rows.extend(uniform_rows(size - known, train..budget.rows, seed.child(1)));
        Ok(Self { comparison: comparison.train(known), selection: Selection::new(rows) })
    }

    /// The chosen rows, in increasing order.
    pub fn rows(&self) -> &[usize] {
        &self.selection.rows
    }

    /// Takes the next chunk of one pass.
    pub fn offer(&mut self, chunk: &Chunk<'_, T>) {
        self.selection.offer(chunk);
    }

    /// Both sides of the sample, and the comparison to run on them.
    pub fn finish(self) -> ([Matrix<T>; 2], Comparison<'a>) {
        (self.selection.finish(), self.comparison)
    }
}
