//! A dense matrix times a block of vectors, summed in an order that only the matrix fixes.
//!
//! A general GEMM copies the matrix into panels, which costs more than the
//! arithmetic when the block is narrow, and picks its order of summation from the
//! threads. This one reads the rows in place. A complex product is a real one of
//! twice the depth: each row x of the block is followed by i·x.

use crate::kernel::simd::{InstructionSet, Kernel, Vector, prefetch};
use crate::kernel::{Aligned, line};
use crate::operator::Entries;
use crate::threads::prelude::*;
use crate::{AsMatrix, Real, Result, Scalar, memory};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

/// Rows per register tile.
const ROWS: usize = 6;
/// Rows per task.
const TASK: usize = 16 * ROWS;
/// Real terms that are summed in registers before they join the total.
const DEPTH: usize = 256;
/// Panels of the block, each `DEPTH` cache lines, that stay in the second-level cache.
const CACHED: usize = 8;

const fn parts<T: Scalar>() -> usize {
    if T::IS_COMPLEX { 2 } else { 1 }
}

/// `a·x`, with the entries of `a` conjugated if asked.
pub fn multiply<T: Scalar>(
    set: InstructionSet,
    a: ArrayView2<'_, T>,
    conjugate: bool,
    x: ArrayView2<'_, T>,
) -> Result<Array2<T>> {
    let mut out = memory::zeros((a.nrows(), x.ncols()))?;
    multiply_into(set, a, conjugate, x, out.as_slice_mut().expect("a new array is contiguous"))?;
    Ok(out)
}

/// Overwrites the row-major `out` with the result of [`multiply`].
pub fn multiply_into<T: Scalar>(
    set: InstructionSet,
    a: ArrayView2<'_, T>,
    conjugate: bool,
    x: ArrayView2<'_, T>,
    out: &mut [T],
) -> Result<()> {
    crate::precompiled!(
        T: Scalar,
        in_tasks,
        fn(InstructionSet, ArrayView2<'_, T>, bool, ArrayView2<'_, T>, &mut [T]) -> Result<()>
    )(set, a, conjugate, x, out)
}

fn in_tasks<T: Scalar>(
    set: InstructionSet,
    a: ArrayView2<'_, T>,
    conjugate: bool,
    x: ArrayView2<'_, T>,
    out: &mut [T],
) -> Result<()> {
    assert!(a.ncols() == x.nrows() && Some(out.len()) == a.nrows().checked_mul(x.ncols()));
    if out.is_empty() || a.is_empty() {
        out.fill(T::zero());
        return Ok(());
    }
    let panels = (x.ncols() * parts::<T>()).div_ceil(line::<T::Real>());
    let split = a.len().saturating_mul(panels * 8) >= super::WORTH_SHARING;
    let packed = pack(x, conjugate, panels, split)?;
    let tasks = out.par_chunks_mut(TASK * x.ncols()).enumerate();
    tasks.shared_if(split).try_each(|(index, out)| {
        let rows = a.slice(s![index * TASK..index * TASK + out.len() / x.ncols(), ..]);
        task(set, rows, &packed, panels, out)
    })
}

/// Lays `x` out by stretch of `DEPTH`, then panel, then row: one cache line each.
fn pack<T: Scalar>(
    x: ArrayView2<'_, T>,
    conjugate: bool,
    panels: usize,
    split: bool,
) -> Result<Aligned<T::Real>> {
    let (rows, lanes) = (DEPTH / parts::<T>(), line::<T>());
    let stretch = panels * DEPTH * line::<T::Real>();
    let mut packed = Aligned::zeros(x.nrows().div_ceil(rows) * stretch)?;
    let stretches = packed.par_chunks_mut(stretch).enumerate();
    stretches.shared_if(split).each(|(index, packed)| {
        let x = x.slice(s![index * rows..x.nrows().min((index + 1) * rows), ..]);
        let packed: &mut [T] = bytemuck::cast_slice_mut(packed);
        for (panel, packed) in packed.chunks_mut(DEPTH * lanes).enumerate() {
            let x = x.slice(s![.., panel * lanes..x.ncols().min((panel + 1) * lanes)]);
            let mut to = ArrayViewMut2::from_shape((rows, parts::<T>() * lanes), packed)
                .expect("a panel has this size");
            to.slice_mut(s![..x.nrows(), ..x.ncols()]).assign(&x);
            if T::IS_COMPLEX {
                to.slice_mut(s![..x.nrows(), lanes..lanes + x.ncols()]).zip_mut_with(
                    &x,
                    |to, x| {
                        let turned = T::from_parts(-x.im(), x.re());
                        *to = if conjugate { -turned } else { turned };
                    },
                );
            }
        }
    });
    Ok(packed)
}

fn task<T: Scalar>(
    set: InstructionSet,
    a: ArrayView2<'_, T>,
    packed: &[T::Real],
    panels: usize,
    out: &mut [T],
) -> Result<()> {
    let width = panels * line::<T::Real>();
    let mut sums = Aligned::<T::Real>::zeros(a.nrows() * width)?;
    let in_place = a.strides()[1] == 1;
    // Long runs along a row keep the hardware's prefetcher ahead of a narrow block.
    let stretches = if in_place { (2 * CACHED / panels).max(1) } else { 1 };
    let span = stretches * DEPTH / parts::<T>();
    let mut copy = vec![T::zero(); if in_place { 0 } else { a.nrows() * span }];
    for first in (0..a.ncols()).step_by(span) {
        let mut a = a.slice(s![.., first..a.ncols().min(first + span)]);
        if !in_place {
            let entries = &mut copy[..a.len()];
            match T::real_entries(a.as_matrix()).and_then(Entries::dense) {
                Some(real) => real.copy_to::<T::Real>(set, bytemuck::cast_slice_mut(entries)),
                None => ArrayViewMut2::from_shape(a.dim(), &mut *entries)
                    .expect("it has this shape")
                    .assign(&a),
            }
            a = ArrayView2::from_shape(a.dim(), &copy[..a.len()]).expect("it has this shape");
        }
        set.run(Span {
            a,
            packed: &packed[first * parts::<T>() * width..],
            panels,
            sums: &mut sums,
        });
    }
    let cols = out.len() / a.nrows();
    for (out, sums) in out.chunks_mut(cols).zip(sums.chunks(width)) {
        out.copy_from_slice(&bytemuck::cast_slice(sums)[..cols]);
    }
    Ok(())
}

/// `sums += a · block`, for some columns `a` of the matrix with contiguous rows.
struct Span<'a, T: Scalar> {
    a: ArrayView2<'a, T>,
    packed: &'a [T::Real],
    panels: usize,
    sums: &'a mut [T::Real],
}

impl<T: Scalar> Kernel<T::Real> for Span<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T::Real>>(mut self) {
        let (rows, width) = (self.a.nrows(), self.panels * line::<T::Real>());
        let depth = self.a.ncols() * parts::<T>();
        assert!(self.a.ncols() == 1 || self.a.strides()[1] == 1);
        assert!(self.packed.len() >= depth.next_multiple_of(DEPTH) * width);
        assert!(self.sums.len() >= rows * width);

        let whole = rows / ROWS * ROWS;
        for first in (0..width).step_by(CACHED * line::<T::Real>()) {
            let end = width.min(first + CACHED * line::<T::Real>());
            for row in (0..whole).step_by(ROWS) {
                self.strip::<V, ROWS>(row, first, end);
            }
            for row in whole..rows {
                self.strip::<V, 1>(row, first, end);
            }
        }
    }
}

impl<T: Scalar> Span<'_, T> {
    /// Outputs `first..end` of `M` rows.
    #[inline(always)]
    fn strip<V: Vector<T::Real>, const M: usize>(&mut self, row: usize, first: usize, end: usize) {
        let depth = self.a.ncols() * parts::<T>();
        let stride = self.a.strides()[0] * parts::<T>() as isize;
        let width = self.panels * line::<T::Real>();
        for start in (0..depth).step_by(DEPTH) {
            let last = start + DEPTH >= depth;
            let next = if last { M as isize * stride - start as isize } else { DEPTH as isize };
            let mut col = first;
            while col < end {
                let a = self.a.as_ptr().cast::<T::Real>();
                let tile = Tile {
                    a: a.wrapping_offset(row as isize * stride + start as isize),
                    stride,
                    ahead: if col == first { next } else { 0 },
                    depth: DEPTH.min(depth - start),
                    stretch: self.packed[start * width..].as_ptr(),
                    col,
                    sums: self.sums[row * width..].as_mut_ptr(),
                    width,
                };
                let vectors = (end - col) / V::LANES;
                // SAFETY: `run` checked the sizes and passes rows that exist, and
                // each branch takes no more vectors than are left.
                col += unsafe {
                    if V::REGISTERS >= 32 && vectors >= 4 {
                        tile.add::<V, M, 4>()
                    } else if vectors >= 2 {
                        tile.add::<V, M, 2>()
                    } else {
                        tile.add::<V, M, 1>()
                    }
                };
            }
        }
    }
}

/// What one register tile reads and writes.
struct Tile<R> {
    a: *const R,
    stride: isize,
    /// From `a` to the entries that are needed next.
    ahead: isize,
    depth: usize,
    stretch: *const R,
    col: usize,
    sums: *mut R,
    width: usize,
}

impl<R: Real> Tile<R> {
    /// Adds to `M` rows by `N` vectors of the sums. Returns how many columns that is.
    ///
    /// # Safety
    /// `a` must have `M` rows of `depth` entries, and `stretch` and `M` rows of
    /// `sums` must have the columns from `col` to `col + N·LANES`.
    #[inline(always)]
    unsafe fn add<V: Vector<R>, const M: usize, const N: usize>(self) -> usize {
        let lanes = line::<R>();
        // SAFETY: every access stays inside the rows and columns named above.
        unsafe {
            let mut x = [self.stretch; N];
            for n in 0..N {
                let col = self.col + n * V::LANES;
                x[n] = x[n].add(col / lanes * DEPTH * lanes + col % lanes);
            }
            let mut sums = [[V::splat(R::zero()); N]; M];
            let mut step = 0;
            while step < self.depth {
                for m in 0..M {
                    let offset = self.ahead + m as isize * self.stride + step as isize;
                    prefetch::<false, R>(self.a.wrapping_offset(offset));
                }
                for step in step..self.depth.min(step + lanes) {
                    let mut entries = [V::splat(R::zero()); N];
                    for n in 0..N {
                        entries[n] = V::load(x[n].add(step * lanes));
                    }
                    for m in 0..M {
                        let a = V::splat(*self.a.offset(m as isize * self.stride).add(step));
                        for n in 0..N {
                            sums[m][n] = a.mul_add(entries[n], sums[m][n]);
                        }
                    }
                }
                step += lanes;
            }
            for m in 0..M {
                for n in 0..N {
                    let to = self.sums.add(m * self.width + self.col + n * V::LANES);
                    sums[m][n].add(V::load(to)).store(to);
                }
            }
        }
        N * V::LANES
    }
}
