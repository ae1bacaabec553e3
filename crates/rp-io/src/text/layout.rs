//! What the first lines of a table say about the rest of it.

use super::cells::{self, Notation};
use super::columns::{Role, check_no_fractions, choose_list, list_length, roles};
use super::fields::Separator;
use super::header_row::{commented_header, find_data, names};
use super::preamble::{Counts, RowCount};
use super::sample::{self, Sample, column, is_empty};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, Place, quote};
use crate::notes::Notes;
use crate::picks::{self, Picks};

pub(super) struct TableLayout {
    pub(super) separator: Separator,
    pub(super) notation: Notation,
    pub(super) complex: bool,
    /// Neighbouring columns of one role, and how many they are.
    pub(super) runs: Vec<(Role, usize)>,
    /// Columns of the matrix.
    pub(super) cols: usize,
    pub(super) has_list: bool,
    pub(super) has_header: bool,
    pub(super) row_count: RowCount,
    /// The lines above the data that were put to use: counts and the header.
    pub(super) used_lines: Vec<u64>,
    pub(super) first_line: u64,
    /// The names of the matrix's columns.
    pub(super) names: Option<Vec<String>>,
    /// The columns beside the matrix, without rows.
    pub(super) notes: Notes,
    pub(super) description: String,
}

impl TableLayout {
    /// The fields of a row.
    pub(super) fn width(&self) -> usize {
        self.runs.iter().map(|run| run.1).sum()
    }

    pub(super) fn detect(sample: &Sample, options: &ReadOptions) -> Outcome<Self> {
        let rows = sample.rows()?;
        let usual = sample::usual_width(&rows);
        let counts = Counts::above(&rows, usual)
            .filter(|_| options.header != Some(true) || rows[1].numbers == 0);
        let rows = &rows[counts.as_ref().map_or(0, |counts| counts.lines.len())..];
        let commented = commented_header(sample, rows, options);
        let (titles, in_rows) =
            if commented.is_some() { (0, None) } else { find_data(sample, rows, options)? };
        let data = &rows[titles + usize::from(in_rows.is_some())..];
        let header = in_rows.or(commented.as_ref());
        let width = match header {
            Some(header) if header.fields.len() == data[0].fields.len() => header.fields.len(),
            _ => sample::usual_width(data),
        };
        let names = header.map(|header| names(header, data, width, options)).transpose()?;
        let name = |index: usize| names.as_ref().map(|names| names[index].as_str());
        let row_names = options.row_names.unwrap_or_else(|| {
            matches!(name(0), Some("" | "Unnamed: 0")) && width > 1 && !is_empty(data, 0)
        });
        let picks = Picks::resolve(options, names.as_deref(), width)?;

        let mut roles = roles(data, width, names.as_deref(), sample.separator);
        if row_names || options.row_names == Some(false) && roles[0] == Role::Words {
            roles[0] = if row_names { Role::Note } else { Role::Number };
        }
        // An index of several levels, or one in a sheet that begins further right.
        let is_unnamed = |index: &usize| {
            name(*index).is_some_and(|name| name.is_empty() || name == format!("Unnamed: {index}"))
        };
        let unnamed = (0..width).take_while(is_unnamed).count();
        if unnamed < width && options.row_names != Some(false) {
            (1..unnamed).filter(|&i| !is_empty(data, i)).for_each(|i| roles[i] = Role::Note);
        }
        picks.ignored.iter().for_each(|&index| roles[index] = Role::Ignored);
        picks.label.iter().for_each(|&index| roles[index] = Role::Note);
        let list = choose_list(&mut roles, names.as_deref(), options)?;
        let having = |wanted: &[Role]| -> Vec<usize> {
            (0..width).filter(|&index| wanted.contains(&roles[index])).collect()
        };
        let (numeric, beside) = (having(&[Role::Number]), having(&[Role::Note, Role::Words]));
        if numeric.is_empty() && list.is_none() {
            let (cell, separator) = (quote(data[0].fields[0].text), sample.separator.name());
            let cause = format!("no column of numbers is left ({separator}; first cell {cell})");
            return Err(Fault::at(Place::Line(data[0].line), cause));
        }
        let is_label = |index: usize| name(index).is_some_and(|n| n.eq_ignore_ascii_case("label"));
        let label = picks.label.or_else(|| beside.iter().copied().find(|&index| is_label(index)));
        let is_numeric = |index: usize| roles.get(index) == Some(&Role::Number);
        let notation = sample.notation(data, is_numeric, options)?;
        let complex = numeric
            .iter()
            .any(|&index| column(data, index).any(|cell| cells::is_complex(cell.text)));
        let cols = match list {
            Some(index) => list_length(data, index)?,
            None => numeric.len(),
        };
        let mut used_lines = counts.as_ref().map_or(Vec::new(), |counts| counts.lines.clone());
        used_lines.extend(in_rows.map(|header| header.line));

        let mut said = vec!["table".to_owned()];
        said.extend((width > 1).then(|| sample.separator.name()));
        said.extend(notation.comma.then(|| "decimal commas".to_owned()));
        said.extend(complex.then(|| "complex".to_owned()));
        said.extend(counts.is_some().then(|| "counts above the data".to_owned()));
        said.extend((titles > 0).then(|| format!("title above line {}", rows[titles].line)));
        said.push(if header.is_some() { "header" } else { "no header" }.to_owned());
        said.extend(row_names.then(|| "row names".to_owned()));
        let mut text = beside.clone();
        text.retain(|&index| Some(index) != label && !(row_names && index == 0));
        if complex {
            check_no_fractions(data, &text)?;
        }
        let (empty, text): (Vec<_>, Vec<_>) =
            text.into_iter().partition(|&index| is_empty(data, index));
        said.extend(picks::describe("rows from", list.as_slice(), names.as_deref()));
        said.extend(picks::describe(
            if list.is_some() { "beside them" } else { "text in" },
            &text,
            names.as_deref(),
        ));
        said.extend(picks::describe("nothing in", &empty, names.as_deref()));
        said.extend(Picks { label, ..picks }.describe(names.as_deref()));

        let owned = |index: &usize| name(*index).map(str::to_owned);
        Ok(Self {
            separator: sample.separator,
            notation,
            complex,
            runs: roles.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect(),
            cols,
            has_list: list.is_some(),
            has_header: header.is_some(),
            row_count: match counts {
                Some(counts) => RowCount::Declared(counts),
                None if header.is_none() && options.header.is_none() => RowCount::suspect(data),
                None => RowCount::Unknown,
            },
            used_lines,
            first_line: data[0].line,
            names: numeric.iter().map(owned).collect::<Option<_>>().filter(|_| list.is_none()),
            notes: Notes::with_columns(
                beside.iter().map(owned),
                beside.iter().position(|&index| Some(index) == label),
            ),
            description: said.join(", "),
        })
    }
}
