//! CSV and its relatives, a block at a time.

use std::collections::VecDeque;
use std::ops::Range;

use rp_core::ndarray::Array2;
use rp_core::{Complex64, Scalar};

use super::layout::Layout;
use super::lines::Lines;
use super::row::{self, Piece};
use super::sample::Sample;
use crate::error::Outcome;
use crate::notes::Notes;
use crate::source::{Opened, Source};
use crate::{ReadOptions, buffer};

pub(crate) struct Table {
    lines: Lines,
    layout: Layout,
    /// Parsed rows that wait to be taken; `used` rows of the first piece are gone.
    pieces: VecDeque<Piece>,
    used: usize,
    /// Whether some name or note was not UTF-8, and was read as Windows-1252.
    guessed: bool,
    /// Whether the last row that was taken is called a total.
    total: bool,
}

impl Table {
    pub(crate) fn open(mut lines: Lines, options: &ReadOptions) -> Outcome<Opened> {
        let sample = Sample::take(&mut lines, Sample::USUAL, options)?;
        let mut layout = Layout::detect(&sample, options)?;
        lines.skip_to(layout.first_line)?;
        let guessed = sample.lines.iter().any(|line| std::str::from_utf8(&line.text).is_err());
        let (names, notes) = (layout.names.take(), std::mem::take(&mut layout.notes));
        let description = std::mem::take(&mut layout.description);
        let table = Self { lines, layout, pieces: VecDeque::new(), used: 0, guessed, total: false };
        let mut opened = Opened::new(Source::Table(Box::new(table)), description);
        (opened.names, opened.notes) = (names, notes);
        Ok(opened)
    }

    pub(crate) fn cols(&self) -> usize {
        self.layout.cols
    }

    pub(crate) fn is_complex(&self) -> bool {
        self.layout.complex
    }

    /// What the rows taken so far add to the description.
    pub(crate) fn remarks(&self) -> String {
        let remarks = [
            (self.guessed, ", text taken as windows-1252"),
            (self.total, ", its last row looks like a total but is taken as data"),
        ];
        remarks.iter().filter(|(applies, _)| *applies).map(|(_, remark)| *remark).collect()
    }

    /// The next rows, or as many of them as exist. Their text goes to `notes`.
    pub(crate) fn take<T: Scalar>(
        &mut self,
        rows: Range<usize>,
        notes: &mut Notes,
    ) -> Outcome<Array2<T>> {
        let cols = self.cols();
        let most = rows.len().saturating_mul(cols);
        let width = cols * if self.is_complex() { 2 } else { 1 };
        let mut values: Vec<T> = Vec::new();
        while values.len() < most && self.wait_for_rows(width)? {
            let piece = &mut self.pieces[0];
            let waiting = piece.values.len() / width - self.used;
            let count = waiting.min((most - values.len()) / cols);
            let first = rows.start * cols + values.len();
            let parsed = &piece.values[self.used * width..][..count * width];
            let out = buffer::extend(&mut values, count * cols, most)?;
            let converted = match self.layout.complex {
                true => buffer::convert(
                    bytemuck::cast_slice::<_, Complex64>(parsed).iter().copied(),
                    out,
                ),
                false => buffer::convert(parsed.iter().copied(), out),
            };
            converted.map_err(|overflow| overflow.in_rows(first, cols))?;
            let cells = &mut piece.notes[self.used * notes.width()..][..count * notes.width()];
            self.total = cells.iter().rev().take(notes.width()).any(|cell| is_total(cell));
            notes.push_rows(cells.iter_mut().map(std::mem::take))?;
            self.guessed |= piece.guessed;
            self.used += count;
        }
        values.shrink_to_fit();
        buffer::into_rows(values, cols)
    }

    /// Whether rows are left. If so, the first piece has some.
    fn wait_for_rows(&mut self, width: usize) -> Outcome<bool> {
        while self.pieces.front().is_none_or(|piece| piece.values.len() == self.used * width) {
            self.used = 0;
            if self.pieces.pop_front().is_none() {
                let layout = &self.layout;
                self.pieces =
                    self.lines.parse_block(|line, out| row::parse(layout, line, out))?.into();
                if self.pieces.is_empty() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

/// How spreadsheets and pandas name a row of sums.
fn is_total(cell: &str) -> bool {
    let cell = cell.trim_end_matches(':');
    ["total", "totals", "grand total", "sum", "all"]
        .iter()
        .any(|name| cell.eq_ignore_ascii_case(name))
}
