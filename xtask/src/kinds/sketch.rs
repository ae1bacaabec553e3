//! Algorithm 5 of Kontopoulou et al. with three projections, beside our default.

use anyhow::Result;
use rp_core::Seed;
use rp_entropy::{Density, Estimator, Method};
use rp_recipe::{Method as Projection, RecipeBuilder};
use serde::Deserialize;

use super::spectrum::spectrum;
use super::{List, Repeats, percent_error};
use crate::outcome::{Figure, Outcome, log};
use crate::stat::{Stat, short, timed};

const PROJECTIONS: [Projection; 3] = [Projection::Gaussian, Projection::Srht, Projection::Ist];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    n: usize,
    /// Eigenvalues fall by e to this power each; without it they fall linearly.
    rate: Option<f64>,
    ranks: List<usize>,
    widths: List<usize>,
    repeats: Repeats,
    /// The paper's bound on the error in percent, and the width from which it holds.
    claimed: Option<(f64, usize)>,
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let (n, mut outcome) = (settings.n, Outcome::default());
    let (mut claimed_errors, mut times) = (Vec::new(), None);
    for &rank in settings.ranks.iter() {
        let spectrum = spectrum(n, rank, settings.rate)?;
        let matrix = spectrum.state::<f64>(seed.purpose("state"))?;
        let rho = Density::new(&matrix)?;
        let figure = |what, y| {
            Figure::new(format!("{what} at rank {rank}, n = {n}"), log("columns s"), log(y))
        };
        let (mut errors, mut seconds) =
            (figure("Error", "relative error, %"), figure("Time", "seconds"));
        for &width in settings.widths.iter() {
            for (colour, method) in PROJECTIONS.map(Some).into_iter().chain([None]).enumerate() {
                let runs = settings.repeats.run(seed.child(width as u64), |seed| {
                    let (value, seconds) = timed(|| estimate(&rho, method, rank, width, seed))?;
                    // Rounding can hit the answer exactly, which a logarithmic axis cannot show.
                    Ok([
                        percent_error(value, spectrum.entropy()).max(100.0 * f64::EPSILON),
                        seconds,
                    ])
                })?;
                let (name, found) =
                    (method.map_or("our default", Projection::name), Stat::columns(&runs));
                errors.add(name, colour, width as f64, found[0]);
                seconds.add(name, colour, width as f64, found[1]);
                if method.is_some() && settings.claimed.is_some_and(|(_, from)| width >= from) {
                    claimed_errors.push(found[0].mean);
                }
            }
        }
        outcome.figures.push(errors);
        times = Some(seconds);
    }
    outcome.figures.extend(times);
    if let Some((bound, from)) = settings.claimed.filter(|_| !claimed_errors.is_empty()) {
        let (within, all) =
            (claimed_errors.iter().filter(|&&error| error < bound).count(), claimed_errors.len());
        let worst = short(claimed_errors.into_iter().fold(0.0, f64::max));
        let evidence =
            format!("{within} of {all} settings are within it. The worst mean error is {worst}%.");
        outcome.claim(
            format!("From s = {from} on, the error is under {bound}% at every rank"),
            within == all,
            evidence,
        );
    }
    outcome.note("Our default has at most s products, as the sketch has.");
    Ok(outcome)
}

fn estimate(
    rho: &Density<'_, f64>,
    method: Option<Projection>,
    rank: usize,
    width: usize,
    seed: Seed,
) -> Result<f64> {
    let Some(method) = method else {
        let ours = Estimator::new(Method::Auto).allow_exact(false).tolerance(1e-9).seed(seed);
        return Ok(ours.max_products(width as u64).entropy(rho)?.value);
    };
    let recipe =
        RecipeBuilder::new(method, rho.dim()).output_dim(width).seed(seed.word(0)).finish()?;
    let sketch = Estimator::new(Method::Sketch).rank(rank.min(width));
    Ok(sketch.sketch(rho, recipe.build::<f64>()?.linear())?.value)
}
