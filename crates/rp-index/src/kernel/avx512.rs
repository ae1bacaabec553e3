//! Registers of four lanes, with VNNI's multiply-add and VBMI's permutations.

use std::arch::x86_64::*;
use std::arch::x86_64::{_mm512_castps_si512 as bits, _mm512_castsi512_ps as floats};

use super::dispatch::Job;
use super::lookups::Lookups;
use super::register::{Register, instructions};
use super::scan::{SHIFT, Tables};

#[target_feature(
    enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vnni,avx512vbmi,avx2,fma,bmi1,bmi2,popcnt"
)]
pub(super) fn run(job: impl Job) {
    job.run::<Avx512>();
}

#[derive(Clone, Copy)]
struct Avx512(__m512i);

impl Avx512 {
    #[inline(always)]
    fn of_halves(low: __m256i, high: __m256i) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high) })
    }
}

impl Register for Avx512 {
    const LANES: usize = 4;
    type Batched = Permutations;

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(unsafe { _mm512_loadu_si512(from.cast()) })
    }

    #[inline(always)]
    unsafe fn load_line(from: *const u8, apart: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe {
            Self::of_halves(
                _mm256_loadu_si256(from.cast()),
                _mm256_loadu_si256(from.add(apart).cast()),
            )
        }
    }

    #[inline(always)]
    unsafe fn store_line(self, to: *mut u8, apart: usize) {
        // SAFETY: as in `load`.
        unsafe {
            _mm256_storeu_si256(to.cast(), _mm512_castsi512_si256(self.0));
            _mm256_storeu_si256(to.add(apart).cast(), _mm512_extracti64x4_epi64::<1>(self.0));
        }
    }

    #[inline(always)]
    unsafe fn broadcast(from: *const u8) -> Self {
        // SAFETY: as in `load`.
        Self(unsafe { _mm512_broadcast_i32x4(_mm_loadu_si128(from.cast())) })
    }

    #[inline(always)]
    unsafe fn broadcast_pairs(from: *const u8, apart: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe {
            let (low, high) =
                (_mm_loadu_si128(from.cast()), _mm_loadu_si128(from.add(apart).cast()));
            Self::of_halves(_mm256_broadcastsi128_si256(low), _mm256_broadcastsi128_si256(high))
        }
    }

    #[inline(always)]
    fn words(value: u16) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { _mm512_set1_epi16(value as i16) })
    }

    #[inline(always)]
    fn floats(value: f32) -> Self {
        // SAFETY: as in `words`.
        Self(unsafe { bits(_mm512_set1_ps(value)) })
    }

    instructions! {
        and(a, b) => _mm512_and_si512(a, b);
        xor(a, b) => _mm512_xor_si512(a, b);
        look_up(table, indices) => _mm512_shuffle_epi8(table, indices);
        add_words(a, b) => _mm512_add_epi16(a, b);
        subtract_words(a, b) => _mm512_sub_epi16(a, b);
        multiply_words(a, b) => _mm512_mullo_epi16(a, b);
        multiply_fractions(a, b) => _mm512_mulhrs_epi16(a, b);
        words_right_4(a) => _mm512_srli_epi16::<4>(a);
        words_right_8(a) => _mm512_srli_epi16::<8>(a);
        words_left_8(a) => _mm512_slli_epi16::<8>(a);
        add_products(sums, a, b) => _mm512_dpwssd_epi32(sums, a, b);
        integers_left_13(a) => _mm512_slli_epi32::<13>(a);
        least(a, b) => bits(_mm512_min_ps(floats(a), floats(b)));
        multiply(a, b) => bits(_mm512_mul_ps(floats(a), floats(b)));
        multiply_add(a, b, c) => bits(_mm512_fmadd_ps(floats(a), floats(b), floats(c)));
    }

    #[inline(always)]
    fn widen(self, upper: Self) -> [Self; 2] {
        let (a, b) = (self.0, upper.0);
        // SAFETY: as in `words`.
        unsafe { [Self(_mm512_unpacklo_epi16(a, b)), Self(_mm512_unpackhi_epi16(a, b))] }
    }

    #[inline(always)]
    fn sum_integers(self) -> i64 {
        // SAFETY: as in `words`.
        unsafe {
            let low = _mm512_cvtepi32_epi64(_mm512_castsi512_si256(self.0));
            let high = _mm512_cvtepi32_epi64(_mm512_extracti64x4_epi64::<1>(self.0));
            _mm512_reduce_add_epi64(_mm512_add_epi64(low, high))
        }
    }

    #[inline(always)]
    fn not_above(self, limit: Self) -> u64 {
        // SAFETY: as in `words`.
        let mask = unsafe { _mm512_cmp_ps_mask::<_CMP_LE_OQ>(floats(self.0), floats(limit.0)) };
        u64::from(mask & 0xff) | u64::from(mask >> 8) << 32
    }
}

/// Each integer has the four half bytes of one row. One permutation looks them up in all four
/// tables, and one multiply-add sums them: two instructions for 16 rows, and no table is broadcast.
struct Permutations;

/// For each register of floats, the bytes of the two lines that belong to each of its rows:
/// twice that of the first line, and twice that of the second, which is 0x40 further on.
const PLACES: [[u32; 16]; 4] = {
    let (mut places, mut at) = ([[0; 16]; 4], 0);
    while at < 64 {
        let (register, lane, float) = (at / 16, at % 16 / 4, at % 4);
        let byte = 16 * lane + 2 * (4 * (register % 2) + float) + register / 2;
        places[register][at % 16] = byte as u32 * 0x0101_0101 + 0x4040_0000;
        at += 1;
    }
    places
};

impl Lookups<Avx512> for Permutations {
    #[inline(always)]
    fn zero() -> [Avx512; 4] {
        [Avx512::floats(SHIFT); 4]
    }

    #[inline(always)]
    fn indices(a: Avx512, b: Avx512) -> [Avx512; 4] {
        // Byte i of an integer gets a half byte, plus 16i to find table i.
        let mut indices = [a; 4];
        for j in 0..4 {
            // SAFETY: this type is only used where its instructions exist, and 16 integers fill a register.
            indices[j] = Avx512(unsafe {
                let places = _mm512_loadu_si512(PLACES[j].as_ptr().cast());
                let twice = _mm512_permutex2var_epi8(a.0, places, b.0);
                let low = _mm512_and_si512(twice, _mm512_set1_epi16(0x000f));
                let high =
                    _mm512_and_si512(_mm512_srli_epi16::<4>(twice), _mm512_set1_epi16(0x0f00));
                _mm512_or_si512(_mm512_or_si512(low, high), _mm512_set1_epi32(0x3020_1000))
            });
        }
        indices
    }

    #[inline(always)]
    fn add(sums: &mut [Avx512; 4], tables: &Tables, indices: [Avx512; 4]) {
        for j in 0..4 {
            // SAFETY: as in `indices`; the four tables fill a register.
            sums[j] = Avx512(unsafe {
                let tables = _mm512_loadu_si512(tables.0.as_ptr().cast());
                let entries = _mm512_permutexvar_epi8(indices[j].0, tables);
                _mm512_dpbusd_epi32(sums[j].0, entries, _mm512_set1_epi8(1))
            });
        }
    }

    #[inline(always)]
    fn floats(sums: [Avx512; 4]) -> [Avx512; 4] {
        sums
    }
}
