#![doc = include_str!("../README.md")]

/// Implements [`Projection`] by handing everything to a field.
macro_rules! project_through {
    ($projection:ident . $field:tt) => {
        impl<T: rp_core::Real> rp_core::Projection<T> for $projection<T> {
            fn input_dim(&self) -> usize {
                self.$field.input_dim()
            }

            fn output_dim(&self) -> usize {
                self.$field.output_dim()
            }

            fn project_into(
                &self,
                points: &dyn rp_core::AsMatrix<T>,
                out: rp_core::ndarray::ArrayViewMut2<'_, T>,
            ) -> rp_core::Result<()> {
                self.$field.project_into(points, out)
            }

            fn project_points_into(
                &self,
                points: rp_core::Points<'_, T>,
                out: rp_core::ndarray::ArrayViewMut2<'_, T>,
            ) -> rp_core::Result<()> {
                self.$field.project_points_into(points, out)
            }

            fn adjoint_into(
                &self,
                projected: rp_core::ndarray::ArrayView2<'_, T>,
                out: rp_core::ndarray::ArrayViewMut2<'_, T>,
            ) -> rp_core::Result<()> {
                self.$field.adjoint_into(projected, out)
            }
        }
    };
}

mod binary;
pub mod codes;
mod gaussian;
mod haar;
mod kernel;
mod size;
mod sparse_sign;
mod srht;
mod very_sparse;

pub use binary::Binary;
pub use gaussian::Gaussian;
pub use haar::Haar;
pub use rp_core::{self, Projection, Seed};
pub use size::{Size, johnson_lindenstrauss_dim};
pub use sparse_sign::{CountSketch, SparseSign};
pub use srht::Srht;
pub use very_sparse::VerySparse;
