//! The vector kernels.
//!
//! They work on a *tile*: one slot for each value of some qubits. A slot is a
//! vector of real parts, followed for complex states by a vector of imaginary
//! parts. The lanes are separate states, or parts of one state that no gate of
//! the sweep tells apart, so no kernel ever mixes lanes.
#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

mod batch;
mod block;
#[cfg(test)]
pub(crate) mod emulated;
pub(crate) mod gradient;
mod lanes;
mod pass;
mod walk;

use std::fmt::Debug;

pub(crate) use batch::run_batch;
pub(crate) use block::run_blocks;
pub(crate) use lanes::LaneStates;
pub(crate) use pass::{Diagonal, MOST_ROTATIONS, Pass};
use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::{InstructionSet, Real, Scalar};

/// Runs kernels. Tests supply vectors of widths that their processor lacks.
pub(crate) trait Vectors: Copy + Debug + Send + Sync {
    fn run<T: Real, K: Kernel<T>>(self, kernel: K) -> K::Output;

    /// The lanes of a vector of `T`.
    fn lanes<T: Real>(self) -> usize {
        struct Lanes;
        impl<T> Kernel<T> for Lanes {
            type Output = usize;
            fn run<V: Vector<T>>(self) -> usize {
                V::LANES
            }
        }
        self.run::<T, _>(Lanes)
    }
}

impl Vectors for InstructionSet {
    fn run<T: Real, K: Kernel<T>>(self, kernel: K) -> K::Output {
        InstructionSet::run(self, kernel)
    }
}

/// The real numbers in an `S`.
pub(crate) const fn parts<S: Scalar>() -> usize {
    if S::IS_COMPLEX { 2 } else { 1 }
}

/// Where a tile keeps amplitude `index`; a sum over the bits of `index`.
///
/// The gaps keep slots that are a power of two apart in different cache sets.
const fn slot(index: usize) -> usize {
    index + 8 * (index >> 6) + 4 * (index >> 9)
}

/// The real numbers in a tile of `qubits` qubits.
const fn tile_len<S: Scalar>(qubits: usize, lanes: usize) -> usize {
    slot(1 << qubits) * parts::<S>() * lanes
}
