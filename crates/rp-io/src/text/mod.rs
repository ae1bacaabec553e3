//! Readers of the text formats.
//!
//! `lines` turns bytes into lines and spreads them over threads, so that each
//! format only says what one line means.

pub(crate) mod edges;
mod fields;
mod layout;
mod lines;
pub(crate) mod mtx;
pub(crate) mod svmlight;
pub(crate) mod table;
mod words;

pub(crate) use lines::is_binary;
