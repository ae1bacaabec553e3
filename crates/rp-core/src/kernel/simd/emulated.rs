//! Vectors with the lanes and registers of AVX-512, in plain code, so that its tiles are tested
//! on any processor.

use std::array::from_fn;

use super::Vector;
use crate::Real;

#[derive(Clone, Copy)]
pub(super) struct Wide<T, const N: usize>([T; N]);

pub(super) type F32 = Wide<f32, 16>;
pub(super) type F64 = Wide<f64, 8>;

// SAFETY: the lanes are a line, and each access touches that many elements.
unsafe impl<T: Real, const N: usize> Vector<T> for Wide<T, N> {
    const LANES: usize = N;
    const REGISTERS: usize = 32;

    fn splat(value: T) -> Self {
        Self([value; N])
    }
    unsafe fn load(from: *const T) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(unsafe { from.cast::<[T; N]>().read() })
    }
    unsafe fn store(self, to: *mut T) {
        // SAFETY: the caller vouches for the memory.
        unsafe { to.cast::<[T; N]>().write(self.0) }
    }
    fn add(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] + other.0[i]))
    }
    fn sub(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] - other.0[i]))
    }
    fn mul(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] * other.0[i]))
    }
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self.mul(factor).add(term)
    }
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        term.sub(self.mul(factor))
    }
    unsafe fn transpose(from: *const T, from_stride: isize, to: *mut T, to_stride: isize) {
        for (i, j) in (0..N as isize).flat_map(|i| (0..N as isize).map(move |j| (i, j))) {
            // SAFETY: the caller vouches for both blocks.
            unsafe { *to.offset(j * to_stride + i) = *from.offset(i * from_stride + j) }
        }
    }
}
