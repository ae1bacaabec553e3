//! The errors that every `rp` crate can return.

use std::fmt::Display;

/// A result whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a computation was refused or did not finish.
///
/// Rows and columns count from 0, in the fields and in the messages.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is outside its range.
    #[error("{name} is {value}, but must be {requirement}")]
    InvalidParameter {
        /// The parameter.
        name: &'static str,
        /// What was given.
        value: String,
        /// What is allowed.
        requirement: String,
    },

    /// Two sizes that must agree do not.
    #[error("{what} is {found}, but {expected} was expected")]
    SizeMismatch {
        /// Which size.
        what: &'static str,
        /// The size that would fit.
        expected: usize,
        /// The size that was given.
        found: usize,
    },

    /// A matrix has no rows or no columns.
    #[error("the input is empty: it has {rows} rows and {cols} columns")]
    Empty {
        /// Its rows.
        rows: usize,
        /// Its columns.
        cols: usize,
    },

    /// A matrix holds NaN or an infinity.
    #[error(
        "the value at row {row}, column {col} (counting from 0) is {value}; values must be finite"
    )]
    NonFinite {
        /// The first row with such a value.
        row: usize,
        /// Its first such column.
        col: usize,
        /// The value, or the offending part of a complex one.
        value: f64,
    },

    /// The input is finite but the result is not.
    #[error("the result overflows {precision}; scale the input down")]
    Overflow {
        /// `"f32"` or `"f64"`.
        precision: &'static str,
    },

    /// An accuracy was asked for that no reduction gives.
    #[error(
        "{target} needs {needed} columns, but the input has only {available}; \
         allow a larger error or choose the number of columns directly"
    )]
    NoReduction {
        /// The accuracy that was asked for.
        target: String,
        /// The columns that it takes.
        needed: u64,
        /// The columns of the input.
        available: usize,
    },

    /// The work cannot fit in memory.
    #[error("{what} would need {} of memory, more than is available", Bytes(*bytes))]
    OutOfMemory {
        /// What was to be allocated.
        what: String,
        /// Its size.
        bytes: u128,
    },

    /// A dense decomposition failed.
    #[error("the {what} of a {rows} × {cols} matrix did not converge")]
    NoConvergence {
        /// The decomposition.
        what: &'static str,
        /// The rows of its input.
        rows: usize,
        /// The columns of its input.
        cols: usize,
    },

    /// The [`Progress`](crate::Progress) callback asked to stop.
    #[error("cancelled")]
    Cancelled,

    /// The caller's own [`Operator`](crate::Operator) or
    /// [`Projection`](crate::Projection) failed.
    #[error(transparent)]
    External(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// An [`Error::InvalidParameter`]. `requirement` completes "must be …".
    #[cold]
    #[inline(never)]
    pub fn invalid(name: &'static str, value: impl Display, requirement: impl Display) -> Self {
        Self::InvalidParameter {
            name,
            value: value.to_string(),
            requirement: requirement.to_string(),
        }
    }

    /// Returns an [`Error::SizeMismatch`] unless the two sizes agree.
    #[doc(hidden)]
    pub fn check_size(what: &'static str, expected: usize, found: usize) -> Result<()> {
        if expected == found { Ok(()) } else { Err(Self::SizeMismatch { what, expected, found }) }
    }

    /// Returns an [`Error::InvalidParameter`] unless `1 <= value <= most`.
    #[doc(hidden)]
    pub fn check_count(name: &'static str, value: usize, most: usize) -> Result<()> {
        match value {
            0 => Err(Self::invalid(name, value, "at least 1")),
            _ if value > most => Err(Self::invalid(name, value, format_args!("at most {most}"))),
            _ => Ok(()),
        }
    }

    /// Restates an error about a chunk that began at `first_row` of a larger
    /// matrix as an error about that matrix.
    #[must_use]
    pub fn offset_rows(mut self, first_row: usize) -> Self {
        if let Self::NonFinite { row, .. } = &mut self {
            *row += first_row;
        }
        self
    }
}

struct Bytes(u128);

impl Display for Bytes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const UNITS: [&str; 7] = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
        let unit = (self.0.max(1).ilog2() as usize / 10).min(UNITS.len() - 1);
        write!(f, "{:.1} {}", self.0 as f64 / 1024f64.powi(unit as i32), UNITS[unit])
    }
}
