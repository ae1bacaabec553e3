//! One row of a table whose layout is known.

use super::cells::CellKind;
use super::columns::Role;
use super::fields::{Field, Separator};
use super::flaw::Flaw;
use super::layout::TableLayout;
use super::stream::{ParsedRows, RowParser};
use super::{encoding, lists, sample, skipped, words};
use crate::error::{Outcome, quote};

impl RowParser for TableLayout {
    const MAY_HAVE_TOTALS: bool = true;

    fn cols(&self) -> usize {
        self.cols
    }

    fn is_complex(&self) -> bool {
        self.complex
    }

    fn parse(&self, line: &[u8], out: &mut ParsedRows) -> Result<(), Flaw> {
        parse(self, line, out)
    }

    /// A comment could be a row whose name begins with its mark. Before a number, as in
    /// `#1.5,2`, the mark can only mean that the row was put aside.
    fn could_be_row(&self, comment: &[u8]) -> bool {
        let fits = |line: &[u8]| carefully(self, line, &mut ParsedRows::default()).is_ok();
        if self.runs[0].0 != Role::Number {
            return fits(comment);
        }
        // The other names may all happen to look like numbers, as `000000` does beside `#ff0000`.
        let Some((name, rest)) = self.separator.field(comment.trim_ascii()) else { return false };
        let is_name = !Field { text: sample::uncommented(name.text), ..name }.is_number();
        let is_plain = self.separator != Separator::SPACES && !skipped::is_spaced(comment);
        is_plain && is_name && self.cols > 1 && self.has_header && fits(&[b"0", rest].concat())
    }

    fn finish(&self, rows: usize) -> Outcome<()> {
        self.row_count.check(rows, self.cols, self.width())
    }
}

fn parse(layout: &TableLayout, line: &[u8], out: &mut ParsedRows) -> Result<(), Flaw> {
    let (values, notes) = (out.values.len(), out.notes.len());
    // Each arm compiles to a loop for its own separator.
    let parsed = match (layout.separator, layout.notation.comma) {
        _ if layout.complex || layout.has_list => None,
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
    layout: &TableLayout,
    line: &[u8],
    out: &mut ParsedRows,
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
fn set_aside(role: Role, field: Field<'_>, out: &mut ParsedRows) -> Result<(), Flaw> {
    match role {
        Role::Blank if !field.is_empty() => {
            let shown = quote(field.text);
            Err(Flaw::new(format_args!("{shown} stands in a column whose first rows are empty")))
        }
        Role::Words if !field.quoted && field.is_number() => {
            let cause =
                format!("{} is a number, but the column began without numbers", quote(field.text));
            Err(Flaw::new(cause).settled_by("ignore"))
        }
        Role::Note | Role::Words => {
            if std::str::from_utf8(field.text).is_err() {
                out.remark = Some(encoding::GUESSED);
            }
            out.notes.push(field.to_text()?);
            Ok(())
        }
        Role::Number | Role::List | Role::Ignored | Role::Blank => Ok(()),
    }
}

/// Parses any row, or says what is wrong with it.
fn carefully(layout: &TableLayout, line: &[u8], out: &mut ParsedRows) -> Result<(), Flaw> {
    let fields = layout.separator.split(line)?;
    let width = layout.width();
    let spare = layout.runs.last().filter(|run| run.0 == Role::Blank).map_or(0, |run| run.1);
    if fields.len() < width - spare || fields.iter().skip(width).any(|field| !field.is_empty()) {
        let cause = format!("the row has {} fields, but the table has {width}", fields.len());
        return Err(Flaw::new(cause));
    }
    let roles = layout.runs.iter().flat_map(|&(role, count)| std::iter::repeat_n(role, count));
    for (index, (role, &field)) in roles.zip(&fields).enumerate() {
        let done = match role {
            Role::Number => number(layout, field, &mut out.values),
            Role::List => list(layout, field, &mut out.values),
            _ => set_aside(role, field, out),
        };
        done.map_err(|flaw| flaw.at(index))?;
    }
    Ok(())
}

fn list(layout: &TableLayout, field: Field<'_>, out: &mut Vec<f64>) -> Result<(), Flaw> {
    match lists::parse(field.text, out)? {
        length if length == layout.cols => Ok(()),
        length => Err(Flaw::new(format_args!(
            "the list has {length} numbers, but the first has {}",
            layout.cols
        ))),
    }
}

fn number(layout: &TableLayout, field: Field<'_>, out: &mut Vec<f64>) -> Result<(), Flaw> {
    let (notation, text) = (layout.notation, field.text);
    let finite = |parts: &[f64; 2]| parts.iter().all(|part| part.is_finite());
    if layout.complex
        && let Some(parts) =
            notation.complex(if text == b"I" { b"1*I" } else { text }).filter(finite)
    {
        out.extend(parts);
        return Ok(());
    }
    out.push(notation.finite(text).map_err(|flaw| match field.kind() {
        CellKind::Word | CellKind::Almost | CellKind::List => Flaw::new(format_args!(
            "{} is not a number; correct it, or choose the column as the label or as ignored",
            quote(text)
        )),
        CellKind::Number | CellKind::Missing => flaw,
    })?);
    Ok(())
}
