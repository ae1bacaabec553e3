//! The measures of a projection, in two passes over points that do not fit in memory.
//!
//! Each pass offers every measure the same [`Chunk`]s, from the first row to the last. The
//! number of rows is known beforehand, so the pairs and the queries are the ones that the same
//! seed draws in memory, and no result depends on how the rows were cut, beyond rounding.

mod distortion;
mod learn;
mod recall;
mod reconstruction;
mod selection;

pub use distortion::StreamedDistortion;
pub use learn::LearnerSample;
pub use recall::{NeighborSearch, QueryRows};
pub use reconstruction::StreamedReconstruction;
use rp_core::MatrixView;

/// The same consecutive rows before and after the projection.
///
/// They are finite, and each side is dense in every chunk or CSR in every chunk.
#[derive(Clone, Copy, Debug)]
pub struct Chunk<'a, T> {
    /// The number of the first row, counting from 0.
    pub first_row: usize,
    /// The original rows, and the projected ones.
    pub sides: [MatrixView<'a, T>; 2],
}

impl<T: rp_core::Real> Chunk<'_, T> {
    /// The number of the row after the last.
    fn end(&self) -> usize {
        self.first_row + self.sides[0].shape().0
    }
}

/// The size of a stream, and the memory for the rows that the measures keep of it.
///
/// Half of that is for distances, a quarter for queries, and a quarter for learners.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The rows of the stream; at least 1.
    pub rows: usize,
    /// The bytes of an original row and its projection together.
    pub row_bytes: usize,
    /// The bytes for all the rows that are kept.
    pub bytes: usize,
}

impl Budget {
    /// The bookkeeping beside a row that is kept alone.
    const ROW_OVERHEAD: usize = 256;

    /// Fewer rows would give no estimate worth having, so these are kept whatever their size.
    const FEWEST_ROWS: usize = 32;

    /// The rows that fit in one of this many equal `parts` of the memory.
    fn rows_in(&self, parts: usize) -> usize {
        (self.bytes / parts / (self.row_bytes + Self::ROW_OVERHEAD)).max(Self::FEWEST_ROWS)
    }
}
