//! What the first lines of a table say about the rest of it.
//!
//! A line or a column is left out only on good evidence. Where the evidence
//! points both ways, the caller is asked.

use super::fields::{Field, Separator};
use super::lines::Line;
use super::words;
use crate::error::{Fault, Outcome, Place, quote};
use crate::{Format, ReadOptions};

/// Lines that are looked at.
pub(super) const SAMPLE: usize = 32;

pub(super) struct Layout {
    pub(super) separator: Separator,
    pub(super) header: bool,
    /// Whether a field that is no part of the matrix begins each row.
    pub(super) row_names: bool,
    /// Whether a separator ends each row.
    pub(super) trailing: bool,
    /// Columns of the matrix.
    pub(super) cols: usize,
}

type Row<'a> = Vec<Field<'a>>;

impl Layout {
    pub(super) fn detect(sample: &[Line], format: Format, options: &ReadOptions) -> Outcome<Self> {
        // The second line is data, whether or not the first is a header.
        let Some(probe) = sample.get(1).or(sample.first()) else {
            return Err(Fault::new("the file holds no numbers, only comments or blank lines"));
        };
        let choices = match format {
            Format::Tsv => &[Separator::Tab, Separator::Spaces][..],
            _ => &Separator::ALL,
        };
        let separator = Separator::detect(&probe.text, choices);
        let mut rows = Vec::new();
        for line in sample {
            rows.push(separator.split(&line.text).map_err(|flaw| flaw.on_line(line.number))?);
        }
        let ends_empty = |row: &Row<'_>| matches!(row[..], [_, .., last] if last.text.is_empty());
        let trailing = rows[rows.len().min(2) - 1..].iter().all(ends_empty)
            && (ends_empty(&rows[0]) || rows[0].len() < rows[1].len());
        for row in rows.iter_mut().filter(|row| trailing && ends_empty(row)) {
            row.pop();
        }

        let (first, others) = (&rows[0], &rows[1..]);
        let header = match options.header {
            Some(header) => header,
            None => {
                let skip = usize::from(options.row_names == Some(true));
                has_header(first, others, skip).map_err(|doubt| {
                    let line = sample[0].number;
                    Fault::ambiguous(
                        "header",
                        format!("line {line} may be a header or data: {doubt}"),
                    )
                })?
            }
        };
        if header && others.is_empty() {
            return Err(Fault::at(Place::Line(sample[0].number), "no numbers follow this header"));
        }
        let width = rows[usize::from(header)].len();
        let row_names = match options.row_names {
            _ if header && first.len() != width && first.len() + 1 != width => None,
            Some(row_names) => Some(row_names),
            None if !header => Some(false),
            None if first.len() == width => Some(matches!(first[0].text, b"" | b"Unnamed: 0")),
            None if has_r_row_names(first, others) => Some(true),
            None => {
                let cause = "the header is one field shorter than the rows, \
                    so the first column may name the rows (or the file has decimal commas)";
                return Err(Fault::ambiguous("row_names", cause));
            }
        };
        let row_names = row_names.ok_or_else(|| {
            let cause = format!("the row has {width} fields, but the header has {}", first.len());
            Fault::at(Place::Line(sample[1].number), cause)
        })?;
        Ok(Self { separator, header, row_names, trailing, cols: width - usize::from(row_names) })
    }

    pub(super) fn description(&self) -> String {
        let mut description = "table".to_owned();
        if self.cols > 1 || self.row_names {
            description += &format!(", {}", self.separator.name());
        }
        description += if self.header { ", header" } else { ", no header" };
        if self.row_names {
            description += ", first column left out as row names";
        }
        description
    }
}

/// Whether the fields are `start`, `start + 1` and so on.
fn counts_from<'a>(start: u64, fields: impl IntoIterator<Item = &'a Field<'a>>) -> bool {
    fields.into_iter().zip(start..).all(|(field, expected)| field.integer() == Some(expected))
}

fn is_name(field: &Field<'_>) -> bool {
    !field.is_number() && !words::is_missing(field.text)
}

/// Whether a field begins as a number does, like `1,5`, `3kg` or `1+2j`.
fn is_nearly_number(field: &Field<'_>) -> bool {
    let text = field.text.strip_prefix(b"(").unwrap_or(field.text);
    text.iter().take(3).any(u8::is_ascii_digit) && words::leading_number(text).is_some()
}

/// Whether `first` is a header, or what leaves that in doubt.
///
/// The first `skip` columns may hold anything.
fn has_header(first: &[Field<'_>], others: &[Row<'_>], skip: usize) -> Result<bool, String> {
    let Some(second) = others.first() else {
        return Ok(first.iter().all(|field| is_name(field) && !is_nearly_number(field)));
    };
    let corner_is_empty = first[0].text.is_empty();
    let first = if first.len() == second.len() { &first[skip..] } else { first };
    let numbers: Vec<_> = first.iter().filter(|field| field.is_number()).collect();
    let mut names = first.iter().filter(|field| is_name(field));
    let Some(number) = numbers.first() else {
        return match names.clone().next() {
            None => Ok(false),
            Some(_) if names.any(|name| name.quoted || !is_nearly_number(name)) => Ok(true),
            // The row is as flawed as the next, and parsing it will say how.
            Some(_) if second[1.min(second.len() - 1)..].iter().any(is_name) => Ok(false),
            Some(name) => Err(format!("{} begins like a number", quote(name.text))),
        };
    };
    let cells = || others.iter().flat_map(|row| &row[skip..]);
    if numbers.iter().all(|field| field.quoted) && second.last().is_some_and(|last| !last.quoted) {
        return Ok(true);
    }
    // pandas names columns 0, 1, 2, … unless it is told otherwise.
    let numbered = counts_from(0, numbers.iter().copied());
    if corner_is_empty && numbered {
        let indexed = counts_from(0, others.iter().map(|row| &row[0]));
        if skip == 1 || indexed || numbers.len() > 2 {
            return Ok(true);
        }
    }
    if let Some(name) = names.next() {
        let text_below = |(top, below)| is_name(top) && is_name(below);
        return match () {
            () if numbered && numbers.len() > 2 => Ok(true),
            () if first.iter().zip(&second[skip..]).any(text_below) => Ok(false),
            () => Err(format!("it holds both {} and {}", quote(name.text), quote(number.text))),
        };
    }
    if corner_is_empty && skip == 0 && counts_from(0, others.iter().map(|row| &row[0])) {
        return Err("its first cell is empty, and the rows below it are numbered".to_owned());
    }
    if !numbered || numbers.len() < first.len() {
        return Ok(false);
    }
    // pandas writes every float with a point or an exponent, even a whole one.
    let all_floats = cells().all(|cell| cell.text.iter().any(|byte| b".eE".contains(byte)));
    match (numbers.len() > 2, all_floats) {
        (true, true) => Ok(true),
        (false, false) => Ok(false),
        _ => Err("it counts up from 0, as pandas' default column names do".to_owned()),
    }
}

/// Whether the extra first column, which the header lacks, is R's row names.
fn has_r_row_names(header: &[Field<'_>], rows: &[Row<'_>]) -> bool {
    let column = || rows.iter().map(|row| &row[0]);
    let counts = header.len() > 1 && rows.len() > 2 && (0..=1).any(|n| counts_from(n, column()));
    counts || column().all(|field| field.quoted || is_name(field))
}
