//! Whether the first line of edges or ratings names the columns.
//!
//! Ids may be words, so a row of words is not enough, as it is above a table of numbers.

use super::vocabulary::{self, common_stem, is_node_pair};
use crate::text::cells::CellKind;
use crate::text::fields::{Field, Separator};
use crate::text::heading;
use crate::text::sample::SampledRow;

/// A first line that begins with one of these is a header, whatever follows.
const CORNERS: [&str; 7] = ["source", "src", "from", "node1", "node_1", "id1", "id_1"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Header,
    Data,
    /// Data, unless the rest of the file never mentions its words.
    Doubtful,
}

fn lower(field: &Field<'_>) -> String {
    String::from_utf8_lossy(field.text).to_lowercase()
}

fn names_both_ends(fields: &[Field<'_>]) -> bool {
    let names: Vec<_> =
        fields.iter().map(|field| String::from_utf8_lossy(field.text).into()).collect();
    !fields.iter().any(Field::is_number) && vocabulary::names_both_ends(&names)
}

/// Whether the words of a comment, such as `# source target`, name `width` columns.
pub(super) fn is_commented(fields: &[Field<'_>], width: usize) -> bool {
    let is_pair = || {
        CORNERS.contains(&&*lower(&fields[0]))
            && is_node_pair(&lower(&fields[0]), &lower(&fields[1]))
    };
    fields.len() == width && width > 1 && (names_both_ends(fields) || is_pair())
}

/// How many of the first rows are a title above rows of `width`.
pub(super) fn title_rows(rows: &[SampledRow<'_>], width: usize, separator: Separator) -> usize {
    let titles = heading::title_rows(rows, width, separator);
    let is_full =
        |row: &SampledRow<'_>| row.fields.iter().filter(|f| !f.is_empty()).count() == width;
    let last = &rows[rows.len() - 1];
    let has_names = last.fields.iter().take(2).any(|field| !field.is_number());
    let known = rows.iter().take(8).position(|row| names_both_ends(&row.fields));
    match known.filter(|&at| at <= titles || !rows[..at].iter().any(is_full)) {
        Some(header) if header == 0 || !names_both_ends(&last.fields) => header,
        // Among names, nothing tells a title of the same width from a record.
        _ if has_names => rows[..titles].iter().position(is_full).unwrap_or(titles),
        _ => titles,
    }
}

pub(super) fn judge(rows: &[SampledRow<'_>], separator: Separator) -> Verdict {
    let (first, others) = (&rows[0], &rows[1..]);
    if first.fields[0].is_empty()
        && (first.numbers == 0 || heading::counts_from(0, &first.fields[1..]))
    {
        return Verdict::Header;
    }
    if heading::counts_from(0, &first.fields) && differ_from_numbering(others, separator) {
        return Verdict::Header;
    }
    let is_name = |field: &Field<'_>| field.is_empty() || field.kind() == CellKind::Word;
    let [one, other, ..] = &first.fields[..] else { return Verdict::Data };
    let is_copy = |row: &SampledRow<'_>| {
        row.fields.iter().map(|f| f.text).eq(first.fields.iter().map(|f| f.text))
    };
    let below = || others.iter().filter(|row| !is_copy(row));
    let ids = || below().flat_map(|row| row.fields.iter().take(2));
    let is_below_numeric = |index: usize| {
        let numbers = below().filter(|row| row.fields.get(index).is_some_and(Field::is_number));
        2 * numbers.count() > below().count()
    };
    let is_known =
        names_both_ends(&first.fields) && !below().any(|row| names_both_ends(&row.fields));
    let tops_value =
        (2..first.fields.len()).any(|i| !first.fields[i].is_empty() && is_below_numeric(i));
    if !first.fields.iter().all(is_name) {
        return Verdict::Data;
    }
    if is_known || tops_value {
        return Verdict::Header;
    }
    if ids().any(|id| id.text == one.text || id.text == other.text) {
        return Verdict::Data;
    }
    let names = [lower(one), lower(other)];
    // Above `gene7`, `gene1` and `gene2` are nodes too, and so are `u` and `v` above `w`.
    let is_one_of_many = |stem: &str| {
        let is_serial =
            |rest: &str| rest.len() == 1 || rest.bytes().all(|byte| byte.is_ascii_digit());
        ids().any(|id| lower(id).strip_prefix(stem).is_some_and(is_serial))
    };
    let stem = common_stem(&names[0], &names[1]);
    let is_pair = is_node_pair(&names[0], &names[1]) || stem == Some("");
    let is_numbered = is_one_of_many(stem.unwrap_or(""));
    let is_header = match is_pair {
        true => !others.is_empty() && !is_numbered,
        false => CORNERS.contains(&&*names[0]),
    };
    if is_header || is_below_numeric(0) || is_below_numeric(1) {
        return Verdict::Header;
    }
    let reads_as_heading =
        |name: &String| name.len() > 2 && !name.contains(|c: char| c.is_ascii_digit());
    // Files with spaces seldom have a header, so there its words must also look unlike the ids.
    let stands_out = separator != Separator::SPACES || ids().all(|id| style(id) != style(one));
    match (stem.is_some() && !is_numbered) || (stands_out && names.iter().all(reads_as_heading)) {
        true => Verdict::Doubtful,
        false => Verdict::Data,
    }
}

/// Whether `0,1,…` above these `rows` must be pandas' default names, and not one more of them.
fn differ_from_numbering(rows: &[SampledRow<'_>], separator: Separator) -> bool {
    /// With fewer, one whole weight among fractions may be chance.
    const ENOUGH_WEIGHTS: usize = 8;
    let all = |index: usize, test: fn(&Field<'_>) -> bool| {
        rows.len() > 1 && rows.iter().all(|row| row.fields.get(index).is_some_and(test))
    };
    let has_names = (0..2).any(|index| all(index, |id| id.kind() == CellKind::Word));
    let has_floats = rows.len() >= ENOUGH_WEIGHTS && all(2, |value| value.text.contains(&b'.'));
    separator != Separator::SPACES && (has_names || has_floats)
}

/// Whether a name has small letters, capitals and digits.
fn style(name: &Field<'_>) -> [bool; 3] {
    [u8::is_ascii_lowercase, u8::is_ascii_uppercase, u8::is_ascii_digit]
        .map(|is| name.text.iter().any(is))
}
