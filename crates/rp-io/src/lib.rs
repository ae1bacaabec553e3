#![doc = include_str!("../README.md")]

mod binary;
mod buffer;
mod error;
mod format;
mod input;
mod loaded;
mod options;
mod reader;
mod text;
mod triplets;
mod write;

pub use error::{Error, Place, Result};
pub use format::Format;
pub use options::ReadOptions;
pub use reader::{Precision, Reader, read};
pub use write::{Writer, write, write_atomic};
