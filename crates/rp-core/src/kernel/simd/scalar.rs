//! Vectors of one lane: the fallback, and the oracle of the others.

use super::Vector;
use crate::Real;

#[derive(Clone, Copy)]
pub(super) struct One<T>(T);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl<T: Real> Vector<T> for One<T> {
    const LANES: usize = 1;
    const REGISTERS: usize = 16;

    #[inline(always)]
    fn splat(value: T) -> Self {
        Self(value)
    }
    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(unsafe { *from })
    }
    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        // SAFETY: the caller vouches for the memory.
        unsafe { *to = self.0 }
    }
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0)
    }
    // Not fused: a processor that runs this path may have to emulate that.
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0 * factor.0 + term.0)
    }
    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        Self(term.0 - self.0 * factor.0)
    }
    #[inline(always)]
    unsafe fn transpose(from: *const T, _: isize, to: *mut T, _: isize) {
        // SAFETY: the caller vouches for the memory.
        unsafe { *to = *from }
    }
}
