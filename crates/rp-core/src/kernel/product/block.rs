//! A dense matrix times a block of eight or more vectors, in either precision.
//!
//! The block is row-major, so each entry of the matrix multiplies whole registers of it. The
//! matrix is read in place, a few rows at a time, where a general product would pack it.
//! No more than [`RUN`] terms are summed in the working precision, and the rest in `f64`.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::WORTH_SHARING;
use super::tile::{
    Scalars, TILE_ROWS, TILE_VECTORS, accumulate, add_to, adjacent, tile_rows, with_tile,
};
use crate::kernel::simd::{InstructionSet, Kernel, Vector, prefetch};
use crate::kernel::{Aligned, Dense, line};
use crate::threads::prelude::*;
use crate::{Real, Result};

/// The columns of a piece of the matrix.
const RUN: usize = 256;

/// The rows of a piece in a product with the transpose, which sums down them.
const DOWN: usize = 16;

/// This much of the block, or of the sums, stays in the second-level cache.
const CACHED_BYTES: usize = 256 << 10;

/// Rows that lie a multiple of this many bytes apart meet in two sets of the first-level cache.
const ALIASED: usize = 2048;

/// A product with the transpose is cut into at least this many tasks, if it has the rows.
const TASKS: usize = 8;

/// `a·x`, or `aᵀ·x` if `transposed`, with the products in the precision `T`. The shapes must fit.
pub fn block_product<T: Real>(
    a: Dense<'_>,
    transposed: bool,
    x: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    crate::precompiled!(
        T: Real,
        product::<T>,
        fn(Dense<'_>, bool, ArrayView2<'_, f64>, T) -> Result<Array2<f64>>
    )(a, transposed, x, T::zero())
}

/// The last argument only names the precision.
fn product<T: Real>(
    a: Dense<'_>,
    transposed: bool,
    x: ArrayView2<'_, f64>,
    _: T,
) -> Result<Array2<f64>> {
    let (_, down, across) = a.layout();
    let (a, transposed) =
        if down.abs() < across.abs() { (a.transposed(), !transposed) } else { (a, transposed) };
    let ((rows, cols), width) = (a.shape(), x.ncols().next_multiple_of(line::<T>()));
    let (depth, len) = if transposed { (rows, cols) } else { (cols, rows) };
    assert_eq!(x.nrows(), depth);
    let padded = len.next_multiple_of(TILE_ROWS);
    let mut out = Aligned::<f64>::zeros(padded.saturating_mul(width))?;
    if out.is_empty() || depth == 0 {
        return Ok(Array2::zeros((len, x.ncols())));
    }

    match transposed {
        true => add_transposed::<T>(a, x, width, &mut out)?,
        false => add_forward::<T>(a, x, width, &mut out)?,
    }
    // Closes the gaps that padding left.
    let count = x.ncols();
    if count < width {
        (1..len).for_each(|row| out.copy_within(row * width..row * width + count, row * count));
    }
    Ok(out.into_matrix((len, count)))
}

/// `out += aᵀ·x` in place, for rows of `out` that are whole cache lines. Says whether they are.
pub(crate) fn add_transposed_product(
    a: ArrayView2<'_, f64>,
    x: ArrayView2<'_, f64>,
    out: &mut Array2<f64>,
) -> Result<bool> {
    assert!(out.dim() == (a.ncols(), x.ncols()) && x.nrows() == a.nrows());
    match out
        .as_slice_mut()
        .filter(|out| !out.is_empty() && x.ncols().is_multiple_of(line::<f64>()))
    {
        Some(out) if a.nrows() > 0 => {
            add_transposed::<f64>(Dense::F64(a), x, x.ncols(), out).map(|()| true)
        }
        _ => Ok(false),
    }
}

/// The columns whose part of a block of this `width` stays in the cache.
fn span<T>(width: usize) -> usize {
    (CACHED_BYTES / (width * size_of::<T>()) / RUN).max(1) * RUN
}

/// `out` has rows of `width`, and whole tiles of them.
fn add_forward<T: Real>(
    a: Dense<'_>,
    x: ArrayView2<'_, f64>,
    width: usize,
    out: &mut [f64],
) -> Result<()> {
    let ((rows, cols), set) = (a.shape(), InstructionSet::current());
    let copy;
    let block: &[T] =
        match x.as_slice().filter(|_| x.ncols() == width && size_of::<T>() == size_of::<f64>()) {
            Some(entries) => bytemuck::cast_slice(entries),
            None => {
                copy = packed::<T>(x, width)?;
                &copy
            }
        };
    // Each task reads the whole block.
    let threads = rayon::current_num_threads();
    let least = rows.div_ceil(threads).min(64);
    let height = rows.div_ceil(4 * threads).clamp(least, 1024).next_multiple_of(TILE_ROWS);
    let task = |(index, sums): (usize, &mut [f64])| {
        let rows = index * height..rows.min((index + 1) * height);
        set.run(Forward {
            reader: Reader::new(a, set),
            rows,
            span: span::<T>(width),
            block,
            width,
            sums,
        });
    };
    let tasks = out.par_chunks_mut(height * width).enumerate();
    tasks.shared_if(rows * cols * width >= WORTH_SHARING).each(task);
    Ok(())
}

/// `out` has rows of `width`.
fn add_transposed<T: Real>(
    a: Dense<'_>,
    x: ArrayView2<'_, f64>,
    width: usize,
    out: &mut [f64],
) -> Result<()> {
    let ((rows, cols), set, span) = (a.shape(), InstructionSet::current(), span::<T>(width));
    let is_small = rows * cols * width < WORTH_SHARING;
    let height = rows.div_ceil(TASKS.div_ceil(cols.div_ceil(span))).next_multiple_of(RUN);
    let task = |(index, total): (usize, &mut [f64])| -> Result<()> {
        let (cols, len) = (index * span..cols.min((index + 1) * span), total.len());
        let stripe = |top: usize, sums: &mut [f64]| -> Result<()> {
            let mut partial = Aligned::<T>::zeros(len.next_multiple_of(TILE_ROWS * width))?;
            // Rows that share their cache sets would push one another out.
            let mut reader = Reader::new(a, set);
            reader.in_place &= !a.layout().1.unsigned_abs().is_multiple_of(ALIASED);
            for top in (top..rows.min(top + height)).step_by(RUN) {
                let (rows, cols) = (top..rows.min(top + RUN), cols.clone());
                let block = &packed::<T>(x.slice(s![rows.clone(), ..]), width)?;
                set.run(Transposed {
                    reader: &mut reader,
                    rows,
                    cols,
                    block,
                    width,
                    partial: &mut partial[..],
                    sums,
                });
            }
            Ok(())
        };
        if rows <= height {
            return stripe(0, total);
        }
        let apart = |top: usize| {
            let mut sums = Aligned::zeros(len)?;
            stripe(top, &mut sums).map(|()| sums)
        };
        let tops = (0..rows).into_par_iter().step_by(height).with_max_len(1);
        for part in tops.shared_if(!is_small).try_results(apart)? {
            total.iter_mut().zip(part.iter()).for_each(|(total, sum)| *total += sum);
        }
        Ok(())
    };
    out.par_chunks_mut(span * width).enumerate().shared_if(!is_small).try_each(task)
}

/// `x` in the working precision, with rows of `width`.
fn packed<T: Real>(x: ArrayView2<'_, f64>, width: usize) -> Result<Aligned<T>> {
    let mut block = Aligned::<T>::zeros(x.nrows() * width)?;
    if x.ncols() == width {
        Dense::F64(x).copy_to(InstructionSet::current(), &mut block);
        return Ok(block);
    }
    let mut rows =
        ArrayViewMut2::from_shape((x.nrows(), width), &mut block[..]).expect("it has this shape");
    rows.slice_axis_mut(Axis(1), (..x.ncols()).into())
        .zip_mut_with(&x, |to, &from| *to = T::of(from));
    Ok(block)
}

/// Gives pieces of the matrix as `T`: where they lie if it can, and otherwise as a copy.
struct Reader<'a, T> {
    a: Dense<'a>,
    set: InstructionSet,
    in_place: bool,
    copy: Vec<T>,
}

impl<'a, T: Real> Reader<'a, T> {
    fn new(a: Dense<'a>, set: InstructionSet) -> Self {
        let in_place = a.stored_as::<T>().is_some_and(|view| view.strides()[1] == 1);
        Self { a, set, in_place, copy: vec![T::zero(); DOWN * RUN + TILE_ROWS] }
    }

    /// The address of a piece of at most `DOWN × RUN` entries, and the distance of its rows.
    /// A piece that is not `whole` tiles is copied, so that a tile can read beyond its edge.
    #[inline(always)]
    fn piece(&mut self, rows: Range<usize>, cols: Range<usize>, whole: bool) -> (*const T, isize) {
        let (start, down, _) = self.a.layout();
        if self.in_place && whole {
            let first = start.wrapping_offset(rows.start as isize * down).cast::<T>();
            return (first.wrapping_add(cols.start), down / size_of::<T>() as isize);
        }
        let (height, width) = (rows.len(), cols.len());
        self.a.part(rows, cols).copy_to(self.set, &mut self.copy[..height * width]);
        (self.copy.as_ptr(), width as isize)
    }

    /// The piece that comes after the one at this corner, within these columns.
    #[inline(always)]
    fn following(
        &self,
        (top, left): (usize, usize),
        height: usize,
        cols: &Range<usize>,
    ) -> Upcoming {
        let (top, left) =
            if left + RUN < cols.end { (top, left + RUN) } else { (top + height, cols.start) };
        let (start, down, across) = self.a.layout();
        let next = start.wrapping_offset(top as isize * down + left as isize * across);
        let lines = (RUN.min(cols.end - left) * self.a.item_size()).div_ceil(64);
        Upcoming { next, down, height, lines }
    }
}

/// The cache lines of the next piece, which are requested between the steps of this one.
struct Upcoming {
    next: *const u8,
    down: isize,
    height: usize,
    /// Those that are left in each row.
    lines: usize,
}

impl Upcoming {
    /// Requests up to `lines` more from each row.
    #[inline(always)]
    fn fetch(&mut self, lines: usize) {
        for _ in 0..lines.min(self.lines) {
            for row in 0..self.height {
                prefetch::<false, u8>(self.next.wrapping_offset(row as isize * self.down));
            }
            (self.next, self.lines) = (self.next.wrapping_add(64), self.lines - 1);
        }
    }
}

/// `sums = a·block` for some rows, `span` columns at a time.
struct Forward<'a, 's, T> {
    reader: Reader<'a, T>,
    rows: Range<usize>,
    span: usize,
    block: &'s [T],
    width: usize,
    sums: &'s mut [f64],
}

impl<T: Real> Kernel<T> for Forward<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        /// The steps between two requests to the memory.
        const BURST: usize = 32;
        let Self { mut reader, rows, span, block, width, sums } = self;
        let (depth, height) = (reader.a.shape().1, tile_rows::<T, V>());
        assert!(rows.end <= reader.a.shape().0 && block.len() >= depth * width);
        assert!(sums.len() >= rows.len().next_multiple_of(TILE_ROWS) * width);
        let bursts = TILE_ROWS / height * width.div_ceil(TILE_VECTORS * V::LANES) * RUN / BURST;
        let pace = (RUN * reader.a.item_size() / 64).div_ceil(bursts);
        for first in (0..depth).step_by(span) {
            let cols = first..depth.min(first + span);
            for top in rows.clone().step_by(TILE_ROWS) {
                let bottom = rows.end.min(top + TILE_ROWS);
                for left in cols.clone().step_by(RUN) {
                    let run = RUN.min(cols.end - left);
                    let (piece, down) =
                        reader.piece(top..bottom, left..left + run, bottom - top == TILE_ROWS);
                    let mut upcoming = reader.following((top, left), TILE_ROWS, &cols);
                    for col in (0..width).step_by(TILE_VECTORS * V::LANES) {
                        for row in (0..TILE_ROWS).step_by(height) {
                            let a = Scalars {
                                start: piece.wrapping_offset(row as isize * down),
                                across: down,
                                along: 1,
                            };
                            // SAFETY: a piece has `TILE_ROWS` readable rows of `run` entries, the
                            // tile ends within `width`, and the other sizes are checked above.
                            with_tile!(V, (width - col) / V::LANES, M, N => unsafe {
                                let mut tile = [[V::splat(T::zero()); N]; M];
                                let b = adjacent::<T, V, N>(block.as_ptr().add(left * width + col));
                                for step in (0..run).step_by(BURST) {
                                    upcoming.fetch(pace);
                                    accumulate::<T, V, M, N>(&mut tile, a, (b, width), step..run.min(step + BURST));
                                }
                                let at = (top - rows.start + row) * width + col;
                                add_to::<T, V, M, N>(&tile, sums.as_mut_ptr().add(at), width);
                            });
                        }
                    }
                }
            }
        }
    }
}

/// `sums += aᵀ·block` for at most `RUN` rows and some columns. `partial` is zero before and after.
struct Transposed<'a, 's, T> {
    reader: &'s mut Reader<'a, T>,
    rows: Range<usize>,
    cols: Range<usize>,
    block: &'s [T],
    width: usize,
    partial: &'s mut [T],
    sums: &'s mut [f64],
}

impl<T: Real> Kernel<T> for Transposed<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        let Self { reader, rows, cols, block, width, partial, sums } = self;
        let (height, shape) = (tile_rows::<T, V>(), reader.a.shape());
        assert!(rows.end <= shape.0 && cols.end <= shape.1 && block.len() >= rows.len() * width);
        assert!(partial.len() >= cols.len().next_multiple_of(TILE_ROWS) * width);
        for top in rows.clone().step_by(DOWN) {
            let depth = DOWN.min(rows.end - top);
            for left in cols.clone().step_by(RUN) {
                let run = RUN.min(cols.end - left);
                let (piece, down) =
                    reader.piece(top..top + depth, left..left + run, run.is_multiple_of(TILE_ROWS));
                let mut upcoming = reader.following((top, left), DOWN, &cols);
                for row in (0..run).step_by(height) {
                    if (row * reader.a.item_size()).is_multiple_of(64) {
                        upcoming.fetch(1);
                    }
                    let a = Scalars { start: piece.wrapping_add(row), across: 1, along: down };
                    for col in (0..width).step_by(TILE_VECTORS * V::LANES) {
                        // SAFETY: each row of a piece can be read up to a whole tile, the tile
                        // ends within `width`, and the other sizes are checked above.
                        with_tile!(V, (width - col) / V::LANES, M, N => unsafe {
                            let to = partial.as_mut_ptr().add((left - cols.start + row) * width + col);
                            let mut tile = [[V::splat(T::zero()); N]; M];
                            for i in 0..M {
                                for j in 0..N {
                                    tile[i][j] = V::load(to.add(i * width + j * V::LANES));
                                }
                            }
                            let b = block.as_ptr().add((top - rows.start) * width + col);
                            accumulate::<T, V, M, N>(&mut tile, a, (adjacent::<T, V, N>(b), width), 0..depth);
                            for i in 0..M {
                                for j in 0..N {
                                    tile[i][j].store(to.add(i * width + j * V::LANES));
                                }
                            }
                        });
                    }
                }
            }
        }
        for (sum, term) in sums.iter_mut().zip(partial) {
            *sum += std::mem::take(term).as_f64();
        }
    }
}
