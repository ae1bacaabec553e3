//! The operator to decompose, with its rounding level and the count of its products.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::triplets::OfAdjoint;
use super::{PartialSvd, Triplets, gaussian_block};
use crate::numbers::{coherent_sum, largest, length, unit_near};
use crate::operator::{Adjoint, Profile};
use crate::{AdjointOperator, Double, Error, Result, Seed};

/// A product's rounding error is taken to be this many times ε‖A‖. Typical is 1 to 2.
pub(super) const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A basis that Gram–Schmidt has built is orthogonal to about this, and so each value is
/// right to this share of itself. The worst seen on the hard matrices is half of it.
pub(super) const ORTHOGONALITY: f64 = 2048.0 * f64::EPSILON;

/// The share of the largest singular value that rounding can make of a zero, in sums of
/// this many `terms`. It is NumPy's `terms`·ε until errors that add like a random walk are less.
pub fn rank_tolerance(terms: usize) -> f64 {
    (terms.max(8) as f64 * f64::EPSILON).min(ROUNDING * (terms as f64).sqrt())
}

/// A, and what is wanted of it.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a, T> {
    pub a: &'a dyn AdjointOperator<T>,
    /// That of the caller's operator, even where `a` is its adjoint.
    pub profile: &'a Profile,
    pub goal: PartialSvd<'a>,
    /// The norm of what was subtracted from the entries, which rounding still sees.
    pub offset: f64,
    products: &'a AtomicUsize,
}

impl<'a, T: Double> Problem<'a, T> {
    pub(super) fn new(
        a: &'a dyn AdjointOperator<T>,
        profile: &'a Profile,
        goal: &PartialSvd<'a>,
        products: &'a AtomicUsize,
    ) -> Self {
        Self {
            a,
            profile,
            goal: *goal,
            offset: profile.offsets.as_ref().map_or(0.0, length),
            products,
        }
    }

    /// The same goal for another operator.
    pub(super) fn with<'b>(&self, a: &'b dyn AdjointOperator<T>) -> Problem<'b, T>
    where
        'a: 'b,
    {
        Problem { a, ..*self }
    }

    /// The lesser and the greater of the numbers of rows and columns.
    pub(super) fn sides(&self) -> (usize, usize) {
        let (rows, cols) = self.a.size();
        (rows.min(cols), rows.max(cols))
    }

    /// The multiplications of a full SVD, but for a constant.
    pub(super) fn full_cost(&self) -> f64 {
        let (short, long) = self.sides();
        long as f64 * (short as f64).powi(2)
    }

    /// Runs a `method` that needs at least as many rows as columns, on Aᴴ if A is wide.
    pub(super) fn as_tall<R: OfAdjoint>(
        &self,
        method: impl FnOnce(&Problem<'_, T>) -> Result<R>,
    ) -> Result<R> {
        let (rows, cols) = self.a.size();
        if rows >= cols {
            return method(self);
        }
        let goal = PartialSvd { right_only: false, ..self.goal };
        Ok(method(&Problem { goal, ..self.with(&Adjoint(self.a)) })?.adjoint())
    }

    /// The rounding error of a product with a unit vector, given the norm of A.
    pub(super) fn noise(&self, norm: f64) -> f64 {
        ROUNDING * (norm + self.offset)
    }

    /// The share of the largest singular value that rounding can make of a zero.
    pub(super) fn rank_tolerance(&self) -> f64 {
        rank_tolerance(self.sides().1).max(self.goal.cutoff.unwrap_or(0.0))
    }

    /// The largest value that counts as zero, given the norm of A.
    pub(super) fn negligible(&self, norm: f64) -> f64 {
        self.rank_tolerance() * norm + self.noise(0.0)
    }

    /// `found` with the rounding level of products, and the rank that follows from it.
    /// `relative` is what the route adds to each value in proportion to its size.
    pub(super) fn with_rounding(&self, mut found: Triplets<T>, relative: f64) -> Triplets<T> {
        let (noise, relative) =
            (self.noise(found.values[0]), relative + coherent_sum(self.sides().1) * f64::EPSILON);
        found.rounding = found.values.mapv(|value| noise + relative * value);
        found.residuals.zip_mut_with(&found.rounding, |residual, &rounding| {
            *residual = residual.max(rounding)
        });
        found.zero_up_to(self.negligible(found.values[0]));
        found
    }

    /// A·`x`.
    pub(super) fn apply(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.counted(1, self.a.apply(x)?)
    }

    /// Aᴴ·`x`.
    pub(super) fn apply_adjoint(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.counted(1, self.a.apply_adjoint(x)?)
    }

    /// AᴴA·`x`.
    pub(super) fn apply_gram(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.counted(2, self.a.apply_adjoint(self.a.apply(x)?.view())?)
    }

    /// A block that took so many `products` for each vector.
    pub(super) fn counted(&self, products: usize, block: Array2<T>) -> Result<Array2<T>> {
        self.products.fetch_add(products * block.ncols(), Ordering::Relaxed);
        self.in_range(block)
    }

    /// The left vectors of these `right` ones and their `values`; none, if they are not wanted.
    pub(super) fn left_of(
        &self,
        right: ArrayView2<'_, T>,
        values: ArrayView1<'_, f64>,
    ) -> Result<Array2<T>> {
        match self.goal.right_only {
            true => Ok(Array2::zeros((self.a.size().0, 0))),
            false => self.apply((&right / &values.mapv(T::of)).view()),
        }
    }

    /// A dense copy of some rows.
    pub(super) fn rows(&self, rows: Range<usize>) -> Result<Array2<T>> {
        self.in_range(self.a.entries_in(rows, 0..self.a.size().1)?)
    }

    /// Refuses values whose squares could not be summed, NaN among them.
    fn in_range(&self, block: Array2<T>) -> Result<Array2<T>> {
        let fine = |x: &T| (x.re().abs() < 1e120) & (x.im().abs() < 1e120);
        match block.fold(true, |all, x| all & fine(x)) {
            true => Ok(block),
            false => Err(Error::Overflow { precision: "f64" }),
        }
    }
}

/// Tests that ⟨y, Ax⟩ = ⟨Aᴴy, x⟩ for random x and y, and returns the size of Ax's entries.
///
/// A mistaken adjoint would give wrong triplets whose residuals look small.
pub(super) fn check_adjoint<T: Double>(a: &dyn AdjointOperator<T>, seed: Seed) -> Result<f64> {
    /// An operator that works in single precision passes.
    const ALLOWED: f64 = 1e-4;
    let (rows, cols) = a.size();
    if rows == 0 || cols == 0 {
        return Err(Error::Empty { rows, cols });
    }
    let (x, y) = (gaussian_block(cols, 1, seed.child(0))?, gaussian_block(rows, 1, seed.child(1))?);
    let (image, back) = (a.apply(x.view())?, a.apply_adjoint(y.view())?);
    let size = largest(image.iter().chain(&back));
    if !size.is_finite() {
        return Err(a.diagnose());
    }
    let unit = unit_near(size).recip();
    let dot = |u: &Array2<T>, v: &Array2<T>| -> T {
        u.iter().zip(v).map(|(&u, &v)| u.conjugate() * v.scaled(unit)).sum()
    };
    let difference = (dot(&y, &image) - dot(&x, &back).conjugate()).modulus();
    match crate::numbers::relative(difference, (length(&image) + length(&back)) * unit) {
        ..=ALLOWED => Ok(size),
        mismatch => Err(Error::invalid(
            "the relative difference of ⟨y, Ax⟩ and ⟨Aᴴy, x⟩",
            format_args!("{mismatch:.1e}"),
            "at rounding level: the operator's adjoint does not match it",
        )),
    }
}
