//! The fields of one line of a table.

use super::cells::{self, CellKind};
use super::flaw::Flaw;
use super::quotes::{self, INNER_END};
use super::{encoding, words};

/// Bounds the memory that one line can take once it is split.
const MOST_FIELDS: usize = 1 << 24;

/// The byte between fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Separator(pub(crate) u8);

/// A field without its quotes and padding.
#[derive(Clone, Copy)]
pub(crate) struct Field<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) quoted: bool,
}

impl Field<'_> {
    pub(crate) fn kind(&self) -> CellKind {
        cells::kind(self.text)
    }

    pub(crate) fn is_number(&self) -> bool {
        self.kind() == CellKind::Number
    }

    /// Whether it is a number, or a list of them.
    pub(crate) fn is_numeric(&self) -> bool {
        matches!(self.kind(), CellKind::Number | CellKind::List)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    /// The value of a field that is nothing but digits.
    pub(crate) fn integer(&self) -> Option<u64> {
        words::leading_integer(self.text).filter(|(_, rest)| rest.is_empty()).map(|found| found.0)
    }

    /// The text as it was meant, with single quotes and its own line ends.
    pub(crate) fn to_text(self) -> Result<String, Flaw> {
        let text = encoding::to_str(self.text)?;
        if !self.quoted || memchr::memchr2(b'"', INNER_END, self.text).is_none() {
            return Ok(text.into_owned());
        }
        // The space is what `Lines` made of the CR in a CRLF.
        Ok(text.replace("\"\"", "\"").replace(" \r", "\n").replace('\r', "\n"))
    }
}

impl Separator {
    pub(crate) const TAB: Self = Self(b'\t');
    pub(crate) const SEMICOLON: Self = Self(b';');
    pub(crate) const COMMA: Self = Self(b',');
    pub(crate) const BAR: Self = Self(b'|');
    /// One colon, or two as in MovieLens.
    pub(crate) const COLONS: Self = Self(b':');
    /// Any run of spaces and tabs.
    pub(crate) const SPACES: Self = Self(b' ');

    pub(crate) fn name(self) -> String {
        match self {
            Self::TAB => "tabs".to_owned(),
            Self::SEMICOLON => "semicolons".to_owned(),
            Self::COMMA => "commas".to_owned(),
            Self::SPACES => "spaces".to_owned(),
            Self(other) => format!("separated by `{}`", char::from(other)),
        }
    }

    /// `text` without the padding that may come before a field.
    #[inline(always)]
    pub(crate) fn unpad(self, mut text: &[u8]) -> &[u8] {
        while let [first @ (b' ' | b'\t'), rest @ ..] = text {
            if self == Self::TAB && *first == b'\t' {
                break;
            }
            text = rest;
        }
        text
    }

    /// The start of the next field, given what follows the text of this one.
    #[inline(always)]
    pub(crate) fn next_field(self, after: &[u8]) -> Option<&[u8]> {
        match self.unpad(after) {
            rest if self == Self::SPACES => {
                (rest.len() < after.len() && !rest.is_empty()).then_some(rest)
            }
            [b':', b':', rest @ ..] if self == Self::COLONS => Some(self.unpad(rest)),
            [first, rest @ ..] if *first == self.0 => Some(self.unpad(rest)),
            _ => None,
        }
    }

    /// Whether nothing but padding or a comment follows a field.
    pub(crate) fn ends_line(self, after: &[u8]) -> bool {
        matches!(self.unpad(after), [] | [b'#', ..]) && !words::has_content(after)
    }

    /// The field at the start of `text` and what follows it, or `None` if a
    /// quote is left open.
    pub(crate) fn field(self, text: &[u8]) -> Option<(Field<'_>, &[u8])> {
        if let [b'"', inside @ ..] = text {
            let end = quotes::closing(inside)?;
            let after = &inside[end + 1..];
            // Otherwise the quotes are a part of the text, as in `"Up" (2009)`.
            if self.next_field(after).is_some() || self.ends_line(after) {
                let text = inside[..end].trim_ascii();
                // Mathematica quotes every complex number, so that is no sign of text.
                let quoted = !(text.ends_with(b"I") && cells::is_complex(text));
                return Some((Field { text, quoted }, after));
            }
        }
        let ends = |&byte: &u8| byte == self.0 || (self == Self::SPACES && byte == b'\t');
        let mut end = text.iter().position(ends).unwrap_or(text.len());
        end = self.complex_end(text, end).unwrap_or(end);
        // After a number and a space, # begins a comment. In a name it is an ordinary letter.
        if let Some(hash) = text[..end].windows(2).position(|pair| pair == b" #")
            && cells::kind(text[..hash].trim_ascii()) == CellKind::Number
        {
            end = hash;
        }
        Some((Field { text: text[..end].trim_ascii(), quoted: false }, &text[end..]))
    }

    /// The end of a complex number that holds this separator, as `(1,2)` and `1 + 2im` do.
    /// The first separator in `text` is at `first`.
    fn complex_end(self, text: &[u8], first: usize) -> Option<usize> {
        let end = match (self, text, &text[first..]) {
            (Self::COMMA, [b'(', ..], [_, rest @ ..]) => {
                first + 1 + rest.iter().position(|&byte| byte == b',').unwrap_or(rest.len())
            }
            (Self::SPACES, _, [b' ', b'+' | b'-', b' ', rest @ ..]) => {
                first + 3 + rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len())
            }
            _ => return None,
        };
        cells::is_complex(text[..end].trim_ascii()).then_some(end)
    }

    /// Whether a line is nothing but separators, as a spreadsheet saves an empty row.
    pub(crate) fn is_blank_row(self, line: &[u8]) -> bool {
        line.iter().all(|&byte| byte == self.0 || b" \t\"".contains(&byte))
            && self
                .split(line)
                .is_ok_and(|fields| fields.len() > 1 && fields.iter().all(Field::is_empty))
    }

    /// Every field of a line: at least one.
    pub(crate) fn split(self, line: &[u8]) -> Result<Vec<Field<'_>>, Flaw> {
        self.split_at_least(line, 1)
    }

    /// The same where the first `least` fields may be names such as `#tag`, and begin no comment.
    pub(crate) fn split_at_least(self, line: &[u8], least: usize) -> Result<Vec<Field<'_>>, Flaw> {
        let mut fields: Vec<Field<'_>> = Vec::new();
        let mut rest = self.unpad(line);
        while fields.len() < MOST_FIELDS {
            let (field, after) = self
                .field(rest)
                .ok_or_else(|| Flaw::in_field(fields.len(), "the quote is not closed"))?;
            if fields.try_reserve(1).is_err() {
                return Err(Flaw::new("the row has more fields than fit in memory"));
            }
            fields.push(field);
            match self.next_field(after) {
                Some(next) if fields.len() < least || !self.ends_line(after) => rest = next,
                _ => return Ok(fields),
            }
        }
        Err(Flaw::new(format_args!("the row exceeds the limit of {MOST_FIELDS} fields")))
    }
}
