//! The first lines of a table, and the separator that they show.

use std::collections::BTreeMap;

use super::cells::Notation;
use super::fields::{Field, Separator};
use super::lines::{Line, Lines};
use super::{lists, skipped};
use crate::ReadOptions;
use crate::error::{Fault, Outcome};

/// Lines that are looked at.
const LINES: usize = 1000;

pub(super) struct Sample {
    /// At least one, and neither blank lines nor comments.
    pub(super) lines: Vec<Line>,
    /// The comments above them.
    pub(super) comments: Vec<Line>,
    pub(super) separator: Separator,
    is_sheet: bool,
}

/// A line of the sample, split.
pub(super) struct SampledRow<'a> {
    pub(super) line: u64,
    /// The number of the line that follows the row.
    pub(super) next_line: u64,
    pub(super) fields: Vec<Field<'a>>,
    /// How many fields are numbers, or lists of them.
    pub(super) numbers: usize,
}

impl Sample {
    /// In the order of preference.
    pub(super) const USUAL: &[Separator] =
        &[Separator::TAB, Separator::SEMICOLON, Separator::COMMA, Separator::BAR];

    /// Looks ahead in `lines`, for one of `choices` or else spaces.
    pub(super) fn take(
        lines: &mut Lines,
        choices: &[Separator],
        options: &ReadOptions,
    ) -> Outcome<Self> {
        Self::take_rewritten(lines, choices, options, |_| {})
    }

    /// The same, after `rewrite` has had its way with each line.
    pub(super) fn take_rewritten(
        source: &mut Lines,
        choices: &[Separator],
        options: &ReadOptions,
        mut rewrite: impl FnMut(&mut Vec<u8>),
    ) -> Outcome<Self> {
        source.allow_quotes();
        // Excel's way to name the separator.
        if let Some(first) = source.peek_content(1)?.pop()
            && let Some(&[byte, ref rest @ ..]) = first.text.strip_prefix(b"sep=")
            && rest.iter().all(|&other| other == byte || other == b' ')
        {
            source.separator.get_or_insert(char::from(byte));
            source.take(first.number)?;
        }
        let mut lines = source.peek_content(LINES)?;
        if lines.len() < 2 && options.comments.is_none() {
            check_not_all_marked(source, lines.first())?;
        }
        if lines.is_empty() {
            let cause = "the file holds no data, only comments or blank lines";
            return Err(Fault::NoRows(None, cause.to_owned()));
        }
        lines.iter_mut().for_each(|line| rewrite(&mut line.text));
        let separator = match source.separator {
            None => detect(&lines, choices, options.decimal_comma == Some(true)),
            Some(c)
                if " \t".contains(c) || (c.is_ascii_punctuation() && !"\"#%+-.".contains(c)) =>
            {
                Separator(c as u8)
            }
            Some(c) => return Err(Fault::new(format_args!("{c:?} cannot be the separator"))),
        };
        source.filter.separator = Some(separator);
        let comments = source.comments.iter().cloned().collect();
        Ok(Self { lines, comments, separator, is_sheet: source.is_sheet })
    }

    /// The fields of the last comment above the first line, which may name the columns.
    pub(super) fn comment_above(&self) -> Option<Vec<Field<'_>>> {
        self.separator.split(uncommented(&self.comments.last()?.text)).ok()
    }

    /// The rows that are not blank: at least one.
    pub(super) fn rows(&self) -> Outcome<Vec<SampledRow<'_>>> {
        self.split(1)
    }

    /// The same, split as by [`Separator::split_at_least`].
    pub(super) fn split(&self, least: usize) -> Outcome<Vec<SampledRow<'_>>> {
        let mut rows = Vec::new();
        for line in self.lines.iter().filter(|line| !self.separator.is_blank_row(&line.text)) {
            let fields = self.separator.split_at_least(&line.text, least);
            let fields = fields.map_err(|flaw| flaw.on_line(line.number))?;
            let numbers = fields.iter().filter(|field| field.is_numeric()).count();
            rows.push(SampledRow {
                line: line.number,
                next_line: line.next_number(),
                fields,
                numbers,
            });
        }
        match rows.is_empty() {
            true => Err(Fault::new("the file holds no data, only separators")),
            false => Ok(rows),
        }
    }

    /// The decimal mark of the columns that `wanted` accepts.
    pub(super) fn notation(
        &self,
        rows: &[SampledRow<'_>],
        wanted: impl Fn(usize) -> bool,
        options: &ReadOptions,
    ) -> Outcome<Notation> {
        if let Some(comma) = self.is_sheet.then_some(false).or(options.decimal_comma) {
            return Ok(Notation { comma, sure: true });
        }
        let cells = rows.iter().flat_map(|row| {
            let fields = row.fields.iter().enumerate().filter(|&(index, _)| wanted(index));
            fields.map(|(index, field)| ((row.line, index), field.text))
        });
        Notation::detect(cells, self.separator == Separator::SEMICOLON)
            .map_err(|((line, index), flaw)| flaw.at(index).on_line(line))
    }
}

/// A comment without its marks.
pub(super) fn uncommented(comment: &[u8]) -> &[u8] {
    let comment = comment.trim_ascii();
    comment[comment.iter().take_while(|byte| b"#%".contains(byte)).count()..].trim_ascii()
}

/// Asks about a file in which every line, or every line after a `header`, begins like `#ff0000`.
fn check_not_all_marked(lines: &mut Lines, header: Option<&Line>) -> Outcome<()> {
    let has_digits = |line: &Line| line.text.iter().any(u8::is_ascii_digit);
    let comments = match header {
        None => lines.comments.iter().cloned().collect(),
        Some(header)
            if has_digits(header) && header.text.iter().all(|b| !b.is_ascii_alphabetic()) =>
        {
            Vec::new()
        }
        Some(_) => lines.peek(LINES, super::words::is_filled)?.split_off(1),
    };
    let is_name = |line: &&Line| {
        matches!(line.text.trim_ascii_start(), [b'#' | b'%', ..]) && !skipped::is_spaced(&line.text)
    };
    match comments.iter().find(is_name) {
        Some(line) => Err(skipped::comment_or_data(&line.text).on_line(line.number)),
        None => Ok(()),
    }
}

/// The number of fields of the rows that hold the most numbers between them.
pub(super) fn usual_width(rows: &[SampledRow<'_>]) -> usize {
    let mut weights = BTreeMap::new();
    for row in rows {
        *weights.entry(row.fields.len()).or_insert(0) += 2 * row.numbers + 1;
    }
    let widths = rows.iter().rev().map(|row| row.fields.len());
    widths.max_by_key(|width| weights[width]).unwrap_or(0)
}

/// The separator that sets the most numbers free.
fn detect(lines: &[Line], choices: &[Separator], decimal_comma: bool) -> Separator {
    // The later lines, which are data whatever stands above them.
    let probe = &lines[(lines.len() / 2).max(lines.len().saturating_sub(16))..];
    // The commas or spaces inside a list would otherwise count for most.
    let frees_a_list = |separator: &&Separator| {
        let has_list =
            |fields: Vec<Field<'_>>| fields.iter().any(|field| lists::is_list(field.text));
        probe.iter().all(|line| {
            memchr::memchr2(b'[', b'{', &line.text).is_some()
                && separator.split(&line.text).is_ok_and(has_list)
        })
    };
    let width =
        |separator: &&Separator| separator.split(&probe[0].text).map_or(0, |fields| fields.len());
    if let Some(&separator) = choices.iter().rev().filter(frees_a_list).max_by_key(width) {
        return separator;
    }
    let score = |separator: Separator| {
        let (mut numbers, mut others, mut split) = (0, 0, 0);
        for line in probe.iter().filter(|line| holds(line, separator)) {
            // A second field such as `#tag` is a name.
            let least = if line.text.windows(2).any(|pair| pair == b"# ") { 1 } else { 2 };
            let fields = separator.split_at_least(&line.text, least).unwrap_or_default();
            let is_mark = decimal_comma && separator == Separator::COMMA;
            if fields.len() > 1 && (!is_mark || fields.iter().any(|field| field.quoted)) {
                let count = fields.iter().filter(|field| field.is_number()).count();
                numbers += count;
                others += fields.iter().filter(|field| !field.is_empty()).count() - count;
                split += 1;
            }
        }
        (2 * split >= probe.len()).then_some((numbers, others))
    };
    let scored = choices.iter().rev().filter_map(|&choice| Some((choice, score(choice)?)));
    let best = scored.max_by_key(|&(_, (numbers, others))| (others == 0, numbers));
    if let Some((separator, (_, 0))) = best {
        return separator;
    }
    // Runs of tabs are not merged, since that would hide empty cells.
    let hides = probe.iter().any(|line| line.text.windows(2).any(|pair| pair == b"\t\t"));
    match (best, score(Separator::SPACES)) {
        (None, Some(_)) => Separator::SPACES,
        (Some(_), Some((_, 0))) if !hides => Separator::SPACES,
        // As in `name 1,5 2,5`.
        (Some((_, best)), Some(spaced)) if !hides && spaced.0 > best.0 && spaced.1 < best.1 => {
            Separator::SPACES
        }
        (Some((separator, _)), _) => separator,
        // One column. A later comma must not pass for a decimal mark.
        (None, None) if decimal_comma => Separator::TAB,
        (None, None) => Separator::COMMA,
    }
}

fn holds(line: &Line, separator: Separator) -> bool {
    line.text.contains(&separator.0) || (separator == Separator::SPACES && line.text.contains(&9))
}

/// The cells of one column.
pub(super) fn column<'a>(
    rows: &'a [SampledRow<'a>],
    index: usize,
) -> impl Iterator<Item = &'a Field<'a>> {
    rows.iter().filter_map(move |row| row.fields.get(index))
}

/// Whether a column has nothing in it.
pub(super) fn is_empty(rows: &[SampledRow<'_>], index: usize) -> bool {
    column(rows, index).all(Field::is_empty)
}
