//! The user's names for the rows.

use std::fmt;

use serde::{Deserialize, Serialize};

/// An id for each of some rows. Those of one index are all of one kind.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ids {
    /// Whole numbers. An index without ids of the user's numbers its rows from 0.
    Whole(Vec<i64>),
    /// Text of at most 65,535 bytes each.
    Text(Vec<String>),
}

impl Ids {
    /// How many there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Whole(ids) => ids.len(),
            Self::Text(ids) => ids.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn get(&self, index: usize) -> Id<'_> {
        match self {
            Self::Whole(ids) => Id::Whole(ids[index]),
            Self::Text(ids) => Id::Text(ids[index].as_bytes()),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Id<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub(crate) fn kind(&self) -> IdKind {
        match self {
            Self::Whole(_) => IdKind::Whole,
            Self::Text(_) => IdKind::Text,
        }
    }

    /// Copies `ids`, which are of this `kind`.
    pub(crate) fn collect<'a>(kind: IdKind, ids: impl Iterator<Item = Id<'a>>) -> Self {
        match kind {
            IdKind::Text => Self::Text(ids.map(|id| id.text().into_owned()).collect()),
            _ => Self::Whole(ids.filter_map(Id::whole).collect()),
        }
    }
}

impl From<Vec<i64>> for Ids {
    fn from(ids: Vec<i64>) -> Self {
        Self::Whole(ids)
    }
}

impl From<Vec<String>> for Ids {
    fn from(ids: Vec<String>) -> Self {
        Self::Text(ids)
    }
}

/// One id, where it lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Id<'a> {
    Whole(i64),
    Text(&'a [u8]),
}

impl<'a> Id<'a> {
    pub(crate) fn whole(self) -> Option<i64> {
        match self {
            Self::Whole(id) => Some(id),
            Self::Text(_) => None,
        }
    }

    fn text(self) -> std::borrow::Cow<'a, str> {
        match self {
            Self::Whole(id) => id.to_string().into(),
            Self::Text(bytes) => String::from_utf8_lossy(bytes),
        }
    }
}

impl fmt::Display for Id<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole(id) => id.fmt(f),
            Self::Text(_) => write!(f, "{:?}", self.text()),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum IdKind {
    /// The index numbers its rows. One that has never had a row may still take any kind.
    #[default]
    Numbered,
    Whole,
    Text,
}

impl IdKind {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Numbered => "row numbers",
            Self::Whole => "whole numbers",
            Self::Text => "text",
        }
    }
}
