//! A Markowitz portfolio by sampling.

use anyhow::Result;
use rp_core::Seed;
use rp_dequant::{LowRank, markowitz_system};
use serde::Deserialize;

use super::Repeats;
use super::fkv::{Problem, Sampling, exact_svd};
use crate::data::Data;
use crate::outcome::Outcome;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    fkv: Sampling,
    repeats: Repeats,
}

pub(super) fn run(
    Settings { fkv, repeats }: &Settings,
    data: Data<'_>,
    seed: Seed,
) -> Result<Outcome> {
    let (moments, returns) = data.market()?;
    let target = returns.mean().unwrap_or_default();
    let (a, b) = markowitz_system(returns.flatten().view(), moments.view(), target)?;
    let exact = exact_svd(&a, fkv.rank)?;
    let problem = Problem {
        matrix: &a,
        exact: &exact,
        coefficients: &(b.dot(&exact.u) / &exact.singular_values),
        answer: &|svd, how| svd.solve_sparse(&[(0, target)], how),
    };
    problem.tables((fkv, *repeats, seed), || Ok(LowRank::new(fkv.rank).solve(&a, b.view())?.x))
}
