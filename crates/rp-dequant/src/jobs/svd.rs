//! The truncated singular value decomposition.

use rp_core::linalg::Svd;
use rp_core::ndarray::{Array1, s};
use rp_core::{AsMatrix, Real, memory};

use super::{Found, Input, LowRank};
use crate::decompose::points_down;
use crate::{FkvSvd, Report, Result};

/// The result of [`LowRank::svd`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LowRankSvd {
    /// As many triplets as were asked for. The largest entry of each right vector
    /// is positive. Beyond the rank of the matrix the values are 0, and under
    /// sampling so are their vectors.
    pub svd: Svd<f64>,
    /// The estimated absolute error of each singular value.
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
            Found::Accurate(mut found) => {
                let (report, rank) = (self.report(&found, found.value_error()), found.rank());
                found.values.slice_mut(s![rank..]).fill(0.0);
                found.residuals.slice_mut(s![rank..]).fill(found.negligible);
                let svd = Svd::new(found.left.reversed_axes(), found.values, found.right)?;
                Ok(LowRankSvd { svd, errors: found.residuals, report })
            }
        }
    }
}

fn whole(found: &FkvSvd<'_>, rank: usize) -> Result<LowRankSvd> {
    let (left, right) = (found.left_vectors()?, found.right_vectors()?);
    let (mut u, mut vh) =
        (memory::zeros((left.nrows(), rank))?, memory::zeros((rank, right.ncols()))?);
    for (l, (left, right)) in left.columns().into_iter().zip(right.rows()).enumerate() {
        let sign = if points_down(right) { -1.0 } else { 1.0 };
        u.column_mut(l).scaled_add(sign, &left);
        vh.row_mut(l).scaled_add(sign, &right);
    }
    let padded =
        |values: Array1<f64>| values.into_iter().chain(std::iter::repeat(0.0)).take(rank).collect();
    Ok(LowRankSvd {
        svd: Svd::new(u, padded(found.singular_values()), vh)?,
        errors: padded(found.singular_value_errors()),
        report: found.report(),
    })
}
