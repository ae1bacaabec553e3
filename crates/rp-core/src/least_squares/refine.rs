//! Iterative refinement of a least-squares solution, with its backward error.
//!
//! Each round takes a fresh residual, and solves for the correction by preconditioned conjugate
//! gradients on the normal equations. It is the fresh residual that makes the result backward
//! stable (Epperly, Meier and Nakatsukasa, 2024).

use std::cell::Cell;

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, s};

use super::factor::Factor;
use super::{LeastSquares, LeastSquaresRoute, LeastSquaresSolution};
use crate::numbers::{check_finite, coherent_sum, largest, length, relative, unit_near};
use crate::passes::{Minuend, Moments, Residuals};
use crate::{Error, Result};

/// The largest backward error that passes for rounding. LAPACK's is up to a tenth of it.
pub(super) const STABLE: f64 = 16.0 * f64::EPSILON;

/// Rounds that gain less than this factor have reached the rounding level.
const LEAST_GAIN: f64 = 0.3;

/// The problem in the variables y = x/`scales`, in which every column of A, with the ridge's row
/// under it, has about the length 1, and so has every b.
pub(super) struct System<'a> {
    pub job: &'a LeastSquares<'a>,
    source: &'a dyn Residuals,
    pub rows: usize,
    /// The length of each column of A, with the ridge's row under it.
    pub lengths: Array1<f64>,
    /// Powers of two, and 0 for a column of zeros.
    pub scales: Array1<f64>,
    pub target_scales: Array1<f64>,
    target_lengths: Array1<f64>,
    /// Whether A is in memory, where a pass costs little.
    pub is_stored: bool,
    /// The passes so far, counting the one for the moments.
    pub passes: Cell<usize>,
}

/// A solution in the scaled variables, and what a pass has shown of it.
pub(super) struct Iterate {
    pub y: Array2<f64>,
    /// Aᵀr − λx.
    gradient: Array2<f64>,
    /// ‖r‖².
    pub squares: Array1<f64>,
    /// ‖r‖² + λ‖x‖².
    objective: Array1<f64>,
}

impl<'a> System<'a> {
    pub(super) fn new(
        job: &'a LeastSquares<'a>,
        source: &'a dyn Residuals,
        [a, b]: [&Moments; 2],
        is_stored: bool,
    ) -> Self {
        let inverse = |length: f64| if length > 0.0 { unit_near(length).recip() } else { 0.0 };
        let lengths = a.uncentred_lengths().mapv(|length| length.hypot(job.ridge.sqrt()));
        let target_scales = b.uncentred_lengths().mapv(|length| unit_near(length).recip());
        let target_lengths = b.uncentred_lengths() * &target_scales;
        let (scales, passes) = (lengths.mapv(inverse), Cell::new(1));
        Self {
            job,
            source,
            rows: a.rows,
            lengths,
            scales,
            target_scales,
            target_lengths,
            is_stored,
            passes,
        }
    }

    /// The same with one scale for all columns, so that the shortest y is the shortest x.
    pub(super) fn with_one_scale(&self) -> Self {
        let scales =
            Array1::from_elem(self.scales.len(), unit_near(largest(&self.lengths)).recip());
        let (lengths, passes) = (self.lengths.clone(), self.passes.clone());
        let (target_scales, target_lengths) =
            (self.target_scales.clone(), self.target_lengths.clone());
        Self { lengths, scales, target_scales, target_lengths, passes, ..*self }
    }

    pub(super) fn most_passes(&self) -> usize {
        self.job.most_passes.unwrap_or(if self.is_stored { 20_000 } else { 500 })
    }

    pub(super) fn count_pass(&self) -> Result<()> {
        self.passes.set(self.passes.get() + 1);
        self.job.progress.report("passes", self.passes.get() as u64, self.most_passes() as u64)
    }

    /// The entries of the ridge's rows.
    pub(super) fn ridge_rows(&self) -> Array1<f64> {
        &self.scales * self.job.ridge.sqrt()
    }

    /// The Frobenius norm of A.
    pub(super) fn norm(&self) -> f64 {
        length(&(&self.lengths * &self.scales)).max(f64::MIN_POSITIVE)
    }

    /// One pass for the residual of `y`. Columns beyond the targets have zero for theirs, and so
    /// do all unless `with_targets`.
    pub(super) fn evaluate(&self, y: Array2<f64>, with_targets: bool) -> Result<Iterate> {
        self.count_pass()?;
        let (scales, zeros) = (self.scales.view().insert_axis(Axis(1)), Array1::zeros(y.ncols()));
        let minuend = if with_targets {
            Minuend::Targets(self.target_scales.view())
        } else {
            Minuend::Row(zeros.view())
        };
        let found = self.source.residual((&y * &scales).view(), minuend)?;
        Error::check_size("the size of a product", y.len(), found.gradient.len())?;
        let ridge = self.ridge_rows().insert_axis(Axis(1));
        let penalised = &y * &ridge;
        let gradient = found.gradient * scales - &penalised * &ridge;
        check_finite(gradient.iter().chain(&found.squares))?;
        let objective = &found.squares + &squares(penalised.view());
        Ok(Iterate { y, gradient, squares: found.squares, objective })
    }

    /// Karlson and Waldén's estimate for each right-hand side, with changes to b weighted like
    /// those to A.
    fn backward_errors(
        &self,
        factor: &Factor,
        at: &Iterate,
        kept_only: bool,
    ) -> Result<Array1<f64>> {
        let wanted = s![.., ..self.target_lengths.len()];
        let sizes = Zip::from(at.y.slice(wanted).columns())
            .and(&self.target_lengths)
            .map_collect(|y, b| length(y).hypot(b / self.norm()));
        let residuals = at.objective.slice(s![..sizes.len()]).mapv(|square| square.max(0.0).sqrt());
        let shifts = Zip::from(&residuals).and(&sizes).map_collect(|&r, &size| relative(r, size));
        let damped = factor.damped_lengths(at.gradient.slice(wanted), &shifts, kept_only)?;
        Ok(Zip::from(&damped)
            .and(&residuals)
            .and(&sizes)
            .map_collect(|damped, &r, size| relative(damped.min(r), size * self.norm())))
    }

    /// [`Self::backward_errors`] for all directions and for those that are kept. A quick bound
    /// that fails the tolerance gives way to the estimate itself, until one fails that too.
    fn final_errors(&self, factor: &Factor, at: &Iterate) -> Result<[Array1<f64>; 2]> {
        let (mut all, mut kept) =
            (self.backward_errors(factor, at, false)?, self.backward_errors(factor, at, true)?);
        for col in 0..all.len() {
            if kept[col] > self.allowed() {
                let size = length(at.y.column(col)).hypot(self.target_lengths[col] / self.norm());
                let shift = relative(at.objective[col].max(0.0).sqrt(), size);
                let Some(damped) =
                    factor.exact_damped_length(at.gradient.slice(s![.., col..=col]), shift)?
                else {
                    break;
                };
                kept[col] = kept[col].min(relative(damped, size * self.norm()));
                all[col] = kept[col];
            }
            if kept[col] > self.allowed() {
                break;
            }
        }
        Ok([all, kept])
    }

    /// The largest backward error that counts as converged. The residual that it is measured by
    /// has its own rounding, which adds up along rows of thousands of equal entries.
    fn allowed(&self) -> f64 {
        let of_residual = f64::EPSILON * coherent_sum(self.scales.len().min(4096)) / 4.0;
        self.job.tolerance.unwrap_or(0.0).max(STABLE).max(of_residual)
    }

    /// The backward error to aim at. In memory it is so low that the solution's own error is no
    /// more than LAPACK's, even if all of it lies in the weakest direction.
    ///
    /// Without a factor, A may lack rank. A gradient that is only rounding then points out of the
    /// row space, and following it would take x anywhere, so the aim is no lower than that.
    fn target(&self, factor: &Factor) -> f64 {
        if factor.extremes.is_none() {
            return self.job.tolerance.unwrap_or(0.0).max(STABLE / 2.0);
        }
        let margin = if self.is_stored { 16.0 * (self.scales.len() as f64).sqrt() } else { 4.0 };
        self.job.tolerance.unwrap_or(f64::EPSILON / margin)
    }

    /// Improves `at` until it meets the target, stops gaining, or `most_passes` have been made.
    /// If `factor` is `exact`, a round is a plain step of refinement as long as that is fast.
    pub(super) fn refine(
        &self,
        factor: &Factor,
        mut at: Iterate,
        mut exact: bool,
        most_passes: usize,
    ) -> Result<Iterate> {
        let mut errors = self.backward_errors(factor, &at, true)?;
        let mut active = errors.mapv(|error| error > self.target(factor));
        while active.iter().any(|&active| active)
            && self.passes.get() + 1 + usize::from(!exact) <= most_passes
        {
            let step = match exact {
                true => factor.apply(factor.apply_transposed(at.gradient.view())?)?,
                false => self.conjugate_gradients(factor, &at, &active, most_passes - 1)?,
            };
            let next = self.evaluate(&at.y + &step, true)?;
            let next_errors = self.backward_errors(factor, &next, true)?;
            let was_exact = exact;
            for col in 0..at.y.ncols() {
                let (before, after) = (
                    errors.get(col).copied().unwrap_or(1.0),
                    next_errors.get(col).copied().unwrap_or(0.0),
                );
                // The error is relative to the solution, which may have shrunk with it.
                let has_gained = after < LEAST_GAIN * before
                    || length(next.y.column(col)) < LEAST_GAIN * length(at.y.column(col));
                if has_gained
                    || after < before
                    || next.objective[col] < (1.0 - 1e-6) * at.objective[col]
                {
                    at.take(&next, col);
                    errors.get_mut(col).into_iter().for_each(|error| *error = after);
                }
                if let Some(active) = active.get_mut(col).filter(|active| **active) {
                    let is_slow = was_exact && errors[col] > STABLE && after > 0.01 * before;
                    exact &= !is_slow;
                    *active = errors[col] > self.target(factor) && (has_gained || is_slow);
                }
            }
        }
        Ok(at)
    }

    /// The correction of `at`, until the recurrences say that the `active` columns meet the target,
    /// or have gained as much as rounding lets one round.
    fn conjugate_gradients(
        &self,
        factor: &Factor,
        at: &Iterate,
        active: &Array1<bool>,
        most_passes: usize,
    ) -> Result<Array2<f64>> {
        /// The recurrence of the objective subtracts, and so has no more digits than this.
        const OBJECTIVE_DIGITS: f64 = 1e-14;
        let trusted = factor
            .extremes
            .map_or(1e-13, |[largest, least]| (f64::EPSILON * largest / least).clamp(1e-13, 1e-3));
        // Without a factor, a direction that A shrinks this much cannot be told from its null space.
        let flat = if factor.extremes.is_none() {
            64.0 * f64::EPSILON * largest(&(&self.lengths * &self.scales)).powi(2)
        } else {
            0.0
        };
        let mut now = Iterate {
            y: at.y.clone(),
            gradient: at.gradient.clone(),
            squares: at.squares.clone(),
            objective: at.objective.clone(),
        };
        let half = factor.apply_transposed(now.gradient.view())?;
        let first = squares(half.view());
        let (mut sizes, mut direction) = (first.clone(), factor.apply(half)?);
        let (mut step, mut running) = (Array2::zeros(at.y.dim()), active.clone());
        while running.iter().any(|&running| running) && self.passes.get() < most_passes {
            // Against a target of zero, the gradient is −AᵀA times the direction.
            let image = self.evaluate(direction, false)?;
            let rates = Array1::from_shape_fn(sizes.len(), |col| {
                let least = flat * length(image.y.column(col)).powi(2);
                match running.get(col) != Some(&false) && image.objective[col] > least {
                    true => sizes[col] / image.objective[col],
                    false => 0.0,
                }
            });
            step += &(&image.y * &rates);
            now.y = &at.y + &step;
            now.gradient += &(image.gradient * &rates);
            now.objective -= &(&rates * &sizes);
            let half = factor.apply_transposed(now.gradient.view())?;
            let next = squares(half.view());
            direction = factor.apply(half)?
                + image.y
                    * Zip::from(&next).and(&sizes).map_collect(|&next, &size| relative(next, size));
            sizes = next;

            let floor = &at.objective * OBJECTIVE_DIGITS;
            now.objective
                .zip_mut_with(&floor, |objective, &floor| *objective = objective.max(floor));
            let errors = self.backward_errors(factor, &now, true)?;
            for (col, running) in running.iter_mut().enumerate() {
                let is_lost = factor.extremes.is_none() && now.objective[col] <= floor[col];
                *running &= errors[col] > self.target(factor) / 2.0
                    && sizes[col] > trusted.powi(2) * first[col]
                    && rates[col] > 0.0
                    && !is_lost;
            }
        }
        Ok(step)
    }

    /// The result in the user's own units. `zero_columns` were given a pivot in the factor.
    pub(super) fn finish(
        &self,
        factor: &Factor,
        at: &Iterate,
        route: LeastSquaresRoute,
    ) -> Result<LeastSquaresSolution> {
        let count = self.target_lengths.len();
        let y = at.y.slice(s![.., ..count]);
        let x = &y * &self.scales.view().insert_axis(Axis(1)) / &self.target_scales + 0.0;
        check_finite(&x)?;
        let [errors, of_kept] = self.final_errors(factor, at)?;
        // Where rank is lacking, the factor's own rounding tilts the space of shortest solutions,
        // and no residual shows that.
        let lacks_rank = factor.rank().is_some_and(|rank| rank < self.scales.len());
        let tilt =
            if lacks_rank { 16.0 + coherent_sum(self.rows.max(self.scales.len())) } else { 0.5 };
        // Wedin's bound, with the rounding of the residual itself, and from y to x.
        let forward = |[_, least]: [f64; 2], col: usize| {
            let (change, size) =
                ((errors[col] + f64::EPSILON * tilt) * self.norm(), length(y.column(col)));
            let bound = 2.0 * change / least
                * (size
                    + self.target_lengths[col] / self.norm()
                    + at.objective[col].sqrt() / least);
            relative(
                bound,
                length(
                    &(&y.column(col)
                        * &(&self.scales / largest(&self.scales).max(f64::MIN_POSITIVE))),
                ),
            )
            .min(1.0)
        };
        let zero_columns = self.scales.iter().filter(|&&scale| scale == 0.0).count();
        Ok(LeastSquaresSolution {
            x,
            residuals: (0..count)
                .map(|col| relative(at.squares[col].sqrt(), self.target_lengths[col]))
                .collect(),
            rank: factor.rank().map(|rank| rank.saturating_sub(zero_columns)),
            backward_error: largest(&errors),
            error: factor
                .extremes
                .map(|extremes| (0..count).map(|col| forward(extremes, col)).fold(0.0, f64::max)),
            converged: largest(&of_kept) <= self.allowed(),
            route,
            passes: self.passes.get(),
        })
    }
}

impl Iterate {
    /// Keeps only the first `count` columns.
    pub(super) fn truncated(self, count: usize) -> Self {
        let Self { y, gradient, squares, objective } = self;
        let (columns, entries) = (s![.., ..count], s![..count]);
        Self {
            y: y.slice_move(columns),
            gradient: gradient.slice_move(columns),
            squares: squares.slice_move(entries),
            objective: objective.slice_move(entries),
        }
    }

    /// ‖Ay‖², with the ridge's rows, of a column whose target is zero.
    pub(super) fn energy(&self, col: usize) -> f64 {
        self.objective[col]
    }

    /// Replaces one column by that of `other`.
    fn take(&mut self, other: &Self, col: usize) {
        self.y.column_mut(col).assign(&other.y.column(col));
        self.gradient.column_mut(col).assign(&other.gradient.column(col));
        (self.squares[col], self.objective[col]) = (other.squares[col], other.objective[col]);
    }
}

/// The squared length of each column.
fn squares(block: ArrayView2<'_, f64>) -> Array1<f64> {
    block.map_axis(Axis(0), |column| column.dot(&column))
}
