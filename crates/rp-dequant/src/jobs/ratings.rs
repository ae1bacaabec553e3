//! Ratings under the user's own ids.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::str::FromStr;

use rp_core::Csr;

use crate::{Error, Result};
use rp_core::choice::by_name;

/// What to do when one user has given one item different ratings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// Return [`Error::RepeatedRating`]. Equal ratings count once.
    #[default]
    Refuse,
    /// Keep the one that comes last.
    Last,
    /// Keep their mean.
    Mean,
}

/// Prints `refuse`, `last` or `mean`.
impl Display for Repeats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Refuse => "refuse",
            Self::Last => "last",
            Self::Mean => "mean",
        })
    }
}

impl FromStr for Repeats {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(by_name("the rule for repeats", name, &[Self::Refuse, Self::Last, Self::Mean])?)
    }
}

/// A sparse matrix with a row for each user and a column for each item, both in
/// the order in which they first appear. Ids are compared as exact strings.
#[derive(Clone, Debug)]
pub struct Ratings {
    users: Ids,
    items: Ids,
    matrix: Csr<f64>,
}

#[derive(Clone, Debug, Default)]
struct Ids {
    names: Vec<String>,
    numbers: HashMap<String, u32>,
}

impl Ids {
    fn number(&mut self, name: &str) -> Result<u32> {
        if let Some(&number) = self.numbers.get(name) {
            return Ok(number);
        }
        rp_core::Error::check_count("the number of ids", self.names.len() + 1, u32::MAX as usize)?;
        let number = self.names.len() as u32;
        self.names.push(name.to_owned());
        self.numbers.insert(name.to_owned(), number);
        Ok(number)
    }
}

impl Ratings {
    /// Gathers (user, item, rating) triples. A rating of 0 still marks its item
    /// as rated.
    pub fn new<U: AsRef<str>, I: AsRef<str>>(
        triples: impl IntoIterator<Item = (U, I, f64)>,
        repeats: Repeats,
    ) -> Result<Self> {
        let (mut users, mut items, mut entries) = (Ids::default(), Ids::default(), Vec::new());
        for (user, item, rating) in triples {
            let (user, item) = (user.as_ref(), item.as_ref());
            if !rating.is_finite() {
                let given = format!("{rating} (user {user:?}, item {item:?})");
                return Err(Error::invalid("a rating", given, "finite"));
            }
            entries.push((users.number(user)?, items.number(item)?, rating));
        }
        Self::assemble(users, items, entries, repeats)
    }

    fn assemble(
        users: Ids,
        items: Ids,
        mut entries: Vec<(u32, u32, f64)>,
        repeats: Repeats,
    ) -> Result<Self> {
        if entries.is_empty() {
            return Err(rp_core::Error::Empty { rows: 0, cols: 0 }.into());
        }
        // Stable, so that repeats stay in their order.
        entries.sort_by_key(|&(user, item, _)| (user, item));
        let (mut starts, mut indices, mut values) =
            (vec![0; users.names.len() + 1], Vec::new(), Vec::new());
        for same in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let (user, item, first) = same[0];
            let ratings = same.iter().map(|entry| entry.2);
            values.push(match (ratings.clone().find(|&rating| rating != first), repeats) {
                (None, _) => first,
                (Some(_), Repeats::Last) => same[same.len() - 1].2,
                (Some(_), Repeats::Mean) => ratings.map(|rating| rating / same.len() as f64).sum(),
                (Some(second), Repeats::Refuse) => {
                    let (user, item) =
                        (users.names[user as usize].clone(), items.names[item as usize].clone());
                    return Err(Error::RepeatedRating { user, item, first, second });
                }
            });
            indices.push(item);
            starts[user as usize + 1] = values.len();
        }
        let matrix = Csr::new((users.names.len(), items.names.len()), starts, indices, values);
        Ok(Self { users, items, matrix })
    }

    /// The id of each row.
    pub fn users(&self) -> &[String] {
        &self.users.names
    }

    /// The id of each column.
    pub fn items(&self) -> &[String] {
        &self.items.names
    }

    /// The ratings.
    pub fn matrix(&self) -> &Csr<f64> {
        &self.matrix
    }

    /// The row of `user`, or [`Error::UnknownUser`].
    pub fn row_of(&self, user: &str) -> Result<usize> {
        let Ids { names, numbers } = &self.users;
        let unknown = || Error::UnknownUser {
            id: user.to_owned(),
            users: names.len(),
            first: names[0].clone(),
        };
        numbers.get(user).map(|&row| row as usize).ok_or_else(unknown)
    }
}
