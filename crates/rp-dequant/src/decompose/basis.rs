//! A growing orthonormal basis.

use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rp_core::{Result, Seed, memory};

use super::ritz::random;
use crate::kernel::{Rows, combine, dots};

pub(super) struct Basis {
    /// The first `len` rows are the vectors.
    vectors: Array2<f64>,
    len: usize,
    seed: Seed,
}

impl Basis {
    pub(super) fn new(capacity: usize, dim: usize, seed: Seed) -> Result<Self> {
        Ok(Self { vectors: memory::zeros((capacity, dim))?, len: 0, seed })
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn since(&self, first: usize) -> ArrayView2<'_, f64> {
        self.vectors.slice(s![first..self.len, ..])
    }

    /// Takes the basis out of `block` once, and returns how much of each vector
    /// there was in each of its rows.
    pub(super) fn project_out(&self, first: usize, block: &mut Array2<f64>) -> Result<Array2<f64>> {
        let rows = Rows::all(self.since(first));
        let shares = dots(rows, block.view())?;
        *block -= &combine(rows, shares.view())?;
        Ok(shares)
    }

    /// The vectors that have these coordinates.
    pub(super) fn expand(&self, coordinates: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        combine(Rows::all(self.since(0)), coordinates)
    }

    /// Starts again from orthonormal `vectors`.
    pub(super) fn replace(&mut self, vectors: ArrayView2<'_, f64>) {
        self.len = vectors.nrows();
        self.vectors.slice_mut(s![..self.len, ..]).assign(&vectors);
    }

    /// Adds a vector for each row of `block`, as far as there is room, so that
    /// the basis spans the block. The rows have had the basis taken out, the last
    /// time from a length of `before`. A random vector stands in for a row that
    /// brings nothing new.
    pub(super) fn extend(&mut self, block: ArrayView2<'_, f64>, before: &[f64]) -> Result<()> {
        let first = self.len;
        for (row, &before) in
            block.rows().into_iter().zip(before).take(self.vectors.nrows() - first)
        {
            let mut vector = row.to_owned();
            for earlier in self.since(first).rows() {
                let share = earlier.dot(&vector);
                vector.scaled_add(-share, &earlier);
            }
            let size = vector.dot(&vector).sqrt();
            // After much cancellation, what is left is no longer orthogonal.
            let vector = if size > 0.02 * before && size > 1e-140 {
                vector / size
            } else {
                self.repair(vector)?
            };
            self.vectors.row_mut(self.len).assign(&vector);
            self.len += 1;
        }
        Ok(())
    }

    fn repair(&mut self, vector: Array1<f64>) -> Result<Array1<f64>> {
        let dim = vector.len();
        let mut block = vector.insert_axis(Axis(0));
        let size = |block: &Array2<f64>| block.row(0).dot(&block.row(0)).sqrt();
        for attempt in 1..=24 {
            let before = size(&block);
            self.project_out(0, &mut block)?;
            let after = size(&block);
            if after > 0.5 * before && after > 1e-140 {
                return Ok(&block.row(0) / after);
            }
            if attempt % 3 == 0 {
                self.seed = self.seed.child(0);
                block = random((1, dim), self.seed)?;
            }
        }
        Err(rp_core::Error::NoConvergence { what: "orthogonalisation", rows: self.len, cols: dim })
    }
}
