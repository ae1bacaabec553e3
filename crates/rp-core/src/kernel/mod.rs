//! Parts that the workspace's vector kernels share. Not a public interface.
#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

mod ahead;
mod aligned;
pub mod columns;
mod dense;
mod guard;
pub mod lanes;
mod multiply;
pub(crate) mod normal;
pub mod product;
mod scratch;
pub mod simd;
mod sums;
pub(crate) mod tridiagonal;
mod widen;

pub use ahead::{Ahead, Walk};
pub use aligned::{Aligned, line};
pub use dense::{Dense, Element};
pub use guard::{for_row_chunks, guard, guard_points};
pub use scratch::Scratch;
pub(crate) use sums::{Subtract, column_sums};

pub use crate::matrix::{all_finite, csr_of_rows, sparse_row};
