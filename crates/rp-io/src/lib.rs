#![doc = include_str!("../README.md")]

mod binary;
mod buffer;
mod error;
mod format;
mod input;
mod labels;
mod loaded;
mod notes;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod picks;
mod reader;
mod source;
mod text;
mod triplets;
mod write;

pub use binary::npy::read_bytes;
pub use error::{Error, Place, Result};
pub use format::Format;
pub use labels::read_labels;
pub use notes::Notes;
pub use options::ReadOptions;
pub use reader::{Precision, Reader, read};
pub use text::ratings::{Rating, read_ratings};
pub use write::{BytesWriter, Writer, write, write_atomic};
