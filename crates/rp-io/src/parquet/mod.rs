//! Parquet: columns of numbers, or a column of lists such as embeddings.

mod arrow;
mod column;
mod schema;

use std::fs::File;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use parquet::column::reader::ColumnReader;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use rp_core::{Matrix, Scalar, memory};

use self::column::Stored;
use crate::error::{self, Fault, Outcome, Place, quote};
use crate::input::Input;
use crate::plan::{ColumnKind, Plan};
use crate::source::{Opened, Outline, Request, Source};
use crate::{Notes, Precision, buffer, notes};

/// Values that are decoded at a time.
const BATCH: usize = 1 << 18;

struct Parquet {
    file: SerializedFileReader<File>,
    /// Its columns are numbered as the file's leaves are.
    plan: Plan,
    rows: usize,
    cols: usize,
    /// The columns of the matrix, then those beside it. The lock only keeps
    /// [`Reader`](crate::Reader) `Sync`, with this feature as without it.
    readers: Mutex<Vec<ColumnReader>>,
    next_group: usize,
    left_in_group: usize,
}

impl From<ParquetError> for Fault {
    fn from(cause: ParquetError) -> Self {
        match cause.to_string() {
            text if text.contains("brotli") => {
                Self::new("Brotli is not supported; use Snappy or Zstandard")
            }
            text => Self::new(format_args!("not a whole Parquet file ({text})")),
        }
    }
}

pub(crate) fn open(input: Input, request: Request<'_>) -> Outcome<Opened> {
    error::guarded("Parquet file", || {
        let file = SerializedFileReader::new(input.into_file()?)?;
        let (columns, leaves) = schema::columns(file.metadata())?;
        let mut plan = Plan::new("Parquet", &columns, request.options)?;
        plan.matrix.iter_mut().chain(&mut plan.beside).for_each(|index| *index = leaves[*index]);
        let mut groups = file.metadata().row_groups().iter();
        let rows = groups
            .try_fold(0usize, |sum, group| sum.checked_add(group.num_rows().try_into().ok()?))
            .ok_or_else(|| Fault::new("the Parquet file has an impossible number of rows"))?;
        let (names, notes) = (plan.names.take(), std::mem::take(&mut plan.notes));
        let description = std::mem::take(&mut plan.description);
        let (cols, readers) = (plan.matrix.len(), Mutex::default());
        let mut source =
            Parquet { file, plan, rows, cols, readers, next_group: 0, left_in_group: 0 };
        if source.plan.is_list {
            source.cols = source.first_length()?;
        }
        let mut opened = Opened::new(source, description);
        (opened.names, opened.notes) = (names, notes);
        Ok(opened)
    })
}

impl Source for Parquet {
    fn outline(&self) -> Outline {
        Outline::dense(Some(self.rows), self.cols, self.plan.precision)
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Matrix<T>> {
        let (cols, mut values, mut next) = (self.cols, Vec::new(), rows.start);
        let what = format_args!("a {} × {cols} matrix", rows.len());
        memory::ensure_fits(
            what,
            (rows.len() as u128 * cols as u128).saturating_mul(size_of::<T>() as u128),
        )?;
        while next < rows.end {
            let batch = error::guarded("Parquet file", || self.batch(next..rows.end, notes))?;
            let out = buffer::extend(&mut values, batch.len(), rows.len().saturating_mul(cols))?;
            buffer::convert(batch.iter().copied(), out)
                .map_err(|o| o.in_rows(next * cols, cols))?;
            next += batch.len() / cols;
        }
        buffer::into_rows(values, cols).map(Matrix::Dense)
    }
}

impl Parquet {
    /// The length of the first list, which all must have.
    fn first_length(&self) -> Outcome<usize> {
        let metadata = self.file.metadata();
        let Some(group) = metadata.row_groups().iter().position(|group| group.num_rows() > 0)
        else {
            return Ok(0);
        };
        let (index, mut length) = (self.plan.matrix[0], 0);
        let mut reader = self.file.get_row_group(group)?.get_column_reader(index)?;
        column::read(
            &mut reader,
            &metadata.file_metadata().schema_descr().column(index),
            1,
            |_, _| {
                length += 1;
                Ok(())
            },
        )?;
        Ok(length)
    }

    /// The first few of `rows`.
    fn batch(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Vec<f64>> {
        let readers = self.readers.get_mut().unwrap_or_else(PoisonError::into_inner);
        let Plan { matrix, beside, is_list, .. } = &self.plan;
        while self.left_in_group == 0 {
            let group = self.file.get_row_group(self.next_group)?;
            let used = matrix.iter().chain(beside);
            *readers =
                used.map(|&index| group.get_column_reader(index)).collect::<Result<_, _>>()?;
            self.left_in_group = group.metadata().num_rows() as usize;
            self.next_group += 1;
        }
        let cols = self.cols;
        let count = rows.len().min(self.left_in_group).min(BATCH.div_ceil(cols));
        self.left_in_group -= count;
        let schema = self.file.metadata().file_metadata().schema_descr();

        let mut values = memory::zeroed_vec("some rows", count as u128 * cols as u128)?;
        let length = if *is_list { cols } else { 1 };
        for (left, (&index, reader)) in matrix.iter().zip(readers.iter_mut()).enumerate() {
            let column = schema.column(index);
            let fault = |row: usize, col: usize, cause: &str| {
                let name = quote(column::name(&column).as_bytes());
                Fault::at(
                    Place::Entry { row: rows.start + row, col },
                    format_args!("{name} {cause}"),
                )
            };
            let uneven =
                |row, at| fault(row, at, &format!("is not {cols} long, as in the first row"));
            // Rows that have begun, and values of the last of them.
            let (mut begun, mut at) = (0, length);
            column::read(reader, &column, count, |begins, value| {
                if begins != (at == length) || (begins && begun == count) {
                    return Err(uneven(begun.max(1) - 1, at));
                }
                if begins {
                    (begun, at) = (begun + 1, 0);
                }
                values[(begun - 1) * cols + left + at] = match value {
                    Stored::Whole(value) => value as f64,
                    Stored::Real(value) => value,
                    Stored::Null | Stored::Text(_) => {
                        let cause = "has no value; missing values are not supported";
                        return Err(fault(begun - 1, left + at, cause));
                    }
                };
                at += 1;
                Ok(())
            })?;
            if (begun, at) != (count, length) {
                return Err(uneven(begun.max(1) - 1, at));
            }
        }

        let mut cells = vec![String::new(); count * beside.len()];
        for (left, (&index, reader)) in beside.iter().zip(&mut readers[matrix.len()..]).enumerate()
        {
            let column = schema.column(index);
            let precision = if let ColumnKind::Number(stored) = schema::scalar_kind(&column) {
                stored
            } else {
                Precision::Double
            };
            let mut slots = cells.iter_mut().skip(left).step_by(beside.len());
            column::read(reader, &column, count, |_, value| {
                *slots.next().ok_or_else(|| column::damaged(&column))? = match value {
                    Stored::Null => String::new(),
                    Stored::Whole(value) => value.to_string(),
                    Stored::Real(value) => notes::spell(value, precision),
                    Stored::Text(text) => String::from_utf8_lossy(text).into_owned(),
                };
                Ok(())
            })?;
        }
        notes.push_rows(cells.into_iter())?;
        Ok(values)
    }
}
