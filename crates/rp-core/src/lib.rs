#![doc = include_str!("../README.md")]

mod error;
mod explicit;
#[doc(hidden)]
pub mod kernel;
mod least_norm;
pub mod linalg;
mod matrix;
#[doc(hidden)]
pub mod memory;
mod operator;
mod pca;
mod precompiled;
mod progress;
mod projection;
mod randomized_svd;
mod scalar;
mod scatter;
mod seed;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;

pub use error::{Error, Result};
pub use explicit::ExplicitProjection;
pub use kernel::simd::InstructionSet;
pub use least_norm::LeastNorm;
pub use matrix::{AsMatrix, Csr, CsrView, Matrix, MatrixView};
pub use num_complex::{Complex, Complex32, Complex64};
pub use operator::{AdjointOperator, Operator};
pub use pca::{Pca, PcaFit};
pub use progress::{Progress, Step};
pub use projection::Projection;
pub use randomized_svd::{RandomizedSvd, TruncatedSvd};
pub use scalar::{Real, Scalar};
pub use scatter::Scatter;
pub use seed::{Seed, Stream};
pub use {ndarray, num_complex, sprs};
