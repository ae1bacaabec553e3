//! Householder QR, from faer's reflectors and products.
//!
//! faer's own QR, which its SVD calls for tall matrices, drops a column when what is
//! new in it is under 16·rows·ε of its length. In f32, from 524,288 rows on, that is
//! every column. This one drops nothing.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_with_conj as apply_blocks,
    apply_block_householder_transpose_on_the_left_in_place_with_conj as apply_transpose,
    make_householder_in_place,
};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::linalg::temp_mat_scratch;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::ComplexField;
use faer::traits::math_utils::from_real;
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};
use ndarray::Array2;

use crate::Scalar;

/// Q as blocks of reflectors I − V·T⁻¹·Vᴴ, and R.
pub(super) struct Reflectors<T> {
    /// R, and under it V without its diagonal of ones.
    packed: Mat<T>,
    /// The T of each block: the upper triangle of VᴴV, with half its diagonal.
    factors: Mat<T>,
    par: Par,
}

impl<T: Scalar + ComplexField> Reflectors<T> {
    pub(super) fn of(a: MatRef<'_, T>, par: Par) -> Self {
        let (m, n) = a.shape();
        let (rank, block) = (m.min(n), recommended_block_size::<T>(m, n));
        let (mut packed, mut factors) = (a.to_owned(), Mat::zeros(block, rank));
        let mut scratch = MemBuffer::new(temp_mat_scratch::<T>(block, n));
        for first in (0..rank).step_by(block) {
            let (rest, width) = (packed.get_mut(first.., first..), block.min(rank - first));
            let factor = factors.get_mut(..width, first..first + width);
            reduce(rest, factor, par, MemStack::new(&mut scratch));
        }
        Self { packed, factors, par }
    }

    pub(super) fn r(&self) -> Array2<T> {
        let entry = |(i, j)| if i <= j { self.packed[(i, j)] } else { T::zero() };
        Array2::from_shape_fn((self.factors.ncols(), self.packed.ncols()), entry)
    }

    /// Multiplies `matrix` by the square Q.
    pub(super) fn apply(&self, matrix: MatMut<'_, T>) {
        let (block, rank) = self.factors.shape();
        let needed = temp_mat_scratch::<T>(block, matrix.ncols());
        let (basis, mut scratch) = (self.packed.get(.., ..rank), MemBuffer::new(needed));
        let stack = MemStack::new(&mut scratch);
        apply_blocks(basis, self.factors.as_ref(), Conj::No, matrix, self.par, stack);
    }
}

/// Turns as many columns of `a` into reflectors as `factor` has, by halves (Elmroth and
/// Gustavson, 2000), and reflects the columns after them.
fn reduce<T: Scalar + ComplexField>(
    a: MatMut<'_, T>,
    mut factor: MatMut<'_, T>,
    par: Par,
    stack: &mut MemStack,
) {
    let (width, one) = (factor.ncols(), T::one());
    let (mut panel, rest) = a.split_at_col_mut(width);
    if width == 1 {
        let (mut head, tail) = panel.rb_mut().col_mut(0).split_at_row_mut(1);
        factor[(0, 0)] = from_real(&make_householder_in_place(&mut head[0], tail).tau);
    } else {
        let half = width / 2;
        let (left, mut cross, _, right) = factor.rb_mut().split_at_mut(half, half);
        reduce(panel.rb_mut(), left, par, stack);
        reduce(panel.rb_mut().get_mut(half.., half..), right, par, stack);
        let (top_left, top_right, below_left, below_right) =
            panel.rb().get(half.., ..).split_at(width - half, half);
        triangular::matmul(
            cross.rb_mut(),
            BlockStructure::Rectangular,
            Accum::Replace,
            top_left.adjoint(),
            BlockStructure::Rectangular,
            top_right,
            BlockStructure::UnitTriangularLower,
            one,
            par,
        );
        matmul(cross, Accum::Add, below_left.adjoint(), below_right, one, par);
    }
    if rest.ncols() > 0 {
        apply_transpose(panel.rb(), factor.rb(), Conj::Yes, rest, par, stack);
    }
}
