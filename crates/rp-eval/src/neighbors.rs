//! The nearest other rows of some rows, by exhaustive search.

use rayon::prelude::*;
use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis};
use rp_core::top_k::TopK;
use rp_core::{CsrView, MatrixView, Real, Result, linalg, memory};

use crate::points::Points;

/// The best rows so far for one query, nearest first, ties by index.
struct Nearest {
    query: usize,
    found: TopK,
}

impl Nearest {
    /// Offers rows `first..` with scores that rise with the distance.
    fn offer(&mut self, first: usize, scores: impl Iterator<Item = f64>) {
        let others = (first..).zip(scores).filter(|&(row, _)| row != self.query);
        others.for_each(|(row, score)| self.found.offer(score, row));
    }
}

/// The `count` nearest rows of each query. `report` hears the share done.
///
/// Rows are ranked by ‖x‖² − 2⟨x, q⟩, so rounding may swap near ties.
pub(crate) fn search<T: Real>(
    points: &Points<'_, T>,
    queries: &[usize],
    count: usize,
    report: &dyn Fn(f64) -> Result<()>,
) -> Result<Vec<Vec<usize>>> {
    memory::ensure_fits("the lists of neighbours", 32 * queries.len() as u128 * count as u128)?;
    let mut nearest: Vec<_> =
        queries.iter().map(|&query| Nearest { query, found: TopK::new(count) }).collect();
    match &points.matrix {
        MatrixView::Dense(dense) => search_dense(dense.view(), points.scale, &mut nearest, report)?,
        MatrixView::Sparse(sparse) => search_sparse(sparse, points.scale, &mut nearest, report)?,
    }
    Ok(nearest
        .into_iter()
        .map(|nearest| nearest.found.into_sorted().iter().map(|found| found.index).collect())
        .collect())
}

fn search_dense<T: Real>(
    points: ArrayView2<'_, T>,
    scale: f64,
    nearest: &mut [Nearest],
    report: &dyn Fn(f64) -> Result<()>,
) -> Result<()> {
    // Measured from one of the points, so that a common offset takes no digits.
    let origin = points.row(0).mapv(|x| x.as_f64() * scale);
    let shifted =
        |rows: ArrayView2<'_, T>| -> Array2<f64> { rows.mapv(|x| x.as_f64() * scale) - &origin };
    let block = ((1 << 22) / points.ncols()).clamp(16, 1024);
    let total = (nearest.len().div_ceil(block) * points.nrows().div_ceil(block)) as f64;

    let mut done = 0.0;
    for nearest in nearest.chunks_mut(block) {
        let queries: Vec<_> = nearest.iter().map(|nearest| nearest.query).collect();
        let queries = shifted(points.select(Axis(0), &queries).view());
        for (index, rows) in points.axis_chunks_iter(Axis(0), block).enumerate() {
            report(done / total)?;
            done += 1.0;
            let rows = shifted(rows);
            let norms: Array1<f64> =
                rows.rows().into_iter().map(|row| row.fold(0.0, |sum, x| sum + x * x)).collect();
            let products = linalg::matmul(queries.view(), rows.t())?;
            nearest.par_iter_mut().enumerate().for_each(|(query, nearest)| {
                nearest.offer(
                    index * block,
                    norms
                        .iter()
                        .zip(products.row(query))
                        .map(|(norm, product)| norm - 2.0 * product),
                );
            });
        }
    }
    Ok(())
}

/// Goes through the columns, so that only rows that share one with the query cost.
fn search_sparse<T: Real>(
    points: &CsrView<'_, T>,
    scale: f64,
    nearest: &mut [Nearest],
    report: &dyn Fn(f64) -> Result<()>,
) -> Result<()> {
    const BLOCK: usize = 64;
    let bytes = 8 * points.cols() as u128 + 12 * points.nnz() as u128;
    memory::ensure_fits("an index of the columns", bytes)?;
    let by_column = points.to_csc();
    let by_column = by_column.transpose_view();
    let norm = |row| sparse_row(points, row).1.iter().map(|x| (x.as_f64() * scale).powi(2)).sum();
    let norms: Vec<f64> = (0..points.rows()).map(norm).collect();

    let total = nearest.len() as f64;
    for (index, nearest) in nearest.chunks_mut(BLOCK).enumerate() {
        report((index * BLOCK) as f64 / total)?;
        nearest.par_iter_mut().for_each(|nearest| {
            let mut scores = norms.clone();
            let (columns, values) = sparse_row(points, nearest.query);
            for (&column, q) in columns.iter().zip(values) {
                let (rows, values) = sparse_row(&by_column, column as usize);
                for (&row, x) in rows.iter().zip(values) {
                    scores[row as usize] -= 2.0 * (q.as_f64() * scale) * (x.as_f64() * scale);
                }
            }
            nearest.offer(0, scores.into_iter());
        });
    }
    Ok(())
}
