//! One row of a table whose layout is known.

use super::cells::Kind;
use super::fields::{self, Field, Separator};
use super::layout::{Layout, Role};
use super::lines::Flaw;
use super::words;
use crate::error::quote;

/// Some rows. A complex value takes two places.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) values: Vec<f64>,
    /// Row by row.
    pub(super) notes: Vec<String>,
    /// Whether some note was not UTF-8.
    pub(super) guessed: bool,
}

pub(super) fn parse(layout: &Layout, line: &[u8], out: &mut Piece) -> Result<(), Flaw> {
    if !words::has_content(line) {
        return check_comment(layout, line);
    }
    let (values, notes) = (out.values.len(), out.notes.len());
    // Each arm compiles to a loop for its own separator.
    let parsed = match (layout.separator, layout.notation.comma) {
        _ if layout.complex => None,
        (Separator::COMMA, false) => {
            plain(Separator::COMMA, words::leading_number, layout, line, out)
        }
        (Separator::COMMA, true) => None,
        (Separator::SPACES, false) => {
            plain(Separator::SPACES, words::leading_number, layout, line, out)
        }
        (other, false) => plain(other, words::leading_number, layout, line, out),
        (other, true) => plain(other, leading_comma_number, layout, line, out),
    };
    if parsed.is_some() {
        return Ok(());
    }
    out.values.truncate(values);
    out.notes.truncate(notes);
    carefully(layout, line, out)
}

/// Refuses a comment that would be a good row with a name that begins with `#`.
fn check_comment(layout: &Layout, line: &[u8]) -> Result<(), Flaw> {
    let is_named = matches!(layout.runs[0].0, Role::Note | Role::Words | Role::Ignored);
    let is_spaced = matches!(line.trim_ascii(), [] | [_, b' ', ..]);
    let mut row = Piece::default();
    if is_named && !is_spaced && carefully(layout, line, &mut row).is_ok() && !row.values.is_empty()
    {
        let cause = "this may be a comment or a row's name; quote the name, or put a space after the sign of a comment";
        return Err(Flaw::in_field(0, cause));
    }
    Ok(())
}

fn leading_comma_number(text: &[u8]) -> Option<(f64, &[u8])> {
    let mut pointed = [b' '; 40];
    for (slot, &byte) in pointed.iter_mut().zip(text) {
        *slot = match byte {
            b',' => b'.',
            b'0'..=b'9' | b'+' | b'-' | b'e' | b'E' => byte,
            _ => break,
        };
    }
    let (value, rest) = words::leading_number(&pointed)?;
    Some((value, &text[pointed.len() - rest.len()..]))
}

/// Parses a row whose numbers are bare in one pass, and gives up on anything else.
#[inline(always)]
fn plain(
    separator: Separator,
    number: impl Fn(&[u8]) -> Option<(f64, &[u8])>,
    layout: &Layout,
    line: &[u8],
    out: &mut Piece,
) -> Option<()> {
    let (mut rest, mut after) = (Some(separator.unpad(line)), line);
    for &(role, count) in &layout.runs {
        for _ in 0..count {
            if role == Role::Number {
                let value;
                (value, after) = number(rest?)?;
                out.values.push(value);
            } else {
                let field;
                (field, after) = separator.field(rest?)?;
                set_aside(role, field, out).ok()?;
            }
            rest = separator.next_field(after);
        }
    }
    separator.unpad(after).is_empty().then_some(())
}

/// Deals with a field that is no part of the matrix.
fn set_aside(role: Role, field: Field<'_>, out: &mut Piece) -> Result<(), Flaw> {
    match role {
        Role::Blank if !field.is_empty() => {
            let shown = quote(field.text);
            Err(Flaw::new(format_args!("{shown} stands in a column whose first rows are empty")))
        }
        Role::Words if !field.quoted && field.is_number() => {
            let cause =
                format!("{} is a number, but the column began with text", quote(field.text));
            Err(Flaw::new(cause).settled_by("ignore"))
        }
        Role::Note | Role::Words => {
            out.guessed |= std::str::from_utf8(field.text).is_err();
            out.notes.push(field.to_text()?);
            Ok(())
        }
        Role::Number | Role::Ignored | Role::Blank => Ok(()),
    }
}

/// Parses any row, or says what is wrong with it.
fn carefully(layout: &Layout, line: &[u8], out: &mut Piece) -> Result<(), Flaw> {
    let fields = layout.separator.split(line)?;
    if fields::is_blank(&fields) {
        return Ok(());
    }
    let width: usize = layout.runs.iter().map(|run| run.1).sum();
    let spare = layout.runs.last().filter(|run| run.0 == Role::Blank).map_or(0, |run| run.1);
    if fields.len() < width - spare || fields.iter().skip(width).any(|field| !field.is_empty()) {
        let cause = format!("the row has {} fields, but the table has {width}", fields.len());
        return Err(Flaw::new(cause));
    }
    let roles = layout.runs.iter().flat_map(|&(role, count)| std::iter::repeat_n(role, count));
    for (index, (role, &field)) in roles.zip(&fields).enumerate() {
        let done = match role {
            Role::Number => number(layout, field, &mut out.values),
            _ => set_aside(role, field, out),
        };
        done.map_err(|flaw| flaw.at(index))?;
    }
    Ok(())
}

fn number(layout: &Layout, field: Field<'_>, out: &mut Vec<f64>) -> Result<(), Flaw> {
    let (notation, text) = (layout.notation, field.text);
    let finite = |parts: &[f64; 2]| parts.iter().all(|part| part.is_finite());
    if layout.complex
        && let Some(parts) = notation.complex(text).filter(finite)
    {
        out.extend(parts);
        return Ok(());
    }
    out.push(notation.finite(text).map_err(|flaw| match field.kind() {
        Kind::Word | Kind::Almost => Flaw::new(format_args!(
            "{} is not a number; correct it, or choose the column as the label or as ignored",
            quote(text)
        )),
        Kind::Number | Kind::Missing => flaw,
    })?);
    Ok(())
}
