//! Sample-and-query access: reading one entry of a vector or matrix, and drawing
//! an index with a probability in proportion to its squared entry.
//!
//! | data | vector | matrix | to build | a sample |
//! | --- | --- | --- | --- | --- |
//! | in memory, fixed | [`StoredVector`] | [`StoredMatrix`] | one read | O(log n) |
//! | changing | [`TreeVector`] | [`TreeMatrix`] | O(log n) per update | O(log n) |
//! | given by a formula | [`WalshVector`] | [`WalshMatrix`] | nothing | O(k²) |
//!
//! Implement the traits to sample a matrix of your own. Indices have 64 bits on
//! every platform, and an entry outside the bounds reads as 0.

mod centered;
mod counted;
mod cumulative;
mod factored;
mod read;
mod squares;
mod stored;
mod transposed;
mod tree;
mod walsh;

pub(crate) use centered::{Centered, RowWeights};
pub use counted::Counted;
pub(crate) use cumulative::Cumulative;
#[doc(hidden)]
pub use factored::Factored;
use rp_core::ndarray::{Array2, ArrayBase, ArrayView1, ArrayView2, Axis, Data, Ix1, s};
use rp_core::threads::prelude::*;
use rp_core::{Real, Stream, memory};
pub use stored::{StoredMatrix, StoredVector};
pub(crate) use transposed::Transposed;
pub use tree::{TreeMatrix, TreeVector};
pub use walsh::{WalshMatrix, WalshVector};

use crate::numbers::in_memory;

/// A vector whose entries can be read one by one. Every 1-D array is one.
pub trait VectorQuery: Sync {
    /// The number of entries. (Not `len`, which would hide the arrays' own.)
    fn size(&self) -> u64;

    /// One entry.
    fn entry(&self, index: u64) -> f64;
}

/// A vector x that can also be sampled.
pub trait VectorAccess: VectorQuery {
    /// ‖x‖.
    fn norm(&self) -> f64;

    /// Draws i with probability xᵢ²/‖x‖², or nothing if x is zero.
    fn sample(&self, stream: &mut Stream) -> Option<u64>;
}

/// A matrix A that can be read and sampled by rows.
///
/// Norms are not squared, so that entries near 1e±300 can have them. A sample
/// may depend on nothing but the stream.
pub trait MatrixAccess: Sync {
    /// Rows and columns.
    fn size(&self) -> (u64, u64);

    /// One entry.
    fn entry(&self, row: u64, col: u64) -> f64;

    /// The Frobenius norm ‖A‖.
    fn norm(&self) -> f64;

    /// The length ‖Aᵢ‖ of a row.
    fn row_norm(&self, row: u64) -> f64;

    /// Draws row i with probability ‖Aᵢ‖²/‖A‖², or nothing if A is zero.
    fn sample_row(&self, stream: &mut Stream) -> Option<u64>;

    /// Draws column j with probability Aᵢⱼ²/‖Aᵢ‖², or nothing if the row is zero.
    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64>;

    /// Writes the entries of `row` at `cols`, which increase strictly, to `out`,
    /// which is as long. The algorithms read through this: make it fast.
    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        out.iter_mut().zip(cols).for_each(|(to, &col)| *to = self.entry(row, col));
    }

    /// Entry (v, i) is the inner product of row v of `vectors` with row `rows[i]`.
    #[doc(hidden)]
    fn dot_rows(&self, rows: &[u64], vectors: ArrayView2<'_, f64>) -> rp_core::Result<Array2<f64>> {
        let mut out = memory::zeros((vectors.nrows(), rows.len()))?;
        let vectors = vectors.as_standard_layout();
        let tasks = out.axis_chunks_iter_mut(Axis(1), 16).into_par_iter();
        tasks.zip(rows.par_chunks(16)).each(|(mut out, rows)| {
            for first in (0..vectors.ncols()).step_by(SPAN) {
                let vectors = vectors.slice(s![.., first..vectors.ncols().min(first + SPAN)]);
                for_each_span(self, rows, first, vectors.ncols(), |i, entries| {
                    for (sum, vector) in out.column_mut(i).iter_mut().zip(vectors.rows()) {
                        *sum += vector.dot(&entries);
                    }
                });
            }
        });
        Ok(out)
    }

    /// Row v is the sum over i of `weights[[v, i]]` times row `rows[i]`.
    #[doc(hidden)]
    fn combine_rows(
        &self,
        rows: &[u64],
        weights: ArrayView2<'_, f64>,
    ) -> rp_core::Result<Array2<f64>> {
        let mut out = memory::zeros((weights.nrows(), in_memory(self.size().1)))?;
        let tasks = out.axis_chunks_iter_mut(Axis(1), SPAN).into_par_iter();
        tasks.enumerate().each(|(index, mut out)| {
            for_each_span(self, rows, index * SPAN, out.ncols(), |i, entries| {
                for (mut sum, &weight) in out.rows_mut().into_iter().zip(weights.column(i)) {
                    sum.scaled_add(weight, &entries);
                }
            });
        });
        Ok(out)
    }
}

/// The columns that are read at a time.
pub(crate) const SPAN: usize = 1024;

/// Visits `len` entries, from column `first` on, of each of `rows`.
fn for_each_span<A: MatrixAccess + ?Sized>(
    matrix: &A,
    rows: &[u64],
    first: usize,
    len: usize,
    mut visit: impl FnMut(usize, ArrayView1<'_, f64>),
) {
    let cols: Vec<u64> = (first as u64..).take(len).collect();
    let mut entries = vec![0.0; len];
    for (i, &row) in rows.iter().enumerate() {
        matrix.entries(row, &cols, &mut entries);
        visit(i, ArrayView1::from(&entries));
    }
}

impl<T: Real, S: Data<Elem = T> + Sync> VectorQuery for ArrayBase<S, Ix1> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn entry(&self, index: u64) -> f64 {
        self.get(in_memory(index)).map_or(0.0, |entry| entry.as_f64())
    }
}
