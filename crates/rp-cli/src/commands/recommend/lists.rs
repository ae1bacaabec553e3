//! Users' lists of items, as text, as JSON and as a table.

use std::path::Path;

use anyhow::{Result, bail};
use rp_core::ndarray::{Array1, Axis};
use rp_dequant::{Rankings, Ratings, Recommendations};
use rp_io::{Format, Notes, Writer};
use serde_json::{Value, json};

use crate::console::Report;

const COLUMNS: [&str; 4] = ["user", "rank", "item", "score"];

/// The users whose rows are turned into text at once.
const USERS_PER_WRITE: usize = 4096;

/// Refuses, before any work, a file that cannot hold ids.
pub(super) fn check_format(path: &Path) -> Result<()> {
    let is_table =
        matches!(Format::from_path(path), Some(Format::Csv | Format::Tsv | Format::Parquet));
    if !is_table && path != Path::new("-") {
        bail!(
            "{}: recommendations are a table, so the name must end in .csv, .tsv or .parquet",
            path.display()
        );
    }
    Ok(())
}

/// The ids and scores of one user's items.
type Items<'a> = Vec<(&'a str, f64)>;

pub(super) struct Lists<'a> {
    users: Vec<(&'a str, Items<'a>)>,
    user_ids: IdKind,
    item_ids: IdKind,
}

impl<'a> Lists<'a> {
    pub(super) fn of_one(ratings: &Ratings, user: &'a str, found: &'a Recommendations) -> Self {
        let items = found.items.iter().map(|item| (item.id.as_str(), item.score)).collect();
        Self::new(ratings, vec![(user, items)])
    }

    pub(super) fn of_many(ratings: &'a Ratings, users: &[&'a str], found: &Rankings) -> Self {
        let named = |&(item, score): &(usize, f64)| (ratings.items()[item].as_str(), score);
        let lists = found.users.iter().map(|ranking| ranking.items.iter().map(named).collect());
        Self::new(ratings, users.iter().copied().zip(lists).collect())
    }

    fn new(ratings: &Ratings, users: Vec<(&'a str, Items<'a>)>) -> Self {
        Self { users, user_ids: IdKind::of(ratings.users()), item_ids: IdKind::of(ratings.items()) }
    }

    /// Adds a line for each item of the only user.
    pub(super) fn describe_items(&self, report: &mut Report) {
        let (_, items) = &self.users[0];
        items.iter().for_each(|(item, score)| report.line(item, format_args!("{score:.4}")));
        report.set(json!({ "items": self.json(items) }));
    }

    /// Adds a line or an object for each user. They may be many, so only one form is made.
    pub(super) fn describe_users(&self, as_json: bool, report: &mut Report) {
        if as_json {
            let user = |(user, items): &(&str, Items<'_>)| {
                object([("user", self.user_ids.json(user)), ("items", self.json(items))])
            };
            return report.set(object([("users", self.users.iter().map(user).collect())]));
        }
        for (user, items) in &self.users {
            let items: Vec<_> =
                items.iter().map(|(item, score)| format!("{item} ({score:.4})")).collect();
            report.line(user, items.join(", "));
        }
    }

    fn json(&self, items: &Items<'_>) -> Value {
        items
            .iter()
            .map(|&(item, score)| json!({ "id": self.item_ids.json(item), "score": score }))
            .collect()
    }

    /// Writes a row for each item of each user.
    pub(super) fn write(&self, path: &Path, report: &mut Report) -> Result<()> {
        let count: usize = self.users.iter().map(|(_, items)| items.len()).sum();
        // The scores are the writer's matrix, and the rest its notes, which only rows can bring.
        let names = &COLUMNS[if count == 0 { 0 } else { 3 }..];
        let mut writer = Writer::<f64>::create(path, names.len())?;
        writer.column_names(&names.iter().map(ToString::to_string).collect::<Vec<_>>());
        for lists in self.users.chunks(USERS_PER_WRITE) {
            let (mut users, mut ranks, mut items, mut scores) = (vec![], vec![], vec![], vec![]);
            for (user, list) in lists {
                for (rank, &(item, score)) in (1_usize..).zip(list) {
                    users.push(user.to_string());
                    ranks.push(rank.to_string());
                    items.push(item.to_owned());
                    scores.push(score);
                }
            }
            let notes = Notes::of_results([
                (COLUMNS[0], self.user_ids == IdKind::Number, users),
                (COLUMNS[1], true, ranks),
                (COLUMNS[2], self.item_ids == IdKind::Number, items),
            ]);
            if !scores.is_empty() {
                writer.write_with(&Array1::from(scores).insert_axis(Axis(1)), &notes)?;
            }
        }
        writer.finish()?;
        report.set(json!({ "rows": count }));
        let users = if self.users.len() == 1 { "user" } else { "users" };
        report.line(
            "wrote",
            format_args!("{}: {count} rows for {} {users}", path.display(), self.users.len()),
        );
        Ok(())
    }
}

/// Takes the values, which `json!` would copy.
fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    fields.into_iter().collect()
}

/// Ids are numbers in the output only if all of the file's are, written plainly.
#[derive(Clone, Copy, PartialEq)]
enum IdKind {
    Number,
    Text,
}

impl IdKind {
    fn of(ids: &[String]) -> Self {
        if ids.iter().all(|id| number(id).is_some()) { Self::Number } else { Self::Text }
    }

    fn json(self, id: &str) -> Value {
        match self {
            Self::Number => json!(number(id)),
            Self::Text => json!(id),
        }
    }
}

/// The id as a whole number that a double holds exactly, if it is spelt as that number is.
fn number(id: &str) -> Option<i64> {
    id.parse::<i64>().ok().filter(|n| n.unsigned_abs() < 1 << 53 && n.to_string() == id)
}
