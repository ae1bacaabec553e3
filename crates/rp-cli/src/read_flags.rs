//! The flags that say how to read a file.

use clap::{Args, ValueEnum};
use rp_io::{Format, ReadOptions, Symmetrize};

use crate::flags::choice;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Precision {
    F32,
    F64,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the input")]
pub(crate) struct ReadFlags {
    /// The format, whatever the file is called: npy, npz, csv, tsv, xlsx, parquet, jsonl, safetensors, word2vec, glove, fvecs, ivecs, bvecs, idx, cifar, mtx, svmlight, edges, metis, pajek, gml, graphml or gexf
    #[arg(long)]
    format: Option<Format>,

    /// The precision to work in [default: f32 where that holds the file's values exactly]
    #[arg(long)]
    pub(crate) precision: Option<Precision>,

    /// The array, tensor, sheet or column of lists to read, where a file has several
    #[arg(long, value_name = "NAME")]
    member: Option<String>,

    /// The column of labels, by name or by number from 1; it is no part of the matrix
    #[arg(long, value_name = "COLUMN")]
    pub(crate) label: Option<String>,

    /// A column to leave out; may be repeated
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,

    /// The first line names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,

    /// The first line is data
    #[arg(long)]
    no_header: bool,

    /// The first column names the rows
    #[arg(long, conflicts_with = "no_row_names")]
    row_names: bool,

    /// The first column is data
    #[arg(long)]
    no_row_names: bool,

    /// The character between fields, or `tab` or `space`
    #[arg(long, value_name = "CHARACTER", value_parser = separator)]
    separator: Option<char>,

    /// 1,5 is one and a half
    #[arg(long, conflicts_with = "decimal_point")]
    decimal_comma: bool,

    /// 1.5 is one and a half
    #[arg(long)]
    decimal_point: bool,

    /// The encoding of text without a byte-order mark, such as windows-1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// Lines to drop from the top
    #[arg(long, value_name = "N")]
    skip_lines: Option<usize>,

    /// Lines that begin with # or % are comments, even if they look like rows
    #[arg(long, conflicts_with = "no_comments")]
    comments: bool,

    /// Lines that begin with # or % are data
    #[arg(long)]
    no_comments: bool,

    /// The column or attribute that holds the weights of edges, or the ratings
    #[arg(long, value_name = "COLUMN")]
    weight: Option<String>,

    /// Make a directed graph undirected, joining the two directions of each edge in this way
    #[arg(long, value_name = "RULE", value_parser = choice::<Symmetrize>(Symmetrize::NAMES.iter().copied()))]
    symmetrize: Option<Symmetrize>,

    /// svmlight indices count from 0
    #[arg(long, conflicts_with = "one_based")]
    zero_based: bool,

    /// svmlight indices count from 1
    #[arg(long)]
    one_based: bool,
}

fn separator(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "expected one character, `tab` or `space`"),
    }
}

impl ReadFlags {
    /// For the command's main input.
    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = self.text_options();
        options = given(options, self.format, ReadOptions::format);
        options = given(options, self.member.as_deref(), ReadOptions::member);
        options = given(options, self.label.as_deref(), ReadOptions::label);
        options = given(options, self.separator, ReadOptions::separator);
        options = given(options, self.skip_lines, ReadOptions::skip_lines);
        options = given(options, either(self.row_names, self.no_row_names), ReadOptions::row_names);
        options = given(options, self.weight.as_deref(), ReadOptions::weight);
        options = given(options, self.symmetrize, ReadOptions::symmetrize);
        self.ignore.iter().fold(options, |options, column| options.ignore(column))
    }

    /// For a further input: only what is likely to hold for all of a user's files.
    pub(crate) fn text_options(&self) -> ReadOptions {
        let mut options =
            given(ReadOptions::new(), self.encoding.as_deref(), ReadOptions::encoding);
        options = given(options, either(self.header, self.no_header), ReadOptions::header);
        options = given(
            options,
            either(self.decimal_comma, self.decimal_point),
            ReadOptions::decimal_comma,
        );
        options = given(options, either(self.comments, self.no_comments), ReadOptions::comments);
        given(options, either(self.zero_based, self.one_based), ReadOptions::zero_based)
    }
}

fn either(yes: bool, no: bool) -> Option<bool> {
    (yes || no).then_some(yes)
}

/// Applies a builder's `setter` if its flag was given.
pub(crate) fn given<B, V>(builder: B, flag: Option<V>, setter: impl FnOnce(B, V) -> B) -> B {
    match flag {
        Some(value) => setter(builder, value),
        None => builder,
    }
}
