//! Why an entropy was not computed.

use std::fmt::Display;

/// A result whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a matrix is not a density matrix, or an estimate could not be made.
///
/// Rows and columns count from 0.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A bad parameter or entry, a lack of memory, or a cancellation.
    #[error(transparent)]
    Core(#[from] rp_core::Error),

    /// The matrix is not square.
    #[error("the matrix has {rows} rows and {cols} columns, but must be square")]
    NotSquare {
        /// Its rows.
        rows: usize,
        /// Its columns.
        cols: usize,
    },

    /// An entry is not the conjugate of its mirror image.
    #[error(
        "the matrix is not symmetric (Hermitian): the entries at ({row}, {col}) and \
         ({col}, {row}), counting from 0, are {entry} and {mirror}"
    )]
    NotHermitian {
        /// The row of the entry.
        row: usize,
        /// Its column.
        col: usize,
        /// Its value.
        entry: String,
        /// The value at (`col`, `row`).
        mirror: String,
    },

    /// The products of an operator are not those of a Hermitian matrix.
    #[error(
        "the operator is not symmetric (Hermitian): for two test vectors, ⟨x, Ay⟩ and ⟨Ax, y⟩ \
         differ by {difference:.1e} of their typical size"
    )]
    OperatorNotHermitian {
        /// The relative difference.
        difference: f64,
    },

    /// The trace is not 1.
    #[error(
        "the trace is {trace}, but a density matrix has trace 1; \
         normalize the matrix (--normalize on the command line)"
    )]
    Trace {
        /// The trace.
        trace: f64,
    },

    /// The products of an operator contradict the trace that was stated for it.
    #[error(
        "the trace of the operator was given as {stated}, but is about {measured:.3e}; \
         give the exact trace, or normalize to have it estimated"
    )]
    OperatorTrace {
        /// What the caller said.
        stated: f64,
        /// What the products show.
        measured: f64,
    },

    /// An eigenvalue is negative by more than rounding explains.
    #[error(
        "the matrix has a negative eigenvalue, {at_most:.3e} or lower, \
         but a density matrix is positive semidefinite"
    )]
    NegativeEigenvalue {
        /// The smallest eigenvalue is at most this. It refers to the matrix
        /// divided by its trace, if that is positive.
        at_most: f64,
    },

    /// A cross or relative entropy is infinite, since the support of σ does not hold that of ρ.
    #[error(
        "the result is infinite: the second matrix does not have full rank, and the first has \
         weight where its eigenvalue is {at_most:.3e} or lower, which is zero to working precision"
    )]
    NotFullRank {
        /// Its smallest eigenvalue is at most this.
        at_most: f64,
    },

    /// A series was asked to cover less than the spectrum.
    #[error(
        "the series diverges: the bound on the spectrum is {bound:.6e}, \
         but the matrix has an eigenvalue of {at_least:.6e} or more"
    )]
    Diverges {
        /// The bound u.
        bound: f64,
        /// The largest eigenvalue is at least this.
        at_least: f64,
    },

    /// Two estimates are not parts of one computation.
    #[error("the estimates cannot be merged: {reason}")]
    Merge {
        /// How they disagree.
        reason: String,
    },

    /// A term of a sum of Pauli strings is malformed, or makes the sum non-Hermitian.
    #[error("{place} {problem}")]
    PauliTerm {
        /// Its line in a text, or its number in a list.
        place: String,
        /// What is wrong with it.
        problem: String,
    },

    /// The function of a spectral sum has no finite value at a point among the eigenvalues.
    #[error(
        "the function is {value:e} at {at:.6e}, which lies among the eigenvalues; \
         it must be finite from the lowest to the highest, and at most 1e100"
    )]
    Undefined {
        /// The point.
        at: f64,
        /// The function there.
        value: f64,
    },

    /// The matrix of a log-determinant is not positive definite.
    #[error(
        "the matrix is {}, but a log-determinant needs it positive definite",
        if *singular { "singular to working precision" } else { "indefinite or negative" }
    )]
    NotPositiveDefinite {
        /// Whether the lowest eigenvalue that was met is zero, and not below.
        singular: bool,
    },
}

/// An invalid parameter. `requirement` completes "must be …".
pub(crate) fn invalid(name: &'static str, value: impl Display, requirement: impl Display) -> Error {
    rp_core::Error::invalid(name, value, requirement).into()
}

/// Refuses a `value` outside the open interval (0, 1), NaN included.
pub(crate) fn check_fraction(name: &'static str, value: f64) -> Result<()> {
    if 0.0 < value && value < 1.0 { Ok(()) } else { Err(invalid(name, value, "between 0 and 1")) }
}
