//! Reading chosen rows and entries of a stored matrix.

use rp_core::kernel::product::{DenseRows, combine, dots, has_contiguous_rows};
use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array2, ArrayView2};
use rp_core::{AsMatrix, MatrixView, Real, Result};

/// Writes the entries of `row` at the increasing `cols`; 0 outside the matrix.
pub(super) fn entries<T: Real>(matrix: MatrixView<'_, T>, row: u64, cols: &[u64], out: &mut [f64]) {
    if row >= matrix.shape().0 as u64 {
        return out.fill(0.0);
    }
    let index = |col: u64| usize::try_from(col).unwrap_or(usize::MAX);
    match matrix {
        MatrixView::Dense(a) => {
            let (row, pairs) = (a.row(row as usize), out.iter_mut().zip(cols));
            let read = |entry: Option<&T>| entry.map_or(0.0, |entry| entry.as_f64());
            match row.as_slice() {
                Some(row) => pairs.for_each(|(to, &col)| *to = read(row.get(index(col)))),
                None => pairs.for_each(|(to, &col)| *to = read(row.get(index(col)))),
            }
        }
        MatrixView::Sparse(a) => {
            let (indices, values) = sparse_row(&a, row as usize);
            // Look the shorter list up in the longer.
            if cols.len() <= indices.len() {
                for (to, col) in out.iter_mut().zip(cols) {
                    let found = indices.binary_search_by_key(col, |&stored| stored.into());
                    *to = found.map_or(0.0, |at| values[at].as_f64());
                }
                return;
            }
            out.fill(0.0);
            for (&col, value) in indices.iter().zip(values) {
                if let Some(to) =
                    cols.binary_search(&col.into()).ok().and_then(|at| out.get_mut(at))
                {
                    *to = value.as_f64();
                }
            }
        }
    }
}

/// With `adjoint` false, entry (v, i) is the inner product of row v of `x` with row
/// `rows[i]`. With it true, row v is the sum over i of `x[[v, i]]` times row `rows[i]`.
pub(super) fn multiply_rows<T: Real>(
    matrix: MatrixView<'_, T>,
    rows: &[u64],
    adjoint: bool,
    x: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let whole =
        |a: MatrixView<'_, T>| Ok(T::multiply_in_double(a, adjoint, x.t())?.reversed_axes());
    match matrix {
        _ if rows.iter().copied().eq(0..matrix.shape().0 as u64) => whole(matrix.as_matrix()),
        MatrixView::Dense(a) if has_contiguous_rows(&a) => {
            let picked = DenseRows::picked(a.view(), rows);
            if adjoint { combine(picked, x) } else { dots(picked, x) }
        }
        _ => {
            let rows: Vec<usize> = rows.iter().map(|&row| row as usize).collect();
            whole(matrix.select_rows(&rows)?.as_matrix())
        }
    }
}
