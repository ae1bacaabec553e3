//! Counting what an algorithm reads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rp_core::Stream;

use super::MatrixAccess;

/// A matrix that counts how often it is read and sampled.
pub struct Counted<'a> {
    matrix: &'a dyn MatrixAccess,
    queries: AtomicU64,
    samples: AtomicU64,
}

impl<'a> Counted<'a> {
    /// Starts both counts at 0.
    pub fn new(matrix: &'a dyn MatrixAccess) -> Self {
        Self { matrix, queries: AtomicU64::new(0), samples: AtomicU64::new(0) }
    }

    /// The entries and row norms read so far.
    pub fn queries(&self) -> u64 {
        self.queries.load(Relaxed)
    }

    /// The rows and columns drawn so far.
    pub fn samples(&self) -> u64 {
        self.samples.load(Relaxed)
    }
}

impl std::fmt::Debug for Counted<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Counted");
        fields
            .field("queries", &self.queries)
            .field("samples", &self.samples)
            .finish_non_exhaustive()
    }
}

// Products are not handed on, so that they too go through `entries`.
impl MatrixAccess for Counted<'_> {
    fn size(&self) -> (u64, u64) {
        self.matrix.size()
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        self.queries.fetch_add(1, Relaxed);
        self.matrix.entry(row, col)
    }

    fn norm(&self) -> f64 {
        self.matrix.norm()
    }

    fn row_norm(&self, row: u64) -> f64 {
        self.queries.fetch_add(1, Relaxed);
        self.matrix.row_norm(row)
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        self.samples.fetch_add(1, Relaxed);
        self.matrix.sample_row(stream)
    }

    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        self.samples.fetch_add(1, Relaxed);
        self.matrix.sample_in_row(row, stream)
    }

    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        self.queries.fetch_add(cols.len() as u64, Relaxed);
        self.matrix.entries(row, cols, out);
    }
}
