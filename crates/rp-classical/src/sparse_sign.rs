//! A fixed number of random signs in each column.

use std::sync::OnceLock;

use rp_core::kernel::guard_points;
use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
use rp_core::{AsMatrix, Error, Points, Projection, Real, Result, Seed, Storage};

use crate::kernel::{Bands, Table};
use crate::size::check_dims;

/// s entries of ±1/√s in each column: the sparse Johnson–Lindenstrauss transform
/// in the block form of Kane and Nelson (2014, doi:10.1145/2559902).
///
/// The outputs form s bands of nearly equal width, and a column has one entry in
/// each. For a unit vector x, ‖Ax‖² has mean 1 and variance (2/k)(1 − Σx⁴), never
/// more than the Gaussian's, if s divides k; uneven bands add at most an eighth.
/// A one-hot point keeps its length exactly.
///
/// A value costs s additions, whatever k is. Sparse input needs no stored
/// matrix; the first dense input or adjoint stores one of 4sd bytes. On x86-64, after some
/// hundreds of dense rows, one of moderate size is also turned into machine code.
#[derive(Clone, Debug)]
pub struct SparseSign<T: Real> {
    input_dim: usize,
    bands: Bands,
    table: OnceLock<Table<T>>,
}

impl<T: Real> SparseSign<T> {
    /// Draws the projection with 8 nonzeros per column, or `output_dim` if fewer.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        Self::with_nonzeros(input_dim, output_dim, output_dim.min(8), seed)
    }

    /// Draws the projection with 1 to `output_dim` `nonzeros` per column.
    pub fn with_nonzeros(
        input_dim: usize,
        output_dim: usize,
        nonzeros: usize,
        seed: Seed,
    ) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        Error::check_count("the number of nonzeros per column", nonzeros, output_dim)?;
        let bands = Bands::new(output_dim, nonzeros, seed.purpose("sparse sign"));
        Ok(Self { input_dim, bands, table: OnceLock::new() })
    }

    fn table(&self) -> Result<&Table<T>> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        // Made outside the lock, which a thread that steals work could re-enter.
        let table = self.bands.table(self.input_dim)?;
        Ok(self.table.get_or_init(|| table))
    }
}

impl<T: Real> Projection<T> for SparseSign<T> {
    fn input_dim(&self) -> usize {
        self.input_dim
    }

    fn output_dim(&self) -> usize {
        self.bands.output_dim()
    }

    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.project_points_into(points.as_matrix().into(), out)
    }

    fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard_points((self.input_dim, self.output_dim()), points, out, |points, out| match points {
            Storage::Dense(points) => self.table()?.project_dense(points, out),
            Storage::Sparse(points) => self.bands.project_sparse(points, out),
        })
    }

    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.table()?.adjoint_into(projected, out)
    }
}

/// One entry of ±1 in each column: the input-sparsity transform (IST) of
/// Clarkson and Woodruff, and [`SparseSign`] with one nonzero.
///
/// The mean and variance are those of [`SparseSign`], but the tails are heavier:
/// with probability 1/k two large entries collide, and cancel or add in full.
///
/// A value costs one addition, so dense input goes at the speed of memory.
#[derive(Clone, Debug)]
#[doc(alias = "Ist")]
pub struct CountSketch<T: Real>(SparseSign<T>);

impl<T: Real> CountSketch<T> {
    /// Draws the projection from `input_dim` to `output_dim` columns.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        SparseSign::with_nonzeros(input_dim, output_dim, 1, seed).map(Self)
    }
}

project_through!(CountSketch.0);
