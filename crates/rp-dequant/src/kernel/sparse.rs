//! Products of a CSR matrix with vectors, four at a time.
//!
//! Interleaved, four vectors cost one load and one multiplication per stored
//! value, which is hardly more than one vector costs.

use rayon::prelude::*;
use rp_core::kernel::simd::{InstructionSet, Kernel, Vector};
use rp_core::kernel::{Aligned, sparse_row};
use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};
use rp_core::{CsrView, Real, Result, memory};

/// The vectors that are multiplied together.
pub(crate) const PANEL: usize = 4;

/// Fewer stored values than this take less time than waking the pool.
const WORTH_SHARING: usize = 1 << 18;

type Lanes = [f64; PANEL];

/// Multiplies each vector by A (`false`) or Aᵀ (`true`), for each of `steps` in turn.
pub(crate) fn multiply<T: Real>(
    a: CsrView<'_, T>,
    steps: &[bool],
    vectors: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    rp_core::precompiled!(
        T: Real,
        in_panels,
        fn(CsrView<'_, T>, &[bool], ArrayView2<'_, f64>) -> Result<Array2<f64>>
    )(a, steps, vectors)
}

fn in_panels<T: Real>(
    a: CsrView<'_, T>,
    steps: &[bool],
    vectors: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let length = |transposed: bool| if transposed { a.cols() } else { a.rows() };
    let last = steps.last().map_or(vectors.ncols(), |&transposed| length(transposed));
    let mut out = memory::zeros((vectors.nrows(), last))?;
    let set = InstructionSet::current();
    let panel = |(from, to): (ArrayView2<'_, f64>, ArrayViewMut2<'_, f64>)| {
        let mut x = interleave(from)?;
        for &transposed in steps {
            let mut sums = Aligned::zeros(length(transposed) * PANEL)?;
            product(set, &a, transposed, x.as_chunks().0, sums.as_chunks_mut().0);
            x = sums;
        }
        separate(x.as_chunks().0, to);
        Ok(())
    };
    vectors
        .axis_chunks_iter(Axis(0), PANEL)
        .zip(out.axis_chunks_iter_mut(Axis(0), PANEL))
        .try_for_each::<_, Result<()>>(panel)?;
    Ok(out)
}

fn interleave(vectors: ArrayView2<'_, f64>) -> Result<Aligned<f64>> {
    let mut panel = Aligned::zeros(vectors.ncols() * PANEL)?;
    for (v, vector) in vectors.rows().into_iter().enumerate() {
        for (lanes, &value) in panel.as_chunks_mut::<PANEL>().0.iter_mut().zip(vector) {
            lanes[v] = value;
        }
    }
    Ok(panel)
}

fn separate(panel: &[Lanes], mut vectors: ArrayViewMut2<'_, f64>) {
    for (v, mut vector) in vectors.rows_mut().into_iter().enumerate() {
        let vector = vector.as_slice_mut().expect("a new matrix is contiguous");
        for (value, lanes) in vector.iter_mut().zip(panel) {
            *value = lanes[v];
        }
    }
}

fn product<T: Real>(
    set: InstructionSet,
    a: &CsrView<'_, T>,
    transposed: bool,
    x: &[Lanes],
    sums: &mut [Lanes],
) {
    let task = |first, sums| set.run(Product { a: a.view(), transposed, x, first, sums });
    if a.nnz() < WORTH_SHARING {
        return task(0, sums);
    }
    // Each task of a transposed product visits every row, so there are few.
    let tasks = rayon::current_num_threads() * if transposed { 1 } else { 8 };
    let share = sums.len().div_ceil(tasks);
    sums.par_chunks_mut(share).enumerate().for_each(|(index, sums)| task(index * share, sums));
}

/// The entries of the result from `first` on.
struct Product<'a, T> {
    a: CsrView<'a, T>,
    transposed: bool,
    x: &'a [Lanes],
    first: usize,
    sums: &'a mut [Lanes],
}

impl<T: Real> Kernel<f64> for Product<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Self { a, transposed, x, first, sums } = self;
        if !transposed {
            for (row, sum) in sums.iter_mut().enumerate() {
                let (indices, values) = sparse_row(&a, first + row);
                *sum = gather(indices, values, x);
            }
            return;
        }
        let (end, whole) = (first + sums.len(), sums.len() == a.cols());
        for (row, &x) in x.iter().enumerate() {
            let (mut indices, mut values) = sparse_row(&a, row);
            if !whole {
                let from = indices.partition_point(|&col| (col as usize) < first);
                let to = indices.partition_point(|&col| (col as usize) < end);
                (indices, values) = (&indices[from..to], &values[from..to]);
            }
            for (&col, &value) in indices.iter().zip(values) {
                let sum = &mut sums[col as usize - first];
                *sum = add_multiple(*sum, value, x);
            }
        }
    }
}

#[inline(always)]
fn gather<T: Real>(indices: &[u32], values: &[T], x: &[Lanes]) -> Lanes {
    // Two sums, so that an addition need not wait for the one before.
    let (mut even, mut odd) = ([0.0; PANEL], [0.0; PANEL]);
    let ((pairs, last), (factors, last_factor)) =
        (indices.as_chunks::<2>(), values.as_chunks::<2>());
    for (pair, factors) in pairs.iter().zip(factors) {
        even = add_multiple(even, factors[0], x[pair[0] as usize]);
        odd = add_multiple(odd, factors[1], x[pair[1] as usize]);
    }
    for (&col, &factor) in last.iter().zip(last_factor) {
        even = add_multiple(even, factor, x[col as usize]);
    }
    add_multiple(even, 1.0, odd)
}

#[inline(always)]
fn add_multiple<T: Real>(mut sum: Lanes, factor: T, x: Lanes) -> Lanes {
    for v in 0..PANEL {
        sum[v] += factor.as_f64() * x[v];
    }
    sum
}
