//! Rows of a uniformly random orthogonal matrix.

use rp_core::ndarray::Array2;
use rp_core::{ExplicitProjection, Real, Result, Seed, linalg, memory};

use crate::size::{check_dims, rotations};

/// k rows of a Haar-random orthogonal matrix, times √(d/k).
///
/// For every unit vector x, ‖Ax‖² has mean 1 and variance 2(d − k)/(k(d + 2)):
/// below the Gaussian's, and zero at k = d. For k > d, which long sign codes need,
/// independent matrices are stacked, and only the last lacks rows.
///
/// Drawing it takes a QR decomposition, O(dk·min(d, k)), and it is stored whole. A dense
/// point costs O(dk). Its entries agree between machines and backends to the
/// rounding of that decomposition, which is done in double precision.
#[derive(Clone, Debug)]
pub struct Haar<T: Real>(ExplicitProjection<T>);

impl<T: Real> Haar<T> {
    /// Draws the projection from `input_dim` to `output_dim` columns, at most 65,536 d.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        let rotations = rotations(input_dim, output_dim, seed)?;
        let bytes = input_dim as u128 * output_dim as u128 * size_of::<(f64, T)>() as u128;
        memory::ensure_fits(format_args!("a {output_dim} × {input_dim} matrix"), bytes)?;
        let frames: Vec<_> = rotations
            .map(|(outputs, seed)| orthonormal_columns(input_dim, outputs, seed.purpose("haar")))
            .collect::<Result<_>>()?;
        let scale = (input_dim as f64 / output_dim as f64).sqrt();
        let matrix = ExplicitProjection::from_columns(input_dim, output_dim, &|column, _, out| {
            let entries = frames.iter().flat_map(|frame| frame.row(column));
            out.iter_mut().zip(entries).for_each(|(to, from)| *to = T::of(from * scale));
        })?;
        Ok(Self(matrix))
    }
}

/// The first `count` columns of a uniformly random orthogonal matrix.
fn orthonormal_columns(side: usize, count: usize, seed: Seed) -> Result<Array2<f64>> {
    let mut normals = memory::zeros::<f64>((count, side))?;
    for (index, mut row) in normals.rows_mut().into_iter().enumerate() {
        seed.child(index as u64).fill_normal(0, row.as_slice_mut().expect("rows are contiguous"));
    }
    // R's diagonal is positive, without which Q would not be uniform.
    Ok(linalg::qr(normals.t())?.q)
}

project_through!(Haar.0);
