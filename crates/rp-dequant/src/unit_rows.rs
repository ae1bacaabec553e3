//! Products with sampled rows, which are read through their matrix's access.

use rp_core::kernel::product::{DenseRows, dots};
use rp_core::memory;
use rp_core::ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::threads::prelude::*;

use crate::Result;
use crate::access::{MatrixAccess, SPAN};
use crate::draws::Draws;
use crate::numbers::{check_finite, check_index, in_memory, largest, unit_near};

/// Some rows of a matrix, none of them zero, each divided by its length.
#[derive(Clone, Copy)]
pub(crate) struct UnitRows<'a> {
    pub matrix: &'a dyn MatrixAccess,
    pub rows: &'a [u64],
    pub norms: ArrayView1<'a, f64>,
}

impl UnitRows<'_> {
    /// Reads the row at `place` at the increasing `cols`.
    pub(crate) fn read(&self, place: usize, cols: &[u64], out: &mut [f64]) {
        self.matrix.entries(self.rows[place], cols, out);
        let factor = self.norms[place].recip();
        out.iter_mut().for_each(|entry| *entry *= factor);
    }

    /// `count` sums over the rows at the increasing `cols`. `add` gets a span of
    /// the sums, the place of a row, and that span of its entries.
    pub(crate) fn sum_at(
        &self,
        cols: &[u64],
        count: usize,
        add: impl Fn(&mut ArrayViewMut2<'_, f64>, usize, ArrayView1<'_, f64>) + Sync,
    ) -> Result<Array2<f64>> {
        const TASK: usize = 256;
        let mut out = memory::zeros((count, cols.len()))?;
        let spans = out.axis_chunks_iter_mut(Axis(1), TASK).into_par_iter();
        spans.zip(cols.par_chunks(TASK)).each(|(mut sums, cols)| {
            let mut entries = vec![0.0; cols.len()];
            for place in 0..self.rows.len() {
                self.read(place, cols, &mut entries);
                add(&mut sums, place, ArrayView1::from(&entries));
            }
        });
        check_finite(&out)?;
        Ok(out)
    }

    /// For each row of `weights`, that sum of these rows, at any `cols`.
    pub(crate) fn combine_at(
        &self,
        weights: ArrayView2<'_, f64>,
        cols: &[u64],
    ) -> Result<Array2<f64>> {
        cols.iter().try_for_each(|&col| check_index("the index", col, self.matrix.size().1))?;
        let cols = Draws::new(cols.iter().copied());
        let sums = self.sum_at(&cols.distinct, weights.nrows(), |sums, place, entries| {
            for (mut sum, &weight) in sums.rows_mut().into_iter().zip(weights.column(place)) {
                sum.scaled_add(weight, &entries);
            }
        })?;
        Ok(sums.select(Axis(1), &cols.places))
    }

    /// For each row of `weights`, the whole of that sum of these rows.
    pub(crate) fn combine(&self, weights: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let unit = unit_near(largest(weights));
        let weights = &weights / unit / self.norms;
        let sums = self.matrix.combine_rows(self.rows, weights.view())? * unit;
        check_finite(&sums)?;
        Ok(sums)
    }

    /// Entry (v, i) is the inner product of vector v with row i.
    pub(crate) fn dot(&self, vectors: Array2<f64>) -> Result<Array2<f64>> {
        let unit = unit_near(largest(&vectors));
        Ok(self.matrix.dot_rows(self.rows, (vectors / unit).view())? / self.norms * unit)
    }

    /// [`Self::dot`] for vectors that are given at the increasing `cols`, and 0 elsewhere.
    pub(crate) fn dot_at(&self, vectors: ArrayView2<'_, f64>, cols: &[u64]) -> Result<Array2<f64>> {
        let (count, width) = (vectors.nrows(), in_memory(self.matrix.size().1));
        // Whole rows are faster to read than half of their entries one by one.
        if cols.len() >= width / 2 {
            let mut whole = memory::zeros((count, width))?;
            for (&col, values) in cols.iter().zip(vectors.columns()) {
                check_index("a sampled column", col, width as u64)?;
                whole.column_mut(col as usize).assign(&values);
            }
            return self.dot(whole);
        }
        const STRIPE: usize = 24;
        let mut products = memory::zeros((count, self.rows.len()))?;
        let stripes = products.axis_chunks_iter_mut(Axis(1), STRIPE).into_par_iter().enumerate();
        stripes.try_each(|(index, mut products)| -> Result<()> {
            let mut buffer = Array2::zeros((products.ncols(), SPAN));
            for (cols, vectors) in cols.chunks(SPAN).zip(vectors.axis_chunks_iter(Axis(1), SPAN)) {
                let mut tile = buffer.slice_mut(s![.., ..cols.len()]);
                for (place, row) in (index * STRIPE..).zip(tile.rows_mut()) {
                    self.read(place, cols, row.into_slice().expect("the rows are contiguous"));
                }
                products += &dots(DenseRows::all(tile.view()), vectors)?;
            }
            Ok(())
        })?;
        Ok(products)
    }
}
