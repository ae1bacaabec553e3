//! Distances between rows, in double precision and at any scale.

use rp_core::kernel::sparse_row;
use rp_core::ndarray::ArrayView1;
use rp_core::{AsMatrix, Error, MatrixView, Real, Result};

/// Finite dense or CSR points.
pub(crate) struct Points<'a, T> {
    pub(crate) matrix: MatrixView<'a, T>,
    /// A power of two that brings the largest entry near 1, so that no square
    /// overflows or vanishes.
    pub(crate) scale: f64,
}

/// Checks two matrices with the same number of rows, and lends them to `body`.
pub(crate) fn with_pair<T: Real, R>(
    first: &dyn AsMatrix<T>,
    second: &dyn AsMatrix<T>,
    body: impl FnOnce(Points<'_, T>, Points<'_, T>) -> Result<R>,
) -> Result<R> {
    let (first, second) = (first.as_matrix(), second.as_matrix());
    Error::check_size(
        "the number of rows of the second matrix",
        first.shape().0,
        second.shape().0,
    )?;
    first.by_rows(|first| second.by_rows(|second| body(Points::new(first)?, Points::new(second)?)))
}

impl<'a, T: Real> Points<'a, T> {
    pub(crate) fn new(matrix: MatrixView<'a, T>) -> Result<Self> {
        matrix.validate()?;
        let larger = |largest: T, value: &T| largest.max(value.abs());
        let largest = match &matrix {
            MatrixView::Dense(dense) => dense.fold(T::zero(), larger),
            MatrixView::Sparse(sparse) => sparse.data().iter().fold(T::zero(), larger),
        };
        Ok(Self { matrix, scale: (-largest.as_f64().log2().ceil()).clamp(-1000.0, 1000.0).exp2() })
    }

    pub(crate) fn count(&self) -> usize {
        self.matrix.shape().0
    }

    /// The distance between two rows, times `scale`.
    pub(crate) fn scaled_distance(&self, i: usize, j: usize) -> f64 {
        self.scaled_distance_to(i, &self.matrix, j)
    }

    /// The same from row `i` to row `j` of `other`, which is stored as these points are.
    pub(crate) fn scaled_distance_to(&self, i: usize, other: &MatrixView<'_, T>, j: usize) -> f64 {
        match (&self.matrix, other) {
            (MatrixView::Dense(own), MatrixView::Dense(other)) => {
                dense_distance(own.row(i), other.row(j), self.scale)
            }
            (MatrixView::Sparse(own), MatrixView::Sparse(other)) => {
                sparse_distance(sparse_row(own, i), sparse_row(other, j), self.scale)
            }
            _ => unreachable!("the parts of one matrix are all dense or all sparse"),
        }
    }

    /// The squared length of a row, unscaled.
    pub(crate) fn squared_length(&self, row: usize) -> f64 {
        let square = |x: &T| x.as_f64().powi(2);
        match &self.matrix {
            MatrixView::Dense(dense) => dense.row(row).iter().map(square).sum(),
            MatrixView::Sparse(sparse) => sparse_row(sparse, row).1.iter().map(square).sum(),
        }
    }

    /// The inner product of a row and `weights`, unscaled.
    pub(crate) fn dot(&self, row: usize, weights: &[f64]) -> f64 {
        match &self.matrix {
            MatrixView::Dense(dense) => {
                sum_pairs(dense.row(row), weights.into(), |(x, weight)| x.as_f64() * weight)
            }
            MatrixView::Sparse(sparse) => {
                let (columns, values) = sparse_row(sparse, row);
                columns.iter().zip(values).map(|(&j, x)| x.as_f64() * weights[j as usize]).sum()
            }
        }
    }

    /// Adds `factor` times a row to `sums`.
    pub(crate) fn add_row(&self, row: usize, factor: f64, sums: &mut [f64]) {
        match &self.matrix {
            MatrixView::Dense(dense) => {
                let add = |(sum, x): (&mut f64, &T)| *sum += factor * x.as_f64();
                match dense.row(row).as_slice() {
                    Some(values) => sums.iter_mut().zip(values).for_each(add),
                    None => sums.iter_mut().zip(dense.row(row)).for_each(add),
                }
            }
            MatrixView::Sparse(sparse) => {
                let (columns, values) = sparse_row(sparse, row);
                columns
                    .iter()
                    .zip(values)
                    .for_each(|(&column, x)| sums[column as usize] += factor * x.as_f64());
            }
        }
    }
}

fn dense_distance<T: Real>(a: ArrayView1<'_, T>, b: ArrayView1<'_, T>, scale: f64) -> f64 {
    sum_pairs(a, b, |(x, y)| (x.as_f64() * scale - y.as_f64() * scale).powi(2)).sqrt()
}

fn sum_pairs<A, B>(
    a: ArrayView1<'_, A>,
    b: ArrayView1<'_, B>,
    term: impl Fn((&A, &B)) -> f64,
) -> f64 {
    let (Some(a), Some(b)) = (a.as_slice(), b.as_slice()) else {
        return a.iter().zip(&b).map(term).sum();
    };
    // Independent sums, so that the loop vectorises.
    let mut sums = [0.0; 8];
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    for (a, b) in a.iter().zip(b) {
        sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, pair)| *sum += term(pair));
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(term).sum::<f64>()
}

fn sparse_distance<T: Real>(a: (&[u32], &[T]), b: (&[u32], &[T]), scale: f64) -> f64 {
    let (mut i, mut j, mut sum) = (0, 0, 0.0);
    while i < a.0.len() || j < b.0.len() {
        let column =
            |columns: &[u32], at: usize| columns.get(at).map_or(u64::MAX, |&column| column.into());
        let (left, right) = (column(a.0, i), column(b.0, j));
        let x = if left <= right { a.1[i].as_f64() } else { 0.0 };
        let y = if right <= left { b.1[j].as_f64() } else { 0.0 };
        sum += (x * scale - y * scale).powi(2);
        i += usize::from(left <= right);
        j += usize::from(right <= left);
    }
    sum.sqrt()
}
