//! Linear least squares: the shortest x that minimises ‖Ax − b‖² + λ‖x‖².
//!
//! Each route makes a `factor` R with RᵀR near AᵀA, and `refine` then iterates on A itself
//! until the backward error is that of rounding. A route that fails hands over to the next.

mod factor;
mod refine;
mod routes;
mod sketch;
mod wide;

use std::fmt::{self, Display};

use ndarray::{Array1, Array2, ArrayView2};

use crate::occupied::Occupied;
use crate::operator::Stored;
use crate::passes::{Chunk, Chunks, Moments, Residuals};
use crate::{AsMatrix, Error, Operator, Progress, Real, Result, Seed};

/// Least squares as accurate as LAPACK's, by the cheapest route.
///
/// The columns are brought to one scale. Where their Gram matrix keeps enough digits, its
/// Cholesky factor is the preconditioner. Otherwise that comes from a sparse sign sketch (SPIR;
/// Epperly, Meier and Nakatsukasa, 2024, arXiv:2406.03468), or from a QR decomposition if that is
/// cheaper. A sparse matrix too wide for any of these gets conjugate gradients alone.
///
/// Input of either precision is read in place as exact data, and the arithmetic is in `f64`.
///
/// ```
/// use rp_core::{LeastSquares, ndarray::array};
///
/// // The second column repeats the first, so they share the weight.
/// let a = array![[1.0, 1.0], [2.0, 2.0], [3.0, 3.0]];
/// let found = LeastSquares::new().run(&a, array![[2.0], [4.0], [6.0]].view())?;
/// assert_eq!(found.rank, Some(1));
/// assert!(found.x.iter().all(|x| (x - 1.0).abs() < 1e-14) && found.backward_error < 1e-15);
/// # Ok::<(), rp_core::Error>(())
/// ```
#[doc(alias = "lstsq", alias = "ridge regression", alias = "SPIR")]
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct LeastSquares<'a> {
    ridge: f64,
    tolerance: Option<f64>,
    cutoff: Option<f64>,
    most_passes: Option<usize>,
    route: Option<LeastSquaresRoute>,
    seed: Seed,
    progress: Progress<'a>,
}

/// How a least-squares problem was solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LeastSquaresRoute {
    /// The Cholesky factor of the Gram matrix, and iterative refinement.
    Cholesky,
    /// A sparse sign sketch, and conjugate gradients that it preconditions.
    Sketch,
    /// A QR decomposition, and an SVD of its triangle if rank is lacking.
    Qr,
    /// Conjugate gradients without a factor.
    Iterative,
}

/// Prints `cholesky`, `sketch`, `qr` or `iterative`.
impl Display for LeastSquaresRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cholesky => "cholesky",
            Self::Sketch => "sketch",
            Self::Qr => "qr",
            Self::Iterative => "iterative",
        })
    }
}

/// The result of [`LeastSquares::run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LeastSquaresSolution {
    /// A column for each right-hand side.
    pub x: Array2<f64>,
    /// ‖Ax − b‖/‖b‖ for each, computed and not estimated; 0 if b is zero.
    pub residuals: Array1<f64>,
    /// The rank of A, with the ridge's rows under it if there is one. `None` where conjugate
    /// gradients alone could not show that it is full.
    pub rank: Option<usize>,
    /// Each x is the exact solution for an A and b that differ from the given ones by about this
    /// share, in the Frobenius norm once the columns have one length (Karlson and Waldén, 1997,
    /// doi:10.1007/BF02510356). It is measured on the result, and is the worst of all.
    pub backward_error: f64,
    /// What that allows the relative error of an x to be, to first order, and at most 1. It errs
    /// high. `None` where the route does not find the condition number.
    pub error: Option<f64>,
    /// Whether the backward error met the tolerance.
    pub converged: bool,
    /// The route that gave the result.
    pub route: LeastSquaresRoute,
    /// How often A was read.
    pub passes: usize,
}

impl LeastSquaresSolution {
    /// What to tell the user if the tolerance was missed.
    pub fn warning(&self) -> Option<String> {
        (!self.converged).then(|| {
            format!(
                "the iteration stopped after {} passes at a backward error of {:.1e}, above the \
                 tolerance, so x may be far off; allow more passes if that was the limit, or else add \
                 a ridge, or let a matrix that was read in passes be held in memory",
                self.passes, self.backward_error
            )
        })
    }
}

impl<'a> LeastSquares<'a> {
    /// Plain least squares, to the rounding level.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds λ‖x‖² to what is minimised, as scikit-learn's `alpha` does. The default is 0.
    pub fn ridge(self, lambda: f64) -> Self {
        Self { ridge: lambda, ..self }
    }

    /// Stops at this backward error, where the default goes on to the rounding level.
    pub fn tolerance(self, backward_error: f64) -> Self {
        Self { tolerance: Some(backward_error), ..self }
    }

    /// Takes singular values of A below this share of the largest for zero, as NumPy's `rcond`
    /// does. It needs the route [`Qr`](LeastSquaresRoute::Qr).
    ///
    /// By default the share is max(m, n)·ε and at most 2.3e-13, once the columns have one length.
    pub fn cutoff(self, share: f64) -> Self {
        Self { cutoff: Some(share), ..self }
    }

    /// Limits the reads of A. The default is 20,000 in memory, and otherwise 500.
    pub fn max_passes(self, passes: usize) -> Self {
        Self { most_passes: Some(passes), ..self }
    }

    /// The seed of the sketch.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports rows and passes.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Tries this route first, whatever it costs.
    #[doc(hidden)]
    pub fn route(self, route: LeastSquaresRoute) -> Self {
        Self { route: Some(route), ..self }
    }

    /// Solves for each column of `b`. `a` is dense or sparse, and of any shape.
    pub fn run<T: Real>(
        &self,
        a: &dyn AsMatrix<T>,
        b: ArrayView2<'_, f64>,
    ) -> Result<LeastSquaresSolution> {
        self.check()?;
        let a = Stored::new(a.as_matrix())?;
        Error::check_size("the number of rows of the right-hand side", a.size().0, b.nrows())?;
        if let Some(occupied) = Occupied::of(a.view(), 1)? {
            a.view().validate()?;
            let found = self.run(&occupied.matrix, b)?;
            let rank = if self.ridge > 0.0 { Some(a.size().1) } else { found.rank };
            return Ok(LeastSquaresSolution { x: occupied.spread(found.x.view())?, rank, ..found });
        }
        let chunk = Chunk::new(0, a.view(), Some(b.view()));
        routes::solve(self, &chunk, Some(chunk))
    }

    /// [`Self::run`] for rows that come in chunks, with b as their targets.
    #[doc(hidden)]
    pub fn of_chunks(&self, chunks: &dyn Chunks) -> Result<LeastSquaresSolution> {
        self.check()?;
        routes::solve(self, chunks, None)
    }

    /// [`Self::run`] by conjugate gradients, given the moments of A and of b.
    #[doc(hidden)]
    pub fn of_residuals(
        &self,
        source: &dyn Residuals,
        [a, b]: [&Moments; 2],
    ) -> Result<LeastSquaresSolution> {
        self.check()?;
        routes::iterate(&refine::System::new(self, source, [a, b], false), None)
    }

    fn check(&self) -> Result<()> {
        if !(self.ridge >= 0.0 && self.ridge.is_finite()) {
            return Err(Error::invalid("the ridge", self.ridge, "finite and at least 0"));
        }
        if let Some(tolerance) = self.tolerance.filter(|&share| !(share > 0.0 && share < 1.0)) {
            return Err(Error::invalid("the tolerance", tolerance, "above 0 and below 1"));
        }
        if let Some(cutoff) = self.cutoff.filter(|share| !(0.0..1.0).contains(share)) {
            return Err(Error::invalid("the cutoff", cutoff, "at least 0 and below 1"));
        }
        match self.most_passes {
            Some(passes @ ..4) => Err(Error::invalid("the limit on passes", passes, "at least 4")),
            _ => Ok(()),
        }
    }
}
