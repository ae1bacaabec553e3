//! The share of labels that are right.

use std::collections::BTreeMap;

use rp_core::statistics::{Z_95, wilson};
use rp_core::{Error, Result};

/// A share of right answers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Accuracy {
    /// The points that were scored.
    pub count: usize,
    /// The share of them that are right.
    pub value: f64,
    /// Wilson's 95% interval for more points of the same kind.
    pub interval: [f64; 2],
}

/// The share of `predicted` that equals `truth`.
pub fn accuracy(truth: &[usize], predicted: &[usize]) -> Result<Accuracy> {
    Error::check_size("the number of predictions", truth.len(), predicted.len())?;
    Error::check_count("the number of labels", truth.len(), usize::MAX)?;
    let count = truth.len() as f64;
    let value = truth.iter().zip(predicted).filter(|(a, b)| a == b).count() as f64 / count;
    Ok(Accuracy { count: truth.len(), value, interval: wilson(value, count, Z_95) })
}

/// The [`accuracy`] of giving each cluster the label that most of its points have.
pub fn majority_accuracy(truth: &[usize], clusters: &[usize]) -> Result<Accuracy> {
    Error::check_size("the number of clustered points", truth.len(), clusters.len())?;
    let mut members = BTreeMap::<usize, Vec<usize>>::new();
    clusters
        .iter()
        .zip(truth)
        .for_each(|(&cluster, &label)| members.entry(cluster).or_default().push(label));
    let labels: BTreeMap<_, _> =
        members.into_iter().map(|(cluster, labels)| (cluster, majority(labels))).collect();
    accuracy(truth, &clusters.iter().map(|cluster| labels[cluster]).collect::<Vec<_>>())
}

/// The commonest of some labels; of several, the lowest.
pub(super) fn majority(mut labels: Vec<usize>) -> usize {
    labels.sort_unstable();
    labels.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len()).map_or(0, |run| run[0])
}

/// The position of the highest value; of several, the first.
pub(super) fn highest(values: impl Iterator<Item = f64>) -> usize {
    let better = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.enumerate().fold((0, f64::NEG_INFINITY), better).0
}
