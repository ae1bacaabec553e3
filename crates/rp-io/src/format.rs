//! The formats, and what a file's name says. `registry` has the table of their readers.

use std::path::Path;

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
    /// Parquet, with the cargo feature `parquet`.
    Parquet,
    /// Rows of `i32`, each after its length. Read only.
    Ivecs,
    /// Rows of bytes, each after its length. Read only.
    Bvecs,
    /// One tensor of a safetensors file. Read only.
    Safetensors,
    /// The word vectors of word2vec, fastText and gensim, as text or binary. Read only.
    Word2vec,
    /// The word vectors of GloVe, as text or binary. Read only.
    Glove,
    /// JSON Lines: an object or an array for each row. Read only.
    Jsonl,
    /// One sheet of an Excel workbook, with the cargo feature `xlsx`. Read only.
    Xlsx,
    /// A graph in the format of METIS, as its adjacency matrix. Read only.
    Metis,
    /// A Pajek network, as its adjacency matrix. Read only.
    Pajek,
    /// A graph in GML, as its adjacency matrix. Read only.
    Gml,
    /// A graph in GraphML, as its adjacency matrix. Read only.
    Graphml,
    /// A graph in Gephi's GEXF, as its adjacency matrix. Read only.
    Gexf,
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

/// Whether the name ends in `.bin`, which several formats without a signature share.
pub(crate) fn is_bin(path: &Path) -> bool {
    has_extension(unpacked_name(path), "bin")
}
