//! Chosen outputs of the Walsh–Hadamard transform of a randomly signed vector.
//!
//! Entry (i, j) of the transform is (−1)^popcount(i & j), a product of one factor
//! for the low bits and one for the high bits. So each tile of about k columns is
//! transformed alone, and a kept output then takes one signed term from each
//! tile. The other outputs' upper butterflies are never done.

use rp_core::kernel::simd::Vector;
use rp_core::kernel::{Ahead, Dense, line, sparse_row};
use rp_core::ndarray::{ArrayViewMut2, s};
use rp_core::{CsrView, Real, Result, Seed, memory};

use super::batches::{self, Tiled, TiledAdjoint};
use super::sparse_rows::{self, Scattered};

/// Short tiles are loaded several at a time, so that the next load is far enough ahead.
const LEAST_LOADED: usize = 128;

#[derive(Clone, Debug)]
pub(crate) struct Hadamard {
    /// Bit j mod 64 of word j / 64 negates column j.
    signs: Seed,
    kept: Vec<u32>,
    tile: usize,
    scale: f64,
}

#[inline(always)]
fn sign<T: Real>(bits: u32) -> T {
    [T::one(), -T::one()][bits as usize & 1]
}

impl Hadamard {
    pub(crate) fn new(signs: Seed, kept: Vec<u32>, scale: f64) -> Self {
        let tile = kept.len().next_power_of_two().max(16);
        Self { signs, kept, tile, scale }
    }

    pub(crate) fn output_dim(&self) -> usize {
        self.kept.len()
    }

    /// The signs of the columns from `column` to the end of its word.
    #[inline(always)]
    fn sign_bits(&self, column: usize) -> u32 {
        (self.signs.word(column as u64 / 64) >> (column % 64)) as u32
    }

    /// Whether a row is cheaper to transform than to sum column by column.
    fn is_heavy(&self, stored: usize, cols: usize) -> bool {
        stored.saturating_mul(self.kept.len()) / 4 > cols
    }

    /// Projects checked sparse points, and says whether the result is finite.
    pub(crate) fn project_sparse<T: Real>(
        &self,
        points: CsrView<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        let cols = points.cols();
        let light = Light { transform: self, cols };
        let mut finite = sparse_rows::project(&light, self.scale(), points, out.view_mut())?;

        let heavy: Vec<_> = (0..points.rows())
            .filter(|&row| self.is_heavy(sparse_row(&points, row).0.len(), cols))
            .collect();
        let at_once = ((1 << 21) / cols.max(self.kept.len())).clamp(1, heavy.len().max(1));
        let at_once = at_once.next_multiple_of(line::<T>()).min(heavy.len());
        let mut dense = memory::zeros::<T>((at_once, cols))?;
        let mut projected = memory::zeros::<T>((at_once, self.kept.len()))?;
        for rows in heavy.chunks(at_once.max(1)) {
            dense.fill(T::zero());
            for (mut dense, &row) in dense.rows_mut().into_iter().zip(rows) {
                let (columns, values) = sparse_row(&points, row);
                columns
                    .iter()
                    .zip(values)
                    .for_each(|(&column, &value)| dense[column as usize] = value);
            }
            let used = s![..rows.len(), ..];
            finite &=
                batches::forward(self, Dense::of(dense.slice(used)), projected.slice_mut(used))?;
            rows.iter()
                .zip(projected.rows())
                .for_each(|(&row, values)| out.row_mut(row).assign(&values));
        }
        Ok(finite)
    }

    /// Transforms each `size` lines of a tile in place. With `first`, the columns
    /// from there get their signs on the way in. `step` is told how many lines to fetch.
    #[inline(always)]
    fn transform<T: Real, V: Vector<T>>(
        &self,
        tile: &mut [T],
        size: usize,
        first: Option<usize>,
        mut step: impl FnMut(usize),
    ) {
        // Each pass does as many levels as the registers hold.
        let radix = V::REGISTERS / 2;
        // The first two passes go block by block, in the first-level cache.
        let block = size.min(radix * radix);
        for (outer, lines) in tile.chunks_exact_mut(block * line::<T>()).enumerate() {
            for (inner, lines) in lines.chunks_exact_mut(radix * line::<T>()).enumerate() {
                let column = outer * block + inner * radix;
                let signs = first.map_or(0, |first| self.sign_bits(first + column));
                match radix {
                    16 => butterflies::<T, V, 16>(lines, 1, Some(signs), &mut step),
                    _ => butterflies::<T, V, 8>(lines, 1, Some(signs), &mut step),
                }
            }
            pass::<T, V>(lines, block / radix, radix, &mut step);
        }
        let mut stride = block;
        while stride < size {
            let radix = radix.min(size / stride);
            for lines in tile.chunks_exact_mut(radix * stride * line::<T>()) {
                pass::<T, V>(lines, radix, stride, &mut step);
            }
            stride *= radix;
        }
    }
}

#[inline(always)]
fn pass<T: Real, V: Vector<T>>(
    lines: &mut [T],
    radix: usize,
    stride: usize,
    step: &mut impl FnMut(usize),
) {
    match radix {
        16 => butterflies::<T, V, 16>(lines, stride, None, step),
        8 => butterflies::<T, V, 8>(lines, stride, None, step),
        4 => butterflies::<T, V, 4>(lines, stride, None, step),
        2 => butterflies::<T, V, 2>(lines, stride, None, step),
        _ => {}
    }
}

/// The transform of size `R` across lines that lie `stride` apart, after
/// negating those whose bit is set in `signs`.
#[inline(always)]
fn butterflies<T: Real, V: Vector<T>, const R: usize>(
    lines: &mut [T],
    stride: usize,
    signs: Option<u32>,
    step: &mut impl FnMut(usize),
) {
    let span = stride * line::<T>();
    assert!(lines.len() == R * span);
    for offset in (0..span).step_by(V::LANES) {
        if R >= 4 && offset.is_multiple_of(line::<T>()) {
            step(R / 4);
        }
        let mut x = [V::splat(T::zero()); R];
        for i in 0..R {
            // SAFETY: `offset` is a whole vector short of `span`, and there are `R` spans.
            x[i] = unsafe { V::load(lines.as_ptr().add(i * span + offset)) };
            if let Some(signs) = signs {
                x[i] = x[i].mul(V::splat(sign(signs >> i)));
            }
        }
        for level in 0..R.ilog2() {
            let half = 1 << level;
            for pair in 0..R / 2 {
                let i = pair / half * 2 * half + pair % half;
                (x[i], x[i + half]) = (x[i].add(x[i + half]), x[i].sub(x[i + half]));
            }
        }
        for i in 0..R {
            // SAFETY: as for the load.
            unsafe { x[i].store(lines.as_mut_ptr().add(i * span + offset)) };
        }
    }
}

/// `to += weight · from`, for one line.
#[inline(always)]
fn add_line<T: Real, V: Vector<T>>(to: &mut [T], weight: T, from: &[T]) {
    assert!(to.len() >= line::<T>() && from.len() >= line::<T>());
    for part in 0..line::<T>() / V::LANES {
        // SAFETY: both hold a line, and a part lies inside it.
        unsafe {
            let (to, from) =
                (to.as_mut_ptr().add(part * V::LANES), from.as_ptr().add(part * V::LANES));
            V::load(from).mul_add(V::splat(weight), V::load(to)).store(to);
        }
    }
}

/// Adds to each output's sum its term from each of `TILES` transformed tiles, whose first
/// column is `first`. If `FOLDED`, the tiles' two halves still lack their last butterfly.
#[inline(always)]
fn add_kept<T: Real, V: Vector<T>, const TILES: usize, const FOLDED: bool>(
    kept: &[u32],
    first: usize,
    tiles: &[T],
    sums: &mut [T],
    ahead: &mut Ahead<'_>,
) {
    const BETWEEN_FETCHES: usize = 4;
    let (width, tile) = (line::<T>(), tiles.len() / line::<T>() / TILES);
    assert!(tile.is_power_of_two() && tile > 1 && sums.len() == kept.len() * width);
    let size = tile >> u32::from(FOLDED);
    for (output, &kept) in kept.iter().enumerate() {
        if output % BETWEEN_FETCHES == 0 {
            if TILES > 1 { ahead.fetch::<4>() } else { ahead.fetch::<2>() }
        }
        let at = (kept as usize & (size - 1)) * width;
        let half = V::splat(sign(u32::from(kept as usize & size != 0)));
        for part in (0..width).step_by(V::LANES) {
            // SAFETY: `at` is a line of the first `size` in a tile, and `sums` has a line for
            // each output, as is asserted above.
            unsafe {
                let to = sums.as_mut_ptr().add(output * width + part);
                let mut sum = V::load(to);
                for index in 0..TILES {
                    let from = tiles.as_ptr().add(index * tile * width + at + part);
                    let mut term = V::load(from);
                    if FOLDED {
                        term = V::load(from.add(size * width)).mul_add(half, term);
                    }
                    let weight = sign((kept & (first + index * tile) as u32).count_ones());
                    sum = term.mul_add(V::splat(weight), sum);
                }
                sum.store(to);
            }
        }
    }
}

impl<T: Real> Tiled<T> for Hadamard {
    #[inline(always)]
    fn tile_columns(&self) -> usize {
        self.tile.max(LEAST_LOADED)
    }

    #[inline(always)]
    fn scale(&self) -> T {
        T::of(self.scale)
    }

    #[inline(always)]
    fn forward<V: Vector<T>>(
        &self,
        first: usize,
        count: usize,
        tiles: &mut [T],
        sums: &mut [T],
        ahead: &mut Ahead<'_>,
    ) {
        let width = line::<T>();
        let tiles = &mut tiles[..count.next_multiple_of(self.tile) * width];
        tiles[count * width..].fill(T::zero());
        // A last pass of one level is left to the outputs that are kept.
        let folded = self.tile.ilog2() % (V::REGISTERS / 2).ilog2() == 1;
        let size = self.tile >> u32::from(folded);
        // Two tiles at a time share the load and the store of each sum.
        for (index, pair) in tiles.chunks_mut(2 * self.tile * width).enumerate() {
            let first = first + 2 * index * self.tile;
            self.transform::<T, V>(
                pair,
                size,
                Some(first),
                #[inline(always)]
                |lines| match lines {
                    4.. => ahead.fetch::<4>(),
                    2.. => ahead.fetch::<2>(),
                    _ => ahead.fetch::<1>(),
                },
            );
            let kept = &self.kept[..];
            match (pair.len() > self.tile * width, folded) {
                (true, true) => add_kept::<T, V, 2, true>(kept, first, pair, sums, ahead),
                (true, false) => add_kept::<T, V, 2, false>(kept, first, pair, sums, ahead),
                (false, true) => add_kept::<T, V, 1, true>(kept, first, pair, sums, ahead),
                (false, false) => add_kept::<T, V, 1, false>(kept, first, pair, sums, ahead),
            }
        }
    }
}

impl<T: Real> TiledAdjoint<T> for Hadamard {
    #[inline(always)]
    fn backward<V: Vector<T>>(&self, first: usize, count: usize, tiles: &mut [T], sums: &[T]) {
        let width = line::<T>();
        let firsts = (first..first + count).step_by(self.tile);
        for (first, tile) in firsts.zip(tiles.chunks_exact_mut(self.tile * width)) {
            tile.fill(T::zero());
            for (sum, &kept) in sums.chunks_exact(width).zip(&self.kept) {
                let term = &mut tile[(kept as usize & (self.tile - 1)) * width..];
                add_line::<T, V>(term, sign((kept & first as u32).count_ones()), sum);
            }
            self.transform::<T, V>(tile, self.tile, None, |_| ());
        }
        for (column, values) in (first..first + count).zip(tiles.chunks_exact_mut(width)) {
            let sign: T = sign(self.sign_bits(column));
            values.iter_mut().for_each(|value| *value *= sign);
        }
    }
}

/// The direct sum over stored values, for the rows that have few.
struct Light<'a> {
    transform: &'a Hadamard,
    cols: usize,
}

impl<T: Real> Scattered<T> for Light<'_> {
    #[inline(always)]
    fn scatter(&self, columns: &[u32], values: &[T], sums: &mut [T]) {
        if self.transform.is_heavy(columns.len(), self.cols) {
            return;
        }
        for (&column, &value) in columns.iter().zip(values) {
            let value = value * sign(self.transform.sign_bits(column as usize));
            for (sum, &kept) in sums.iter_mut().zip(&self.transform.kept) {
                *sum += if (kept & column).count_ones() & 1 == 0 { value } else { -value };
            }
        }
    }
}
