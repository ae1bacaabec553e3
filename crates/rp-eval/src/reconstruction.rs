//! How far reconstructed points are from the originals.

use rp_core::{AsMatrix, Error, Real, Result};

use crate::points::{Points, with_pair};
use rp_core::statistics::{Mean, interval};

/// The result of [`reconstruction_error`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ReconstructionError {
    /// ‖X − X̂‖ / ‖X‖ in the Frobenius norm.
    pub relative: f64,
    /// The mean of ‖x − x̂‖ over the rows, in the units of the data.
    pub mean: f64,
    /// The 95% interval of that mean for more points of the same kind.
    pub interval: [f64; 2],
    /// The largest ‖x − x̂‖.
    pub max: f64,
}

/// Compares each row of `reconstructed` with that of `original`, in O(nd) time.
///
/// `original` must not be all zeros.
pub fn reconstruction_error<T: Real>(
    original: &dyn AsMatrix<T>,
    reconstructed: &dyn AsMatrix<T>,
) -> Result<ReconstructionError> {
    with_pair(original, reconstructed, |original, reconstructed| {
        let (rows, scale) = (original.count(), original.scale);
        let (total, errors) = row_errors(&original, &reconstructed, scale)?;
        check_norm(total)?;

        let Mean { value: mean, variance: spread, .. } = Mean::of(errors.iter().copied());
        let max = errors.iter().copied().fold(0.0, f64::max) / scale;
        if !(spread.is_finite() && max.is_finite()) {
            return Err(Error::Overflow { precision: f64::NAME });
        }
        Ok(ReconstructionError {
            relative: (squared_norm(&errors) / total).sqrt(),
            mean: mean / scale,
            interval: interval(mean / scale, (spread / rows as f64).sqrt() / scale, f64::INFINITY),
            max,
        })
    })
}

/// ‖X‖² and each row's ‖x − x̂‖, after multiplying both matrices by `scale`.
pub(crate) fn row_errors<T: Real>(
    original: &Points<'_, T>,
    reconstructed: &Points<'_, T>,
    scale: f64,
) -> Result<(f64, Vec<f64>)> {
    let (rows, cols) = original.matrix.shape();
    Error::check_size("the number of reconstructed columns", cols, reconstructed.matrix.shape().1)?;
    let mut difference = rp_core::memory::zeroed_vec::<f64>("a row", cols as u128)?;
    let (mut total, mut errors) = (0.0, Vec::with_capacity(rows));
    for row in 0..rows {
        difference.fill(0.0);
        original.add_row(row, scale, &mut difference);
        total += squared_norm(&difference);
        reconstructed.add_row(row, -scale, &mut difference);
        errors.push(squared_norm(&difference).sqrt());
    }
    Ok((total, errors))
}

/// Refuses an original whose norm, or squared norm, is zero.
pub(crate) fn check_norm(norm: f64) -> Result<()> {
    if norm == 0.0 {
        return Err(Error::invalid("the norm of the original", 0, "positive for a relative error"));
    }
    Ok(())
}

fn squared_norm(values: &[f64]) -> f64 {
    values.iter().map(|x| x * x).sum()
}
