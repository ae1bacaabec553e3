//! A matrix that is read in passes: from a file, from a cluster, or from memory as one chunk.

mod moments;
mod residual;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

pub use moments::Moments;
use ndarray::{Array2, ArrayView2, s};
pub use residual::{Minuend, Residual};

use crate::operator::{Entries, Stored, with_matrix};
use crate::{AdjointOperator, Error, MatrixView, Real, Result, Scatter};

/// The most columns whose Gram matrix is worth keeping in place of further passes.
pub const WIDEST_SUMMARY: usize = 4096;

/// Some consecutive rows of a matrix A, and of the right-hand sides or targets B beside it.
#[derive(Clone, Copy, Debug)]
pub struct Chunk<'a> {
    /// Where they begin in the whole.
    pub first_row: usize,
    /// At least one row.
    pub points: Entries<'a>,
    /// As many rows, of no columns if there is no B.
    pub targets: ArrayView2<'a, f64>,
}

impl<'a> Chunk<'a> {
    /// Rows that are dense or CSR.
    pub fn new<T: Real>(
        first_row: usize,
        points: MatrixView<'a, T>,
        targets: Option<ArrayView2<'a, f64>>,
    ) -> Self {
        let none =
            || ArrayView2::from_shape((points.shape().0, 0), &[]).expect("it has no entries");
        let targets = targets.unwrap_or_else(none);
        Self { first_row, points: T::real_entries(points).expect("the type is real"), targets }
    }

    /// Some of the rows, counted from the chunk's own first.
    pub fn slice_rows(&self, rows: Range<usize>) -> Chunk<'_> {
        let (first_row, targets) =
            (self.first_row + rows.start, self.targets.slice(s![rows.clone(), ..]));
        let points = match &self.points {
            Entries::Single(matrix) => Entries::Single(matrix.slice_rows(rows)),
            Entries::Double(matrix) => Entries::Double(matrix.slice_rows(rows)),
        };
        Chunk { first_row, points, targets }
    }

    /// Lends the rows of A to `body`, as an operator in double precision.
    pub fn with_operator<R>(
        &self,
        body: impl FnOnce(&dyn AdjointOperator<f64>) -> Result<R>,
    ) -> Result<R> {
        with_matrix!(self.points, matrix => body(&Stored::new(matrix)?))
    }
}

/// What is called with each chunk of a pass.
pub type Visit<'v> = dyn FnMut(Chunk<'_>) -> Result<()> + Send + 'v;

/// Rows that can be gone through any number of times, and are the same each time.
pub trait Chunks: Sync {
    /// The columns of A.
    fn cols(&self) -> usize;

    /// The rows, if they are known before a pass.
    fn rows(&self) -> Option<usize>;

    /// Visits every chunk in order, and stops at the first error.
    fn pass(&self, visit: &mut Visit<'_>) -> Result<()>;
}

/// A matrix in memory is its own only chunk.
impl Chunks for Chunk<'_> {
    fn cols(&self) -> usize {
        self.points.shape().1
    }

    fn rows(&self) -> Option<usize> {
        Some(self.points.shape().0)
    }

    fn pass(&self, visit: &mut Visit<'_>) -> Result<()> {
        visit(*self)
    }
}

/// A multiple of AᵀA that is of moderate size, in one pass.
pub fn scaled_gram(chunks: &dyn Chunks) -> Result<Array2<f64>> {
    let mut scatter = Scatter::new(chunks.cols())?;
    Counted::new(chunks).pass(&mut |chunk| scatter.add_entries(chunk.points))?;
    let scales = scatter.moments().scaling(false, false, f64::EPSILON).scales;
    Ok(scatter.into_gram(false, &scales).matrix)
}

/// The one operation that an iteration needs of a matrix that is costly to read.
pub trait Residuals: Sync {
    /// [`Residual::of`] each chunk, summed in one pass.
    fn residual(&self, x: ArrayView2<'_, f64>, minuend: Minuend<'_>) -> Result<Residual>;
}

/// Counts the passes over some chunks, and holds each pass to the rows of the first.
pub struct Counted<'a> {
    chunks: &'a dyn Chunks,
    passes: AtomicUsize,
    rows: AtomicUsize,
}

impl<'a> Counted<'a> {
    /// No pass has been made yet.
    pub fn new(chunks: &'a dyn Chunks) -> Self {
        Self::with_rows(chunks, chunks.rows().unwrap_or(0))
    }

    /// The same for chunks in which an earlier pass has found so many `rows`.
    pub fn with_rows(chunks: &'a dyn Chunks, rows: usize) -> Self {
        Self { chunks, passes: AtomicUsize::new(0), rows: AtomicUsize::new(rows) }
    }

    /// The passes so far.
    pub fn passes(&self) -> usize {
        self.passes.load(Ordering::Relaxed)
    }
}

impl Chunks for Counted<'_> {
    fn cols(&self) -> usize {
        self.chunks.cols()
    }

    fn rows(&self) -> Option<usize> {
        Some(self.rows.load(Ordering::Relaxed)).filter(|&rows| rows > 0)
    }

    fn pass(&self, visit: &mut Visit<'_>) -> Result<()> {
        self.passes.fetch_add(1, Ordering::Relaxed);
        let mut rows = 0;
        self.chunks.pass(&mut |chunk| {
            rows += chunk.points.shape().0;
            visit(chunk).map_err(|cause| cause.offset_rows(chunk.first_row))
        })?;
        match self.rows.swap(rows, Ordering::Relaxed) {
            _ if rows == 0 => Err(Error::Empty { rows, cols: self.cols() }),
            0 => Ok(()),
            before => Error::check_size("the number of rows in a further pass", before, rows),
        }
    }
}

impl Residuals for Counted<'_> {
    fn residual(&self, x: ArrayView2<'_, f64>, minuend: Minuend<'_>) -> Result<Residual> {
        let mut total = None;
        self.pass(&mut |chunk| {
            Residual::of(chunk, x, minuend).map(|part| total = Some(part.plus(total.take())))
        })?;
        Ok(total.expect("a pass has a chunk"))
    }
}
