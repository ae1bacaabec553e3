//! The leading singular triplets by randomized subspace iteration.

use ndarray::{Array1, Array2, s};

use super::subspace::{Iterate, Product, range_finder};
use crate::linalg::{self, Svd};
use crate::{AdjointOperator, AsMatrix, Error, Progress, Real, Result, Scalar, Seed};

/// Randomized SVD (Halko, Martinsson and Tropp, 2011, doi:10.1137/090771806,
/// algorithms 4.4 and 5.1), iterated until its residuals meet a tolerance.
///
/// An iteration costs two products with a block of `rank + oversampling`
/// vectors. It shrinks the error of triplet i by about (σₗ/σᵢ)², where σₗ is the
/// first singular value beyond the block. [`PartialSvd`](crate::PartialSvd) needs
/// fewer products, and holds each value to its own tolerance.
///
/// ```
/// use rp_core::RandomizedSvd;
/// use rp_core::ndarray::{Array1, Array2};
///
/// let a = Array2::from_diag(&Array1::from_shape_fn(50, |i| 0.5_f64.powi(i as i32)));
/// let found = RandomizedSvd::new(2).run(&a)?;
/// assert!(found.converged && (found.svd.singular_values[1] - 0.5).abs() < 1e-9);
/// # Ok::<(), rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct RandomizedSvd<'a> {
    rank: usize,
    oversampling: usize,
    tolerance: f64,
    max_iterations: usize,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`RandomizedSvd`] or [`PartialSvd`](crate::PartialSvd).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TruncatedSvd<T: Scalar> {
    /// The leading triplets. No value exceeds the true one beyond rounding.
    pub svd: Svd<T>,
    /// ‖Avᵢ − σᵢuᵢ‖ for each triplet. A has a singular value at least this near
    /// to σᵢ; the usual error is nearer the square of it over the gap.
    pub residuals: Array1<f64>,
    /// Whether the residuals met the tolerance within the iterations allowed.
    pub converged: bool,
    /// The products of A or Aᴴ with a vector.
    pub products: usize,
}

impl<'a> RandomizedSvd<'a> {
    /// Finds the `rank` largest singular values and their vectors.
    pub fn new(rank: usize) -> Self {
        Self {
            rank,
            oversampling: (rank / 2).max(10),
            tolerance: 1e-4,
            max_iterations: 30,
            seed: Seed::default(),
            progress: Progress::default(),
        }
    }

    /// Extra vectors in the block. The default is half the rank, at least 10.
    pub fn oversampling(self, oversampling: usize) -> Self {
        Self { oversampling, ..self }
    }

    /// Stops once no residual exceeds this share of σ₁. The default is 1e-4.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Stops after this many iterations, converged or not. The default is 30.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The seed of the starting block.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports each iteration.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Decomposes a dense or sparse matrix, or any operator with an adjoint.
    pub fn run<T: Scalar>(&self, a: &dyn AdjointOperator<T>) -> Result<TruncatedSvd<T>> {
        crate::precompiled!(
            T: Scalar,
            |this, a| this.iterate(a),
            fn(&RandomizedSvd<'_>, &dyn AdjointOperator<T>) -> Result<TruncatedSvd<T>>
        )(self, a)
    }

    fn iterate<T: Scalar>(&self, a: &dyn AdjointOperator<T>) -> Result<TruncatedSvd<T>> {
        let (rows, cols) = a.size();
        if rows == 0 || cols == 0 {
            return Err(Error::Empty { rows, cols });
        }
        Error::check_count("rank", self.rank, rows.min(cols))?;
        Error::check_count("max_iterations", self.max_iterations, usize::MAX)?;
        if !(0.0..1.0).contains(&self.tolerance) {
            return Err(Error::invalid("tolerance", self.tolerance, "at least 0 and below 1"));
        }
        let width = self.rank.saturating_add(self.oversampling).min(rows.min(cols));
        let finite = |product: Array2<T>| match product.as_matrix().validate() {
            Ok(()) => Ok(product),
            Err(_) => Err(a.diagnose()),
        };
        // The basis is for the range of A, which is the right side of Aᴴ.
        let products: [Product<'_, T>; 2] =
            [&|x| finite(a.apply_adjoint(x)?), &|x| finite(a.apply(x)?)];
        let seed = self.seed.purpose("randomized svd");
        let (mut basis, mut iterations) = (range_finder(products[1], (cols, width), 1, seed)?.q, 0);
        loop {
            self.progress.report("iterations", iterations as u64, self.max_iterations as u64)?;
            iterations += 1;
            let Iterate { values, left, right, residuals, next_span } =
                Iterate::new(products, basis.view(), self.rank)?;
            let allowed = self.tolerance * values[0].as_f64();
            let converged = residuals.iter().all(|&residual| residual <= allowed);
            if converged || iterations == self.max_iterations {
                let singular_values = values.slice(s![..self.rank]).to_owned();
                let vh = left.slice(s![.., ..self.rank]).t().mapv(T::conjugate);
                let (svd, products) =
                    (Svd { u: right, singular_values, vh }, width * (2 * iterations + 1));
                return Ok(TruncatedSvd { svd, residuals, converged, products });
            }
            basis = linalg::qr(next_span.view())?.q;
        }
    }
}
