//! Whether to deflate, and how much: a forecast of the cost, from the survey's picture.

use std::cmp::Ordering;

use rp_core::{Scalar, memory};

use super::head::Filter;
use super::probing::{Prober, probe_cost};
use super::samples::{FEWEST_PROBES, Measured};
use super::survey::Survey;
use super::wanted::{Kind, Reading};
use crate::density::Rho;
use crate::error::Result;
use crate::lanczos::Node;

/// The share of a basis that is taken to hold eigenvectors.
const CONVERGED_SHARE: f64 = 0.75;

/// The filter damps what lies beyond this many times as many eigenvalues as the basis has vectors.
const DAMPED_FROM: f64 = 3.0;

/// It lifts the middle of the basis this many e-folds above all that it damps together.
const CLEARANCE: f64 = 3.5;

/// A vector of the head needs about this share of a probe's steps.
const HEAD_STEPS: f64 = 0.5;

/// For each entry of a basis of k vectors, one pass of orthogonalisation costs the first of these
/// plus k times the second, in the units of [`Rho::cost`].
const PASS_COST: [f64; 2] = [150.0, 6.0];

/// For each entry, taking the basis out of a group of probes costs the first of these plus the
/// second for each probe.
const PROJECTION_COST: [f64; 2] = [100.0, 6.0];

/// The forecast is rough, so a head is used only if it promises this share of the cost.
const WORTH_DEFLATING: f64 = 0.7;

/// The largest basis that is chosen unasked, in directions and in bytes.
const MOST_DIRECTIONS: usize = 2048;
const MOST_BYTES: usize = 3 << 30;

/// An end of the spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Low,
    High,
}

/// An output that has not met its tolerance.
pub(super) struct Need {
    pub target: usize,
    pub measured: Measured,
    /// The margin that sampling must reach.
    pub goal: f64,
}

impl Need {
    /// The probes that reach the goal, if one has this `variance`.
    pub(super) fn probes(&self, variance: f64) -> f64 {
        /// The normal quantile, with 5% to spare so that one more round is usually enough.
        const QUANTILE: f64 = 2.06;
        ((QUANTILE / self.goal).powi(2) * variance).min(1e30) + FEWEST_PROBES as f64
    }
}

fn from<N: Copy>(side: Side, increasing: &[N]) -> impl Iterator<Item = N> {
    let count = increasing.len();
    (0..count).map(move |k| increasing[if side == Side::Low { k } else { count - 1 - k }])
}

/// The filter for a basis of this size, whose degree stays in proportion to a probe's `depth`.
pub(super) fn filter(
    survey: &Survey,
    (size, side): (usize, Side),
    dim: usize,
    depth: usize,
) -> Filter {
    let Survey { edges, nodes, .. } = survey;
    let place = |count: f64| {
        let mut seen = 0.0;
        let passed = from(side, nodes).find(|node| {
            seen += node.1;
            seen >= count
        });
        passed.map_or((edges.lowest + edges.highest) / 2.0, |node| node.0)
    };
    let (end, far) = if side == Side::Low {
        (edges.lowest, edges.ceiling)
    } else {
        (edges.highest, edges.floor)
    };
    // The interval keeps some width, even if the whole spectrum is one or two levels.
    let cut = place(DAMPED_FROM * size as f64);
    let cut =
        if (cut - end).abs() > 0.9 * (far - end).abs() { end + 0.9 * (far - end) } else { cut };
    let mut filter = Filter { damped: [cut.min(far), cut.max(far)], end, degree: 0 };
    // If the middle of the basis is in the level that is cut, the level before it counts.
    let rate = filter.rate(place(size as f64 / 2.0)).max(filter.rate(end) / 3.0);
    let growth = (dim as f64 / size as f64).ln() / 2.0 + CLEARANCE;
    filter.degree = ((growth / rate).ceil() as usize).clamp(2, 8 * depth + 200);
    filter
}

/// The effect of each node on an output, with its count.
fn influences<T: Scalar<Real = f64>>(
    prober: &Prober<'_, T>,
    target: usize,
    influence: &dyn Fn([f64; 3]) -> f64,
) -> Result<Vec<Node>> {
    let Survey { nodes, edges, .. } = &prober.survey;
    let units: Vec<Node> = nodes.iter().map(|node| (node.0, 1.0)).collect();
    let terms = prober.wanted.terms(target, &units, edges)?;
    Ok(terms.into_iter().zip(nodes).map(|(term, node)| (influence(term), node.1)).collect())
}

/// The variance of a Gaussian probe of known length, without the first `size` eigenvalues.
fn variance(influences: &[Node], (size, side): (usize, Side)) -> f64 {
    let mut skip = CONVERGED_SHARE * size as f64;
    let left = from(side, influences).map(|(value, count)| {
        let skipped = skip.min(count);
        skip -= skipped;
        (value, count - skipped)
    });
    let left: Vec<Node> = left.collect();
    let sum =
        |part: &dyn Fn(f64) -> f64| left.iter().map(|node| node.1 * part(node.0)).sum::<f64>();
    let mean = sum(&|value| value) / sum(&|_| 1.0).max(f64::MIN_POSITIVE);
    2.0 * sum(&|value| (value - mean).powi(2))
}

/// The end at which deflating helps more.
pub(super) fn heavier_side<T: Scalar<Real = f64>>(prober: &Prober<'_, T>) -> Result<Side> {
    if matches!(prober.wanted.kind, Kind::Thermal { .. }) {
        return Ok(Side::Low);
    }
    let output = prober.wanted.kind.outputs(0, Reading::default(), prober.frame())[0];
    let influences = influences(prober, 0, &|term| output.influence(term))?;
    let size = prober.options.deflate.unwrap_or(32);
    let [low, high] = [Side::Low, Side::High].map(|side| variance(&influences, (size, side)));
    Ok(if low <= high { Side::Low } else { Side::High })
}

/// The cost of so many probes for each need, with a head of this `size`. A probe serves every
/// target that is no deeper. Like all costs here, it is counted in products.
pub(super) fn probing_cost<T: Scalar<Real = f64>>(
    prober: &Prober<'_, T>,
    size: usize,
    needs: impl Iterator<Item = (usize, f64)>,
) -> f64 {
    let mut needs: Vec<_> =
        needs.map(|(target, probes)| (prober.references[target].depth, probes)).collect();
    needs.sort_by_key(|need| std::cmp::Reverse(need.0));
    let group = super::head::group(&prober.rho, 4) as f64;
    let projection =
        entry(&prober.rho) * size as f64 * (PROJECTION_COST[0] / group + PROJECTION_COST[1]);
    let (mut cost, mut taken) = (0.0, 0.0);
    for (depth, probes) in needs {
        cost += (probes - taken).max(0.0)
            * (probe_cost(&prober.rho, prober.wanted.kind, depth) + projection);
        taken = probes.max(taken);
    }
    cost
}

/// One operation on each entry of a vector.
fn entry<T: Scalar>(rho: &Rho<'_, T>) -> f64 {
    Rho::<T>::ARITHMETIC * rho.dim as f64 / rho.cost()
}

/// A head, and the cost of finishing with it.
pub(super) struct Choice {
    pub size: usize,
    pub side: Side,
    pub filter: Filter,
    pub cost: f64,
}

/// The head that clearly lowers the `remaining` cost of the `needs`, which come from so many
/// `probes`, and takes at most half of the products that are `left`. It is twice the present one
/// or as large as can be, or if it `may_refine`, the same filtered again.
pub(super) fn best_head<T: Scalar<Real = f64>>(
    prober: &Prober<'_, T>,
    (needs, probes): (&[Need], usize),
    may_refine: bool,
    [remaining, left]: [f64; 2],
) -> Result<Option<Choice>> {
    let (rho, have, depth) = (&prober.rho, prober.head.len(), prober.depth());
    let side = prober.side.map_or_else(|| heavier_side(prober), Ok)?;
    let mut models = Vec::new();
    for need in needs {
        let influences =
            influences(prober, need.target, &|term| need.measured.output.influence(term))?;
        // Probes of signs, with their controls, may do far better than the model.
        let measured = need.measured.std_error.powi(2) * probes as f64;
        let scale = (measured / variance(&influences, (have, side))).min(1.0);
        models.push((influences, scale));
    }
    let most = MOST_DIRECTIONS.min(rho.dim / 4).min(MOST_BYTES / rho.vector_bytes());
    let sizes = (1..12)
        .flat_map(|power| [2 << power, 3 << power])
        .chain((1..4).filter(|&size| size == most));
    let fits = |size: usize| {
        memory::ensure_fits("a basis", 2 * (size * rho.vector_bytes()) as u128).is_ok()
    };
    let is_step = |size: usize| match size.cmp(&have) {
        Ordering::Greater => size <= most && (size >= 2 * have || 3 * size / 2 > most),
        Ordering::Equal => may_refine,
        Ordering::Less => false,
    };
    let choices = sizes.filter(|&size| is_step(size)).filter_map(|size| {
        let (filter, k) = (filter(&prober.survey, (size, side), rho.dim, depth), size as f64);
        let passes = (filter.rounds() + 2) as f64;
        let each = filter.degree as f64
            + 2.0 * probe_cost(rho, prober.wanted.kind, (HEAD_STEPS * depth as f64) as usize)
            - HEAD_STEPS * depth as f64
            + passes
                * entry(rho)
                * (PASS_COST[0] + PASS_COST[1] * k + 60.0 * k * k / rho.dim as f64);
        let counts = needs.iter().zip(&models).map(|(need, (influences, scale))| {
            (need.target, need.probes(scale * variance(influences, (size, side))))
        });
        let cost = k * each + probing_cost(prober, size, counts);
        (k * each <= left / 2.0 && cost < WORTH_DEFLATING * remaining && fits(size))
            .then_some(Choice { size, side, filter, cost })
    });
    Ok(choices.min_by(|a, b| a.cost.total_cmp(&b.cost)))
}
