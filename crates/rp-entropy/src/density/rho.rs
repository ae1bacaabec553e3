//! A density matrix as the methods see it: products, and what they cost.

use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2, Zip};
use rp_core::operator::gram_of_rows_cost;
use rp_core::{
    AdjointOperator, AsMatrix, CsrView, InstructionSet, Matrix, MatrixView, Operator, Real, Result,
    Scalar, memory,
};

use super::Graph;
use crate::pass::{Pass, Poisson, Ready, Sparse};
use crate::pauli::Strands;
use crate::similarity::KernelMatrix;
use rp_core::kernel::product::fixed_order::{multiply, multiply_into};

/// The matrix before the division by its trace.
#[derive(Clone, Copy)]
pub(crate) enum Form<'a, T: Scalar> {
    Dense(ArrayView2<'a, T>),
    Sparse(CsrView<'a, T>),
    /// This diagonal minus a dense matrix.
    Difference(&'a [T], ArrayView2<'a, T>),
    /// X, standing for XXᴴ.
    Factor(MatrixView<'a, T>),
    Poisson,
    Operator(&'a dyn Operator<T>),
    /// Only in double precision.
    Pauli(&'a Strands),
    /// Only for real numbers.
    Kernel(&'a KernelMatrix<T::Real>),
}

/// How well the trace is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trace {
    /// It was computed from the entries.
    Exact,
    /// The caller gave it, and may be mistaken.
    Stated,
    /// The number is only a rough scale.
    Unknown,
}

#[derive(Clone, Copy)]
pub(crate) struct Rho<'a, T: Scalar> {
    pub form: Form<'a, T>,
    pub dim: usize,
    pub trace: f64,
    pub knowledge: Trace,
    pub purity: Option<f64>,
    /// What more is known of a sparse Laplacian.
    pub graph: Option<&'a Graph>,
}

impl<T: Scalar> Rho<'_, T> {
    /// The same for a shorter lifetime, to which array views do not coerce.
    pub(crate) fn reborrow(&self) -> Rho<'_, T> {
        let form = match &self.form {
            Form::Dense(dense) => Form::Dense(dense.view()),
            Form::Sparse(sparse) => Form::Sparse(sparse.view()),
            Form::Difference(diagonal, dense) => Form::Difference(diagonal, dense.view()),
            Form::Factor(factor) => Form::Factor(factor.as_matrix()),
            Form::Poisson => Form::Poisson,
            Form::Operator(operator) => Form::Operator(*operator),
            Form::Pauli(strands) => Form::Pauli(strands),
            Form::Kernel(kernel) => Form::Kernel(kernel),
        };
        Rho {
            form,
            dim: self.dim,
            trace: self.trace,
            knowledge: self.knowledge,
            purity: self.purity,
            graph: self.graph,
        }
    }

    /// The smallest matrix at hand with the same nonzero eigenvalues.
    pub(crate) fn compact(self) -> Self {
        match self.form {
            Form::Factor(factor) if factor.shape().1 < self.dim => {
                let transposed = match factor {
                    MatrixView::Dense(dense) => MatrixView::Dense(dense.reversed_axes()),
                    MatrixView::Sparse(sparse) => MatrixView::Sparse(sparse.transpose_into()),
                };
                Self { form: Form::Factor(transposed), dim: factor.shape().1, ..self }
            }
            _ => self,
        }
    }

    /// A copy of the stored matrix in double precision, if there is one and it fits.
    pub(crate) fn widened_entries(&self) -> Option<Matrix<T::Double>> {
        match self.form {
            Form::Dense(dense) => dense.as_matrix().widened().ok(),
            Form::Sparse(sparse) => sparse.as_matrix().widened().ok(),
            Form::Factor(factor) => factor.widened().ok(),
            _ => None,
        }
    }

    /// The same matrix on its [`widened_entries`](Self::widened_entries).
    pub(crate) fn on<'w>(&'w self, entries: &'w Matrix<T::Double>) -> Rho<'w, T::Double> {
        let form = match (self.form, entries.as_matrix()) {
            (Form::Factor(_), factor) => Form::Factor(factor),
            (_, MatrixView::Dense(dense)) => Form::Dense(dense),
            (_, MatrixView::Sparse(sparse)) => Form::Sparse(sparse),
        };
        Rho {
            form,
            dim: self.dim,
            trace: self.trace,
            knowledge: self.knowledge,
            purity: self.purity,
            graph: self.graph,
        }
    }

    /// The diagonal of ρ, if it takes no products.
    pub(crate) fn diagonal(&self) -> Option<Vec<f64>> {
        let entry = |i: usize| match self.form {
            Form::Dense(dense) => Some(dense[[i, i]].re().as_f64()),
            Form::Sparse(sparse) => Some(sparse.get(i, i).map_or(0.0, |x| x.re().as_f64())),
            Form::Factor(MatrixView::Dense(dense)) => {
                Some(dense.row(i).iter().map(|x| x.as_c64().norm_sqr()).sum())
            }
            _ => None,
        };
        (0..self.dim).map(|i| Some(entry(i)? / self.trace)).collect()
    }

    /// Whether a product can be made row by row, inside a pass.
    pub(crate) fn is_fused(&self) -> bool {
        matches!(self.form, Form::Sparse(_) | Form::Poisson | Form::Pauli(_))
    }

    /// The probes that are taken together, since fewer would take nearly as long.
    pub(crate) fn batch(&self) -> u64 {
        if let Form::Kernel(kernel) = self.form { kernel.batch() as u64 } else { 8 }
    }

    /// The bytes of the longest vector that a product involves.
    pub(crate) fn vector_bytes(&self) -> usize {
        let inner = if let Form::Factor(factor) = self.form { factor.shape().1 } else { 0 };
        self.dim.max(inner).saturating_mul(size_of::<T>())
    }

    /// The time of one step with one vector, in real operations of a large dense
    /// product. It decides between methods, so it must not depend on the machine.
    pub(crate) fn cost(&self) -> f64 {
        let n = self.dim as f64;
        let product = match self.form {
            Form::Dense(_) | Form::Difference(..) => 2.0 * n * n,
            Form::Sparse(sparse) => 12.0 * sparse.nnz() as f64,
            Form::Factor(MatrixView::Dense(dense)) => 5.0 * dense.len() as f64,
            Form::Factor(MatrixView::Sparse(sparse)) => {
                40.0 * sparse.nnz() as f64 + 40.0 * sparse.cols() as f64
            }
            Form::Poisson => 30.0 * n,
            // Between a sparse and a dense matrix, for want of knowledge.
            Form::Operator(_) => n * (n / 2.0).clamp(100.0, 2000.0),
            Form::Pauli(strands) => strands.cost() / Self::ARITHMETIC,
            Form::Kernel(kernel) => kernel.cost(),
        };
        Self::ARITHMETIC * (product + 40.0 * n)
    }

    /// Real operations per operation on `T`.
    pub(crate) const ARITHMETIC: f64 = if T::IS_COMPLEX { 4.0 } else { 1.0 };

    /// The time to form every entry, in the units of [`Self::cost`].
    pub(crate) fn cost_to_dense(&self) -> f64 {
        let n = self.dim as f64;
        if let Form::Factor(factor) = self.form
            && let Some(multiplications) = gram_of_rows_cost(factor)
        {
            return 2.0 * multiplications;
        }
        match self.form {
            Form::Factor(MatrixView::Dense(_)) => n * self.cost() / 4.0,
            Form::Factor(_) | Form::Operator(_) | Form::Pauli(_) => n * self.cost(),
            _ => 100.0 * n * n,
        }
    }

    /// Runs `pass` with ρ, whatever its scale was. Unless the form is fused,
    /// `scratch` must be as long as `x`.
    pub(crate) fn pass(
        &self,
        pass: Pass<'_>,
        x: &[T],
        y: &mut [T],
        scratch: &mut [T],
    ) -> Result<Vec<f64>> {
        let pass = Pass { scale: self.trace.recip(), ..pass };
        Ok(match self.form {
            Form::Sparse(sparse) => pass.run::<T, _, false>(&Sparse::new(sparse), x, y),
            Form::Poisson => pass.run::<T, _, false>(&Poisson(self.dim), x, y),
            Form::Pauli(strands) => {
                let (&[gain], &[keep]) = (pass.gain, pass.keep) else {
                    unreachable!("its blocks have one column")
                };
                let (x, y) = (bytemuck::cast_slice(x), bytemuck::cast_slice_mut(y));
                vec![strands.step((pass.set, pass.split), (gain * pass.scale, x), (keep, y))]
            }
            _ => {
                let block = ArrayView2::from_shape((self.dim, pass.gain.len()), x);
                self.unscaled(pass.set, block.expect("a block has this size"), scratch)?;
                pass.run::<T, _, false>(&Ready(scratch), x, y)
            }
        })
    }

    /// ρ·`x`.
    pub(crate) fn times(&self, set: InstructionSet, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut out = memory::zeros(x.dim())?;
        if !out.is_empty() {
            self.unscaled(set, x, out.as_slice_mut().expect("a new array is contiguous"))?;
        }
        let scale = <T::Real>::of(self.trace.recip());
        out.mapv_inplace(|value| value.scaled(scale));
        Ok(out)
    }

    /// Overwrites the row-major `out` with the product before the division by the trace.
    fn unscaled(&self, set: InstructionSet, x: ArrayView2<'_, T>, out: &mut [T]) -> Result<()> {
        fn shaped<T>(shape: (usize, usize), out: &mut [T]) -> ArrayViewMut2<'_, T> {
            ArrayViewMut2::from_shape(shape, out).expect("the output has the size of the input")
        }
        match self.form {
            Form::Dense(dense) => hermitian_product(set, dense, x, out),
            Form::Sparse(sparse) => sparse.apply_into(x, shaped(x.dim(), out)),
            Form::Difference(diagonal, dense) => {
                hermitian_product(set, dense, x, out)?;
                Zip::indexed(shaped(x.dim(), out))
                    .and(x)
                    .for_each(|(row, _), out, &x| *out = diagonal[row] * x - *out);
                Ok(())
            }
            Form::Factor(MatrixView::Dense(dense)) => {
                let inner = multiply(set, dense.t(), true, x)?;
                multiply_into(set, dense, false, inner.view(), out)
            }
            Form::Factor(factor) => {
                factor.apply_into(factor.apply_adjoint(x)?.view(), shaped(x.dim(), out))
            }
            Form::Poisson => {
                let (gain, keep) = (&vec![1.0; x.ncols()], &vec![0.0; x.ncols()]);
                let x = x.as_standard_layout();
                let x = x.as_slice().expect("a standard layout is contiguous");
                let pass = Pass { set, split: true, scale: 1.0, gain, keep };
                pass.run::<T, _, false>(&Poisson(self.dim), x, out);
                Ok(())
            }
            Form::Operator(operator) => operator.apply_into(x, shaped(x.dim(), out)),
            Form::Pauli(strands) => strands.multiply(set, x, shaped(x.dim(), out)),
            Form::Kernel(kernel) => {
                let x = x.as_standard_layout();
                let x = x.as_slice().expect("a standard layout is contiguous");
                kernel.multiply(set, bytemuck::cast_slice(x), bytemuck::cast_slice_mut(out))
            }
        }
    }

    /// Numbers that tell this matrix from most others.
    pub(crate) fn marks(&self) -> [f64; 2] {
        [self.trace, self.purity.unwrap_or_default()]
    }

    /// The error to report when a product was not finite.
    pub(crate) fn diagnose(&self) -> rp_core::Error {
        match self.form {
            Form::Operator(operator) => operator.diagnose(),
            _ => rp_core::Error::Overflow { precision: <T::Real>::NAME },
        }
    }
}

/// Reads a column-major matrix as the conjugate of a row-major one.
fn hermitian_product<T: Scalar>(
    set: InstructionSet,
    a: ArrayView2<'_, T>,
    x: ArrayView2<'_, T>,
    out: &mut [T],
) -> Result<()> {
    let by_columns = a.strides()[0] == 1;
    multiply_into(set, if by_columns { a.t() } else { a }, by_columns, x, out)
}
