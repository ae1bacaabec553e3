//! The subsampled randomized Hadamard transform.
//!
//! Ailon and Chazelle (2009), doi:10.1137/060673096; Algorithm 6 of Kontopoulou et al.

use std::marker::PhantomData;

use rp_core::kernel::{guard, guard_points};
use rp_core::ndarray::{ArrayView2, ArrayViewMut2, Axis};
use rp_core::{AsMatrix, Points, Projection, Real, Result, Seed, Storage, memory};

use crate::kernel::{self, Hadamard};
use crate::size::{check_dims, rotations};

/// Random signs, the Walsh–Hadamard transform, and k of its N outputs chosen
/// without replacement, where N is d rounded up to a power of two.
///
/// Every entry is ±1/√k. For a unit vector x, ‖Ax‖² has mean 1 and variance
/// (2/k)(1 − Σx⁴)(N − k)/(N − 1), so at k = N nothing is lost. For k > N, which
/// long sign codes need, independent transforms are stacked, and only the last is subsampled.
///
/// A dense point costs O(d log k): padding and the butterflies of dropped
/// outputs are skipped. A sparse one costs the lesser of that and O(k) per
/// stored value. Only the k chosen indices are stored.
#[derive(Clone, Debug)]
#[doc(alias = "Hadamard")]
pub struct Srht<T: Real> {
    input_dim: usize,
    output_dim: usize,
    /// Each gives as many outputs as the first, except perhaps the last.
    transforms: Vec<Hadamard>,
    precision: PhantomData<T>,
}

impl<T: Real> Srht<T> {
    /// Draws the projection from `input_dim` to `output_dim` columns, at most 65,536 N.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        let padded = (input_dim as u64).next_power_of_two();
        let scale = (output_dim as f64).sqrt().recip();
        let transform = |(outputs, seed): (usize, Seed)| {
            let kept = seed.purpose("srht outputs").stream().subset(outputs, padded);
            let kept = kept.into_iter().map(|index| index as u32).collect();
            Hadamard::new(seed.purpose("srht signs"), kept, scale)
        };
        let side = usize::try_from(padded).unwrap_or(usize::MAX);
        let transforms = rotations(side, output_dim, seed)?.map(transform).collect();
        Ok(Self { input_dim, output_dim, transforms, precision: PhantomData })
    }

    fn forward(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard_points((self.input_dim, self.output_dim), points, out, |points, mut out| {
            let parts = out.axis_chunks_iter_mut(Axis(1), self.transforms[0].output_dim());
            let mut finite = true;
            for (transform, out) in self.transforms.iter().zip(parts) {
                finite &= match points {
                    Storage::Dense(points) => kernel::forward(transform, points, out)?,
                    Storage::Sparse(points) => transform.project_sparse(points, out)?,
                };
            }
            Ok(finite)
        })
    }

    fn backward(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard((self.output_dim, self.input_dim), projected.as_matrix(), out, |_, mut out| {
            let (first, others) = (&self.transforms[0], &self.transforms[1..]);
            let (own, rest) = projected.split_at(Axis(1), first.output_dim());
            let mut finite = kernel::backward(first, own, out.view_mut())?;
            if others.is_empty() {
                return Ok(finite);
            }
            let mut term = memory::zeros(out.dim())?;
            for (transform, own) in others.iter().zip(rest.axis_chunks_iter(Axis(1), own.ncols())) {
                finite &= kernel::backward(transform, own, term.view_mut())?;
                out += &term;
            }
            Ok(finite && out.as_matrix().validate().is_ok())
        })
    }
}

impl<T: Real> Projection<T> for Srht<T> {
    fn input_dim(&self) -> usize {
        self.input_dim
    }

    fn output_dim(&self) -> usize {
        self.output_dim
    }

    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.project_points_into(points.as_matrix().into(), out)
    }

    fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        rp_core::precompiled!(
            T: Real,
            Srht::forward,
            fn(&Srht<T>, Points<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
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
