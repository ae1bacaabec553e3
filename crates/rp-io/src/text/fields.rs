//! The fields of one line of a table.

use super::cells::{self, Kind};
use super::lines::Flaw;
use super::quotes::{self, INNER_END};
use super::{encoding, words};

/// Bounds the memory that one line can take once it is split.
const MOST_FIELDS: usize = 1 << 24;

/// The byte between fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Separator(pub(super) u8);

/// A field without its quotes and padding.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) text: &'a [u8],
    pub(super) quoted: bool,
}

impl Field<'_> {
    pub(super) fn kind(&self) -> Kind {
        cells::kind(self.text)
    }

    pub(super) fn is_number(&self) -> bool {
        self.kind() == Kind::Number
    }

    pub(super) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    /// The value of a field that is nothing but digits.
    pub(super) fn integer(&self) -> Option<u64> {
        words::leading_integer(self.text).filter(|(_, rest)| rest.is_empty()).map(|found| found.0)
    }

    /// The text as it was meant, with single quotes and its own line ends.
    pub(super) fn to_text(self) -> Result<String, Flaw> {
        let text = encoding::to_str(self.text)?;
        if !self.quoted || memchr::memchr2(b'"', INNER_END, self.text).is_none() {
            return Ok(text.into_owned());
        }
        // The space is what `Lines` made of the CR in a CRLF.
        Ok(text.replace("\"\"", "\"").replace(" \r", "\n").replace('\r', "\n"))
    }
}

impl Separator {
    pub(super) const TAB: Self = Self(b'\t');
    pub(super) const SEMICOLON: Self = Self(b';');
    pub(super) const COMMA: Self = Self(b',');
    pub(super) const BAR: Self = Self(b'|');
    /// One colon, or two as in MovieLens.
    pub(super) const COLONS: Self = Self(b':');
    /// Any run of spaces and tabs.
    pub(super) const SPACES: Self = Self(b' ');

    pub(super) fn name(self) -> String {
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
    pub(super) fn unpad(self, mut text: &[u8]) -> &[u8] {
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
    pub(super) fn next_field(self, after: &[u8]) -> Option<&[u8]> {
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
    pub(super) fn ends_line(self, after: &[u8]) -> bool {
        matches!(self.unpad(after), [] | [b'#', ..]) && !words::has_content(after)
    }

    /// The field at the start of `text` and what follows it, or `None` if a
    /// quote is left open.
    pub(super) fn field(self, text: &[u8]) -> Option<(Field<'_>, &[u8])> {
        if let [b'"', inside @ ..] = text {
            let end = quotes::closing(inside)?;
            let after = &inside[end + 1..];
            // Otherwise the quotes are a part of the text, as in `"Up" (2009)`.
            if self.next_field(after).is_some() || self.ends_line(after) {
                return Some((Field { text: inside[..end].trim_ascii(), quoted: true }, after));
            }
        }
        let ends = |&byte: &u8| byte == self.0 || (self == Self::SPACES && byte == b'\t');
        let mut end = text.iter().position(ends).unwrap_or(text.len());
        // After a number and a space, # begins a comment. In a name it is an ordinary letter.
        if let Some(hash) = text[..end].windows(2).position(|pair| pair == b" #")
            && cells::kind(text[..hash].trim_ascii()) == Kind::Number
        {
            end = hash;
        }
        Some((Field { text: text[..end].trim_ascii(), quoted: false }, &text[end..]))
    }

    /// Every field of a line: at least one.
    pub(super) fn split(self, line: &[u8]) -> Result<Vec<Field<'_>>, Flaw> {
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
                Some(next) if !self.ends_line(after) => rest = next,
                _ => return Ok(fields),
            }
        }
        Err(Flaw::new(format_args!("the row exceeds the limit of {MOST_FIELDS} fields")))
    }
}

/// Whether a row is nothing but separators, as a spreadsheet saves an empty one.
pub(super) fn is_blank(fields: &[Field<'_>]) -> bool {
    fields.len() > 1 && fields.iter().all(Field::is_empty)
}
