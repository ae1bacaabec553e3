//! Markowitz portfolios.

use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use rp_core::{AsMatrix, memory};

use super::LowRank;
use crate::numbers::{check_finite, check_vector};
use crate::{Error, Report, Result};

/// The result of [`LowRank::portfolio`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Portfolio {
    /// The holding of each asset; a negative one is a short sale.
    pub weights: Array1<f64>,
    /// rᵀw. Below full rank it can fall far short of the target.
    pub expected_return: f64,
    /// wᵀΣw.
    pub risk: f64,
    /// The relative residual of the linear system.
    pub residual: f64,
    /// The route, the relative error of the system's solution, and any warnings.
    pub report: Report,
}

/// The system Ax = b whose solution is (ν, w), where w minimises wᵀΣw subject to
/// rᵀw = `target`, and ν is the multiplier: A = [0, rᵀ; r, Σ] and b = (target, 0).
///
/// `returns` is r, and `moments` is Σ: the returns' covariances or second moments.
pub fn markowitz_system(
    returns: ArrayView1<'_, f64>,
    moments: ArrayView2<'_, f64>,
    target: f64,
) -> Result<(Array2<f64>, Array1<f64>)> {
    let assets = returns.len();
    check_vector(returns)?;
    rp_core::Error::check_size("the number of rows of the moments", assets, moments.nrows())?;
    rp_core::Error::check_size("the number of columns of the moments", assets, moments.ncols())?;
    moments.as_matrix().validate()?;
    if !target.is_finite() {
        return Err(Error::invalid("the target return", target, "finite"));
    }
    let (mut a, mut b) = (memory::zeros((assets + 1, assets + 1))?, Array1::zeros(assets + 1));
    a.slice_mut(s![0, 1..]).assign(&returns);
    a.slice_mut(s![1.., 0]).assign(&returns);
    a.slice_mut(s![1.., 1..]).assign(&moments);
    b[0] = target;
    Ok((a, b))
}

impl LowRank<'_> {
    /// Solves the [`markowitz_system`] at this rank. The true optimum takes the
    /// full rank, which is one more than the number of assets.
    pub fn portfolio(
        &self,
        returns: ArrayView1<'_, f64>,
        moments: ArrayView2<'_, f64>,
        target: f64,
    ) -> Result<Portfolio> {
        let (a, b) = markowitz_system(returns, moments, target)?;
        let solution = self.solve(&a, b.view())?;
        let weights = solution.x.slice(s![1..]).to_owned();
        let (expected_return, risk) = (returns.dot(&weights), weights.dot(&moments.dot(&weights)));
        check_finite(&[expected_return, risk])?;
        Ok(Portfolio {
            weights,
            expected_return,
            risk,
            residual: solution.residual,
            report: solution.report,
        })
    }
}
