//! Tables in which each line is two ids and perhaps a value: edge lists and ratings.
//!
//! `top` splits the first lines, `header` says whether the first line names the columns,
//! `roles` which columns are the ids and the value, and `first_line` checks the top
//! against the whole file.

mod first_line;
mod header;
mod networkx;
mod roles;
mod top;
mod vocabulary;

use std::borrow::Cow;

use self::first_line::Id;
pub(crate) use self::first_line::Record;
pub(crate) use self::roles::Purpose;
use self::roles::Roles;
use self::top::{Top, are_names, take_sample};
pub(crate) use self::top::{are_edges, konect_kind, whole_id};
use super::cells::{self, Notation};
use super::fields::{Field, Separator};
use super::flaw::Flaw;
use super::lines::Lines;
use super::preamble::Counts;
use super::{sample, skipped};
use crate::error::{Outcome, quote};
use crate::{ReadOptions, buffer};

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
    /// Whether some id in the first lines begins as a comment does.
    has_marked_ids: bool,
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
        let has_marked_ids = top.cells(&roles.ids).any(|id| matches!(id.text, [b'#' | b'%', ..]));
        Ok(Self {
            named: are_names(top.cells(&roles.ids)),
            separator: sample.separator,
            notation: sample.notation(&top.rows, |index| roles.value == Some(index), options)?,
            width: top.width,
            networkx: is_networkx.then(|| options.weight.clone()),
            first_line: top.rows[0].line,
            header_line: top.header_line,
            in_doubt: top.in_doubt,
            has_marked_ids,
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
        let could_be_row = |comment: &[u8], is_unusual: bool| {
            let is_header = || {
                let fields = self.separator.split(sample::uncommented(comment));
                fields.is_ok_and(|fields| header::is_commented(&fields, self.width))
            };
            // Words fit anywhere, so `# ` above the data is prose unless a value stands in its place.
            let has_evidence = self.roles.value.is_some() && self.separator != Separator::SPACES;
            (has_evidence || is_unusual || !skipped::is_spaced(comment))
                && self.parse(comment, &id).is_ok()
                && !is_header()
        };
        lines.check_comments(|comment| could_be_row(comment, self.has_marked_ids))?;
        let pieces = lines.parse_all(parse, |comment| could_be_row(comment, self.named))?;
        let mut records = buffer::concatenate(pieces)?;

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
        // Under pandas' default names, `0,1` is an edge like any other.
        let is_telling = |index| is_name(&index) && (self.named || !fields[index].is_number());
        if self.roles.ids.iter().all(is_name) && (0..self.width).any(is_telling) {
            let cause = format!("the header {} comes again", quote(line.trim_ascii()));
            return Err(Flaw::new(cause));
        }
        let clean =
            |field: Field<'_>| id(Field { text: cells::trim_controls(field.text), ..field });
        let [from, to] =
            self.roles.ids.map(|index| clean(fields[index]).map_err(|flaw| flaw.at(index)));
        let ids = [from?, to?];
        let Some(index) = self.roles.value else { return Ok((ids, 1.0)) };
        Ok((ids, self.notation.finite(fields[index].text).map_err(|flaw| flaw.at(index))?))
    }
}
