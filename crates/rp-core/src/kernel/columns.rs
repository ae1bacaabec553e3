//! Dense projections, whether their matrix is stored or made as it is needed.

use ndarray::{ArrayView1, ArrayView2, ArrayViewMut2, Axis, ShapeBuilder, s};

use super::multiply::{Multiply, ROWS};
use super::simd::{InstructionSet, Kernel, Vector};
use super::{
    Dense, Scratch, Walk, all_finite, for_row_chunks, guard, guard_points, line, sparse_row,
};
use crate::threads::prelude::*;
use crate::{AsMatrix, CsrView, Points, Real, Result, Storage, linalg, memory};

/// Input columns per partial sum. Changing it changes the rounding of results.
const DEPTH: usize = 256;

/// Outputs per block, in cache lines: with [`DEPTH`], 256 KiB of the matrix.
const BLOCK_LINES: usize = 16;

/// Writes entries `first..` of column `column` of a matrix: `(column, first, out)`.
pub type Generate<'a, T> = &'a (dyn Fn(usize, usize, &mut [T]) + Sync);

/// The stride of stored columns: an odd number of cache lines, so that
/// consecutive columns spread over all cache sets.
pub(crate) fn column_stride<T>(outputs: usize) -> usize {
    (outputs.div_ceil(line::<T>()) | 1) * line::<T>()
}

#[derive(Clone, Copy)]
enum Source<'a, T> {
    Stored(&'a [T]),
    Generated(Generate<'a, T>),
}

/// The columns of an `outputs × inputs` matrix.
#[derive(Clone, Copy)]
pub struct Columns<'a, T> {
    inputs: usize,
    outputs: usize,
    source: Source<'a, T>,
}

impl<'a, T: Real> Columns<'a, T> {
    /// Columns that lie [`column_stride`] apart, padded with zeros.
    pub(crate) fn stored(inputs: usize, outputs: usize, entries: &'a [T]) -> Self {
        Self { inputs, outputs, source: Source::Stored(entries) }
    }

    /// Columns that are made one block at a time.
    pub fn generated(inputs: usize, outputs: usize, generate: Generate<'a, T>) -> Self {
        Self { inputs, outputs, source: Source::Generated(generate) }
    }

    /// [`Projection::project_into`](crate::Projection::project_into).
    pub fn project(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        crate::precompiled!(
            T: Real,
            |this, points, out| this.forward(points, out),
            fn(&Columns<'_, T>, Points<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(self, points, out)
    }

    fn forward(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        let set = InstructionSet::current();
        guard_points((self.inputs, self.outputs), points, out, |points, out| match points {
            Storage::Dense(points) => self.project_dense(set, points, out),
            Storage::Sparse(points) => for_row_chunks(out, 64, |first, out| {
                Ok(set.scope(|| set.run(SparseRows { columns: self, points: &points, first, out })))
            }),
        })
    }

    /// [`Projection::adjoint_into`](crate::Projection::adjoint_into).
    pub fn adjoint(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        crate::precompiled!(
            T: Real,
            |this, projected, out| this.backward(projected, out),
            fn(&Columns<'_, T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(self, projected, out)
    }

    fn backward(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard((self.outputs, self.inputs), projected.as_matrix(), out, |_, mut out| {
            match self.source {
                Source::Stored(entries) => {
                    linalg::gemm(projected, self.view(entries), out.view_mut())
                }
                Source::Generated(generate) => {
                    let slab = ((1 << 21) / self.outputs).clamp(1, self.inputs);
                    let mut block = memory::zeros::<T>((slab, self.outputs))?;
                    for (index, out) in out.axis_chunks_iter_mut(Axis(1), slab).enumerate() {
                        let mut block = block.slice_mut(s![..out.ncols(), ..]);
                        let entries = block.as_slice_mut().expect("whole rows are contiguous");
                        let columns = entries.par_chunks_mut(self.outputs).enumerate();
                        columns.each(|(i, column)| generate(index * slab + i, 0, column));
                        linalg::gemm(projected, block.t(), out);
                    }
                }
            }
            Ok(out.as_matrix().validate().is_ok())
        })
    }

    /// Stored entries as the `outputs × inputs` matrix.
    pub(crate) fn view(&self, entries: &'a [T]) -> ArrayView2<'a, T> {
        let shape = (self.outputs, self.inputs).strides((1, column_stride::<T>(self.outputs)));
        ArrayView2::from_shape(shape, entries).expect("the entries were sized for this shape")
    }

    fn project_dense(
        &self,
        set: InstructionSet,
        points: Dense<'_>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        let block = BLOCK_LINES * line::<T>();
        let strips = match self.source {
            Source::Stored(_) => 32,
            // Each task makes its part of the matrix anew, so tasks are tall.
            Source::Generated(_) => {
                let side_by_side = self.outputs.div_ceil(block);
                let tasks = (2 * rayon::current_num_threads()).div_ceil(side_by_side);
                points.shape().0.div_ceil(ROWS * tasks).clamp(32, 512)
            }
        };
        for_row_chunks(out, strips * ROWS, |first, mut out| {
            let points = points.rows(first..first + out.nrows());
            let task =
                |(index, out)| set.scope(|| self.project_block(set, points, index * block, out));
            if self.outputs <= block {
                return task((0, out));
            }
            let blocks = out.axis_chunks_iter_mut(Axis(1), block).into_par_iter().enumerate();
            Ok(!blocks.try_results(task)?.contains(&false))
        })
    }

    /// Outputs `first_output..` of some points.
    fn project_block(
        &self,
        set: InstructionSet,
        points: Dense<'_>,
        first_output: usize,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        let (rows, outputs) = out.dim();
        let width = outputs.next_multiple_of(line::<T>());
        let (block_stride, made) = match self.source {
            Source::Stored(_) => (column_stride::<T>(self.outputs), 0),
            Source::Generated(_) => (column_stride::<T>(outputs), DEPTH),
        };
        let is_in_place = points.stored_as::<T>().is_some_and(|view| view.strides()[1] == 1);
        let copied = if is_in_place { 0 } else { rows * DEPTH };
        let mut memory = Scratch::<T>::new(rows * width + made * block_stride + copied)?;
        let (sums, rest) = memory.split_at_mut(rows * width);
        let (scratch, copy) = rest.split_at_mut(made * block_stride);
        scratch.fill(T::zero());
        let (walk, lines) = walk_of_part(&points);
        let (all, lines) = (points, if is_in_place { 0 } else { lines });

        for (index, first) in (0..self.inputs).step_by(DEPTH).enumerate() {
            let depth = DEPTH.min(self.inputs - first);
            let block = match self.source {
                Source::Stored(entries) => &entries[index * DEPTH * block_stride + first_output..],
                Source::Generated(generate) => {
                    for (i, column) in scratch.chunks_mut(block_stride).take(depth).enumerate() {
                        generate(index * DEPTH + i, first_output, &mut column[..outputs]);
                    }
                    &scratch[..]
                }
            };
            let part = points.part(0..rows, first..first + depth);
            let points = part.stored_as().filter(|_| is_in_place).unwrap_or_else(|| {
                let copy = &mut copy[..rows * depth];
                part.copy_to(set, copy);
                ArrayView2::from_shape((rows, depth), copy).expect("the copy has this shape")
            });
            let ahead = walk.over(next_part(&all, first + depth), lines);
            set.run(Multiply {
                points,
                block,
                block_stride,
                sums,
                width,
                first: index == 0,
                ahead,
            });
        }
        for (mut row, sums) in out.rows_mut().into_iter().zip(sums.chunks(width)) {
            row.assign(&ArrayView1::from(&sums[..outputs]));
        }
        Ok(all_finite(sums))
    }
}

/// How to visit the cache lines of [`DEPTH`] columns of `points`, and how many visits it takes.
fn walk_of_part(points: &Dense<'_>) -> (Walk, usize) {
    let ((rows, cols), size, (_, row_stride, col_stride)) =
        (points.shape(), points.item_size(), points.layout());
    let depth = cols.min(DEPTH);
    let (run, runs, stride) = match size as isize {
        size if size == col_stride => (depth, rows, row_stride),
        size if size == row_stride => (rows, depth, col_stride),
        _ => (1, 0, 0),
    };
    // A long run is only sampled, and the processor fetches what lies between.
    let visits = (run * size).div_ceil(64).next_power_of_two().min(16);
    (Walk::new(visits, (run * size).div_ceil(visits) as isize, stride), visits * runs)
}

/// Where the part from column `first` begins, or else the first part of the following rows.
fn next_part(points: &Dense<'_>, first: usize) -> *const u8 {
    let ((rows, cols), (start, row_stride, col_stride)) = (points.shape(), points.layout());
    let (count, stride) = if first < cols { (first, col_stride) } else { (rows, row_stride) };
    start.wrapping_offset((count as isize).wrapping_mul(stride))
}

/// Adds one column of the matrix for each stored value.
struct SparseRows<'a, T> {
    columns: &'a Columns<'a, T>,
    points: &'a CsrView<'a, T>,
    first: usize,
    out: ArrayViewMut2<'a, T>,
}

impl<T: Real> Kernel<T> for SparseRows<'_, T> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Vector<T>>(mut self) -> bool {
        let outputs = self.columns.outputs;
        let (mut sums, mut made) = (vec![T::zero(); outputs], vec![T::zero(); outputs]);
        let mut finite = true;
        for (row, mut out) in self.out.rows_mut().into_iter().enumerate() {
            sums.fill(T::zero());
            let (indices, values) = sparse_row(self.points, self.first + row);
            for (&index, &value) in indices.iter().zip(values) {
                let column = match self.columns.source {
                    Source::Stored(entries) => {
                        &entries[index as usize * column_stride::<T>(outputs)..]
                    }
                    Source::Generated(generate) => {
                        generate(index as usize, 0, &mut made);
                        &made
                    }
                };
                for (sum, &entry) in sums.iter_mut().zip(column) {
                    *sum += value * entry;
                }
            }
            finite &= all_finite(&sums);
            out.assign(&ArrayView1::from(&sums));
        }
        finite
    }
}
