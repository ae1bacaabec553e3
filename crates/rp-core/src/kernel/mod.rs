//! Parts that the workspace's vector kernels share. Not a public interface.
#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

mod aligned;
pub mod columns;
mod guard;
pub mod lanes;
mod multiply;
pub(crate) mod normal;
pub mod product;
pub mod simd;

pub use aligned::{Aligned, line};
pub use guard::{for_row_chunks, guard};

pub use crate::matrix::{all_finite, csr_of_rows, sparse_row};
