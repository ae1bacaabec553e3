//! Lines that hold no data: how they are told from rows, and how many there were.

use std::fmt::{self, Display};
use std::ops::AddAssign;

use super::fields::Separator;
use super::flaw::Flaw;
use super::words;
use crate::error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LineKind {
    Content,
    Comment,
    /// White space, or nothing but separators.
    Blank,
}

/// Tells the kinds of lines apart.
#[derive(Clone, Copy)]
pub(crate) struct LineFilter {
    /// As [`ReadOptions::comments`](crate::ReadOptions::comments) set it.
    pub(crate) comments: Option<bool>,
    /// Of a table, once it is known.
    pub(crate) separator: Option<Separator>,
}

impl LineFilter {
    #[inline(always)]
    pub(crate) fn kind(self, line: &[u8]) -> LineKind {
        match line.trim_ascii_start() {
            [b'0'..=b'9' | b'-', ..] => LineKind::Content,
            [] => LineKind::Blank,
            [b'#' | b'%', ..] if self.comments == Some(false) => LineKind::Content,
            _ if !words::has_content(line) => LineKind::Comment,
            _ if self.separator.is_some_and(|own| own.is_blank_row(line)) => LineKind::Blank,
            _ => LineKind::Content,
        }
    }

    /// Refuses a comment that `could_be_row`, unless the caller has said what such lines are.
    pub(super) fn check(
        self,
        comment: &[u8],
        could_be_row: impl Fn(&[u8]) -> bool,
    ) -> Result<(), Flaw> {
        let is_marked = matches!(comment.trim_ascii_start(), [b'#' | b'%', ..]);
        match self.comments != Some(true) && is_marked && could_be_row(comment) {
            true => Err(comment_or_data(comment)),
            false => Ok(()),
        }
    }
}

pub(super) fn comment_or_data(line: &[u8]) -> Flaw {
    let cause = format!("{} may be a comment or data", error::quote(line.trim_ascii()));
    Flaw::new(cause).settled_by("comments")
}

/// Whether a space or nothing follows the marks of a comment, as is usual in prose.
pub(super) fn is_spaced(comment: &[u8]) -> bool {
    comment
        .trim_ascii()
        .iter()
        .find(|byte| !b"#%".contains(byte))
        .is_none_or(u8::is_ascii_whitespace)
}

/// The lines that were passed over. It prints as a phrase after a comma, or as nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Skipped {
    /// Titles, and lines that the caller asked to drop.
    pub(crate) others: u64,
    pub(crate) comments: u64,
    pub(crate) blank: u64,
}

impl Skipped {
    pub(crate) fn count(&mut self, kind: LineKind) {
        match kind {
            LineKind::Content => self.others += 1,
            LineKind::Comment => self.comments += 1,
            LineKind::Blank => self.blank += 1,
        }
    }
}

impl AddAssign for Skipped {
    fn add_assign(&mut self, more: Self) {
        self.others += more.others;
        self.comments += more.comments;
        self.blank += more.blank;
    }
}

impl Display for Skipped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kinds =
            [(self.others, "title line"), (self.comments, "comment"), (self.blank, "blank line")];
        let present = kinds.into_iter().filter(|kind| kind.0 > 0);
        let counts: Vec<_> = present.map(|(count, noun)| error::count(count, noun)).collect();
        if counts.is_empty() { Ok(()) } else { write!(f, ", skipped {}", counts.join(" and ")) }
    }
}
