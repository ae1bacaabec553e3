//! How far a projection is from an isometry on a subspace.

use rp_core::ndarray::s;
use rp_core::{AsMatrix, Error, Projection, Real, Result, linalg};

/// The result of [`subspace_distortion`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SubspaceDistortion {
    /// The dimension of the subspace.
    pub dimension: usize,
    /// The least ‖Ax‖/‖x‖ in it; 0 if it has more dimensions than A has outputs.
    pub min_stretch: f64,
    /// The greatest ‖Ax‖/‖x‖ in it.
    pub max_stretch: f64,
    /// The least ε that keeps every squared length in it within a factor 1 ± ε:
    /// ‖UᵀAᵀAU − I‖₂ for an orthonormal basis U.
    pub eps: f64,
}

/// Measures `projection` on the whole span of the rows of `points`.
///
/// It takes an SVD of a dense copy. Directions at rounding level, relative to
/// the largest, are not counted as part of the span.
pub fn subspace_distortion<T: Real>(
    projection: &dyn Projection<T>,
    points: &dyn AsMatrix<T>,
) -> Result<SubspaceDistortion> {
    let (rows, cols) = points.as_matrix().shape();
    Error::check_size("the number of input columns", projection.input_dim(), cols)?;
    let svd = linalg::svd(points.as_matrix().to_dense()?.view())?;
    let floor = svd.singular_values[0] * T::epsilon() * T::of(4.0 * (rows.max(cols) as f64).sqrt());
    let dimension = svd.singular_values.iter().filter(|&&value| value > floor).count();
    Error::check_count("the dimension of the span", dimension, usize::MAX)?;

    let stretches =
        linalg::singular_values(projection.project(&svd.vh.slice(s![..dimension, ..]))?.view())?;
    let max_stretch = stretches[0].as_f64();
    let min_stretch = stretches.get(dimension - 1).map_or(0.0, |stretch| stretch.as_f64());
    let eps = (max_stretch * max_stretch - 1.0).max(1.0 - min_stretch * min_stretch);
    Ok(SubspaceDistortion { dimension, min_stretch, max_stretch, eps })
}
