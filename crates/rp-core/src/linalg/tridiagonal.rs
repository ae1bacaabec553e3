//! A symmetric tridiagonal matrix: its eigenvalues by bisection, and its eigenvectors by
//! inverse iteration (Golub and Van Loan, *Matrix Computations*, sections 8.4.1 and 8.2.2).

use ndarray::{Array2, ArrayView1, ArrayViewMut1};

use crate::kernel::tridiagonal::{BISECTED, Bisect};
use crate::numbers::length;
use crate::threads::prelude::*;
use crate::{InstructionSet, Result, Seed, memory};

/// Vectors whose eigenvalues are closer than this share of the norm are kept orthogonal as they
/// are found. The others come out orthogonal to ε over this.
const CLUSTER: f64 = 1e-6;

/// The largest residual of a vector that is accepted, in units of ε times the norm.
const ALLOWED: f64 = 64.0;

/// The entries are of moderate size.
pub(super) struct Tridiagonal {
    pub diagonal: Vec<f64>,
    /// Entry i joins rows i − 1 and i. The first is 0.
    pub beside: Vec<f64>,
}

impl Tridiagonal {
    /// Gershgorin's interval.
    fn bounds(&self) -> [f64; 2] {
        let radius =
            |i: usize| self.beside[i].abs() + self.beside.get(i + 1).map_or(0.0, |x| x.abs());
        (0..self.diagonal.len()).fold([f64::MAX, f64::MIN], |[low, high], i| {
            [low.min(self.diagonal[i] - radius(i)), high.max(self.diagonal[i] + radius(i))]
        })
    }

    /// The `count` largest eigenvalues, largest first, each to about ε times the norm.
    pub(super) fn leading_values(&self, count: usize) -> Vec<f64> {
        let squares: Vec<f64> = self.beside.iter().map(|x| (x * x).max(1e-150)).collect();
        let (first, bounds, set) =
            (self.diagonal.len() - count, self.bounds(), InstructionSet::current());
        let groups = (0..count.div_ceil(BISECTED)).into_par_iter().results(|group| {
            set.run(Bisect {
                diagonal: &self.diagonal,
                squares: &squares,
                bounds,
                first: first + group * BISECTED,
            })
        });
        let mut values = groups.into_flattened();
        values.truncate(count);
        values.sort_by(|x, y| y.total_cmp(x));
        values
    }

    /// A unit eigenvector, as a row, for each of the decreasing `values`; or `None` if one
    /// fails the test of its residual.
    pub(super) fn vectors(&self, values: &[f64]) -> Result<Option<Array2<f64>>> {
        let (order, [low, high]) = (self.diagonal.len(), self.bounds());
        let norm = high.max(-low).max(1e-100);
        let mut vectors = memory::zeros::<f64>((values.len(), order))?;
        let mut rest = vectors.as_slice_mut().expect("a new matrix is contiguous");
        Seed::default().purpose("inverse iteration").fill_normal(0, rest);
        let mut clusters = Vec::new();
        for cluster in values.chunk_by(|x, y| x - y < CLUSTER * norm) {
            let own;
            (own, rest) = rest.split_at_mut(cluster.len() * order);
            clusters.push((cluster, own));
        }
        let found = clusters.into_par_iter().with_min_len(16).results(|(values, vectors)| {
            values.iter().enumerate().all(|(index, &value)| {
                let (earlier, own) = vectors[..(index + 1) * order].split_at_mut(index * order);
                self.iterate(value, norm, earlier, own)
            })
        });
        Ok(found.iter().all(|&found| found).then_some(vectors))
    }

    /// Turns `x` into the eigenvector of `value` that is orthogonal to the `earlier` ones.
    fn iterate(&self, value: f64, norm: f64, earlier: &[f64], x: &mut [f64]) -> bool {
        let factors = self.factor(value, f64::EPSILON * norm);
        (0..5).any(|step| {
            solve(&factors, x);
            let mut vector = ArrayViewMut1::from(&mut *x);
            for other in earlier.chunks(vector.len()).chain(earlier.chunks(vector.len())) {
                let other = ArrayView1::from(other);
                let along = other.dot(&vector);
                vector.scaled_add(-along, &other);
            }
            let size = length(&vector);
            vector *= size.recip();
            step > 0 && self.residual(value, x) <= ALLOWED * f64::EPSILON * norm
        })
    }

    fn residual(&self, value: f64, x: &[f64]) -> f64 {
        let entry = |i: usize| {
            let after = self.beside.get(i + 1).map_or(0.0, |beside| beside * x[i + 1]);
            self.beside[i] * x[i.max(1) - 1] + (self.diagonal[i] - value) * x[i] + after
        };
        (0..x.len()).map(|i| entry(i).powi(2)).sum::<f64>().sqrt()
    }

    /// Gaussian elimination of T − `shift`·I with row exchanges. No pivot is below `least`.
    fn factor(&self, shift: f64, least: f64) -> Vec<Step> {
        let beside = |i: usize| self.beside.get(i).copied().unwrap_or(0.0);
        let mut row = [self.diagonal[0] - shift, beside(1), 0.0];
        let step = |i: usize| {
            let below =
                [beside(i + 1), self.diagonal.get(i + 1).map_or(0.0, |x| x - shift), beside(i + 2)];
            let exchanged = below[0].abs() > row[0].abs();
            let (kept, other) = if exchanged { (below, row) } else { (row, below) };
            let inverse = kept[0].abs().max(least).copysign(kept[0]).recip();
            let multiplier = other[0] * inverse;
            row = [other[1] - multiplier * kept[1], other[2] - multiplier * kept[2], 0.0];
            Step { exchanged, multiplier, inverse, upper: [kept[1], kept[2]] }
        };
        (0..self.diagonal.len()).map(step).collect()
    }
}

/// One row of an LU decomposition.
struct Step {
    exchanged: bool,
    multiplier: f64,
    /// Of the pivot.
    inverse: f64,
    upper: [f64; 2],
}

fn solve(steps: &[Step], x: &mut [f64]) {
    let mut current = x[0];
    for (i, step) in steps.iter().enumerate() {
        let below = x.get(i + 1).copied().unwrap_or(0.0);
        let (kept, other) = if step.exchanged { (below, current) } else { (current, below) };
        (x[i], current) = (kept, other - step.multiplier * kept);
    }
    let mut after = [0.0; 2];
    for (x, step) in x.iter_mut().zip(steps).rev() {
        *x = (*x - step.upper[1] * after[1] - step.upper[0] * after[0]) * step.inverse;
        after = [*x, after[0]];
    }
}
