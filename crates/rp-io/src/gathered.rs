//! Chunks of rows joined into one matrix: from shards, or for formats that are written whole.

use rp_core::ndarray::ArrayView2;
use rp_core::{Csr, Matrix, MatrixView, Scalar};

use crate::error::{Fault, Outcome};
use crate::{buffer, triplets};

/// Values that are made dense, or printed, at a time.
pub(crate) const BATCH: usize = 1 << 18;

/// A row-major dense matrix or a CSR one, as its first chunk was.
pub(crate) struct Gathered<T> {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    pub(crate) sparse: bool,
    pub(crate) starts: Vec<usize>,
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<T>,
    /// One for each row, or none.
    pub(crate) labels: Vec<f64>,
}

impl<T: Scalar> Gathered<T> {
    pub(crate) fn new(cols: usize) -> Self {
        let (starts, indices, values) = (vec![0], Vec::new(), Vec::new());
        Self { rows: 0, cols, sparse: false, starts, indices, values, labels: Vec::new() }
    }

    pub(crate) fn append(&mut self, matrix: MatrixView<'_, T>) -> Outcome<()> {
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

    pub(crate) fn into_matrix(mut self) -> Outcome<Matrix<T>> {
        self.values.shrink_to_fit();
        if !self.sparse {
            return buffer::into_rows(self.values, self.cols).map(Matrix::Dense);
        }
        Csr::try_new((self.rows, self.cols), self.starts, self.indices, self.values)
            .map(Matrix::Sparse)
            .map_err(|(.., cause)| Fault::new(cause))
    }
}

/// The number of values that a matrix stores.
pub(crate) fn stored<T: Scalar>(matrix: MatrixView<'_, T>) -> usize {
    match matrix {
        MatrixView::Dense(dense) => dense.len(),
        MatrixView::Sparse(sparse) => sparse.nnz(),
    }
}

/// Visits the stored entries of a sparse row, or the nonzero ones of a dense row.
pub(crate) fn for_each_entry<T: Scalar>(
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

/// Calls `body` with the first row and the row-major values of each batch of rows.
pub(crate) fn dense_batches<T: Scalar>(
    matrix: MatrixView<'_, T>,
    mut body: impl FnMut(usize, &[T]) -> Outcome<()>,
) -> Outcome<()> {
    let (rows, cols) = matrix.shape();
    let step = (BATCH / cols).max(1);
    for first in (0..rows).step_by(step) {
        let batch = matrix.slice_rows(first..rows.min(first + step));
        let in_place = match batch {
            MatrixView::Dense(dense) => ArrayView2::to_slice(&dense),
            MatrixView::Sparse(_) => None,
        };
        match in_place {
            Some(values) => body(first, values)?,
            None => body(first, &batch.to_dense()?.into_raw_vec_and_offset().0)?,
        }
    }
    Ok(())
}
