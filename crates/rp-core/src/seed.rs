//! Randomness addressed by position.
//!
//! Stored recipes depend on every number made here. Nothing in this file may
//! change its output; `tests/core/seed.rs` pins it.

use std::convert::Infallible;

use rand::{Rng, SeedableRng, TryRng};
use rand_xoshiro::SplitMix64;

use crate::Scalar;
use crate::kernel::normal;

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// The output function of SplitMix64 (Steele, Lea and Flood, 2014, doi:10.1145/2660193.2660195).
#[inline(always)]
const fn mix(mut z: u64) -> u64 {
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// The root of a tree of independent random sequences.
///
/// Any position of any sequence is computed in constant time, so that work can
/// be split between threads or machines without changing its result. The
/// numbers are the same on every platform and in every release. They are not
/// fit for cryptography.
///
/// ```
/// use rp_core::Seed;
///
/// let probes = Seed::new(7).purpose("probes");
/// let mut third = [0.0_f64; 100];
/// probes.child(3).fill_normal(0, &mut third);
///
/// // The end of that probe, without its beginning.
/// let mut end = [0.0_f64; 10];
/// probes.child(3).fill_normal(90, &mut end);
/// assert_eq!(end, third[90..]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Seed(u64);

impl Seed {
    /// The root for a user's seed. Nearby values give unrelated roots.
    pub const fn new(value: u64) -> Self {
        Self(mix(value.wrapping_add(GOLDEN_GAMMA)))
    }

    /// A root drawn from your own generator.
    pub fn from_rng(generator: &mut (impl Rng + ?Sized)) -> Self {
        Self::new(generator.next_u64())
    }

    /// An independent seed for the use called `name`.
    #[must_use]
    pub fn purpose(self, name: &str) -> Self {
        // Counting down from the top keeps clear of the indices callers use.
        name.bytes().fold(self.child(u64::MAX), |seed, byte| seed.child(!u64::from(byte) - 1))
    }

    /// An independent seed for block, column, probe or trial number `index`.
    #[must_use]
    #[inline(always)]
    pub const fn child(self, index: u64) -> Self {
        Self(mix(self.word(index) ^ GOLDEN_GAMMA))
    }

    /// The 64 uniform bits at `position`: SplitMix64's output from this state.
    #[inline(always)]
    pub const fn word(self, position: u64) -> u64 {
        mix(self.0.wrapping_add(position.wrapping_add(1).wrapping_mul(GOLDEN_GAMMA)))
    }

    /// Writes the standard normal numbers at positions `first..` to `out`.
    ///
    /// They carry 24 significant bits, so `f32` and `f64` get the same values,
    /// and none exceeds 6.7 in size. A complex number takes two positions of
    /// the real sequence, and each of its parts has variance 1.
    #[inline(never)]
    pub fn fill_normal<T: Scalar>(self, first: u64, out: &mut [T]) {
        let parts = if T::IS_COMPLEX { 2 } else { 1 };
        normal::fill::<T::Real>(self, first.wrapping_mul(parts), bytemuck::cast_slice_mut(out));
    }

    /// Reads the words in order.
    #[inline]
    pub const fn stream(self) -> Stream {
        Stream { seed: self, generator: None }
    }
}

impl Default for Seed {
    fn default() -> Self {
        Self::new(0)
    }
}

/// The words of a [`Seed`] in order, with samplers on top.
///
/// It is `rand_xoshiro`'s SplitMix64, and serves wherever `rand` takes a generator.
/// Its own samplers give the same numbers in every release; `rand`'s need not.
///
/// ```
/// use rp_core::{Seed, rand::seq::SliceRandom};
///
/// let mut order = [0, 1, 2, 3];
/// order.shuffle(&mut Seed::new(7).stream());
/// ```
#[derive(Clone, Debug)]
pub struct Stream {
    seed: Seed,
    /// Made on first use, as that cannot be done in a `const fn`.
    generator: Option<SplitMix64>,
}

impl TryRng for Stream {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.generator().try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.generator().try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.generator().try_fill_bytes(bytes)
    }
}

impl Stream {
    #[inline]
    fn generator(&mut self) -> &mut SplitMix64 {
        self.generator.get_or_insert_with(|| SplitMix64::seed_from_u64(self.seed.0))
    }

    /// 64 uniform bits.
    #[inline]
    pub fn word(&mut self) -> u64 {
        self.next_u64()
    }

    /// Uniform in [0, 1), in steps of 2⁻⁵³.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Exactly uniform in `0..bound` (Lemire, 2019); 0 if `bound` is 0.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        loop {
            let product = u128::from(self.word()) * u128::from(bound);
            let low = product as u64;
            if low >= bound || low >= bound.wrapping_neg() % bound {
                return (product >> 64) as u64;
            }
        }
    }

    /// A standard normal number, of the kind that [`Seed::fill_normal`] makes.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        f64::from(normal::pair(self.word()).0)
    }

    /// A uniform subset of `0..bound` in increasing order (Floyd's algorithm).
    ///
    /// It has `count` members, or all of them if `count` exceeds `bound`.
    pub fn subset(&mut self, count: usize, bound: u64) -> Vec<u64> {
        let mut chosen = std::collections::BTreeSet::new();
        for top in bound.saturating_sub(count as u64)..bound {
            if !chosen.insert(self.below(top + 1)) {
                chosen.insert(top);
            }
        }
        chosen.into_iter().collect()
    }
}
