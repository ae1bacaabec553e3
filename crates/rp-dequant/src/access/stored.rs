//! Access to data that is in memory and does not change.

use std::ops::Range;

use rp_core::kernel::simd::prefetch;
use rp_core::kernel::{line, sparse_row};
use rp_core::ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};
use rp_core::operator::Stored;
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, CsrView, Matrix, MatrixView, Operator, Real, Stream, memory};

use super::cumulative::{Cumulative, below, scan};
use super::read;
use super::squares::{self, BLOCK};
use super::{MatrixAccess, VectorAccess, VectorQuery};
use crate::Result;
use crate::numbers::{check_finite, check_vector, in_memory, unit_near};

/// Access to a borrowed dense or sparse matrix.
///
/// It keeps running sums of squares: one over the rows, and one for every 128
/// entries of a row. Building them reads the matrix once, on all cores, and adds
/// about 1% to the memory of a wide `f64` matrix. Entries under 1e-120 of the
/// matrix's norm may count as zero.
///
/// The data is copied only if it is sparse and stored by columns, or dense with
/// neither rows nor columns contiguous.
///
/// ```
/// use rp_dequant::access::{MatrixAccess, StoredMatrix};
/// use rp_dequant::{Seed, rp_core::ndarray::array};
///
/// let a = array![[0.0, 0.0], [3.0, -4.0]];
/// let access = StoredMatrix::new(&a)?;
/// assert_eq!(access.norm(), 5.0);
/// assert_eq!(access.sample_row(&mut Seed::new(0).stream()), Some(1));
/// # Ok::<(), rp_dequant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct StoredMatrix<'a, T> {
    storage: Stored<'a, T>,
    /// The sums are of squares in this unit.
    unit: f64,
    /// For each row, the running sum at the end of each of its blocks.
    marks: Vec<f64>,
    /// Where the marks of each row start, if the matrix is sparse.
    starts: Vec<usize>,
    rows: Cumulative,
}

impl<'a, T: Real> StoredMatrix<'a, T> {
    /// Access to `matrix`, which must be finite and not empty.
    pub fn new(matrix: &'a dyn AsMatrix<T>) -> Result<Self> {
        Self::from_view(matrix.as_matrix())
    }

    /// Access to the transpose of `matrix`, which samples its columns.
    pub fn transposed(matrix: &'a dyn AsMatrix<T>) -> Result<Self> {
        Self::from_view(match matrix.as_matrix() {
            MatrixView::Dense(a) => MatrixView::Dense(a.reversed_axes()),
            MatrixView::Sparse(a) => MatrixView::Sparse(a.transpose_into()),
        })
    }

    /// Access that keeps its `matrix`.
    pub(crate) fn owned(matrix: Array2<T>) -> Result<Self> {
        Self::of(Stored::Owned(Matrix::Dense(matrix.as_standard_layout().into_owned())))
    }

    fn from_view(matrix: MatrixView<'a, T>) -> Result<Self> {
        Self::of(Stored::new(matrix)?)
    }

    fn of(storage: Stored<'a, T>) -> Result<Self> {
        let (rows, cols) = storage.size();
        let (starts, count) = match storage.view() {
            MatrixView::Dense(_) => (Vec::new(), rows * cols.div_ceil(BLOCK)),
            MatrixView::Sparse(a) => {
                let mut starts = vec![0; rows + 1];
                for row in 0..rows {
                    starts[row + 1] = starts[row] + sparse_row(&a, row).0.len().div_ceil(BLOCK);
                }
                let count = starts[rows];
                (starts, count)
            }
        };
        let marks = memory::zeroed_vec("the sums of squares", count as u128)?;
        let mut access = Self { storage, unit: 1.0, marks, starts, rows: Cumulative::new([]) };
        access.sum_squares();
        // Only NaN, zeros or an extreme scale call for another read.
        if !(1e-60..1e300).contains(&access.rows.total()) {
            access.unit = unit_near(access.storage.largest()?);
            access.sum_squares();
            check_finite(&[access.norm()])?;
        }
        Ok(access)
    }

    fn sum_squares(&mut self) {
        let factor = self.unit.recip();
        match self.storage.view() {
            MatrixView::Dense(a) => squares::mark(a, factor, &mut self.marks),
            MatrixView::Sparse(a) => mark_sparse(&a, &self.starts, factor, &mut self.marks),
        }
        self.rows = Cumulative::new((0..self.storage.size().0).map(|row| self.row_total(row)));
    }

    fn marks_of(&self, row: usize) -> &[f64] {
        let (rows, cols) = self.storage.size();
        let blocks = cols.div_ceil(BLOCK);
        match self.starts[..] {
            _ if row >= rows => &[],
            [] => &self.marks[row * blocks..][..blocks],
            _ => &self.marks[self.starts[row]..self.starts[row + 1]],
        }
    }

    fn row_total(&self, row: usize) -> f64 {
        self.marks_of(row).last().copied().unwrap_or(0.0)
    }

    pub(crate) fn storage(&self) -> &Stored<'a, T> {
        &self.storage
    }

    /// The bytes that this holds, beyond the matrix or its copy.
    pub fn memory(&self) -> usize {
        8 * (self.marks.len() + self.storage.size().0) + size_of_val(&self.starts[..])
    }
}

fn mark_sparse<T: Real>(a: &CsrView<'_, T>, starts: &[usize], factor: f64, marks: &mut [f64]) {
    const ROWS: usize = 4096;
    let mut rest = marks;
    let mut stripes: Vec<(Range<usize>, &mut [f64])> = Vec::new();
    for first in (0..a.rows()).step_by(ROWS) {
        let end = a.rows().min(first + ROWS);
        let (stripe, after) = rest.split_at_mut(starts[end] - starts[first]);
        stripes.push((first..end, stripe));
        rest = after;
    }
    stripes.into_par_iter().each(|(rows, marks)| {
        let mut marks = marks.iter_mut();
        for row in rows {
            let mut total = 0.0;
            for (block, mark) in sparse_row(a, row).1.chunks(BLOCK).zip(&mut marks) {
                total += block.iter().map(|x| (x.as_f64() * factor).powi(2)).sum::<f64>();
                *mark = total;
            }
        }
    });
}

impl<T: Real> MatrixAccess for StoredMatrix<'_, T> {
    fn size(&self) -> (u64, u64) {
        let (rows, cols) = self.storage.size();
        (rows as u64, cols as u64)
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        let mut entry = [0.0];
        read::entries(self.storage.view(), row, &[col], &mut entry);
        entry[0]
    }

    fn norm(&self) -> f64 {
        self.rows.total().sqrt() * self.unit
    }

    fn row_norm(&self, row: u64) -> f64 {
        self.row_total(in_memory(row)).sqrt() * self.unit
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        self.rows.sample(stream).map(|row| row as u64)
    }

    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        let row = in_memory(row);
        let marks = self.marks_of(row);
        fetch(marks);
        let target = below(*marks.last()?, stream)?;
        let block = marks.partition_point(|&mark| mark <= target);
        let rest = target - block.checked_sub(1).map_or(0.0, |before| marks[before]);
        let (first, factor) = (block * BLOCK, self.unit.recip());
        let square = |x: &T| (x.as_f64() * factor).powi(2);
        match self.storage.view() {
            MatrixView::Dense(a) => {
                let block = a.slice(s![row, first..a.ncols().min(first + BLOCK)]);
                fetch(block.as_slice().unwrap_or_default());
                Some((first + scan(block.iter().map(square), rest)?) as u64)
            }
            MatrixView::Sparse(a) => {
                let (indices, values) = sparse_row(&a, row);
                let at = scan(values[first..].iter().take(BLOCK).map(square), rest)?;
                Some(indices[first + at].into())
            }
        }
    }

    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        read::entries(self.storage.view(), row, cols, out);
    }

    fn dot_rows(&self, rows: &[u64], vectors: ArrayView2<'_, f64>) -> rp_core::Result<Array2<f64>> {
        read::multiply_rows(self.storage.view(), rows, false, vectors)
    }

    fn combine_rows(
        &self,
        rows: &[u64],
        weights: ArrayView2<'_, f64>,
    ) -> rp_core::Result<Array2<f64>> {
        read::multiply_rows(self.storage.view(), rows, true, weights)
    }
}

/// Asks for all of a short span at once, where a search would wait for line after line.
fn fetch<T: Real>(span: &[T]) {
    if size_of_val(span) <= 2048 {
        span.iter().step_by(line::<T>()).for_each(|value| prefetch::<true, T>(value));
    }
}

/// Access to a borrowed vector: a [`StoredMatrix`] of one row.
#[derive(Clone, Debug)]
pub struct StoredVector<'a, T>(StoredMatrix<'a, T>);

impl<'a, T: Real> StoredVector<'a, T> {
    /// Access to `vector`, which must be finite and not empty.
    pub fn new(vector: ArrayView1<'a, T>) -> Result<Self> {
        check_vector(vector)?;
        StoredMatrix::from_view(MatrixView::Dense(vector.insert_axis(Axis(0)))).map(Self)
    }
}

impl<T: Real> VectorQuery for StoredVector<'_, T> {
    fn size(&self) -> u64 {
        self.0.size().1
    }

    fn entry(&self, index: u64) -> f64 {
        self.0.entry(0, index)
    }
}

impl<T: Real> VectorAccess for StoredVector<'_, T> {
    fn norm(&self) -> f64 {
        self.0.norm()
    }

    fn sample(&self, stream: &mut Stream) -> Option<u64> {
        self.0.sample_in_row(0, stream)
    }
}
