//! Lengths and checks that hold at any scale.

use rp_core::ndarray::{ArrayView1, Axis};
use rp_core::{AsMatrix, Error, Real, Result};

/// The largest size among `values`, or NaN if one of them is.
pub(crate) fn largest<'a, T: Real>(values: impl IntoIterator<Item = &'a T>) -> f64 {
    // Without their signs, floats are ordered like their bits, with NaN on top.
    let bits = values.into_iter().fold(0, |most, x| x.as_f64().abs().to_bits().max(most));
    f64::from_bits(bits)
}

/// A power of two near `size`, whose reciprocal is finite too; 1 for 0.
pub(crate) fn unit_near(size: f64) -> f64 {
    if size > 0.0 { 2f64.powi(size.log2().clamp(-1000.0, 1000.0) as i32) } else { 1.0 }
}

/// The Euclidean length, without overflow or underflow on the way.
pub(crate) fn length<'a>(values: impl IntoIterator<Item = &'a f64> + Copy) -> f64 {
    let sum = |factor: f64| values.into_iter().fold(0.0, |sum, x| sum + (x * factor).powi(2));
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
pub(crate) fn relative(part: f64, whole: f64) -> f64 {
    match part / whole {
        _ if part == 0.0 => 0.0,
        ratio if ratio.is_finite() => ratio,
        _ => 1.0,
    }
}

/// Refuses a result that holds NaN or an infinity although its input did not.
pub(crate) fn check_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    if largest(values).is_finite() { Ok(()) } else { Err(Error::Overflow { precision: "f64" }) }
}

/// Refuses an input vector that is empty or not finite, naming the row.
pub(crate) fn check_vector<T: Real>(vector: ArrayView1<'_, T>) -> Result<()> {
    vector.insert_axis(Axis(1)).as_matrix().validate()
}

/// Refuses an index that is not below `count`.
pub(crate) fn check_index(name: &'static str, index: u64, count: u64) -> Result<()> {
    if index < count {
        Ok(())
    } else {
        Err(Error::invalid(name, index, format_args!("below {count}")))
    }
}

/// A size in memory. One too large for that stays too large to allocate.
pub(crate) fn in_memory(size: u64) -> usize {
    usize::try_from(size).unwrap_or(usize::MAX)
}

/// The indices `0..count`, if they fit in memory.
pub(crate) fn all_indices(count: u64) -> Result<Vec<u64>> {
    let what = format_args!("a list of {count} indices");
    let mut indices = rp_core::memory::zeroed_vec::<u64>(what, count.into())?;
    indices.iter_mut().zip(0..).for_each(|(slot, index)| *slot = index);
    Ok(indices)
}
