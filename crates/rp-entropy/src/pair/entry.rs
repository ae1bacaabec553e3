//! The estimator's entry points for two states.

use rp_core::Scalar;

use super::{are_equal, cross_entropy_to_diagonal};
use crate::density::Density;
use crate::error::Result;
use crate::estimate::{Estimate, Stop};
use crate::estimator::Estimator;
use crate::method::Method;
use crate::options::Problem;
use crate::quantity::Quantity;

impl Estimator<'_> {
    /// The cross entropy −tr ρ ln σ, by `Auto`, `Exact` or `Lanczos`.
    ///
    /// `sigma` may be singular if its support holds that of `rho`. Otherwise the result is
    /// infinite, which is [`NotFullRank`](crate::Error::NotFullRank). The steps grow as the root of the condition
    /// number of `sigma` on its support. Unless it is diagonal, its eigenvalues below the
    /// rounding of the largest count as 0.
    pub fn cross_entropy<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        sigma: &Density<'_, T>,
    ) -> Result<Estimate> {
        self.of_two(rho, sigma, Quantity::Cross)
    }

    /// The relative entropy tr ρ (ln ρ − ln σ); see [`cross_entropy`](Self::cross_entropy).
    ///
    /// Both terms share their probes, so the error shrinks as σ approaches ρ.
    pub fn relative_entropy<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        sigma: &Density<'_, T>,
    ) -> Result<Estimate> {
        self.of_two(rho, sigma, Quantity::Relative)
    }

    /// The Jensen–Shannon divergence S((ρ + σ)/2) − (S(ρ) + S(σ))/2, by `Auto`, `Exact` or `Lanczos`.
    ///
    /// It is at most ln 2, needs no full rank, and its root is a metric. The three terms share
    /// their probes. Two stored matrices of one kind are added up in a copy.
    pub fn jensen_shannon<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        sigma: &Density<'_, T>,
    ) -> Result<Estimate> {
        self.of_two(rho, sigma, Quantity::JensenShannon)
    }

    fn of_two<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        sigma: &Density<'_, T>,
        quantity: Quantity,
    ) -> Result<Estimate> {
        let is_open = matches!(self.method, Method::Auto | Method::Exact)
            && self.options.is_free()
            && !self.options.forbid_exact;
        if is_open
            && quantity != Quantity::JensenShannon
            && !are_equal(&rho.rho(), &sigma.rho())
            && let Some(ends) = cross_entropy_to_diagonal(&rho.rho(), &sigma.rho())?
        {
            self.options.check(self.method)?;
            let cross = Estimate::between(Method::Exact, ends, f64::MAX)
                .judged(self.options.tolerance(), Stop::Rounding);
            return match quantity {
                Quantity::Cross => Ok(cross),
                _ => self.difference(&|estimator| {
                    Ok(vec![(1.0, cross.clone()), (-1.0, estimator.entropy(rho)?)])
                }),
            };
        }
        self.solve(Problem { sigma: Some(sigma.rho()), ..Problem::of_one(rho.rho(), quantity) })
    }
}
