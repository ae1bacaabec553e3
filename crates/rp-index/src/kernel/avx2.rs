//! Registers of two lanes.

use std::arch::x86_64::*;
use std::arch::x86_64::{_mm256_castps_si256 as bits, _mm256_castsi256_ps as floats};

use super::dispatch::Job;
use super::lookups::Shuffles;
use super::register::{Register, instructions};

#[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
pub(super) fn run(job: impl Job) {
    job.run::<Avx2>();
}

#[derive(Clone, Copy)]
struct Avx2(__m256i);

impl Register for Avx2 {
    const LANES: usize = 2;
    type Batched = Shuffles;

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(unsafe { _mm256_loadu_si256(from.cast()) })
    }

    #[inline(always)]
    unsafe fn load_line(from: *const u8, _: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe { Self::load(from) }
    }

    #[inline(always)]
    unsafe fn store_line(self, to: *mut u8, _: usize) {
        // SAFETY: as in `load`.
        unsafe { _mm256_storeu_si256(to.cast(), self.0) }
    }

    #[inline(always)]
    unsafe fn broadcast_pairs(from: *const u8, _: usize) -> Self {
        // SAFETY: as in `load`.
        Self(unsafe { _mm256_broadcastsi128_si256(_mm_loadu_si128(from.cast())) })
    }

    #[inline(always)]
    fn words(value: u16) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm256_set1_epi16(value as i16) })
    }

    #[inline(always)]
    fn floats(value: f32) -> Self {
        // SAFETY: as in `words`.
        Self(unsafe { bits(_mm256_set1_ps(value)) })
    }

    instructions! {
        and(a, b) => _mm256_and_si256(a, b);
        xor(a, b) => _mm256_xor_si256(a, b);
        look_up(table, indices) => _mm256_shuffle_epi8(table, indices);
        add_words(a, b) => _mm256_add_epi16(a, b);
        subtract_words(a, b) => _mm256_sub_epi16(a, b);
        multiply_words(a, b) => _mm256_mullo_epi16(a, b);
        multiply_fractions(a, b) => _mm256_mulhrs_epi16(a, b);
        words_right_4(a) => _mm256_srli_epi16::<4>(a);
        words_right_8(a) => _mm256_srli_epi16::<8>(a);
        words_left_8(a) => _mm256_slli_epi16::<8>(a);
        add_products(sums, a, b) => _mm256_add_epi32(sums, _mm256_madd_epi16(a, b));
        integers_left_13(a) => _mm256_slli_epi32::<13>(a);
        least(a, b) => bits(_mm256_min_ps(floats(a), floats(b)));
        multiply(a, b) => bits(_mm256_mul_ps(floats(a), floats(b)));
        multiply_add(a, b, c) => bits(_mm256_fmadd_ps(floats(a), floats(b), floats(c)));
    }

    #[inline(always)]
    fn widen(self, upper: Self) -> [Self; 2] {
        let (a, b) = (self.0, upper.0);
        // SAFETY: as in `words`.
        unsafe { [Self(_mm256_unpacklo_epi16(a, b)), Self(_mm256_unpackhi_epi16(a, b))] }
    }

    #[inline(always)]
    fn sum_integers(self) -> i64 {
        bytemuck::cast::<_, [i32; 8]>(self.0).into_iter().map(i64::from).sum()
    }

    #[inline(always)]
    fn not_above(self, limit: Self) -> u64 {
        // SAFETY: as in `words`.
        unsafe {
            let mask = _mm256_cmp_ps::<_CMP_LE_OQ>(floats(self.0), floats(limit.0));
            _mm256_movemask_ps(mask) as u32 as u64
        }
    }
}
