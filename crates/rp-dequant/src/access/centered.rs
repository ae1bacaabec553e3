//! Access to a table whose columns are centred and scaled without a copy.

use rayon::prelude::*;
use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, Zip};
use rp_core::{MatrixView, Real, Result, Stream, memory};

use super::MatrixAccess;
use super::cumulative::{Cumulative, below, scan};
use crate::decompose::Operator;
use crate::kernel::has_contiguous_rows;
use crate::numbers::{check_finite, in_memory, largest, unit_near};
use crate::storage::{Products, Storage};

/// Column j stands for (xⱼ − `mean[j]`) · `scales[j]`, which is at most about 1
/// in size, or has deviation 1. A column that never varies has the scale 0.
#[derive(Clone, Debug)]
pub(crate) struct Columns {
    pub mean: Array1<f64>,
    pub scales: Array1<f64>,
}

impl Columns {
    /// Takes one pass over `table`, and a second to standardize.
    pub(crate) fn new<T: Real>(
        table: &Storage<'_, T>,
        center: bool,
        standardize: bool,
    ) -> Result<Self> {
        let (rows, cols) = table.shape();
        // Measuring from the first row keeps the digits that a large mean would take.
        let origin = match center {
            true => table.block(0..1, 0..cols)?.remove_axis(Axis(0)),
            false => memory::zeros((1, cols))?.remove_axis(Axis(0)),
        };
        let ones = Array1::ones(cols);
        let [sums, sizes] = column_sums(table.view(), &origin, &ones, |x| [x, x.abs()]);
        if check_finite(&sizes).is_err() {
            table.view().validate()?;
            check_finite(&sizes)?;
        }
        let mean = if center { origin + sums / rows as f64 } else { origin };
        let typical = sizes / rows as f64;
        let common = unit_near(largest(&typical));
        let mut scales = typical.mapv(|size| match size {
            0.0 => 0.0,
            _ => if standardize { unit_near(size) } else { common }.recip(),
        });
        if standardize {
            let [squares] = column_sums(table.view(), &mean, &scales, |x| [x * x]);
            let freedom = (rows - usize::from(center)).max(1) as f64;
            Zip::from(&mut scales).and(&squares).for_each(|scale, &sum| {
                *scale = if sum > 0.0 { *scale / (sum / freedom).sqrt() } else { 0.0 };
            });
        }
        Ok(Self { mean, scales })
    }

    pub(crate) fn operator<'a>(&'a self, table: &'a dyn Products) -> Operator<'a> {
        Operator::scaled(table, Some(self.mean.view()), self.scales.view())
    }

    #[inline(always)]
    fn adjust(&self, col: usize, value: f64) -> f64 {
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

/// Access to the centred and scaled table. A row is drawn in O(log m) time, and
/// an entry of a row in O(d), as the regression costs that per row anyway.
pub(crate) struct Centered<'a, 'm, T> {
    pub table: &'a Storage<'m, T>,
    pub columns: &'a Columns,
    pub rows: &'a RowWeights,
}

/// The squared length of each centred and scaled row.
#[derive(Clone, Debug)]
pub(crate) struct RowWeights(Cumulative);

impl RowWeights {
    /// Takes one pass over `table`.
    pub(crate) fn new<T: Real>(table: &Storage<'_, T>, columns: &Columns) -> Self {
        let of_zeros: f64 =
            (0..columns.mean.len()).map(|col| columns.adjust(col, 0.0).powi(2)).sum();
        let row_total = |row: usize| match table.view() {
            MatrixView::Dense(a) => dense_total(a.row(row), columns),
            MatrixView::Sparse(a) => {
                let (indices, values) = sparse_row(&a, row);
                let (mut stored, mut replaced) = (0.0, 0.0);
                for (&col, x) in indices.iter().zip(values) {
                    stored += columns.adjust(col as usize, x.as_f64()).powi(2);
                    replaced += columns.adjust(col as usize, 0.0).powi(2);
                }
                match of_zeros - replaced {
                    rest if rest >= 1e-6 * of_zeros => stored + rest,
                    // The difference has lost its digits.
                    _ => adjusted_row(table, columns, row).iter().map(|x| x * x).sum(),
                }
            }
        };
        let totals: Vec<f64> = (0..table.shape().0).into_par_iter().map(row_total).collect();
        Self(Cumulative::new(totals))
    }
}

fn dense_total<T: Real>(row: ArrayView1<'_, T>, columns: &Columns) -> f64 {
    let entries = Zip::from(row).and(&columns.mean).and(&columns.scales);
    entries.fold(0.0, |sum, x, mean, scale| sum + ((x.as_f64() - mean) * scale).powi(2))
}

fn adjusted_row<T: Real>(table: &Storage<'_, T>, columns: &Columns, row: usize) -> Array1<f64> {
    let mut entries = Array1::zeros(columns.mean.len());
    match table.view() {
        _ if row >= table.shape().0 => return entries,
        MatrixView::Dense(a) => entries.zip_mut_with(&a.row(row), |to, from| *to = from.as_f64()),
        MatrixView::Sparse(a) => {
            let (indices, values) = sparse_row(&a, row);
            indices.iter().zip(values).for_each(|(&col, x)| entries[col as usize] = x.as_f64());
        }
    }
    (entries - &columns.mean) * &columns.scales
}

impl<T: Real> MatrixAccess for Centered<'_, '_, T> {
    fn size(&self) -> (u64, u64) {
        let (rows, cols) = self.table.shape();
        (rows as u64, cols as u64)
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        let mut entry = [0.0];
        self.entries(row, &[col], &mut entry);
        entry[0]
    }

    fn norm(&self) -> f64 {
        self.rows.0.total().sqrt()
    }

    fn row_norm(&self, row: u64) -> f64 {
        self.rows.0.weight(in_memory(row)).sqrt()
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        self.rows.0.sample(stream).map(|row| row as u64)
    }

    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        let entries = adjusted_row(self.table, self.columns, in_memory(row));
        let target = below(entries.dot(&entries), stream)?;
        scan(entries.iter().map(|x| x * x), target).map(|col| col as u64)
    }

    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        self.table.entries(row, cols, out);
        let size = self.size();
        for (entry, &col) in
            out.iter_mut().zip(cols).filter(|&(_, &col)| row < size.0 && col < size.1)
        {
            *entry = self.columns.adjust(col as usize, *entry);
        }
    }

    fn dot_rows(&self, rows: &[u64], vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let vectors = &vectors * &self.columns.scales;
        let of_mean = vectors.dot(&self.columns.mean).insert_axis(Axis(1));
        Ok(self.table.dot_rows(rows, vectors.view())? - of_mean)
    }

    fn combine_rows(&self, rows: &[u64], weights: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut out = self.table.combine_rows(rows, weights)?;
        for (mut out, &total) in out.rows_mut().into_iter().zip(&weights.sum_axis(Axis(1))) {
            out.scaled_add(-total, &self.columns.mean);
        }
        Ok(out * &self.columns.scales)
    }
}
