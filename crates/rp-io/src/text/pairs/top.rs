//! The first lines of edges or ratings: how they are split, and what stands above the records.

use std::borrow::Cow;

use super::header::{self, Verdict};
use super::roles::Purpose;
use super::{networkx, vocabulary};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, Place};
use crate::picks::Picks;
use crate::text::cells::CellKind;
use crate::text::fields::{Field, Separator};
use crate::text::lines::{Line, Lines};
use crate::text::preamble::Counts;
use crate::text::sample::{self, Sample, SampledRow};
use crate::text::words;

/// A wider table with fewer rows in its sample than columns may still be square.
const WIDEST_EDGE: usize = 8;

/// How the lines are split, and what stands above them.
pub(super) struct Top<'a> {
    pub(super) rows: Vec<SampledRow<'a>>,
    pub(super) width: usize,
    pub(super) names: Option<Vec<String>>,
    pub(super) header_line: Option<u64>,
    /// Whether the first row, taken as data, could as well be a header.
    pub(super) in_doubt: bool,
    pub(super) counts: Option<Counts>,
    /// The columns that the caller has not set aside.
    pub(super) free: Vec<usize>,
}

impl<'a> Top<'a> {
    pub(super) fn find(sample: &'a Sample, options: &ReadOptions) -> Outcome<Self> {
        let mut rows = sample.split(2)?;
        let padded: Vec<_> = rows.iter().map(|row| row.fields.len()).collect();
        rows.iter_mut().for_each(|row| trim(&mut row.fields));
        let usual = sample::usual_width(&rows[rows.len() / 2..]);
        rows.drain(..header::title_rows(&rows, usual, sample.separator));
        let counts = Counts::above(&rows, usual).filter(|_| options.header.is_none());
        rows.drain(..counts.as_ref().map_or(0, |counts| counts.lines.len()));

        let verdict = match options.header {
            Some(true) => Verdict::Header,
            Some(false) => Verdict::Data,
            None => header::judge(&rows, sample.separator),
        };
        let header = (verdict == Verdict::Header).then(|| rows.remove(0));
        let header_line = header.as_ref().map(|header| header.line);
        let Some(first) = rows.first() else {
            let cause = "no data follows this header".to_owned();
            return Err(Fault::NoRows(header_line.map(Place::Line), cause));
        };
        let mut width = first.fields.len();
        let commented =
            || sample.comment_above().filter(|names| header::is_commented(names, width));
        let names = header.map(|header| header.fields).or_else(commented).map(|fields| {
            // The last cells of a row may be empty, and R's header lacks the row names.
            width = width.max(fields.len().min(padded[padded.len() - rows.len()]));
            let corner = (fields.len() + 1 == width).then(String::new);
            let name = |field: &Field<'_>| String::from_utf8_lossy(field.text).into_owned();
            let mut names: Vec<_> = corner.into_iter().chain(fields.iter().map(name)).collect();
            names.resize(width, String::new());
            names
        });
        let picks = Picks::resolve(options, names.as_deref(), width)?;
        let is_indexed =
            names.as_ref().is_some_and(|names| matches!(&*names[0], "" | "Unnamed: 0"));
        let start = usize::from(options.row_names.unwrap_or(is_indexed));
        let free = (start..width).filter(|&index| !picks.contains(index)).collect();
        let in_doubt = verdict == Verdict::Doubtful;
        Ok(Self { rows, width, names, header_line, in_doubt, counts, free })
    }

    /// The cells of some columns, row by row.
    pub(super) fn cells<'s>(
        &'s self,
        columns: &'s [usize],
    ) -> impl Iterator<Item = &'s Field<'a>> + Clone {
        self.rows.iter().flat_map(|row| columns.iter().filter_map(|&index| row.fields.get(index)))
    }
}

/// Drops empty fields at the end, as a last separator leaves them.
fn trim(fields: &mut Vec<Field<'_>>) {
    while fields.len() > 2 && fields.pop_if(|last| last.is_empty()).is_some() {}
}

/// The first lines, and whether they are in NetworkX's notation.
pub(super) fn take_sample(
    lines: &mut Lines,
    options: &ReadOptions,
    purpose: Purpose,
) -> Outcome<(Sample, bool)> {
    let has_colons = |line: &Line| memchr::memmem::find(&line.text, b"::").is_some();
    let is_movielens = purpose == Purpose::Ratings && lines.peek_content(2)?.iter().all(has_colons);
    let choices = if is_movielens { &[Separator::COLONS] } else { Sample::USUAL };
    let mut is_networkx = false;
    let mut sample = Sample::take_rewritten(lines, choices, options, |line| {
        if purpose == Purpose::Edges
            && let Cow::Owned(plain) = networkx::plain(line, options.weight.as_deref())
        {
            (*line, is_networkx) = (plain, true);
        }
    })?;
    // No field of an edge may be empty, so tabs and spaces can be mixed.
    let is_numeric = sample.lines.iter().all(|line| !line.text.iter().any(u8::is_ascii_alphabetic));
    let is_mixed = purpose == Purpose::Edges && sample.separator == Separator::TAB && is_numeric;
    if is_mixed && options.separator.is_none() {
        sample.separator = Separator::SPACES;
    }
    Ok((sample, is_networkx))
}

/// A whole number, also as `numpy.savetxt` writes it.
pub(crate) fn whole_id(field: &Field<'_>) -> Option<u64> {
    let is_whole = |value: &f64| (0.0..9e15).contains(value) && value.fract() == 0.0;
    field.integer().or_else(|| words::number(field.text).filter(is_whole).map(|v| v as u64))
}

/// Whether most of `cells` are names, not numbers.
pub(super) fn are_names<'a>(cells: impl Iterator<Item = &'a Field<'a>> + Clone) -> bool {
    let is_name = |cell: &&Field<'_>| {
        cell.kind() != CellKind::Missing
            && (cell.kind() != CellKind::Number || cell.text.starts_with(b"("))
    };
    2 * cells.clone().filter(is_name).count() >= cells.count()
}

/// Whether a text file that should hold a graph lists edges, and is no square table.
pub(crate) fn are_edges(lines: &mut Lines, options: &ReadOptions) -> Outcome<bool> {
    // What is wrong with the file is better said by the reader of tables.
    let Ok((sample, is_networkx)) = take_sample(lines, options, Purpose::Edges) else {
        return Ok(false);
    };
    let Ok(top) = Top::find(&sample, options) else { return Ok(false) };
    let (size, ends) = (top.free.len(), &top.free[..top.free.len().min(2)]);
    let is_square = top.rows.len() == size && top.cells(&top.free).all(Field::is_number);
    let are_whole = top.cells(ends).all(|cell| whole_id(cell).is_some());
    // The rows and the columns of an adjacency table have the same names.
    let is_labelled = top.names.as_ref().is_some_and(|names| {
        names.get(1).is_some_and(|name| name.as_bytes() == top.rows[0].fields[0].text)
    }) && size + 1 == top.width
        && top.rows[0].fields[0].kind() == CellKind::Word;
    // `3 3` above three rows of three gives the sizes of a table.
    let is_sized =
        top.counts.as_ref().is_some_and(|counts| counts.values.iter().all(|&n| n == size as u64));
    match size {
        0 | 1 => Ok(false),
        _ if is_square && is_labelled => Ok(false),
        _ if is_networkx || top.names.as_deref().is_some_and(vocabulary::names_both_ends) => {
            Ok(true)
        }
        2 | 3 if is_square && are_whole && !is_sized && top.rows[0].fields[0].is_number() => {
            let cause = format!(
                "{size} rows of {size} numbers may be an adjacency table (csv) or an edge list (edges)"
            );
            Err(Fault::ambiguous("format", cause))
        }
        2 | 3 => Ok(!is_square),
        _ => Ok(are_names(top.cells(&ends[1..]))
            || (are_whole
                && top.rows.len() != size
                && (top.rows.len() > size || size <= WIDEST_EDGE))),
    }
}

/// The `sym`, `asym` or `bip` with which KONECT's first line declares a network.
pub(crate) fn konect_kind(comment: &[u8]) -> Option<&[u8]> {
    let mut words =
        comment.strip_prefix(b"%")?.split(u8::is_ascii_whitespace).filter(|w| !w.is_empty());
    let kind = words.next().filter(|kind| matches!(*kind, b"sym" | b"asym" | b"bip"))?;
    (words.count() <= 1).then_some(kind)
}
