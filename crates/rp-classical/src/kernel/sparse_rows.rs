//! Runs a structured matrix over the rows of a CSR matrix, one at a time.

use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::kernel::{for_row_chunks, sparse_row};
use rp_core::ndarray::{ArrayView1, ArrayViewMut2};
use rp_core::{CsrView, InstructionSet, Real, Result};

use super::batches::finish;

/// A matrix that adds its columns to a row of outputs.
pub(super) trait Scattered<T: Real>: Sync {
    /// Adds each value times its unscaled column to `sums`, which has one
    /// number for each output. It must be `#[inline(always)]`.
    fn scatter(&self, columns: &[u32], values: &[T], sums: &mut [T]);
}

/// Projects `points`, and says whether the result is finite.
pub(super) fn project<T: Real>(
    matrix: &impl Scattered<T>,
    scale: T,
    points: CsrView<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<bool> {
    let set = InstructionSet::current();
    let work_per_row = 16 * points.nnz() / points.rows() + out.ncols();
    for_row_chunks(out, (1_usize << 19).div_ceil(work_per_row), |first, out| {
        Ok(set.run(ProjectRows { matrix, scale, points: &points, first, out }))
    })
}

struct ProjectRows<'a, 'o, T, M> {
    matrix: &'a M,
    scale: T,
    points: &'a CsrView<'a, T>,
    first: usize,
    out: ArrayViewMut2<'o, T>,
}

impl<T: Real, M: Scattered<T>> Kernel<T> for ProjectRows<'_, '_, T, M> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) -> bool {
        let mut sums = vec![T::zero(); self.out.ncols()];
        let mut finite = true;
        for (row, mut out) in self.out.rows_mut().into_iter().enumerate() {
            let (columns, values) = sparse_row(self.points, self.first + row);
            sums.fill(T::zero());
            self.matrix.scatter(columns, values, &mut sums);
            finite &= finish(&mut sums, self.scale);
            match out.as_slice_mut() {
                Some(out) => out.copy_from_slice(&sums),
                None => out.assign(&ArrayView1::from(&sums)),
            }
        }
        finite
    }
}
