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

/// Each method, and for Algorithm 5 its projection.
const METHODS: [(&str, Method, Option<Projection>); 5] = [
    ("gaussian", Method::Sketch, Some(Projection::Gaussian)),
    ("srht", Method::Sketch, Some(Projection::Srht)),
    ("ist", Method::Sketch, Some(Projection::Ist)),
    ("nystrom", Method::Nystrom, None),
    ("our default", Method::Auto, None),
];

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
            for (colour, (name, method, projection)) in METHODS.into_iter().enumerate() {
                let runs = settings.repeats.run(seed.child(width as u64), |seed| {
                    let (value, seconds) =
                        timed(|| estimate(&rho, (method, projection), rank, width, seed))?;
                    // Rounding can hit the answer exactly, which a logarithmic axis cannot show.
                    Ok([
                        percent_error(value, spectrum.entropy()).max(100.0 * f64::EPSILON),
                        seconds,
                    ])
                })?;
                let found = Stat::columns(&runs);
                errors.add(name, colour, width as f64, found[0]);
                seconds.add(name, colour, width as f64, found[1]);
                if projection.is_some() && settings.claimed.is_some_and(|(_, from)| width >= from) {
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
    outcome.note("Nyström uses the product of the Gaussian sketch. Our default has at most s products, and holds half of them back until it knows the rank.");
    Ok(outcome)
}

fn estimate(
    rho: &Density<'_, f64>,
    (method, projection): (Method, Option<Projection>),
    rank: usize,
    width: usize,
    seed: Seed,
) -> Result<f64> {
    let estimator = Estimator::new(method).seed(seed);
    let found = match projection {
        Some(projection) => {
            let recipe =
                RecipeBuilder::new(projection, rho.dim()).output_dim(width).seed(seed.word(0));
            estimator.rank(rank.min(width)).sketch(rho, recipe.finish()?.build::<f64>()?.linear())
        }
        None if method == Method::Nystrom => estimator.width(width).entropy(rho),
        None => {
            estimator.allow_exact(false).tolerance(1e-9).max_products(width as u64).entropy(rho)
        }
    };
    Ok(found?.value)
}
