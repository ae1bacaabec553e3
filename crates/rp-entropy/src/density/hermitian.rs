//! Hermitian matrices that need not be states: Hamiltonians, Laplacians, precision matrices.

use std::fmt;

use rp_core::kernel::sparse_row;
use rp_core::numbers::pairwise_sum;
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Complex64, Matrix, MatrixView, Operator, Scalar};

use super::{Density, Source, Stored, Trace, check};
use crate::error::Result;
use crate::pauli::PauliSum;
use crate::sums::Known;

/// Mirrored entries may differ by this share of the largest, as rounding to `f32` makes them.
const SLACK: f64 = 1e-6;

/// A Hermitian matrix with any eigenvalues, in double precision.
///
/// It is what [`Estimator::thermal`](crate::Estimator::thermal),
/// [`spectral_sum`](crate::Estimator::spectral_sum) and
/// [`log_determinant`](crate::Estimator::log_determinant) take. Dense and CSR input is borrowed.
/// The constructors refuse input that is empty, not finite or not Hermitian.
///
/// ```
/// use rp_entropy::rp_core::ndarray::array;
/// use rp_entropy::{Error, Hermitian};
///
/// assert_eq!(Hermitian::real(&array![[0.0, -1.0], [-1.0, 0.0]])?.dim(), 2);
/// let skew = array![[0.0, 1.0], [-1.0, 0.0]];
/// assert!(matches!(Hermitian::real(&skew), Err(Error::NotHermitian { .. })));
/// # Ok::<(), Error>(())
/// ```
pub struct Hermitian<'a> {
    pub(crate) entries: Number<'a>,
    pub(crate) known: Known,
}

/// The matrix is that of the density before the division by its trace.
pub(crate) enum Number<'a> {
    Real(Density<'a, f64>),
    Complex(Density<'a, Complex64>),
}

fn undivided<T: Scalar>(source: Source<'_, T>, dim: usize) -> Density<'_, T> {
    Density { source, dim, trace: 1.0, purity: None }
}

fn checked<'a, T: Scalar<Real = f64>>(
    matrix: &'a dyn AsMatrix<T>,
) -> Result<(Density<'a, T>, Known)> {
    matrix.as_matrix().validate()?;
    let stored = Stored::by_rows(matrix.as_matrix())?;
    check::square(stored.view().shape())?;
    check::mirrored(stored.view(), SLACK * stored.largest()?)?;
    Ok(described(stored))
}

fn described<T: Scalar<Real = f64>>(stored: Stored<'_, T>) -> (Density<'_, T>, Known) {
    let (dim, moments) = (stored.view().shape().0, Some(moments(stored.view())));
    (undivided(Source::Matrix(stored), dim), Known { moments, floor: None })
}

/// The mean and the variance of the eigenvalues, from the entries.
fn moments<T: Scalar<Real = f64>>(matrix: MatrixView<'_, T>) -> [f64; 2] {
    let dim = matrix.shape().0;
    let row = |i: usize| -> (f64, f64) {
        let mut parts = (0.0, 0.0);
        let mut add = |j: usize, entry: &T| match i == j {
            true => parts.0 = entry.re(),
            false => parts.1 += entry.modulus_squared(),
        };
        match matrix {
            MatrixView::Dense(dense) => {
                let line = if dense.strides()[0] == 1 { dense.column(i) } else { dense.row(i) };
                line.iter().enumerate().for_each(|(j, entry)| add(j, entry));
            }
            MatrixView::Sparse(sparse) => {
                let (cols, entries) = sparse_row(&sparse, i);
                cols.iter().zip(entries).for_each(|(&j, entry)| add(j as usize, entry));
            }
        }
        parts
    };
    let (diagonal, mut squares): (Vec<f64>, Vec<f64>) =
        (0..dim).into_par_iter().with_min_len(256).results(row).into_iter().unzip();
    let mean = pairwise_sum(&diagonal) / dim as f64;
    squares.iter_mut().zip(diagonal).for_each(|(sum, entry)| *sum += (entry - mean).powi(2));
    [mean, pairwise_sum(&squares) / dim as f64]
}

fn of_operator<T: Scalar>(operator: &dyn Operator<T>) -> Result<Density<'_, T>> {
    let dim = check::square(operator.size())?;
    check::symmetry(operator, None)?;
    Ok(undivided(Source::Operator(operator, Trace::Exact), dim))
}

impl<'a> Hermitian<'a> {
    /// A dense or sparse symmetric matrix. Mirrored entries may differ by 10⁻⁶ of the largest.
    pub fn real(matrix: &'a dyn AsMatrix<f64>) -> Result<Self> {
        checked(matrix).map(|(entries, known)| Self { entries: Number::Real(entries), known })
    }

    /// The same for a complex matrix.
    pub fn complex(matrix: &'a dyn AsMatrix<Complex64>) -> Result<Self> {
        checked(matrix).map(|(entries, known)| Self { entries: Number::Complex(entries), known })
    }

    /// A symmetric operator, which sixteen products test.
    pub fn real_operator(operator: &'a dyn Operator<f64>) -> Result<Self> {
        Ok(Self { entries: Number::Real(of_operator(operator)?), known: Known::default() })
    }

    /// The same for a complex operator.
    pub fn complex_operator(operator: &'a dyn Operator<Complex64>) -> Result<Self> {
        Ok(Self { entries: Number::Complex(of_operator(operator)?), known: Known::default() })
    }

    /// A sum of Pauli strings. No matrix is stored, and a probe takes two vectors.
    pub fn pauli(sum: &PauliSum) -> Self {
        let (strands, dim) = (sum.strands(!sum.is_real()), 1 << sum.qubits());
        let entries = match sum.is_real() {
            true => Number::Real(undivided(Source::Pauli(strands), dim)),
            false => Number::Complex(undivided(Source::Pauli(strands), dim)),
        };
        Self { entries, known: Known { moments: Some(sum.moments()), floor: None } }
    }

    /// The Laplacian of a graph, read as [`Density::laplacian`] reads it. Its thermal entropy is
    /// the network entropy of De Domenico and Biamonte (2016, doi:10.1103/PhysRevX.6.041062),
    /// whose τ is β.
    pub fn laplacian(adjacency: &'a dyn AsMatrix<f64>) -> Result<Self> {
        Density::laplacian(adjacency).map(Self::of_graph)
    }

    /// The same with [`Density::normalized_laplacian`].
    pub fn normalized_laplacian(adjacency: &'a dyn AsMatrix<f64>) -> Result<Self> {
        Density::normalized_laplacian(adjacency).map(Self::of_graph)
    }

    fn of_graph(density: Density<'a, f64>) -> Self {
        let moments = density.source.stored().map(|stored| moments(stored.view()));
        Self { entries: Number::Real(density), known: Known { moments, floor: Some(0.0) } }
    }

    pub(crate) fn owning_real(matrix: Matrix<f64>) -> Self {
        let (entries, known) = described(Stored::Owned(matrix));
        Self { entries: Number::Real(entries), known }
    }

    pub(crate) fn owning_complex(matrix: Matrix<Complex64>) -> Self {
        let (entries, known) = described(Stored::Owned(matrix));
        Self { entries: Number::Complex(entries), known }
    }

    /// The number of rows.
    pub fn dim(&self) -> usize {
        match &self.entries {
            Number::Real(entries) => entries.dim,
            Number::Complex(entries) => entries.dim,
        }
    }
}

impl fmt::Debug for Hermitian<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hermitian").field("dim", &self.dim()).finish_non_exhaustive()
    }
}
