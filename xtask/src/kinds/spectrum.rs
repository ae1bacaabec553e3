//! Entropy and singular values of a projected low-rank state.
//!
//! For ρ = UΛUᵀ with orthonormal U, ρΠ has the singular values of ΛUᵀΠ. Working on
//! that short matrix is what makes thousands of states affordable.

use anyhow::Result;
use rp_classical::Haar;
use rp_core::ndarray::{Array1, Array2, Axis};
use rp_core::{Projection, Seed, linalg};
use rp_eval::density::Spectrum;
use serde::Deserialize;

use super::projector::{CIRCUIT, Projector, SRHT, Variant, judge_lead, judge_variant};
use super::{List, Repeats, percent_error};
use crate::outcome::{Figure, Outcome, Verdict, excess, linear, log};
use crate::stat::Stat;

const METHODS: [Projector; 3] = [Projector::Amplitudes, SRHT, CIRCUIT];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    /// Eigenvalues fall by e to this power each; without it they fall linearly.
    rate: Option<f64>,
    ranks: List<usize>,
    k: List<usize>,
    variants: List<Variant>,
    /// States for each entropy, and for the singular values of the first rank.
    states: Repeats,
    value_states: Repeats,
}

pub(super) fn spectrum(dim: usize, rank: usize, rate: Option<f64>) -> Result<Spectrum> {
    Ok(match rate {
        Some(rate) => Spectrum::exponential(dim, rank, rate)?,
        None => Spectrum::linear(dim, rank)?,
    })
}

/// ΛUᵀ for uniformly random U.
pub(super) fn factor(spectrum: &Spectrum, seed: Seed) -> Result<Array2<f32>> {
    let (dim, values) = (spectrum.dim(), spectrum.eigenvalues());
    let scale = (values.len() as f64 / dim as f64).sqrt();
    let values: Array1<f32> = values.iter().map(|value| (value * scale) as f32).collect();
    Ok(Haar::<f32>::new(dim, values.len(), seed)?.to_matrix()? * values.insert_axis(Axis(1)))
}

type Values = Box<dyn Fn(&Array2<f32>) -> Result<Array1<f32>>>;

/// The singular values of a factor after projection. The states are random, so
/// one projection serves them all.
fn projected_values(method: Projector, variant: Variant, k: usize, seed: Seed) -> Result<Values> {
    Ok(match method.circuit(variant.dim, k, variant.depth, seed)? {
        Some(circuit) if method == Projector::Amplitudes => {
            Box::new(move |factor| Ok(linalg::singular_values(circuit.amplitudes(factor)?.view())?))
        }
        Some(circuit) => {
            Box::new(move |factor| Ok(linalg::singular_values(circuit.project(factor)?.view())?))
        }
        None => {
            let transform = method.classical(&Array2::zeros((0, variant.dim)), k, seed)?;
            Box::new(move |factor| Ok(linalg::singular_values(transform.project(factor)?.view())?))
        }
    })
}

fn entropy(values: &Array1<f32>) -> f64 {
    values.iter().map(|&value| f64::from(value)).filter(|&p| p > 0.0).map(|p| -p * p.ln()).sum()
}

fn label(method: Projector, rank: usize) -> String {
    let short = [(Projector::Amplitudes, "circuit"), (SRHT, "srht"), (CIRCUIT, "circuit, k/2")];
    let name = short.iter().find(|(known, _)| *known == method).map_or("", |(_, name)| name);
    format!("rank {rank}, {name}")
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let (mut outcome, first) = (Outcome::default(), settings.variants[0]);
    for &variant in settings.variants.iter() {
        let entropies = entropies(settings, variant, seed)?;
        let values = singular_values(settings, variant, seed)?;
        let circuit = Projector::Amplitudes.name();
        if let Some(earlier) = outcome.figures.get(1) {
            let change = excess(values.points(circuit), earlier.points(circuit));
            judge_variant(&mut outcome, first, variant, change);
        } else if settings.variants.len() == 1 {
            let all_ranks =
                |method| settings.ranks.iter().map(|&rank| label(method, rank)).collect();
            judge_lead(&mut outcome, "estimates entropy", &entropies, all_ranks);
            judge_lead(&mut outcome, "finds singular values", &values, |method| {
                vec![method.name().into()]
            });
            judge_ranks(&mut outcome, settings, &entropies);
        }
        outcome.figures.extend([entropies, values]);
    }
    outcome
        .note("A circuit keeps k amplitudes; \"k/2\" keeps half as many, which is equal storage.");
    Ok(outcome)
}

fn entropies(settings: &Settings, variant: Variant, seed: Seed) -> Result<Figure> {
    let title = format!("Entropy error, {variant}");
    let mut figure = Figure::new(title, log("reduced dimension k"), log("mean error, %"));
    let mut projections = Vec::new();
    for k in settings.k.iter().map(|&k| variant.scaled(settings.variants[0], k)) {
        for method in METHODS {
            projections.push((method, k, projected_values(method, variant, k, seed)?));
        }
    }
    for (colour, &rank) in settings.ranks.iter().enumerate() {
        let spectrum = spectrum(variant.dim, rank, settings.rate)?;
        let runs = settings.states.run(seed.purpose("states"), |seed| {
            let factor = factor(&spectrum, seed)?;
            let error =
                |values: &Values| Ok(percent_error(entropy(&values(&factor)?), spectrum.entropy()));
            projections.iter().map(|(_, _, values)| error(values)).collect::<Result<Vec<_>>>()
        })?;
        for (&(method, k, _), found) in projections.iter().zip(Stat::columns(&runs)) {
            figure.add(&label(method, rank), colour, k as f64, found);
        }
    }
    Ok(figure)
}

fn singular_values(settings: &Settings, variant: Variant, seed: Seed) -> Result<Figure> {
    let (rank, k) = (settings.ranks[0], variant.dim / 2);
    let title = format!("Singular values at rank {rank} and k = {k}, {variant}");
    let mut figure =
        Figure::new(title, linear("index of the singular value"), linear("mean error, %"));
    let spectrum = spectrum(variant.dim, rank, settings.rate)?;
    let factors =
        settings.value_states.run(seed.purpose("values"), |seed| factor(&spectrum, seed))?;
    for (colour, method) in METHODS.into_iter().enumerate() {
        let values = projected_values(method, variant, k, seed)?;
        let errors = |factor| -> Result<Vec<_>> {
            let pairs = values(factor)?.into_iter().zip(spectrum.eigenvalues());
            Ok(pairs.map(|(found, &exact)| percent_error(found.into(), exact)).collect())
        };
        let runs = factors.iter().map(errors).collect::<Result<Vec<_>>>()?;
        for (index, found) in (1..).zip(Stat::columns(&runs)) {
            figure.add(method.name(), colour, index.into(), found);
        }
    }
    Ok(figure)
}

fn judge_ranks(outcome: &mut Outcome, settings: &Settings, figure: &Figure) {
    let [low, .., high] = settings.ranks[..] else { return };
    let points = |rank| figure.points(&label(Projector::Amplitudes, rank));
    let Some(change) = excess(points(high), points(low)) else { return };
    let evidence =
        format!("From rank {low} to {high} the circuit's error changes by {change} percent.");
    match settings.rate {
        None => outcome.claim(
            "The entropy error grows with the rank",
            Verdict::above(change, 0.0),
            evidence,
        ),
        Some(_) => {
            let claim = "The entropy error hardly depends on the rank (taken as growing under 50%)";
            outcome.claim(claim, Verdict::below(change, 50.0), evidence);
        }
    }
}

#[cfg(test)]
mod tests {
    use rp_entropy::{Density, Estimator, Method};

    use super::*;

    #[test]
    fn the_short_matrix_gives_the_entropy_of_the_whole_sketch() {
        let (seed, spectrum) = (Seed::new(0), Spectrum::linear(64, 5).unwrap());
        let factor = factor(&spectrum, seed).unwrap();
        let values: Array1<f32> =
            spectrum.eigenvalues().iter().map(|&value| value as f32).collect();
        let state = (&factor.t() / &values).dot(&factor);
        let transform = SRHT.classical(&state, 16, seed).unwrap();
        let sketch = Estimator::new(Method::Sketch).rank(5);
        let whole = sketch.sketch(&Density::new(&state).unwrap(), transform.linear()).unwrap();
        let short = projected_values(SRHT, Variant { dim: 64, depth: None }, 16, seed).unwrap();
        assert!((entropy(&short(&factor).unwrap()) - whole.value).abs() < 1e-5);
    }
}
