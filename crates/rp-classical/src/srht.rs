//! The subsampled randomized Hadamard transform.
//!
//! Ailon and Chazelle (2009), doi:10.1137/060673096; Algorithm 6 of Kontopoulou et al.

use std::marker::PhantomData;

use rp_core::kernel::guard;
use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
use rp_core::{AsMatrix, Error, MatrixView, Projection, Real, Result, Seed};

use crate::kernel::{self, Hadamard};
use crate::size::check_dims;

/// Random signs, the Walsh–Hadamard transform, and k of its N outputs chosen
/// without replacement, where N is d rounded up to a power of two.
///
/// Every entry is ±1/√k. For a unit vector x, ‖Ax‖² has mean 1 and variance
/// (2/k)(1 − Σx⁴)(N − k)/(N − 1), so at k = N nothing is lost.
///
/// A dense point costs O(d log k): padding and the butterflies of dropped
/// outputs are skipped. A sparse one costs the lesser of that and O(k) per
/// stored value. Only the k chosen indices are stored.
#[derive(Clone, Debug)]
#[doc(alias = "Hadamard")]
pub struct Srht<T: Real> {
    input_dim: usize,
    transform: Hadamard,
    precision: PhantomData<T>,
}

impl<T: Real> Srht<T> {
    /// Draws the projection from `input_dim` to at most N columns.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        let padded = (input_dim as u64).next_power_of_two();
        Error::check_count(
            "the number of Hadamard outputs",
            output_dim,
            usize::try_from(padded).unwrap_or(usize::MAX),
        )?;
        let kept = seed.purpose("srht outputs").stream().subset(output_dim, padded);
        let transform = Hadamard::new(
            seed.purpose("srht signs"),
            kept.into_iter().map(|index| index as u32).collect(),
        );
        Ok(Self { input_dim, transform, precision: PhantomData })
    }

    fn forward(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard((self.input_dim, self.output_dim()), points.as_matrix(), out, |points, out| {
            match points {
                MatrixView::Dense(points) => kernel::forward(&self.transform, points, out),
                MatrixView::Sparse(points) => self.transform.project_sparse(points, out),
            }
        })
    }

    fn backward(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard((self.output_dim(), self.input_dim), projected.as_matrix(), out, |_, out| {
            kernel::backward(&self.transform, projected, out)
        })
    }
}

impl<T: Real> Projection<T> for Srht<T> {
    fn input_dim(&self) -> usize {
        self.input_dim
    }

    fn output_dim(&self) -> usize {
        self.transform.output_dim()
    }

    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        rp_core::precompiled!(
            T: Real,
            Srht::forward,
            fn(&Srht<T>, &dyn AsMatrix<T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(self, points, out)
    }

    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        rp_core::precompiled!(
            T: Real,
            Srht::backward,
            fn(&Srht<T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(self, projected, out)
    }
}
