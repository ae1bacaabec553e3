//! The inner loops.
//!
//! Each adds in an order that only the size of the matrix fixes. A column of a
//! block therefore gets the same bits on any number of threads, and beside any
//! other columns.

// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

mod dense;
mod pass;

pub(crate) use dense::{multiply, multiply_into};
pub(crate) use pass::{Nothing, Pass, Ready, Sparse, Tridiagonal};
