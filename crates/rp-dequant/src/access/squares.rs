//! Running sums of squares along the rows of a dense matrix.
//!
//! The loops are plain and unfused, so every instruction set gives the same
//! bits, and with them the same samples.

use rp_core::Real;
use rp_core::kernel::product::has_contiguous_rows;
use rp_core::kernel::simd::{InstructionSet, Kernel, Vector, prefetch};
use rp_core::ndarray::{ArrayView2, Axis};
use rp_core::threads::prelude::*;

/// The entries between two marks. A mark takes 8 bytes, which is 0.8% of this
/// many `f64` and 1.6% of this many `f32`.
pub(crate) const BLOCK: usize = 128;

/// For each row and each block of it, the sum of (`factor` × entry)² from the
/// start of the row to the end of the block. Rows or columns must be contiguous.
pub(crate) fn mark<T: Real>(matrix: ArrayView2<'_, T>, factor: f64, marks: &mut [f64]) {
    rp_core::precompiled!(
        T: Real,
        mark_rows,
        fn(ArrayView2<'_, T>, f64, &mut [f64])
    )(matrix, factor, marks)
}

fn mark_rows<T: Real>(matrix: ArrayView2<'_, T>, factor: f64, marks: &mut [f64]) {
    let blocks = matrix.ncols().div_ceil(BLOCK);
    let least = if has_contiguous_rows(&matrix) { 1 } else { 2048 };
    let height = ((1 << 19) / matrix.ncols()).max(least);
    let set = InstructionSet::current();
    matrix
        .axis_chunks_iter(Axis(0), height)
        .into_par_iter()
        .zip(marks.par_chunks_mut(height * blocks))
        .each(|(matrix, marks)| set.run(Mark { matrix, factor, marks }));
}

struct Mark<'a, 'm, T> {
    matrix: ArrayView2<'a, T>,
    factor: f64,
    marks: &'m mut [f64],
}

impl<T: Real> Kernel<f64> for Mark<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Self { matrix, factor, marks } = self;
        let blocks = matrix.ncols().div_ceil(BLOCK);
        if has_contiguous_rows(&matrix) {
            for (row, marks) in matrix.rows().into_iter().zip(marks.chunks_mut(blocks)) {
                let row = row.to_slice().expect("the rows are contiguous");
                let mut total = 0.0;
                for (block, mark) in row.chunks(BLOCK).zip(marks) {
                    total += sum_of_squares(block, factor);
                    *mark = total;
                }
            }
            return;
        }
        let mut totals = vec![0.0; matrix.nrows()];
        for (block, columns) in matrix.axis_chunks_iter(Axis(1), BLOCK).enumerate() {
            for column in columns.columns() {
                let column = column.to_slice().expect("the columns are contiguous");
                for (total, value) in totals.iter_mut().zip(column) {
                    *total += (value.as_f64() * factor).powi(2);
                }
            }
            for (marks, &total) in marks.chunks_mut(blocks).zip(&totals) {
                marks[block] = total;
            }
        }
    }
}

#[inline(always)]
fn sum_of_squares<T: Real>(values: &[T], factor: f64) -> f64 {
    let (groups, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for group in groups {
        prefetch::<false, u8>(group.as_ptr().cast::<u8>().wrapping_add(4096));
        for (sum, value) in sums.iter_mut().zip(group) {
            *sum += (value.as_f64() * factor).powi(2);
        }
    }
    let mut total = 0.0;
    for value in rest {
        total += (value.as_f64() * factor).powi(2);
    }
    for sum in sums {
        total += sum;
    }
    total
}

#[cfg(test)]
mod tests {
    use rp_core::ndarray::Array2;
    use rp_core::testing::{assert_close, normal_matrix, rounding};

    use super::*;

    #[test]
    fn marks_are_running_sums_with_the_same_bits_on_every_set() {
        for shape in [(1, 1), (2, 3), (7, 17), (13, 130), (530, 33), (5, 4133), (301, 2100)] {
            let (by_rows, by_columns) =
                (normal_matrix::<f32>(shape, 6), normal_matrix::<f32>((shape.1, shape.0), 7));
            for a in [by_rows.view(), by_columns.t()] {
                let blocks = shape.1.div_ceil(BLOCK);
                let expected = Array2::from_shape_fn((shape.0, blocks), |(i, block)| {
                    let head = a.row(i).into_iter().take((block + 1) * BLOCK);
                    head.map(|&x| (0.5 * f64::from(x)).powi(2)).sum()
                });
                let run = |set: InstructionSet| {
                    let mut marks = Array2::from_elem(expected.dim(), f64::NAN);
                    set.scope(|| mark(a, 0.5, marks.as_slice_mut().unwrap()));
                    marks
                };
                let found: Vec<_> = InstructionSet::available().into_iter().map(run).collect();
                assert_close(found[0].view(), expected.view(), rounding::<f64>(shape.1));
                assert!(found.iter().all(|marks| marks == found[0]));
            }
        }
    }
}
