//! The inner loops: rotating, quantizing, scanning heads, and finishing with tails.
//!
//! `product`, `scan` and `finish` are written once over a [`Register`](register::Register), and give
//! the same bits on every instruction set as their plain versions. The other loops are plain
//! Rust, which the compiler vectorises for the set in use.
#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod dispatch;
#[cfg(test)]
mod emulated;
mod finish;
mod lookups;
mod mixer;
#[cfg(target_arch = "aarch64")]
mod neon;
mod piece;
mod product;
mod quantize;
mod register;
mod scalar;
mod scan;
#[cfg(test)]
mod tests;
mod unpacked;

pub(crate) use dispatch::Kernels;
pub(crate) use finish::{Finisher, PADDING, QUERY_LIMIT, Sums};
pub(crate) use mixer::Mixer;
pub(crate) use product::IntegerMatrix;
pub(crate) use quantize::Quantizer;
use rp_core::InstructionSet;
use rp_core::kernel::simd::{Kernel, Vector};
pub(crate) use scan::{Filter, Hit, Lane, Rows, Tables};

/// Runs `body` compiled for the current instruction set. It must be `#[inline(always)]`.
#[inline]
pub(crate) fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    struct Body<F>(F);
    impl<R, F: FnOnce() -> R> Kernel<f32> for Body<F> {
        type Output = R;

        #[inline(always)]
        fn run<V: Vector<f32>>(self) -> R {
            self.0()
        }
    }
    InstructionSet::current().run(Body(body))
}

/// Σ `term`(aᵢ, bᵢ), in an order that vectorises and is the same for every instruction set.
#[inline(always)]
fn sum_of_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    const SUMS: usize = 16;
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<SUMS>(), b.as_chunks::<SUMS>());
    let mut sums = [0.0; SUMS];
    for (a, b) in a.iter().zip(b) {
        for i in 0..SUMS {
            sums[i] += term(a[i], b[i]);
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum();
    rest + sums.iter().sum::<f64>()
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of_pairs(a, b, |a, b| a * b)
}

/// The squared distance of `a` and `b`, each times its factor.
#[inline(always)]
pub(crate) fn squared_distance(a: &[f64], b: &[f64], [of_a, of_b]: [f64; 2]) -> f64 {
    sum_of_pairs(a, b, |a, b| (a * of_a - b * of_b) * (a * of_a - b * of_b))
}

/// The integer nearest to a `value` below 2²². Unlike a cast, this vectorises.
#[inline(always)]
pub(crate) fn small_integer(value: f32) -> i32 {
    /// Floats of this size are 1 apart.
    const SHIFT: f32 = (3 << 22) as f32;
    (value + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits()) as i32
}
