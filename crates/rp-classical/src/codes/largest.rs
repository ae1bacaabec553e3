//! The largest entries of each row.

use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Csr, Error, MatrixView, Points, Real, Result, memory};

/// Keeps the `count` entries of largest magnitude in each row, in O(d) per row.
///
/// Ties go to the lower column, and zeros are not stored.
pub fn keep_largest<T: Real>(points: &dyn AsMatrix<T>, count: usize) -> Result<Csr<T>> {
    let points = points.as_matrix();
    points.validate()?;
    let (rows, cols) = points.shape();
    Error::check_count("the number of input columns", cols, u32::MAX as usize)?;
    Error::check_count("the number of entries to keep", count, cols)?;
    let most = match &points {
        MatrixView::Dense(_) => rows as u128 * count as u128,
        MatrixView::Sparse(sparse) => sparse.nnz() as u128,
    };
    memory::ensure_fits("the largest entries", most * 2 * size_of::<(u32, T)>() as u128)?;

    let kept: Vec<Vec<(u32, T)>> = Points::from(points).by_rows(|points| {
        let one_row = |sizes: &mut Vec<T>, row| {
            let (cut, _) = around_rank(points, row, count, sizes);
            let mut ties = count - sizes.iter().filter(|&&size| size > cut).count();
            let mut kept = Vec::with_capacity(count.min(sizes.len()));
            points.for_each_stored(row, |col, value| {
                let value = T::of(value);
                let tie = value.abs() == cut && cut > T::zero() && ties > 0;
                if value.abs() > cut || tie {
                    ties -= usize::from(tie);
                    kept.push((col as u32, value));
                }
            });
            kept
        };
        (0..rows).into_par_iter().results_with(Vec::new, one_row)
    });
    let ends = kept.iter().scan(0, |end, row| {
        *end += row.len();
        Some(*end)
    });
    let starts = std::iter::once(0).chain(ends).collect();
    let (indices, values) = kept.into_iter().flatten().unzip();
    Ok(Csr::new((rows, cols), starts, indices, values))
}

/// The `rank`-th largest magnitude of a row and the next; zero if there is none.
///
/// `sizes` is left holding the stored magnitudes.
pub(super) fn around_rank<T: Real>(
    points: Points<'_, T>,
    row: usize,
    rank: usize,
    sizes: &mut Vec<T>,
) -> (T, T) {
    sizes.clear();
    points.for_each_stored(row, |_, value| sizes.push(T::of(value.abs())));
    if rank > sizes.len() {
        return (T::zero(), T::zero());
    }
    let (_, at, smaller) =
        sizes.select_nth_unstable_by(rank - 1, |a, b| b.as_f64().total_cmp(&a.as_f64()));
    (*at, smaller.iter().fold(T::zero(), |next, &size| next.max(size)))
}
