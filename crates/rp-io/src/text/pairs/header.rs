//! Whether the first line of edges or ratings names the columns.
//!
//! Ids may be words, so a row of words is not enough, as it is above a table of numbers.

use super::roles;
use crate::text::cells::CellKind;
use crate::text::fields::{Field, Separator};
use crate::text::heading;
use crate::text::sample::SampledRow;

/// A first line that begins with one of these is a header, whatever follows.
const CORNERS: [&str; 7] = ["source", "src", "from", "node1", "node_1", "id1", "id_1"];

/// Headers that are too short to be trusted above ids that are just as short.
const SHORT_PAIRS: [[&str; 2]; 6] =
    [["u", "v"], ["i", "j"], ["head", "tail"], ["row", "col"], ["row", "column"], ["start", "end"]];

/// How the names of two columns of the same kind end, as in `protein1` and `protein2`.
const ENDINGS: [[&str; 2]; 5] = [["1", "2"], ["a", "b"], ["x", "y"], ["i", "j"], ["_0", "_1"]];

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
    !fields.iter().any(Field::is_number) && roles::names_both_ends(&names)
}

/// Whether the words of a comment, such as `# source target`, name `width` columns.
pub(super) fn is_commented(fields: &[Field<'_>], width: usize) -> bool {
    let stem = || common_stem(&lower(&fields[0]), &lower(&fields[1]));
    let is_corner = CORNERS.contains(&&*lower(&fields[0]));
    fields.len() == width
        && width > 1
        && (names_both_ends(fields) || (is_corner && stem().is_some()))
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
    let shares_stem = |stem: &str| ids().any(|id| lower(id).starts_with(stem));
    let is_short_pair =
        SHORT_PAIRS.iter().any(|pair| *pair == names) && ids().all(|id| id.text.len() > 1);
    let stem = common_stem(&names[0], &names[1]);
    let is_header = match &stem {
        Some(stem) => !others.is_empty() && !shares_stem(stem),
        None => CORNERS.contains(&&*names[0]) || is_short_pair,
    };
    let reads_as_heading =
        |name: &String| name.len() > 2 && !name.contains(|c: char| c.is_ascii_digit());
    if is_header || is_below_numeric(0) || is_below_numeric(1) {
        Verdict::Header
    } else if separator != Separator::SPACES && names.iter().all(reads_as_heading) {
        Verdict::Doubtful
    } else {
        Verdict::Data
    }
}

/// The `gene` of `gene_a` and `gene_b`.
fn common_stem(one: &str, other: &str) -> Option<String> {
    ENDINGS.iter().find_map(|[first, second]| {
        let stem =
            one.strip_suffix(first).filter(|stem| other.strip_suffix(second) == Some(stem))?;
        // Gene symbols such as BRCA1 and BRCA2 are names, so the stem must be a word for a node.
        const NODES: [&str; 20] = [
            "node",
            "vertex",
            "id",
            "name",
            "protein",
            "gene",
            "user",
            "person",
            "author",
            "actor",
            "character",
            "word",
            "item",
            "entity",
            "interactor",
            "drug",
            "city",
            "country",
            "team",
            "player",
        ];
        let is_set_off = stem.ends_with(['_', ' ', '.', '-']) && stem.len() > 2;
        let is_plain = !stem.contains(|c: char| c.is_ascii_digit());
        (is_plain && (is_set_off || NODES.iter().any(|node| stem.contains(node))))
            .then(|| stem.to_owned())
    })
}
