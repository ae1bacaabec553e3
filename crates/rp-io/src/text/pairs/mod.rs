//! Tables in which each line is two ids and perhaps a value: edge lists and ratings.
//!
//! `header` says whether the first line names the columns, `roles` which columns
//! are the ids and the value, and `first_line` checks the top against the whole file.

mod first_line;
mod header;
mod networkx;
mod roles;

use std::borrow::Cow;

use self::first_line::Id;
pub(crate) use self::first_line::Record;
use self::header::Verdict;
pub(crate) use self::roles::Purpose;
use self::roles::Roles;
use super::cells::{CellKind, Notation};
use super::fields::{Field, Separator};
use super::flaw::Flaw;
use super::lines::Lines;
use super::preamble::Counts;
use super::sample::{self, Sample, SampledRow};
use super::{skipped, words};
use crate::error::{Fault, Outcome, Place, quote};
use crate::picks::Picks;
use crate::{ReadOptions, buffer};

/// How the lines are split, and what stands above them.
struct Top<'a> {
    rows: Vec<SampledRow<'a>>,
    width: usize,
    names: Option<Vec<String>>,
    header_line: Option<u64>,
    /// Whether the first row, taken as data, could as well be a header.
    in_doubt: bool,
    counts: Option<Counts>,
    /// The columns that the caller has not set aside.
    free: Vec<usize>,
}

impl<'a> Top<'a> {
    fn find(sample: &'a Sample, options: &ReadOptions) -> Outcome<Self> {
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
    fn cells<'s>(&'s self, columns: &'s [usize]) -> impl Iterator<Item = &'s Field<'a>> + Clone {
        self.rows.iter().flat_map(|row| columns.iter().filter_map(|&index| row.fields.get(index)))
    }
}

/// Drops empty fields at the end, as a last separator leaves them.
fn trim(fields: &mut Vec<Field<'_>>) {
    while fields.len() > 2 && fields.pop_if(|last| last.is_empty()).is_some() {}
}

/// The first lines, and whether they are in NetworkX's notation.
fn take_sample(
    lines: &mut Lines,
    options: &ReadOptions,
    purpose: Purpose,
) -> Outcome<(Sample, bool)> {
    let has_colons = |line: &super::lines::Line| memchr::memmem::find(&line.text, b"::").is_some();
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
fn are_names<'a>(cells: impl Iterator<Item = &'a Field<'a>> + Clone) -> bool {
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
    // `3 3` above three rows of three gives the sizes of a table.
    let is_sized =
        top.counts.as_ref().is_some_and(|counts| counts.values.iter().all(|&n| n == size as u64));
    match size {
        0 | 1 => Ok(false),
        _ if is_networkx || top.names.as_deref().is_some_and(roles::names_both_ends) => Ok(true),
        2 | 3 if is_square && are_whole && !is_sized && top.rows[0].fields[0].is_number() => {
            let cause = format!(
                "{size} rows of {size} numbers may be an adjacency table (csv) or an edge list (edges)"
            );
            Err(Fault::ambiguous("format", cause))
        }
        2 | 3 => Ok(!is_square),
        _ => Ok(are_names(top.cells(&ends[1..])) || (are_whole && top.rows.len() > size + 1)),
    }
}

/// Where the parts of a record stand.
pub(crate) struct Pairs {
    pub(crate) roles: Roles,
    /// Whether the ids are names, not numbers.
    pub(crate) named: bool,
    separator: Separator,
    notation: Notation,
    width: usize,
    /// For NetworkX's notation, the attribute that holds the weight.
    networkx: Option<Option<String>>,
    names: Option<Vec<String>>,
    first_line: u64,
    header_line: Option<u64>,
    in_doubt: bool,
    /// Whether the first record may be a line of counts with the width of the others.
    may_begin_with_counts: bool,
    counts: Option<Counts>,
}

impl Pairs {
    /// Looks ahead in `lines`.
    pub(crate) fn detect(
        lines: &mut Lines,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Outcome<Self> {
        let (sample, is_networkx) = take_sample(lines, options, purpose)?;
        let top = Top::find(&sample, options)?;
        let has_attributes = is_networkx && top.width == 3 && top.names.is_none();
        let roles = match has_attributes && options.weight.is_some() {
            true => Roles::plain(),
            false => {
                let is_konect =
                    sample.comments.iter().any(|line| konect_kind(&line.text).is_some());
                let columns = roles::Columns {
                    rows: &top.rows,
                    names: top.names.as_deref(),
                    width: top.width,
                };
                columns.assign(&top.free, purpose, is_konect, options)?
            }
        };
        Ok(Self {
            named: are_names(top.cells(&roles.ids)),
            separator: sample.separator,
            notation: sample.notation(&top.rows, |index| roles.value == Some(index), options)?,
            width: top.width,
            networkx: is_networkx.then(|| options.weight.clone()),
            first_line: top.rows[0].line,
            header_line: top.header_line,
            in_doubt: top.in_doubt,
            may_begin_with_counts: options.header.is_none()
                && top.header_line.is_none()
                && top.counts.is_none(),
            names: top.names,
            counts: top.counts,
            roles,
        })
    }

    /// Every record, and phrases for a description. `id` reads one of the two ids.
    pub(crate) fn read<I: Id>(
        &self,
        lines: &mut Lines,
        id: impl Fn(Field<'_>) -> Result<I, Flaw> + Sync,
    ) -> Outcome<(Vec<Record<I>>, String)> {
        let counts = self.counts.iter().flat_map(|counts| counts.lines.iter().copied());
        lines.skip_to_data(&counts.chain(self.header_line).collect::<Vec<_>>(), self.first_line)?;
        let parse =
            |line: &[u8], out: &mut Vec<Record<I>>| self.parse(line, &id).map(|r| out.push(r));
        let could_be_row = |comment: &[u8]| {
            let is_header = || {
                let fields = self.separator.split(sample::uncommented(comment));
                fields.is_ok_and(|fields| header::is_commented(&fields, self.width))
            };
            // Words fit anywhere, so after `# ` only a value in its place shows a row.
            let has_evidence = self.roles.value.is_some() && self.separator != Separator::SPACES;
            (has_evidence || !skipped::is_spaced(comment))
                && self.parse(comment, &id).is_ok()
                && !is_header()
        };
        let mut records = buffer::concatenate(lines.parse_all(parse, could_be_row)?)?;

        if self.in_doubt {
            first_line::check_not_header(&records, self.first_line)?;
        }
        let has_counts = match &self.counts {
            Some(counts) => {
                first_line::check_counts(counts, &records, self.width).map(|()| true)?
            }
            None if self.may_begin_with_counts
                && self.width == 2 + self.roles.value.iter().len() =>
            {
                first_line::drop_counts(&mut records, self.width, self.first_line)?
            }
            None => false,
        };
        let mut said = Vec::new();
        said.extend(has_counts.then(|| "counts above the data".to_owned()));
        said.extend(self.names.is_some().then(|| "header".to_owned()));
        said.extend(self.networkx.is_some().then(|| "as NetworkX writes it".to_owned()));
        said.extend(self.roles.describe(self.names.as_deref()));
        let phrases: String = said.iter().map(|phrase| format!(", {phrase}")).collect();
        Ok((records, format!("{phrases}{}", lines.skipped)))
    }

    fn parse<I>(
        &self,
        line: &[u8],
        id: impl Fn(Field<'_>) -> Result<I, Flaw>,
    ) -> Result<Record<I>, Flaw> {
        let line = match &self.networkx {
            Some(weight) => networkx::plain(line, weight.as_deref()),
            None => Cow::Borrowed(line),
        };
        let fields = self.separator.split_at_least(&line, 2)?;
        if fields.len() < self.width || fields[self.width..].iter().any(|field| !field.is_empty()) {
            let (record, found, width) = (self.roles.purpose.record(), fields.len(), self.width);
            return Err(Flaw::new(format_args!(
                "the {record} has {found} fields, but the first has {width}"
            )));
        }
        let is_name = |&index: &usize| {
            self.names.as_ref().is_some_and(|names| names[index].as_bytes() == fields[index].text)
        };
        if self.roles.ids.iter().all(is_name) {
            let cause = format!("the header {} comes again", quote(line.trim_ascii()));
            return Err(Flaw::new(cause));
        }
        let [from, to] =
            self.roles.ids.map(|index| id(fields[index]).map_err(|flaw| flaw.at(index)));
        let ids = [from?, to?];
        let Some(index) = self.roles.value else { return Ok((ids, 1.0)) };
        Ok((ids, self.notation.finite(fields[index].text).map_err(|flaw| flaw.at(index))?))
    }
}

/// The `sym`, `asym` or `bip` with which KONECT's first line declares a network.
pub(crate) fn konect_kind(comment: &[u8]) -> Option<&[u8]> {
    let mut words =
        comment.strip_prefix(b"%")?.split(u8::is_ascii_whitespace).filter(|w| !w.is_empty());
    let kind = words.next().filter(|kind| matches!(*kind, b"sym" | b"asym" | b"bip"))?;
    (words.count() <= 1).then_some(kind)
}
