#![doc = include_str!("../README.md")]

mod binary;
mod buffer;
mod detect;
mod error;
mod foreign;
mod format;
mod gathered;
mod graph;
mod gzip;
mod input;
mod labels;
mod loaded;
mod mapped;
mod notes;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod picks;
mod plan;
mod precision;
mod ratings;
mod reader;
mod registry;
mod shards;
mod source;
mod symmetrize;
mod text;
mod triplets;
mod write;

pub use binary::npy::read_bytes;
pub use error::{Error, Place, Result};
pub use format::Format;
pub use graph::matching::match_nodes;
pub use labels::read_labels;
#[doc(hidden)]
pub use labels::{read_lines, scan_labels};
#[doc(hidden)]
pub use mapped::Mapped;
pub use notes::Notes;
pub use options::ReadOptions;
pub use precision::Precision;
pub use ratings::{Rating, read_ratings};
#[doc(hidden)]
pub use ratings::{rating_columns, read_ratings_described};
pub use reader::{Reader, read};
pub use symmetrize::Symmetrize;
pub use write::{BytesWriter, Transaction, Writer, write, write_atomic};
