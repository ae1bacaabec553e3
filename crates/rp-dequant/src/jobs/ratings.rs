//! Ratings under the user's own ids.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::str::FromStr;

use rayon::prelude::*;
use rp_core::Csr;

use crate::numbers::check_index;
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
///
/// ```
/// use rp_dequant::{Ratings, Repeats};
///
/// let ratings = Ratings::new([("al", "tea", 5.0), ("bo", "jam", 2.0)], Repeats::Refuse)?;
/// assert_eq!((ratings.row_of("bo")?, ratings.items().len()), (1, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
    fn of(names: &[String]) -> Result<Self> {
        let mut ids = Self::default();
        names.iter().try_for_each(|name| ids.number(name).map(drop))?;
        rp_core::Error::check_size("the number of distinct ids", names.len(), ids.names.len())?;
        Ok(ids)
    }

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
            entries.push((users.number(user)?, items.number(item)?, rating));
        }
        Self::assemble(users, items, entries, repeats)
    }

    /// [`Self::new`] for a caller that has numbered its distinct ids, in the order in which
    /// they first appear.
    #[doc(hidden)]
    pub fn numbered(
        [users, items]: [&[String]; 2],
        entries: Vec<(u32, u32, f64)>,
        repeats: Repeats,
    ) -> Result<Self> {
        let (users, items) = (Ids::of(users)?, Ids::of(items)?);
        for &(user, item, _) in &entries {
            check_index("a user's number", user.into(), users.names.len() as u64)?;
            check_index("an item's number", item.into(), items.names.len() as u64)?;
        }
        Self::assemble(users, items, entries, repeats)
    }

    /// Other ratings by the same users of the same items.
    pub(super) fn with_matrix(&self, matrix: Csr<f64>) -> Self {
        Self { users: self.users.clone(), items: self.items.clone(), matrix }
    }

    /// The columns that the user in `row` has rated, in increasing order.
    pub(super) fn rated(&self, row: usize) -> &[u32] {
        &self.matrix.indices()[self.matrix.indptr().outer_inds_sz(row)]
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
        if let Some(&(user, item, rating)) = entries.iter().find(|entry| !entry.2.is_finite()) {
            let (user, item) = (&users.names[user as usize], &items.names[item as usize]);
            let given = format!("{rating} (user {user:?}, item {item:?})");
            return Err(Error::invalid("a rating", given, "finite"));
        }
        // Stable, so that repeats stay in their order.
        entries.par_sort_by_key(|&(user, item, _)| (user, item));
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
        // A user without ratings has an empty row.
        (1..starts.len()).for_each(|row| starts[row] = starts[row].max(starts[row - 1]));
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
