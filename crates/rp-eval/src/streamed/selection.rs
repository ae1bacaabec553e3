//! Copying chosen rows out of a stream.

use std::ops::Range;

use rp_core::kernel::sparse_row;
use rp_core::ndarray::Array2;
use rp_core::{Csr, Matrix, MatrixView, Real, Seed};

use super::Chunk;

/// A uniform sample of `count` of these `rows`, in increasing order; all if there are no more.
pub(super) fn uniform_rows(count: usize, rows: Range<usize>, seed: Seed) -> Vec<usize> {
    let chosen = seed.stream().subset(count, rows.len() as u64);
    chosen.into_iter().map(|row| rows.start + row as usize).collect()
}

/// A matrix that grows by rows, dense or sparse as they are.
pub(super) struct Stack<T> {
    /// The rows to make room for.
    capacity: usize,
    cols: usize,
    is_sparse: bool,
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T: Real> Stack<T> {
    pub(super) fn new(capacity: usize) -> Self {
        let (indices, values) = (Vec::new(), Vec::new());
        Self { capacity, cols: 0, is_sparse: false, starts: vec![0], indices, values }
    }

    pub(super) fn push(&mut self, matrix: &MatrixView<'_, T>, row: usize) {
        self.cols = matrix.shape().1;
        match matrix {
            MatrixView::Dense(dense) => {
                // Growing by doubling could take twice the budget.
                if self.values.is_empty() {
                    self.values.reserve_exact(self.capacity * self.cols);
                }
                self.values.extend(dense.row(row));
            }
            MatrixView::Sparse(sparse) => {
                let (indices, values) = sparse_row(sparse, row);
                self.indices.extend(indices);
                self.values.extend(values);
                self.is_sparse = true;
            }
        }
        self.starts.push(self.values.len());
    }

    pub(super) fn finish(self) -> Matrix<T> {
        let shape = (self.starts.len() - 1, self.cols);
        match self.is_sparse {
            true => Matrix::Sparse(Csr::new(shape, self.starts, self.indices, self.values)),
            false => Matrix::Dense(
                Array2::from_shape_vec(shape, self.values).expect("every row has `cols` entries"),
            ),
        }
    }
}

/// Both sides of some rows, gathered in one pass.
pub(super) struct Selection<T> {
    /// In increasing order.
    pub(super) rows: Vec<usize>,
    sides: [Stack<T>; 2],
}

impl<T: Real> Selection<T> {
    pub(super) fn new(rows: Vec<usize>) -> Self {
        Self { sides: [Stack::new(rows.len()), Stack::new(rows.len())], rows }
    }

    pub(super) fn offer(&mut self, chunk: &Chunk<'_, T>) {
        for &row in within(&self.rows, chunk, |&row| row) {
            for (stack, side) in self.sides.iter_mut().zip(&chunk.sides) {
                stack.push(side, row - chunk.first_row);
            }
        }
    }

    pub(super) fn finish(self) -> [Matrix<T>; 2] {
        self.sides.map(Stack::finish)
    }
}

/// Those of `items`, which are sorted by their `row`, whose row is in `chunk`.
pub(super) fn within<'i, I, T: Real>(
    items: &'i [I],
    chunk: &Chunk<'_, T>,
    row: impl Fn(&I) -> usize,
) -> &'i [I] {
    let before = |limit| items.partition_point(|item| row(item) < limit);
    &items[before(chunk.first_row)..before(chunk.end())]
}
