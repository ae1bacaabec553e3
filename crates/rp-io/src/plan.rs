//! Which columns of a Parquet file make the matrix, and which stand beside it.

use parquet::file::metadata::FileMetaData;

use super::column::{self, Kind};
use crate::error::{self, Fault, Outcome, quote};
use crate::picks::{self, Picks};
use crate::{Notes, Precision, ReadOptions};

pub(super) struct Plan {
    /// Columns of numbers, or one column of lists.
    pub(super) matrix: Vec<usize>,
    pub(super) is_list: bool,
    pub(super) beside: Vec<usize>,
    pub(super) precision: Precision,
    pub(super) names: Option<Vec<String>>,
    pub(super) notes: Notes,
    pub(super) description: String,
}

impl Plan {
    pub(super) fn new(file: &FileMetaData, options: &ReadOptions) -> Outcome<Self> {
        let columns = file.schema_descr().columns();
        let names: Vec<_> = columns.iter().map(|column| column::name(column)).collect();
        let kinds: Vec<_> = columns.iter().map(|column| Kind::of(column)).collect();
        let picks = Picks::resolve(options, Some(&names), names.len())?;
        let having = |test: &dyn Fn(usize) -> bool| {
            (0..names.len()).filter(|&i| test(i)).collect::<Vec<_>>()
        };
        let show = |&index: &usize| quote(names[index].as_bytes());

        let mut lists = having(&|i| matches!(kinds[i], Kind::List(_)) && !picks.contains(i));
        if let Some(member) = &options.member {
            let chosen = picks::find(member, Some(&names), names.len())?;
            if !lists.contains(&chosen) {
                return Err(Fault::new(format_args!("{} is no list of numbers", show(&chosen))));
            }
            lists = vec![chosen];
        }
        if lists.len() > 1 {
            let cause =
                format!("several columns hold lists: {}", error::list(lists.iter().map(show)));
            return Err(Fault::ambiguous("member", cause));
        }
        let is_list = !lists.is_empty();
        let index = pandas_index(file);
        let is_index = |i: usize| index.contains(&format!("\"{}\"", names[i]));
        let is_number = |i: usize| matches!(kinds[i], Kind::Number(_));
        let matrix = match is_list {
            true => lists,
            false => having(&|i| is_number(i) && !picks.contains(i) && !is_index(i)),
        };
        if matrix.is_empty() {
            return Err(Fault::new("no column of numbers, or of lists of numbers, is left"));
        }
        let is_free = |i: usize| matrix.binary_search(&i).is_err() && !picks.ignored.contains(&i);
        let is_cell = |i: usize| is_number(i) || kinds[i] == Kind::Text;
        if let Some(label) = picks.label.filter(|&label| !is_cell(label)) {
            return Err(Fault::new(format_args!(
                "{} holds neither numbers nor text",
                show(&label)
            )));
        }
        let beside = having(&|i| is_free(i) && is_cell(i));
        let called_label =
            || beside.iter().copied().find(|&i| names[i].eq_ignore_ascii_case("label"));
        let label = picks.label.or_else(called_label);

        let mut said = vec!["Parquet".to_owned()];
        let describe = |what: &str, columns: &[usize]| picks::describe(what, columns, Some(&names));
        said.extend(describe("rows from", if is_list { &matrix } else { &[] }));
        said.extend(describe(
            "beside them",
            &having(&|i| is_free(i) && is_cell(i) && Some(i) != label),
        ));
        said.extend(describe("leaving out", &having(&|i| is_free(i) && !is_cell(i))));
        said.extend(Picks { label, ..picks }.describe(Some(&names)));
        let is_single = |&i: &usize| {
            matches!(kinds[i], Kind::Number(Precision::Single) | Kind::List(Precision::Single))
        };
        let note_name = |&i: &usize| {
            Some(if names[i] == "__index_level_0__" { String::new() } else { names[i].clone() })
        };
        Ok(Self {
            precision: if matrix.iter().all(is_single) {
                Precision::Single
            } else {
                Precision::Double
            },
            names: (!is_list).then(|| matrix.iter().map(|&i| names[i].clone()).collect()),
            notes: Notes::with_columns(
                beside.iter().map(note_name),
                beside.iter().position(|&i| Some(i) == label),
            ),
            description: said.join(", "),
            matrix,
            is_list,
            beside,
        })
    }
}

/// The JSON list in which pandas names the columns that are its index.
fn pandas_index(file: &FileMetaData) -> &str {
    let pandas = file.key_value_metadata().into_iter().flatten().find(|pair| pair.key == "pandas");
    let list = pandas.and_then(|pair| pair.value.as_deref()?.split_once("\"index_columns\""));
    // A range is described by an object, and is not stored.
    list.and_then(|(_, rest)| rest.split([']', '{']).next()).unwrap_or_default()
}
