//! What stands beside the rows of a matrix.

use crate::error::Outcome;
use crate::{Precision, buffer};

/// The row names, text columns and labels of some rows.
///
/// [`Reader::take_notes`](crate::Reader::take_notes) gives them, and
/// [`Writer::write_with`](crate::Writer::write_with) carries them to an output.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Notes {
    /// In the file's order.
    columns: Vec<Column>,
    label: Option<usize>,
    /// Roughly the memory that the cells take.
    bytes: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Column {
    name: Option<String>,
    cells: Vec<String>,
}

impl Notes {
    /// The label of each row, as the file spells it, if there are labels.
    pub fn labels(&self) -> Option<&[String]> {
        Some(&self.columns[self.label?].cells)
    }

    /// Whether nothing stands beside the rows.
    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    /// Columns without rows, of which the one at `label` holds the labels.
    pub(crate) fn with_columns(
        names: impl IntoIterator<Item = Option<String>>,
        label: Option<usize>,
    ) -> Self {
        let columns = names.into_iter().map(|name| Column { name, cells: Vec::new() }).collect();
        Self { columns, label, bytes: 0 }
    }

    /// Takes the rows, and leaves the columns.
    pub(crate) fn take(&mut self) -> Self {
        let names = self.columns.iter().map(|column| column.name.clone());
        let empty = Self::with_columns(names, self.label);
        std::mem::replace(self, empty)
    }

    /// Appends whole rows, given cell by cell.
    pub(crate) fn push_rows(
        &mut self,
        cells: impl ExactSizeIterator<Item = String>,
    ) -> Outcome<()> {
        let width = self.width();
        for column in &mut self.columns {
            buffer::reserve(&mut column.cells, cells.len() / width, usize::MAX)?;
        }
        for (index, cell) in (0..width).cycle().zip(cells) {
            self.bytes += 2 * size_of::<String>() + cell.len();
            self.columns[index].cells.push(cell);
        }
        Ok(())
    }

    pub(crate) fn width(&self) -> usize {
        self.columns.len()
    }

    /// `None` if there are no columns to count them by.
    pub(crate) fn rows(&self) -> Option<usize> {
        self.columns.first().map(|column| column.cells.len())
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        self.columns.iter().map(move |column| column.cells[row].as_str())
    }

    pub(crate) fn has_names(&self) -> bool {
        self.columns.iter().any(|column| column.name.is_some())
    }

    /// A name for each column, made up where the file had none.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().enumerate().map(|(index, column)| match &column.name {
            Some(name) => name.as_str(),
            None if self.label == Some(index) => "label",
            None => "text",
        })
    }
}

/// A number as a label: `7`, not `7.0`, and no more digits than it was stored with.
pub(crate) fn spell(value: f64, precision: Precision) -> String {
    match precision {
        Precision::Single => (value as f32).to_string(),
        Precision::Double => value.to_string(),
    }
}
