//! Rows held back for the formats that cannot be written as they arrive.

use rp_core::{MatrixView, Scalar};

use super::dense_batches;
use crate::error::Outcome;
use crate::{buffer, triplets};

/// A row-major dense matrix or a CSR one, as its first chunk was.
pub(super) struct Gathered<T> {
    pub(super) rows: usize,
    pub(super) cols: usize,
    pub(super) sparse: bool,
    pub(super) starts: Vec<usize>,
    pub(super) indices: Vec<u32>,
    pub(super) values: Vec<T>,
    /// One for each row, or none.
    pub(super) labels: Vec<f64>,
}

impl<T: Scalar> Gathered<T> {
    pub(super) fn new(cols: usize) -> Self {
        let (starts, indices, values) = (vec![0], Vec::new(), Vec::new());
        Self { rows: 0, cols, sparse: false, starts, indices, values, labels: Vec::new() }
    }

    pub(super) fn append(&mut self, matrix: MatrixView<'_, T>) -> Outcome<()> {
        let rows = matrix.shape().0;
        if self.rows == 0 {
            self.sparse = matches!(matrix, MatrixView::Sparse(_));
        }
        self.rows += rows;
        if !self.sparse {
            buffer::reserve(&mut self.values, rows.saturating_mul(self.cols), usize::MAX)?;
            return dense_batches(matrix, |_, values| buffer::append(&mut self.values, values));
        }
        triplets::check_shape(self.rows as u64, self.cols as u64)?;
        let count = stored(matrix);
        buffer::reserve(&mut self.starts, rows, usize::MAX)?;
        buffer::reserve(&mut self.indices, count, usize::MAX)?;
        buffer::reserve(&mut self.values, count, usize::MAX)?;
        for row in 0..rows {
            for_each_entry(matrix, row, |col, value| {
                self.indices.push(col as u32);
                self.values.push(value);
            });
            self.starts.push(self.values.len());
        }
        Ok(())
    }
}

/// The number of values that a matrix stores.
pub(super) fn stored<T: Scalar>(matrix: MatrixView<'_, T>) -> usize {
    match matrix {
        MatrixView::Dense(dense) => dense.len(),
        MatrixView::Sparse(sparse) => sparse.nnz(),
    }
}

/// Visits the stored entries of a sparse row, or the nonzero ones of a dense row.
pub(super) fn for_each_entry<T: Scalar>(
    matrix: MatrixView<'_, T>,
    row: usize,
    mut visit: impl FnMut(usize, T),
) {
    match matrix {
        MatrixView::Dense(dense) => {
            let entries = dense.row(row).into_iter().enumerate();
            entries.filter(|entry| *entry.1 != T::default()).for_each(|(col, &v)| visit(col, v));
        }
        MatrixView::Sparse(sparse) => {
            let span = sparse.indptr().outer_inds_sz(row);
            span.for_each(|at| visit(sparse.indices()[at] as usize, sparse.data()[at]));
        }
    }
}
