//! The sparse sign sketch of a tall system.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::refine::System;
use crate::kernel::sparse_row;
use crate::operator::with_matrix;
use crate::passes::{Chunks, Counted};
use crate::signs::{Band, Signs};
use crate::threads::prelude::*;
use crate::{MatrixView, Real, Result, memory, triangle};

/// Rows of the sketch for each column. Conjugate gradients then gain √12 with each step.
const ROWS_PER_COLUMN: usize = 12;

/// Each row of A goes to this many rows of the sketch.
const NONZEROS: usize = 8;

/// The rows of the sketch of a matrix with so many columns.
pub(super) fn rows_for(cols: usize) -> usize {
    (ROWS_PER_COLUMN * cols.max(32)).next_multiple_of(NONZEROS)
}

/// The R of S·[A b], in the scaled variables.
pub(super) fn triangle(system: &System<'_>, source: &Counted<'_>) -> Result<Array2<f64>> {
    system.count_pass()?;
    let (cols, count) = (system.scales.len(), system.target_scales.len());
    let signs = Signs::new(rows_for(cols), NONZEROS, system.job.seed.purpose("sparse sign"));
    let mut sketch = memory::zeros((rows_for(cols), cols + count))?;
    source.pass(&mut |chunk| {
        let (left, right) = sketch.view_mut().split_at(Axis(1), cols);
        with_matrix!(chunk.points, matrix => add(&signs, chunk.first_row, matrix, left));
        add(&signs, chunk.first_row, MatrixView::Dense(chunk.targets), right);
        Ok(())
    })?;
    sketch *=
        &(ndarray::concatenate![Axis(0), system.scales, system.target_scales] * signs.scale());
    triangle::with_rows(Array2::zeros((0, cols + count)), sketch.nrows(), &|rows| {
        Ok(sketch.slice(s![rows, ..]).to_owned())
    })
}

/// Adds ± each of the `rows`, which begin at `first_row`, to one row in each band of `sketch`.
/// A task has a band to itself, which is small enough to stay in the caches.
fn add<T: Real>(
    signs: &Signs,
    first_row: usize,
    rows: MatrixView<'_, T>,
    mut sketch: ArrayViewMut2<'_, f64>,
) {
    let height = sketch.nrows() / NONZEROS;
    let bands = sketch.axis_chunks_iter_mut(Axis(0), height).into_par_iter().zip(signs.bands());
    bands.each(|(mut sums, band): (_, &Band)| {
        let entry = |row: usize| {
            let (output, negative) = band.entry(signs.mixed((first_row + row) as u32));
            (output as usize % height, if negative { -1.0 } else { 1.0 })
        };
        match &rows {
            MatrixView::Dense(a) if a.strides()[0] == 1 && a.ncols() > 1 => {
                add_by_columns(a.view(), &entry, sums)
            }
            MatrixView::Dense(a) => {
                for (row, values) in a.rows().into_iter().enumerate() {
                    let (output, sign) = entry(row);
                    sums.row_mut(output)
                        .zip_mut_with(&values, |sum, value| *sum += sign * value.as_f64());
                }
            }
            MatrixView::Sparse(a) => {
                for row in 0..a.rows() {
                    let ((output, sign), (indices, values)) = (entry(row), sparse_row(a, row));
                    indices.iter().zip(values).for_each(|(&col, value)| {
                        sums[[output, col as usize]] += sign * value.as_f64()
                    });
                }
            }
        }
    });
}

/// The same for one band, reading down contiguous columns.
fn add_by_columns<T: Real>(
    a: ArrayView2<'_, T>,
    entry: &dyn Fn(usize) -> (usize, f64),
    mut sums: ArrayViewMut2<'_, f64>,
) {
    const ROWS: usize = 1 << 14;
    let mut own = vec![0.0; sums.nrows()];
    for (index, piece) in a.axis_chunks_iter(Axis(0), ROWS).enumerate() {
        let entries: Vec<_> = (0..piece.nrows()).map(|row| entry(index * ROWS + row)).collect();
        for (column, mut sums) in piece.columns().into_iter().zip(sums.columns_mut()) {
            let values = column.to_slice().expect("the columns are contiguous");
            entries
                .iter()
                .zip(values)
                .for_each(|(&(output, sign), value)| own[output] += sign * value.as_f64());
            sums.iter_mut().zip(&mut own).for_each(|(sum, own)| *sum += std::mem::take(own));
        }
    }
}
