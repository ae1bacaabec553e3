//! Low-rank test problems, and the errors of their approximate solutions, as in
//! Arrazola, Delgado, Bardhan and Lloyd (2020).
//!
//! | the paper's | is |
//! | --- | --- |
//! | η of σ, λ, v, and of x in its table 1 | [`mean_relative_error`], after [`matching_signs`] for λ and v |
//! | η of x in its other tables | [`median_relative_error`] |
//! | η of A | [`matrix_error`] |
//! | η of A⁺ | [`pseudo_inverse_error`] |

use rp_core::linalg::{self, Svd};
use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate};
use rp_core::{AsMatrix, Error, Real, Result, Seed, memory};

/// An exact entry below this share of the largest is a zero, but for rounding.
const ZERO: f64 = 1e-12;

/// A random consistent system Ax = b of known rank and condition number (the
/// paper's appendix C), held as its factors.
///
/// ```
/// use rp_eval::low_rank::RandomSystem;
/// use rp_eval::rp_core::Seed;
///
/// let system = RandomSystem::new((300, 200), 5, 10.0, Seed::new(0))?;
/// let residual = system.matrix::<f64>()?.dot(&system.solution) - &system.rhs;
/// assert!(residual.iter().all(|entry| entry.abs() < 1e-12));
/// # Ok::<(), rp_eval::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RandomSystem {
    /// A. Its singular vectors are uniformly random. Its largest singular value
    /// is uniform from 1 to 500, and those between that and the smallest follow
    /// the quarter-circle law.
    pub svd: Svd<f64>,
    /// b: the left singular vectors, with standard normal weights.
    pub rhs: Array1<f64>,
    /// The shortest solution A⁺b.
    pub solution: Array1<f64>,
    /// λ: the weights of the right singular vectors in it.
    pub coefficients: Array1<f64>,
}

impl RandomSystem {
    /// Draws a system in O((m + n)k²) time. At rank 1 `condition` has no effect.
    pub fn new(
        (rows, cols): (usize, usize),
        rank: usize,
        condition: f64,
        seed: Seed,
    ) -> Result<Self> {
        Error::check_count("the rank", rank, rows.min(cols))?;
        if !(1.0..=1e100).contains(&condition) {
            return Err(Error::invalid("the condition number", condition, "from 1 to 1e100"));
        }
        let basis = |dim: usize, purpose: &str| {
            let mut normal = memory::zeros::<f64>((dim, rank))?;
            seed.purpose(purpose)
                .fill_normal(0, normal.as_slice_mut().expect("a new matrix is contiguous"));
            linalg::qr(normal.view()).map(|qr| qr.q)
        };
        let (u, v) = (basis(rows, "left vectors")?, basis(cols, "right vectors")?);

        let mut stream = seed.purpose("spectrum").stream();
        let (largest, least) = (1.0 + 499.0 * stream.uniform(), condition.recip());
        let mut shares = vec![1.0, least];
        while shares.len() < rank {
            let share = least + (1.0 - least) * stream.uniform();
            if stream.uniform().powi(2) * (1.0 - least * least) <= 1.0 - share * share {
                shares.push(share);
            }
        }
        shares.truncate(rank);
        shares.sort_by(|a, b| b.total_cmp(a));
        let values = Array1::from(shares) * largest;

        let weights = Array1::from_shape_simple_fn(rank, || stream.normal());
        let coefficients = &weights / &values;
        let (rhs, solution) = (u.dot(&weights), v.dot(&coefficients));
        Ok(Self { svd: Svd::new(u, values, v.reversed_axes())?, rhs, solution, coefficients })
    }

    /// Every entry of A, in row-major order.
    pub fn matrix<T: Real>(&self) -> Result<Array2<T>> {
        let Svd { u, singular_values, vh, .. } = &self.svd;
        linalg::matmul((u * singular_values).mapv(T::of).view(), vh.mapv(T::of).view())
    }
}

/// |found − exact|/|exact| for each entry that is not zero in `exact`.
fn relative_errors(found: ArrayView1<'_, f64>, exact: ArrayView1<'_, f64>) -> Result<Vec<f64>> {
    Error::check_size("the length of the estimate", exact.len(), found.len())?;
    found.insert_axis(Axis(1)).as_matrix().validate()?;
    exact.insert_axis(Axis(1)).as_matrix().validate()?;
    let floor = ZERO * exact.fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let pairs = found.iter().zip(exact).filter(|(_, exact)| exact.abs() > floor);
    let errors: Vec<f64> = pairs.map(|(found, exact)| (found / exact - 1.0).abs()).collect();
    Error::check_count("the number of nonzero exact values", errors.len(), usize::MAX)?;
    Ok(errors)
}

/// The mean of |found − exact|/|exact|. Entries that are zero in `exact`, or
/// under 1e-12 of its largest, have no relative error and are left out.
pub fn mean_relative_error(found: ArrayView1<'_, f64>, exact: ArrayView1<'_, f64>) -> Result<f64> {
    let errors = relative_errors(found, exact)?;
    Ok(errors.iter().sum::<f64>() / errors.len() as f64)
}

/// The median of the errors that [`mean_relative_error`] averages.
pub fn median_relative_error(
    found: ArrayView1<'_, f64>,
    exact: ArrayView1<'_, f64>,
) -> Result<f64> {
    let mut errors = relative_errors(found, exact)?;
    errors.sort_by(f64::total_cmp);
    Ok(errors[(errors.len() - 1) / 2].midpoint(errors[errors.len() / 2]))
}

/// For each row of `found`, the ±1 that turns it towards that row of `exact`.
///
/// The sign of a singular vector is arbitrary, and its coefficient shares it.
pub fn matching_signs(
    found: ArrayView2<'_, f64>,
    exact: ArrayView2<'_, f64>,
) -> Result<Array1<f64>> {
    Error::check_size("the number of estimated vectors", exact.nrows(), found.nrows())?;
    Error::check_size("the length of the estimated vectors", exact.ncols(), found.ncols())?;
    found.as_matrix().validate()?;
    exact.as_matrix().validate()?;
    Ok((&found * &exact).sum_axis(Axis(1)).mapv(|overlap| if overlap < 0.0 { -1.0 } else { 1.0 }))
}

/// ‖Ã − A‖/‖A‖ in the Frobenius norm, for two matrices given as UΣVᵀ.
///
/// It forms neither, and takes O((m + n)k²) time. The ranks may differ, and the
/// vectors need not be orthonormal.
pub fn matrix_error(found: &Svd<f64>, exact: &Svd<f64>) -> Result<f64> {
    error_of(found, exact, |value| value)
}

/// ‖Ã⁺ − A⁺‖/‖A⁺‖ in the Frobenius norm, with each pseudo-inverse taken as
/// VΣ⁻¹Uᵀ over the nonzero singular values; see [`matrix_error`].
pub fn pseudo_inverse_error(found: &Svd<f64>, exact: &Svd<f64>) -> Result<f64> {
    error_of(found, exact, |value| if value == 0.0 { 0.0 } else { value.recip() })
}

fn error_of(found: &Svd<f64>, exact: &Svd<f64>, map: fn(f64) -> f64) -> Result<f64> {
    Error::check_size("the number of rows of the estimate", exact.u.nrows(), found.u.nrows())?;
    Error::check_size("the number of columns of the estimate", exact.vh.ncols(), found.vh.ncols())?;
    let unit = exact.singular_values.fold(0.0, |largest: f64, &value| largest.max(map(value)));
    if !unit.is_normal() {
        return Err(Error::invalid("the norm of the exact matrix", unit, "positive and finite"));
    }
    let left = |svd: &Svd<f64>| &svd.u * &svd.singular_values.mapv(|value| map(value) / unit);
    let difference = product_norm(
        concatenate![Axis(1), left(found), -left(exact)].view(),
        concatenate![Axis(0), found.vh, exact.vh].view(),
    )?;
    match difference / product_norm(left(exact).view(), exact.vh.view())? {
        error if error.is_finite() => Ok(error),
        _ => Err(Error::Overflow { precision: f64::NAME }),
    }
}

/// ‖left · right‖, where an orthonormal factor of `right` changes nothing.
fn product_norm(left: ArrayView2<'_, f64>, right: ArrayView2<'_, f64>) -> Result<f64> {
    left.as_matrix().validate()?;
    let triangle = linalg::qr(right.t())?.r;
    Ok(linalg::matmul(left, triangle.t())?.pow2().sum().sqrt())
}
