//! What follows from the reduced states: cuts, mutual information and the entanglement spectrum.

use rp_core::{MatrixView, PartialSvd, Real, Scalar};

use super::State;
use crate::density::{Density, Form, epsilon};
use crate::error::{Result, invalid};
use crate::estimate::Estimate;
use crate::estimator::Estimator;
use crate::sums::Uncertain;

impl Estimator<'_> {
    /// The [Rényi entropy](Self::renyi) of this `order` at every cut of a chain. Entry i is that
    /// of the sites 0 to i, so there is one entry fewer than sites.
    pub fn cuts<T: Scalar>(&self, state: &State<'_, T>, order: f64) -> Result<Vec<Estimate>> {
        let sites: Vec<usize> = (0..state.dims().len()).collect();
        if sites.len() < 2 {
            return Err(invalid("the number of sites", sites.len(), "at least 2 for a cut"));
        }
        (1..sites.len()).map(|cut| self.renyi(&state.reduced(&sites[..cut])?, order)).collect()
    }

    /// The mutual information S(A) + S(B) − S(AB) of two sets of sites that share none.
    ///
    /// The reaches of the three intervals add up, and the tolerance applies to their sum.
    pub fn mutual_information<T: Scalar>(
        &self,
        state: &State<'_, T>,
        a: &[usize],
        b: &[usize],
    ) -> Result<Estimate> {
        let mut both = [a, b].concat();
        both.sort_unstable();
        self.difference(&|estimator| {
            let part = |sites| estimator.entropy(&state.reduced(sites)?);
            Ok(vec![(-1.0, part(&both)?), (1.0, part(a)?), (1.0, part(b)?)])
        })
    }

    /// The `count` largest eigenvalues of a stored or reduced state, or all that it can have.
    /// Of a reduced state they are the entanglement spectrum: its levels are their negative logarithms.
    ///
    /// They come from a partial SVD, to a relative error of 10⁻⁶ or to rounding. An interval is a
    /// bound from the residual, and has no sampling error.
    pub fn leading_eigenvalues<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        count: usize,
    ) -> Result<Vec<Uncertain>> {
        rp_core::Error::check_count("the number of eigenvalues", count, usize::MAX)?;
        let (matrix, power) = match rho.rho().form {
            Form::Dense(dense) => (MatrixView::Dense(dense), 1),
            Form::Sparse(sparse) => (MatrixView::Sparse(sparse), 1),
            Form::Factor(factor) => (factor, 2),
            _ => return Err(invalid("the state", "known by its products", "a stored matrix")),
        };
        let count = count.min(matrix.shape().0).min(matrix.shape().1);
        let job =
            PartialSvd::new(count).tolerance(4e-7).seed(self.options.seed).progress(self.progress);
        let found = job.run(&matrix)?;
        let values = found.svd.singular_values.mapv(Real::as_f64);
        // The entries themselves are rounded.
        let rounding = 8.0 * epsilon::<T>() * values[0];
        let eigenvalue = |singular: f64| (singular.max(0.0).powi(power) / rho.trace()).min(1.0);
        let bounded = |(&value, &residual): (&f64, &f64)| Uncertain {
            value: eigenvalue(value),
            interval: [-1.0, 1.0].map(|side| eigenvalue(value + side * (residual + rounding))),
            std_error: 0.0,
        };
        Ok(values.iter().zip(&found.residuals).map(bounded).collect())
    }
}
