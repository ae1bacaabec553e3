//! The Gram matrix of a sparse matrix: formed, or multiplied by a block.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};

use super::WORTH_SHARING;
use super::sparse::NARROW_BLOCK;
use crate::kernel::simd::{InstructionSet, Kernel, Vector, prefetch};
use crate::kernel::{Aligned, sparse_row};
use crate::threads::prelude::*;
use crate::{CsrView, Real, Result, linalg, memory};

/// AᵀA in time proportional to the sum of the squared counts of the rows. A is a CSR matrix
/// with each column, or `by_row` each row, multiplied by one of the `scales`.
pub fn sparse_symmetric_product<T: Real>(
    a: CsrView<'_, T>,
    scales: &[f64],
    by_row: bool,
) -> Result<Array2<f64>> {
    let (mut out, threads) =
        (memory::zeros::<f64>((a.cols(), a.cols()))?, rayon::current_num_threads());
    let threads = if a.nnz() < WORTH_SHARING / 64 { 1 } else { threads };
    // The rows of the result are dealt out in turn, since the later ones have more terms.
    let mut shares: Vec<Vec<Option<&mut [f64]>>> =
        (0..threads).map(|_| (0..a.cols()).map(|_| None).collect()).collect();
    let entries = out.as_slice_mut().expect("a new matrix is contiguous");
    for (index, row) in entries.chunks_mut(a.cols().max(1)).enumerate() {
        shares[index % threads][index] = Some(row);
    }
    shares.into_par_iter().each(|mut own| {
        let mut values = Vec::new();
        for row in 0..a.rows() {
            let (indices, stored) = sparse_row(&a, row);
            let scale = |&col: &u32| scales[if by_row { row } else { col as usize }];
            values.clear();
            values
                .extend(indices.iter().zip(stored).map(|(col, value)| value.as_f64() * scale(col)));
            for (count, (&index, factor)) in (1..).zip(indices.iter().zip(&values)) {
                let Some(sums) = &mut own[index as usize] else { continue };
                for (&other, value) in indices[..count].iter().zip(&values) {
                    sums[other as usize] += factor * value;
                }
            }
        }
    });
    linalg::mirror_lower_triangle(&mut out);
    Ok(out)
}

/// B = A − left·rightᵀ for a CSR matrix A, and a weight for each row.
#[derive(Clone, Copy)]
pub struct Corrected<'a, T> {
    /// A.
    pub a: CsrView<'a, T>,
    /// A number for each row.
    pub left: &'a [f64],
    /// A number for each column.
    pub right: &'a [f64],
    /// The diagonal of W.
    pub weights: &'a [f64],
}

impl<T: Real> Corrected<'_, T> {
    /// BᵀWB·`x` in one read of A for each eight vectors. Each row's product with the block
    /// is added back along that row at once, so it is never stored.
    pub fn gram_times(&self, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        const WIDE: usize = 2 * NARROW_BLOCK;
        let group = |x: ArrayView2<'_, f64>| match x.ncols() {
            1 => self.group::<1>(x),
            2..=NARROW_BLOCK => self.group::<NARROW_BLOCK>(x),
            _ => self.group::<WIDE>(x),
        };
        if x.ncols() <= WIDE {
            return group(x);
        }
        let mut out = memory::zeros(x.dim())?;
        for (mut to, x) in
            out.axis_chunks_iter_mut(Axis(1), WIDE).zip(x.axis_chunks_iter(Axis(1), WIDE))
        {
            to.assign(&group(x)?);
        }
        Ok(out)
    }

    fn group<const W: usize>(&self, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        /// The rows of a block that are turned at a time, and the fewest such bands for a task.
        const BAND: usize = 256;
        const BANDS: usize = 16;
        let (rows, cols) = self.a.shape();
        let mut block = Aligned::<f64>::zeros(cols * W)?;
        let turn = |(index, band): (usize, &mut [f64])| {
            let (span, mut along) = (index * BAND..cols.min((index + 1) * BAND), [0.0; W]);
            for (lane, vector) in x.slice(s![span.clone(), ..]).columns().into_iter().enumerate() {
                band.chunks_exact_mut(W).zip(vector).for_each(|(to, &value)| to[lane] = value);
                along[lane] = vector.dot(&ndarray::aview1(&self.right[span.clone()]));
            }
            along
        };
        let parts = block.par_chunks_mut(BAND * W).with_min_len(BANDS).enumerate().results(turn);
        let along = parts.into_iter().fold([0.0; W], |sum, part| add(sum, 1.0, part));
        // Each task has sums of its own, which must not outweigh its share of the entries.
        let most = if self.a.nnz() < WORTH_SHARING / 16 { 1 } else { self.a.nnz() / (4 * cols) };
        let (tasks, set) =
            (rayon::current_num_threads().min(most.max(1)), InstructionSet::current());
        let starts = self.a.indptr().to_proper().into_owned();
        let edge = |task: usize| match task == tasks {
            true => rows,
            false => starts.partition_point(|&start| start < self.a.nnz() / tasks * task).min(rows),
        };
        let task = |task: usize| -> Result<_> {
            let mut sums = Aligned::<f64>::zeros(cols * W)?;
            let (rows, x) = (edge(task)..edge(task + 1), block.as_chunks().0);
            let back =
                set.run(Fused::<T, W> { b: self, rows, x, along, sums: sums.as_chunks_mut().0 });
            Ok((sums, back))
        };
        let parts = (0..tasks).into_par_iter().try_results(task)?;
        let back = parts.iter().fold([0.0; W], |sum, (_, part)| add(sum, 1.0, *part));
        let totals = block.as_chunks_mut::<W>().0.par_chunks_mut(BAND).with_min_len(BANDS);
        totals.enumerate().each(|(index, band)| {
            let first = index * BAND;
            band.iter_mut()
                .zip(&self.right[first..])
                .for_each(|(to, right)| *to = add([0.0; W], -right, back));
            for (sums, _) in &parts {
                band.iter_mut()
                    .zip(&sums.as_chunks().0[first..])
                    .for_each(|(to, &sums)| *to = add(*to, 1.0, sums));
            }
        });
        let whole = block.into_matrix((cols, W));
        Ok(if x.ncols() == W { whole } else { whole.slice(s![.., ..x.ncols()]).to_owned() })
    }
}

/// `sum` + `factor`·`x`.
#[inline(always)]
fn add<const W: usize>(mut sum: [f64; W], factor: f64, x: [f64; W]) -> [f64; W] {
    for lane in 0..W {
        sum[lane] += factor * x[lane];
    }
    sum
}

/// For y = W(Ax − left·`along`) in some rows, adds Aᵀy to `sums` and returns leftᵀy.
struct Fused<'a, 'b, T, const W: usize> {
    b: &'a Corrected<'b, T>,
    rows: Range<usize>,
    x: &'a [[f64; W]],
    along: [f64; W],
    sums: &'a mut [[f64; W]],
}

impl<T: Real, const W: usize> Kernel<f64> for Fused<'_, '_, T, W> {
    type Output = [f64; W];

    #[inline(always)]
    fn run<V: Vector<f64>>(self) -> [f64; W] {
        let Self { b, rows, x, along, sums } = self;
        let mut back = [0.0; W];
        for row in rows {
            let (indices, values) = sparse_row(&b.a, row);
            let ((pairs, last), (factors, last_factor)) =
                (indices.as_chunks::<2>(), values.as_chunks::<2>());
            // Two sums, so that an addition need not wait for the one before.
            let (mut even, mut odd) = ([0.0; W], add([0.0; W], -b.left[row], along));
            for (pair, factors) in pairs.iter().zip(factors) {
                prefetch::<true, _>(sums.as_ptr().wrapping_add(pair[0] as usize));
                prefetch::<true, _>(sums.as_ptr().wrapping_add(pair[1] as usize));
                even = add(even, factors[0].as_f64(), x[pair[0] as usize]);
                odd = add(odd, factors[1].as_f64(), x[pair[1] as usize]);
            }
            for (&index, factor) in last.iter().zip(last_factor) {
                even = add(even, factor.as_f64(), x[index as usize]);
            }
            let image = add([0.0; W], b.weights[row], add(even, 1.0, odd));
            back = add(back, b.left[row], image);
            for (&index, value) in indices.iter().zip(values) {
                let sum = &mut sums[index as usize];
                *sum = add(*sum, value.as_f64(), image);
            }
        }
        back
    }
}
