//! The truncated singular value decomposition.

use rp_core::linalg::Svd;
use rp_core::ndarray::Array1;
use rp_core::operator::Stored;
use rp_core::pca::Principal;
use rp_core::svd::{Triplets, leading_phase};
use rp_core::{AdjointOperator, AsMatrix, Complex64, Double, Real, Scalar, TruncatedSvd, memory};

use super::{Found, Input, LowRank};
use crate::{FkvSvd, Report, Result};

/// The result of [`LowRank::svd`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LowRankSvd<T: Scalar = f64> {
    /// As many triplets as were asked for. The largest entry of each right vector
    /// is positive. Beyond the rank of the matrix the values are 0, and under
    /// sampling so are their vectors.
    pub svd: Svd<T>,
    /// A bound on the absolute error of each singular value; under sampling, a 95% one.
    pub errors: Array1<f64>,
    /// The route, the worst relative error of a nonzero value, and any warnings.
    pub report: Report,
}

impl LowRank<'_> {
    /// The leading singular values and vectors of a dense or sparse matrix.
    pub fn svd<T: Real>(&self, matrix: &dyn AsMatrix<T>) -> Result<LowRankSvd> {
        let input = Input::new(matrix, self.method)?;
        match input.find(self)? {
            Found::Sampled(found) => whole(&input.sampled(found), self.fkv.rank),
            Found::Accurate(found) => Ok(self.finish(*found)),
        }
    }

    /// [`Self::svd`] of a complex matrix, by any method but [`Method::Fkv`](crate::Method::Fkv).
    pub fn svd_complex<T: Scalar<Double = Complex64>>(
        &self,
        matrix: &dyn AsMatrix<T>,
    ) -> Result<LowRankSvd<Complex64>> {
        let matrix = Stored::new(matrix.as_matrix())?;
        Ok(self.finish(self.partial_svd().of_stored(&matrix, self.plan()?)?))
    }

    /// [`Self::svd`] of an `f64` or `Complex64` matrix that is known by its products,
    /// by any method but [`Method::Fkv`](crate::Method::Fkv).
    pub fn svd_of_operator<T: Scalar<Real = f64, Double = T>>(
        &self,
        operator: &dyn AdjointOperator<T>,
    ) -> Result<LowRankSvd<T>> {
        Ok(self.finish(self.partial_svd().of_operator(operator, self.plan()?)?))
    }

    /// What [`Self::request`] has `found`, in the table's own unit. The left vectors may be missing.
    #[doc(hidden)]
    pub fn svd_of_principal(&self, found: Principal) -> LowRankSvd {
        let mut svd = self.finish(found.triplets);
        svd.svd.singular_values *= found.unit;
        svd.errors *= found.unit;
        svd
    }

    fn finish<T: Double>(&self, found: Triplets<T>) -> LowRankSvd<T> {
        let report = Report::of_triplets(&found, self.tolerance);
        let TruncatedSvd { svd, residuals, .. } = found.into();
        LowRankSvd { svd, errors: residuals, report }
    }
}

fn whole(found: &FkvSvd<'_>, rank: usize) -> Result<LowRankSvd> {
    let (left, right) = (found.left_vectors()?, found.right_vectors()?);
    let (mut u, mut vh) =
        (memory::zeros((left.nrows(), rank))?, memory::zeros((rank, right.ncols()))?);
    for (l, (left, right)) in left.columns().into_iter().zip(right.rows()).enumerate() {
        let sign = leading_phase(right);
        u.column_mut(l).scaled_add(sign, &left);
        vh.row_mut(l).scaled_add(sign, &right);
    }
    let padded = |values: Array1<f64>, rest: f64| {
        values.into_iter().chain(std::iter::repeat(rest)).take(rank).collect()
    };
    Ok(LowRankSvd {
        svd: Svd::new(u, padded(found.singular_values(), 0.0), vh)?,
        errors: padded(found.singular_value_errors(), found.missing_at_most()),
        report: found.report(),
    })
}
