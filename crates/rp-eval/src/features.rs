//! Preparing features: standardising, unit length, and a wavelet transform.

use rp_core::ndarray::{Array1, Array2, ArrayView2, ArrayViewMut1, Axis, s};
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Error, Matrix, MatrixView, Real, Result};

/// Gives each column the mean 0 and variance 1 that it had in the fitted points.
///
/// The variance divides by n, as scikit-learn's does. A constant column is only
/// shifted.
#[derive(Clone, Debug)]
pub struct Standardizer {
    mean: Array1<f64>,
    deviation: Array1<f64>,
}

impl Standardizer {
    /// Measures the columns of `points`.
    pub fn fit<T: Real>(points: ArrayView2<'_, T>) -> Result<Self> {
        points.as_matrix().validate()?;
        // Welford's update, which leaves a constant column at exactly zero.
        let (mut mean, mut squares) =
            (Array1::zeros(points.ncols()), Array1::zeros(points.ncols()));
        for (seen, row) in points.rows().into_iter().enumerate() {
            let weight = 1.0 / (seen + 1) as f64;
            for ((mean, squares), value) in mean.iter_mut().zip(&mut squares).zip(row) {
                let step: f64 = value.as_f64() - *mean;
                *mean += step * weight;
                *squares += step * (value.as_f64() - *mean);
            }
        }
        if squares.iter().any(|squares: &f64| !squares.is_finite()) {
            return Err(Error::Overflow { precision: f64::NAME });
        }
        let deviation =
            squares.mapv(|sum| if sum > 0.0 { (sum / points.nrows() as f64).sqrt() } else { 1.0 });
        Ok(Self { mean, deviation })
    }

    /// The standardised copy of `points`.
    pub fn apply<T: Real>(&self, points: ArrayView2<'_, T>) -> Result<Array2<T>> {
        Error::check_size("the number of input columns", self.mean.len(), points.ncols())?;
        let mut out = checked_copy(points)?;
        for mut row in out.rows_mut() {
            for ((value, mean), deviation) in row.iter_mut().zip(&self.mean).zip(&self.deviation) {
                *value = T::of((value.as_f64() - mean) / deviation);
            }
        }
        finite(out)
    }
}

/// Each row divided by its length. A row of zeros stays zero.
pub fn unit_rows<T: Real>(points: &dyn AsMatrix<T>) -> Result<Matrix<T>> {
    let normalize = |values: &mut [T]| {
        let largest = values.iter().fold(0.0, |largest: f64, x| largest.max(x.as_f64().abs()));
        if largest > 0.0 {
            let length = values.iter().map(|x| (x.as_f64() / largest).powi(2)).sum::<f64>().sqrt();
            values.iter_mut().for_each(|x| *x = T::of(x.as_f64() / largest / length));
        }
    };
    match points.as_matrix() {
        MatrixView::Dense(dense) => {
            let mut out = checked_copy(dense)?;
            let values = out.as_slice_mut().expect("a copy is row-major");
            values.par_chunks_mut(dense.ncols()).each(normalize);
            Ok(Matrix::Dense(out))
        }
        MatrixView::Sparse(sparse) => {
            sparse.as_matrix().validate()?;
            let mut out = sparse.to_csr();
            for row in 0..out.rows() {
                let span = out.indptr().outer_inds_sz(row);
                normalize(&mut out.data_mut()[span]);
            }
            Ok(Matrix::Sparse(out))
        }
    }
}

/// The orthonormal 2-D Haar wavelet transform of each image, to `levels` levels.
///
/// A row of `images` holds one or more planes of `height × width` pixels, each
/// row by row. A level replaces the top left block by its sums and differences,
/// sums first; an odd last sample joins the sums unchanged. Distances are kept,
/// and natural images become nearly sparse. It costs O(1) per pixel.
pub fn wavelet_2d<T: Real>(
    images: ArrayView2<'_, T>,
    (height, width): (usize, usize),
    levels: usize,
) -> Result<Array2<T>> {
    let (mut out, pixels) = (checked_copy(images)?, height.saturating_mul(width));
    if !images.ncols().is_multiple_of(pixels) {
        let wanted = format_args!("a multiple of {height} × {width}");
        return Err(Error::invalid("the number of pixels", images.ncols(), wanted));
    }
    let planes = out.as_slice_mut().expect("a copy is row-major").par_chunks_mut(pixels);
    planes.results_with(Vec::new, |scratch, plane| {
        let mut plane = ArrayViewMut1::from(plane)
            .into_shape_with_order((height, width))
            .expect("a whole plane");
        let (mut height, mut width) = (height, width);
        for _ in 0..levels.min(usize::BITS as usize) {
            let mut block = plane.slice_mut(s![..height, ..width]);
            for axis in [Axis(1), Axis(0)] {
                block.lanes_mut(axis).into_iter().for_each(|lane| haar_step(lane, scratch));
            }
            (height, width) = (height.div_ceil(2), width.div_ceil(2));
        }
    });
    finite(out)
}

fn haar_step<T: Real>(mut lane: ArrayViewMut1<'_, T>, scratch: &mut Vec<T>) {
    scratch.clear();
    scratch.extend(&lane);
    let sums = scratch.len().div_ceil(2);
    for (index, pair) in scratch.chunks(2).enumerate() {
        lane[index] = pair[0];
        if let &[a, b] = pair {
            (lane[index], lane[sums + index]) =
                ((a + b) * T::FRAC_1_SQRT_2(), (a - b) * T::FRAC_1_SQRT_2());
        }
    }
}

fn checked_copy<T: Real>(points: ArrayView2<'_, T>) -> Result<Array2<T>> {
    points.as_matrix().validate()?;
    points.as_matrix().to_dense()
}

fn finite<T: Real>(out: Array2<T>) -> Result<Array2<T>> {
    out.as_matrix().validate().map_err(|_| Error::Overflow { precision: T::NAME })?;
    Ok(out)
}
