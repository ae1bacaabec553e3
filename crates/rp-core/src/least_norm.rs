//! Reconstruction through the pseudo-inverse.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};

use crate::projection::unit_vectors;
use crate::{AsMatrix, Error, Projection, Real, Result, linalg, memory};

/// The pseudo-inverse x = Aᵀ(AAᵀ)⁺y of a projection.
///
/// Of y = Ax it returns the part of x in the row space of A, which is all that
/// y says about x. For a random projection that part is about k/d of the
/// squared length; for k ≥ d and full rank it is x.
///
/// With m the lesser of d and k, building it takes O(mkd) time and O(mk) memory, in double
/// precision. A point then costs O(mk), and for k ≤ d one adjoint.
#[derive(Clone, Debug)]
pub struct LeastNorm<P> {
    projection: P,
    /// (AAᵀ)⁺, or for k > d the smaller A(AᵀA)⁺, which is the whole transposed pseudo-inverse.
    factor: Array2<f64>,
}

impl<P> LeastNorm<P> {
    /// Prepares for `projection`, which may be a reference, a `Box` or an `Arc`.
    pub fn new<T: Real>(projection: P) -> Result<Self>
    where
        P: Projection<T>,
    {
        let invert = crate::precompiled!(
            T: Real,
            factor,
            fn(&dyn Projection<T>) -> Result<Array2<f64>>
        );
        Ok(Self { factor: invert(&projection)?, projection })
    }

    /// Overwrites `out` (`n × d`) with the reconstruction of each row.
    pub fn reconstruct_into<T: Real>(
        &self,
        projected: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<()>
    where
        P: Projection<T>,
    {
        crate::precompiled!(
            T: Real,
            apply,
            fn(
                &dyn Projection<T>,
                &Array2<f64>,
                ArrayView2<'_, T>,
                ArrayViewMut2<'_, T>,
            ) -> Result<()>
        )(&self.projection, &self.factor, projected, out)
    }

    /// The reconstruction of each row.
    pub fn reconstruct<T: Real>(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>>
    where
        P: Projection<T>,
    {
        let mut out = memory::zeros((projected.nrows(), self.projection.input_dim()))?;
        self.reconstruct_into(projected, out.view_mut())?;
        Ok(out)
    }
}

fn factor<T: Real>(projection: &dyn Projection<T>) -> Result<Array2<f64>> {
    let (d, k) = (projection.input_dim(), projection.output_dim());
    if k > d {
        let matrix = projection.to_matrix()?.mapv(T::as_f64);
        let inverse = pseudo_inverse::<T>(linalg::gram(matrix.view())?, k)?;
        return linalg::matmul(matrix.view(), inverse.view());
    }
    let mut gram = memory::zeros::<f64>((k, k))?;
    let slab = ((1 << 21) / k.max(1)).max(256);
    for first in (0..d).step_by(slab) {
        let columns = projection.project(&unit_vectors(first..d.min(first + slab), d)?)?;
        gram += &linalg::gram(columns.mapv(T::as_f64).view())?;
    }
    pseudo_inverse::<T>(gram, k)
}

/// Of a Gram matrix of a projection to `k` numbers, whose entries are rounded to `T`.
fn pseudo_inverse<T: Real>(gram: Array2<f64>, k: usize) -> Result<Array2<f64>> {
    let linalg::Eigen { values, mut vectors } = linalg::hermitian_eigen(gram.view())?;
    // Below this, an eigenvalue is rounding: in the entries of A, or in AAᵀ.
    let noise = (4.0 * T::epsilon().as_f64()).powi(2).max(k as f64 * f64::EPSILON);
    let floor = noise * values[values.len() - 1];
    for (mut vector, &value) in vectors.columns_mut().into_iter().zip(&values) {
        vector *= if value > floor { value.sqrt().recip() } else { 0.0 };
    }
    linalg::gram(vectors.t())
}

fn apply<T: Real>(
    projection: &dyn Projection<T>,
    factor: &Array2<f64>,
    projected: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    const CHUNK: usize = 4096;
    projected.as_matrix().validate()?;
    Error::check_size("the number of input columns", factor.nrows(), projected.ncols())?;
    Error::check_size("the number of output rows", projected.nrows(), out.nrows())?;
    Error::check_size("the number of output columns", projection.input_dim(), out.ncols())?;
    let chunks = projected.axis_chunks_iter(Axis(0), CHUNK);
    for (projected, mut out) in chunks.zip(out.axis_chunks_iter_mut(Axis(0), CHUNK)) {
        let weights = linalg::matmul(projected.mapv(T::as_f64).view(), factor.view())?.mapv(T::of);
        if weights.as_matrix().validate().is_err() {
            return Err(Error::Overflow { precision: T::NAME });
        }
        if projection.output_dim() > projection.input_dim() {
            out.assign(&weights);
        } else {
            projection.adjoint_into(weights.view(), out)?;
        }
    }
    Ok(())
}
