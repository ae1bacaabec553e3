//! The nearest other rows of some rows, by exhaustive search.

use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis};
use rp_core::threads::prelude::*;
use rp_core::top_k::TopK;
use rp_core::{CsrView, MatrixView, Real, Result, linalg, memory};

use crate::points::Points;

/// The best rows so far for one query, nearest first, ties by index.
pub(crate) struct Nearest {
    /// The query's row among all the points.
    query: usize,
    /// Its row in [`Queries::points`].
    place: usize,
    found: TopK,
}

impl Nearest {
    /// Room for `count` neighbours of each query, which is given by its row among all the
    /// points and its row in [`Queries::points`].
    pub(crate) fn lists(
        queries: impl ExactSizeIterator<Item = (usize, usize)>,
        count: usize,
    ) -> Result<Vec<Self>> {
        memory::ensure_fits("the lists of neighbours", 32 * queries.len() as u128 * count as u128)?;
        Ok(queries.map(|(query, place)| Self { query, place, found: TopK::new(count) }).collect())
    }

    /// The rows that lead so far.
    pub(crate) fn rows(&self) -> Vec<usize> {
        self.found.clone().into_sorted().iter().map(|found| found.index).collect()
    }

    /// Offers rows `first..` with scores that rise with the distance.
    fn offer(&mut self, first: usize, scores: impl Iterator<Item = f64>) {
        let others = (first..).zip(scores).filter(|&(row, _)| row != self.query);
        others.for_each(|(row, score)| self.found.offer(score, row));
    }
}

/// Points whose neighbours are sought, at the scale of all the points.
pub(crate) struct Queries<'q, 'p, T> {
    pub(crate) points: &'q Points<'p, T>,
    /// The row of `points` that dense rows are measured from, so that a common offset takes
    /// no digits.
    pub(crate) origin: usize,
}

impl<T: Real> Queries<'_, '_, T> {
    /// Offers every query the rows of `chunk`, which are the points from `first` on.
    ///
    /// Rows are ranked by ‖x‖² − 2⟨x, q⟩, so rounding may swap near ties.
    pub(crate) fn scan(
        &self,
        (first, chunk): (usize, &MatrixView<'_, T>),
        nearest: &mut [Nearest],
        report: &dyn Fn(f64) -> Result<()>,
    ) -> Result<()> {
        let scale = self.points.scale;
        match (&self.points.matrix, chunk) {
            (MatrixView::Dense(queries), MatrixView::Dense(chunk)) => {
                let queries = (queries.view(), self.origin);
                search_dense(queries, (first, chunk.view()), scale, nearest, report)
            }
            (MatrixView::Sparse(queries), MatrixView::Sparse(chunk)) => {
                search_sparse(queries, (first, chunk), scale, nearest, report)
            }
            _ => unreachable!("the parts of one matrix are all dense or all sparse"),
        }
    }
}

/// The `count` nearest rows of each query. `report` hears the share done.
pub(crate) fn search<T: Real>(
    points: &Points<'_, T>,
    queries: &[usize],
    count: usize,
    report: &dyn Fn(f64) -> Result<()>,
) -> Result<Vec<Vec<usize>>> {
    let mut nearest = Nearest::lists(queries.iter().map(|&query| (query, query)), count)?;
    Queries { points, origin: 0 }.scan((0, &points.matrix), &mut nearest, report)?;
    Ok(nearest.iter().map(Nearest::rows).collect())
}

#[inline(never)]
fn search_dense<T: Real>(
    (queries, origin): (ArrayView2<'_, T>, usize),
    (first, points): (usize, ArrayView2<'_, T>),
    scale: f64,
    nearest: &mut [Nearest],
    report: &dyn Fn(f64) -> Result<()>,
) -> Result<()> {
    let origin = queries.row(origin).mapv(|x| x.as_f64() * scale);
    let shifted =
        |rows: ArrayView2<'_, T>| -> Array2<f64> { rows.mapv(|x| x.as_f64() * scale) - &origin };
    let block = ((1 << 22) / points.ncols()).clamp(16, 1024);
    let total = (nearest.len().div_ceil(block) * points.nrows().div_ceil(block)) as f64;

    let mut done = 0.0;
    for nearest in nearest.chunks_mut(block) {
        let places: Vec<_> = nearest.iter().map(|nearest| nearest.place).collect();
        let queries = shifted(queries.select(Axis(0), &places).view());
        for (index, rows) in points.axis_chunks_iter(Axis(0), block).enumerate() {
            report(done / total)?;
            done += 1.0;
            let rows = shifted(rows);
            let norms: Array1<f64> =
                rows.rows().into_iter().map(|row| row.fold(0.0, |sum, x| sum + x * x)).collect();
            let products = linalg::matmul(queries.view(), rows.t())?;
            nearest.par_iter_mut().enumerate().each(|(query, nearest)| {
                nearest.offer(
                    first + index * block,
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
    queries: &CsrView<'_, T>,
    (first, points): (usize, &CsrView<'_, T>),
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
        nearest.par_iter_mut().each(|nearest| {
            let mut scores = norms.clone();
            let (columns, values) = sparse_row(queries, nearest.place);
            for (&column, q) in columns.iter().zip(values) {
                let (rows, values) = sparse_row(&by_column, column as usize);
                for (&row, x) in rows.iter().zip(values) {
                    scores[row as usize] -= 2.0 * (q.as_f64() * scale) * (x.as_f64() * scale);
                }
            }
            nearest.offer(first, scores.into_iter());
        });
    }
    Ok(())
}
