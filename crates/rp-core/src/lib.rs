#![doc = include_str!("../README.md")]

#[doc(hidden)]
pub mod choice;
#[doc(hidden)]
pub mod columns;
mod error;
mod explicit;
#[doc(hidden)]
pub mod kernel;
mod least_norm;
mod least_squares;
pub mod linalg;
mod matrix;
#[doc(hidden)]
pub mod memory;
#[doc(hidden)]
pub mod names;
#[doc(hidden)]
pub mod numbers;
mod occupied;
#[doc(hidden)]
pub mod operator;
#[doc(hidden)]
pub mod passes;
#[doc(hidden)]
pub mod pca;
mod points;
mod precompiled;
mod progress;
mod projection;
mod scalar;
mod scatter;
mod seed;
#[doc(hidden)]
pub mod signs;
#[doc(hidden)]
pub mod statistics;
#[doc(hidden)]
pub mod svd;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testing;
#[doc(hidden)]
pub mod threads;
#[doc(hidden)]
pub mod top_k;
#[doc(hidden)]
pub mod triangle;
#[doc(hidden)]
pub mod version;

pub use error::{Error, Result};
pub use explicit::ExplicitProjection;
pub use kernel::simd::InstructionSet;
pub use least_norm::LeastNorm;
pub use least_squares::{LeastSquares, LeastSquaresRoute, LeastSquaresSolution};
pub use matrix::{AsMatrix, Csr, CsrView, Matrix, MatrixView};
pub use num_complex::{Complex, Complex32, Complex64};
#[doc(inline)]
pub use operator::{AdjointOperator, Operator};
#[doc(inline)]
pub use pca::{Pca, PcaFit};
pub use points::Points;
#[doc(hidden)]
pub use points::Storage;
pub use progress::{Progress, Step};
pub use projection::Projection;
#[doc(hidden)]
pub use projection::project_converted;
#[doc(hidden)]
pub use scalar::Double;
pub use scalar::{Real, Scalar};
pub use scatter::Scatter;
pub use seed::{Seed, Stream};
#[doc(inline)]
pub use svd::{PartialSvd, RandomizedSvd, TruncatedSvd};
pub use {half, ndarray, num_complex, rand, sprs};
