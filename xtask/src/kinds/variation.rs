//! The distance variation of quantized projections, against the column degree.

use anyhow::{Result, ensure};
use rp_classical::codes::{Alphabet, Quantizer};
use rp_classical::{Binary, Gaussian, Projection};
use rp_core::Seed;
use rp_eval::Distortion;
use serde::Deserialize;

use super::{List, Repeats};
use crate::data::sparse_signs;
use crate::outcome::{Figure, Outcome, Verdict, linear, log};
use crate::stat::Stat;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    n: usize,
    points: usize,
    /// Of each point.
    nonzeros: List<usize>,
    /// Lengths of the codes.
    m: List<usize>,
    degrees: List<usize>,
    repeats: Repeats,
}

/// A 0/1 matrix of this degree, or without one a Gaussian matrix.
pub(super) fn matrix(
    degree: Option<usize>,
    n: usize,
    m: usize,
    seed: Seed,
) -> Result<Box<dyn Projection<f32>>> {
    Ok(match degree {
        Some(degree) => Box::new(Binary::new(n, m, degree, seed)?),
        None => Box::new(Gaussian::new(n, m, seed)?),
    })
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let (n, mut outcome) = (settings.n, Outcome::default());
    ensure!(settings.nonzeros.iter().all(|&count| count <= n), "`nonzeros` must not exceed `n`");
    let (lowest, highest) = (settings.degrees[0], settings.degrees[settings.degrees.len() - 1]);
    for (alphabet, values) in [(Alphabet::Ternary, &[1.0, -1.0][..]), (Alphabet::Binary, &[1.0])] {
        // How much lower the variation is at the first degree than at the last, and than Gaussian.
        let mut gains = [Vec::new(), Vec::new()];
        for &m in settings.m.iter() {
            let title = format!("{alphabet} codes, n = {n}, m = {m}");
            let mut figure =
                Figure::new(title, linear("column degree d"), log("distance variation"));
            for (colour, &nonzeros) in settings.nonzeros.iter().enumerate() {
                let measure = |degree| -> Result<Stat> {
                    Ok(Stat::of(settings.repeats.run(seed, |seed| {
                        let points = sparse_signs(
                            (settings.points, n),
                            nonzeros,
                            values,
                            seed.purpose("points"),
                        );
                        let codes = Quantizer::new(alphabet)
                            .encode(&*matrix(degree, n, m, seed)?, &points)?;
                        let pairs = Distortion::new().pairs(5 * settings.points).seed(seed);
                        Ok(pairs.variation(&points, &codes.unpack::<f32>()?)?.mean)
                    })?))
                };
                let name = format!("{nonzeros} nonzeros");
                for &degree in settings.degrees.iter() {
                    figure.add(&name, colour, degree as f64, measure(Some(degree))?);
                }
                let gaussian = measure(None)?;
                for degree in [lowest, highest] {
                    figure.add(&format!("{nonzeros}, Gaussian"), colour, degree as f64, gaussian);
                }
                if let ([first, .., last], true) = (figure.points(&name), nonzeros * 1000 <= n) {
                    for (gains, other) in gains.iter_mut().zip([last.y, gaussian]) {
                        gains.push((100.0 / other.mean, other.minus(first.y)));
                    }
                }
            }
            outcome.figures.push(figure);
        }
        for (gains, other) in
            gains.into_iter().zip([format!("degree {highest}"), "a Gaussian matrix".into()])
        {
            if !gains.is_empty() {
                let gain = Stat::average(gains);
                let claim = format!(
                    "With {alphabet} codes of very sparse data, degree {lowest} keeps distances better than {other}"
                );
                let evidence =
                    format!("Up to 0.1% nonzeros, its variation is lower by {gain} percent.");
                outcome.claim(claim, Verdict::above(gain, 0.0), evidence);
            }
        }
    }
    outcome.note("The variation is a mean of absolute values. Equation 8 as printed has none, and its errors cancel.");
    Ok(outcome)
}
