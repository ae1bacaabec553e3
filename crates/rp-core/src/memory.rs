//! Large allocations that fail with an error, not by ending the process.

mod available;

use std::fmt::Display;
use std::path::Path;

use bytemuck::Zeroable;
use ndarray::Array2;

use crate::{Error, Result};

/// Smaller requests are not worth the cost of asking the system.
const WORTH_CHECKING: u128 = 32 << 20;

/// Left over for the small allocations that follow a large one, which are not checked.
const SPARE: u128 = 32 << 20;

/// Refuses `bytes` of new memory if the machine lacks them, or if a control group
/// or a resource limit would withhold them.
///
/// Linux grants most requests and kills the process when it touches the pages,
/// so a successful allocation alone proves nothing.
#[inline(never)]
pub fn ensure_fits(what: impl Display, bytes: u128) -> Result<()> {
    let available = || available::bytes(Path::new("/")).unwrap_or(isize::MAX as u128);
    if bytes >= WORTH_CHECKING && bytes.saturating_add(SPARE) > available() {
        return Err(Error::OutOfMemory { what: what.to_string(), bytes });
    }
    Ok(())
}

/// Refuses to centre `cols` columns if their means, scales and partial sums would not fit.
///
/// A sparse matrix can have hundreds of millions of columns and still be small.
pub fn ensure_centrable(cols: usize) -> Result<()> {
    /// Doubles that are held for each column at once.
    const PER_COLUMN: u128 = 12;
    let bytes = cols as u128 * PER_COLUMN * size_of::<f64>() as u128;
    ensure_fits(format_args!("the means and scales of {cols} columns"), bytes)
}

/// A vector of `len` zeros, on huge pages if it is large.
#[inline(never)]
pub fn zeroed_vec<T: Zeroable>(what: impl Display, len: u128) -> Result<Vec<T>> {
    let bytes = len.saturating_mul(size_of::<T>() as u128);
    ensure_fits(&what, bytes)?;
    let mut values = bytemuck::try_zeroed_vec(len as usize)
        .map_err(|()| Error::OutOfMemory { what: what.to_string(), bytes })?;
    prefer_huge_pages(&mut values);
    Ok(values)
}

/// A row-major matrix of zeros.
#[inline(never)]
pub fn zeros<T: Zeroable>((rows, cols): (usize, usize)) -> Result<Array2<T>> {
    let what = format_args!("a {rows} × {cols} matrix");
    let values = zeroed_vec(what, rows as u128 * cols as u128)?;
    // An empty matrix still fails here when its other side exceeds isize::MAX.
    Array2::from_shape_vec((rows, cols), values)
        .map_err(|_| Error::invalid("a matrix size", rows.max(cols), "addressable"))
}

/// A row-major matrix of zeros of which few will be written. The others take no memory.
pub fn untouched_zeros<T: Zeroable>((rows, cols): (usize, usize)) -> Result<Array2<T>> {
    let bytes = rows as u128 * cols as u128 * size_of::<T>() as u128;
    let failure = || Error::OutOfMemory { what: format!("a {rows} × {cols} matrix"), bytes };
    let values = rows.checked_mul(cols).and_then(|len| bytemuck::try_zeroed_vec(len).ok());
    values.and_then(|values| Array2::from_shape_vec((rows, cols), values).ok()).ok_or_else(failure)
}

/// Faulting in an output 4 KiB at a time can cost more than computing it.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn prefer_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let len = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies inside `values`, and this advice changes no
        // contents. A refusal only leaves the small pages in place.
        unsafe { libc::madvise(start.add(skip).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impossible_matrix_is_refused_with_its_size() {
        let message = zeros::<f64>((1 << 25, 1 << 25)).unwrap_err().to_string();
        assert!(message.contains("33554432 × 33554432"), "{message}");
        assert!(message.contains("8.0 PiB"), "{message}");
        assert!(zeros::<f64>((usize::MAX, usize::MAX)).is_err());
        assert!(zeros::<f64>((0, usize::MAX)).is_err());
    }
}
