//! The leading singular triplets of a stored matrix, to a tolerance.

mod basis;
mod exact;
mod lanczos;
mod operator;
mod ritz;

pub(crate) use operator::Operator;
use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Slice};
use rp_core::{Error, Progress, Result, Seed};

use crate::numbers::{check_finite, largest, length, relative, unit_near};
use crate::storage::Products;
use crate::{Route, Warning};

/// What to find, and how well.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal<'a> {
    pub rank: usize,
    /// The residual allowed to each triplet, as a share of its singular value.
    pub tolerance: f64,
    pub seed: Seed,
    pub progress: Progress<'a>,
}

/// Which route to take.
#[derive(Clone, Copy)]
pub(crate) enum Plan<'a> {
    Cheapest,
    Exact,
    Randomized,
    /// From these approximate right singular vectors.
    Refine(ArrayView2<'a, f64>),
}

/// Singular values, largest first, with their vectors as rows.
#[derive(Clone, Debug)]
pub(crate) struct Triplets {
    pub values: Array1<f64>,
    pub left: Array2<f64>,
    pub right: Array2<f64>,
    /// The greater of ‖Av − σu‖ and ‖Aᵀu − σv‖.
    pub residuals: Array1<f64>,
    /// An estimate of the first singular value left out.
    pub next: f64,
    /// Values up to this are what rounding makes of zero.
    pub negligible: f64,
    pub converged: bool,
    pub route: Route,
    /// Whether A·v = σu holds by construction.
    pub left_is_product: bool,
}

/// Decomposes a matrix of any scale.
pub(crate) fn decompose(
    matrix: &dyn Products,
    plan: Plan<'_>,
    goal: &Goal<'_>,
) -> Result<Triplets> {
    let in_units_of = |size: f64| {
        let unit = if (1e-20..1e20).contains(&size) { 1.0 } else { unit_near(size) };
        let mut found = leading(&Operator::plain(matrix, unit.recip()), plan, goal)?;
        found.values *= unit;
        found.residuals *= unit;
        found.next *= unit;
        found.negligible *= unit;
        check_finite(&found.values).map(|()| found)
    };
    // Finding the largest entry costs a pass, so a guess goes first. It cannot
    // be too large, and one far too small shows as an overflow.
    let guess = matrix.glance();
    if guess > 0.0 && guess.is_finite() {
        match in_units_of(guess) {
            Err(Error::Overflow { .. } | Error::NonFinite { .. }) => {}
            other => return other,
        }
    }
    in_units_of(matrix.largest()?)
}

/// Decomposes an operator whose entries are within a few dozen powers of ten of 1.
pub(crate) fn leading(a: &Operator<'_>, plan: Plan<'_>, goal: &Goal<'_>) -> Result<Triplets> {
    let (rows, cols) = a.shape();
    let (short, long) = (rows.min(cols), rows.max(cols));
    Error::check_count("the rank", goal.rank, short)?;
    // A full SVD wins when it is tiny, or when most of it is wanted.
    let full_cost = (long as f64) * (short as f64).powi(2);
    let mostly_wanted = 3 * goal.rank >= short && long <= 64 * short;
    let mut found = match plan {
        Plan::Exact => exact::exact(a, goal)?,
        Plan::Randomized => lanczos::lanczos(a, None, goal)?,
        Plan::Refine(start) => ritz::refine(a, start, goal)?,
        Plan::Cheapest if full_cost <= 2e6 || mostly_wanted => exact::exact(a, goal)?,
        Plan::Cheapest => {
            let found = match ritz::pilot(a, goal)? {
                Some(start) => ritz::refine(a, start.view(), goal)?,
                None => lanczos::lanczos(a, None, goal)?,
            };
            if found.converged || full_cost > 1e10 { found } else { exact::exact(a, goal)? }
        }
    };
    found.fix_signs();
    Ok(found)
}

impl Triplets {
    /// How many of the values differ from zero.
    pub(crate) fn rank(&self) -> usize {
        self.values.iter().take_while(|&&value| value > self.negligible).count()
    }

    /// Keeps the first `rank`.
    pub(crate) fn truncate(&mut self, rank: usize) {
        if let Some(&next) = self.values.get(rank) {
            self.next = next;
            let kept = Slice::from(..rank);
            self.values.slice_axis_inplace(Axis(0), kept);
            self.residuals.slice_axis_inplace(Axis(0), kept);
            self.left = self.left.slice_axis(Axis(0), kept).to_owned();
            self.right = self.right.slice_axis(Axis(0), kept).to_owned();
        }
    }

    /// Turns the triplets of Aᵀ into those of A, if `transposed`.
    fn oriented(mut self, transposed: bool) -> Self {
        if transposed {
            std::mem::swap(&mut self.left, &mut self.right);
            self.left_is_product = false;
        }
        self
    }

    /// A sign is arbitrary; this makes all routes agree on it.
    fn fix_signs(&mut self) {
        for (mut left, mut right) in self.left.rows_mut().into_iter().zip(self.right.rows_mut()) {
            if points_down(right.view()) {
                left *= -1.0;
                right *= -1.0;
            }
        }
    }

    /// A bound on the relative error of the values that differ from zero.
    pub(crate) fn value_error(&self) -> f64 {
        (0..self.rank()).map(|i| self.residuals[i] / self.values[i]).fold(0.0, f64::max)
    }

    /// The relative error of Σ `coefficients[i]`·vᵢ. Each vector is off by its
    /// residual over the gap to those left out (Wedin, 1972); that turns its own
    /// term, and lets in that share of `outside(i)`.
    pub(crate) fn vector_error(
        &self,
        coefficients: ArrayView1<'_, f64>,
        outside: impl Fn(usize) -> f64,
    ) -> f64 {
        let term = |(i, coefficient): (usize, &f64)| {
            let angle = relative(self.residuals[i], self.values[i] - self.next).abs().min(1.0);
            angle * coefficient.hypot(outside(i))
        };
        let terms: Vec<f64> = coefficients.iter().enumerate().map(term).collect();
        relative(length(&terms), length(coefficients)).min(1.0)
    }

    pub(crate) fn warnings(&self, goal: &Goal<'_>) -> Vec<Warning> {
        let (asked, found) = (goal.rank, self.rank());
        let mut warnings = Vec::new();
        if found < asked {
            warnings.push(Warning::RankDeficient { asked, found });
        } else if self.values[asked - 1] - self.next <= self.residuals[asked - 1] + self.negligible
        {
            warnings.push(Warning::Tie { rank: asked });
        }
        if !self.converged {
            let reached = self.value_error();
            warnings.push(Warning::NotConverged { tolerance: goal.tolerance, reached });
        }
        warnings
    }
}

/// Whether the entry of the largest size is negative.
pub(crate) fn points_down(vector: ArrayView1<'_, f64>) -> bool {
    let most = largest(vector);
    vector.iter().find(|entry| entry.abs() == most).is_some_and(|&entry| entry < 0.0)
}
