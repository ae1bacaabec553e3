//! Checked growth of buffers, and checked conversion of the numbers in them.

use rp_core::ndarray::Array2;
use rp_core::{Complex64, Real, Scalar, memory};

use crate::error::{Fault, Outcome, Place};

/// Makes room for `extra` values, doubling the capacity but not beyond `most`.
pub(crate) fn reserve<T>(values: &mut Vec<T>, extra: usize, most: usize) -> Outcome<()> {
    let needed = values.len().saturating_add(extra);
    if needed <= values.capacity() {
        return Ok(());
    }
    let what = "the contents of the file";
    let bytes = |count: usize| count as u128 * size_of::<T>() as u128;
    let roomy = values.capacity().saturating_mul(2).min(most).max(needed);
    // Close to the limit of memory, a smaller step may still fit.
    let modest = needed.saturating_add(needed / 16).min(roomy);
    for capacity in [roomy, modest] {
        let more = capacity - values.len();
        if memory::ensure_fits(what, bytes(more)).is_ok() && values.try_reserve_exact(more).is_ok()
        {
            return Ok(());
        }
    }
    Err(rp_core::Error::OutOfMemory { what: what.to_owned(), bytes: bytes(modest) }.into())
}

/// Appends `extra` zeros as [`reserve`] would make room, and returns them.
pub(crate) fn extend<T: Clone + Default>(
    values: &mut Vec<T>,
    extra: usize,
    most: usize,
) -> Outcome<&mut [T]> {
    reserve(values, extra, most)?;
    let start = values.len();
    values.resize(start + extra, T::default());
    Ok(&mut values[start..])
}

/// Appends a copy of `more`.
pub(crate) fn append<T: Copy>(values: &mut Vec<T>, more: &[T]) -> Outcome<()> {
    reserve(values, more.len(), usize::MAX)?;
    values.extend_from_slice(more);
    Ok(())
}

/// The pieces, one after the other.
pub(crate) fn concatenate<T>(pieces: Vec<Vec<T>>) -> Outcome<Vec<T>> {
    let mut all = Vec::new();
    reserve(&mut all, pieces.iter().map(Vec::len).sum(), 0)?;
    pieces.into_iter().for_each(|piece| all.extend(piece));
    Ok(all)
}

/// Whole rows of `cols` values as a matrix.
pub(crate) fn into_rows<T>(values: Vec<T>, cols: usize) -> Outcome<Array2<T>> {
    Array2::from_shape_vec((values.len() / cols, cols), values).map_err(Fault::new)
}

/// A finite value that is too large for `f32`.
pub(crate) struct Overflow {
    /// Its position among the values that were being converted.
    pub(crate) index: usize,
    value: f64,
}

impl Overflow {
    pub(crate) fn at(&self, row: usize, col: usize) -> Fault {
        Fault::at(Place::Entry { row, col }, format_args!("{:e} is too large for f32", self.value))
    }

    /// The fault, if conversion began at entry `first` of a row-major matrix.
    pub(crate) fn in_rows(&self, first: usize, cols: usize) -> Fault {
        self.at((first + self.index) / cols, (first + self.index) % cols)
    }
}

/// Fills `out` with the nearest values. NaN and infinities pass through.
#[inline(always)]
pub(crate) fn convert<V: Scalar, T: Scalar>(
    values: impl Iterator<Item = V> + Clone,
    out: &mut [T],
) -> Result<(), Overflow> {
    for (slot, value) in out.iter_mut().zip(values.clone()) {
        *slot = T::from_c64(value.as_c64());
    }
    // A separate pass with no early exit, so that both loops vectorise.
    let narrows = size_of::<T::Real>() < size_of::<V::Real>();
    let finite = |value: &T| value.re().as_f64().is_finite() & value.im().as_f64().is_finite();
    if !narrows || out.iter().fold(true, |all, value| all & finite(value)) {
        return Ok(());
    }
    for (index, value) in values.enumerate() {
        let Complex64 { re, im } = value.as_c64();
        for value in [re, im] {
            if value.is_finite() && (value as f32).is_infinite() {
                return Err(Overflow { index, value });
            }
        }
    }
    Ok(())
}
