//! The lines of NetworkX's `write_edgelist`, such as `(0, 1) (1, 1) {'weight': 2}`.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memmem};

use crate::text::lists;

/// Stand-ins for the spaces and commas inside a tuple, so that it stays one field.
const INNER_SPACE: u8 = 0x1f;
const INNER_COMMA: u8 = 0x1e;

/// The line as a plain row: each tuple one word, and the attributes replaced by
/// the one called `weight`, or by 1. Any other line is borrowed as it is.
pub(super) fn plain<'a>(line: &'a [u8], weight: Option<&str>) -> Cow<'a, [u8]> {
    let mut plain = Cow::Borrowed(line);
    if memchr2(b'{', b'(', line).is_none() {
        return plain;
    }
    if let Some((ends, attributes)) = split_attributes(line) {
        let value = attribute(attributes, weight.unwrap_or("weight")).unwrap_or(b"1");
        plain = Cow::Owned([ends, value].concat());
    }
    let mut from = 0;
    while let Some(open) = memchr(b'(', &plain[from..]).map(|at| from + at) {
        // Only the two ends can be tuples, and `Paris (France)` is none.
        let begins_field =
            open == 0 || (from > 0 && open == from + 1) || b",\t;".contains(&plain[open - 1]);
        let Some(close) = closing(&plain[open..]).map(|at| open + at) else { break };
        let is_second = plain[..open].trim_ascii().iter().all(|&byte| byte != b' ');
        if (begins_field || is_second) && plain[open..close].windows(2).any(|pair| pair == b", ") {
            for byte in &mut plain.to_mut()[open..close] {
                *byte = match *byte {
                    b' ' => INNER_SPACE,
                    b',' => INNER_COMMA,
                    other => other,
                };
            }
        }
        from = close + 1;
    }
    plain
}

/// What comes before the dictionary at the end of a line, and its contents.
fn split_attributes(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let line = line.trim_ascii_end();
    let is_quoted = line.ends_with(b"}\"");
    let body = line[..line.len() - usize::from(is_quoted)].strip_suffix(b"}")?;
    let open = memchr(b'{', body)?;
    let is_dictionary = matches!(body[open + 1..], [] | [b'\'' | b'"', ..]);
    let ends = &body[..open.checked_sub(usize::from(is_quoted))?];
    (is_dictionary && !ends.is_empty()).then_some((ends, &body[open + 1..]))
}

/// The value of `'name': value`.
fn attribute<'a>(attributes: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let keys = [format!("'{name}':"), format!("\"{name}\":")];
    let start =
        keys.iter().find_map(|key| Some(memmem::find(attributes, key.as_bytes())? + key.len()))?;
    let value = attributes[start..].split(|&byte| byte == b',').next()?.trim_ascii();
    Some(match value {
        [b'\'', text @ .., b'\''] if !text.is_empty() => text,
        [] => b"None",
        _ => lists::unwrap_scalar(value),
    })
}

/// Where the parenthesis closes with which `text` begins.
fn closing(text: &[u8]) -> Option<usize> {
    let mut depth = 0isize;
    text.iter().position(|&byte| {
        depth += isize::from(byte == b'(') - isize::from(byte == b')');
        depth == 0
    })
}
