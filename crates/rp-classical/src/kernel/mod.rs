//! The vector kernels.
#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

mod bands;
mod batches;
#[cfg(target_arch = "x86_64")]
mod compiled;
mod gather;
mod hadamard;
pub(crate) mod logic;
pub(crate) mod planes;
mod prepared;
mod schedule;
mod sparse_rows;
mod table;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use bands::Bands;
pub(crate) use batches::{backward, forward};
pub(crate) use hadamard::Hadamard;
pub(crate) use table::{Entry, Table};
