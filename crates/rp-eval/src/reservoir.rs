//! Reservoir sampling: a uniform sample of the rows that stream by, to measure distortion on.
//!
//! Each row gets a random key and the lowest keys stay, which is Efraimidis and Spirakis's
//! Algorithm A-Res with equal weights (2006, doi:10.1016/j.ipl.2005.11.003). A key depends on
//! the row's number alone, so the sample does not depend on how the stream was cut.

use std::collections::BTreeMap;

use rp_core::kernel::sparse_row;
use rp_core::ndarray::Array2;
use rp_core::{Csr, InstructionSet, Matrix, Points, Real, Seed, Storage};

use crate::Distortion;

/// Enough rows for half a million pairs.
const MOST_ROWS: usize = 1000;

/// The memory for dense rows, which would otherwise outweigh a chunk of the stream.
const MOST_BYTES: usize = 24 << 20;

/// Entries read in measuring distances, which must stay cheap beside projecting.
const MEASURING_WORK: usize = 50_000_000;

/// The rows whose random keys are lowest.
pub struct Reservoir<T> {
    seed: Seed,
    width: usize,
    /// Columns, for a sparse row, and values.
    rows: BTreeMap<u64, (Option<Vec<u32>>, Vec<T>)>,
}

impl<T: Real> Reservoir<T> {
    /// `width` is the longer of an input row and a projected row.
    pub fn new(width: usize, seed: Seed) -> Self {
        Self { seed: seed.purpose("sample"), width, rows: BTreeMap::new() }
    }

    /// Considers `points`, which are the stream's rows from `first_row` on.
    pub fn offer(&mut self, points: Points<'_, T>, first_row: usize) {
        let most = match points.storage() {
            Storage::Dense(_) => (MOST_BYTES / size_of::<T>() / self.width).clamp(2, MOST_ROWS),
            Storage::Sparse(_) => MOST_ROWS,
        };
        for row in 0..points.shape().0 {
            let key = self.seed.word((first_row + row) as u64);
            if self.rows.len() == most {
                match self.rows.last_entry() {
                    Some(last) if key < *last.key() => _ = last.remove(),
                    _ => continue,
                }
            }
            let copy = match points.storage() {
                Storage::Dense(dense) => {
                    let mut values = vec![T::zero(); dense.shape().1];
                    dense.rows(row..row + 1).copy_to(InstructionSet::current(), &mut values);
                    (None, values)
                }
                Storage::Sparse(sparse) => {
                    let (columns, values) = sparse_row(&sparse, row);
                    (Some(columns.to_vec()), values.to_vec())
                }
            };
            self.rows.insert(key, copy);
        }
    }

    /// The sample, and the measurement that suits it, of a stream with this shape.
    pub fn finish(self, (population, cols): (usize, usize)) -> (Matrix<T>, Distortion<'static>) {
        let shape = (self.rows.len(), cols);
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        let sparse = self.rows.values().any(|row| row.0.is_some());
        for (columns, row) in self.rows.into_values() {
            indices.extend(columns.unwrap_or_default());
            values.extend(row);
            starts.push(values.len());
        }
        let pairs = (MEASURING_WORK / (values.len() / shape.0.max(1)).max(1)).clamp(100, 10_000);
        let points = match sparse {
            true => Matrix::Sparse(Csr::new(shape, starts, indices, values)),
            false => Matrix::Dense(
                Array2::from_shape_vec(shape, values).expect("every row has `cols` entries"),
            ),
        };
        (points, Distortion::new().pairs(pairs).population(population).seed(self.seed))
    }
}
