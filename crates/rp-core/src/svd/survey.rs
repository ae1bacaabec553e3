//! What a few random rows show of a dense matrix's spectrum. It only guides the choice of a
//! route: each route tests its own answer.

use ndarray::{Array1, Array2, s};

use super::problem::Problem;
use crate::operator::Storage;
use crate::{Double, Result, linalg, memory};

/// Sampled rows whose spectrum drops to this share of the largest value suggest an exact rank.
const LOW_RANK: f64 = 1e-6;

/// The most multiplications to spend, as a share of the matrix's entries.
const EFFORT: usize = 2;

pub(super) struct Survey<T> {
    sample: Array2<T>,
    /// The eigenvalues of its Gram matrix, largest first.
    values: Array1<f64>,
    rank: usize,
}

impl<T: Double> Survey<T> {
    /// `None` unless the matrix is dense, and large beside the sample.
    pub(super) fn of(problem: &Problem<'_, T>) -> Result<Option<Self>> {
        let ((rows, cols), rank) = (problem.a.size(), problem.goal.rank);
        let count = (2 * rank + 4).min(rows.min(cols) / 4).min((EFFORT * rows).isqrt().max(128));
        if problem.profile.storage != Storage::Dense || count < 6 {
            return Ok(None);
        }
        let mut stream = problem.goal.seed.purpose("pilot rows").stream();
        let mut sample = memory::zeros((count, cols))?;
        for (mut to, row) in
            sample.rows_mut().into_iter().zip(rand::seq::index::sample(&mut stream, rows, count))
        {
            to.assign(&problem.rows(row..row + 1)?.row(0));
        }
        let (values, _) = linalg::leading_eigen(linalg::gram(sample.t())?.view(), count, 0)?;
        Ok(Some(Self { sample, values: values.mapv(|value| value.max(0.0)), rank }))
    }

    /// The span of the sample, if it suggests that the rank asked for is all the rank there is.
    /// Then it is the row space, and one pass is enough.
    pub(super) fn row_space(&self) -> Result<Option<Array2<T>>> {
        if self.values.len() < self.rank + 4
            || self.values[self.rank] >= LOW_RANK.powi(2) * self.values[0]
        {
            return Ok(None);
        }
        Ok(Some(linalg::svd(self.sample.t())?.u.slice(s![.., ..self.rank]).mapv(T::conjugate)))
    }

    /// The last eigenvalue that is wanted, as a share of the sum of all. Beyond the middle of
    /// the sample, the values are taken to go on falling by the same power.
    pub(super) fn last_share(&self) -> f64 {
        let (known, total) = (self.rank.min(self.values.len() / 2), self.values.sum());
        let (last, halfway) = (self.values[known - 1], self.values[(known - 1) / 2]);
        let fall = (last / halfway).powf((self.rank as f64 / known as f64).log2());
        if last > 0.0 { last * fall / total } else { 0.0 }
    }

    /// By how much the eigenvalues fall from the last that is wanted to `beyond` places after it.
    /// Past the end of the sample, only a steep fall is trusted to go on.
    pub(super) fn fall(&self, beyond: usize) -> Option<f64> {
        let last = self.values.len() - 1;
        let from = if self.rank < last { self.rank - 1 } else { last / 2 };
        let fall = self.values[from] / self.values[last.min(from + beyond)].max(f64::MIN_POSITIVE);
        (from + beyond <= last && self.rank < last || fall > 4.0).then_some(fall.min(1e30))
    }

    /// Whether squares of the entries are well within the range of `f32`.
    pub(super) fn is_moderate(&self) -> bool {
        (1e-16..1e16).contains(&(self.values[0] / self.sample.len() as f64))
    }
}
