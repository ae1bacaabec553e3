//! The truncated SVD: the leading singular triplets of a matrix or operator, to a tolerance.
//!
//! A block of vectors is an array whose columns are the vectors, in any layout.

mod basis;
mod choice;
mod cost;
mod exact;
mod gram;
mod krylov;
mod lanczos;
mod locking;
mod problem;
mod randomized;
mod refine;
mod resolve;
mod single;
mod streamed;
mod subspace;
mod survey;
mod triplets;

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array1, ArrayView2};
pub use randomized::{RandomizedSvd, TruncatedSvd};
pub use subspace::{gaussian_block, range_finder};
pub use triplets::{Route, Triplets, leading_phase};

use self::problem::Problem;
pub use self::problem::rank_tolerance;
use crate::numbers::{check_finite, unit_near};
use crate::occupied::Occupied;
use crate::operator::{Gram, Scaled, Stored};
use crate::{AdjointOperator, AsMatrix, Double, Error, Progress, Result, Scalar, Seed};

/// Up to this many multiplications, mn·min(m, n), a few seconds' worth, a full SVD takes over
/// from an iteration that fails.
const AFFORDABLE: f64 = 1e10;

/// The largest singular values and their vectors, to a tolerance, by the cheapest route.
///
/// That is a full SVD where it is small, one Rayleigh–Ritz pass where a few rows span the rest,
/// and otherwise the Gram matrix of the shorter side or block Lanczos, as a cost model says.
/// Real input of either precision is read in place, and results are in double precision.
/// Products with `f32` input are made in `f32` where the result then passes a test in `f64`.
///
/// Each value is within its residual of a true one: of its own, unless the rank cuts a cluster
/// narrower than the tolerance. One that cannot be told from zero
/// is returned as 0, with the rounding level as its residual. Where rows or columns differ
/// greatly in scale, values far below ε·σ₁ are still found, by Jacobi's method.
///
/// ```
/// use rp_core::{Complex64, PartialSvd, ndarray::Array2};
///
/// let a = Array2::from_shape_fn((400, 300), |(i, j)| Complex64::cis((i + 2 * j) as f64));
/// let found = PartialSvd::new(1).run(&a)?;
/// assert!((found.svd.singular_values[0] - 120_000_f64.sqrt()).abs() <= found.residuals[0]);
/// # Ok::<(), rp_core::Error>(())
/// ```
#[doc(alias = "truncated SVD", alias = "svds", alias = "Lanczos")]
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PartialSvd<'a> {
    rank: usize,
    tolerance: f64,
    /// Values below this share of the largest are of no interest.
    cutoff: Option<f64>,
    /// Whether a route may leave out the left vectors.
    right_only: bool,
    seed: Seed,
    progress: Progress<'a>,
}

/// Which route to take.
#[derive(Clone, Copy)]
pub enum Plan<'a, T> {
    /// Whichever should be soonest.
    Cheapest,
    /// A full SVD.
    Exact,
    /// Block Lanczos from a random start.
    Lanczos,
    /// The same with the products of a stored `f32` matrix in `f32`.
    LanczosInSingle,
    /// The Gram matrix of a stored real matrix, or else a full SVD.
    Gram(Precision),
    /// From this Gram matrix of the shorter side, or else by the cheapest route.
    Formed(&'a Gram),
    /// From these approximate right singular vectors.
    Refine(ArrayView2<'a, T>),
}

/// The arithmetic of the products with a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// `f32`, followed by a test in `f64`.
    Single,
    /// `f64`.
    Double,
}

impl<'a> PartialSvd<'a> {
    /// Finds `rank` triplets. The matrix must have at least that many rows and columns.
    pub fn new(rank: usize) -> Self {
        Self {
            rank,
            tolerance: 1e-6,
            cutoff: None,
            right_only: false,
            seed: Seed::default(),
            progress: Progress::default(),
        }
    }

    /// Iterates until each triplet's residual is at most this share of its own
    /// singular value, or at the rounding level. The default is 1e-6.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The seed of the starting vectors.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports iterations and rows.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Takes values below this share of the largest for zero, without looking closer.
    #[doc(hidden)]
    pub fn cutoff(self, share: f64) -> Self {
        Self { cutoff: Some(share), ..self }
    }

    /// Lets a route leave out the left vectors, where they would cost more.
    #[doc(hidden)]
    pub fn right_only(self) -> Self {
        Self { right_only: true, ..self }
    }

    /// The number of triplets that is asked for.
    pub(crate) fn rank(&self) -> usize {
        self.rank
    }

    /// The same job for another rank.
    pub(crate) fn with_rank(self, rank: usize) -> Self {
        Self { rank, ..self }
    }

    /// What hears of the progress.
    pub(crate) fn reporter(&self) -> Progress<'a> {
        self.progress
    }

    /// Whether `found` has no value that is zero or short of the tolerance.
    pub(crate) fn is_met_by(&self, found: &Triplets<f64>) -> bool {
        gram::within_tolerance(found, *self) == found.values.len()
    }

    /// Decomposes a dense or sparse matrix, real or complex.
    pub fn run<T: Scalar>(&self, matrix: &dyn AsMatrix<T>) -> Result<TruncatedSvd<T::Double>> {
        Ok(self.of_stored(&Stored::new(matrix.as_matrix())?, Plan::Cheapest)?.into())
    }

    /// Decomposes a matrix that is known by its products.
    pub fn run_operator<T: Scalar<Real = f64, Double = T>>(
        &self,
        operator: &dyn AdjointOperator<T>,
    ) -> Result<TruncatedSvd<T>> {
        Ok(self.of_operator(operator, Plan::Cheapest)?.into())
    }

    /// [`Self::run`] by a given plan, with all that is known of the result.
    #[doc(hidden)]
    #[inline(never)]
    pub fn of_stored<T: Scalar>(
        &self,
        matrix: &Stored<'_, T>,
        plan: Plan<'_, T::Double>,
    ) -> Result<Triplets<T::Double>> {
        let single_complex = T::IS_COMPLEX && size_of::<T>() < size_of::<T::Double>();
        if single_complex {
            return self.of_stored(&Stored::Owned(matrix.view().widened()?), plan);
        }
        if !matches!(plan, Plan::Refine(_))
            && let Some(occupied) = Occupied::of(matrix.view(), self.rank)?
        {
            let mut found = self
                .of_stored(&Stored::new(occupied.matrix.as_matrix())?, plan)
                .map_err(|cause| matrix.view().validate().err().unwrap_or(cause))?;
            found.right = occupied.spread(found.right.view())?;
            return Ok(found);
        }
        // Finding the largest entry costs a pass, so a guess goes first. It cannot
        // be too large, and one far too small shows as an overflow.
        let guess = matrix.largest_of_a_sample();
        if guess > 0.0 && guess.is_finite() {
            match self.in_units_of(guess, matrix, plan) {
                Err(Error::Overflow { .. } | Error::NonFinite { .. }) => {}
                other => return other,
            }
        }
        self.in_units_of(matrix.largest()?, matrix, plan)
    }

    /// [`Self::run_operator`] by a given plan, with all that is known of the result.
    #[doc(hidden)]
    pub fn of_operator<T: Double>(
        &self,
        operator: &dyn AdjointOperator<T>,
        plan: Plan<'_, T>,
    ) -> Result<Triplets<T>> {
        let size = problem::check_adjoint(operator, self.seed.purpose("adjoint test"))?;
        self.in_units_of(size, operator, plan)
    }

    /// Decomposes an operator whose entries are of about this `size`.
    fn in_units_of<T: Double>(
        &self,
        size: f64,
        a: &dyn AdjointOperator<T>,
        plan: Plan<'_, T>,
    ) -> Result<Triplets<T>> {
        if (1e-20..1e20).contains(&size) {
            return self.of_moderate(a, plan);
        }
        let unit = unit_near(size);
        let scales = Array1::from_elem(a.size().1, unit.recip());
        let mut found = self.of_moderate(&Scaled { inner: a, scales: scales.view() }, plan)?;
        found.scale(unit);
        check_finite(&found.values).map(|()| found)
    }

    /// Decomposes an operator whose entries are within a few dozen powers of ten of 1.
    #[doc(hidden)]
    pub fn of_moderate<T: Double>(
        &self,
        a: &dyn AdjointOperator<T>,
        plan: Plan<'_, T>,
    ) -> Result<Triplets<T>> {
        crate::precompiled!(
            T: Double,
            |this, a, plan| this.by_plan(a, plan),
            fn(&PartialSvd<'_>, &dyn AdjointOperator<T>, Plan<'_, T>) -> Result<Triplets<T>>
        )(self, a, plan)
    }

    /// Refuses a tolerance that means nothing.
    #[doc(hidden)]
    pub fn check_tolerance(&self) -> Result<()> {
        if self.tolerance > 0.0 && self.tolerance < 1.0 {
            return Ok(());
        }
        Err(Error::invalid("the tolerance", self.tolerance, "above 0 and below 1"))
    }

    fn by_plan<T: Double>(
        &self,
        a: &dyn AdjointOperator<T>,
        plan: Plan<'_, T>,
    ) -> Result<Triplets<T>> {
        let (profile, products) = (a.profile(), AtomicUsize::new(0));
        let problem = Problem::new(a, &profile, self, &products);
        self.check_tolerance()?;
        Error::check_count("the rank", self.rank, problem.sides().0)?;
        let iterated = match plan {
            Plan::Exact => None,
            Plan::Cheapest => choice::cheapest(&problem).transpose(),
            Plan::Gram(precision) => a.table().and_then(|table| {
                let precision = if table.suits_single() { precision } else { Precision::Double };
                gram::by_gram(&problem, &table, precision).transpose()
            }),
            Plan::Formed(gram) => problem
                .as_tall(|tall| gram::by_formed(tall, gram))
                .transpose()
                .or_else(|| choice::cheapest(&problem).transpose()),
            Plan::LanczosInSingle => {
                Some(match a.table().is_some_and(|table| table.suits_single()) {
                    true => lanczos::within(&problem, Precision::Single, f64::MAX),
                    false => lanczos::lanczos(&problem, None),
                })
            }
            Plan::Lanczos => Some(lanczos::lanczos(&problem, None)),
            Plan::Refine(start) => Some(refine::refine(&problem, start)),
        };
        let failed = |found: &Result<Triplets<T>>| match found {
            Ok(found) => !found.converged,
            Err(cause) => matches!(cause, Error::NoConvergence { .. }),
        };
        let kept = iterated.filter(|found| !failed(found) || problem.full_cost() > AFFORDABLE);
        let mut found = kept.unwrap_or_else(|| exact::exact(&problem))?;
        if self.cutoff.is_none() {
            found = resolve::resolve(&problem, found)?;
        }
        found.fix_phases();
        found.products = products.load(Ordering::Relaxed);
        Ok(found)
    }
}
