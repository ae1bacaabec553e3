//! The even mixture (ρ + σ)/2 of two states.

use rp_core::ndarray::{ArrayView2, ArrayViewMut2, Zip, s};
use rp_core::threads::prelude::*;
use rp_core::{InstructionSet, Matrix, MatrixView, Operator, Scalar, memory};

use super::{Density, Form, Rho, Source, Stored, Trace};
use crate::error::Result;

pub(crate) struct Mixture<'a, T: Scalar>(pub [Rho<'a, T>; 2]);

impl<T: Scalar> Mixture<'_, T> {
    /// The mixture in the form that both states have, which keeps their products fast and their
    /// low rank plain. Otherwise it is the mean of their products.
    pub(crate) fn density(&self) -> Result<Density<'_, T>> {
        let [rho, sigma] = &self.0;
        let halves = self.0.map(|state| 0.5 / state.trace);
        let [one, two] = halves.map(T::of);
        let source = match (rho.form, sigma.form) {
            (Form::Sparse(a), Form::Sparse(b)) => {
                let sum = rp_core::sprs::binop::csmat_binop(a, b, |&a, &b| one * a + two * b);
                Source::Matrix(Stored::Owned(Matrix::Sparse(sum)))
            }
            (Form::Dense(a), Form::Dense(b)) => {
                let mut sum = memory::zeros(a.dim())?;
                sum.outer_iter_mut().into_par_iter().enumerate().each(|(row, mut sums)| {
                    for ((sum, &a), &b) in sums.iter_mut().zip(a.row(row)).zip(b.row(row)) {
                        *sum = one * a + two * b;
                    }
                });
                Source::Matrix(Stored::Owned(Matrix::Dense(sum)))
            }
            (Form::Factor(MatrixView::Dense(a)), Form::Factor(MatrixView::Dense(b))) => {
                let [one, two] = halves.map(|half| T::of(half.sqrt()));
                let mut both = memory::zeros((rho.dim, a.ncols() + b.ncols()))?;
                both.slice_mut(s![.., ..a.ncols()])
                    .zip_mut_with(&a, |to, &entry| *to = one * entry);
                both.slice_mut(s![.., a.ncols()..])
                    .zip_mut_with(&b, |to, &entry| *to = two * entry);
                Source::Factor(Stored::Owned(Matrix::Dense(both)))
            }
            _ => Source::Operator(self, Trace::Exact),
        };
        Ok(Density { source, dim: rho.dim, trace: 1.0, purity: None })
    }
}

impl<T: Scalar> Operator<T> for Mixture<'_, T> {
    fn size(&self) -> (usize, usize) {
        (self.0[0].dim, self.0[0].dim)
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> rp_core::Result<()> {
        let [one, two] = self.0.each_ref().map(|state| state.times(InstructionSet::current(), x));
        Zip::from(out).and(&one?).and(&two?).for_each(|out, &a, &b| *out = T::of(0.5) * (a + b));
        Ok(())
    }
}
