//! Numbers in text, and the words of a line.

use super::flaw::Flaw;
use crate::error::quote;

/// How spreadsheets, R and pandas write a missing value.
const MISSING: [&str; 13] =
    ["", "NA", "N/A", "<NA>", "NaN", "null", "None", "?", "-", "--", "+", ".", "\\N"];

/// Spreadsheet errors, which look like comments.
const FAILED: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

/// The value of a whole word, which may be NaN or infinite.
pub(crate) fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok()
}

pub(crate) fn is_missing(word: &[u8]) -> bool {
    MISSING.iter().chain(&FAILED).any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

pub(crate) fn is_filled(line: &[u8]) -> bool {
    !line.trim_ascii().is_empty()
}

/// Whether a line is neither blank nor a comment.
#[inline]
pub(crate) fn has_content(line: &[u8]) -> bool {
    match line.trim_ascii_start() {
        // A code fence comes with pasted text, and Ctrl-Z ends some DOS files.
        [] | [b'%', ..] => false,
        [b'`', b'`', b'`', language @ ..] => {
            !language.trim_ascii().iter().all(u8::is_ascii_alphabetic)
        }
        [0x1a, rest @ ..] => rest.iter().any(u8::is_ascii_alphanumeric),
        text @ [b'#', ..] => FAILED.iter().any(|name| text.starts_with(name.as_bytes())),
        _ => true,
    }
}

/// The finite number at the start of `text`, and the rest.
#[inline(always)]
pub(crate) fn leading_number(text: &[u8]) -> Option<(f64, &[u8])> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    value.is_finite().then(|| (value, &text[length..]))
}

/// The whole number at the start of `text`, and the rest.
#[inline(always)]
pub(crate) fn leading_integer(text: &[u8]) -> Option<(u64, &[u8])> {
    if let Some((value, length @ 1..8)) = text.first_chunk().map(leading_digits) {
        return Some((value, &text[length..]));
    }
    let (mut value, mut length) = (0u64, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(length) {
        value = value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
        length += 1;
    }
    (length > 0).then(|| (value, &text[length..]))
}

/// The value and the number of the digits that eight bytes begin with. It does
/// not branch, as the lengths of indices are hard to predict.
#[inline(always)]
fn leading_digits(bytes: &[u8; 8]) -> (u64, usize) {
    const EACH: u64 = u64::MAX / 255;
    let digits = u64::from_le_bytes(*bytes) ^ (0x30 * EACH);
    // Sets the top bit of a byte above 9. A carry can only spoil the bytes after it.
    let others = (digits.wrapping_add(0x76 * EACH) | digits) & (0x80 * EACH);
    let length = others.trailing_zeros() / 8;
    // Pad with leading zeros, then join neighbours into two, four and eight digits.
    let ones = digits.unbounded_shl(64 - 8 * length);
    let twos = (ones * 10 + (ones >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000).wrapping_add(fours >> 32) & 0xffff_ffff, length as usize)
}

/// Why `word` is not a finite number.
#[cold]
pub(crate) fn why_not_a_number(word: &[u8]) -> String {
    let shown = quote(word);
    if word.is_empty() {
        "the cell is empty; missing values are not supported".to_owned()
    } else if is_missing(word) {
        format!("{shown} is a missing value; missing values are not supported")
    } else if number(word).is_some() {
        format!("{shown} is not a finite number")
    } else {
        format!("{shown} is not a number")
    }
}

/// A cursor over the words of a line, which white space separates.
pub(crate) struct Words<'a> {
    /// Never begins with white space.
    rest: &'a [u8],
    index: usize,
}

impl<'a> Words<'a> {
    #[inline(always)]
    pub(crate) fn new(line: &'a [u8]) -> Self {
        Self { rest: line.trim_ascii_start(), index: 0 }
    }

    /// The line from the next word on.
    #[inline(always)]
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// The next word, without taking it. It is empty at the end.
    pub(crate) fn peek(&self) -> &'a [u8] {
        self.rest.split(u8::is_ascii_whitespace).next().unwrap_or_default()
    }

    pub(crate) fn skip(&mut self) {
        self.accept(&self.rest[self.peek().len()..]);
    }

    /// Takes the next word, if it ends where `after` begins.
    #[inline(always)]
    pub(crate) fn accept(&mut self, after: &'a [u8]) -> bool {
        let ends = after.first().is_none_or(u8::is_ascii_whitespace);
        if ends {
            (self.rest, self.index) = (after.trim_ascii_start(), self.index + 1);
        }
        ends
    }

    /// A flaw of the next word.
    #[cold]
    pub(crate) fn flaw(&self, cause: impl std::fmt::Display) -> Flaw {
        Flaw::in_field(self.index, cause)
    }

    #[inline(always)]
    pub(crate) fn number(&mut self) -> Result<f64, Flaw> {
        match leading_number(self.rest) {
            Some((value, after)) if self.accept(after) => Ok(value),
            _ => self.rare_number(),
        }
    }

    /// A number with Fortran's exponent, or what is wrong with the next word.
    #[cold]
    fn rare_number(&mut self) -> Result<f64, Flaw> {
        let word = self.peek();
        let plain: Vec<_> = word.iter().map(|&b| if b | 0x20 == b'd' { b'e' } else { b }).collect();
        match number(&plain).filter(|value| value.is_finite()) {
            Some(value) if self.accept(&self.rest[word.len()..]) => Ok(value),
            _ if word.is_empty() => Err(self.flaw("the line ends where a value should be")),
            _ => Err(self.flaw(why_not_a_number(word))),
        }
    }

    /// The next word as a whole number from `least` to `most`.
    #[inline(always)]
    pub(crate) fn integer(&mut self, what: &str, least: u64, most: u64) -> Result<u64, Flaw> {
        match leading_integer(self.rest) {
            Some((value, after)) if (least..=most).contains(&value) && self.accept(after) => {
                Ok(value)
            }
            _ if self.rest.is_empty() => {
                Err(self.flaw(format_args!("the line ends where {what} should be")))
            }
            _ => Err(self.flaw(format_args!(
                "{what} is {}, but must be a whole number from {least} to {most}",
                quote(self.peek())
            ))),
        }
    }

    /// Requires the end of the line, or a comment.
    #[inline(always)]
    pub(crate) fn finish(&self) -> Result<(), Flaw> {
        match self.rest {
            [] | [b'%' | b'#', ..] => Ok(()),
            _ => Err(self.flaw(format_args!("{} is one field too many", quote(self.peek())))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_of_any_length_ends_at_any_other_byte() {
        for digits in ["9999999999", "0012345678", "1000000001", "8070605043"] {
            for length in 0..=digits.len() {
                for next in (0..=u8::MAX).filter(|byte| !byte.is_ascii_digit()) {
                    for rest in [&[next][..], &[next, b'7', 0xff, b'1', b'2', b'3', b'4', b'5']] {
                        let text = [&digits.as_bytes()[..length], rest].concat();
                        let expected = digits[..length].parse().ok().map(|value| (value, rest));
                        assert_eq!(leading_integer(&text), expected, "{text:?}");
                    }
                }
            }
        }
    }
}
