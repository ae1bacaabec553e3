//! Numbers in text, and the words of a line.

use super::lines::Flaw;
use crate::error::quote;

/// How spreadsheets, R and pandas write a missing value.
const MISSING: [&str; 13] =
    ["", "NA", "N/A", "<NA>", "NaN", "null", "None", "?", "-", "--", "+", ".", "\\N"];

/// Spreadsheet errors, which look like comments.
const FAILED: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

/// The value of a whole word, which may be NaN or infinite.
pub(super) fn number(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok()
}

pub(super) fn is_missing(word: &[u8]) -> bool {
    MISSING.iter().chain(&FAILED).any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

/// Whether a line is neither blank nor a comment.
#[inline]
pub(super) fn has_content(line: &[u8]) -> bool {
    match line.trim_ascii_start() {
        // A code fence comes with pasted text, and Ctrl-Z ends some DOS files.
        [] | [b'%' | 0x1a, ..] | [b'`', b'`', b'`', ..] => false,
        text @ [b'#', ..] => FAILED.iter().any(|name| text.starts_with(name.as_bytes())),
        _ => true,
    }
}

/// The finite number at the start of `text`, and the rest.
#[inline(always)]
pub(super) fn leading_number(text: &[u8]) -> Option<(f64, &[u8])> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    value.is_finite().then(|| (value, &text[length..]))
}

/// The whole number at the start of `text`, and the rest.
#[inline(always)]
pub(super) fn leading_integer(text: &[u8]) -> Option<(u64, &[u8])> {
    let (mut value, mut length) = (0u64, 0);
    while let Some(digit @ b'0'..=b'9') = text.get(length) {
        value = value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
        length += 1;
    }
    (length > 0).then(|| (value, &text[length..]))
}

/// Why `word` is not a finite number.
#[cold]
pub(super) fn why_not_a_number(word: &[u8]) -> String {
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
pub(super) struct Words<'a> {
    /// Never begins with white space.
    rest: &'a [u8],
    index: usize,
}

impl<'a> Words<'a> {
    #[inline(always)]
    pub(super) fn new(line: &'a [u8]) -> Self {
        Self { rest: line.trim_ascii_start(), index: 0 }
    }

    /// The line from the next word on.
    #[inline(always)]
    pub(super) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// The next word, without taking it. It is empty at the end.
    pub(super) fn peek(&self) -> &'a [u8] {
        self.rest.split(u8::is_ascii_whitespace).next().unwrap_or_default()
    }

    pub(super) fn skip(&mut self) {
        self.accept(&self.rest[self.peek().len()..]);
    }

    /// Takes the next word, if it ends where `after` begins.
    #[inline(always)]
    pub(super) fn accept(&mut self, after: &'a [u8]) -> bool {
        let ends = after.first().is_none_or(u8::is_ascii_whitespace);
        if ends {
            (self.rest, self.index) = (after.trim_ascii_start(), self.index + 1);
        }
        ends
    }

    /// A flaw of the next word.
    #[cold]
    pub(super) fn flaw(&self, cause: impl std::fmt::Display) -> Flaw {
        Flaw::in_field(self.index, cause)
    }

    #[inline(always)]
    pub(super) fn number(&mut self) -> Result<f64, Flaw> {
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
    pub(super) fn integer(&mut self, what: &str, least: u64, most: u64) -> Result<u64, Flaw> {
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
    pub(super) fn finish(&self) -> Result<(), Flaw> {
        match self.rest {
            [] | [b'%' | b'#', ..] => Ok(()),
            _ => Err(self.flaw(format_args!("{} is one field too many", quote(self.peek())))),
        }
    }
}
