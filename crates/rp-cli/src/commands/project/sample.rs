//! A uniform sample of the rows that stream by, to measure the distortion on.

use std::collections::BTreeMap;

use anyhow::Result;
use rp_core::kernel::sparse_row;
use rp_core::ndarray::Array2;
use rp_core::{Csr, Matrix, Real, Seed};
use rp_eval::{DistanceErrors, Distortion};
use rp_recipe::Transform;

use crate::input::Chunk;

/// The rows whose random keys are lowest.
pub(super) struct Sample<T> {
    seed: Seed,
    /// The longer of an input row and an output row.
    width: usize,
    /// Columns, for a sparse row, and values.
    rows: BTreeMap<u64, (Option<Vec<u32>>, Vec<T>)>,
}

impl<T: Real> Sample<T> {
    pub(super) fn new(width: usize, seed: Seed) -> Self {
        Self { seed: seed.purpose("sample"), width, rows: BTreeMap::new() }
    }

    pub(super) fn offer(&mut self, chunk: &Chunk<T>) {
        let most = match chunk.points {
            Matrix::Dense(_) => ((24 << 20) / size_of::<T>() / self.width).clamp(2, 1000),
            Matrix::Sparse(_) => 1000,
        };
        for row in 0..chunk.points.shape().0 {
            let key = self.seed.word((chunk.first_row + row) as u64);
            if self.rows.len() == most {
                match self.rows.last_entry() {
                    Some(last) if key < *last.key() => _ = last.remove(),
                    _ => continue,
                }
            }
            let copy = match &chunk.points {
                Matrix::Dense(dense) => (None, dense.row(row).to_vec()),
                Matrix::Sparse(sparse) => {
                    let view = sparse.view();
                    let (columns, values) = sparse_row(&view, row);
                    (Some(columns.to_vec()), values.to_vec())
                }
            };
            self.rows.insert(key, copy);
        }
    }

    /// `None` if no two of the rows differ. `population` is the rows in all.
    pub(super) fn measure(
        self,
        transform: &Transform<T>,
        codes: bool,
        population: usize,
    ) -> Result<Option<DistanceErrors>> {
        let shape = (self.rows.len(), transform.linear().input_dim());
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        let sparse = self.rows.values().any(|row| row.0.is_some());
        for (columns, row) in self.rows.into_values() {
            indices.extend(columns.unwrap_or_default());
            values.extend(row);
            starts.push(values.len());
        }
        // Measuring must stay cheap beside projecting.
        let pairs = (50_000_000 / (values.len() / shape.0).max(1)).clamp(100, 10_000);
        let points = match sparse {
            true => Matrix::Sparse(Csr::new(shape, starts, indices, values)),
            false => Matrix::Dense(Array2::from_shape_vec(shape, values)?),
        };
        let projected = transform.project(&points)?;
        let distortion = Distortion::new().pairs(pairs).population(population).seed(self.seed);
        match if codes {
            distortion.variation(&points, &projected)
        } else {
            distortion.measure(&points, &projected)
        } {
            Err(rp_core::Error::InvalidParameter { .. }) => Ok(None),
            outcome => Ok(Some(outcome?)),
        }
    }
}
