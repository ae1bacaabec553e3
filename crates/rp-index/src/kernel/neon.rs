//! Registers of one lane.

use std::arch::aarch64::*;
use std::arch::aarch64::{
    vreinterpretq_f32_s16 as floats, vreinterpretq_s16_f32 as of_floats,
    vreinterpretq_s16_s32 as of_integers, vreinterpretq_s16_u8 as of_bytes,
    vreinterpretq_s16_u16 as of_unsigned, vreinterpretq_s32_s16 as integers,
    vreinterpretq_u8_s16 as bytes, vreinterpretq_u16_s16 as unsigned,
};

use super::dispatch::Job;
use super::lookups::Shuffles;
use super::register::{Register, instructions};

pub(super) fn run(job: impl Job) {
    job.run::<Neon>();
}

#[derive(Clone, Copy)]
struct Neon(int16x8_t);

impl Register for Neon {
    const LANES: usize = 1;
    type Batched = Shuffles;

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(unsafe { of_bytes(vld1q_u8(from)) })
    }

    #[inline(always)]
    unsafe fn load_line(from: *const u8, _: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe { Self::load(from) }
    }

    #[inline(always)]
    unsafe fn store_line(self, to: *mut u8, _: usize) {
        // SAFETY: as in `load`.
        unsafe { vst1q_u8(to, bytes(self.0)) }
    }

    #[inline(always)]
    unsafe fn broadcast_pairs(from: *const u8, _: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe { Self::load(from) }
    }

    #[inline(always)]
    fn words(value: u16) -> Self {
        // SAFETY: this type is only used where its instructions exist.
        Self(unsafe { vdupq_n_s16(value as i16) })
    }

    #[inline(always)]
    fn floats(value: f32) -> Self {
        // SAFETY: as in `words`.
        Self(unsafe { of_floats(vdupq_n_f32(value)) })
    }

    instructions! {
        and(a, b) => vandq_s16(a, b);
        xor(a, b) => veorq_s16(a, b);
        look_up(table, indices) => of_bytes(vqtbl1q_u8(bytes(table), bytes(indices)));
        add_words(a, b) => vaddq_s16(a, b);
        subtract_words(a, b) => vsubq_s16(a, b);
        multiply_words(a, b) => vmulq_s16(a, b);
        multiply_fractions(a, b) => vqrdmulhq_s16(a, b);
        words_right_4(a) => of_unsigned(vshrq_n_u16::<4>(unsigned(a)));
        words_right_8(a) => of_unsigned(vshrq_n_u16::<8>(unsigned(a)));
        words_left_8(a) => vshlq_n_s16::<8>(a);
        add_products(sums, a, b) => {
            // Each sum takes two neighbouring products, as on x86-64.
            let (low, high) = (vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
            of_integers(vaddq_s32(integers(sums), vpaddq_s32(low, high)))
        };
        integers_left_13(a) => of_integers(vshlq_n_s32::<13>(integers(a)));
        least(a, b) => of_floats(vminq_f32(floats(a), floats(b)));
        multiply(a, b) => of_floats(vmulq_f32(floats(a), floats(b)));
        multiply_add(a, b, c) => of_floats(vfmaq_f32(floats(c), floats(a), floats(b)));
    }

    #[inline(always)]
    fn widen(self, upper: Self) -> [Self; 2] {
        // SAFETY: as in `words`.
        unsafe { [Self(vzip1q_s16(self.0, upper.0)), Self(vzip2q_s16(self.0, upper.0))] }
    }

    #[inline(always)]
    fn sum_integers(self) -> i64 {
        // SAFETY: as in `words`.
        unsafe { vaddlvq_s32(integers(self.0)) }
    }

    #[inline(always)]
    fn not_above(self, limit: Self) -> u64 {
        // SAFETY: as in `words`, and the array has the four integers that are loaded.
        unsafe {
            let mask = vcleq_f32(floats(self.0), floats(limit.0));
            u64::from(vaddvq_u32(vandq_u32(mask, vld1q_u32([1, 2, 4, 8].as_ptr()))))
        }
    }
}
