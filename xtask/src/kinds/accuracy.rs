//! Classification and clustering on quantized projections, against the column degree.

use anyhow::{Result, ensure};
use rp_classical::codes::{Alphabet, Quantizer, keep_largest};
use rp_classical::{Gaussian, Projection};
use rp_core::Seed;
use rp_core::ndarray::{Array2, s};
use rp_eval::learn::{KMeans, LinearSvm, accuracy, knn, majority_accuracy};
use rp_eval::{Standardizer, unit_rows, wavelet_2d};
use serde::Deserialize;

use super::List;
use super::variation::matrix;
use crate::data::Data;
use crate::outcome::{Figure, Outcome, Verdict, linear};
use crate::stat::Stat;

const LEARNERS: [&str; 3] = ["kNN", "SVM", "k-means"];

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Features {
    /// The rows as they are, standardised.
    Given,
    /// Three levels of Haar wavelets of square images.
    Wavelet,
    /// One layer of a network with random weights, standardised.
    RandomLayer,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    features: Features,
    /// The first rows, which the classifiers learn from.
    train: usize,
    /// Shares of the features that are kept, largest first, and lengths of the codes.
    keep: List<f64>,
    ratios: List<f64>,
    degrees: List<usize>,
}

fn features(kind: Features, points: Array2<f32>, seed: Seed) -> Result<Array2<f32>> {
    let standardised = |points: Array2<f32>| Standardizer::fit(points.view())?.apply(points.view());
    let width = points.ncols();
    Ok(match kind {
        Features::Given => standardised(points)?,
        Features::Wavelet => wavelet_2d(points.view(), (width.isqrt(), width.isqrt()), 3)?,
        Features::RandomLayer => {
            let layer = Gaussian::new(width, 2 * width, seed.purpose("layer"))?;
            standardised(layer.project(&unit_rows(&points)?)?.mapv(|value| value.max(0.0)))?
        }
    })
}

/// The accuracy of each learner, in percent.
fn scores(points: &Array2<f32>, labels: &[usize], train: usize, seed: Seed) -> Result<[Stat; 3]> {
    let points = unit_rows(points)?.into_dense()?;
    let (known, new) = (points.slice(s![..train, ..]), points.slice(s![train.., ..]));
    let classes = labels.iter().max().map_or(1, |last| last + 1);
    let svm = LinearSvm::new().seed(seed).fit(&known, &labels[..train])?;
    let found = [
        accuracy(&labels[train..], &knn(&known, &labels[..train], &new, 5)?)?,
        accuracy(&labels[train..], &svm.predict(&new)?)?,
        majority_accuracy(
            labels,
            &KMeans::new(classes).starts(3).seed(seed).run(&points)?.clusters,
        )?,
    ];
    Ok(found.map(|score| Stat::within(100.0 * score.value, score.interval.map(|end| 100.0 * end))))
}

pub(super) fn run(settings: &Settings, data: Data<'_>, seed: Seed) -> Result<Outcome> {
    let features = features(settings.features, data.points()?, seed)?;
    let ((rows, n), train) = (features.dim(), settings.train);
    ensure!(train < rows, "`train` is {train}, which leaves none of the {rows} rows to test on");
    let labels = data.labels(rows)?;
    let part = |share: f64| ((share * n as f64) as usize).max(1);
    let (lowest, highest) = (settings.degrees[0], settings.degrees[settings.degrees.len() - 1]);

    // For each learner, the lead of the first degree over the last, Gaussian and no quantizer.
    let (mut leads, mut outcome): ([[Vec<_>; 3]; 3], _) = (Default::default(), Outcome::default());
    for alphabet in [Alphabet::Ternary, Alphabet::Binary] {
        for m in settings.ratios.iter().map(|&ratio| part(ratio)) {
            let mut figures = LEARNERS.map(|learner| {
                let title = format!("{learner} on {alphabet} codes, n = {n}, m = {m}");
                Figure::new(title, linear("column degree d"), linear("accuracy, %"))
            });
            for (colour, &share) in settings.keep.iter().enumerate() {
                let kept = keep_largest(&features, part(share))?;
                let quantized = |degree| {
                    let codes =
                        Quantizer::new(alphabet).encode(&*matrix(degree, n, m, seed)?, &kept)?;
                    scores(&codes.unpack()?, &labels, train, seed)
                };
                let by_degree = settings.degrees.iter().map(|&degree| quantized(Some(degree)));
                let (by_degree, gaussian) =
                    (by_degree.collect::<Result<Vec<_>>>()?, quantized(None)?);
                let plain = scores(
                    &matrix(Some(lowest), n, m, seed)?.project(&kept)?,
                    &labels,
                    train,
                    seed,
                )?;
                let name = format!("{}% kept", crate::stat::short(100.0 * share));
                for (learner, figure) in figures.iter_mut().enumerate() {
                    for (&degree, found) in settings.degrees.iter().zip(&by_degree) {
                        figure.add(&name, colour, degree as f64, found[learner]);
                    }
                    for degree in [lowest, highest] {
                        figure.add(
                            &format!("{name}, Gaussian"),
                            colour,
                            degree as f64,
                            gaussian[learner],
                        );
                    }
                    if alphabet == Alphabet::Ternary {
                        for (leads, other) in
                            leads.iter_mut().zip([by_degree[by_degree.len() - 1], gaussian, plain])
                        {
                            leads[learner].push((1.0, by_degree[0][learner].minus(other[learner])));
                        }
                    }
                }
            }
            outcome.figures.extend(figures);
        }
    }
    let others = [format!("degree {highest}"), "a Gaussian matrix".into(), "no quantizing".into()];
    for (leads, other) in leads.into_iter().zip(others) {
        let leads = leads.map(Stat::average);
        let parts: Vec<_> =
            LEARNERS.iter().zip(leads).map(|(name, lead)| format!("{name} {lead}")).collect();
        outcome.claim(
            format!("Ternary codes of degree {lowest} do as well as {other}, or better (taken as losing under 2 points)"),
            Verdict::above(Stat::average(leads.map(|lead| (1.0, lead))), -2.0),
            format!("The lead in points: {}.", parts.join("; ")),
        );
    }
    outcome.note(
        "Each point is one matrix; its band is Wilson's interval over the rows that were scored.",
    );
    Ok(outcome)
}
