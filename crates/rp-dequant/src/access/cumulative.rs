//! Drawing from fixed weights.

use rp_core::Stream;

/// Running sums of weights. A draw is a binary search.
#[derive(Clone, Debug)]
pub(crate) struct Cumulative(Vec<f64>);

impl Cumulative {
    pub(crate) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let mut total = 0.0;
        let add = |weight| {
            total += weight;
            total
        };
        Self(weights.into_iter().map(add).collect())
    }

    pub(crate) fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    /// The weight that `index` is drawn with, after rounding; 0 beyond the end.
    pub(crate) fn weight(&self, index: usize) -> f64 {
        let before = index.checked_sub(1).and_then(|before| self.0.get(before));
        self.0.get(index).map_or(0.0, |sum| sum - before.unwrap_or(&0.0))
    }

    /// An index whose weight is not zero, if there is one.
    pub(crate) fn sample(&self, stream: &mut Stream) -> Option<usize> {
        let target = below(self.total(), stream)?;
        Some(self.0.partition_point(|&sum| sum <= target))
    }
}

/// A uniform number from 0 to just under `total`, if that is positive.
pub(super) fn below(total: f64, stream: &mut Stream) -> Option<f64> {
    (total > 0.0).then(|| (stream.uniform() * total).min(total.next_down()))
}

/// The first index at which the running sum of `weights` passes `target`. If
/// rounding keeps it from that, the last index that has any weight.
pub(super) fn scan(weights: impl Iterator<Item = f64>, mut target: f64) -> Option<usize> {
    let mut last = None;
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        last = Some(index);
        target -= weight;
        if target < 0.0 {
            break;
        }
    }
    last
}
