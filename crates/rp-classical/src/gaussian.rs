//! Independent normal entries: the projection of Indyk and Motwani (1998),
//! doi:10.1145/276698.276876.

use rp_core::kernel::columns::Columns;
use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
use rp_core::{AsMatrix, ExplicitProjection, Points, Projection, Real, Result, Seed};

use crate::size::check_dims;

/// A larger matrix is made again, block by block, on every call.
const MOST_STORED_BYTES: usize = 64 << 20;

/// Independent N(0, 1/k) entries.
///
/// For every unit vector x, k‖Ax‖² is χ² with k degrees of freedom, so ‖Ax‖²
/// has mean 1 and variance 2/k.
///
/// A dense point costs O(dk), and a stored value of a sparse one O(k). A matrix
/// above 64 MiB is never stored; making it again costs as much as projecting
/// some dozens of points, so pass many at once.
#[derive(Clone, Debug)]
pub struct Gaussian<T: Real> {
    input_dim: usize,
    output_dim: usize,
    seed: Seed,
    stored: Option<ExplicitProjection<T>>,
}

impl<T: Real> Gaussian<T> {
    /// Draws the projection from `input_dim` to `output_dim` columns.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        let mut gaussian =
            Self { input_dim, output_dim, seed: seed.purpose("gaussian"), stored: None };
        if input_dim.saturating_mul(output_dim) <= MOST_STORED_BYTES / size_of::<T>() {
            gaussian.stored = Some(ExplicitProjection::from_columns(
                input_dim,
                output_dim,
                &gaussian.generator(),
            )?);
        }
        Ok(gaussian)
    }

    fn generator(&self) -> impl Fn(usize, usize, &mut [T]) + Sync + use<T> {
        let (seed, scale) = (self.seed, T::of((self.output_dim as f64).sqrt().recip()));
        move |column, first, out| {
            seed.child(column as u64).fill_normal(first as u64, out);
            out.iter_mut().for_each(|entry| *entry *= scale);
        }
    }
}

impl<T: Real> Projection<T> for Gaussian<T> {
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
        match &self.stored {
            Some(stored) => stored.project_points_into(points, out),
            None => Columns::generated(self.input_dim, self.output_dim, &self.generator())
                .project(points, out),
        }
    }

    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match &self.stored {
            Some(stored) => stored.adjoint_into(projected, out),
            None => Columns::generated(self.input_dim, self.output_dim, &self.generator())
                .adjoint(projected, out),
        }
    }
}

#[cfg(test)]
mod tests {
    use rp_core::testing::{check_contract, normal_matrix};

    use super::*;

    fn unstored<T: Real>(input_dim: usize, output_dim: usize, seed: Seed) -> Gaussian<T> {
        Gaussian { stored: None, ..Gaussian::new(input_dim, output_dim, seed).unwrap() }
    }

    #[test]
    fn an_unstored_matrix_keeps_the_contract() {
        check_contract::<f32>(&[(1, 1), (3, 2), (784, 65), (600, 300)], &|d, k, seed| {
            Box::new(unstored(d, k, seed))
        });
    }

    #[test]
    fn storing_changes_no_bit() {
        let points = normal_matrix::<f64>((20, 700), 0);
        let stored = Gaussian::new(700, 301, Seed::new(5)).unwrap();
        assert!(stored.stored.is_some());
        assert_eq!(
            unstored(700, 301, Seed::new(5)).project(&points).unwrap(),
            stored.project(&points).unwrap()
        );
    }

    #[test]
    fn a_large_matrix_is_not_stored() {
        assert!(Gaussian::<f32>::new(1 << 20, 1024, Seed::new(0)).unwrap().stored.is_none());
    }
}
