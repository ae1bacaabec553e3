//! The checks and the threading around every projection kernel.

use ndarray::{ArrayViewMut2, Axis};

use crate::threads::prelude::*;
use crate::{Error, MatrixView, Points, Real, Result, Storage};

/// Checks the shapes of a map from `from` to `to` columns, then runs `kernel`.
///
/// The kernel gets dense or CSR input, never CSC, and says whether its output
/// is finite. NaN and infinities spread through sums, so the input is read a
/// second time only to name a bad value. A kernel that skips some input must
/// check that part itself.
pub fn guard_points<T: Real>(
    (from, to): (usize, usize),
    input: Points<'_, T>,
    out: ArrayViewMut2<'_, T>,
    kernel: impl FnOnce(Storage<'_, T>, ArrayViewMut2<'_, T>) -> Result<bool>,
) -> Result<()> {
    input.check_not_empty()?;
    let (rows, cols) = input.shape();
    Error::check_size("the number of input columns", from, cols)?;
    Error::check_size("the number of output rows", rows, out.nrows())?;
    Error::check_size("the number of output columns", to, out.ncols())?;
    if input.by_rows(|input| kernel(input.storage(), out))? {
        return Ok(());
    }
    input.validate()?;
    Err(Error::Overflow { precision: T::NAME })
}

/// [`guard_points`] for a kernel that takes only the working precision.
pub fn guard<T: Real>(
    dims: (usize, usize),
    input: MatrixView<'_, T>,
    out: ArrayViewMut2<'_, T>,
    kernel: impl FnOnce(MatrixView<'_, T>, ArrayViewMut2<'_, T>) -> Result<bool>,
) -> Result<()> {
    guard_points(dims, input.into(), out, |storage, out| match storage {
        Storage::Dense(_) => kernel(input, out),
        Storage::Sparse(sparse) => kernel(MatrixView::Sparse(sparse), out),
    })
}

/// Calls `task(first_row, rows_of_out)` on chunks of `chunk` rows, in parallel
/// if there are several, and says whether every call returned true.
pub fn for_row_chunks<T: Real>(
    mut out: ArrayViewMut2<'_, T>,
    chunk: usize,
    task: impl Fn(usize, ArrayViewMut2<'_, T>) -> Result<bool> + Sync,
) -> Result<bool> {
    if out.nrows() <= chunk {
        return task(0, out);
    }
    let chunks = out.axis_chunks_iter_mut(Axis(0), chunk).into_par_iter().enumerate();
    Ok(!chunks.try_results(|(index, rows)| task(index * chunk, rows))?.contains(&false))
}
