//! A vector that is known as a weighted sum of rows.

use rp_core::Seed;
use rp_core::ndarray::{Array1, ArrayView1, Axis, Zip};

use crate::access::{Cumulative, MatrixAccess, VectorQuery};
use crate::draws::{Draws, draw_each};
use crate::estimate::{Estimate, MAX_SAMPLES};
use crate::numbers::{check_finite, check_index, length};
use crate::unit_rows::UnitRows;
use crate::{Error, Result};

/// A weighted sum x of r rows of a matrix, which need never be written out
/// (Chen et al., Lemma 4). The sampled algorithms answer in this form.
///
/// An entry costs r queries. So does a trial of the rejection sampler, which
/// takes (Σ‖wᵢAᵢ‖)²/‖x‖² trials per sample: few, unless the rows cancel.
#[derive(Clone)]
pub struct RowCombination<'a> {
    matrix: &'a dyn MatrixAccess,
    rows: Vec<u64>,
    norms: Array1<f64>,
    /// The weight of each row once it has unit length.
    weights: Array1<f64>,
}

/// Indices drawn from a [`RowCombination`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Samples {
    /// Independent draws of j with probability xⱼ²/‖x‖².
    pub indices: Vec<u64>,
    /// The trials that they took.
    pub trials: u64,
    /// The share of those that were accepted.
    pub acceptance_rate: f64,
}

impl<'a> RowCombination<'a> {
    /// The sum of weight × row over the (row, weight) pairs in `terms`.
    pub fn new(matrix: &'a dyn MatrixAccess, terms: &[(u64, f64)]) -> Result<Self> {
        let (mut rows, mut norms, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for &(row, weight) in terms {
            check_index("the row", row, matrix.size().0)?;
            if !weight.is_finite() {
                return Err(Error::invalid("a weight", weight, "finite"));
            }
            let norm = matrix.row_norm(row);
            if norm != 0.0 {
                rows.push(row);
                norms.push(norm);
                weights.push(weight * norm);
            }
        }
        let norms = Array1::from(norms);
        Self::of(UnitRows { matrix, rows: &rows, norms: norms.view() }, matrix, weights.into())
    }

    pub(crate) fn of(
        rows: UnitRows<'_>,
        matrix: &'a dyn MatrixAccess,
        weights: Array1<f64>,
    ) -> Result<Self> {
        check_finite(&[weights.iter().map(|weight| weight.abs()).sum()])?;
        Ok(Self { matrix, rows: rows.rows.to_vec(), norms: rows.norms.to_owned(), weights })
    }

    pub(crate) fn unit_rows(&self) -> UnitRows<'_> {
        UnitRows { matrix: self.matrix, rows: &self.rows, norms: self.norms.view() }
    }

    pub(crate) fn weights(&self) -> ArrayView1<'_, f64> {
        self.weights.view()
    }

    /// The entries at `indices`. One call for many is faster than many calls.
    pub fn entries(&self, indices: &[u64]) -> Result<Array1<f64>> {
        let weights = self.weights.view().insert_axis(Axis(0));
        Ok(self.unit_rows().combine_at(weights, indices)?.remove_axis(Axis(0)))
    }

    /// Every entry, in one read of the r rows.
    pub fn to_array(&self) -> Result<Array1<f64>> {
        Ok(self.unit_rows().combine(self.weights.view().insert_axis(Axis(0)))?.remove_axis(Axis(0)))
    }

    /// Draws `count` indices by rejection, or fails after `max_trials` trials.
    pub fn sample(&self, count: usize, max_trials: u64, seed: Seed) -> Result<Samples> {
        self.sample_among(count, max_trials, seed, &|_| true)
    }

    pub(crate) fn sample_among(
        &self,
        count: usize,
        max_trials: u64,
        seed: Seed,
        allowed: &dyn Fn(u64) -> bool,
    ) -> Result<Samples> {
        rp_core::Error::check_count("the number of samples", count, MAX_SAMPLES)?;
        let (mut indices, mut trials, seed) = (Vec::new(), 0, seed.purpose("rejection"));
        while trials < max_trials {
            // Batches double, so at most half of the work is wasted.
            let batch = trials.max(count as u64).clamp(64, 1 << 16).min(max_trials - trials);
            for trial in self.trials(batch as usize, seed.child(trials))? {
                trials += 1;
                if trial.uniform < trial.chance && allowed(trial.index) {
                    indices.push(trial.index);
                }
                if indices.len() == count {
                    return Ok(Samples {
                        indices,
                        trials,
                        acceptance_rate: count as f64 / trials as f64,
                    });
                }
            }
        }
        Err(Error::TooManyRejections { wanted: count, accepted: indices.len(), trials })
    }

    /// Estimates ‖x‖ from the chances of acceptance in `trials` trials.
    pub fn norm(&self, trials: usize, seed: Seed) -> Result<Estimate> {
        if !(2..=MAX_SAMPLES).contains(&trials) {
            return Err(Error::invalid(
                "the number of trials",
                trials,
                format!("from 2 to {MAX_SAMPLES}"),
            ));
        }
        let bound = self.bound();
        if bound == 0.0 {
            return Ok(Estimate { value: 0.0, std_error: 0.0, samples: 0 });
        }
        let chances: Array1<f64> =
            self.trials(trials, seed.purpose("norm"))?.iter().map(|trial| trial.chance).collect();
        let count = trials as f64;
        let mean = chances.sum() / count;
        let spread = length(&(chances - mean)) / (count * (count - 1.0)).sqrt();
        Ok(Estimate {
            value: bound * mean.sqrt(),
            std_error: if mean > 0.0 { bound * spread / (2.0 * mean.sqrt()) } else { 0.0 },
            samples: trials as u64,
        })
    }

    /// The length that x would have if its rows all pointed the same way.
    fn bound(&self) -> f64 {
        self.weights.iter().map(|weight| weight.abs()).sum()
    }

    /// A trial draws a row s in proportion to its weight |uₛ|, and an index j
    /// from that row. By Cauchy–Schwarz xⱼ² ≤ Σ|uₛ| · Σ|uₛ|Nₛⱼ², and the last sum
    /// is in proportion to the chance of drawing j.
    fn trials(&self, count: usize, seed: Seed) -> Result<Vec<Trial>> {
        let bound = self.bound();
        if bound == 0.0 {
            return Err(Error::AllZero { what: "the vector" });
        }
        let shares = &self.weights / bound;
        let rows = Cumulative::new(shares.iter().map(|share| share.abs()));
        let mut trials = draw_each(count, seed, |stream| {
            let index = self.matrix.sample_in_row(self.rows[rows.sample(stream)?], stream)?;
            Some(Trial { index, uniform: stream.uniform(), chance: 0.0 })
        })?;
        let cols = Draws::new(trials.iter().map(|trial| trial.index));
        let sums = self.unit_rows().sum_at(&cols.distinct, 2, |sums, place, entries| {
            let share = shares[place];
            sums.row_mut(0).scaled_add(share, &entries);
            Zip::from(sums.row_mut(1)).and(entries).for_each(|sum, x| *sum += share.abs() * x * x);
        })?;
        for (trial, &place) in trials.iter_mut().zip(&cols.places) {
            trial.chance = sums[[0, place]].powi(2) / sums[[1, place]].max(f64::MIN_POSITIVE);
        }
        Ok(trials)
    }
}

struct Trial {
    index: u64,
    /// The trial succeeds if this is below `chance`.
    uniform: f64,
    chance: f64,
}

impl VectorQuery for RowCombination<'_> {
    fn size(&self) -> u64 {
        self.matrix.size().1
    }

    fn entry(&self, index: u64) -> f64 {
        let term = |place: usize| self.matrix.entry(self.rows[place], index) / self.norms[place];
        self.weights.iter().enumerate().map(|(place, weight)| weight * term(place)).sum()
    }
}

impl std::fmt::Debug for RowCombination<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RowCombination").field("rows", &self.rows.len()).finish_non_exhaustive()
    }
}
