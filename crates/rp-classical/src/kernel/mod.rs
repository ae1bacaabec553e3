//! The vector kernels.
#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

mod ahead;
mod bands;
mod batches;
mod gather;
mod hadamard;
pub(crate) mod logic;
pub(crate) mod planes;
mod sparse_rows;
mod table;

pub(crate) use bands::Bands;
pub(crate) use batches::{backward, forward};
pub(crate) use hadamard::Hadamard;
pub(crate) use table::{Entry, Table};
