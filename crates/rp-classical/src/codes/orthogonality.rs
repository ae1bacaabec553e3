//! Theorem 3 of Lu et al.

use rp_core::{Error, Result};

/// The logarithm of the chance that `columns` given columns of a
/// [`Binary`](crate::Binary) matrix share no row; −∞ if they cannot fit.
///
/// When that holds for the columns in which either of two points is nonzero,
/// their codes have exactly `degree` times the inner product of the quantized
/// points. The chance falls as the degree grows, and soon underflows without the
/// logarithm. It costs O(`degree`·`columns`).
///
/// ```
/// // The birthday problem: 23 columns of one 1 each, in 365 rows.
/// let chance = rp_classical::codes::ln_orthogonal_probability(365, 1, 23)?.exp();
/// assert!((chance - 0.492_703).abs() < 1e-6);
/// # Ok::<(), rp_classical::rp_core::Error>(())
/// ```
pub fn ln_orthogonal_probability(output_dim: usize, degree: usize, columns: usize) -> Result<f64> {
    crate::size::check_dims(columns, output_dim)?;
    Error::check_count("the column degree", degree, output_dim)?;
    if degree.saturating_mul(columns) > output_dim {
        return Ok(f64::NEG_INFINITY);
    }
    // Each 1 must miss the rows of the earlier columns, among those its own
    // column has left.
    let miss =
        |one: usize| (-((one - one % degree) as f64) / (output_dim - one % degree) as f64).ln_1p();
    Ok((0..degree * columns).map(miss).sum())
}
