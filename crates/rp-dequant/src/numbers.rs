//! Checks of indices and vectors, beside the lengths that `rp-core` supplies.

use rp_core::ndarray::{ArrayView1, Axis};
pub(crate) use rp_core::numbers::{check_finite, largest, length, relative, unit_near};
use rp_core::{AsMatrix, Error, Real, Result};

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
