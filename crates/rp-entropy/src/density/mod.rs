//! Density matrices: stored, derived from other data, or known by their products.

mod check;
mod graph;
mod hermitian;
mod mixture;
mod rho;

use std::fmt;

use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
pub(crate) use rp_core::numbers::epsilon;
use rp_core::operator::Stored;
use rp_core::{AsMatrix, InstructionSet, MatrixView, Operator, Scalar};

pub(crate) use self::check::{SLACK, check_smallest, probe_epsilon, sum_of_squares};
pub(crate) use self::graph::Graph;
pub use self::hermitian::Hermitian;
pub(crate) use self::hermitian::Number;
pub(crate) use self::mixture::Mixture;
pub(crate) use self::rho::{Form, Rho, Trace};
use crate::error::{Error, Result, invalid};
use crate::pauli::Strands;
use crate::similarity::KernelMatrix;

/// A density matrix ρ: Hermitian, positive semidefinite and of trace 1.
///
/// It borrows its data and divides by the trace on the fly, so dense and CSR
/// input is not copied. `T` is `f32`, `f64` or a complex form of either.
///
/// The constructors refuse input that is empty, not finite or not Hermitian.
/// Negative eigenvalues cannot be seen cheaply: a method refuses those it meets.
///
/// ```
/// use rp_entropy::rp_core::ndarray::array;
/// use rp_entropy::{Density, Error};
///
/// let matrix = array![[3.0, 1.0], [1.0, 1.0]];
/// assert!(matches!(Density::new(&matrix), Err(Error::Trace { .. })));
/// assert_eq!(Density::normalized(&matrix)?.purity(), Some(0.75));
/// # Ok::<(), Error>(())
/// ```
pub struct Density<'a, T: Scalar> {
    source: Source<'a, T>,
    dim: usize,
    trace: f64,
    purity: Option<f64>,
}

enum Source<'a, T: Scalar> {
    /// Dense, or sparse by rows.
    Matrix(Stored<'a, T>),
    /// This diagonal minus a dense matrix.
    Difference(Vec<T>, ArrayView2<'a, T>),
    /// X, standing for XXᴴ.
    Factor(Stored<'a, T>),
    Poisson,
    Operator(&'a dyn Operator<T>, Trace),
    /// A sparse Laplacian.
    Graph(Stored<'a, T>, Graph),
    Pauli(Strands),
    Kernel(KernelMatrix<T::Real>),
}

impl<'a, T: Scalar> Source<'a, T> {
    fn stored(&self) -> Option<&Stored<'a, T>> {
        if let Self::Matrix(stored) | Self::Graph(stored, _) = self { Some(stored) } else { None }
    }
}

impl<'a, T: Scalar> Density<'a, T> {
    /// A dense or sparse matrix whose trace is 1 to within 10⁻⁵.
    ///
    /// The checks read it once. Mirrored entries may differ by 10⁻⁵ of the largest
    /// diagonal entry, so that a matrix printed to six digits passes.
    pub fn new(matrix: &'a dyn AsMatrix<T>) -> Result<Self> {
        let density = Self::normalized(matrix)?;
        if (density.trace - 1.0).abs() > SLACK {
            return Err(Error::Trace { trace: density.trace });
        }
        Ok(density)
    }

    /// A dense or sparse positive semidefinite matrix, divided by its trace.
    pub fn normalized(matrix: &'a dyn AsMatrix<T>) -> Result<Self> {
        Self::of_matrix(Stored::by_rows(matrix.as_matrix())?)
    }

    pub(crate) fn of_matrix(stored: Stored<'a, T>) -> Result<Self> {
        let dim = check::square(stored.view().shape())?;
        let (trace, purity) = check::hermitian(stored.view())?;
        Ok(Self { source: Source::Matrix(stored), dim, trace, purity: Some(purity) })
    }

    /// The Gram matrix XXᴴ of the rows of `data`, divided by its trace.
    ///
    /// The data is not centred. XᴴX has the same entropy, and the methods work with
    /// whichever is smaller. See [`Estimate::effective_rank`](crate::Estimate::effective_rank).
    pub fn gram(data: &'a dyn AsMatrix<T>) -> Result<Self> {
        Self::of_factor(Stored::by_rows(data.as_matrix())?)
    }

    pub(crate) fn of_kernel(kernel: KernelMatrix<T::Real>) -> Self {
        let (dim, trace) = (kernel.dim(), kernel.dim() as f64);
        let purity = Some(kernel.squares / (trace * trace));
        Self { source: Source::Kernel(kernel), dim, trace, purity }
    }

    pub(crate) fn of_factor(factor: Stored<'a, T>) -> Result<Self> {
        let (dim, trace) = (factor.view().shape().0, check::squared_norm(factor.view())?);
        Ok(Self { source: Source::Factor(factor), dim, trace, purity: None })
    }

    /// The `dim × dim` matrix with 2 on the diagonal and −1 beside it, divided by
    /// its trace. Nothing is stored.
    pub fn poisson(dim: usize) -> Result<Self> {
        rp_core::Error::check_count("the dimension", dim, 1 << 40)?;
        let n = dim as f64;
        let purity = Some((6.0 * n - 2.0) / (4.0 * n * n));
        Ok(Self { source: Source::Poisson, dim, trace: 2.0 * n, purity })
    }

    /// A Hermitian positive semidefinite `operator`, divided by its `trace`.
    ///
    /// Sixteen products test that it is Hermitian and that the trace is roughly
    /// right. The estimates rely on the trace being exact, so each tests it further, as far
    /// as its budget allows: one that is off by 2% is refused, and usually by much less.
    pub fn from_operator(operator: &'a dyn Operator<T>, trace: f64) -> Result<Self> {
        let dim = check::square(operator.size())?;
        check::trace_in_range::<T>(trace)?;
        check::operator(operator, Some(trace))?;
        Ok(Self { source: Source::Operator(operator, Trace::Stated), dim, trace, purity: None })
    }

    /// A Hermitian positive semidefinite `operator`, divided by a trace that is not known.
    ///
    /// `Auto` and `Lanczos` estimate the trace from the same probes as the entropy, and the
    /// interval allows for that. It takes more probes than [`Self::from_operator`]. The
    /// other methods, and entropies of two matrices, spend a product on each row to find it.
    /// [`Self::trace`], and products with this as an operator, are only roughly to scale.
    pub fn normalized_operator(operator: &'a dyn Operator<T>) -> Result<Self> {
        let dim = check::square(operator.size())?;
        let trace = check::operator(operator, None)?;
        Ok(Self { source: Source::Operator(operator, Trace::Unknown), dim, trace, purity: None })
    }

    /// States tr ρ², where only the caller knows it. It saves most of the probes
    /// on many spectra, but must be exact: the estimates rely on it.
    pub fn with_purity(mut self, purity: f64) -> Result<Self> {
        if !((1.0 - SLACK) / self.dim as f64..=1.0 + SLACK).contains(&purity) {
            return Err(invalid("the purity", purity, format_args!("from 1/{} to 1", self.dim)));
        }
        if self.rho().knowledge == Trace::Unknown {
            return Err(invalid("the purity", purity, "left out where the trace is not known"));
        }
        self.purity = Some(purity);
        Ok(self)
    }

    /// The number of rows of ρ.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The trace by which the input is divided.
    pub fn trace(&self) -> f64 {
        self.trace
    }

    /// tr ρ², if it is known without products.
    pub fn purity(&self) -> Option<f64> {
        self.purity
    }

    pub(crate) fn rho(&self) -> Rho<'_, T> {
        let form = match &self.source {
            Source::Matrix(stored) | Source::Graph(stored, _) => match stored.view() {
                MatrixView::Dense(dense) => Form::Dense(dense),
                MatrixView::Sparse(sparse) => Form::Sparse(sparse),
            },
            Source::Difference(diagonal, dense) => Form::Difference(diagonal, dense.view()),
            Source::Factor(stored) => Form::Factor(stored.view()),
            Source::Poisson => Form::Poisson,
            Source::Operator(operator, _) => Form::Operator(*operator),
            Source::Pauli(strands) => Form::Pauli(strands),
            Source::Kernel(kernel) => Form::Kernel(kernel),
        };
        let knowledge =
            if let Source::Operator(_, known) = self.source { known } else { Trace::Exact };
        let graph = if let Source::Graph(_, graph) = &self.source { Some(graph) } else { None };
        Rho { form, dim: self.dim, trace: self.trace, knowledge, purity: self.purity, graph }
    }

    /// The matrix as it was before the division by its trace.
    pub(crate) fn undivided(&self) -> Rho<'_, T> {
        Rho { trace: 1.0, purity: None, ..self.rho() }
    }
}

impl<T: Scalar> Operator<T> for Density<'_, T> {
    fn size(&self) -> (usize, usize) {
        (self.dim, self.dim)
    }

    fn apply_into(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> rp_core::Result<()> {
        rp_core::Error::check_size("the length of the vectors", self.dim, x.nrows())?;
        rp_core::Error::check_size("the number of output rows", self.dim, out.nrows())?;
        rp_core::Error::check_size("the number of output columns", x.ncols(), out.ncols())?;
        out.assign(&self.rho().times(InstructionSet::current(), x)?);
        Ok(())
    }
}

impl<T: Scalar> fmt::Debug for Density<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Density")
            .field("dim", &self.dim)
            .field("trace", &self.trace)
            .field("purity", &self.purity)
            .finish_non_exhaustive()
    }
}
