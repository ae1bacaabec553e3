//! Sums down the columns of a matrix, and centring, at the speed of memory.

use ndarray::{Array1, ArrayView2, Axis};

use super::product::has_contiguous_rows;
use super::simd::{InstructionSet, Kernel, Vector};
use crate::threads::prelude::*;
use crate::{MatrixView, Real};

/// The sums that are kept side by side, so that the loops vectorise.
const LANES: usize = 8;

/// The rows that are added to the sums at a time.
const ROWS: usize = 8;

/// For each column, the sums of `terms` of (x − origin) · scale. A dense matrix must have
/// contiguous rows or columns.
pub(crate) fn column_sums<T: Real, const N: usize>(
    table: MatrixView<'_, T>,
    origin: &Array1<f64>,
    scales: &Array1<f64>,
    terms: impl Fn(f64) -> [f64; N] + Sync,
) -> [Array1<f64>; N] {
    let ((rows, cols), set) = (table.shape(), InstructionSet::current());
    let (origin, scales, terms) = (&origin.to_vec()[..], &scales.to_vec()[..], &terms);
    let mut totals = vec![[0.0; N]; cols];
    let add = |sums: &mut [f64; N], more: [f64; N], times: f64| {
        sums.iter_mut().zip(more).for_each(|(sum, term)| *sum += times * term);
    };
    match table {
        MatrixView::Dense(a) if has_contiguous_rows(&a) => {
            let stripes = a.axis_chunks_iter(Axis(0), rows.div_ceil(64).max(256)).into_par_iter();
            for sums in stripes.results(|a| set.run(Down { a, origin, scales, terms })) {
                for (col, total) in totals.iter_mut().enumerate() {
                    add(total, sums[col / LANES].map(|sums| sums[col % LANES]), 1.0);
                }
            }
        }
        MatrixView::Dense(a) => totals.par_iter_mut().enumerate().each(|(col, total)| {
            // A contiguous column is summed as short rows of its entries.
            let entries = a.column(col).to_slice().expect("the columns are contiguous");
            let (origin, scales) = (&[origin[col]; LANES], &[scales[col]; LANES]);
            let (whole, rest) = entries.as_chunks::<LANES>();
            let [sums] = set.run(Down { a: ndarray::aview2(whole), origin, scales, terms })[..]
            else {
                return;
            };
            *total = sums.map(|sums| sums.iter().sum());
            rest.iter().for_each(|x| add(total, terms((x.as_f64() - origin[0]) * scales[0]), 1.0));
        }),
        MatrixView::Sparse(a) => {
            let mut zeros = vec![rows; cols];
            for (&col, x) in a.indices().iter().zip(a.data()) {
                let col = col as usize;
                zeros[col] -= 1;
                add(&mut totals[col], terms((x.as_f64() - origin[col]) * scales[col]), 1.0);
            }
            for (col, &zeros) in zeros.iter().enumerate().filter(|(_, zeros)| **zeros > 0) {
                add(&mut totals[col], terms(-origin[col] * scales[col]), zeros as f64);
            }
        }
    }
    std::array::from_fn(|term| totals.iter().map(|sums| sums[term]).collect())
}

struct Down<'a, 'b, T, F> {
    a: ArrayView2<'a, T>,
    origin: &'b [f64],
    scales: &'b [f64],
    terms: &'b F,
}

impl<T: Real, const N: usize, F: Fn(f64) -> [f64; N]> Kernel<f64> for Down<'_, '_, T, F> {
    /// For each group of columns, each term's sums.
    type Output = Vec<[[f64; LANES]; N]>;

    #[inline(always)]
    fn run<V: Vector<f64>>(self) -> Self::Output {
        let Self { a, origin, scales, terms } = self;
        let (mut sums, whole) =
            (vec![[[0.0; LANES]; N]; a.ncols().div_ceil(LANES)], a.ncols() / LANES);
        let (origins, factors) = (origin.as_chunks::<LANES>().0, scales.as_chunks::<LANES>().0);
        for band in a.axis_chunks_iter(Axis(0), ROWS) {
            let mut rows: [&[T]; ROWS] = [&[]; ROWS];
            for (to, row) in rows.iter_mut().zip(band.rows()) {
                *to = row.to_slice().expect("the rows are contiguous");
            }
            let rows = &rows[..band.nrows()];
            for group in 0..whole {
                let (mut own, origin, scales) = (sums[group], origins[group], factors[group]);
                for row in rows {
                    let entries = &row.as_chunks::<LANES>().0[group];
                    super::simd::prefetch::<false, T>(
                        entries.as_ptr().wrapping_offset(ROWS as isize * a.strides()[0]),
                    );
                    for lane in 0..LANES {
                        let more = terms((entries[lane].as_f64() - origin[lane]) * scales[lane]);
                        for term in 0..N {
                            own[term][lane] += more[term];
                        }
                    }
                }
                sums[group] = own;
            }
            for col in whole * LANES..a.ncols() {
                let mut own = [0.0; N];
                for row in rows {
                    let more = terms((row[col].as_f64() - origin[col]) * scales[col]);
                    for term in 0..N {
                        own[term] += more[term];
                    }
                }
                for term in 0..N {
                    sums[whole][term][col % LANES] += own[term];
                }
            }
        }
        sums
    }
}

/// Takes `mean` from each of the `rows`, which lie one after another.
pub(crate) struct Subtract<'a, T> {
    pub rows: &'a mut [T],
    pub mean: &'a [T],
}

impl<T: Real> Kernel<T> for Subtract<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        for row in self.rows.chunks_exact_mut(self.mean.len()) {
            for (entry, &mean) in row.iter_mut().zip(self.mean) {
                *entry -= mean;
            }
        }
    }
}
