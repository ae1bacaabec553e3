//! One user's recommendations by sampling.

use anyhow::Result;
use rp_core::Seed;
use rp_dequant::LowRank;
use serde::Deserialize;

use super::Repeats;
use super::fkv::{Problem, Sampling, exact_svd};
use crate::data::Data;
use crate::outcome::Outcome;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    user: String,
    fkv: Sampling,
    repeats: Repeats,
}

pub(super) fn run(
    Settings { user, fkv, repeats }: &Settings,
    data: Data<'_>,
    seed: Seed,
) -> Result<Outcome> {
    let ratings = data.ratings()?;
    let (row, exact) = (ratings.row_of(user)?, exact_svd(ratings.matrix(), fkv.rank)?);
    let problem = Problem {
        matrix: ratings.matrix(),
        exact: &exact,
        coefficients: &(&exact.u.row(row) * &exact.singular_values),
        answer: &|svd, how| svd.project_row(row as u64, how),
    };
    let default = || Ok(LowRank::new(fkv.rank).recommender(&ratings)?.scores(user)?.0);
    problem.tables((fkv, *repeats, seed), default)
}
