//! Vectors of any width in plain code, so that every processor tests them all.

use std::array::from_fn;

use rp_core::Real;
use rp_core::kernel::simd::{Kernel, Vector};

use super::Vectors;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Emulated<const LANES: usize>;

impl<const LANES: usize> Vectors for Emulated<LANES> {
    fn run<T: Real, K: Kernel<T>>(self, kernel: K) -> K::Output {
        kernel.run::<Lanes<T, LANES>>()
    }
}

#[derive(Clone, Copy)]
struct Lanes<T, const LANES: usize>([T; LANES]);

// Calls in place of inlined lanes keep the tests quick to compile.
// SAFETY: each access touches `LANES` elements. Only this crate's kernels get these
// vectors, and they size their tiles by the lanes, not by lines.
unsafe impl<T: Real, const LANES: usize> Vector<T> for Lanes<T, LANES> {
    const LANES: usize = LANES;
    const REGISTERS: usize = 32;

    fn splat(value: T) -> Self {
        Self([value; LANES])
    }
    unsafe fn load(from: *const T) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(unsafe { from.cast::<[T; LANES]>().read() })
    }
    unsafe fn store(self, to: *mut T) {
        // SAFETY: the caller vouches for the memory.
        unsafe { to.cast::<[T; LANES]>().write(self.0) }
    }
    #[inline(never)]
    fn add(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] + other.0[lane]))
    }
    #[inline(never)]
    fn sub(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] - other.0[lane]))
    }
    #[inline(never)]
    fn mul(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane] * other.0[lane]))
    }
    #[inline(never)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self.mul(factor).add(term)
    }
    #[inline(never)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        term.sub(self.mul(factor))
    }
    #[inline(never)]
    unsafe fn transpose(from: *const T, from_stride: isize, to: *mut T, to_stride: isize) {
        for row in 0..LANES as isize {
            for col in 0..LANES as isize {
                // SAFETY: the caller vouches for both blocks.
                unsafe {
                    *to.offset(col * to_stride + row) = *from.offset(row * from_stride + col)
                };
            }
        }
    }
}
