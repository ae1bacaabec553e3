//! Line ends inside quoted fields.

use memchr::{memchr, memrchr};

/// Stands for a line end inside quotes. No CR is left by the time it is set.
pub(super) const INNER_END: u8 = b'\r';

/// A quote that stays open for longer is taken for a stray one.
const LONGEST_FIELD: usize = 1 << 20;

/// Where the field ends whose opening quote came just before `inside`.
pub(super) fn closing(inside: &[u8]) -> Option<usize> {
    let mut end = memchr(b'"', inside)?;
    while inside.get(end + 1) == Some(&b'"') {
        end += 2 + memchr(b'"', &inside[end + 2..])?;
    }
    Some(end)
}

/// Turns the line ends inside quotes into [`INNER_END`], so that a row is one line.
///
/// Returns the length of the rows that are whole. The last is not, if its quote
/// is still open and `more` text is to come.
pub(super) fn join_lines(
    text: &mut [u8],
    separator: Option<u8>,
    is_comment: impl Fn(&[u8]) -> bool,
    more: bool,
) -> usize {
    let is_boundary = |byte: Option<&u8>| {
        byte.is_none_or(|&byte| b",;|\t\n".contains(&byte) || Some(byte) == separator)
    };
    let (mut from, mut row) = (0, 0);
    while let Some(found) = memchr(b'"', &text[from..]) {
        let open = from + found;
        row = memrchr(b'\n', &text[from..open]).map_or(row, |end| from + end + 1);
        from = open + 1;
        if !is_boundary(text[..open].iter().rfind(|&&byte| byte != b' ')) {
            continue;
        }
        let inside = &text[from..text.len().min(from + LONGEST_FIELD)];
        let Some(length) = closing(inside) else {
            if more && inside.len() < LONGEST_FIELD {
                return row;
            }
            continue;
        };
        let close = from + length;
        if memchr(b'\n', &inside[..length]).is_some() {
            let ends = is_boundary(text[close + 1..].iter().find(|&&byte| byte != b' '));
            if !ends || is_comment(&text[row..from]) {
                continue;
            }
            text[from..close]
                .iter_mut()
                .filter(|byte| **byte == b'\n')
                .for_each(|b| *b = INNER_END);
        }
        from = close + 1;
    }
    text.len()
}
