//! Ids, from the text that files have them in.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use clap::Args;
use rp_index::{Ids, Index};
use rp_io::ReadOptions;

use crate::input::{ReadFlags, given};

/// Where the ids of some vectors are.
#[derive(Args)]
pub(crate) struct IdFlags {
    /// The column of ids, by name or by number from 1: whole numbers or text
    #[arg(long, value_name = "COLUMN")]
    pub(super) id: Option<String>,

    /// A file with the id of each row: a line for each, or a table with the column --id
    #[arg(long, value_name = "FILE")]
    pub(super) ids: Option<PathBuf>,
}

impl IdFlags {
    pub(crate) fn are_given(&self) -> bool {
        self.id.is_some() || self.ids.is_some()
    }

    /// Whether the file of vectors has them.
    pub(super) fn are_inside(&self) -> bool {
        self.id.is_some() && self.ids.is_none()
    }

    /// How to read the vectors, so that their labels are the ids if those are inside.
    pub(super) fn options(&self, read: &ReadFlags) -> ReadOptions {
        match self.id.as_deref().filter(|_| self.are_inside()) {
            Some(id) => given(read.options(), read.label.as_deref(), ReadOptions::ignore).label(id),
            None => read.options(),
        }
    }

    /// The cells of the file of ids, if there is one.
    pub(super) fn listed(&self) -> Result<Option<Vec<String>>> {
        let Some(path) = &self.ids else { return Ok(None) };
        match (read_list(path, self.id.as_deref())?, &self.id) {
            ((_, false), Some(id)) => {
                bail!("{} has no column {id:?}, which --id names", path.display())
            }
            ((ids, _), _) => Ok(Some(ids)),
        }
    }
}

/// The ids in a file. Every line of plain text is one, whatever it holds, since a guessed header or
/// comment would lose an id. In any other format they are the one column, or else `column`.
/// Also says whether a named column was found.
pub(super) fn read_list(path: &Path, column: Option<&str>) -> Result<(Vec<String>, bool)> {
    let is_plain = path.extension().is_none_or(|ending| {
        ["txt", "ids", "list"].iter().any(|own| ending.eq_ignore_ascii_case(own))
    });
    if is_plain && !path.is_dir() {
        return Ok((rp_io::read_lines(path)?, false));
    }
    let read =
        |column| rp_io::read_labels(path, &given(ReadOptions::new(), column, ReadOptions::label));
    // The flag may be meant for another file of the command.
    match (read(column.or(Some("id"))), column) {
        (Ok(ids), _) => Ok((ids, true)),
        (Err(cause), Some(_)) => Ok((read(None).map_err(|_| cause)?, false)),
        (Err(_), None) => match read(None) {
            Err(rp_io::Error::Ambiguous { option: "label", .. }) => {
                bail!("{} has several columns; name the one with the ids by --id", path.display())
            }
            outcome => Ok((outcome?, false)),
        },
    }
}

/// The number that `cell` spells in the one usual way, so that `007` stays text.
pub(super) fn whole(cell: &str) -> Option<i64> {
    let digits = cell.strip_prefix('-').unwrap_or(cell);
    cell.parse().ok().filter(|_| cell == "0" || !digits.starts_with(['0', '+']))
}

/// The ids of rows from `first_row` on.
pub(super) fn parse(cells: &[String], as_text: bool, first_row: usize) -> Result<Ids> {
    if let Some(row) = cells.iter().position(String::is_empty) {
        bail!("row {} (counting from 0) has no id", first_row + row);
    }
    if as_text {
        return Ok(Ids::Text(cells.to_vec()));
    }
    let number = |cell: &String| {
        whole(cell).ok_or_else(|| {
            anyhow!("the ids of the index are whole numbers, but one here is {cell:?}")
        })
    };
    cells.iter().map(number).collect::<Result<_>>().map(Ids::Whole)
}

/// As the kind that `index` has.
pub(super) fn parse_for(index: &Index, cells: &[String]) -> Result<Ids> {
    parse(cells, index.info().has_text_ids, 0)
}

/// Each id as text.
pub(super) fn spell(ids: Ids) -> Vec<String> {
    match ids {
        Ids::Whole(ids) => ids.iter().map(i64::to_string).collect(),
        Ids::Text(ids) => ids,
        _ => unreachable!("rp-index has no other kind of id"),
    }
}
