//! Our side of `peers/codes.py`.
//!
//! ```text
//! time-codes search ALPHABET METRIC LENGTH BASE QUERIES
//! time-codes encode METHOD BITS POINTS
//! time-codes recall METHOD BITS POINTS QUERIES SEED
//! time-codes learners POINTS LABELS TRAIN
//! ```

use anyhow::{Result, bail};
use rp_benches::{best_of, reply};
use rp_classical::codes::{Alphabet, Codes, Quantizer, Search};
use rp_core::ndarray::s;
use rp_core::{AsMatrix, Seed};
use rp_eval::learn::{KMeans, LinearSvm, accuracy, knn, majority_accuracy};
use rp_recipe::RecipeBuilder;
use serde_json::{Value, json};

fn encode(method: &str, bits: &str, seed: u64, points: &dyn AsMatrix<f32>) -> Result<Codes> {
    let builder =
        RecipeBuilder::new(method.parse()?, points.as_matrix().shape().1).output_dim(bits.parse()?);
    Ok(builder
        .seed(seed)
        .quantizer(Quantizer::new(Alphabet::Sign))
        .finish()?
        .build()?
        .encode(points)?)
}

fn learners(points: &str, labels: &str, train: usize) -> Result<Value> {
    let points = rp_io::read::<f32>(points)?.into_dense()?;
    let labels: Vec<_> =
        rp_io::read::<f32>(labels)?.into_dense()?.iter().map(|&y| y as usize).collect();
    let (known, unknown) = (points.slice(s![..train, ..]), points.slice(s![train.., ..]));
    let score =
        |predicted: Vec<usize>| accuracy(&labels[train..], &predicted).map(|found| found.value);
    let mut kmeans = Vec::new();
    for seed in 0..10 {
        let clusters = KMeans::new(10).seed(Seed::new(seed)).run(&points)?.clusters;
        kmeans.push(majority_accuracy(&labels, &clusters)?.value);
    }
    Ok(json!({
        "knn": score(knn(&known, &labels[..train], &unknown, 5)?)?,
        "svm": score(LinearSvm::new().fit(&known, &labels[..train])?.predict(&unknown)?)?,
        "kmeans": kmeans,
    }))
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let report = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["search", alphabet, metric, length, base, queries] => {
            let read = |path| -> Result<Codes> {
                Ok(Codes::from_bytes(
                    alphabet.parse()?,
                    length.parse()?,
                    rp_io::read_bytes(path)?.0,
                )?)
            };
            let (base, queries, search) =
                (read(base)?, read(queries)?, Search::new(10).metric(metric.parse()?));
            let (seconds, found) = best_of(3, || Ok(search.run(&base, &queries)?))?;
            json!({ "seconds": seconds, "score_sum": found.scores.sum() })
        }
        ["encode", method, bits, points] => {
            let points = rp_io::read::<f32>(points)?;
            json!({ "seconds": best_of(5, || encode(method, bits, 0, &points))?.0 })
        }
        ["recall", method, bits, points, queries, seed] => {
            let codes = |path| encode(method, bits, seed.parse()?, &rp_io::read::<f32>(path)?);
            let found = Search::new(100).run(&codes(points)?, &codes(queries)?)?.indices;
            json!({ "neighbors": found.rows().into_iter().map(|row| row.to_vec()).collect::<Vec<_>>() })
        }
        ["learners", points, labels, train] => learners(points, labels, train.parse()?)?,
        _ => bail!("the source of time-codes lists its arguments"),
    };
    reply(&report)
}
