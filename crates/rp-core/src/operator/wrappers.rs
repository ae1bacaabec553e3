//! An operator centred, scaled or transposed, without a copy.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};

use super::{AdjointOperator, Centre, Operator, Profile, Table};
use crate::{AsMatrix, Double, Error, Result, Scalar};

/// The writing forms of both products, for an operator that has the allocating ones.
macro_rules! by_allocating {
    (apply_into, $scalar:ty) => {
        fn apply_into(
            &self,
            x: ArrayView2<'_, $scalar>,
            mut out: ArrayViewMut2<'_, $scalar>,
        ) -> Result<()> {
            $crate::linalg::check_product(self.size(), x.dim(), out.dim())?;
            out.assign(&self.apply(x)?);
            Ok(())
        }
    };
    (apply_adjoint_into, $scalar:ty) => {
        fn apply_adjoint_into(
            &self,
            x: ArrayView2<'_, $scalar>,
            out: ArrayViewMut2<'_, $scalar>,
        ) -> Result<()> {
            $crate::operator::Adjoint(self).apply_into(x, out)
        }
    };
}
pub(crate) use by_allocating;

/// Aᴴ.
pub struct Adjoint<'a, T>(pub &'a dyn AdjointOperator<T>);

impl<T: Scalar> Operator<T> for Adjoint<'_, T> {
    by_allocating!(apply_into, T);

    fn size(&self) -> (usize, usize) {
        let (rows, cols) = self.0.size();
        (cols, rows)
    }

    fn apply(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.0.apply_adjoint(x)
    }

    fn diagnose(&self) -> Error {
        self.0.diagnose()
    }
}

impl<T: Scalar> AdjointOperator<T> for Adjoint<'_, T> {
    by_allocating!(apply_adjoint_into, T);

    fn apply_adjoint(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.0.apply(x)
    }

    fn entries_in(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<T>> {
        Ok(self.0.entries_in(cols, rows)?.reversed_axes().mapv_into(T::conjugate))
    }
}

/// A − 1·meanᵀ: each column minus its mean. A sparse A stays sparse.
pub struct Centred<'a> {
    /// A.
    pub inner: &'a dyn AdjointOperator<f64>,
    /// The means of its columns.
    pub centre: Centre<'a>,
}

impl Operator<f64> for Centred<'_> {
    by_allocating!(apply_into, f64);

    fn size(&self) -> (usize, usize) {
        self.inner.size()
    }

    fn apply(&self, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        Ok(self.inner.apply(x)?
            - f64::multiply_in_double(self.centre.mean.insert_axis(Axis(0)).as_matrix(), false, x)?)
    }
}

impl AdjointOperator<f64> for Centred<'_> {
    by_allocating!(apply_adjoint_into, f64);

    fn apply_adjoint(&self, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut out = self.inner.apply_adjoint(x)?;
        let (mean, sums) = (self.centre.mean.insert_axis(Axis(1)), x.sum_axis(Axis(0)));
        ndarray::Zip::from(&mut out)
            .and_broadcast(&mean)
            .and_broadcast(&sums)
            .for_each(|out, mean, sum| *out -= sum * mean);
        Ok(out)
    }

    fn entries_in(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<f64>> {
        Ok(self.inner.entries_in(rows, cols.clone())? - self.centre.mean.slice(s![cols]))
    }

    fn table(&self) -> Option<Table<'_>> {
        let is_plain = |table: &Table<'_>| {
            table.centre.is_none() && table.scales.iter().all(|&scale| scale == 1.0)
        };
        let Table { entries, scales, .. } = self.inner.table().filter(is_plain)?;
        let centre = Centre { mean: self.centre.mean.view(), shifts: self.centre.shifts.view() };
        Some(Table { entries, centre: Some(centre), scales })
    }

    fn profile(&self) -> Profile {
        let offsets = self.centre.mean.abs() * (self.size().0 as f64).sqrt();
        Profile { offsets: Some(offsets), ..self.inner.profile() }
    }
}

/// A·diag(scales).
pub struct Scaled<'a, T> {
    /// A.
    pub inner: &'a dyn AdjointOperator<T>,
    /// One factor for each column.
    pub scales: ArrayView1<'a, f64>,
}

impl<T: Double> Scaled<'_, T> {
    fn scale_rows(&self, mut block: Array2<T>) -> Array2<T> {
        block.zip_mut_with(&self.scales.insert_axis(Axis(1)), |x, &scale| *x = x.scaled(scale));
        block
    }
}

impl<T: Double> Operator<T> for Scaled<'_, T> {
    by_allocating!(apply_into, T);

    fn size(&self) -> (usize, usize) {
        self.inner.size()
    }

    fn apply(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.inner.apply(self.scale_rows(x.to_owned()).view())
    }
}

impl<T: Double> AdjointOperator<T> for Scaled<'_, T> {
    by_allocating!(apply_adjoint_into, T);

    fn apply_adjoint(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        Ok(self.scale_rows(self.inner.apply_adjoint(x)?))
    }

    fn entries_in(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<T>> {
        let mut block = self.inner.entries_in(rows, cols.clone())?;
        block.zip_mut_with(&self.scales.slice(s![cols]), |x, &scale| *x = x.scaled(scale));
        Ok(block)
    }

    fn table(&self) -> Option<Table<'_>> {
        self.inner.table().map(|table| Table { scales: &table.scales * &self.scales, ..table })
    }

    fn profile(&self) -> Profile {
        let inner = self.inner.profile();
        Profile { offsets: inner.offsets.map(|offsets| offsets * self.scales), ..inner }
    }
}
