//! Lengths and checks that hold at any scale.

use crate::{Error, Real, Result, Scalar};

/// The machine epsilon of `T`, or of its parts.
pub fn epsilon<T: Scalar>() -> f64 {
    <T::Real as num_traits::Float>::epsilon().as_f64()
}

/// The largest size of a real or imaginary part among `values`, or NaN if one is.
pub fn largest<'a, T: Scalar>(values: impl IntoIterator<Item = &'a T>) -> f64 {
    // Without their signs, floats are ordered like their bits, with NaN on top.
    let bits = |part: T::Real| part.as_f64().abs().to_bits();
    f64::from_bits(values.into_iter().fold(0, |most, x| bits(x.re()).max(bits(x.im())).max(most)))
}

/// A power of two near `size`, whose reciprocal is finite too; 1 for 0.
///
/// Dividing by it is exact, and keeps squares from overflowing or vanishing.
pub fn unit_near(size: f64) -> f64 {
    if size > 0.0 { 2f64.powi(size.log2().clamp(-1000.0, 1000.0) as i32) } else { 1.0 }
}

/// The Euclidean length, without overflow or underflow on the way.
pub fn length<'a, T: Scalar>(values: impl IntoIterator<Item = &'a T> + Copy) -> f64 {
    let square = |x: &T, factor: f64| match T::IS_COMPLEX {
        true => (x.as_c64() * factor).norm_sqr(),
        false => (x.re().as_f64() * factor).powi(2),
    };
    let sum = |factor: f64| values.into_iter().fold(0.0, |sum, x| sum + square(x, factor));
    match sum(1.0) {
        plain @ 1e-250..=1e300 => plain.sqrt(),
        _ => {
            let unit = unit_near(largest(values));
            sum(unit.recip()).sqrt() * unit
        }
    }
}

/// `part / whole` as a relative error: 0 if there is no error, and 1 if there
/// is one but nothing to relate it to.
pub fn relative(part: f64, whole: f64) -> f64 {
    match part / whole {
        _ if part == 0.0 => 0.0,
        ratio if ratio.is_finite() => ratio,
        _ => 1.0,
    }
}

/// Refuses a result that holds NaN or an infinity although its input did not.
pub fn check_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    if largest(values).is_finite() { Ok(()) } else { Err(Error::Overflow { precision: "f64" }) }
}

/// The sum by halves, whose rounding error grows only as the logarithm of the count.
pub fn pairwise_sum(values: &[f64]) -> f64 {
    if values.len() <= 16 {
        return values.iter().sum();
    }
    let (left, right) = values.split_at(values.len() / 2);
    pairwise_sum(left) + pairwise_sum(right)
}

/// The relative error, in units of ε, to allow a sum of this many equal `terms`.
///
/// Their roundings go the same way and do not cancel, so the error grows with their number
/// and not its root. Half of it is the worst case, and a thirtieth is usual.
pub fn coherent_sum(terms: usize) -> f64 {
    terms as f64 / 8.0
}
