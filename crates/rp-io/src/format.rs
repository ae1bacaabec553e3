//! The formats, and how to tell them apart.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Fault, Outcome};
use crate::{binary, text};

/// A kind of matrix file. Any of them may be gzipped.
///
/// `Display` and `FromStr` use the variant's name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// One NumPy array.
    Npy,
    /// An archive of NumPy arrays, or a SciPy sparse matrix.
    Npz,
    /// A table. Read with commas, semicolons, tabs or spaces; written with commas.
    Csv,
    /// A table. Read with tabs or spaces; written with tabs.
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
}

/// Each format's extensions. The first is also its name.
const EXTENSIONS: [(Format, &[&str]); 9] = [
    (Format::Npy, &["npy"]),
    (Format::Npz, &["npz"]),
    (Format::Csv, &["csv"]),
    (Format::Tsv, &["tsv", "tab"]),
    (Format::Mtx, &["mtx", "mm"]),
    (Format::Svmlight, &["svmlight", "svm", "libsvm"]),
    (Format::Idx, &["idx"]),
    (Format::Fvecs, &["fvecs"]),
    (Format::Edges, &["edges", "edgelist"]),
];

pub(crate) fn names() -> String {
    EXTENSIONS.map(|(_, extensions)| extensions[0]).join(", ")
}

pub(crate) fn has_gzip_name(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

impl Format {
    /// The format that the extension names, looking behind a `.gz`.
    pub(crate) fn from_path(path: &Path) -> Option<Self> {
        let name = if has_gzip_name(path) { Path::new(path.file_stem()?) } else { path };
        name.extension()?.to_str()?.parse().ok()
    }

    /// The format of a file that begins with `start`.
    pub(crate) fn from_content(start: &[u8]) -> Outcome<Self> {
        if start.starts_with(binary::npy::MAGIC) {
            Ok(Self::Npy)
        } else if start.starts_with(b"PK\x03\x04") {
            Ok(Self::Npz)
        } else if binary::idx::has_magic(start) {
            Ok(Self::Idx)
        } else if text::is_binary(start) {
            let cause = format!("neither the name nor the first bytes show a format ({})", names());
            Err(Fault::ambiguous("format", cause))
        } else if text::mtx::has_banner(start) {
            Ok(Self::Mtx)
        } else if text::svmlight::is_likely(start) {
            Ok(Self::Svmlight)
        } else {
            Ok(Self::Csv)
        }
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
