//! Subspace iteration and the Rayleigh–Ritz step.
//!
//! Halko, Martinsson and Tropp (2011), doi:10.1137/090771806, algorithms 4.4 and 5.1.

use ndarray::{Array1, Array2, ArrayView2, s};

use super::basis::times;
use super::problem::{ORTHOGONALITY, Problem};
use super::{Route, Triplets};
use crate::linalg::{self, Qr, Svd};
use crate::numbers::length;
use crate::{Double, Real, Result, Scalar, Seed, memory};

/// The start is nearly converged, so an iteration that takes more has stalled.
const MAX_ITERATIONS: u64 = 100;

/// A product with a block of vectors.
pub(super) type Product<'a, T> = &'a dyn Fn(ArrayView2<'_, T>) -> Result<Array2<T>>;

/// `count` standard normal vectors of length `dim`, each contiguous.
pub fn gaussian_block<T: Scalar>(dim: usize, count: usize, seed: Seed) -> Result<Array2<T>> {
    let mut block = memory::zeros((count, dim))?;
    seed.fill_normal(0, block.as_slice_mut().expect("a new matrix is contiguous"));
    Ok(block.reversed_axes())
}

/// An orthonormal basis for the dominant range of a matrix: the QR decomposition of
/// the last of `steps` products, from a Gaussian block of this `shape`. The matrix must
/// be square for more than one. The bits do not depend on the number of threads.
pub fn range_finder<T: Scalar, E: From<crate::Error>>(
    product: impl Fn(ArrayView2<'_, T>) -> Result<Array2<T>, E>,
    shape: (usize, usize),
    steps: u64,
    seed: Seed,
) -> Result<Qr<T>, E> {
    let step = |block: ArrayView2<'_, T>| {
        let image = product(block)?;
        Ok(linalg::on_one_thread(|| linalg::qr(image.view()))?)
    };
    let first = step(gaussian_block(shape.1, shape.0, seed)?.t());
    (1..steps).fold(first, |last, _| step(last?.q.view()))
}

/// One step of subspace iteration on a matrix B.
pub(super) struct Iterate<T: Scalar> {
    /// Approximate singular values of B, largest first.
    pub values: Array1<T::Real>,
    /// Their left vectors, as columns: Bv = σu.
    pub left: Array2<T>,
    /// The right vectors of those that were asked for.
    pub right: Array2<T>,
    /// ‖Bᴴu − σv‖ of the same.
    pub residuals: Array1<f64>,
    /// Bᴴ·`left`, whose span is the next subspace.
    pub next_span: Array2<T>,
}

impl<T: Scalar> Iterate<T> {
    /// The best triplets of B whose right vectors are in the span of the orthonormal `basis`.
    pub(super) fn new(
        [forward, backward]: [Product<'_, T>; 2],
        basis: ArrayView2<'_, T>,
        rank: usize,
    ) -> Result<Self> {
        let Svd { u: left, singular_values: values, vh } = linalg::svd(forward(basis)?.view())?;
        let right = linalg::matmul(basis, vh.slice(s![..rank, ..]).t().mapv(T::conjugate).view())?;
        // One product gives both these residuals and the next subspace.
        let next_span = backward(left.view())?;
        let scaled = &right * &values.slice(s![..rank]).mapv(|value| T::of(value.as_f64()));
        let differences = scaled - next_span.slice(s![.., ..rank]);
        let residuals = differences.columns().into_iter().map(length).collect();
        Ok(Self { values, left, right, residuals, next_span })
    }
}

/// The triplets within the span of the orthonormal `basis`, given its `images`.
pub(super) fn rayleigh_ritz<T: Double>(
    basis: ArrayView2<'_, T>,
    images: ArrayView2<'_, T>,
) -> Result<Triplets<T>> {
    let svd = linalg::svd(images)?;
    let right = times(basis, false, svd.vh.t().mapv(T::conjugate).view())?;
    Ok(Triplets::new(svd.singular_values, svd.u, right, Route::Refined))
}

/// Subspace iteration on A itself, from an orthonormal `basis`. It resolves values
/// that are lost in AᴴA, down to the rounding level of A.
pub(super) fn iterate<T: Double>(
    problem: &Problem<'_, T>,
    mut basis: Array2<T>,
) -> Result<Triplets<T>> {
    let (goal, mut iteration) = (problem.goal, 0);
    let products: [Product<'_, T>; 2] = [&|x| problem.apply(x), &|x| problem.apply_adjoint(x)];
    loop {
        goal.progress.report("iterations", iteration, MAX_ITERATIONS)?;
        iteration += 1;
        let step = Iterate::new(products, basis.view(), goal.rank)?;
        let (noise, negligible) =
            (problem.noise(step.values[0]), problem.negligible(step.values[0]));
        let converged = step.residuals.iter().zip(&step.values).all(|(&residual, &value)| {
            // A value that only seems to be zero has a large residual.
            let floor = if value > negligible { 4.0 * noise } else { negligible };
            residual <= floor.max(goal.tolerance * value - noise)
        });
        if converged || iteration == MAX_ITERATIONS {
            let values = step.values.slice(s![..goal.rank]).to_owned();
            let left = step.left.slice(s![.., ..goal.rank]).to_owned();
            return Ok(problem.with_rounding(
                Triplets {
                    residuals: step.residuals + noise,
                    next: step.values.get(goal.rank).copied().unwrap_or(0.0),
                    converged,
                    ..Triplets::new(values, left, step.right, Route::Lanczos)
                },
                ORTHOGONALITY,
            ));
        }
        basis = linalg::qr(step.next_span.view())?.q;
    }
}
