//! Which columns are the two ids, and which is the weight or the rating.

use super::vocabulary::{
    CODES, RATINGS, TIMES, WEIGHTS, ends_with_word, find_ends, find_sides, has_affix, has_word,
    is_moment, is_node_pair, is_side,
};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, Place};
use crate::picks;
use crate::text::cells::CellKind;
use crate::text::fields::Field;
use crate::text::sample::SampledRow;
use crate::text::words;

/// Unix times from 1989 to 2096.
const SECONDS: std::ops::Range<f64> = 6e8..4e9;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Edges,
    Ratings,
}

impl Purpose {
    /// What one line is called in a message.
    pub(super) fn record(self) -> &'static str {
        match self {
            Self::Edges => "edge",
            Self::Ratings => "row",
        }
    }
}

pub(crate) struct Roles {
    pub(crate) ids: [usize; 2],
    /// Without one, each record counts as 1.
    pub(crate) value: Option<usize>,
    /// Whether the header calls the ids users and items, which are numbered apart.
    pub(crate) two_sided: bool,
    pub(super) purpose: Purpose,
    left_out: Vec<usize>,
}

impl Roles {
    /// Two ends and a weight, in that order.
    pub(super) fn plain() -> Self {
        Self {
            ids: [0, 1],
            value: Some(2),
            two_sided: false,
            purpose: Purpose::Edges,
            left_out: Vec::new(),
        }
    }

    /// Phrases for a description.
    pub(super) fn describe(&self, names: Option<&[String]>) -> Vec<String> {
        let values = if self.purpose == Purpose::Edges { "weights in" } else { "ratings in" };
        let mut said = Vec::new();
        if names.is_some() || !self.left_out.is_empty() {
            said.extend(picks::describe("ids in", &self.ids, names));
            said.extend(picks::describe(values, self.value.as_slice(), names));
        }
        if self.purpose == Purpose::Ratings && self.value.is_none() {
            said.push("no ratings, so each counts as 1".to_owned());
        }
        said.extend(picks::describe("leaving out", &self.left_out, names));
        said
    }
}

/// The first records of a file.
pub(super) struct Columns<'a> {
    pub(super) rows: &'a [SampledRow<'a>],
    pub(super) names: Option<&'a [String]>,
    pub(super) width: usize,
}

impl Columns<'_> {
    fn name(&self, index: usize) -> &str {
        self.names.map_or("", |names| &names[index])
    }

    fn cells(&self, index: usize) -> impl Iterator<Item = &Field<'_>> {
        self.rows
            .iter()
            .filter_map(move |row| row.fields.get(index))
            .filter(|cell| !cell.is_empty())
    }

    fn is_text(&self, index: usize) -> bool {
        let is_word = |cell: &Field<'_>| cell.kind() == CellKind::Word;
        let words = self.cells(index).filter(|cell| is_word(cell)).count();
        // A few numbers among many words are titles such as `1917`.
        words >= 2 * (self.cells(index).count() - words)
    }

    /// Whether each cell is a Unix time, in seconds or in thousandths, millionths or billionths.
    fn holds_unix_times(&self, index: usize) -> bool {
        let is_time =
            |value: f64| (0..4).any(|power| SECONDS.contains(&(value / 1e3f64.powi(power))));
        // Round numbers of that size are amounts, such as bandwidths.
        let is_round =
            |cell: &Field<'_>| words::number(cell.text).is_some_and(|value| value % 1e7 == 0.0);
        self.cells(index).all(|cell| words::number(cell.text).is_some_and(is_time))
            && !self.cells(index).all(is_round)
    }

    /// Gives roles to the `free` columns. In KONECT's files the third is always the weight.
    pub(super) fn assign(
        &self,
        free: &[usize],
        purpose: Purpose,
        is_konect: bool,
        options: &ReadOptions,
    ) -> Outcome<Roles> {
        let label = options.label.as_ref().filter(|_| purpose == Purpose::Ratings);
        let chosen =
            options.weight.as_ref().or(label).map(|name| picks::find(name, self.names, self.width));
        let mut free = free.to_vec();
        let mut value = chosen.transpose()?.or_else(|| self.named_value(&free, purpose));
        free.retain(|&index| Some(index) != value);
        if free.len() < 2 {
            let wanted = if purpose == Purpose::Edges {
                "the two ends of an edge"
            } else {
                "a user and an item"
            };
            let cause = format!("{} fields do not give {wanted}", self.width);
            return Err(Fault::at(Place::Line(self.rows[0].line), cause));
        }
        let (ids, two_sided) = self.ids(&free, purpose);
        free.retain(|index| !ids.contains(index));
        if value.is_none() {
            value = self.unnamed_value(&free, ids, purpose, is_konect)?;
            free.retain(|&index| Some(index) != value);
        }
        Ok(Roles { ids, value, two_sided, purpose, left_out: free })
    }

    /// It is found before the ids, since `user_rating` and `movie_score` are ratings.
    fn named_value(&self, free: &[usize], purpose: Purpose) -> Option<usize> {
        let known = if purpose == Purpose::Edges { &WEIGHTS[..] } else { &RATINGS[..] };
        let is_called = |index: usize, affix: &str| {
            let name = self.name(index);
            let is_sure = name.eq_ignore_ascii_case(known[0]);
            // `country` and `account` are no counts.
            let fits =
                if affix == known[0] { has_affix(name, affix) } else { has_word(name, &[affix]) };
            is_sure
                || (fits
                    && !is_moment(name)
                    && !ends_with_word(name, &CODES)
                    && !self.is_text(index))
        };
        let exact =
            free.iter().copied().find(|&index| self.name(index).eq_ignore_ascii_case(known[0]));
        let alike =
            || known.iter().find_map(|affix| free.iter().copied().find(|&i| is_called(i, affix)));
        exact.or_else(alike).filter(|_| free.len() > 2)
    }

    /// The columns that the header calls so, or else the first two that can be ids.
    fn ids(&self, free: &[usize], purpose: Purpose) -> ([usize; 2], bool) {
        let Some(names) = self.names else { return ([free[0], free[1]], false) };
        let mut found = find_sides(names, free);
        let two_sided =
            (0..2).all(|side| found[side].is_some_and(|index| is_side(&names[index], side)));
        match find_ends(names, free) {
            Some(ends) if purpose == Purpose::Edges || found == [None; 2] => return (ends, false),
            _ if purpose == Purpose::Edges && !two_sided => found = [None; 2],
            _ => {}
        }
        let lower = |index: usize| names[index].to_lowercase();
        // `x1` and `x2` after two other columns are likelier coordinates.
        let is_pair = |pair: &&[usize]| is_node_pair(&lower(pair[0]), &lower(pair[1]));
        if let Some(pair) =
            free.windows(2).take(2).find(is_pair).filter(|_| purpose == Purpose::Edges)
        {
            return ([pair[0], pair[1]], false);
        }
        let is_aside = |&index: &usize| {
            let name = names[index].to_lowercase();
            let mut cells = self.cells(index).map(|cell| cell.text).collect::<Vec<_>>();
            cells.sort_unstable();
            let numbers_rows = ["id", "index", "edge_id", "edge"].contains(&&*name)
                && cells.windows(2).all(|pair| pair[0] != pair[1]);
            numbers_rows || is_moment(&names[index]) || TIMES.contains(&&*name)
        };
        let mut rest: Vec<_> =
            free.iter().copied().filter(|&i| !found.contains(&Some(i))).collect();
        rest.sort_by_key(is_aside);
        let mut rest = rest.into_iter();
        (found.map(|index| index.or_else(|| rest.next()).expect("two columns are free")), two_sided)
    }

    /// The column among `rest` that can be a value, though no header calls it one.
    fn unnamed_value(
        &self,
        rest: &[usize],
        ids: [usize; 2],
        purpose: Purpose,
        is_konect: bool,
    ) -> Outcome<Option<usize>> {
        let ask = |option, what: &str, columns: &[usize]| {
            let columns = picks::describe("", columns, self.names).unwrap_or_default();
            Err(Fault::ambiguous(option, format_args!("{what}:{columns}")))
        };
        // In `a binds b`, as Cytoscape and knowledge graphs write it, the middle word is no node.
        if purpose == Purpose::Edges && self.names.is_none() && self.is_text(ids[1]) {
            let words: Vec<_> = rest.iter().copied().filter(|&index| self.is_text(index)).collect();
            if !words.is_empty() {
                return ask(
                    "ignore",
                    "more than two columns hold names, so the ends are unclear",
                    &words,
                );
            }
        }
        let can_be_value = |&index: &usize| {
            let name = self.name(index);
            let is_aside = is_moment(name) || ends_with_word(name, &CODES);
            !is_aside && !self.is_text(index) && !self.holds_unix_times(index)
        };
        let (times, amounts): (Vec<_>, Vec<_>) = rest
            .iter()
            .copied()
            .filter(can_be_value)
            .partition(|&index| TIMES.contains(&&*self.name(index).to_lowercase()));
        match (&amounts[..], &times[..], purpose) {
            ([], [_, ..], Purpose::Edges) => {
                ask("weight", "a time may be the weight of an edge, or a moment to ignore", &times)
            }
            ([_, _, ..], _, Purpose::Edges) if !is_konect => {
                ask("weight", "several fields of an edge may be its weight", &amounts)
            }
            _ => Ok(amounts.first().copied()),
        }
    }
}
