//! 128-bit vectors on 64-bit ARM.

use std::arch::aarch64::*;

use super::Vector;

#[derive(Clone, Copy)]
pub(super) struct F32(float32x4_t);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl Vector<f32> for F32 {
    const LANES: usize = 4;
    const REGISTERS: usize = 32;

    arithmetic!(f32: vdupq_n_f32, vld1q_f32, vst1q_f32, vaddq_f32, vsubq_f32, vmulq_f32);

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { vfmaq_f32(term.0, self.0, factor.0) })
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: as in `mul_add`.
        Self(unsafe { vfmsq_f32(term.0, self.0, factor.0) })
    }

    #[inline(always)]
    unsafe fn transpose(from: *const f32, from_stride: isize, to: *mut f32, to_stride: isize) {
        // SAFETY: only rows 0..4 of each block are touched, 4 elements each.
        unsafe {
            let (a, b) = (vld1q_f32(from), vld1q_f32(from.offset(from_stride)));
            let (c, d) =
                (vld1q_f32(from.offset(2 * from_stride)), vld1q_f32(from.offset(3 * from_stride)));
            let (ac_low, ac_high) = (vzip1q_f32(a, c), vzip2q_f32(a, c));
            let (bd_low, bd_high) = (vzip1q_f32(b, d), vzip2q_f32(b, d));
            vst1q_f32(to, vzip1q_f32(ac_low, bd_low));
            vst1q_f32(to.offset(to_stride), vzip2q_f32(ac_low, bd_low));
            vst1q_f32(to.offset(2 * to_stride), vzip1q_f32(ac_high, bd_high));
            vst1q_f32(to.offset(3 * to_stride), vzip2q_f32(ac_high, bd_high));
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct F64(float64x2_t);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl Vector<f64> for F64 {
    const LANES: usize = 2;
    const REGISTERS: usize = 32;

    arithmetic!(f64: vdupq_n_f64, vld1q_f64, vst1q_f64, vaddq_f64, vsubq_f64, vmulq_f64);

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { vfmaq_f64(term.0, self.0, factor.0) })
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: as in `mul_add`.
        Self(unsafe { vfmsq_f64(term.0, self.0, factor.0) })
    }

    #[inline(always)]
    unsafe fn transpose(from: *const f64, from_stride: isize, to: *mut f64, to_stride: isize) {
        // SAFETY: only rows 0 and 1 of each block are touched, 2 elements each.
        unsafe {
            let (a, b) = (vld1q_f64(from), vld1q_f64(from.offset(from_stride)));
            vst1q_f64(to, vzip1q_f64(a, b));
            vst1q_f64(to.offset(to_stride), vzip2q_f64(a, b));
        }
    }
}
