//! 256-bit vectors.

use std::arch::x86_64::*;

use super::{Kernel, Vector};

pub(super) fn detected() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("f16c")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

#[target_feature(enable = "avx2,f16c,fma,bmi1,bmi2,popcnt")]
pub(super) fn run<T, V: Vector<T>, K: Kernel<T>>(kernel: K) -> K::Output {
    kernel.run::<V>()
}

/// See [`Vector::before`].
#[inline]
#[target_feature(enable = "avx")]
fn tied<T>(vector: __m256, address: *const T) -> *const T {
    let mut bits = address.addr();
    // SAFETY: the template is a comment, so the address stays as it is.
    unsafe {
        std::arch::asm!("/* {} {} */", in(ymm_reg) vector, inout(reg) bits, options(pure, nomem, nostack, preserves_flags));
    }
    address.with_addr(bits)
}

#[derive(Clone, Copy)]
pub(super) struct F32(__m256);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl Vector<f32> for F32 {
    const LANES: usize = 8;
    const REGISTERS: usize = 16;

    arithmetic!(f32: _mm256_set1_ps, _mm256_loadu_ps, _mm256_storeu_ps, _mm256_add_ps, _mm256_sub_ps, _mm256_mul_ps);

    #[inline(always)]
    unsafe fn load_f16(from: *const half::f16) -> Option<Self> {
        // SAFETY: the caller vouches for the memory, and F16C is detected with the rest.
        Some(Self(unsafe { _mm256_cvtph_ps(_mm_loadu_si128(from.cast())) }))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm256_fmadd_ps(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: as in `mul_add`.
        Self(unsafe { _mm256_fnmadd_ps(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn before(self, address: *const f32) -> *const f32 {
        // SAFETY: as in `mul_add`.
        unsafe { tied(self.0, address) }
    }

    #[inline(always)]
    unsafe fn transpose(from: *const f32, from_stride: isize, to: *mut f32, to_stride: isize) {
        // SAFETY: only rows 0..8 of each block are touched, 8 elements each.
        unsafe {
            for first in [0, 4] {
                // Loading halves does the step across halves without a shuffle.
                let mut rows = [_mm256_setzero_ps(); 4];
                for i in 0..4 {
                    let row = from.offset(i as isize * from_stride + first);
                    rows[i] = _mm256_loadu2_m128(row.offset(4 * from_stride), row);
                }
                let [a, b, c, d] = rows;
                let (ab_low, ab_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
                let (cd_low, cd_high) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
                let to = to.offset(first * to_stride);
                _mm256_storeu_ps(to, _mm256_shuffle_ps::<0x44>(ab_low, cd_low));
                _mm256_storeu_ps(to.offset(to_stride), _mm256_shuffle_ps::<0xee>(ab_low, cd_low));
                _mm256_storeu_ps(
                    to.offset(2 * to_stride),
                    _mm256_shuffle_ps::<0x44>(ab_high, cd_high),
                );
                _mm256_storeu_ps(
                    to.offset(3 * to_stride),
                    _mm256_shuffle_ps::<0xee>(ab_high, cd_high),
                );
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct F64(__m256d);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl Vector<f64> for F64 {
    const LANES: usize = 4;
    const REGISTERS: usize = 16;

    arithmetic!(f64: _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd, _mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd);

    #[inline(always)]
    unsafe fn load_f16(from: *const half::f16) -> Option<Self> {
        // SAFETY: the caller vouches for the memory, and F16C is detected with the rest.
        Some(Self(unsafe { _mm256_cvtps_pd(_mm_cvtph_ps(_mm_loadu_si64(from.cast()))) }))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm256_fmadd_pd(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: as in `mul_add`.
        Self(unsafe { _mm256_fnmadd_pd(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn xor_lanes(self, mask: usize) -> Self {
        // SAFETY: as in `mul_add`.
        unsafe {
            let halves = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
            let order = _mm256_xor_si256(halves, _mm256_set1_epi32(2 * mask as i32));
            Self(_mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(self.0), order)))
        }
    }

    #[inline(always)]
    fn before(self, address: *const f64) -> *const f64 {
        // SAFETY: as in `mul_add`.
        unsafe { tied(_mm256_castpd_ps(self.0), address) }
    }

    #[inline(always)]
    unsafe fn transpose(from: *const f64, from_stride: isize, to: *mut f64, to_stride: isize) {
        // SAFETY: only rows 0..4 of each block are touched, 4 elements each.
        unsafe {
            for first in [0, 2] {
                let row = from.offset(first);
                let a = _mm256_loadu2_m128d(row.offset(2 * from_stride), row);
                let b = _mm256_loadu2_m128d(row.offset(3 * from_stride), row.offset(from_stride));
                _mm256_storeu_pd(to.offset(first * to_stride), _mm256_unpacklo_pd(a, b));
                _mm256_storeu_pd(to.offset((first + 1) * to_stride), _mm256_unpackhi_pd(a, b));
            }
        }
    }
}
