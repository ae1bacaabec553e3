//! The fields of one line of a table.

use super::lines::Flaw;
use super::words;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Separator {
    Tab,
    Semicolon,
    Comma,
    /// Any run of spaces and tabs.
    Spaces,
}

/// A field without its quotes and padding.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) text: &'a [u8],
    pub(super) quoted: bool,
}

impl Field<'_> {
    pub(super) fn is_number(&self) -> bool {
        words::number(self.text).is_some()
    }

    /// The value of a field that is nothing but digits.
    pub(super) fn integer(&self) -> Option<u64> {
        words::leading_integer(self.text).filter(|(_, rest)| rest.is_empty()).map(|found| found.0)
    }
}

impl Separator {
    pub(super) const ALL: [Self; 4] = [Self::Tab, Self::Semicolon, Self::Comma, Self::Spaces];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Tab => "tabs",
            Self::Semicolon => "semicolons",
            Self::Comma => "commas",
            Self::Spaces => "spaces",
        }
    }

    #[inline(always)]
    fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Comma => b',',
            Self::Spaces => b' ',
        }
    }

    /// `text` without the padding that may come before a field.
    #[inline(always)]
    pub(super) fn unpad(self, mut text: &[u8]) -> &[u8] {
        while let [first @ (b' ' | b'\t'), rest @ ..] = text {
            if self == Self::Tab && *first == b'\t' {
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
            rest if self == Self::Spaces => {
                (rest.len() < after.len() && !rest.is_empty()).then_some(rest)
            }
            [first, rest @ ..] if *first == self.byte() => Some(self.unpad(rest)),
            _ => None,
        }
    }

    /// The field at the start of `text` and what follows it, or `None` if a
    /// quote is left open.
    pub(super) fn field(self, text: &[u8]) -> Option<(Field<'_>, &[u8])> {
        if let [b'"', inside @ ..] = text {
            let mut end = memchr::memchr(b'"', inside)?;
            while inside.get(end + 1) == Some(&b'"') {
                end += 2 + memchr::memchr(b'"', &inside[end + 2..])?;
            }
            let field = Field { text: inside[..end].trim_ascii(), quoted: true };
            return Some((field, &inside[end + 1..]));
        }
        let ends = |&byte: &u8| byte == self.byte() || (self == Self::Spaces && byte == b'\t');
        let mut end = text.iter().position(ends).unwrap_or(text.len());
        // After a number, # begins a comment. In a name it is an ordinary letter.
        if let Some((_, rest)) = words::leading_number(&text[..end])
            && rest.trim_ascii_start().starts_with(b"#")
        {
            end -= rest.len();
        }
        Some((Field { text: text[..end].trim_ascii(), quoted: false }, &text[end..]))
    }

    /// Every field of a line.
    pub(super) fn split(self, line: &[u8]) -> Result<Vec<Field<'_>>, Flaw> {
        let mut fields: Vec<Field<'_>> = Vec::new();
        let mut rest = self.unpad(line);
        loop {
            let (field, after) = self.field(rest).ok_or_else(|| {
                Flaw::in_field(fields.len(), "the quote is not closed on this line")
            })?;
            fields.push(field);
            if matches!(self.unpad(after), [b'#', ..]) && !words::has_content(after) {
                return Ok(fields);
            }
            match self.next_field(after) {
                Some(next) => rest = next,
                None if after.trim_ascii().is_empty() => return Ok(fields),
                None => return Err(Flaw::in_field(fields.len() - 1, "text follows the field")),
            }
        }
    }

    /// The first of `choices` that splits `line` into numbers, or else splits it at all.
    pub(super) fn detect(line: &[u8], choices: &[Self]) -> Self {
        let splits = |choice: &Self| choice.split(line).ok().filter(|fields| fields.len() > 1);
        // Runs of tabs are not merged, since that would hide empty cells.
        let has_tab = line.trim_ascii().contains(&b'\t');
        let clean =
            choices.iter().filter(|&&choice| choice != Self::Spaces || !has_tab).find(|choice| {
                splits(choice).is_some_and(|fields| fields.iter().all(Field::is_number))
            });
        let found = clean.or_else(|| choices.iter().find(|choice| splits(choice).is_some()));
        found.copied().unwrap_or(choices[0])
    }
}
