//! What each column of a table holds: numbers, text or lists.

use super::cells::CellKind;
use super::fields::{Field, Separator};
use super::flaw::Flaw;
use super::sample::{SampledRow, column, is_empty};
use super::{heading, lists};
use crate::error::{Fault, Outcome, quote};
use crate::{ReadOptions, picks};

/// What becomes of a column.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Number,
    /// A list of numbers in each cell, which is the whole row of the matrix.
    List,
    /// Row names, labels or other text.
    Note,
    /// Empty so far, or text with so few different words that they may only stand
    /// in for numbers still to come.
    Words,
    Ignored,
    /// Nameless and empty.
    Blank,
}

/// Tells text from numbers. In doubt a column counts as numbers, so that its
/// words are reported and not silently left out.
pub(super) fn roles(
    data: &[SampledRow<'_>],
    width: usize,
    names: Option<&[String]>,
    separator: Separator,
) -> Vec<Role> {
    let first_bare = heading::first_bare(data);
    // Quotes that nothing forces mark text, as R and our own writer use them.
    let is_marked = |cell: &Field<'_>| {
        cell.quoted && (!cell.text.contains(&separator.0) || cell.text.starts_with(b"'"))
    };
    let last_used = (0..width).rfind(|&index| !is_empty(data, index));
    let role = |index: usize| {
        let name = names.map(|names| names[index].to_lowercase());
        let is_spare = name.as_ref().map_or(Some(index) > last_used, String::is_empty);
        if is_spare && is_empty(data, index) {
            return Role::Blank;
        }
        let (mut numbers, mut lists, mut almost, mut words) = (0, 0, 0, Vec::new());
        for cell in column(data, index) {
            match cell.kind() {
                CellKind::Number => numbers += 1,
                CellKind::List => lists += 1,
                CellKind::Almost => almost += 1,
                CellKind::Word => words.push(cell.text),
                CellKind::Missing => {}
            }
        }
        let count = words.len();
        // A lone `[1]` is likelier a citation, or R's printing of a position.
        let is_vector = |cell: &Field<'_>| {
            lists::parse(cell.text, &mut Vec::new()).ok() != Some(1) || cell.text.contains(&b'.')
        };
        if lists > 0 && lists >= count + numbers && column(data, index).any(is_vector) {
            return Role::List;
        }
        almost += lists;
        words.sort_unstable();
        words.dedup();
        let is_id = name.is_some_and(|n| matches!(&*n, "id" | "name") || n.ends_with("_id"));
        let is_marked = index < first_bare && column(data, index).any(is_marked);
        if (is_id && count + almost > 0) || (words.len() > 2 && count > almost + 2 * numbers) {
            Role::Note
        } else if is_marked || (numbers == 0 && count > almost) {
            Role::Words
        } else {
            Role::Number
        }
    };
    let mut roles: Vec<_> = (0..width).map(role).collect();
    // Among bare numbers, an empty column is likelier to be values that went missing.
    if names.is_some()
        || roles.iter().any(|role| matches!(role, Role::Note | Role::Words | Role::List))
    {
        let is_unfilled =
            |(index, role): &(usize, &mut Role)| **role == Role::Number && is_empty(data, *index);
        roles.iter_mut().enumerate().filter(is_unfilled).for_each(|(_, role)| *role = Role::Words);
    }
    roles
}

/// The column of lists that is the matrix, if there is one. All else then stands beside it.
pub(super) fn choose_list(
    roles: &mut [Role],
    names: Option<&[String]>,
    options: &ReadOptions,
) -> Outcome<Option<usize>> {
    let lists: Vec<_> = (0..roles.len()).filter(|&index| roles[index] == Role::List).collect();
    // For a workbook, `member` may have named the sheet.
    let member =
        options.member.as_ref().and_then(|name| picks::find(name, names, roles.len()).ok());
    let chosen = match (&lists[..], member) {
        ([], _) => return Ok(None),
        (&[only], _) => only,
        (_, Some(member)) if lists.contains(&member) => member,
        _ => {
            let cause = picks::describe("several columns hold lists:", &lists, names);
            return Err(Fault::ambiguous("member", cause.unwrap_or_default()));
        }
    };
    for (index, role) in roles.iter_mut().enumerate() {
        if index != chosen && matches!(role, Role::Number | Role::List | Role::Words) {
            *role = Role::Note;
        }
    }
    Ok(Some(chosen))
}

/// The length of the first list in a column, which all must have.
pub(super) fn list_length(data: &[SampledRow<'_>], index: usize) -> Outcome<usize> {
    let has_list =
        |row: &&SampledRow<'_>| row.fields.get(index).is_some_and(|cell| lists::is_list(cell.text));
    let row = data.iter().find(has_list).expect("a column of lists has one");
    lists::parse(row.fields[index].text, &mut Vec::new())
        .map_err(|flaw| flaw.at(index).on_line(row.line))
}

/// Refuses `1/2` or `I/2` among the `text` columns of a complex table. They would be
/// left out as words, though Mathematica prints exact numbers so.
pub(super) fn check_no_fractions(data: &[SampledRow<'_>], text: &[usize]) -> Outcome<()> {
    let is_fraction = |cell: &Field<'_>| {
        cell.text.contains(&b'/')
            && cell.text.iter().all(|byte| b"0123456789/I*+-() ".contains(byte))
            && cell
                .text
                .split(|byte| b"+-".contains(byte))
                .all(|term| term.iter().filter(|&&b| b == b'/').count() < 2)
    };
    for (row, &index) in data.iter().flat_map(|row| text.iter().map(move |index| (row, index))) {
        if let Some(cell) = row.fields.get(index).filter(|cell| is_fraction(cell)) {
            let cause = format!(
                "{} is an exact fraction; export decimals, as N[…] gives them",
                quote(cell.text)
            );
            return Err(Flaw::in_field(index, cause).on_line(row.line));
        }
    }
    Ok(())
}
