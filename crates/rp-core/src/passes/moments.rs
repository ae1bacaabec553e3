//! The mean and spread of each column of rows that arrive in chunks.

use ndarray::{Array1, ArrayView2, Zip};

use crate::columns::{ColumnScaling, constant_within};
use crate::operator::{Entries, Stored, with_matrix};
use crate::scatter::join_means;
use crate::{AsMatrix, Error, Result};

/// What centring and scaling need to know of the columns.
#[derive(Clone, Debug)]
pub struct Moments {
    /// The number of rows so far.
    pub rows: usize,
    /// The mean of each column.
    pub mean: Array1<f64>,
    /// The length of each column about its mean.
    pub lengths: Array1<f64>,
}

impl Moments {
    /// No rows yet.
    pub fn new(cols: usize) -> Result<Self> {
        crate::memory::ensure_centrable(cols)?;
        Ok(Self { rows: 0, mean: Array1::zeros(cols), lengths: Array1::zeros(cols) })
    }

    /// Adds rows, which must be finite.
    pub fn add(&mut self, points: Entries<'_>) -> Result<()> {
        let ColumnScaling { mean, lengths, .. } =
            with_matrix!(points, matrix => ColumnScaling::of_exact_entries(&Stored::new(matrix)?)?);
        self.merge(&Self { rows: points.shape().0, mean, lengths })
    }

    /// [`Self::add`] for the right-hand sides from `first_row`, which an error then names.
    pub fn add_targets(&mut self, first_row: usize, targets: ArrayView2<'_, f64>) -> Result<()> {
        self.add(Entries::Double(targets.as_matrix())).map_err(|cause| {
            match cause.offset_rows(first_row) {
                Error::NonFinite { row, col, value } => Error::invalid(
                    "the right-hand side",
                    format_args!("{value} at row {row}, column {col} (counting from 0)"),
                    "finite",
                ),
                Error::Empty { .. } => {
                    Error::invalid("the number of right-hand sides", 0, "at least 1")
                }
                other => other,
            }
        })
    }

    /// Adds the rows of `other`.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        for found in [other.mean.len(), other.lengths.len()] {
            Error::check_size("the number of input columns", self.mean.len(), found)?;
        }
        let between = join_means(&mut self.rows, &mut self.mean, other.rows, other.mean.view());
        Zip::from(&mut self.lengths).and(&other.lengths).and(&between).for_each(
            |own, &other, &between| {
                *own = crate::numbers::length(&[*own, other, between]);
            },
        );
        crate::numbers::check_finite(&self.lengths)
    }

    /// The length of each column as it is.
    pub fn uncentred_lengths(&self) -> Array1<f64> {
        let root = (self.rows as f64).sqrt();
        Zip::from(&self.lengths)
            .and(&self.mean)
            .map_collect(|length, mean| length.hypot(root * mean))
    }

    /// As [`ColumnScaling::new`] of all the rows, whose entries have this `epsilon`.
    pub fn scaling(&self, center: bool, standardize: bool, epsilon: f64) -> ColumnScaling {
        if !center {
            return ColumnScaling::of_moments(
                self.rows,
                None,
                self.uncentred_lengths(),
                standardize,
            );
        }
        let least = constant_within(epsilon) * (self.rows as f64).sqrt() / 2.0;
        let lengths = Zip::from(&self.lengths)
            .and(&self.mean)
            .map_collect(|&length, mean| if length > least * mean.abs() { length } else { 0.0 });
        ColumnScaling::of_moments(self.rows, Some(self.mean.clone()), lengths, standardize)
    }
}
