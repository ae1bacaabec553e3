//! Text with a dense row on each line, parsed a block at a time.

use std::collections::VecDeque;
use std::ops::Range;

use rp_core::{Complex64, Matrix, Scalar};

use super::flaw::Flaw;
use super::lines::Lines;
use crate::error::Outcome;
use crate::source::{Outline, Source};
use crate::{Notes, Precision, buffer};

/// Some rows. A complex value takes two places.
#[derive(Default)]
pub(super) struct ParsedRows {
    pub(super) values: Vec<f64>,
    /// Row by row.
    pub(super) notes: Vec<String>,
    /// What these rows add to the description.
    pub(super) remark: Option<&'static str>,
}

/// What one line of a format means.
pub(super) trait RowParser: Send + Sync + 'static {
    /// Whether a last row that is called a total is worth pointing out.
    const MAY_HAVE_TOTALS: bool = false;

    fn cols(&self) -> usize;

    fn is_complex(&self) -> bool {
        false
    }

    fn parse(&self, line: &[u8], out: &mut ParsedRows) -> Result<(), Flaw>;

    fn could_be_row(&self, comment: &[u8]) -> bool {
        self.parse(comment, &mut ParsedRows::default()).is_ok()
    }

    /// Checks the number of rows at the end of the file.
    fn finish(&self, _rows: usize) -> Outcome<()> {
        Ok(())
    }
}

pub(super) struct TextSource<P> {
    lines: Lines,
    parser: P,
    /// Parsed rows that wait to be taken; `used` rows of the first piece are gone.
    pieces: VecDeque<ParsedRows>,
    used: usize,
    pub(super) remark: Option<&'static str>,
    /// Whether the last row that was taken is called a total.
    total: bool,
}

impl<P: RowParser> TextSource<P> {
    /// `lines` stands at the first row.
    pub(super) fn new(lines: Lines, parser: P) -> Self {
        Self { lines, parser, pieces: VecDeque::new(), used: 0, remark: None, total: false }
    }

    /// Whether rows are left. If so, the first piece has some.
    fn wait_for_rows(&mut self, width: usize) -> Outcome<bool> {
        while self.pieces.front().is_none_or(|piece| piece.values.len() == self.used * width) {
            self.used = 0;
            if self.pieces.pop_front().is_none() {
                let parser = &self.parser;
                let parse = |line: &[u8], out: &mut ParsedRows| parser.parse(line, out);
                self.pieces =
                    self.lines.parse_block(parse, |line| parser.could_be_row(line))?.into();
                if self.pieces.is_empty() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

impl<P: RowParser> Source for TextSource<P> {
    fn outline(&self) -> Outline {
        let real = Outline::dense(None, self.parser.cols(), Precision::Double);
        Outline { complex: self.parser.is_complex(), ..real }
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Matrix<T>> {
        let (cols, complex) = (self.parser.cols(), self.parser.is_complex());
        let most = rows.len().saturating_mul(cols);
        let width = cols * if complex { 2 } else { 1 };
        let mut values: Vec<T> = Vec::new();
        while values.len() < most {
            if !self.wait_for_rows(width)? {
                self.parser.finish(rows.start + values.len() / cols)?;
                break;
            }
            let piece = &mut self.pieces[0];
            let waiting = piece.values.len() / width - self.used;
            let count = waiting.min((most - values.len()) / cols);
            let first = rows.start * cols + values.len();
            let parsed = &piece.values[self.used * width..][..count * width];
            let out = buffer::extend(&mut values, count * cols, most)?;
            let converted = match complex {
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
            self.remark = self.remark.or(piece.remark);
            self.used += count;
        }
        values.shrink_to_fit();
        buffer::into_rows(values, cols).map(Matrix::Dense)
    }

    fn remarks(&self) -> String {
        let total = (P::MAY_HAVE_TOTALS && self.total)
            .then_some("its last row looks like a total but is taken as data");
        let remarks = self.remark.into_iter().chain(total).map(|remark| format!(", {remark}"));
        remarks.collect::<String>() + &self.lines.skipped.to_string()
    }
}

/// How spreadsheets and pandas name a row of sums.
fn is_total(cell: &str) -> bool {
    let cell = cell.trim_end_matches(':');
    ["total", "totals", "grand total", "sum", "all"]
        .iter()
        .any(|name| cell.eq_ignore_ascii_case(name))
}
