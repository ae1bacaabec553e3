//! Singular triplets, and what is known of their errors.

use ndarray::{Array1, Array2, ArrayView1, Axis, Slice};

use super::TruncatedSvd;
use crate::linalg::Svd;
use crate::numbers::{length, relative};
use crate::{Double, Scalar};

/// An iteration's estimate of the first value left out is from below, and has not
/// converged, so only this share of the gap to it is counted on.
const TRUSTED_GAP: f64 = 0.5;

/// How triplets were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// A full SVD.
    Exact,
    /// Block Lanczos from a random start.
    Lanczos,
    /// Rayleigh–Ritz passes from approximate vectors.
    Refined,
    /// The eigenvectors of the Gram matrix.
    Gram,
}

/// Singular values, largest first, with their vectors.
#[derive(Clone, Debug)]
pub struct Triplets<T> {
    /// σ.
    pub values: Array1<f64>,
    /// u, as columns. There may be none if only the right vectors were asked for.
    pub left: Array2<T>,
    /// v, as columns.
    pub right: Array2<T>,
    /// The greater of ‖Av − σu‖ and ‖Aᴴu − σv‖, rounding included.
    pub residuals: Array1<f64>,
    /// The part of each that is rounding, which no iteration can lower.
    pub rounding: Array1<f64>,
    /// How many of the values can be told from zero.
    pub rank: usize,
    /// Whether the others may well differ from zero, although rounding hides them.
    pub unresolved: bool,
    /// The first value that could be due to the rounding of entries in single precision.
    pub beyond_precision: Option<usize>,
    /// An estimate of the first singular value left out.
    pub next: f64,
    /// A bound on the values that cannot be told from zero.
    pub negligible: f64,
    /// Whether the residuals met the tolerance, or the rounding level.
    pub converged: bool,
    /// How they were found.
    pub route: Route,
    /// Whether A·v = σu holds by construction.
    pub left_is_product: bool,
    /// The products of A or Aᴴ with a vector.
    pub products: usize,
}

impl<T: Double> Triplets<T> {
    /// Triplets of which nothing is known yet but that they are taken to be exact.
    pub(super) fn new(
        values: Array1<f64>,
        left: Array2<T>,
        right: Array2<T>,
        route: Route,
    ) -> Self {
        Self {
            residuals: Array1::zeros(values.len()),
            rounding: Array1::zeros(values.len()),
            rank: values.len(),
            unresolved: false,
            beyond_precision: None,
            values,
            left,
            right,
            next: 0.0,
            negligible: 0.0,
            converged: true,
            route,
            left_is_product: route != Route::Exact,
            products: 0,
        }
    }

    /// Takes the values up to `negligible` for zero.
    pub fn zero_up_to(&mut self, negligible: f64) {
        self.negligible = negligible;
        self.rank = self.values.iter().take_while(|&&value| value > negligible).count();
    }

    /// Keeps the first `rank`.
    pub fn truncate(&mut self, rank: usize) {
        if let Some(&next) = self.values.get(rank) {
            (self.next, self.rank) = (next, self.rank.min(rank));
            self.beyond_precision = self.beyond_precision.filter(|&first| first < rank);
            self.unresolved &= self.rank < rank;
            let kept = Slice::from(..rank);
            self.values.slice_axis_inplace(Axis(0), kept);
            self.residuals.slice_axis_inplace(Axis(0), kept);
            self.rounding.slice_axis_inplace(Axis(0), kept);
            self.left = self
                .left
                .slice_axis(Axis(1), Slice::from(..rank.min(self.left.ncols())))
                .to_owned();
            self.right = self.right.slice_axis(Axis(1), kept).to_owned();
        }
    }

    /// Makes these the triplets of `factor`·A.
    pub(super) fn scale(&mut self, factor: f64) {
        self.values *= factor;
        self.residuals *= factor;
        self.rounding *= factor;
        self.next *= factor;
        self.negligible *= factor;
    }

    /// A triplet's sign or phase is arbitrary; this makes all routes agree on it.
    pub(super) fn fix_phases(&mut self) {
        let turns = self.right.map_axis(Axis(0), |vector| leading_phase(vector).conjugate());
        self.right *= &turns;
        if self.left.ncols() > 0 {
            self.left *= &turns;
        }
    }

    /// A bound on the relative error of the values, but for those that are zero.
    pub fn value_error(&self) -> f64 {
        let least = if self.unresolved { 1.0 } else { 0.0 };
        (0..self.rank).map(|i| self.residuals[i] / self.values[i]).fold(least, f64::max)
    }

    /// The relative error of Σ `coefficients[i]`·vᵢ. Each vector is off by its
    /// residual over the gap to those left out (Wedin, 1972, doi:10.1007/BF01932678);
    /// that turns its own term, and lets in that share of `outside(i)`.
    pub fn vector_error(
        &self,
        coefficients: ArrayView1<'_, f64>,
        outside: impl Fn(usize) -> f64,
    ) -> f64 {
        let term = |(i, coefficient): (usize, &f64)| {
            let gap = (self.values[i] - self.next) * TRUSTED_GAP;
            let angle = relative(self.residuals[i], gap).abs().min(1.0);
            angle * coefficient.hypot(outside(i))
        };
        let terms: Vec<f64> = coefficients.iter().enumerate().map(term).collect();
        relative(length(&terms), length(coefficients)).min(1.0)
    }
}

impl Triplets<f64> {
    /// The same numbers as `T`.
    pub(super) fn converted<T: Double>(self) -> Triplets<T> {
        let Self { values, left, right, residuals, rounding, next, negligible, route, .. } = self;
        let (left, right) = (left.mapv_into_any(T::of), right.mapv_into_any(T::of));
        Triplets {
            residuals,
            rounding,
            next,
            negligible,
            ..Triplets::new(values, left, right, route)
        }
    }
}

/// A result that was found for Aᴴ in place of A.
pub(super) trait OfAdjoint {
    /// The result for A.
    fn adjoint(self) -> Self;
}

impl<T> OfAdjoint for Triplets<T> {
    fn adjoint(self) -> Self {
        Self { left: self.right, right: self.left, left_is_product: false, ..self }
    }
}

impl<T> OfAdjoint for Option<Triplets<T>> {
    fn adjoint(self) -> Self {
        self.map(Triplets::adjoint)
    }
}

/// Values that are zero up to rounding become 0, and their errors that rounding.
impl<T: Double> From<Triplets<T>> for TruncatedSvd<T> {
    fn from(found: Triplets<T>) -> Self {
        let zeros = Slice::from(found.rank..);
        let Triplets { mut values, left, right, mut residuals, converged, products, .. } = found;
        values.slice_axis_mut(Axis(0), zeros).fill(0.0);
        residuals.slice_axis_mut(Axis(0), zeros).fill(found.negligible);
        // A real vector is left unread, since most of it may be pages that were never touched.
        let vh = if T::IS_COMPLEX { right.mapv_into(T::conjugate) } else { right }.reversed_axes();
        Self { svd: Svd { u: left, singular_values: values, vh }, residuals, converged, products }
    }
}

/// The sign, or complex phase, of the first entry of the largest size; 1 for zeros.
pub fn leading_phase<T: Scalar>(vector: ArrayView1<'_, T>) -> T {
    let larger = |best: T, &x: &T| if x.modulus() > best.modulus() { x } else { best };
    match vector.iter().fold(T::zero(), larger).as_c64() {
        entry if entry.norm() > 0.0 => T::from_c64(entry / entry.norm()),
        _ => T::one(),
    }
}
