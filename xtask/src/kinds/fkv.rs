//! The errors and times that Arrazola et al. report for a stored matrix.

use anyhow::{Result, ensure};
use rp_core::linalg::{self, Svd};
use rp_core::ndarray::{Array1, Axis};
use rp_core::{AsMatrix, Seed};
use rp_dequant::access::StoredMatrix;
use rp_dequant::{Coefficients, Fkv, FkvSvd, SampledVector};
use rp_eval::low_rank::{
    matching_signs, matrix_error, mean_relative_error, median_relative_error, pseudo_inverse_error,
};
use serde::Deserialize;

use super::Repeats;
use crate::outcome::{Outcome, Table};
use crate::stat::{Stat, short, timed};

pub(super) const ERRORS: [&str; 5] = ["σ", "A", "A⁺", "λ", "x"];

/// The sizes of the sampled algorithm, and the paper's results with them.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sampling {
    pub(super) rank: usize,
    pub(super) rows: usize,
    pub(super) cols: usize,
    /// N, for each mean of the coefficients.
    pub(super) samples: usize,
    /// Means and deviations.
    pub(super) published_errors: Option<Vec<(f64, f64)>>,
    /// Access, SVD, coefficients, solution, their total, and the direct method.
    pub(super) published_seconds: Option<[f64; 6]>,
}

pub(super) type Answer<'a> =
    &'a dyn for<'m> Fn(&FkvSvd<'m>, Coefficients) -> rp_dequant::Result<SampledVector<'m>>;

/// A matrix with its exact decomposition, and a vector Σ λv to find.
pub(super) struct Problem<'a> {
    pub(super) matrix: &'a dyn AsMatrix<f64>,
    pub(super) exact: &'a Svd<f64>,
    pub(super) coefficients: &'a Array1<f64>,
    pub(super) answer: Answer<'a>,
}

impl Problem<'_> {
    /// The five errors, and then the five times.
    pub(super) fn measure(
        &self,
        sampling: &Sampling,
        repeats: Repeats,
        seed: Seed,
    ) -> Result<Vec<Stat>> {
        let (access, building) = timed(|| StoredMatrix::new(self.matrix))?;
        let fkv = Fkv::new(sampling.rank).rows(sampling.rows).cols(sampling.cols);
        let runs = repeats.run(seed, |seed| {
            let (svd, decomposing) = timed(|| fkv.seed(seed).run(&access))?;
            let (x, estimating) =
                timed(|| (self.answer)(&svd, Coefficients::MonteCarlo(sampling.samples)))?;
            let (whole, expanding) = timed(|| x.vector.to_array())?;
            let times = [building, decomposing, estimating, expanding];
            Ok([&self.errors(&svd, &x, &whole)?[..], &times, &[times.iter().sum()]].concat())
        })?;
        Ok(Stat::columns(&runs))
    }

    fn errors(
        &self,
        svd: &FkvSvd<'_>,
        x: &SampledVector<'_>,
        whole: &Array1<f64>,
    ) -> Result<[f64; 5]> {
        let (exact, values, right) = (self.exact, svd.singular_values(), svd.right_vectors()?);
        let rank = exact.singular_values.len();
        ensure!(values.len() == rank, "sampling found rank {}, not {rank}", values.len());
        let signs = matching_signs(right.view(), exact.vh.view())?;
        let found = Svd::new(svd.left_vectors()?, values, right)?;
        Ok([
            mean_relative_error(found.singular_values.view(), exact.singular_values.view())?,
            matrix_error(&found, exact)?,
            pseudo_inverse_error(&found, exact)?,
            mean_relative_error((&x.coefficients * &signs).view(), self.coefficients.view())?,
            self.error(whole)?,
        ])
    }

    /// The median relative error of the entries, which is the paper's measure of x.
    fn error(&self, x: &Array1<f64>) -> Result<f64> {
        Ok(median_relative_error(x.view(), self.coefficients.dot(&self.exact.vh).view())?)
    }

    /// The paper's two tables for this problem, with a row for what `default` finds.
    pub(super) fn tables(
        &self,
        (sampling, repeats, seed): (&Sampling, Repeats, Seed),
        default: impl FnOnce() -> Result<Array1<f64>>,
    ) -> Result<Outcome> {
        let (found, mut outcome) = (self.measure(sampling, repeats, seed)?, Outcome::default());
        let (x, direct) = timed(default)?;
        let Sampling { rank, rows, cols, .. } = sampling;
        let mut errors =
            Table::new(format!("Relative errors, k = {rank}, r = {rows}, c = {cols}"), &ERRORS);
        compare(&mut outcome, &mut errors, "", &found[..5], sampling.published_errors.as_deref());
        errors.row("our default", [None, None, None, None, Some(Stat::exact(self.error(&x)?))]);

        let mut times = Table::new("Seconds", &["access", "SVD", "λ", "x", "total", "direct"]);
        times.row("ours", found[5..].iter().copied().chain([Stat::exact(direct)]));
        if let Some(published) = sampling.published_seconds {
            times.row("the paper", published.map(Stat::exact));
            let wins = published[4] < published[5];
            let claim = format!(
                "Sampling is {} than the direct method",
                if wins { "faster" } else { "slower" }
            );
            let evidence = format!(
                "It takes {} s, and our default {} s.",
                short(found[9].mean),
                short(direct)
            );
            outcome.claim(claim, (found[9].mean < direct) == wins, evidence);
        }
        outcome.tables = vec![errors, times];
        outcome
            .note("Our direct method is our default, which iterates; the paper's is a full SVD.");
        Ok(outcome)
    }
}

/// Adds our row and the paper's, and judges whether our errors are as small.
pub(super) fn compare(
    outcome: &mut Outcome,
    table: &mut Table,
    case: &str,
    found: &[Stat],
    published: Option<&[(f64, f64)]>,
) {
    table.row(format!("{case}ours"), found.iter().copied());
    let Some(published) = published else { return };
    let cell = |&(mean, deviation)| Stat { deviation: Some(deviation), ..Stat::exact(mean) };
    table.row(format!("{case}the paper"), published.iter().map(cell));
    let over: Vec<_> = (table.columns.iter().zip(found).zip(published))
        .filter(|((_, found), (mean, deviation))| found.mean > mean + 2.0 * deviation)
        .map(|((name, found), (mean, deviation))| {
            format!("{name} errs by {}, against {mean} ± {deviation}", short(found.mean))
        })
        .collect();
    let evidence = if over.is_empty() { "All are.".into() } else { over.join("; ") + "." };
    outcome.claim(
        format!("{case}The errors are within the published mean plus two deviations"),
        over.is_empty(),
        evidence,
    );
}

/// The leading triplets of a dense SVD.
pub(super) fn exact_svd(matrix: &dyn AsMatrix<f64>, rank: usize) -> Result<Svd<f64>> {
    let dense = matrix.as_matrix().to_dense()?;
    rp_core::Error::check_count("the rank", rank, dense.len_of(Axis(0)).min(dense.ncols()))?;
    Ok(linalg::svd(dense.view())?.truncated(rank))
}
