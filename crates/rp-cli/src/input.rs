//! Opening the files that a command reads.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::{Args, ValueEnum};
use rp_classical::codes::Codes;
use rp_core::ndarray::Array1;
use rp_core::{AsMatrix, Matrix, Scalar};
use rp_io::{Format, Notes, ReadOptions, Reader};
use rp_recipe::Recipe;

use crate::console::Console;

/// Bytes of values in one chunk. Two chunks and their results are held at once.
const CHUNK_BYTES: usize = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Precision {
    F32,
    F64,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the input")]
pub(crate) struct ReadFlags {
    /// The format, whatever the file is called: npy, npz, csv, tsv, mtx, svmlight, idx, fvecs, edges, cifar or parquet
    #[arg(long)]
    format: Option<Format>,

    /// The precision to work in [default: f32 where that holds the file's values exactly]
    #[arg(long)]
    precision: Option<Precision>,

    /// The array to read from an .npz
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
        given(options, either(self.zero_based, self.one_based), ReadOptions::zero_based)
    }

    pub(crate) fn open(&self, path: &Path) -> Result<Input> {
        self.open_with(path, self.options())
    }

    pub(crate) fn open_with(&self, path: &Path, options: ReadOptions) -> Result<Input> {
        let reader = Reader::open(path, &options)?;
        if reader.comment().is_some_and(|comment| comment.contains("rp-codes")) {
            bail!(
                "{}: these are packed codes, which only `rp search` and `rp eval` read",
                path.display()
            );
        }
        let single = match self.precision {
            Some(precision) => precision == Precision::F32,
            None => reader.precision() == rp_io::Precision::Single,
        };
        Ok(Input { path: path.to_owned(), options, reader, single })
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

/// Some rows of an input.
pub(crate) struct Chunk<T> {
    pub(crate) first_row: usize,
    pub(crate) points: Matrix<T>,
    pub(crate) notes: Notes,
}

pub(crate) struct Input {
    pub(crate) path: PathBuf,
    options: ReadOptions,
    pub(crate) reader: Reader,
    /// Whether to work in `f32`.
    pub(crate) single: bool,
}

impl Input {
    /// Names this file in an error about its contents.
    pub(crate) fn blame<R, E: Into<anyhow::Error>>(&self, outcome: Result<R, E>) -> Result<R> {
        outcome.map_err(|error| error.into().context(self.path.display().to_string()))
    }

    /// Whether it can be read a second time, as a pipe cannot.
    pub(crate) fn is_file(&self) -> bool {
        self.path != Path::new("-") && self.path.is_file()
    }

    pub(crate) fn reopen(&self) -> Result<Self> {
        let reader = Reader::open(&self.path, &self.options)?;
        Ok(Self {
            path: self.path.clone(),
            options: self.options.clone(),
            reader,
            single: self.single,
        })
    }

    pub(crate) fn describe(&self, rows: usize) -> String {
        format!(
            "{}: {rows} × {} ({})",
            self.path.display(),
            self.reader.cols(),
            self.reader.description()
        )
    }

    /// Every row; finite and at least one.
    pub(crate) fn whole<T: Scalar>(&mut self) -> Result<Matrix<T>> {
        let matrix = self.reader.read_all()?;
        self.blame(matrix.as_matrix().validate())?;
        Ok(matrix)
    }

    /// The file's one column, or one row.
    pub(crate) fn vector<T: Scalar>(&mut self) -> Result<Array1<T>> {
        let matrix = self.whole::<T>()?;
        match matrix.shape() {
            (1, _) | (_, 1) => Ok(matrix.into_dense()?.into_flat()),
            (rows, cols) => {
                bail!("{}: one column was expected, not {rows} × {cols}", self.path.display())
            }
        }
    }

    /// Calls `work` on each chunk while the next is read, and returns the rows.
    ///
    /// `width` is the columns of what `work` makes of a row.
    pub(crate) fn stream<T: Scalar>(
        &mut self,
        (console, stage): (&Console, &'static str),
        width: usize,
        work: &mut (dyn FnMut(Chunk<T>) -> Result<()> + Send),
    ) -> Result<usize> {
        let held = if self.reader.is_sparse() { width } else { width.max(self.reader.cols()) };
        let fitting = CHUNK_BYTES / size_of::<T>() / held.max(1);
        // Whole vector batches, even at twice the size.
        let step =
            if fitting >= 8 { (fitting / 16 * 16).clamp(16, 1 << 16) } else { fitting.max(1) };

        let (mut rows, mut waiting) = (0, None);
        loop {
            console.show(stage, self.reader.progress());
            let (worked, next) =
                rayon::join(|| waiting.map_or(Ok(()), &mut *work), || self.reader.next_chunk(step));
            worked?;
            let Some(points) = next? else { return Ok(rows) };
            let first_row = rows;
            rows += points.shape().0;
            waiting = Some(Chunk { first_row, points, notes: self.reader.take_notes() });
        }
    }

    /// Refuses an input that turned out to have no rows.
    pub(crate) fn require_rows(&self, rows: usize) -> Result<()> {
        let empty = rp_core::Error::Empty { rows, cols: self.reader.cols() };
        self.blame(if rows == 0 { Err(empty) } else { Ok(()) })
    }
}

/// Restates an error about a chunk as one about the file `path`.
pub(crate) fn in_chunk(
    path: &Path,
    first_row: usize,
    error: impl Into<rp_recipe::Error>,
) -> anyhow::Error {
    let error = match error.into() {
        rp_recipe::Error::Core(error) => error.offset_rows(first_row).into(),
        other => anyhow::Error::from(other),
    };
    error.context(path.display().to_string())
}

/// Reads a recipe or a model with `parse`.
pub(crate) fn saved<R, E>(path: &Path, parse: impl FnOnce(&str) -> Result<R, E>) -> Result<R>
where
    E: std::error::Error + Send + Sync + 'static,
{
    let text = std::fs::read_to_string(path).with_context(|| path.display().to_string())?;
    parse(text.trim_start_matches('\u{feff}')).with_context(|| path.display().to_string())
}

pub(crate) fn recipe(path: &Path) -> Result<Recipe> {
    saved(path, Recipe::from_json)
}

pub(crate) fn codes(path: &Path) -> Result<Codes> {
    let (bytes, comment) = rp_io::read_bytes(path)?;
    rp_recipe::codes_from_file(bytes, comment.as_deref())
        .with_context(|| path.display().to_string())
}

/// Refuses an input whose width is not the one that `source` was made for.
pub(crate) fn require_width(input: &Input, expected: usize, source: impl Display) -> Result<()> {
    let (path, found) = (input.path.display(), input.reader.cols());
    if found != expected {
        bail!(
            "{path} has {found} columns ({}), but {source} expects {expected}",
            input.reader.description()
        );
    }
    Ok(())
}
