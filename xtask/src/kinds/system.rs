//! Random linear systems by sampling, as the samples, rank and condition number change.

use anyhow::Result;
use rp_core::Seed;
use rp_dequant::LowRank;
use rp_eval::low_rank::RandomSystem;
use serde::Deserialize;

use super::fkv::{ERRORS, Problem, Sampling};
use super::{List, Repeats};
use crate::outcome::{Figure, Outcome, log};
use crate::stat::{power, short};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    shape: (usize, usize),
    condition: f64,
    fkv: Sampling,
    /// Each list varies one setting; `samples` are r = c.
    samples: List<usize>,
    ranks: List<usize>,
    conditions: List<f64>,
    repeats: Repeats,
}

/// Runs `work` on a new system.
fn with_system<R>(
    settings: &Settings,
    (rank, condition): (usize, f64),
    seed: Seed,
    work: impl FnOnce(&Problem<'_>, &RandomSystem) -> Result<R>,
) -> Result<R> {
    let system = RandomSystem::new(settings.shape, rank, condition, seed.purpose("system"))?;
    let problem = Problem {
        matrix: &system.matrix::<f64>()?,
        exact: &system.svd,
        coefficients: &system.coefficients,
        answer: &|svd, how| svd.solve(&system.rhs, how),
    };
    work(&problem, &system)
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let Settings { ref fkv, condition, repeats, .. } = *settings;
    let mut figures = ["sampled rows and columns", "rank", "condition number"].map(|varied| {
        Figure::new(format!("Errors against the {varied}"), log(varied), log("relative error"))
    });
    let mut add = |figure: usize, x: f64, problem: &Problem<'_>, sampling: &Sampling| {
        let found = problem.measure(sampling, repeats, seed)?;
        for (colour, (name, error)) in ERRORS.iter().zip(found).enumerate() {
            figures[figure].add(name, colour, x, error);
        }
        Ok(())
    };
    let mut outcome = with_system(settings, (fkv.rank, condition), seed, |problem, system| {
        for &count in settings.samples.iter() {
            add(0, count as f64, problem, &Sampling { rows: count, cols: count, ..fkv.clone() })?;
        }
        let default = || Ok(LowRank::new(fkv.rank).solve(problem.matrix, system.rhs.view())?.x);
        problem.tables((fkv, repeats, seed), default)
    })?;
    for &rank in settings.ranks.iter() {
        let sampling = Sampling { rank, ..fkv.clone() };
        with_system(settings, (rank, condition), seed, |problem, _| {
            add(1, rank as f64, problem, &sampling)
        })?;
    }
    for &condition in settings.conditions.iter() {
        with_system(settings, (fkv.rank, condition), seed, |problem, _| {
            add(2, condition, problem, fkv)
        })?;
    }

    let claims = [
        ("The error of A falls as 1/√r", "A", -0.5),
        ("The error of x grows linearly with the rank", "x", 1.0),
        ("The error of x grows linearly with the condition number", "x", 1.0),
    ];
    for (figure, (claim, error, expected)) in figures.iter().zip(claims) {
        let found = power(figure.points(error).iter().map(|point| (point.x, point.y.mean)));
        if found.is_finite() {
            let claim = format!("{claim} (taken as a power within 30% of {expected})");
            outcome.claim(
                claim,
                (found / expected - 1.0).abs() <= 0.3,
                format!("The fitted power is {}.", short(found)),
            );
        }
    }
    outcome.note("Repetitions share their matrix. The error of x is the median over its entries.");
    outcome.figures = figures.into();
    Ok(outcome)
}
