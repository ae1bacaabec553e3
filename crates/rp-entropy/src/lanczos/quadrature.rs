//! Gauss and Gauss–Radau quadrature from the coefficients of a Lanczos run.
//!
//! The derivatives of −x ln x, x^α and −ln x alternate in sign. So the Gauss rule
//! errs to one side, and the Radau rule with a node below the spectrum to the other
//! (Golub and Meurant, 2010, doi:10.1515/9781400833887): together they enclose zᴴf(ρ)z.

use crate::density::check_smallest;
use crate::error::Result;
use crate::tally::Bracket;

/// How many typical roundings above 0 a node of the kernel may lie. Long sums of equal
/// terms round all one way, so this is generous.
const KERNEL_DRIFT: f64 = 64.0;

#[derive(Clone, Copy, Debug)]
pub(super) enum Function {
    /// −x ln x.
    Entropy,
    /// (`gain`·x)^`order`.
    Power { gain: f64, order: f64 },
    /// −ln x, held constant below `zero`. Two forms that differ only outside the kernel of a
    /// matrix then have a finite difference.
    NegativeLog { zero: f64 },
}

impl Function {
    fn at(self, x: f64) -> f64 {
        match self {
            Self::NegativeLog { zero } => -x.max(zero).ln(),
            _ if x <= 0.0 => 0.0,
            Self::Entropy => -x * x.ln(),
            Self::Power { gain, order } => (gain * x).powf(order),
        }
    }
}

/// How exact the products were.
#[derive(Clone, Copy, Debug)]
pub(super) struct Precision {
    pub epsilon: f64,
    /// The largest eigenvalue, if it was deflated and so is hidden from the probes.
    pub top: f64,
    pub dim: usize,
}

/// The Lanczos tridiagonal (Jacobi) matrix of one starting vector.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tridiagonal {
    /// The squared length of the vector.
    pub mass: f64,
    pub diagonal: Vec<f64>,
    /// As long as the diagonal: the last is the length of the residual.
    pub off_diagonal: Vec<f64>,
}

/// A node of a quadrature rule, and its share of the mass.
pub(crate) type Node = (f64, f64);

impl Tridiagonal {
    /// zᴴρz and zᴴρ²z.
    pub(super) fn moments(&self) -> [f64; 2] {
        match (self.diagonal.first(), self.off_diagonal.first()) {
            (Some(a), Some(b)) => [self.mass * a, self.mass * (a * a + b * b)],
            _ => [0.0; 2],
        }
    }

    /// The Gauss rule of the first `steps`, and its smallest and largest node.
    pub(super) fn gauss(&self, steps: usize) -> Result<(Vec<Node>, [f64; 2])> {
        let steps = steps.min(self.diagonal.len());
        let nodes =
            golub_welsch(self.diagonal[..steps].to_vec(), self.off_diagonal[..steps].to_vec())?;
        let ends = nodes.iter().fold([f64::MAX, 0.0], |[low, high]: [f64; 2], &(node, _)| {
            [low.min(node), high.max(node)]
        });
        Ok((nodes, ends))
    }

    /// The Gauss rule of the first `steps`, or the Radau rule with one more node that is `fixed`
    /// outside those. The nodes increase, and their weights add up to the mass.
    pub(crate) fn rule(&self, steps: usize, fixed: Option<f64>) -> Result<Vec<Node>> {
        let mut nodes = match fixed {
            None => self.gauss(steps)?.0,
            Some(node) if node <= self.diagonal[0] => self.radau(steps, node)?,
            Some(node) => {
                let diagonal = self.diagonal.iter().map(|entry| -entry).collect();
                let mirrored = Self { diagonal, ..self.clone() }.radau(steps, -node)?;
                mirrored.into_iter().map(|(node, share)| (-node, share)).collect()
            }
        };
        nodes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        nodes.iter_mut().for_each(|node| node.1 *= self.mass);
        Ok(nodes)
    }

    /// The most mass that can lie at or beyond a `point` outside the nodes: the weight that the
    /// Radau rule gives it, which is the Christoffel function.
    pub(crate) fn mass_beyond(&self, point: f64) -> f64 {
        let (mut current, mut previous, mut squares) = (1.0, 0.0, 1.0);
        for (a, b) in self.diagonal.iter().zip(&self.off_diagonal) {
            let next = ((point - a) * current - previous) / b;
            (current, previous, squares) = (next, b * current, squares + next * next);
            if !(..1e100).contains(&squares) {
                return 0.0;
            }
        }
        self.mass / squares
    }

    /// Whether the vector has spanned an invariant subspace, so that the Gauss rule is exact.
    pub(crate) fn has_ended(&self, rounding: f64) -> bool {
        self.off_diagonal.iter().any(|&length| length <= rounding)
    }

    /// The rule with one more node, at `fixed_node`, which lies below the Gauss nodes.
    fn radau(&self, steps: usize, fixed_node: f64) -> Result<Vec<Node>> {
        let steps = steps.min(self.diagonal.len());
        let (mut diagonal, mut off_diagonal) =
            (self.diagonal[..steps].to_vec(), self.off_diagonal[..steps].to_vec());
        // The last entry that makes the final pivot of T − anchor·I vanish.
        let excess = diagonal.iter().zip(&off_diagonal).fold(0.0, |excess, (a, b)| {
            b * b / (a - fixed_node - excess).max(f64::EPSILON * fixed_node.abs())
        });
        diagonal.push(fixed_node + excess);
        off_diagonal.push(0.0);
        golub_welsch(diagonal, off_diagonal)
    }

    /// Bounds on zᴴf(ρ)z from the first `steps`, and their midpoint.
    pub(super) fn bracket(
        &self,
        f: Function,
        steps: usize,
        precision: Precision,
    ) -> Result<Bracket> {
        if self.diagonal.is_empty() {
            return Ok(Bracket::default());
        }
        let (gauss, [smallest, largest]) = self.gauss(steps)?;
        let Precision { epsilon, top, dim } = precision;
        check_smallest(smallest, largest.max(top), epsilon)?;

        // How far rounding moves a small node: first in the products, then in `golub_welsch`.
        let typical = (self.moments()[1] / self.mass).sqrt().max(top / (dim as f64).sqrt());
        let uncertainty =
            (4.0 * epsilon * typical + 4.0 * f64::EPSILON * largest).max(-2.0 * smallest);
        let fixed_node = match f {
            Function::NegativeLog { .. } if smallest > uncertainty => uncertainty / 2.0,
            Function::NegativeLog { zero } => -uncertainty - zero,
            _ if uncertainty == 0.0 => return Ok(Bracket::default()),
            _ => -uncertainty,
        };
        let (mut one, mut rounding) = (0.0, 0.0);
        for (node, share) in gauss {
            let (value, moved) =
                (f.at(node), f.at(node.max(0.0) * (1.0 + 4.0 * epsilon) + uncertainty));
            // A power below 1 is steepest at 0, where a node of the kernel truly belongs.
            let lowered = match f {
                Function::Power { order: ..1.0, .. } => f.at(node - KERNEL_DRIFT * uncertainty),
                _ => value,
            };
            let change = (moved - value).abs().max(value - lowered);
            one += share * value;
            rounding += share * (change + 4.0 * epsilon * value.abs());
        }
        let radau = self.radau(steps, fixed_node)?;
        let two: f64 = radau.iter().map(|&(node, share)| share * f.at(node.max(fixed_node))).sum();
        let (low, high) = (one.min(two) - rounding, one.max(two) + rounding);
        let bracket = Bracket { value: (one + two) / 2.0, low, high, rounding };
        Ok(Bracket::default().plus(self.mass, bracket))
    }
}

/// The eigenvalues of a symmetric tridiagonal matrix, each with the square of the
/// first entry of its eigenvector (Golub and Welsch, 1969, doi:10.1090/S0025-5718-69-99647-1).
///
/// It is the QL iteration with Wilkinson's shift. Rotating one row of the
/// eigenvectors instead of all makes it O(m²). The last of `off_diagonal` is ignored.
fn golub_welsch(mut diagonal: Vec<f64>, mut off_diagonal: Vec<f64>) -> Result<Vec<Node>> {
    let size = diagonal.len();
    // The eigenvalues share one allowance. They take two sweeps on average, but one
    // among many copies that differ only by rounding can take hundreds.
    let mut sweeps = 0..30 * size;
    let mut row: Vec<f64> = (0..size).map(|index| f64::from(index == 0)).collect();
    for first in 0..size {
        loop {
            let splits = |&i: &usize| {
                off_diagonal[i].abs()
                    <= f64::EPSILON * (diagonal[i].abs() + diagonal[i + 1].abs()) / 2.0
            };
            let last = (first..size - 1).find(splits).unwrap_or(size - 1);
            if last == first {
                break;
            }
            if sweeps.next().is_none() {
                let (what, rows, cols) = ("tridiagonal eigendecomposition", size, size);
                return Err(rp_core::Error::NoConvergence { what, rows, cols }.into());
            }
            let span = first..=last;
            ql_sweep(&mut diagonal[span.clone()], &mut off_diagonal[span.clone()], &mut row[span]);
        }
    }
    Ok(diagonal.into_iter().zip(row).map(|(node, entry)| (node, entry * entry)).collect())
}

/// One implicit QL sweep of an unreduced matrix, from its last row to its first.
fn ql_sweep(diagonal: &mut [f64], off_diagonal: &mut [f64], row: &mut [f64]) {
    let last = diagonal.len() - 1;
    let ratio = (diagonal[1] - diagonal[0]) / (2.0 * off_diagonal[0]);
    let shift = diagonal[0] - off_diagonal[0] / (ratio + ratio.hypot(1.0).copysign(ratio));
    let (mut sin, mut cos, mut moved) = (1.0, 1.0, 0.0);
    let mut pivot = diagonal[last] - shift;
    for i in (0..last).rev() {
        let (bulge, kept) = (sin * off_diagonal[i], cos * off_diagonal[i]);
        let length = (bulge * bulge + pivot * pivot).sqrt();
        off_diagonal[i + 1] = length;
        if length == 0.0 {
            // The matrix has split here; the caller starts again.
            diagonal[i + 1] -= moved;
            off_diagonal[last] = 0.0;
            return;
        }
        (sin, cos) = (bulge / length, pivot / length);
        let lower = diagonal[i + 1] - moved;
        let mixed = (diagonal[i] - lower) * sin + 2.0 * cos * kept;
        moved = sin * mixed;
        diagonal[i + 1] = lower + moved;
        pivot = cos * mixed - kept;
        (row[i], row[i + 1]) = (cos * row[i] - sin * row[i + 1], sin * row[i] + cos * row[i + 1]);
    }
    diagonal[0] -= moved;
    (off_diagonal[0], off_diagonal[last]) = (pivot, 0.0);
}

#[cfg(test)]
mod tests {
    use rp_core::ndarray::Array1;

    use super::golub_welsch;

    /// A long run finds each eigenvalue hundreds of times, a few roundings apart.
    #[test]
    fn copies_of_an_eigenvalue_share_its_weight() {
        let dim = 400;
        let values = Array1::from_shape_fn(dim, |i| {
            [1.0, 1.0, 3.0, 8.0][i % 4] * (1.0 + 64.0 * f64::EPSILON * i as f64 / dim as f64)
        });
        let (mut current, mut previous) = (Array1::from_elem(dim, 0.05), Array1::zeros(dim));
        let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
        for _ in 0..3000 {
            let mut next = &values * &current - previous * *off_diagonal.last().unwrap_or(&0.0);
            let along = (&next * &current).sum();
            next -= &(&current * along);
            let length = (&next * &next).sum().sqrt();
            (previous, current) = (current, next / length);
            diagonal.push(along);
            off_diagonal.push(length);
        }
        let nodes = golub_welsch(diagonal, off_diagonal).unwrap();
        for (value, expected) in [(1.0, 0.5), (3.0, 0.25), (8.0, 0.25)] {
            let copies = nodes.iter().filter(|(node, _)| (node - value).abs() < 1e-10);
            let weight: f64 = copies.map(|(_, share)| share).sum();
            assert!((weight - expected).abs() < 1e-12, "{value} has the weight {weight}");
        }
    }

    #[test]
    fn nan_is_an_error_and_not_an_endless_loop() {
        assert!(golub_welsch(vec![1.0, f64::NAN, 2.0], vec![1.0; 3]).is_err());
    }
}
