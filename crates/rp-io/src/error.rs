//! What can go wrong with a file, and where.

use std::fmt::{self, Display};
use std::io;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file could not be read or written.
///
/// Each message is complete: it includes the file's name and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The system refused to read or write, or compressed data is damaged.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What was reported.
        cause: io::Error,
    },

    /// The file breaks its format, or cannot give or take what was asked for.
    #[error("{}{}: {cause}", path.display(), place.map_or(String::new(), |at| format!(", {at}")))]
    #[non_exhaustive]
    Invalid {
        /// The file.
        path: PathBuf,
        /// Where in it, if the fault has one place.
        place: Option<Place>,
        /// What is wrong.
        cause: String,
    },

    /// The file can be read in more than one way.
    #[error("{}: {cause}; the `{option}` option settles this", path.display())]
    #[non_exhaustive]
    Ambiguous {
        /// The file.
        path: PathBuf,
        /// What is in doubt.
        cause: String,
        /// The method of [`ReadOptions`](crate::ReadOptions) that settles it.
        option: &'static str,
    },

    /// The matrix does not fit in memory, or has the wrong size.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    Matrix {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        cause: rp_core::Error,
    },

    /// No [`Format`](crate::Format) has this name.
    #[error("`{name}` is not a format; the formats are {known}")]
    #[non_exhaustive]
    UnknownFormat {
        /// What was given.
        name: String,
        /// The names of the formats.
        known: String,
    },
}

/// A position in a file or in its matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A line of text, counting from 1.
    Line(u64),
    /// A field of a line of text.
    Field {
        /// The line, counting from 1.
        line: u64,
        /// The field, counting from 1.
        column: usize,
    },
    /// An offset from 0, after any decompression.
    Byte(u64),
    /// An entry of the matrix.
    Entry {
        /// The row, counting from 0.
        row: usize,
        /// The column, counting from 0.
        col: usize,
    },
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Field { line, column } => write!(f, "line {line}, column {column}"),
            Self::Byte(byte) => write!(f, "byte {byte}"),
            Self::Entry { row, col } => write!(f, "row {row}, column {col} (counting from 0)"),
        }
    }
}

/// The result of code that does not know the file's name.
pub(crate) type Outcome<T> = Result<T, Fault>;

/// An [`Error`] that still lacks the file's name.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    Invalid(Option<Place>, String),
    Ambiguous {
        cause: String,
        option: &'static str,
    },
    /// The file is sound but empty, which is no fault in one of several shards.
    NoRows(Option<Place>, String),
    Matrix(rp_core::Error),
    /// The fault of a shard, which keeps that shard's name.
    Named(Box<Error>),
}

impl Fault {
    #[cold]
    pub(crate) fn new(cause: impl Display) -> Self {
        Self::Invalid(None, cause.to_string())
    }

    #[cold]
    pub(crate) fn at(place: Place, cause: impl Display) -> Self {
        Self::Invalid(Some(place), cause.to_string())
    }

    pub(crate) fn ambiguous(option: &'static str, cause: impl Display) -> Self {
        Self::Ambiguous { cause: cause.to_string(), option }
    }

    #[cfg(not(all(feature = "parquet", feature = "xlsx")))]
    pub(crate) fn needs_feature(feature: &str) -> Self {
        Self::new(format_args!(
            "this build lacks the format, which takes the cargo feature `{feature}`"
        ))
    }

    /// Blames the file `path`, whichever file the caller names later.
    pub(crate) fn of(self, path: &Path) -> Self {
        Self::Named(Box::new(self.in_file(path)))
    }

    pub(crate) fn in_file(self, path: &Path) -> Error {
        let path = path.to_owned();
        match self {
            Self::Io(cause) => Error::Io { path, cause },
            Self::Named(error) => *error,
            Self::Invalid(place, cause) | Self::NoRows(place, cause) => {
                Error::Invalid { path, place, cause }
            }
            Self::Ambiguous { cause, option } => Error::Ambiguous { path, cause, option },
            Self::Matrix(cause) => Error::Matrix { path, cause },
        }
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

impl From<rp_core::Error> for Fault {
    fn from(cause: rp_core::Error) -> Self {
        Self::Matrix(cause)
    }
}

impl From<zip::result::ZipError> for Fault {
    fn from(cause: zip::result::ZipError) -> Self {
        match cause {
            zip::result::ZipError::Io(cause) => Self::Io(cause),
            _ => Self::new(format_args!("not a whole .npz archive ({cause})")),
        }
    }
}

/// Bytes of a file in backticks, short and safe to print on a terminal.
pub(crate) fn quote(bytes: &[u8]) -> String {
    const MOST: usize = 40;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(MOST)]);
    let more = if bytes.len() > MOST { "…" } else { "" };
    format!("`{}{more}`", text.replace(char::is_control, " "))
}

/// The first few of `items`, and how many are left.
pub(crate) fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 8;
    let left = items.len().saturating_sub(MOST);
    let shown = items.take(MOST).collect::<Vec<_>>().join(", ");
    if left == 0 { shown } else { format!("{shown} and {left} more") }
}

/// `1 line` or `2 lines`.
pub(crate) fn count(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Runs another crate's decoder, which may panic on a damaged `kind` of file.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(crate) fn guarded<R>(kind: &str, work: impl FnOnce() -> Outcome<R>) -> Outcome<R> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Fault::new(format_args!("the {kind} is damaged"))))
}
