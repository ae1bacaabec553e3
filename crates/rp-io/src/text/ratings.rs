//! Ratings, one to a line, as MovieLens and its like ship them.

use std::path::Path;

use super::cells::Kind;
use super::fields::{self, Field, Separator};
use super::heading;
use super::lines::{Flaw, Lines};
use super::sample::{self, Row, Sample};
use super::words;
use crate::error::{Fault, Outcome, Place, Result};
use crate::input::Input;
use crate::picks::Picks;
use crate::{ReadOptions, buffer};

/// What one user thought of one item.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rating {
    /// The user's id, as the file spells it.
    pub user: String,
    /// The item's id, as the file spells it.
    pub item: String,
    /// The rating, which is finite.
    pub value: f64,
}

/// How the names of the three columns may begin.
const NAMES: [&[&str]; 3] = [
    &["user", "customer", "reviewer", "uid"],
    &["item", "movie", "product", "book", "isbn", "asin", "iid"],
    &["rating", "score", "stars", "value"],
];

/// Reads a table of ratings, in the file's order and with any repeats.
///
/// The user, the item and the rating are the columns that a header calls so, or
/// else the first three that are not ignored. [`ReadOptions::label`] chooses the
/// rating's column. Fields may also be separated by `::`.
pub fn read_ratings(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Rating>> {
    let path = path.as_ref();
    read(path, options).map_err(|fault| fault.in_file(path))
}

fn read(path: &Path, options: &ReadOptions) -> Outcome<Vec<Rating>> {
    let input = Input::open(path)?.0;
    if super::encoding::is_binary(input.start()) {
        return Err(Fault::new("ratings must be text: a user, an item and a rating on each line"));
    }
    let mut lines = Lines::new(input, options)?;
    if super::mtx::has_banner(&mut lines)? {
        return Err(Fault::new("ratings must be a table, not Matrix Market"));
    }
    let first = lines.peek(2, words::has_content)?;
    let has_colons = first.iter().all(|line| memchr::memmem::find(&line.text, b"::").is_some());
    let choices = if has_colons { &[Separator::COLONS] } else { Sample::USUAL };
    let sample = Sample::take(&mut lines, choices, options)?;
    let rows = sample.rows()?;
    let rows = &rows[heading::title_rows(&rows, sample::usual_width(&rows), sample.separator)..];
    let is_name = |field: &Field<'_>| field.is_empty() || field.kind() == Kind::Word;
    let top = &rows[0].fields;
    let is_header = top.iter().all(is_name) && top.get(2).is_none_or(|third| !third.is_empty());
    let is_indexed = top[0].is_empty() && heading::counts_from(0, &top[1..]);
    let header = options.header.unwrap_or(is_header || is_indexed);
    let data = &rows[usize::from(header)..];
    if data.is_empty() {
        return Err(Fault::at(Place::Line(rows[0].line), "no ratings follow this header"));
    }
    let width = data[0].fields.len();
    let [user, item, value] = columns(header.then(|| &rows[0]), &data[0], options)?;
    let notation = sample.notation(data, |index| index == value, options)?;
    lines.skip_to(data[0].line)?;

    let pieces = lines.parse_all(|line, out: &mut Vec<Rating>| {
        if !words::has_content(line) {
            return Ok(());
        }
        let fields = sample.separator.split(line)?;
        if fields::is_blank(&fields) {
            return Ok(());
        }
        if fields.len() != width {
            let cause = format!("the row has {} fields, but the first has {width}", fields.len());
            return Err(Flaw::new(cause));
        }
        let id = |index: usize| match fields[index] {
            Field { text: b"", .. } | Field { text: b"NA", quoted: false } => {
                Err(Flaw::in_field(index, "the id is missing"))
            }
            field => field.to_text().map_err(|flaw| flaw.at(index)),
        };
        let (user, item) = (id(user)?, id(item)?);
        let value = notation.finite(fields[value].text).map_err(|flaw| flaw.at(value))?;
        out.push(Rating { user, item, value });
        Ok(())
    })?;
    buffer::concatenate(pieces)
}

/// Where the user, the item and the rating stand.
fn columns(
    header: Option<&Row<'_>>,
    first: &Row<'_>,
    options: &ReadOptions,
) -> Outcome<[usize; 3]> {
    let width = first.fields.len();
    let names = header.map(|header| {
        let name = |field: &Field<'_>| String::from_utf8_lossy(field.text).to_lowercase();
        let corner = (header.fields.len() + 1 == width).then(String::new);
        let mut names: Vec<_> = corner.into_iter().chain(header.fields.iter().map(name)).collect();
        names.resize(width, String::new());
        names
    });
    let picks = Picks::resolve(options, names.as_deref(), width)?;
    let is_indexed = names.as_ref().is_some_and(|names| matches!(&*names[0], "" | "unnamed: 0"));
    let start = usize::from(options.row_names.unwrap_or(is_indexed));
    let mut free: Vec<_> = (start..width).filter(|&index| !picks.contains(index)).collect();
    let mut found = [None, None, picks.label];
    // From the rating back, since `user_rating` and `movie_score` are ratings.
    for (slot, starts) in found.iter_mut().zip(NAMES).rev().filter(|(slot, _)| slot.is_none()) {
        let is_named = |&index: &usize| {
            let name = names.as_ref().map_or("", |names| &names[index]);
            starts.iter().any(|start| name.starts_with(start) || name.ends_with(start))
        };
        *slot = free.iter().position(is_named).map(|at| free.remove(at));
    }
    let mut free = free.into_iter();
    match found.map(|index| index.or_else(|| free.next())) {
        [Some(user), Some(item), Some(value)] => Ok([user, item, value]),
        _ => Err(Fault::at(
            Place::Line(first.line),
            format_args!("{width} fields do not give a user, an item and a rating"),
        )),
    }
}
