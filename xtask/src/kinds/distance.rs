//! The error of pairwise distances against k.

use anyhow::Result;
use rp_core::ndarray::{Array2, s};
use rp_core::{Projection, Seed};
use rp_eval::Distortion;
use serde::Deserialize;

use super::projector::{PCA, Projector, SRHT, Variant, encoded, judge_lead, judge_variant};
use super::{List, Repeats};
use crate::data::Data;
use crate::outcome::{Figure, Outcome, excess, linear, log};
use crate::stat::{Stat, short};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    methods: List<Projector>,
    k: List<usize>,
    /// By default the points keep their width.
    variants: Option<List<Variant>>,
    pairs: usize,
    repeats: Repeats,
}

pub(super) fn run(settings: &Settings, data: Data<'_>, seed: Seed) -> Result<Outcome> {
    let original = data.points()?;
    let own = [Variant { dim: original.ncols(), depth: None }];
    let variants = settings.variants.as_deref().unwrap_or(&own);
    let mut outcome = Outcome::default();
    for &variant in variants {
        let ks: Vec<_> = settings.k.iter().map(|&k| variant.scaled(variants[0], k)).collect();
        let figure = plot(settings, &encoded(&original, variant.dim)?, variant, &ks, seed)?;
        let circuit = Projector::Amplitudes.name();
        match outcome.figures.first() {
            Some(first) => {
                let change = excess(figure.points(circuit), first.points(circuit));
                judge_variant(&mut outcome, variants[0], variant, change);
            }
            None if variants.len() == 1 && settings.methods.contains(&Projector::Amplitudes) => {
                judge_lead(&mut outcome, "keeps distances", &figure, |method| {
                    vec![method.name().into()]
                });
                judge_pca(&mut outcome, &figure);
            }
            None => {}
        }
        outcome.figures.push(figure);
    }
    outcome.note(
        "Points have unit length. PCA is uncentred, and fitted to the points it is measured on.",
    );
    Ok(outcome)
}

fn plot(
    settings: &Settings,
    points: &Array2<f32>,
    variant: Variant,
    ks: &[usize],
    seed: Seed,
) -> Result<Figure> {
    let title = format!("Distance error, {variant}");
    let mut figure = Figure::new(title, log("reduced dimension k"), linear("mean error, %"));
    let error = |projected: &Array2<f32>, seed| {
        Distortion::new().pairs(settings.pairs).seed(seed).measure(points, projected)
    };
    for (colour, &method) in settings.methods.iter().enumerate() {
        // The first k components of a wider PCA are the PCA of k.
        let widest = ks.iter().copied().max().unwrap_or(1);
        let scores = match method {
            PCA => Some(method.classical(points, widest, seed)?.project(points)?),
            _ => None,
        };
        for &k in ks {
            let found = if let Some(scores) = &scores {
                let errors = error(&scores.slice(s![.., ..k]).to_owned(), seed)?;
                Stat::within(100.0 * errors.mean, errors.interval.map(|end| 100.0 * end))
            } else {
                Stat::of(settings.repeats.run(seed.child(k as u64), |seed| {
                    let projected = match method.circuit(variant.dim, k, variant.depth, seed)? {
                        Some(circuit) => circuit.project(points)?,
                        None => method.classical(points, k, seed)?.project(points)?,
                    };
                    Ok(100.0 * error(&projected, seed)?.mean)
                })?)
            };
            figure.add(method.name(), colour, k as f64, found);
        }
    }
    Ok(figure)
}

fn judge_pca(outcome: &mut Outcome, figure: &Figure) {
    let pairs: Vec<_> = figure.points(PCA.name()).iter().zip(figure.points(SRHT.name())).collect();
    let Some((pca, srht)) = pairs.last() else { return };
    let ahead = pairs.iter().rev().take_while(|(pca, srht)| pca.y.mean < srht.y.mean).last();
    let evidence = match ahead {
        Some((from, _)) => format!("It is ahead of SRHT from k = {} on.", from.x),
        None => format!(
            "At k = {} it errs by {}%, SRHT by {}%.",
            pca.x,
            short(pca.y.mean),
            short(srht.y.mean)
        ),
    };
    outcome.claim("PCA beats random projections beyond some k", ahead.is_some(), evidence);
}
