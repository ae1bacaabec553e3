//! Readers of the text formats.
//!
//! `lines` turns bytes into lines and spreads them over threads, so that each
//! format only says what one line means; `skipped` counts the lines that hold no
//! data. A table is worked out from its first lines: `sample` finds the separator,
//! `heading` the title and the header, `preamble` rows of numbers that are no data,
//! `columns` what each column holds, and `layout` puts these together.
//! `pairs` does the same for edges and ratings.

pub(crate) mod cells;
mod columns;
mod document;
pub(crate) mod encoding;
pub(crate) mod fields;
pub(crate) mod flaw;
pub(crate) mod glove;
mod header_row;
mod heading;
pub(crate) mod jsonl;
pub(crate) mod labels;
mod layout;
pub(crate) mod lines;
mod lists;
pub(crate) mod mtx;
mod mtx_header;
pub(crate) mod pairs;
mod preamble;
mod quotes;
mod row;
mod sample;
mod skipped;
mod stream;
pub(crate) mod svmlight;
pub(crate) mod table;
pub(crate) mod word2vec;
pub(crate) mod words;
