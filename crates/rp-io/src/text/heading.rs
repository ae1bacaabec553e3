//! What stands above the data of a table: a title, then a header.
//!
//! A line is left out only on good evidence. Where the evidence points both
//! ways, the caller is asked.

use super::cells::CellKind;
use super::fields::{Field, Separator};
use super::sample::SampledRow;
use crate::error::quote;

/// How many of the first rows are a title or other remarks, above rows of `width`.
pub(super) fn title_rows(rows: &[SampledRow<'_>], width: usize, separator: Separator) -> usize {
    // The later rows are data. The fewest numbers among them set the bar, since a name may be a number.
    let full: Vec<_> = rows.iter().filter(|row| row.fields.len() == width).collect();
    let counts = full[full.len() / 2..].iter().map(|row| row.numbers).filter(|&count| count > 0);
    let numbers = counts.min().or(full.iter().map(|row| row.numbers).max()).unwrap_or(0);
    let is_data = |row: &SampledRow<'_>| row.fields.len() >= width && row.numbers >= numbers;
    let filled = |row: &SampledRow<'_>| row.fields.iter().filter(|field| !field.is_empty()).count();
    let data = rows.iter().position(is_data).unwrap_or(0);
    let used = filled(&rows[data]);
    let is_header = |row: &SampledRow<'_>| {
        let short = row.fields.len() + 1 == width && (width > 2 || row.fields[0].quoted);
        let fits = row.fields.len() == width || short || filled(row) == used;
        let pandas = row.fields[0].is_empty() && filled(row) + 1 == used;
        fits && (2 * filled(row) > used || short || pandas) && 2 * row.numbers < filled(row)
    };
    let header = rows[..data].iter().rposition(is_header);
    let has_gap = |from: usize, to: usize| {
        rows[from..=to].windows(2).any(|pair| pair[0].next_line < pair[1].line)
    };
    let is_title = |&index: &usize| {
        let row = &rows[index];
        let first = row.fields.iter().find(|field| !field.is_empty());
        let is_text = |field: &Field<'_>| matches!(field.kind(), CellKind::Word | CellKind::Almost);
        let is_prose = separator == Separator::SPACES && 2 * row.numbers < row.fields.len();
        let is_record = width > 2
            && row.fields.len() == width
            && filled(row) == width
            && row.fields[width - 1].is_number();
        (first.is_some_and(is_text) || is_prose)
            && !is_record
            && match header {
                Some(header) if index >= header => false,
                Some(header) => !is_header(row) || has_gap(index, header),
                None if row.fields.len() == width => {
                    2 * filled(row) <= used && has_gap(index, data)
                }
                None => filled(row) == 1 || is_prose || has_gap(index, data),
            }
    };
    (0..data).take_while(is_title).count()
}

/// Whether the fields are `start`, `start + 1` and so on.
pub(super) fn counts_from<'a>(start: u64, fields: impl IntoIterator<Item = &'a Field<'a>>) -> bool {
    fields.into_iter().zip(start..).all(|(field, expected)| field.integer() == Some(expected))
}

/// The first column with a number that is not quoted, or 0 if there is none.
pub(super) fn first_bare(rows: &[SampledRow<'_>]) -> usize {
    let is_bare = |cell: &Field<'_>| !cell.quoted && cell.is_number();
    rows.iter().filter_map(|row| row.fields.iter().position(is_bare)).min().unwrap_or(0)
}

/// Whether `first` is a header, or what leaves that in doubt.
///
/// Columns that are `set_aside` may hold anything, and so tell nothing.
pub(super) fn has_header(
    first: &SampledRow<'_>,
    others: &[SampledRow<'_>],
    set_aside: impl Fn(usize) -> bool,
) -> Result<bool, String> {
    let is_word = |field: &Field<'_>| field.kind() == CellKind::Word;
    let below = &others[..others.len().min(32)];
    let column = |index: usize| below.iter().filter_map(move |row| row.fields.get(index));
    let is_list = |field: &Field<'_>| field.kind() == CellKind::List;
    if first.fields.iter().any(is_list)
        || below.iter().any(|row| row.fields.iter().any(is_list) && first.numbers == 0)
    {
        return Ok(!first.fields.iter().any(is_list));
    }
    let first_bare = first_bare(below);
    let is_numeric = |&index: &usize| {
        let numbers = column(index).filter(|cell| cell.is_number()).count();
        let words = column(index).filter(|cell| is_word(cell)).count();
        !set_aside(index) && index >= first_bare && numbers > 0 && words <= 2 * numbers
    };
    // R's header is one field short, and stands over the last columns.
    let shift = usize::from(
        below.first().is_some_and(|row| row.fields.len() == first.fields.len() + 1)
            && column(first.fields.len()).any(|field| !field.is_empty()),
    );
    let tops: Vec<(usize, &Field<'_>)> =
        (shift..).zip(&first.fields).filter(|(index, _)| is_numeric(index)).collect();
    if tops.is_empty() {
        return Ok(first.numbers == 0 && first.fields.iter().any(is_word));
    }
    let stands_out = |&(index, top): &(usize, &Field<'_>)| {
        let is_marked = top.quoted && !(top.is_number() && top.text.contains(&b','));
        is_word(top) || (is_marked && column(index).all(|cell| !cell.quoted))
    };
    let name = tops.iter().find(|top| stands_out(top)).map(|top| top.1);
    let numbers: Vec<_> = tops.iter().filter(|top| top.1.is_number() && !stands_out(top)).collect();
    let numbers_alone = || numbers.iter().map(|top| top.1);
    let Some(number) = numbers_alone().next() else {
        let mut almost = tops.iter().filter(|top| top.1.kind() == CellKind::Almost);
        return match (name, almost.next(), almost.next()) {
            (None, Some(top), None) => Err(format!("{} begins like a number", quote(top.1.text))),
            (name, almost, _) => Ok(name.is_some() || almost.is_some()),
        };
    };
    // pandas names columns 0, 1, 2, … unless it is told otherwise.
    let numbered = counts_from(0, numbers_alone());
    let corner = &first.fields[0];
    if corner.is_empty() && numbers.len() + 1 >= tops.len() {
        let named = !corner.quoted && (set_aside(0) || column(0).all(is_word));
        let indexed = counts_from(0, column(0)) && (numbered || below.len() > 2);
        if named || indexed || (numbered && numbers.len() > 2) {
            return Ok(true);
        }
    }
    if let Some(name) = name {
        return match numbered && numbers.len() > 2 {
            true => Ok(true),
            false => Err(format!("it holds both {} and {}", quote(name.text), quote(number.text))),
        };
    }
    if numbers.len() < tops.len() {
        return Ok(false);
    }
    // pandas writes every float with a point or an exponent, even a whole one.
    let is_float = |cell: &Field<'_>| cell.text.iter().any(|byte| b".,eE".contains(byte));
    let all_floats = numbers.iter().all(|top| column(top.0).all(is_float));
    let has_text = tops.len() < first.fields.len();
    match (numbered, numbers.len() > 2, all_floats) {
        (true, true, true) => Ok(true),
        (true, true, _) | (true, _, true) => {
            Err("it counts up from 0, as pandas' default column names do".to_owned())
        }
        (false, true, true) if is_scale(numbers_alone(), has_text) => {
            Err("it holds whole numbers in even steps, such as years, above fractions".to_owned())
        }
        _ => Ok(false),
    }
}

/// Whether the fields are whole numbers in even steps. Small ones are likelier
/// to be data, unless they stand beside text.
fn is_scale<'a>(fields: impl Iterator<Item = &'a Field<'a>>, has_text: bool) -> bool {
    let Some(values) = fields.map(Field::integer).collect::<Option<Vec<_>>>() else { return false };
    let step = values[1].wrapping_sub(values[0]);
    let is_even = values.windows(2).all(|pair| pair[1].wrapping_sub(pair[0]) == step);
    is_even && step != 0 && (has_text || values[0] >= 100)
}
