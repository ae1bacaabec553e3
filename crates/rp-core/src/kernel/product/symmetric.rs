//! The symmetric product AᵀA of a dense matrix: BLAS's SYRK, with centring.
//!
//! A block of rows is shifted and scaled as it is packed, so a large mean costs no digits and
//! no copy. Its products are summed in the working precision, and the blocks in `f64`.

use std::ops::Range;

use ndarray::Array2;

use super::WORTH_SHARING;
use super::tile::{Scalars, TILE_VECTORS, accumulate, add_to, tile_rows, with_tile};
use crate::kernel::simd::{InstructionSet, Kernel, Vector};
use crate::kernel::{Aligned, Dense, line};
use crate::numbers::coherent_sum;
use crate::threads::prelude::*;
use crate::{Real, Result, memory};

/// The rows of a block. So many products of bytes have an exact sum in `f32`.
const DEPTH: usize = 256;

/// Up to this many columns, each thread sums its own rows. Beyond, one copy of the sums is
/// enough, and the threads share each block.
const WIDEST_PRIVATE: usize = 1024;

/// Entry x becomes (x − shift) · scale, with a shift and a scale for each column or each row.
#[derive(Clone, Copy)]
pub struct Adjustment<'a> {
    /// What to subtract. The working precision must hold it exactly.
    pub shifts: &'a [f64],
    /// What to multiply by then.
    pub scales: &'a [f64],
    /// Whether they belong to the rows.
    pub by_row: bool,
}

/// A bound on the error of an entry of [`symmetric_product`] in `f64`, as a share of the product
/// of its two columns' lengths.
pub fn symmetric_rounding(rows: usize) -> f64 {
    f64::EPSILON * (8.0 + coherent_sum(rows.min(DEPTH) + rows / DEPTH))
}

/// AᵀA, with the products in the precision `T`. Any strides are read in place.
pub fn symmetric_product<T: Real>(
    a: Dense<'_>,
    adjustment: Option<Adjustment<'_>>,
    report: &(dyn Fn(usize) -> Result<()> + Sync),
) -> Result<Array2<f64>> {
    crate::precompiled!(
        T: Real,
        product::<T>,
        fn(Dense<'_>, Option<Adjustment<'_>>, &(dyn Fn(usize) -> Result<()> + Sync), T) -> Result<Array2<f64>>
    )(a, adjustment, report, T::zero())
}

/// The last argument only names the precision.
fn product<T: Real>(
    a: Dense<'_>,
    adjustment: Option<Adjustment<'_>>,
    report: &(dyn Fn(usize) -> Result<()> + Sync),
    _: T,
) -> Result<Array2<f64>> {
    let (rows, cols) = a.shape();
    memory::ensure_fits(format_args!("a {cols} × {cols} Gram matrix"), 12 * (cols as u128).pow(2))?;
    let set = InstructionSet::current();
    let packer = Packer::<T>::new(a, adjustment, set);
    let sum = |range: Range<usize>, shared: bool| -> Result<Vec<Strip>> {
        let mut strips = Strip::all::<T>(cols)?;
        let mut block = Aligned::<T>::zeros(cols.div_ceil(line::<T>()) * panel_len::<T>())?;
        for first in range.clone().step_by(DEPTH) {
            report(first - range.start)?;
            let depth = DEPTH.min(range.end - first);
            packer.pack(first..first + depth, &mut block, shared);
            let add = |strip: &mut Strip| set.run(AddBlock { block: &block, depth, cols, strip });
            strips.par_iter_mut().with_max_len(1).shared_if(shared).each(add);
        }
        Ok(strips)
    };
    let threads = rayon::current_num_threads();
    let parts = if rows * cols * cols.max(32) < 8 * WORTH_SHARING {
        vec![sum(0..rows, false)?]
    } else if cols > WIDEST_PRIVATE || rows < threads * DEPTH {
        vec![sum(0..rows, true)?]
    } else {
        let share = rows.div_ceil(threads);
        let part = |i: usize| sum((i * share).min(rows)..rows.min((i + 1) * share), false);
        (0..threads).into_par_iter().try_results(part)?
    };
    assemble(&parts, cols)
}

/// A panel is one cache line from each row of a block. The spare line keeps the panels
/// in different cache sets.
const fn panel_len<T>() -> usize {
    (DEPTH + 1) * line::<T>()
}

/// Where a block has its first entry of the column `col`, and the distance to the next.
///
/// With few registers a tile is narrower than two lines, so each vector's columns are kept
/// together, and the tile's part of the block fits the first-level cache.
#[inline(always)]
const fn place<T, V: Vector<T>>(col: usize) -> (usize, usize) {
    let step = if V::LANES >= tile_rows::<T, V>() { V::LANES } else { line::<T>() };
    (
        col / line::<T>() * panel_len::<T>() + col % line::<T>() / step * step * DEPTH + col % step,
        step,
    )
}

/// Some columns of the result, from the diagonal down, row after row.
struct Strip {
    first: usize,
    width: usize,
    sums: Aligned<f64>,
}

impl Strip {
    fn all<T>(cols: usize) -> Result<Vec<Self>> {
        let (width, padded) = (TILE_VECTORS * line::<T>(), cols.next_multiple_of(line::<T>()));
        let strip =
            |first| Ok(Self { first, width, sums: Aligned::zeros((padded - first) * width)? });
        (0..cols).step_by(width).map(strip).collect()
    }
}

/// The whole matrix from the sum of several sets of strips.
fn assemble(parts: &[Vec<Strip>], cols: usize) -> Result<Array2<f64>> {
    let mut out = memory::zeros::<f64>((cols, cols))?;
    let Some(width) = parts[0].first().map(|strip| strip.width) else { return Ok(out) };
    let band = |(index, band): (usize, &mut [f64])| {
        let first = index * width;
        for strips in parts {
            for (row, to) in (first..).zip(band.chunks_mut(cols)) {
                for strip in &strips[..=index] {
                    let from = &strip.sums[(row - strip.first) * width..][..width];
                    to[strip.first..=row].iter_mut().zip(from).for_each(|(to, from)| *to += from);
                }
            }
            // Right of the diagonal lies this band's own strip, transposed.
            for start in (first..cols).step_by(64) {
                for (row, to) in (first..).zip(band.chunks_mut(cols)) {
                    for col in start.max(row + 1)..cols.min(start + 64) {
                        to[col] += strips[index].sums[(col - first) * width + row - first];
                    }
                }
            }
        }
    };
    let entries = out.as_slice_mut().expect("a new matrix is contiguous");
    let bands = entries.par_chunks_mut(width * cols).enumerate();
    bands.shared_if(cols * cols >= WORTH_SHARING / 16).each(band);
    Ok(out)
}

/// Copies blocks of rows to panels.
struct Packer<'a, T> {
    a: Dense<'a>,
    set: InstructionSet,
    shifts: Vec<T>,
    scales: Vec<T>,
    by_row: bool,
}

impl<'a, T: Real> Packer<'a, T> {
    fn new(a: Dense<'a>, adjustment: Option<Adjustment<'_>>, set: InstructionSet) -> Self {
        let by_row = adjustment.is_some_and(|adjustment| adjustment.by_row);
        let len = if by_row { a.shape().0 } else { a.shape().1 };
        let padded = |values: Option<&[f64]>, default: f64| {
            let value = |i: usize| values.and_then(|values| values.get(i).copied());
            (0..len + line::<T>()).map(|i| T::of(value(i).unwrap_or(default))).collect()
        };
        let shifts = padded(adjustment.map(|adjustment| adjustment.shifts), 0.0);
        let scales = padded(adjustment.map(|adjustment| adjustment.scales), 1.0);
        Self { a, set, shifts, scales, by_row }
    }

    fn pack(&self, rows: Range<usize>, block: &mut [T], shared: bool) {
        const PANELS_PER_TASK: usize = 16;
        let task = |(index, panels): (usize, &mut [T])| {
            let first = index * PANELS_PER_TASK * line::<T>();
            self.set.run(Pack { packer: self, rows: rows.clone(), first, panels });
        };
        match shared {
            true => block.par_chunks_mut(PANELS_PER_TASK * panel_len::<T>()).enumerate().each(task),
            false => task((0, block)),
        }
    }
}

/// Fills `panels` from these rows, beginning at the column `first`.
struct Pack<'p, 'a, T> {
    packer: &'p Packer<'a, T>,
    rows: Range<usize>,
    first: usize,
    panels: &'p mut [T],
}

impl<T: Real> Kernel<T> for Pack<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        /// The numbers that are converted at a time, which the first-level cache holds.
        const PIECE: usize = DEPTH * 16;
        let Self { packer, rows, first, panels } = self;
        let (lanes, (_, down, across)) = (line::<T>(), packer.a.layout());
        let end = packer.a.shape().1.min(first + panels.len() / panel_len::<T>() * lanes);
        // A piece follows the order of the memory.
        let width = if down.abs() < across.abs() { lanes } else { (end - first).min(PIECE) };
        let mut piece = [T::zero(); PIECE + 16];
        for left in (first..end).step_by(width) {
            let count = width.min(end - left);
            for top in rows.clone().step_by(PIECE / width) {
                let height = (PIECE / width).min(rows.end - top);
                let part = packer.a.part(top..top + height, left..left + count);
                part.copy_to(packer.set, &mut piece[..height * count]);
                for row in top..top + height {
                    for col in (left..left + count).step_by(lanes) {
                        // Lanes beyond the last column reach only sums that are never read.
                        let from = &piece[(row - top) * count + col - left..][..lanes];
                        let at = (col - first) / lanes * panel_len::<T>();
                        let panel = &mut panels[at..][..panel_len::<T>()];
                        packer.adjust::<V>((row, col), from, (panel, row - rows.start));
                    }
                }
            }
        }
    }
}

impl<T: Real> Packer<'_, T> {
    /// Adjusts one cache line of entries, which begins at this row and column, into a panel at `depth`.
    #[inline(always)]
    fn adjust<V: Vector<T>>(
        &self,
        (row, col): (usize, usize),
        from: &[T],
        (panel, depth): (&mut [T], usize),
    ) {
        let lanes = line::<T>();
        assert!(from.len() == lanes && panel.len() == panel_len::<T>() && depth < DEPTH);
        for at in (0..lanes).step_by(V::LANES) {
            // SAFETY: the lanes divide a line, and each slice is checked to hold one for each depth.
            unsafe {
                let (shift, scale) = match self.by_row {
                    true => (V::splat(self.shifts[row]), V::splat(self.scales[row])),
                    false => (
                        V::load(self.shifts[col..col + lanes].as_ptr().add(at)),
                        V::load(self.scales[col..col + lanes].as_ptr().add(at)),
                    ),
                };
                let (first, step) = place::<T, V>(at);
                let to = panel.as_mut_ptr().add(first + depth * step);
                V::load(from.as_ptr().add(at)).sub(shift).mul(scale).store(to);
            }
        }
    }
}

/// Adds the products of a packed block to one strip.
struct AddBlock<'a, T> {
    block: &'a [T],
    depth: usize,
    cols: usize,
    strip: &'a mut Strip,
}

impl<T: Real> Kernel<T> for AddBlock<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        let Self { block, depth, cols, strip } = self;
        let (lanes, height) = (line::<T>(), tile_rows::<T, V>());
        let padded = cols.next_multiple_of(lanes);
        assert!(depth <= DEPTH && block.len() >= padded / lanes * panel_len::<T>());
        assert!(strip.sums.len() >= (padded - strip.first) * strip.width);
        let column = |col: usize| block.as_ptr().wrapping_add(place::<T, V>(col).0);
        let step = place::<T, V>(0).1;
        for left in
            (strip.first..cols.min(strip.first + strip.width)).step_by(TILE_VECTORS * V::LANES)
        {
            for top in (left / height * height..cols).step_by(height) {
                // Near the diagonal, the vectors to its right are left out.
                let vectors = ((top + height).min(cols) - left).div_ceil(V::LANES);
                let a = Scalars { start: column(top), across: 1, along: step as isize };
                with_tile!(V, vectors, M, N => {
                    let (mut sums, mut b) = ([[V::splat(T::zero()); N]; M], [a.start; N]);
                    for j in 0..N {
                        b[j] = column(left + j * V::LANES);
                    }
                    // SAFETY: the tile's rows and vectors begin before `cols` and end within a
                    // line, so they lie in the panels and the strip, whose sizes are checked above.
                    unsafe {
                        accumulate::<T, V, M, N>(&mut sums, a, (b, step), 0..depth);
                        let at = (top - strip.first) * strip.width + left - strip.first;
                        add_to::<T, V, M, N>(&sums, strip.sums.as_mut_ptr().add(at), strip.width);
                    }
                });
            }
        }
    }
}
