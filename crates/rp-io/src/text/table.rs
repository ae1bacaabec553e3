//! CSV and its relatives, a block at a time.

use std::collections::VecDeque;
use std::ops::Range;

use rp_core::Scalar;
use rp_core::ndarray::Array2;

use super::fields::Separator;
use super::layout::{Layout, SAMPLE};
use super::lines::{Flaw, Lines};
use super::words;
use crate::error::Outcome;
use crate::input::Input;
use crate::reader::{Opened, Source};
use crate::{Format, ReadOptions, buffer};

pub(crate) struct Table {
    lines: Lines,
    layout: Layout,
    /// Parsed rows that wait to be taken; `used` values of the first piece are gone.
    pieces: VecDeque<Vec<f64>>,
    used: usize,
}

impl Table {
    pub(crate) fn open(input: Input, format: Format, options: &ReadOptions) -> Outcome<Opened> {
        let mut lines = Lines::new(input)?;
        let sample = lines.peek(SAMPLE, words::has_content)?;
        let layout = Layout::detect(&sample, format, options)?;
        if layout.header {
            lines.skip_through(&sample[0]);
        }
        let description = layout.description();
        let table = Self { lines, layout, pieces: VecDeque::new(), used: 0 };
        Ok(Opened::new(Source::Table(table), description))
    }

    pub(crate) fn cols(&self) -> usize {
        self.layout.cols
    }

    /// The next rows, or as many of them as exist.
    pub(crate) fn take<T: Scalar>(&mut self, rows: Range<usize>) -> Outcome<Array2<T>> {
        let cols = self.cols();
        let most = rows.len().saturating_mul(cols);
        let mut values: Vec<T> = Vec::new();
        while values.len() < most {
            let first = rows.start * cols + values.len();
            let Some(parsed) = self.next_values(most - values.len())? else { break };
            let out = buffer::extend(&mut values, parsed.len(), most)?;
            buffer::convert(parsed.iter().copied(), out)
                .map_err(|overflow| overflow.in_rows(first, cols))?;
        }
        values.shrink_to_fit();
        buffer::into_rows(values, cols)
    }

    /// Takes from 1 to `most` values, or none at the end.
    fn next_values(&mut self, most: usize) -> Outcome<Option<&[f64]>> {
        while self.pieces.front().is_none_or(|piece| piece.len() == self.used) {
            self.used = 0;
            if self.pieces.pop_front().is_none() {
                let layout = &self.layout;
                self.pieces = self.lines.parse_block(|line, out| parse(layout, line, out))?.into();
                if self.pieces.is_empty() {
                    return Ok(None);
                }
            }
        }
        let waiting = &self.pieces[0][self.used..];
        let count = waiting.len().min(most);
        self.used += count;
        Ok(Some(&waiting[..count]))
    }
}

fn parse(layout: &Layout, line: &[u8], out: &mut Vec<f64>) -> Result<(), Flaw> {
    if !words::has_content(line) {
        return check_skipped(layout, line);
    }
    let start = out.len();
    // Each arm compiles to a loop for its own separator.
    let parsed = match layout.separator {
        Separator::Tab => parse_plain(Separator::Tab, layout, line, out),
        Separator::Semicolon => parse_plain(Separator::Semicolon, layout, line, out),
        Separator::Comma => parse_plain(Separator::Comma, layout, line, out),
        Separator::Spaces => parse_plain(Separator::Spaces, layout, line, out),
    };
    if parsed.is_some() {
        return Ok(());
    }
    out.truncate(start);
    parse_carefully(layout, line, out)
}

/// Refuses a line that looks blank or like a comment, yet has the shape of a row.
fn check_skipped(layout: &Layout, line: &[u8]) -> Result<(), Flaw> {
    let width = layout.cols + usize::from(layout.row_names);
    let fields = layout.separator.split(line).unwrap_or_default();
    if width < 2 || fields.len() != width {
        Ok(())
    } else if line.trim_ascii().is_empty() {
        Err(Flaw::in_field(0, words::why_not_a_number(b"")))
    } else if layout.row_names && fields[1..].iter().all(|field| field.is_number()) {
        Err(Flaw::in_field(0, "this may be a comment or a row name; remove the line or quote it"))
    } else {
        Ok(())
    }
}

/// Parses a row of bare numbers in one pass, and gives up on anything else.
#[inline(always)]
fn parse_plain(
    separator: Separator,
    layout: &Layout,
    line: &[u8],
    out: &mut Vec<f64>,
) -> Option<()> {
    let mut rest = separator.unpad(line);
    if layout.row_names {
        rest = separator.next_field(separator.field(rest)?.1)?;
    }
    for _ in 1..layout.cols {
        let (value, after) = words::leading_number(rest)?;
        out.push(value);
        rest = separator.next_field(after)?;
    }
    let (value, mut after) = words::leading_number(rest)?;
    out.push(value);
    if layout.trailing {
        after = separator.next_field(after)?;
    }
    separator.unpad(after).is_empty().then_some(())
}

/// Parses a row that has quotes or a comment, or says what is wrong with it.
fn parse_carefully(layout: &Layout, line: &[u8], out: &mut Vec<f64>) -> Result<(), Flaw> {
    let mut fields = layout.separator.split(line)?;
    let skip = usize::from(layout.row_names);
    let width = skip + layout.cols;
    if layout.trailing && fields.len() == width + 1 && fields[width].text.is_empty() {
        fields.pop();
    }
    if fields.len() != width {
        let cause = format!("the row has {} fields, but the first has {width}", fields.len());
        return Err(Flaw::new(cause));
    }
    for (index, field) in fields.iter().enumerate().skip(skip) {
        match words::number(field.text).filter(|value| value.is_finite()) {
            Some(value) => out.push(value),
            None => return Err(Flaw::in_field(index, words::why_not_a_number(field.text))),
        }
    }
    Ok(())
}
