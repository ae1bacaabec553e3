//! Entropies from eigenvalues, and bounds from eigenvalues that are known in part.

use rp_core::numbers::pairwise_sum;

use crate::estimate::Estimate;
use crate::method::Method;
use crate::quantity::Quantity;

/// An eigenvalue, and how often it occurs.
type Level = (f64, f64);

/// −Σ p ln p, or its Rényi form, of `values` as they are.
pub(crate) fn entropy(values: &[f64], quantity: Quantity) -> f64 {
    of_levels(&values.iter().map(|&value| (value, 1.0)).collect::<Vec<_>>(), quantity)
}

/// In pairs, since the roundings of a running sum add up where many eigenvalues are equal.
fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    pairwise_sum(&terms.collect::<Vec<_>>())
}

fn of_levels(levels: &[Level], quantity: Quantity) -> f64 {
    let positive = || levels.iter().copied().filter(|level| level.0 > 0.0);
    let Quantity::Renyi(order) = quantity else {
        return 0.0 - sum(positive().map(|(p, count)| count * p * p.ln()));
    };
    // Relative to the largest nothing underflows, and near order 1 nothing cancels.
    let top = positive().fold(0.0, |top: f64, level| top.max(level.0));
    let total = sum(positive().map(|(p, count)| count * p));
    let excess = positive().filter(|level| level.0 < top).map(|(p, count)| {
        count * p / total * ((order - 1.0) * (p / top).max(1e-300).ln()).exp_m1()
    });
    sum(excess).ln_1p() / (1.0 - order) - (top / total).ln()
}

/// The least and the most entropy of `dim` eigenvalues that sum to 1 and are at
/// least `floors`, which decrease.
///
/// Every entropy here is Schur concave. So it is least if the missing mass joins the
/// largest eigenvalue, and most if it fills the smallest up to a common level.
fn bounds(floors: &[f64], dim: usize, quantity: Quantity) -> [f64; 2] {
    let missing = (1.0 - pairwise_sum(floors)).max(0.0);
    let mut levels: Vec<Level> = floors.iter().map(|&floor| (floor, 1.0)).collect();
    let mut peaked = if levels.is_empty() { vec![(0.0, 1.0)] } else { levels.clone() };
    peaked[0].0 += missing;

    let (mut mass, mut count) = (missing, (dim - floors.len()) as f64);
    while let Some(&(floor, _)) = levels.last().filter(|level| level.0 * count <= mass) {
        (mass, count) = (mass + floor, count + 1.0);
        levels.pop();
    }
    levels.push((mass / count, count));
    [of_levels(&peaked, quantity), of_levels(&levels, quantity)]
}

/// By how much computed eigenvalues may be too large.
#[derive(Clone, Copy)]
pub(crate) struct Excess {
    /// Each by this share of itself,
    pub relative: f64,
    /// and by this;
    pub absolute: f64,
    /// and all together by this much more, which may lie in any few of them.
    pub stray: f64,
}

impl Excess {
    /// What is sure of decreasing `eigenvalues`. The stray mass comes off the smallest, where it
    /// changes an entropy most.
    fn floors(self, eigenvalues: &[f64]) -> Vec<f64> {
        let floor = |value: &f64| (value * (1.0 - self.relative) - self.absolute).max(0.0);
        let (mut floors, mut stray): (Vec<f64>, _) =
            (eigenvalues.iter().map(floor).collect(), self.stray);
        for floor in floors.iter_mut().rev() {
            let taken = stray.min(*floor);
            (*floor, stray) = (*floor - taken, stray - taken);
        }
        floors
    }
}

/// The estimate from decreasing `eigenvalues`. Any that are missing may have any value.
/// Those up to `noise` count as zero.
pub(crate) fn estimate(
    method: Method,
    quantity: Quantity,
    dim: usize,
    mut eigenvalues: Vec<f64>,
    excess: Excess,
    noise: f64,
) -> Estimate {
    eigenvalues.truncate(dim);
    eigenvalues.iter_mut().filter(|value| **value <= noise).for_each(|value| *value = 0.0);
    let floors = excess.floors(&eigenvalues);
    let [low, high] = bounds(&floors, dim, quantity);

    // Mass beyond rounding that was not found could be anywhere.
    let found = pairwise_sum(&eigenvalues);
    let rounding = excess.relative + excess.absolute * dim as f64;
    let value = if 1.0 - found <= 4.0 * rounding && found > 0.0 {
        entropy(&eigenvalues.iter().map(|value| value / found).collect::<Vec<_>>(), quantity)
    } else {
        (low + high) / 2.0
    };
    let summing = (4.0 + (floors.len() as f64).sqrt()) * f64::EPSILON * (1.0 + high);
    let possible = |value: f64| value.clamp(0.0, quantity.most(dim)) + 0.0;
    let mut estimate = Estimate::new(method, possible(value));
    estimate.std_error = Some(0.0);
    estimate.interval = Some([low.min(value) - summing, high.max(value) + summing].map(possible));
    estimate.eigenvalues = eigenvalues;
    estimate
}
