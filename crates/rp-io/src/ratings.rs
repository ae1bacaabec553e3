//! Ratings or bare interactions, one to a line, as MovieLens and its like ship them.

use std::io::Cursor;
use std::path::Path;

use crate::error::{Fault, Outcome, Result};
use crate::input::{Input, Length};
use crate::text::fields::Field;
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;
use crate::text::pairs::{Pairs, Purpose};
use crate::{Format, ReadOptions, buffer, detect, shards};

/// What one user thought of one item.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rating {
    /// The user's id, as the file spells it.
    pub user: String,
    /// The item's id, as the file spells it.
    pub item: String,
    /// The rating, which is finite. It is 1 in a file without ratings.
    pub value: f64,
}

/// Reads a table of ratings, or a folder of such tables, in order and with any repeats.
///
/// The user, the item and the rating are the columns that a header calls so, or
/// else the first three that are not ignored. Times and text are no ratings, and
/// without a rating each line counts as 1. [`ReadOptions::label`] or
/// [`ReadOptions::weight`] chooses the rating's column. Fields may also be separated by `::`.
pub fn read_ratings(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Rating>> {
    Ok(read_ratings_described(path, options)?.0)
}

/// [`read_ratings`], with one line on how the file was read and what was left out.
pub fn read_ratings_described(
    path: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<(Vec<Rating>, String)> {
    let path = path.as_ref();
    let named = |fault: Fault| fault.in_file(path);
    let (mut pieces, mut descriptions) = (Vec::new(), Vec::new());
    for file in shards::list(&[path]).map_err(named)?.0 {
        let (ratings, description) = read(&file, options).map_err(|fault| fault.in_file(&file))?;
        pieces.push(ratings);
        descriptions.push(description);
    }
    if let [_] = pieces[..] {
        return Ok((pieces.remove(0), descriptions.remove(0)));
    }
    let count = descriptions.len();
    descriptions.dedup();
    let description = format!("{count} files: {}", descriptions.join("; "));
    Ok((buffer::concatenate(pieces).map_err(named)?, description))
}

/// Where the user, the item and any rating stand in a CSV with a header, counting from 0.
///
/// This gives a data frame the treatment that its file would get.
pub fn rating_columns(table: &str) -> Result<([usize; 2], Option<usize>)> {
    let options = ReadOptions::new().header(true).separator(',').comments(false).row_names(false);
    let find = || {
        let bytes = Box::new(Cursor::new(table.as_bytes().to_vec()));
        let mut lines =
            Lines::new(Input::new(bytes, Length::Exactly(table.len() as u64))?, &options)?;
        let pairs = Pairs::detect(&mut lines, &options, Purpose::Ratings)?;
        Ok((pairs.roles.ids, pairs.roles.value))
    };
    find().map_err(|fault: Fault| fault.in_file(Path::new("ratings")))
}

fn read(path: &Path, options: &ReadOptions) -> Outcome<(Vec<Rating>, String)> {
    let file = detect::identify(path, options)?;
    let format = file.format;
    let is_foreign = matches!(format, Format::Mtx | Format::Jsonl);
    let Some(mut lines) = file.into_lines()?.filter(|_| !is_foreign) else {
        return Err(Fault::new(format_args!(
            "ratings must be a table of text, not {format}: a user, an item and a rating on each line"
        )));
    };
    let pairs = Pairs::detect(&mut lines, options, Purpose::Ratings)?;
    let (records, description) = pairs.read(&mut lines, |field| match field {
        Field { text: b"", .. } | Field { text: b"NA", quoted: false } => {
            Err(Flaw::new("the id is missing"))
        }
        field => field.to_text(),
    })?;
    let ratings = records.into_iter().map(|([user, item], value)| Rating { user, item, value });
    Ok((ratings.collect(), format!("table{description}")))
}
