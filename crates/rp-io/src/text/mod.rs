//! Readers of the text formats.
//!
//! `lines` turns bytes into lines and spreads them over threads, so that each
//! format only says what one line means. A table is worked out from its first
//! lines: `sample` finds the separator, `heading` the title and the header, and
//! `layout` what each column holds.

pub(crate) mod cells;
pub(crate) mod edges;
pub(crate) mod encoding;
mod fields;
mod heading;
pub(crate) mod labels;
mod layout;
pub(crate) mod lines;
pub(crate) mod mtx;
mod quotes;
pub(crate) mod ratings;
mod row;
mod sample;
pub(crate) mod svmlight;
pub(crate) mod table;
mod words;
