//! The right-hand sides or targets that stand beside the rows of an input.

use std::fmt::{self, Display};

use anyhow::{Result, bail};
use rp_core::ndarray::{Array2, Axis};
use rp_core::{AsMatrix, Matrix, Real};
use rp_io::Notes;

use crate::input::Input;

/// Where they come from.
pub(crate) enum Targets {
    /// There are none.
    None,
    /// The labels of the input, which was opened with this name for them.
    Label(String),
    /// These columns of the input, which are then not among its own.
    Columns(Vec<usize>),
    /// A file with a row for each of the input's.
    File(Box<Input>),
    /// The same, once it has been read, and how many rows have been taken.
    Held(Array2<f64>, usize),
}

/// A label that Rust does not read as a number, though a table's reader may.
#[derive(Debug)]
pub(crate) struct NotANumber {
    row: usize,
    text: String,
}

impl Display for NotANumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the target in row {} is {:?}, not a finite number", self.row + 1, self.text)
    }
}

impl std::error::Error for NotANumber {}

impl Targets {
    /// Those in `file`. One row, beside an input that has more, is taken for a column.
    pub(crate) fn of_file(mut file: Input, input: &Input) -> Result<Self> {
        let is_one_row = match file.reader.rows() {
            _ if file.reader.cols() == 1 || input.reader.rows() == Some(1) => false,
            Some(rows) => rows == 1,
            None => {
                !file.is_file()
                    || file
                        .reopen()?
                        .reader
                        .next_chunk::<f64>(2)?
                        .is_none_or(|top| top.shape().0 == 1)
            }
        };
        if file.is_file() && !is_one_row {
            return Ok(Self::File(Box::new(file)));
        }
        let values = file.whole::<f64>()?.into_dense()?;
        Ok(Self::Held(
            if is_one_row && values.nrows() == 1 { values.reversed_axes() } else { values },
            0,
        ))
    }

    /// How many of the input's columns they take.
    pub(crate) fn columns_taken(&self) -> usize {
        if let Self::Columns(places) = self { places.len() } else { 0 }
    }

    /// Starts again at the first row.
    pub(crate) fn rewind(&mut self) -> Result<()> {
        match self {
            Self::File(file) => **file = file.reopen()?,
            Self::Held(_, taken) => *taken = 0,
            _ => {}
        }
        Ok(())
    }

    /// Parts the input's rows from `first_row` into points and targets. A file that has run out
    /// gives `None`.
    pub(crate) fn split<T: Real>(
        &mut self,
        first_row: usize,
        points: Matrix<T>,
        notes: &Notes,
    ) -> Result<Option<(Matrix<T>, Array2<f64>)>> {
        let rows = points.shape().0;
        let Self::Columns(places) = self else {
            return Ok(self.next(first_row, rows, notes)?.map(|targets| (points, targets)));
        };
        let all = points.into_dense()?;
        let others: Vec<_> = (0..all.ncols()).filter(|col| !places.contains(col)).collect();
        let points =
            Array2::from_shape_fn((rows, others.len()), |(row, col)| all[[row, others[col]]]);
        Ok(Some((Matrix::Dense(points), all.select(Axis(1), places).mapv(T::as_f64))))
    }

    /// The targets of so many `rows`, if they are not among the columns.
    pub(crate) fn next(
        &mut self,
        first_row: usize,
        rows: usize,
        notes: &Notes,
    ) -> Result<Option<Array2<f64>>> {
        Ok(match self {
            Self::None | Self::Columns(_) => Some(Array2::zeros((rows, 0))),
            Self::Label(name) => {
                let Some(labels) = notes.labels() else {
                    bail!("this format has no column {name:?} to take as the target");
                };
                let number = |(row, text): (usize, &String)| {
                    let value = text.parse::<f64>().ok().filter(|value| value.is_finite());
                    value.ok_or_else(|| NotANumber { row: first_row + row, text: text.clone() })
                };
                let values =
                    labels.iter().enumerate().map(number).collect::<Result<Vec<_>, _>>()?;
                Some(Array2::from_shape_vec((rows, 1), values)?)
            }
            Self::File(file) => {
                let Some(values) =
                    file.reader.next_chunk::<f64>(rows)?.filter(|values| values.shape().0 == rows)
                else {
                    return Ok(None);
                };
                file.blame(
                    values.as_matrix().validate().map_err(|cause| cause.offset_rows(first_row)),
                )?;
                Some(values.into_dense()?)
            }
            Self::Held(values, taken) => {
                let range = *taken..*taken + rows;
                *taken = range.end;
                (range.end <= values.nrows())
                    .then(|| values.slice_axis(Axis(0), range.into()).to_owned())
            }
        })
    }

    /// Once the input has ended, whether these have too.
    pub(crate) fn has_ended(&mut self) -> Result<bool> {
        Ok(match self {
            Self::File(file) => file.reader.next_chunk::<f64>(1)?.is_none(),
            Self::Held(values, taken) => *taken == values.nrows(),
            _ => true,
        })
    }

    /// How many rows of them there are, for a message.
    pub(crate) fn count(&self) -> Result<usize> {
        Ok(match self {
            Self::File(file) => file.count_rows()?,
            Self::Held(values, _) => values.nrows(),
            _ => 0,
        })
    }
}
