//! 512-bit vectors.

use std::arch::x86_64::*;

use super::{Kernel, Vector};

pub(super) fn detected() -> bool {
    super::avx2::detected()
        && is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx2,f16c,fma,bmi1,bmi2,popcnt")]
pub(super) fn run<T, V: Vector<T>, K: Kernel<T>>(kernel: K) -> K::Output {
    kernel.run::<V>()
}

/// Transposes four registers as a 4 × 4 block of 128-bit quarters.
#[inline(always)]
fn transpose_quarters([a, b, c, d]: [__m512; 4]) -> [__m512; 4] {
    // SAFETY: only the vector types below call this.
    unsafe {
        let (ab_even, ab_odd) =
            (_mm512_shuffle_f32x4::<0x88>(a, b), _mm512_shuffle_f32x4::<0xdd>(a, b));
        let (cd_even, cd_odd) =
            (_mm512_shuffle_f32x4::<0x88>(c, d), _mm512_shuffle_f32x4::<0xdd>(c, d));
        [
            _mm512_shuffle_f32x4::<0x88>(ab_even, cd_even),
            _mm512_shuffle_f32x4::<0x88>(ab_odd, cd_odd),
            _mm512_shuffle_f32x4::<0xdd>(ab_even, cd_even),
            _mm512_shuffle_f32x4::<0xdd>(ab_odd, cd_odd),
        ]
    }
}

#[derive(Clone, Copy)]
pub(super) struct F32(__m512);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl Vector<f32> for F32 {
    const LANES: usize = 16;
    const REGISTERS: usize = 32;

    arithmetic!(f32: _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps, _mm512_add_ps, _mm512_sub_ps, _mm512_mul_ps);

    #[inline(always)]
    unsafe fn load_f16(from: *const half::f16) -> Option<Self> {
        // SAFETY: the caller vouches for the memory, and F16C is detected with the rest.
        Some(Self(unsafe { _mm512_cvtph_ps(_mm256_loadu_si256(from.cast())) }))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm512_fmadd_ps(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: as in `mul_add`.
        Self(unsafe { _mm512_fnmadd_ps(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    unsafe fn transpose(from: *const f32, from_stride: isize, to: *mut f32, to_stride: isize) {
        // SAFETY: only rows 0..16 of each block are touched, 16 elements each.
        unsafe {
            // Quarter q of `parts[c][g]` is column 4q + c of rows 4g..4g + 4.
            let mut parts = [[_mm512_setzero_ps(); 4]; 4];
            for group in 0..4 {
                let row = from.offset(4 * group as isize * from_stride);
                let (a, b) = (_mm512_loadu_ps(row), _mm512_loadu_ps(row.offset(from_stride)));
                let c = _mm512_loadu_ps(row.offset(2 * from_stride));
                let d = _mm512_loadu_ps(row.offset(3 * from_stride));
                let (ab_low, ab_high) = (_mm512_unpacklo_ps(a, b), _mm512_unpackhi_ps(a, b));
                let (cd_low, cd_high) = (_mm512_unpacklo_ps(c, d), _mm512_unpackhi_ps(c, d));
                parts[0][group] = _mm512_shuffle_ps::<0x44>(ab_low, cd_low);
                parts[1][group] = _mm512_shuffle_ps::<0xee>(ab_low, cd_low);
                parts[2][group] = _mm512_shuffle_ps::<0x44>(ab_high, cd_high);
                parts[3][group] = _mm512_shuffle_ps::<0xee>(ab_high, cd_high);
            }
            for c in 0..4 {
                let columns = transpose_quarters(parts[c]);
                for q in 0..4 {
                    _mm512_storeu_ps(to.offset((4 * q + c) as isize * to_stride), columns[q]);
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct F64(__m512d);

// SAFETY: the lanes divide a line, and each access touches that many elements.
unsafe impl Vector<f64> for F64 {
    const LANES: usize = 8;
    const REGISTERS: usize = 32;

    arithmetic!(f64: _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd);

    #[inline(always)]
    unsafe fn load_f16(from: *const half::f16) -> Option<Self> {
        // SAFETY: the caller vouches for the memory, and F16C is detected with the rest.
        Some(Self(unsafe { _mm512_cvtps_pd(_mm256_cvtph_ps(_mm_loadu_si128(from.cast()))) }))
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm512_fmadd_pd(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        // SAFETY: as in `mul_add`.
        Self(unsafe { _mm512_fnmadd_pd(self.0, factor.0, term.0) })
    }

    #[inline(always)]
    fn xor_lanes(self, mask: usize) -> Self {
        // SAFETY: as in `mul_add`.
        unsafe {
            let lanes = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
            let order = _mm512_xor_si512(lanes, _mm512_set1_epi64(mask as i64));
            Self(_mm512_permutexvar_pd(order, self.0))
        }
    }

    #[inline(always)]
    unsafe fn transpose(from: *const f64, from_stride: isize, to: *mut f64, to_stride: isize) {
        // SAFETY: only rows 0..8 of each block are touched, 8 elements each.
        unsafe {
            // Quarter q of `parts[c][g]` is column 2q + c of rows 2g and 2g + 1.
            let mut parts = [[_mm512_setzero_ps(); 4]; 2];
            for group in 0..4 {
                let row = from.offset(2 * group as isize * from_stride);
                let (a, b) = (_mm512_loadu_pd(row), _mm512_loadu_pd(row.offset(from_stride)));
                parts[0][group] = _mm512_castpd_ps(_mm512_unpacklo_pd(a, b));
                parts[1][group] = _mm512_castpd_ps(_mm512_unpackhi_pd(a, b));
            }
            for c in 0..2 {
                let columns = transpose_quarters(parts[c]);
                for q in 0..4 {
                    _mm512_storeu_pd(
                        to.offset((2 * q + c) as isize * to_stride),
                        _mm512_castps_pd(columns[q]),
                    );
                }
            }
        }
    }
}
