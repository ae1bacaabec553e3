//! Copying a dense matrix of any type and order to rows of the working precision.

use ndarray::ArrayView2;

use super::dense::{Dense, Element, is, with_view};
use super::simd::{InstructionSet, Kernel, Vector};
use crate::Real;

/// [`Vector::transpose`], converting the numbers on the way.
///
/// # Safety
/// As for [`Vector::transpose`].
#[inline(always)]
pub(super) unsafe fn transpose<T: Real, V: Vector<T>, S: Element>(
    from: *const S,
    from_stride: isize,
    to: *mut T,
    to_stride: isize,
) {
    // SAFETY: the caller vouches for both blocks, and `rows` has room for the widest one.
    unsafe {
        if is::<S, T>() {
            return V::transpose(from.cast(), from_stride, to, to_stride);
        }
        // The compiler keeps this array in registers.
        let mut rows = [T::zero(); 16 * 16];
        for row in 0..V::LANES {
            let converted: V = S::load(from.offset(row as isize * from_stride));
            converted.store(rows.as_mut_ptr().add(row * V::LANES));
        }
        V::transpose(rows.as_ptr(), V::LANES as isize, to, to_stride);
    }
}

impl Dense<'_> {
    /// Overwrites `rows` with the entries, row after row. Panics unless it has that many.
    pub fn copy_to<T: Real>(&self, set: InstructionSet, rows: &mut [T]) {
        crate::precompiled!(
            T: Real,
            |set, from, to| set.run(Widen { from, to }),
            fn(InstructionSet, &Dense<'_>, &mut [T])
        )(set, self, rows)
    }
}

struct Widen<'a, 'd, T> {
    from: &'a Dense<'d>,
    to: &'a mut [T],
}

impl<T: Real> Kernel<T> for Widen<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        with_view!(self.from, from => widen::<T, V, _>(from, self.to))
    }
}

#[inline(always)]
fn widen<T: Real, V: Vector<T>, S: Element>(from: &ArrayView2<'_, S>, to: &mut [T]) {
    let ((rows, cols), lanes) = (from.dim(), V::LANES);
    assert!(to.len() == rows * cols);
    let (row_stride, col_stride) = (from.strides()[0], from.strides()[1]);
    let (from, to) = (from.as_ptr(), to.as_mut_ptr());
    // A last vector that would not fit is moved back, and overlaps the one before it.
    let starts = |len: usize| (0..len).step_by(lanes).map(move |first| first.min(len - lanes));
    // SAFETY: every vector and block lies inside the rows and columns, which both sides have.
    unsafe {
        if col_stride == 1 && cols >= lanes {
            for row in 0..rows {
                for col in starts(cols) {
                    let converted: V = S::load(from.offset(row as isize * row_stride).add(col));
                    converted.store(to.add(row * cols + col));
                }
            }
        } else if row_stride == 1 && rows.min(cols) >= lanes {
            for col in starts(cols) {
                for row in starts(rows) {
                    let from = from.offset(col as isize * col_stride).add(row);
                    transpose::<T, V, S>(from, col_stride, to.add(row * cols + col), cols as isize);
                }
            }
        } else {
            for row in 0..rows {
                for col in 0..cols {
                    let at = row as isize * row_stride + col as isize * col_stride;
                    *to.add(row * cols + col) = (*from.offset(at)).convert();
                }
            }
        }
    }
}
