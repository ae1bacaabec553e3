//! The formats, and how to tell them apart.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;

use crate::error::Error;

/// A kind of matrix file. Any of them may be compressed with gzip or bzip2.
///
/// `Display` and `FromStr` use the variant's name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// One NumPy array.
    Npy,
    /// An archive of NumPy arrays, or a SciPy sparse matrix.
    Npz,
    /// A table. Read with any separator; written with commas.
    Csv,
    /// A table. Read with any separator; written with tabs.
    Tsv,
    /// Matrix Market, dense or sparse.
    Mtx,
    /// The sparse rows of svmlight and LIBSVM.
    Svmlight,
    /// The arrays in which MNIST comes. Read only.
    Idx,
    /// Rows of `f32`, each after its length.
    Fvecs,
    /// An undirected graph, one edge per line, as its adjacency matrix. Read only.
    Edges,
    /// The binary batches of CIFAR-10 and CIFAR-100. Read only.
    Cifar,
    /// Parquet, with the cargo feature `parquet`. Read only.
    Parquet,
}

/// Each format's extensions. The first is also its name.
const EXTENSIONS: [(Format, &[&str]); 11] = [
    (Format::Npy, &["npy"]),
    (Format::Npz, &["npz"]),
    (Format::Csv, &["csv"]),
    (Format::Tsv, &["tsv", "tab"]),
    (Format::Mtx, &["mtx", "mm"]),
    (Format::Svmlight, &["svmlight", "svm", "libsvm"]),
    (Format::Idx, &["idx"]),
    (Format::Fvecs, &["fvecs"]),
    (Format::Edges, &["edges", "edgelist"]),
    (Format::Cifar, &["cifar"]),
    (Format::Parquet, &["parquet", "pq"]),
];

pub(crate) fn names() -> String {
    EXTENSIONS.map(|(_, extensions)| extensions[0]).join(", ")
}

pub(crate) fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// The name without a last `.gz` or `.bz2`.
pub(crate) fn unpacked_name(path: &Path) -> &Path {
    match path.file_stem() {
        Some(stem) if has_extension(path, "gz") || has_extension(path, "bz2") => Path::new(stem),
        _ => path,
    }
}

/// Whether the path stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Format {
    /// The format that the extension names.
    pub(crate) fn from_path(path: &Path) -> Option<Self> {
        unpacked_name(path).extension()?.to_str()?.parse().ok()
    }

    pub(crate) fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Mtx | Self::Svmlight | Self::Edges)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        EXTENSIONS
            .iter()
            .find(|(_, extensions)| extensions.iter().any(|known| known.eq_ignore_ascii_case(name)))
            .map(|&(format, _)| format)
            .ok_or_else(|| Error::UnknownFormat { name: name.to_owned() })
    }
}

impl Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, extensions) =
            EXTENSIONS.iter().find(|(format, _)| format == self).ok_or(fmt::Error)?;
        f.pad(extensions[0])
    }
}
