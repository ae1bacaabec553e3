//! Randomness addressed by position.
//!
//! Stored recipes depend on every number made here. Nothing in this file may
//! change its output; `tests/core/seed.rs` pins it.

use crate::Scalar;
use crate::kernel::normal;

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// The output function of SplitMix64 (Steele, Lea and Flood, 2014).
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
    pub fn fill_normal<T: Scalar>(self, first: u64, out: &mut [T]) {
        let parts = if T::IS_COMPLEX { 2 } else { 1 };
        normal::fill::<T::Real>(self, first.wrapping_mul(parts), bytemuck::cast_slice_mut(out));
    }

    /// Reads the words in order.
    #[inline]
    pub const fn stream(self) -> Stream {
        Stream { seed: self, position: 0 }
    }
}

impl Default for Seed {
    fn default() -> Self {
        Self::new(0)
    }
}

/// The words of a [`Seed`] in order, with samplers on top.
#[derive(Clone, Debug)]
pub struct Stream {
    seed: Seed,
    position: u64,
}

impl Stream {
    /// 64 uniform bits.
    #[inline]
    pub fn word(&mut self) -> u64 {
        self.position += 1;
        self.seed.word(self.position - 1)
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
