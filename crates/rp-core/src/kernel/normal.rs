//! The Box–Muller transform, in arithmetic that IEEE 754 defines exactly.
//!
//! A platform's `ln` and `sin` differ in their last bits, so both are series
//! here. There is no branch and no fused multiply-add: the loop vectorises and
//! gives the same bits on every instruction set.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};

use super::simd::{InstructionSet, Kernel, Vector};
use crate::{Real, Seed};

/// Two independent standard normal numbers from 64 uniform bits.
#[inline(always)]
pub(crate) fn pair(word: u64) -> (f32, f32) {
    from_halves((word >> 32) as u32, word as u32)
}

#[inline(always)]
fn from_halves(high: u32, low: u32) -> (f32, f32) {
    // u = m·2^e in (0, 1] with m in [√½, √2), and ln m = 2 atanh((m−1)/(m+1)).
    let u = ((high >> 1) as i32 as f32 + 0.5) * (1.0 / 2_147_483_648.0);
    let e = (u.to_bits() as i32 - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let m = f32::from_bits((u.to_bits() as i32 - (e << 23)) as u32);
    let z = (m - 1.0) / (m + 1.0);
    let w = z * z;
    let ln_m = z * (2.0 + w * (2.0 / 3.0 + w * (2.0 / 5.0 + w * (2.0 / 7.0 + w * (2.0 / 9.0)))));
    let radius = (-2.0 * (e as f32 * LN_2 + ln_m)).sqrt();

    // An angle in (−π/4, π/4); two more bits carry it to all four quadrants.
    let t = (((low as i32) >> 8) as f32 + 0.5) * (FRAC_PI_2 / 16_777_216.0);
    let q = t * t;
    let sin = t
        * (1.0 - q * (1.0 / 6.0 - q * (1.0 / 120.0 - q * (1.0 / 5040.0 - q * (1.0 / 362_880.0)))));
    let cos = 1.0 - q * (0.5 - q * (1.0 / 24.0 - q * (1.0 / 720.0 - q * (1.0 / 40_320.0))));
    let cos = f32::from_bits(cos.to_bits() ^ (low << 31));
    let (x, y) = if low & 2 == 0 { (cos, sin) } else { (sin, cos) };
    (radius * x, radius * y)
}

/// Positions 2i and 2i + 1 are the pair from word i.
pub(crate) fn fill<T: Real>(seed: Seed, mut first: u64, mut out: &mut [T]) {
    if first % 2 == 1 && !out.is_empty() {
        out[0] = T::of(pair(seed.word(first / 2)).1.into());
        (first, out) = (first.wrapping_add(1), &mut out[1..]);
    }
    InstructionSet::current().run(Fill { seed, first_word: first / 2, out });
}

struct Fill<'a, T> {
    seed: Seed,
    first_word: u64,
    out: &'a mut [T],
}

impl<T: Real> Kernel<T> for Fill<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        // Separate passes let the 32-bit arithmetic use whole registers.
        const PAIRS: usize = 32;
        for (chunk, out) in self.out.chunks_mut(2 * PAIRS).enumerate() {
            let first = self.first_word + (chunk * PAIRS) as u64;
            let (mut high, mut low) = ([0; PAIRS], [0; PAIRS]);
            for i in 0..PAIRS {
                let word = self.seed.word(first + i as u64);
                (high[i], low[i]) = ((word >> 32) as u32, word as u32);
            }
            let mut normals = [0.0; 2 * PAIRS];
            for i in 0..PAIRS {
                (normals[2 * i], normals[2 * i + 1]) = from_halves(high[i], low[i]);
            }
            for (out, normal) in out.iter_mut().zip(normals) {
                *out = T::of(normal.into());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_match_the_library_functions() {
        let edges = [0, u64::MAX, 1 << 63, u64::from(u32::MAX)];
        for word in (0..100_000).map(|i| Seed::new(1).word(i)).chain(edges) {
            let (high, low) = ((word >> 32) as u32, word as u32);
            let u = f64::from((high >> 1) as f32 + 0.5) / 2f64.powi(31);
            let radius = (-2.0 * u.ln()).sqrt();
            let angle =
                (f64::from(low as i32 >> 8) + 0.5) * std::f64::consts::FRAC_PI_2 / 2f64.powi(24);
            let cos = if low & 1 == 0 { angle.cos() } else { -angle.cos() };
            let (x, y) = if low & 2 == 0 { (cos, angle.sin()) } else { (angle.sin(), cos) };

            let found = pair(word);
            let tolerance = 4.0 * f64::from(f32::EPSILON) * radius;
            assert!((f64::from(found.0) - radius * x).abs() <= tolerance, "{word:x}");
            assert!((f64::from(found.1) - radius * y).abs() <= tolerance, "{word:x}");
        }
    }
}
