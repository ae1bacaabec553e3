//! The means and scales of a table's columns, for PCA and regression.

use ndarray::{Array1, ArrayView2, Axis, Zip};
use rayon::prelude::*;

use crate::kernel::product::has_contiguous_rows;
use crate::numbers::{check_finite, epsilon, largest, unit_near};
use crate::operator::{Centred, Scaled, Stored};
use crate::{AdjointOperator, MatrixView, Operator, Real, Result, memory};

/// A column is constant if no entry is further from the first than this many roundings in
/// double precision, as a short computation leaves, or two in that of the table.
pub(crate) const CONSTANT_WITHIN: f64 = 16.0;

/// Column j stands for (xⱼ − `mean[j]`) · `scales[j]`, which is at most about 1
/// in size, or has deviation 1. A column that is constant up to rounding has the scale 0.
#[derive(Clone, Debug)]
pub struct ColumnScaling {
    /// Zeros, if the table is not centred.
    pub mean: Array1<f64>,
    /// Unless the table is standardized, all that are not 0 are one power of two.
    pub scales: Array1<f64>,
}

impl ColumnScaling {
    /// Takes one pass over `table`, and a second to standardize.
    pub fn new<T: Real>(table: &Stored<'_, T>, center: bool, standardize: bool) -> Result<Self> {
        let (rows, cols) = table.size();
        memory::ensure_centrable(cols)?;
        // Measuring from the first row keeps the digits that a large mean would take.
        let origin =
            if center { table.entries_in(0..1, 0..cols) } else { memory::zeros((1, cols)) };
        let (origin, ones) = (origin?.remove_axis(Axis(0)), Array1::ones(cols));
        let [sums, sizes] = column_sums(table.view(), &origin, &ones, |x| [x, x.abs()]);
        if check_finite(&sizes).is_err() {
            return Err(table.diagnose());
        }
        let mut typical = sizes / rows as f64;
        // Scaling would blow up the last digits of a constant, such as 0.1 + 0.2 beside 0.3.
        let limits = origin.abs() * (CONSTANT_WITHIN * f64::EPSILON).max(2.0 * epsilon::<T>());
        if Zip::from(&typical).and(&limits).any(|&size, &limit| 0.0 < size && size <= limit) {
            let per_limit = limits.mapv(|limit| limit.max(f64::MIN_POSITIVE).recip());
            let [beyond] =
                column_sums(table.view(), &origin, &per_limit, |x| [f64::from(x.abs() > 1.0)]);
            typical.zip_mut_with(&beyond, |size, &count| *size *= f64::from(count > 0.0));
        }
        let mean = if center { origin + sums / rows as f64 } else { origin };
        let common = unit_near(largest(&typical));
        let scales = typical.mapv(|size| match size {
            0.0 => 0.0,
            _ => if standardize { unit_near(size) } else { common }.recip(),
        });
        let mut scaling = Self { mean, scales };
        if standardize {
            let (squares, freedom) = (scaling.squares(table), rows - usize::from(center));
            scaling.scales.zip_mut_with(&squares, |scale, &sum| {
                *scale =
                    if sum > 0.0 { *scale / (sum / freedom.max(1) as f64).sqrt() } else { 0.0 };
            });
        }
        Ok(scaling)
    }

    /// The sum of squares of each centred and scaled column of `table`.
    pub fn squares<T: Real>(&self, table: &Stored<'_, T>) -> Array1<f64> {
        let [squares] = column_sums(table.view(), &self.mean, &self.scales, |x| [x * x]);
        squares
    }

    /// Lends `table`, centred and scaled, to `body`.
    pub fn apply_to<R>(
        &self,
        table: &dyn AdjointOperator<f64>,
        body: impl FnOnce(&dyn AdjointOperator<f64>) -> R,
    ) -> R {
        let centred = Centred { inner: table, mean: self.mean.view() };
        body(&Scaled { inner: &centred, scales: self.scales.view() })
    }

    /// What `value` in column `col` stands for.
    #[inline(always)]
    pub fn adjust(&self, col: usize, value: f64) -> f64 {
        (value - self.mean[col]) * self.scales[col]
    }
}

/// For each column, the sums of `terms` of (x − origin) · scale.
fn column_sums<T: Real, const N: usize>(
    table: MatrixView<'_, T>,
    origin: &Array1<f64>,
    scales: &Array1<f64>,
    terms: impl Fn(f64) -> [f64; N] + Sync,
) -> [Array1<f64>; N] {
    let (rows, cols) = table.shape();
    let add = |sums: &mut [f64; N], x: f64, times: f64| {
        sums.iter_mut().zip(terms(x)).for_each(|(sum, term)| *sum += times * term);
    };
    let mut totals = vec![[0.0; N]; cols];
    match table {
        MatrixView::Dense(a) if has_contiguous_rows(&a) => {
            let stripe = |stripe: ArrayView2<'_, T>| {
                let mut sums = Array1::from_elem(cols, [0.0; N]);
                for row in stripe.rows() {
                    let columns = Zip::from(&mut sums).and(row).and(origin).and(scales);
                    columns.for_each(|sums, x, origin, scale| {
                        add(sums, (x.as_f64() - origin) * scale, 1.0)
                    });
                }
                sums
            };
            let stripes = a.axis_chunks_iter(Axis(0), rows.div_ceil(64).max(256)).into_par_iter();
            for sums in stripes.map(stripe).collect::<Vec<_>>() {
                let pairs = totals.as_flattened_mut().iter_mut().zip(sums.iter().flatten());
                pairs.for_each(|(total, sum)| *total += sum);
            }
        }
        MatrixView::Dense(a) => totals.par_iter_mut().enumerate().for_each(|(col, sums)| {
            a.column(col).for_each(|x| add(sums, (x.as_f64() - origin[col]) * scales[col], 1.0));
        }),
        MatrixView::Sparse(a) => {
            let mut zeros = vec![rows; cols];
            for (&col, x) in a.indices().iter().zip(a.data()) {
                let col = col as usize;
                zeros[col] -= 1;
                add(&mut totals[col], (x.as_f64() - origin[col]) * scales[col], 1.0);
            }
            for (col, &zeros) in zeros.iter().enumerate().filter(|(_, zeros)| **zeros > 0) {
                add(&mut totals[col], -origin[col] * scales[col], zeros as f64);
            }
        }
    }
    std::array::from_fn(|term| totals.iter().map(|sums| sums[term]).collect())
}
