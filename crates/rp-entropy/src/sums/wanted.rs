//! What is summed over the nodes of a quadrature rule, and the quantities that follow.

use serde::{Deserialize, Serialize};

use super::results::Observable;
use super::survey::Edges;
use crate::error::{Error, Result};
use crate::lanczos::{Node, Tridiagonal};
use crate::quantity::Tolerance;

/// Replaces each number by its image.
pub(crate) type Function<'a> = &'a (dyn Fn(&mut [f64]) -> rp_core::Result<()> + Sync);

/// Stands for an error without bound, and keeps sums of squares finite.
pub(super) const UNBOUNDED: f64 = 1e120;

/// The relative rounding error of a sum over a rule.
const SUMMING: f64 = 1e-13;

/// No count of states makes up for a Boltzmann factor this many e-folds down.
const NEGLIGIBLE: f64 = 90.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    /// One target for each β, with the observables that must meet the tolerance.
    Thermal { betas: Vec<f64>, held: Vec<Observable> },
    /// One target, tr f(H).
    Function,
    /// The same for ln, whose derivatives alternate in sign. The sum begins at `offset`.
    Logarithm { offset: f64 },
}

#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub kind: &'a Kind,
    /// Not used for thermal states.
    pub function: Function<'a>,
}

/// What one vector adds to the sums of a target, by its Gauss rule.
///
/// For a thermal state they are the sums of (x − shift)ᵏ·exp(−β(x − shift)) for k = 0, 1 and 2,
/// and the gaps are what the Radau rule adds. For a function they are the sum and its rounding,
/// and the first gap is how far other rules differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Reading {
    pub sums: [f64; 3],
    pub gaps: [f64; 3],
}

impl Reading {
    /// `self + weight · other`.
    pub(super) fn plus(self, weight: f64, other: Self) -> Self {
        let add =
            |ours: [f64; 3], theirs: [f64; 3]| [0, 1, 2].map(|k| ours[k] + weight * theirs[k]);
        Self { sums: add(self.sums, other.sums), gaps: add(self.gaps, other.gaps) }
    }
}

/// One quantity of a target, before the error of sampling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Output {
    pub value: f64,
    pub truncation: f64,
    pub rounding: f64,
    /// Its derivatives by the three sums.
    pub gradient: [f64; 3],
    /// The least and the most that it can be.
    pub range: [f64; 2],
    /// How much of it is one nat.
    pub nat: f64,
    /// Whether it must meet the tolerance.
    pub held: bool,
}

impl Output {
    /// The error that `tolerance` allows it, if its size is `size`.
    pub(super) fn allowed(&self, size: f64, tolerance: Tolerance) -> f64 {
        Tolerance { absolute: tolerance.absolute * self.nat, ..tolerance }.around(size)
    }

    /// The first-order change when the sums change by `sums`.
    pub(super) fn influence(&self, sums: [f64; 3]) -> f64 {
        crate::regression::dot(&self.gradient, &sums)
    }
}

/// What turns sums into quantities.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Frame {
    pub edges: Edges,
    pub dim: usize,
}

impl Kind {
    pub(super) fn targets(&self) -> usize {
        if let Self::Thermal { betas, .. } = self { betas.len() } else { 1 }
    }

    /// The fewest steps of a probe. An unknown function may do anything between few nodes.
    pub(super) fn least_depth(&self) -> usize {
        if *self == Self::Function { 24 } else { 4 }
    }

    /// The quadrature rules that one reading takes.
    pub(super) fn rules(&self) -> f64 {
        if *self == Self::Function { 4.0 } else { 2.0 }
    }

    /// The quantities of a `target`: those of a thermal state in the order of [`Observable::ALL`].
    pub(super) fn outputs(&self, target: usize, reading: Reading, frame: Frame) -> Vec<Output> {
        let offset = match self {
            Self::Thermal { betas, held } => return thermal(betas[target], held, reading, frame),
            Self::Function => 0.0,
            Self::Logarithm { offset } => *offset,
        };
        vec![Output {
            value: offset + reading.sums[0],
            truncation: reading.gaps[0].abs(),
            rounding: reading.sums[1].abs() + SUMMING * offset.abs(),
            gradient: [1.0, 0.0, 0.0],
            range: [f64::MIN, f64::MAX],
            nat: 1.0,
            held: true,
        }]
    }
}

/// The two rules enclose Z, since the derivatives of exp(−βx) alternate in sign. The other
/// quantities are derivatives of ln Z. Their truncation is taken to be the rules' difference
/// plus a multiple of that in ln Z, which covers two close levels that both rules take for one.
fn thermal(beta: f64, held: &[Observable], reading: Reading, frame: Frame) -> Vec<Output> {
    let Edges { lowest: shift, floor, ceiling, rounding, .. } = frame.edges;
    let of = |[z, first, second]: [f64; 3]| {
        let z = z.max(f64::MIN_POSITIVE.sqrt());
        [z, first / z, second / z - (first / z).powi(2)]
    };
    let [z, mean, variance] = of(reading.sums);
    let [other_z, other_mean, other_variance] =
        of([0, 1, 2].map(|k| reading.sums[k] + reading.gaps[k]));
    let (gap, moved) = ((other_z / z).ln(), other_mean - mean);
    let (entropy, capacity) = (z.ln() + beta * mean, (beta * variance * beta).max(0.0));
    // Rounding moves every level. Only what it changes between levels reaches S and C.
    let jitter = beta * rounding;
    let spread = jitter * (capacity.sqrt() + jitter) + SUMMING * (1.0 + beta * mean.abs());
    let (nat, all) = (beta.recip().min(ceiling - floor), [f64::MIN, f64::MAX]);
    let output =
        |observable, value, [truncation, rounding]: [f64; 2], gradient: [f64; 3], range| Output {
            value,
            truncation,
            rounding,
            gradient: gradient.map(|part| part / z),
            range,
            nat: if observable == Observable::Energy { nat } else { 1.0 },
            held: held.contains(&observable),
        };
    vec![
        output(
            Observable::Entropy,
            entropy,
            [(gap + beta * moved).abs() + 2.0 * gap.abs(), 2.0 * spread],
            [1.0 - beta * mean, beta, 0.0],
            [0.0, (frame.dim as f64).ln()],
        ),
        output(
            Observable::LogZ,
            z.ln() - beta * shift,
            [gap.abs(), jitter + SUMMING],
            [1.0, 0.0, 0.0],
            all,
        ),
        output(
            Observable::Energy,
            shift + mean,
            [moved.abs() + 2.0 * gap.abs() * nat, rounding * (2.0 + capacity.sqrt())],
            [-mean, 1.0, 0.0],
            all,
        ),
        output(
            Observable::HeatCapacity,
            capacity,
            [
                beta * (beta * (other_variance - variance).abs() + moved.abs()) + 4.0 * gap.abs(),
                8.0 * spread * (1.0 + capacity.sqrt() + beta * mean.abs()),
            ],
            [mean * mean - variance, -2.0 * mean, 1.0].map(|part| beta * part * beta),
            [0.0, f64::MAX],
        ),
    ]
}

/// The sums of a thermal [`Reading`] over increasing `nodes`.
fn boltzmann(beta: f64, nodes: &[Node], shift: f64) -> [f64; 3] {
    let last = nodes.first().map_or(0.0, |node| (beta * (node.0 - shift)).max(0.0)) + NEGLIGIBLE;
    let mut sums = [0.0; 3];
    for &(node, weight) in nodes.iter().take_while(|node| beta * (node.0 - shift) <= last) {
        let above = node - shift;
        let term = weight * (-beta * above).min(200.0).exp();
        sums = [sums[0] + term, sums[1] + term * above, sums[2] + term * above * above];
    }
    sums
}

impl Wanted<'_> {
    /// The function at `places`. Those within rounding of 0 are 0, where many functions end.
    fn images(&self, places: impl Iterator<Item = f64>, edges: &Edges) -> Result<Vec<f64>> {
        let mut values: Vec<f64> = places.map(|place| edges.snapped(place)).collect();
        (self.function)(&mut values)?;
        Ok(values)
    }

    /// What each of the increasing `nodes`, which lie among the eigenvalues, adds to a target.
    pub(super) fn terms(
        &self,
        target: usize,
        nodes: &[Node],
        edges: &Edges,
    ) -> Result<Vec<[f64; 3]>> {
        if let Kind::Thermal { betas, .. } = self.kind {
            return Ok(nodes
                .iter()
                .map(|&node| boltzmann(betas[target], &[node], edges.lowest))
                .collect());
        }
        let moved = nodes.iter().map(|node| edges.snapped(node.0) + 1.5 * edges.rounding);
        let images = self.images(nodes.iter().map(|node| node.0).chain(moved), edges)?;
        let terms = nodes.iter().zip(&images).zip(&images[nodes.len()..]);
        let term = |((&(node, weight), &value), &moved): ((&Node, &f64), &f64)| {
            if value.is_nan() || value.abs() > 1e100 {
                return Err(Error::Undefined { at: edges.snapped(node), value });
            }
            let change = if moved.is_finite() { (moved - value).abs() } else { 0.0 };
            Ok([weight * value, weight * (change + SUMMING * value.abs()), 0.0])
        };
        terms.map(term).collect()
    }

    /// The sums of a target over increasing `nodes`.
    pub(super) fn sums(&self, target: usize, nodes: &[Node], edges: &Edges) -> Result<[f64; 3]> {
        if let Kind::Thermal { betas, .. } = self.kind {
            return Ok(boltzmann(betas[target], nodes, edges.lowest));
        }
        let terms = self.terms(target, nodes, edges)?;
        Ok([0, 1, 2].map(|k| terms.iter().map(|term| term[k]).sum()))
    }

    /// The reading of one vector for each of these `targets`.
    pub(super) fn read(
        &self,
        matrix: &Tridiagonal,
        targets: &[usize],
        edges: &Edges,
    ) -> Result<Vec<Reading>> {
        let steps = matrix.diagonal.len();
        if steps == 0 {
            return Ok(vec![Reading::default(); targets.len()]);
        }
        let gauss = matrix.rule(steps, None)?;
        let (lowest, highest) = (gauss[0].0, gauss[steps - 1].0);
        let floor = edges.floor.min(lowest - edges.rounding);
        if let Kind::Thermal { betas, .. } = self.kind {
            let radau = matrix.rule(steps, Some(floor))?;
            let reading = |&target: &usize| {
                let [sums, other] =
                    [&gauss, &radau].map(|rule| boltzmann(betas[target], rule, edges.lowest));
                Reading { sums, gaps: [0, 1, 2].map(|k| other[k] - sums[k]) }
            };
            return Ok(targets.iter().map(reading).collect());
        }

        let sums = self.sums(0, &gauss, edges)?;
        let mut others = vec![matrix.rule(steps, Some(floor))?];
        let mut gap = 0.0_f64;
        if floor <= edges.rounding && lowest > 3.0 * edges.rounding {
            // Eigenvalues at 0 are not ruled out, and the function may end or have a pole there.
            others.push(matrix.rule(steps, Some(2.0 * edges.rounding))?);
            if self.images(std::iter::once(0.0), edges)?[0].is_infinite() {
                gap = UNBOUNDED;
            }
        }
        if *self.kind == Kind::Function && !matrix.has_ended(edges.rounding) {
            others.push(matrix.rule(steps, Some(edges.ceiling.max(highest + edges.rounding)))?);
            others.push(matrix.rule((2 * steps).div_ceil(3), None)?);
        }
        for rule in others {
            let images = self.images(rule.iter().map(|node| node.0), edges)?;
            let sum: f64 = rule.iter().zip(images).map(|(node, image)| node.1 * image).sum();
            // A fixed node outside the function's domain gives NaN, which `max` passes over.
            gap = gap.max((sum - sums[0]).abs());
        }
        Ok(vec![Reading { sums, gaps: [gap.min(UNBOUNDED), 0.0, 0.0] }; targets.len()])
    }
}
