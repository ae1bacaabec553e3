//! The table of formats. A new one takes a file, a variant of [`Format`] and a row here.

use std::fmt::{self, Display};
use std::path::Path;
use std::str::FromStr;

use crate::binary::{cifar, idx, npy, npz, safetensors, vecs, xlsx};
use crate::error::{Error, Outcome};
use crate::format::{self, Format};
use crate::graph::{edges, gexf, gml, graphml, metis, pajek};
use crate::input::Input;
use crate::source::{Opened, Request};
use crate::text::lines::Lines;
use crate::text::{glove, jsonl, mtx, svmlight, table, word2vec};

/// The reader of a binary format.
#[derive(Clone, Copy)]
pub(crate) struct BinaryReader {
    /// Whether a file that begins with these bytes is in the format.
    pub(crate) claims: fn(&[u8], Request<'_>) -> bool,
    pub(crate) open: fn(Input, Request<'_>) -> Outcome<Opened>,
}

/// The reader of a text format.
#[derive(Clone, Copy)]
pub(crate) struct TextReader {
    /// Whether the file is in the format. It only peeks at the lines.
    pub(crate) claims: fn(&mut Lines, Request<'_>) -> Outcome<bool>,
    pub(crate) open: fn(Lines, Request<'_>) -> Outcome<Opened>,
}

pub(crate) struct Entry {
    pub(crate) format: Format,
    /// The first is also the format's name.
    extensions: &'static [&'static str],
    pub(crate) binary: Option<BinaryReader>,
    pub(crate) text: Option<TextReader>,
    /// Whether the matrix is the adjacency matrix of the edges that the file lists.
    pub(crate) is_graph: bool,
}

const fn entry(format: Format, extensions: &'static [&'static str]) -> Entry {
    Entry { format, extensions, binary: None, text: None, is_graph: false }
}

impl Entry {
    const fn binary(
        self,
        claims: fn(&[u8], Request<'_>) -> bool,
        open: fn(Input, Request<'_>) -> Outcome<Opened>,
    ) -> Self {
        Self { binary: Some(BinaryReader { claims, open }), ..self }
    }

    const fn text(
        self,
        claims: fn(&mut Lines, Request<'_>) -> Outcome<bool>,
        open: fn(Lines, Request<'_>) -> Outcome<Opened>,
    ) -> Self {
        Self { text: Some(TextReader { claims, open }), ..self }
    }

    const fn graph(self) -> Self {
        Self { is_graph: true, ..self }
    }
}

/// The binary readers are asked first, and then the text readers, each from the
/// top down. So a format with a signature stands above those that are guessed.
pub(crate) static FORMATS: &[Entry] = &[
    entry(Format::Npy, &["npy"]).binary(npy::claims, npy::open),
    entry(Format::Xlsx, &["xlsx", "xlsm"]).binary(xlsx::claims, xlsx::open),
    entry(Format::Npz, &["npz"]).binary(npz::claims, npz::open),
    entry(Format::Parquet, &["parquet", "pq"]).binary(is_parquet, open_parquet),
    entry(Format::Safetensors, &["safetensors"]).binary(safetensors::claims, safetensors::open),
    entry(Format::Fvecs, &["fvecs"]).binary(|_, _| false, vecs::open_fvecs),
    entry(Format::Ivecs, &["ivecs"]).binary(|_, _| false, vecs::open_ivecs),
    entry(Format::Bvecs, &["bvecs"]).binary(|_, _| false, vecs::open_bvecs),
    entry(Format::Idx, &["idx"]).binary(idx::claims, idx::open),
    entry(Format::Mtx, &["mtx", "mm"]).text(mtx::claims, mtx::open),
    entry(Format::Graphml, &["graphml"]).text(graphml::claims, graphml::open).graph(),
    entry(Format::Gexf, &["gexf"]).text(gexf::claims, gexf::open).graph(),
    entry(Format::Gml, &["gml"]).text(gml::claims, gml::open).graph(),
    entry(Format::Pajek, &["pajek", "net", "paj"]).text(pajek::claims, pajek::open).graph(),
    entry(Format::Jsonl, &["jsonl", "ndjson"]).text(jsonl::claims, jsonl::open),
    entry(Format::Svmlight, &["svmlight", "svm", "libsvm"]).text(svmlight::claims, svmlight::open),
    entry(Format::Metis, &["metis", "graph"]).text(metis::claims, metis::open).graph(),
    entry(Format::Word2vec, &["word2vec", "vec"])
        .binary(word2vec::claims_binary, word2vec::open_binary)
        .text(word2vec::claims, word2vec::open),
    entry(Format::Glove, &["glove"])
        .binary(glove::claims_binary, glove::open_binary)
        .text(glove::claims, glove::open),
    entry(Format::Cifar, &["cifar"]).binary(cifar::claims, cifar::open),
    entry(Format::Edges, &["edges", "edgelist"]).text(edges::claims, edges::open).graph(),
    entry(Format::Csv, &["csv"]).text(|_, _| Ok(true), table::open),
    entry(Format::Tsv, &["tsv", "tab"]).text(|_, _| Ok(true), table::open),
];

fn is_parquet(start: &[u8], _: Request<'_>) -> bool {
    start.starts_with(b"PAR1\x15")
}

#[cfg(feature = "parquet")]
use crate::parquet::open as open_parquet;

#[cfg(not(feature = "parquet"))]
fn open_parquet(_: Input, _: Request<'_>) -> Outcome<Opened> {
    Err(crate::error::Fault::needs_feature("parquet"))
}

/// The name of each format.
pub(crate) fn names() -> String {
    FORMATS.iter().map(|entry| entry.extensions[0]).collect::<Vec<_>>().join(", ")
}

impl Format {
    pub(crate) fn entry(self) -> &'static Entry {
        FORMATS.iter().find(|entry| entry.format == self).expect("every format has a row")
    }

    /// The format that the extension names.
    #[doc(hidden)]
    pub fn from_path(path: &Path) -> Option<Self> {
        format::unpacked_name(path).extension()?.to_str()?.parse().ok()
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let is_called = |known: &&str| known.eq_ignore_ascii_case(name);
        let entry = FORMATS.iter().find(|entry| entry.extensions.iter().any(is_called));
        let unknown = || Error::UnknownFormat { name: name.to_owned(), known: names() };
        entry.map(|entry| entry.format).ok_or_else(unknown)
    }
}

impl Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.entry().extensions[0])
    }
}
