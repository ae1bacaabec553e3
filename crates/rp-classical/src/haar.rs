//! Rows of a uniformly random orthogonal matrix.

use rp_core::{Error, ExplicitProjection, Real, Result, Seed, linalg, memory};

use crate::size::check_dims;

/// k rows of a Haar-random orthogonal matrix, times √(d/k).
///
/// For every unit vector x, ‖Ax‖² has mean 1 and variance 2(d − k)/(k(d + 2)):
/// below the Gaussian's, and zero at k = d.
///
/// Drawing it takes a QR decomposition, O(dk²), and it is stored whole. A dense
/// point costs O(dk). Its entries agree between machines and backends to the
/// rounding of that decomposition, which is done in double precision.
#[derive(Clone, Debug)]
pub struct Haar<T: Real>(ExplicitProjection<T>);

impl<T: Real> Haar<T> {
    /// Draws the projection from `input_dim` to at most as many columns.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        Error::check_count("the number of orthogonal output columns", output_dim, input_dim)?;
        let seed = seed.purpose("haar");
        let mut normals = memory::zeros::<f64>((output_dim, input_dim))?;
        for (index, mut row) in normals.rows_mut().into_iter().enumerate() {
            seed.child(index as u64)
                .fill_normal(0, row.as_slice_mut().expect("rows are contiguous"));
        }
        // R's diagonal is positive, without which Q would not be uniform.
        let q = linalg::qr(normals.t())?.q;
        let scale = (input_dim as f64 / output_dim as f64).sqrt();
        let matrix = ExplicitProjection::from_columns(input_dim, output_dim, &|column, _, out| {
            out.iter_mut().zip(q.row(column)).for_each(|(to, from)| *to = T::of(from * scale));
        })?;
        Ok(Self(matrix))
    }
}

project_through!(Haar.0);
