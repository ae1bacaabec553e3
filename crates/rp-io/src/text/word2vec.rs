//! The word vectors of word2vec, fastText, gensim and node2vec.
//!
//! A line `ROWS COLUMNS` comes first. Each row is a token, a space and the values:
//! as text up to the end of the line, or as little-endian `f32`.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;

use rp_core::{Matrix, Scalar};

use super::encoding;
use super::flaw::Flaw;
use super::lines::Lines;
use super::stream::{ParsedRows, RowParser, TextSource};
use super::words::{self, Words};
use crate::binary::dtype::Dtype;
use crate::error::{Fault, Outcome, Place, quote};
use crate::input::Input;
use crate::source::{Opened, Outline, Request, Source};
use crate::{Format, Notes, Precision, ReadOptions, buffer};

/// The original tool cuts words at 100 bytes, but phrases and URLs are longer.
const LONGEST_TOKEN: u64 = 1 << 16;

/// The rows and the columns.
fn sizes(line: &[u8]) -> Option<(usize, usize)> {
    let mut words = Words::new(line);
    let mut size = || words.integer("a size", 1, u32::MAX.into()).ok().map(|size| size as usize);
    size().zip(size()).filter(|_| words.rest().is_empty())
}

/// Whether the caller has left open all that would make the file a table or a graph.
pub(super) fn may_be_guessed(request: Request<'_>) -> bool {
    let options = request.options;
    matches!(request.named, None | Some(Format::Word2vec | Format::Glove))
        && (options.separator, options.header, options.row_names) == (None, None, None)
        && options.label.iter().chain(&options.ignored).all(|column| column == "1")
        && !options.graph
}

/// Takes the tokens as a column of text, as labels or not at all, as `options` choose column 1.
/// As in other formats without a header, the name of a column has no effect.
pub(super) fn token_notes(options: &ReadOptions) -> Outcome<Notes> {
    let number = |column: &String| column.parse::<usize>().ok();
    if options.label.iter().chain(&options.ignored).filter_map(number).any(|column| column != 1) {
        return Err(Fault::new("of word vectors, only column 1, the token, can be left out"));
    }
    let is_label = options.label.as_ref().and_then(number).is_some();
    let is_kept = is_label || !options.ignored.iter().any(|column| number(column).is_some());
    Ok(Notes::with_columns(is_kept.then_some(None), is_label.then_some(0)))
}

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    let first = lines.peek(2, words::is_filled)?;
    let [sizes_line, row] = &first[..] else { return Ok(false) };
    let fields: Vec<_> =
        row.text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    // `5 1` above `2 3` is a table of two columns.
    let is_row =
        |(_, cols)| fields.len() == cols + 1 && (cols > 1 || words::number(fields[0]).is_none());
    Ok(may_be_guessed(request) && sizes(&sizes_line.text).is_some_and(is_row))
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let first = lines.next_content()?;
    let Some((rows, cols)) = first.as_ref().and_then(|line| sizes(&line.text)) else {
        let cause =
            "word2vec begins with the numbers of rows and columns; without them it is glove";
        return Err(Fault::at(Place::Line(first.map_or(1, |line| line.number)), cause));
    };
    open_rows(lines, Some(rows), cols, "word2vec, text", request.options)
}

/// `lines` stands at the first row.
pub(super) fn open_rows(
    mut lines: Lines,
    rows: Option<usize>,
    cols: usize,
    format: &str,
    options: &ReadOptions,
) -> Outcome<Opened> {
    // `#` and `%` are words like any other.
    lines.filter.comments.get_or_insert(false);
    let notes = token_notes(options)?;
    let parser = WordRows { rows, cols, keeps_tokens: notes.width() > 0 };
    let mut opened = Opened::new(TextSource::new(lines, parser), format!("{format}, with tokens"));
    opened.notes = notes;
    Ok(opened)
}

struct WordRows {
    rows: Option<usize>,
    cols: usize,
    keeps_tokens: bool,
}

/// The token, and what follows it. Quotes mean nothing here, and a token may hold spaces.
pub(super) fn split_token(line: &[u8]) -> (&[u8], Words<'_>) {
    let line = line.trim_ascii_end();
    let mut end = line.iter().position(|&byte| byte == b' ' || byte == b'\t').unwrap_or(line.len());
    loop {
        let values = Words::new(&line[end..]);
        let next = values.peek();
        if next.is_empty() || words::number(next).is_some() {
            return (&line[..end], values);
        }
        end = line.len() - values.rest().len() + next.len();
    }
}

impl RowParser for WordRows {
    fn cols(&self) -> usize {
        self.cols
    }

    fn parse(&self, line: &[u8], out: &mut ParsedRows) -> Result<(), Flaw> {
        let (token, mut values) = split_token(line);
        let start = out.values.len();
        while !values.rest().is_empty() {
            let index = out.values.len() - start + 1;
            out.values.push(values.number().map_err(|flaw| flaw.at(index))?);
        }
        let (found, cols) = (out.values.len() - start, self.cols);
        if found != cols {
            let cause =
                format!("{} has {found} values, but each row must have {cols}", quote(token));
            return Err(Flaw::new(cause));
        }
        // The original tool cuts long words in the middle of a letter.
        out.notes.extend(self.keeps_tokens.then(|| String::from_utf8_lossy(token).into_owned()));
        Ok(())
    }

    fn finish(&self, found: usize) -> Outcome<()> {
        match self.rows {
            Some(rows) if rows != found => Err(Fault::new(format_args!(
                "the first line promises {rows} rows, but the file holds {found}"
            ))),
            _ => Ok(()),
        }
    }
}

pub(crate) fn claims_binary(start: &[u8], request: Request<'_>) -> bool {
    if !matches!(request.named, None | Some(Format::Word2vec)) {
        return false;
    }
    let Some((line, rest)) = memchr::memchr(b'\n', start).map(|end| start.split_at(end)) else {
        return false;
    };
    let (Some((_, cols)), Some(space)) = (sizes(line), memchr::memchr(b' ', rest)) else {
        return false;
    };
    // As text the first values would be digits, at least two bytes to each.
    let values = &rest[space + 1..];
    let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let first = &values[..values.len().min(4 * cols)];
    let is_numeric = words::number(Words::new(first).peek()).is_some()
        && first.iter().take(2 * cols - 1).all(is_text);
    !is_numeric && !first.iter().all(is_text) && (encoding::is_garbled(rest) || rest.contains(&0))
}

pub(crate) fn open_binary(input: Input, request: Request<'_>) -> Outcome<Opened> {
    let (most_bytes, mut input, mut line) = (input.remaining(), BufReader::new(input), Vec::new());
    input.read_until(b'\n', &mut line)?;
    let (rows, cols) = sizes(&line).expect("the claim was made on this line");
    if rows as u128 * (4 * cols as u128 + 1) > most_bytes.into() {
        let cause =
            format!("{rows} rows of {cols} values are promised, more than the file can hold");
        return Err(Fault::at(Place::Line(1), cause));
    }
    let source = BinaryRows { input, rows, cols };
    let mut opened = Opened::new(source, "word2vec, binary, with tokens".to_owned());
    opened.notes = token_notes(request.options)?;
    Ok(opened)
}

struct BinaryRows {
    input: BufReader<Input>,
    rows: usize,
    cols: usize,
}

impl BinaryRows {
    fn fault(&self, cause: impl std::fmt::Display) -> Fault {
        let position = self.input.get_ref().position() - self.input.buffer().len() as u64;
        Fault::at(Place::Byte(position), cause)
    }
}

impl Source for BinaryRows {
    fn outline(&self) -> Outline {
        Outline::dense(Some(self.rows), self.cols, Precision::Single)
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Matrix<T>> {
        let (cols, mut values) = (self.cols, Vec::new());
        let (mut token, mut bytes) = (Vec::new(), Vec::new());
        for row in rows.clone() {
            token.clear();
            bytes.clear();
            self.input.by_ref().take(LONGEST_TOKEN).read_until(b' ', &mut token)?;
            self.input.by_ref().take(4 * cols as u64).read_to_end(&mut bytes)?;
            if token.pop() != Some(b' ') || bytes.len() < 4 * cols {
                return Err(self.fault(format_args!("row {row} is not a token and {cols} values")));
            }
            let out = buffer::extend(&mut values, cols, rows.len() * cols)?;
            Dtype::LITTLE_F32
                .decode(&bytes, out)
                .map_err(|overflow| overflow.at(row, overflow.index))?;
            // The original tool ends each row with a line end, and gensim does not.
            let token = String::from_utf8_lossy(token.strip_prefix(b"\n").unwrap_or(&token));
            notes.push_rows((notes.width() > 0).then(|| token.into_owned()).into_iter())?;
        }
        if rows.end == self.rows {
            bytes.clear();
            self.input.by_ref().take(2).read_to_end(&mut bytes)?;
            if !matches!(bytes[..], [] | [b'\n']) {
                return Err(self.fault("more data follows the rows that the first line promises"));
            }
        }
        buffer::into_rows(values, cols).map(Matrix::Dense)
    }
}
