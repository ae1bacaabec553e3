//! CSV and its relatives.

use super::encoding;
use super::layout::TableLayout;
use super::lines::Lines;
use super::sample::Sample;
use super::stream::TextSource;
use crate::error::Outcome;
use crate::source::{Opened, Request};

pub(crate) fn open(mut lines: Lines, Request { options, .. }: Request<'_>) -> Outcome<Opened> {
    let sample = Sample::take(&mut lines, Sample::USUAL, options)?;
    let mut layout = TableLayout::detect(&sample, options)?;
    lines.skip_to_data(&layout.used_lines, layout.first_line)?;
    let (names, notes) = (layout.names.take(), std::mem::take(&mut layout.notes));
    let description = std::mem::take(&mut layout.description);
    let mut source = TextSource::new(lines, layout);
    let is_guessed = sample.lines.iter().any(|line| std::str::from_utf8(&line.text).is_err());
    source.remark = is_guessed.then_some(encoding::GUESSED);
    let mut opened = Opened::new(source, description);
    (opened.names, opened.notes) = (names, notes);
    Ok(opened)
}
