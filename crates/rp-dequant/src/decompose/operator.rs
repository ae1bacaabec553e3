//! A stored matrix, shifted and scaled without a copy.

use std::ops::Range;

use rp_core::ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};
use rp_core::{Error, Result};

use crate::numbers::{largest, length};
use crate::storage::Products;

/// `factor` · (A − 1·meanᵀ) · diag(scales).
pub(crate) struct Operator<'a> {
    matrix: &'a dyn Products,
    factor: f64,
    mean: Option<ArrayView1<'a, f64>>,
    scales: Option<ArrayView1<'a, f64>>,
    /// The norm of the part that the mean takes away, which rounding still sees.
    offset: f64,
    /// The norm of the errors made in storing that part.
    offset_noise: f64,
}

impl<'a> Operator<'a> {
    pub(crate) fn plain(matrix: &'a dyn Products, factor: f64) -> Self {
        Self { matrix, factor, mean: None, scales: None, offset: 0.0, offset_noise: 0.0 }
    }

    pub(crate) fn scaled(
        matrix: &'a dyn Products,
        mean: Option<ArrayView1<'a, f64>>,
        scales: ArrayView1<'a, f64>,
    ) -> Self {
        let (rows, cols) = matrix.shape();
        let (down, across) = ((rows as f64).sqrt(), (cols as f64).sqrt());
        let shift = mean.map(|mean| &mean * &scales).unwrap_or_default();
        Self {
            mean,
            scales: Some(scales),
            offset: down * length(&shift),
            offset_noise: 0.5 * matrix.epsilon() * (down + across) * largest(&shift),
            ..Self::plain(matrix, 1.0)
        }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    pub(crate) fn nonzeros(&self) -> Option<usize> {
        self.matrix.nonzeros()
    }

    /// The rounding error of a product with a unit vector, given the norm.
    pub(crate) fn noise(&self, norm: f64) -> f64 {
        16.0 * f64::EPSILON * (norm + self.offset)
    }

    /// What rounding, here and in the stored values, can make of a zero.
    pub(crate) fn negligible(&self, values: ArrayView1<'_, f64>) -> f64 {
        let (rows, cols) = self.shape();
        let long_sums = 16.0 * f64::EPSILON * (rows.max(cols) as f64).sqrt() * values[0];
        let stored = self.matrix.epsilon() * length(values) + self.offset_noise;
        long_sums + self.noise(0.0) + stored
    }

    /// Multiplies each row of `x` by this operator or its transpose.
    pub(crate) fn apply(&self, transposed: bool, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let Some(scales) = self.scales else {
            return self.unshifted(&[transposed], x);
        };
        if transposed {
            let mut out = self.matrix.multiply(&[true], x)?;
            if let Some(mean) = self.mean {
                for (mut out, &sum) in out.rows_mut().into_iter().zip(&x.sum_axis(Axis(1))) {
                    out.scaled_add(-sum, &mean);
                }
            }
            return in_range(out * scales);
        }
        let x = &x * &scales;
        let mut out = self.matrix.multiply(&[false], x.view())?;
        if let Some(mean) = self.mean {
            out -= &x.dot(&mean).insert_axis(Axis(1));
        }
        in_range(out)
    }

    /// Multiplies by AᵀA, or by AAᵀ if `transposed`.
    pub(crate) fn gram(&self, transposed: bool, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        match self.scales {
            None => self.unshifted(&[transposed, !transposed], x),
            Some(_) => self.apply(!transposed, self.apply(transposed, x)?.view()),
        }
    }

    fn unshifted(&self, steps: &[bool], x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        if self.factor == 1.0 {
            return in_range(self.matrix.multiply(steps, x)?);
        }
        // One factor goes in first, so that a second product cannot overflow.
        let out = self.matrix.multiply(steps, (&x * self.factor).view())?;
        in_range(if steps.len() == 2 { out * self.factor } else { out })
    }

    /// A dense copy of some rows of this operator or its transpose.
    pub(crate) fn rows(&self, transposed: bool, range: Range<usize>) -> Result<Array2<f64>> {
        let (rows, cols) = self.shape();
        let (rows, cols) = if transposed { (0..rows, range) } else { (range, 0..cols) };
        let mut block = self.matrix.block(rows, cols.clone())?;
        if let Some(mean) = self.mean {
            block -= &mean.slice(s![cols.clone()]);
        }
        match self.scales {
            Some(scales) => block *= &scales.slice(s![cols]),
            None => block *= self.factor,
        }
        in_range(if transposed { block.reversed_axes() } else { block })
    }
}

/// Refuses values whose squares could not be summed, NaN among them.
fn in_range(block: Array2<f64>) -> Result<Array2<f64>> {
    if block.fold(true, |fine, value| fine & (value.abs() < 1e120)) {
        Ok(block)
    } else {
        Err(Error::Overflow { precision: "f64" })
    }
}
