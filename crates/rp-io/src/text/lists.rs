//! A list of numbers in one cell, as pandas, NumPy, PyTorch and PostgreSQL print it.

use super::flaw::Flaw;
use super::words;
use crate::error::quote;

/// What stands between the brackets of `[…]`, `{…}`, `array([…])` or `tensor([…], dtype=…)`.
fn inside(cell: &[u8]) -> Option<&[u8]> {
    let called =
        [&b"array(["[..], b"tensor(["].into_iter().find_map(|call| cell.strip_prefix(call));
    match called {
        Some(rest) => Some(&rest[..memchr::memchr(b']', rest)?]),
        // PostgreSQL's arrays. Whole numbers in braces are likelier a set.
        None if cell.starts_with(b"{") && cell.contains(&b'.') => cell[1..].strip_suffix(b"}"),
        None => cell.strip_prefix(b"[")?.strip_suffix(b"]"),
    }
}

/// Python separates items by commas, and NumPy by spaces and line ends.
fn items(inside: &[u8]) -> impl Iterator<Item = &[u8]> {
    let parts = inside.split(|&byte| byte == b',' || byte.is_ascii_whitespace());
    parts.filter(|item| !item.is_empty()).map(unwrap_scalar)
}

/// The `0.5` of `np.float32(0.5)`, which is how NumPy 2 prints a scalar inside a container.
pub(super) fn unwrap_scalar(item: &[u8]) -> &[u8] {
    let inner = item.strip_prefix(b"np.").and_then(|call| call.strip_suffix(b")"));
    inner.and_then(|call| Some(&call[memchr::memchr(b'(', call)? + 1..])).unwrap_or(item)
}

/// Whether the cell is a list that begins with numbers.
pub(super) fn is_list(cell: &[u8]) -> bool {
    inside(cell).is_some_and(|inside| {
        let mut first = items(inside).take(2).peekable();
        first.peek().is_some() && first.all(|item| words::number(item).is_some())
    })
}

/// Appends the numbers of a list, and returns how many there were.
pub(super) fn parse(cell: &[u8], out: &mut Vec<f64>) -> Result<usize, Flaw> {
    let inside = inside(cell).ok_or_else(|| match words::is_missing(cell) {
        true => Flaw::new(words::why_not_a_number(cell)),
        false => Flaw::new(format_args!("{} is not a list of numbers", quote(cell))),
    })?;
    let before = out.len();
    for item in items(inside) {
        out
            .push(words::number(item).filter(|value| value.is_finite()).ok_or_else(|| match item {
            b"..." => Flaw::new(
                "the list was cut short with `...` when it was printed, so its values are lost; \
                 save it again with `.tolist()`, or as Parquet",
            ),
            _ => Flaw::new(format_args!("in the list, {}", words::why_not_a_number(item))),
        })?);
    }
    Ok(out.len() - before)
}
