//! Registers of any width in plain code, so that every width is tested on every processor.

use std::array::from_fn;

use bytemuck::{Pod, cast};

use super::lookups::Shuffles;
use super::register::Register;
use crate::code::levels::fraction_product;

type Bytes = [u8; 16];
type Words = [u16; 8];
type Signed = [i16; 8];
type Integers = [i32; 4];
type Floats = [f32; 4];

#[derive(Clone, Copy)]
pub(super) struct Emulated<const LANES: usize>([Bytes; LANES]);

impl<const LANES: usize> Emulated<LANES> {
    fn each<T: Pod, U: Pod>(self, other: Self, work: impl Fn(T, T) -> U) -> Self {
        Self(from_fn(|lane| cast(work(cast(self.0[lane]), cast(other.0[lane])))))
    }

    fn each_word(self, other: Self, work: impl Fn(u16, u16) -> u16) -> Self {
        self.each(other, |a: Words, b| -> Words { from_fn(|i| work(a[i], b[i])) })
    }

    /// # Safety
    /// 16 bytes must be readable at each lane's `place`.
    unsafe fn gather(from: *const u8, place: impl Fn(usize) -> usize) -> Self {
        // SAFETY: the caller vouches for the memory.
        Self(from_fn(|lane| unsafe { from.add(place(lane)).cast::<Bytes>().read() }))
    }
}

impl<const LANES: usize> Register for Emulated<LANES> {
    const LANES: usize = LANES;
    type Batched = Shuffles;

    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the memory.
        unsafe { Self::gather(from, |lane| 16 * lane) }
    }

    unsafe fn load_line(from: *const u8, apart: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe { Self::gather(from, |lane| lane / 2 * apart + lane % 2 * 16) }
    }

    unsafe fn store_line(self, to: *mut u8, apart: usize) {
        for lane in 0..LANES {
            // SAFETY: as in `load`.
            unsafe { to.add(lane / 2 * apart + lane % 2 * 16).cast::<Bytes>().write(self.0[lane]) }
        }
    }

    unsafe fn broadcast_pairs(from: *const u8, apart: usize) -> Self {
        // SAFETY: as in `load`.
        unsafe { Self::gather(from, |lane| lane / 2 * apart) }
    }

    fn words(value: u16) -> Self {
        Self([cast([value; 8]); LANES])
    }

    fn floats(value: f32) -> Self {
        Self([cast([value; 4]); LANES])
    }

    fn and(self, other: Self) -> Self {
        self.each_word(other, |a, b| a & b)
    }

    fn xor(self, other: Self) -> Self {
        self.each_word(other, |a, b| a ^ b)
    }

    fn look_up(self, indices: Self) -> Self {
        self.each(indices, |table: Bytes, indices| indices.map(|i| table[usize::from(i)]))
    }

    fn add_words(self, other: Self) -> Self {
        self.each_word(other, u16::wrapping_add)
    }

    fn subtract_words(self, other: Self) -> Self {
        self.each_word(other, u16::wrapping_sub)
    }

    fn multiply_words(self, other: Self) -> Self {
        self.each_word(other, u16::wrapping_mul)
    }

    fn multiply_fractions(self, other: Self) -> Self {
        self.each_word(other, |a, b| fraction_product(a as i16, b as i16) as u16)
    }

    fn words_right_4(self) -> Self {
        self.each_word(self, |a, _| a >> 4)
    }

    fn words_right_8(self) -> Self {
        self.each_word(self, |a, _| a >> 8)
    }

    fn words_left_8(self) -> Self {
        self.each_word(self, |a, _| a << 8)
    }

    fn widen(self, upper: Self) -> [Self; 2] {
        [0, 4].map(|first| {
            self.each(upper, |a: Words, b| -> Words { from_fn(|i| [a, b][i % 2][first + i / 2]) })
        })
    }

    fn add_products(self, a: Self, b: Self) -> Self {
        let products = a.each(b, |a: Signed, b| -> Integers {
            from_fn(|i| (2 * i..2 * i + 2).map(|j| i32::from(a[j]) * i32::from(b[j])).sum())
        });
        self.each(products, |a: Integers, b| -> Integers { from_fn(|i| a[i].wrapping_add(b[i])) })
    }

    fn sum_integers(self) -> i64 {
        self.0.into_iter().flat_map(cast::<_, Integers>).map(i64::from).sum()
    }

    fn integers_left_13(self) -> Self {
        self.each(self, |a: Integers, _| a.map(|a| a << 13))
    }

    fn least(self, other: Self) -> Self {
        self.each(other, |a: Floats, b| -> Floats { from_fn(|i| a[i].min(b[i])) })
    }

    fn multiply(self, factor: Self) -> Self {
        self.each(factor, |a: Floats, b| -> Floats { from_fn(|i| a[i] * b[i]) })
    }

    fn multiply_add(self, factor: Self, term: Self) -> Self {
        Self(from_fn(|lane| {
            let [a, b, c]: [Floats; 3] = [self, factor, term].map(|each| cast(each.0[lane]));
            cast::<Floats, _>(from_fn(|i| a[i].mul_add(b[i], c[i])))
        }))
    }

    fn not_above(self, limit: Self) -> u64 {
        let bit = |at: usize| {
            let [a, b]: [Floats; 2] = [self, limit].map(|each| cast(each.0[at / 4]));
            u64::from(a[at % 4] <= b[at % 4]) << (at / 8 * 32 + at % 8)
        };
        (0..4 * LANES).map(bit).sum()
    }
}
