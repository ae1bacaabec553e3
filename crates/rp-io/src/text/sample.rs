//! The first lines of a table, and the separator that they show.

use std::collections::BTreeMap;

use super::cells::Notation;
use super::fields::{self, Field, Separator};
use super::lines::{Line, Lines};
use super::words;
use crate::ReadOptions;
use crate::error::{Fault, Outcome};

/// Lines that are looked at.
const LINES: usize = 1000;

pub(super) struct Sample {
    /// At least one, and neither blank lines nor comments.
    pub(super) lines: Vec<Line>,
    pub(super) separator: Separator,
}

/// A line of the sample, split.
pub(super) struct Row<'a> {
    pub(super) line: u64,
    pub(super) fields: Vec<Field<'a>>,
    /// How many fields are numbers.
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
        lines.allow_quotes();
        let mut declared = None;
        // Excel's way to name the separator.
        if let Some(first) = lines.peek(1, words::has_content)?.pop()
            && let Some(&[byte, ref rest @ ..]) = first.text.strip_prefix(b"sep=")
            && rest.iter().all(|&other| other == byte || other == b' ')
        {
            declared = Some(char::from(byte));
            lines.skip_to(first.number + 1)?;
        }
        let lines = lines.peek(LINES, words::has_content)?;
        if lines.is_empty() {
            return Err(Fault::new("the file holds no data, only comments or blank lines"));
        }
        let separator = match options.separator.or(declared) {
            None => detect(&lines, choices, options.decimal_comma == Some(true)),
            Some(c)
                if " \t".contains(c) || (c.is_ascii_punctuation() && !"\"#%+-.".contains(c)) =>
            {
                Separator(c as u8)
            }
            Some(c) => return Err(Fault::new(format_args!("{c:?} cannot be the separator"))),
        };
        Ok(Self { lines, separator })
    }

    /// The rows that are not blank: at least one.
    pub(super) fn rows(&self) -> Outcome<Vec<Row<'_>>> {
        let mut rows = Vec::new();
        for line in &self.lines {
            let fields = self.separator.split(&line.text).map_err(|f| f.on_line(line.number))?;
            if !fields::is_blank(&fields) {
                let numbers = fields.iter().filter(|field| field.is_number()).count();
                rows.push(Row { line: line.number, fields, numbers });
            }
        }
        match rows.is_empty() {
            true => Err(Fault::new("the file holds no data, only separators")),
            false => Ok(rows),
        }
    }

    /// The decimal mark of the columns that `wanted` accepts.
    pub(super) fn notation(
        &self,
        rows: &[Row<'_>],
        wanted: impl Fn(usize) -> bool,
        options: &ReadOptions,
    ) -> Outcome<Notation> {
        if let Some(comma) = options.decimal_comma {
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

/// The number of fields of the rows that hold the most numbers between them.
pub(super) fn usual_width(rows: &[Row<'_>]) -> usize {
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
    let score = |separator: Separator| {
        let (mut numbers, mut others, mut split) = (0, 0, 0);
        for line in probe.iter().filter(|line| holds(line, separator)) {
            let fields = separator.split(&line.text).unwrap_or_default();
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
