//! Singular values that are too small for Lanczos on AᴴA, where they drown in ε·σ₁².
//!
//! The larger triplets are locked and projected out, so that the next values are the
//! largest of what is left, and Lanczos runs again. Subspace iteration on A itself then
//! measures the residuals of all, and seldom needs a second step.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, concatenate, s};

use super::basis::times;
use super::krylov::{RitzPairs, Start, leading_pairs};
use super::lanczos::squared;
use super::problem::Problem;
use super::{Triplets, subspace};
use crate::operator::by_allocating;
use crate::{AdjointOperator, Double, Operator, Result, linalg};

/// The triplets of a tall matrix, given `pairs` of which only the first are resolved.
pub(super) fn small_values<T: Double>(
    problem: &Problem<'_, T>,
    mut pairs: RitzPairs<T>,
) -> Result<Triplets<T>> {
    let (dim, norm) = (problem.a.size().1, pairs.values[0].sqrt());
    let mut locked = Array2::zeros((dim, 0));
    while (1..problem.goal.rank - locked.ncols()).contains(&pairs.resolved) {
        locked = concatenate![Axis(1), locked, pairs.vectors.slice(s![.., ..pairs.resolved])];
        let left = linalg::qr(problem.apply(locked.view())?.view())?.q;
        let deflated = Deflated { inner: problem.a, left: left.view() };
        let mut rest = problem.with(&deflated);
        rest.goal.rank -= locked.ncols();
        rest.offset += norm;
        pairs = leading_pairs(&squared(&rest, None, false), rest.goal, Start::Random, true)?;
    }
    let more = pairs.vectors.slice(s![.., ..pairs.vectors.ncols().min(dim - locked.ncols())]);
    subspace::iterate(problem, linalg::qr(concatenate![Axis(1), locked, more].view())?.q)
}

/// (I − UUᴴ)A, for orthonormal columns U.
struct Deflated<'a, 'u, T> {
    inner: &'a dyn AdjointOperator<T>,
    left: ArrayView2<'u, T>,
}

impl<T: Double> Deflated<'_, '_, T> {
    fn project(&self, mut block: Array2<T>) -> Result<Array2<T>> {
        let along = times(self.left.view(), true, block.view())?;
        block -= &times(self.left.view(), false, along.view())?;
        Ok(block)
    }
}

impl<T: Double> Operator<T> for Deflated<'_, '_, T> {
    by_allocating!(apply_into, T);

    fn size(&self) -> (usize, usize) {
        self.inner.size()
    }

    fn apply(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.project(self.inner.apply(x)?)
    }
}

impl<T: Double> AdjointOperator<T> for Deflated<'_, '_, T> {
    by_allocating!(apply_adjoint_into, T);

    fn apply_adjoint(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        self.inner.apply_adjoint(self.project(x.to_owned())?.view())
    }
}
