//! Access to a table whose columns are centred and scaled without a copy.

use rp_core::columns::ColumnScaling;
use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip};
use rp_core::operator::Stored;
use rp_core::threads::prelude::*;
use rp_core::{MatrixView, Operator, Real, Result, Stream};

use super::cumulative::{Cumulative, below, scan};
use super::{MatrixAccess, read};
use crate::numbers::in_memory;

/// Access to the centred and scaled table. A row is drawn in O(log m) time, and
/// an entry of a row in O(d), as the regression costs that per row anyway.
pub(crate) struct Centered<'a, 'm, T> {
    pub table: &'a Stored<'m, T>,
    pub columns: &'a ColumnScaling,
    pub rows: &'a RowWeights,
}

/// The squared length of each centred and scaled row.
#[derive(Clone, Debug)]
pub(crate) struct RowWeights(Cumulative);

impl RowWeights {
    /// Takes one pass over `table`.
    pub(crate) fn new<T: Real>(table: &Stored<'_, T>, columns: &ColumnScaling) -> Self {
        let of_zeros: f64 =
            (0..columns.mean.len()).map(|col| columns.adjust(col, 0.0).powi(2)).sum();
        let row_total = |row: usize| match table.view() {
            MatrixView::Dense(a) => dense_total(a.row(row), columns),
            MatrixView::Sparse(a) => {
                let (indices, values) = sparse_row(&a, row);
                let (mut stored, mut replaced) = (0.0, 0.0);
                for (&col, x) in indices.iter().zip(values) {
                    stored += columns.adjust(col as usize, x.as_f64()).powi(2);
                    replaced += columns.adjust(col as usize, 0.0).powi(2);
                }
                match of_zeros - replaced {
                    rest if rest >= 1e-6 * of_zeros => stored + rest,
                    // The difference has lost its digits.
                    _ => adjusted_row(table, columns, row).iter().map(|x| x * x).sum(),
                }
            }
        };
        let totals: Vec<f64> = (0..table.size().0).into_par_iter().results(row_total);
        Self(Cumulative::new(totals))
    }
}

fn dense_total<T: Real>(row: ArrayView1<'_, T>, columns: &ColumnScaling) -> f64 {
    let entries = Zip::from(row).and(&columns.mean).and(&columns.scales);
    entries.fold(0.0, |sum, x, mean, scale| sum + ((x.as_f64() - mean) * scale).powi(2))
}

fn adjusted_row<T: Real>(
    table: &Stored<'_, T>,
    columns: &ColumnScaling,
    row: usize,
) -> Array1<f64> {
    let mut entries = Array1::zeros(columns.mean.len());
    match table.view() {
        _ if row >= table.size().0 => return entries,
        MatrixView::Dense(a) => entries.zip_mut_with(&a.row(row), |to, from| *to = from.as_f64()),
        MatrixView::Sparse(a) => {
            let (indices, values) = sparse_row(&a, row);
            indices.iter().zip(values).for_each(|(&col, x)| entries[col as usize] = x.as_f64());
        }
    }
    (entries - &columns.mean) * &columns.scales
}

impl<T: Real> MatrixAccess for Centered<'_, '_, T> {
    fn size(&self) -> (u64, u64) {
        let (rows, cols) = self.table.size();
        (rows as u64, cols as u64)
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        let mut entry = [0.0];
        self.entries(row, &[col], &mut entry);
        entry[0]
    }

    fn norm(&self) -> f64 {
        self.rows.0.total().sqrt()
    }

    fn row_norm(&self, row: u64) -> f64 {
        self.rows.0.weight(in_memory(row)).sqrt()
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        self.rows.0.sample(stream).map(|row| row as u64)
    }

    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        let entries = adjusted_row(self.table, self.columns, in_memory(row));
        let target = below(entries.dot(&entries), stream)?;
        scan(entries.iter().map(|x| x * x), target).map(|col| col as u64)
    }

    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        read::entries(self.table.view(), row, cols, out);
        let size = self.size();
        for (entry, &col) in
            out.iter_mut().zip(cols).filter(|&(_, &col)| row < size.0 && col < size.1)
        {
            *entry = self.columns.adjust(col as usize, *entry);
        }
    }

    fn dot_rows(&self, rows: &[u64], vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let vectors = &vectors * &self.columns.scales;
        let of_mean = vectors.dot(&self.columns.mean).insert_axis(Axis(1));
        Ok(read::multiply_rows(self.table.view(), rows, false, vectors.view())? - of_mean)
    }

    fn combine_rows(&self, rows: &[u64], weights: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut out = read::multiply_rows(self.table.view(), rows, true, weights)?;
        for (mut out, &total) in out.rows_mut().into_iter().zip(&weights.sum_axis(Axis(1))) {
            out.scaled_add(-total, &self.columns.mean);
        }
        Ok(out * &self.columns.scales)
    }
}
