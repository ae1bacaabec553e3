//! Sampled principal component regression against rows, components and samples.

use anyhow::Result;
use rp_core::Seed;
use rp_core::ndarray::{Array1, Axis};
use rp_dequant::{LowRank, Method, PcrData, Scaling};
use serde::Deserialize;

use super::{List, Repeats};
use crate::data::{factor_rows, gaussian};
use crate::outcome::{Figure, Outcome, log};
use crate::stat::{Stat, power, short, timed};

const SAMPLED: &str = "sampled";
const DEFAULT: &str = "our default";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    cols: usize,
    noise: f64,
    /// Rows, components and samples, while another of them varies.
    base: [usize; 3],
    rows: List<usize>,
    components: List<usize>,
    samples: List<usize>,
    repeats: Repeats,
}

/// The error of the sampled coefficients, its seconds, and those of our default.
fn measure(
    settings: &Settings,
    [rows, components, samples]: [usize; 3],
    seed: Seed,
) -> Result<Vec<Stat>> {
    let strengths = Array1::linspace(1.0, 0.3, components).insert_axis(Axis(1));
    let loadings = gaussian((components, settings.cols), seed.purpose("loadings")) * strengths;
    let (x, factors) = factor_rows(rows, &loadings, settings.noise, seed);
    let y = factors.sum_axis(Axis(1)) + gaussian((1, rows), seed.purpose("target")).row(0);
    let data = PcrData::new(&x, y.view(), Scaling::Center)?;
    let (exact, direct) = timed(|| LowRank::new(components).pcr(&data))?;
    let exact = exact.model.coefficients();
    let sampled =
        LowRank::new(components).method(Method::Fkv).sampled_rows(samples).sampled_cols(samples);
    let runs = settings.repeats.run(seed, |seed| {
        let (fit, seconds) = timed(|| sampled.seed(seed).pcr(&data))?;
        Ok([
            ((&fit.model.coefficients() - &exact).pow2().sum() / exact.pow2().sum()).sqrt(),
            seconds,
        ])
    })?;
    Ok([Stat::columns(&runs), vec![Stat::exact(direct)]].concat())
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    let varied = [
        ("rows", &settings.rows),
        ("components", &settings.components),
        ("samples", &settings.samples),
    ];
    for (place, (name, values)) in varied.into_iter().enumerate() {
        let mut errors =
            Figure::new(format!("Error against {name}"), log(name), log("relative error of β"));
        let mut times = Figure::new(format!("Time against {name}"), log(name), log("seconds"));
        for &value in values.iter() {
            let mut sizes = settings.base;
            sizes[place] = value;
            let found = measure(settings, sizes, seed)?;
            errors.add(SAMPLED, 0, value as f64, found[0]);
            times.add(SAMPLED, 0, value as f64, found[1]);
            times.add(DEFAULT, 1, value as f64, found[2]);
        }
        outcome.figures.extend([errors, times]);
    }
    let growth = |figure: usize, name| {
        power(outcome.figures[figure].points(name).iter().map(|point| (point.x, point.y.mean)))
    };
    let (error, time, direct, gain) =
        (growth(0, SAMPLED), growth(1, SAMPLED), growth(1, DEFAULT), growth(4, SAMPLED));
    if time.is_finite() {
        outcome.claim(
            "At a fixed error, the time is polylogarithmic in the rows (taken as powers under 0.25)",
            time < 0.25 && error < 0.25,
            format!("The time grows as the power {}, and the error as {}; our default's time as {}.", short(time), short(error), short(direct)),
        );
    }
    if gain.is_finite() {
        let claim = "More samples make the error as small as wanted (taken as a power under −0.3)";
        outcome.claim(claim, gain < -0.3, format!("The fitted power is {}.", short(gain)));
    }
    outcome.note("The paper has no experiments. The data has as many factors as components, plus noise; times leave out building the access.");
    Ok(outcome)
}
