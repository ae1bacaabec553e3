//! A stored sparse matrix of signs.
//!
//! Dense and sparse points both add their values in column order, so the two
//! give the same bits, on every instruction set.

use std::ops::Range;
use std::sync::Arc;

use rp_core::kernel::simd::Vector;
use rp_core::kernel::{Ahead, Dense, guard, guard_points, line};
use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
use rp_core::{AsMatrix, Points, Projection, Real, Result, Storage};

use super::batches::{self, Tiled, TiledAdjoint};
use super::prepared::Prepared;
use super::sparse_rows::{self, Scattered};

const TILE: usize = 128;

/// Packs a nonzero into a `u32`: 64 times its output, which is the byte offset
/// of that output's line, plus 8 times its place in [`Weights`].
pub(crate) struct Entry;

impl Entry {
    /// Stands in for an empty column, so that NaN there is still noticed.
    pub(crate) const ZERO: u32 = 16;

    #[inline(always)]
    pub(crate) fn signed(output: u32, negative: bool) -> u32 {
        output << 6 | u32::from(negative) << 3
    }

    #[inline(always)]
    pub(super) fn output(entry: u32) -> usize {
        (entry >> 6) as usize
    }

    /// 1, −1 or 0.
    #[inline(always)]
    pub(super) fn weight(entry: u32) -> i8 {
        [1, -1, 0, 0][(entry as usize >> 3) & 3]
    }
}

/// 1, −1 and 0, eight bytes apart in either precision.
struct Weights<T>([T; 8]);

impl<T: Real> Weights<T> {
    #[inline(always)]
    fn new() -> Self {
        let mut weights = [T::zero(); 8];
        (weights[0], weights[8 / size_of::<T>()]) = (T::one(), -T::one());
        Self(weights)
    }

    #[inline(always)]
    fn of(&self, entry: u32) -> T {
        self.0[(entry & 24) as usize / size_of::<T>()]
    }
}

#[derive(Clone, Debug)]
enum Layout {
    /// Every column has this many entries.
    Regular(usize),
    /// Where each column starts, and each entry's column modulo a tile. One
    /// loop over a tile's entries avoids a mispredicted branch per column.
    Irregular { starts: Vec<usize>, places: Vec<u8> },
}

/// The entries of each input column. Every entry's output exists.
#[derive(Clone, Debug)]
pub(crate) struct Table<T> {
    output_dim: usize,
    layout: Layout,
    entries: Vec<u32>,
    scale: T,
    prepared: Arc<Prepared<T>>,
}

impl<T: Real> Table<T> {
    pub(crate) fn regular(output_dim: usize, degree: usize, entries: Vec<u32>, scale: f64) -> Self {
        Self::new(output_dim, Layout::Regular(degree), entries, scale)
    }

    pub(crate) fn irregular(
        output_dim: usize,
        starts: Vec<usize>,
        entries: Vec<u32>,
        scale: f64,
    ) -> Self {
        let columns = starts.windows(2).enumerate();
        let places = columns
            .flat_map(|(column, span)| {
                std::iter::repeat_n((column % TILE) as u8, span[1] - span[0])
            })
            .collect();
        Self::new(output_dim, Layout::Irregular { starts, places }, entries, scale)
    }

    fn new(output_dim: usize, layout: Layout, entries: Vec<u32>, scale: f64) -> Self {
        // The kernels index by these without a check.
        assert!(Entry::output(entries.iter().fold(0, |most, &entry| entry.max(most))) < output_dim);
        Self { output_dim, layout, entries, scale: T::of(scale), prepared: Arc::default() }
    }

    /// Projects checked dense points, and says whether the result is finite.
    pub(crate) fn project_dense(
        &self,
        points: Dense<'_>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        rp_core::precompiled!(
            T: Real,
            |this, points, out| this.prepared.project(this, points, out),
            fn(&Table<T>, Dense<'_>, ArrayViewMut2<'_, T>) -> Result<bool>
        )(self, points, out)
    }

    /// The entries of each column, if all have the same number.
    pub(super) fn degree(&self) -> Option<usize> {
        match self.layout {
            Layout::Regular(degree) => Some(degree),
            Layout::Irregular { .. } => None,
        }
    }

    /// The entries of some columns, in order.
    #[inline(always)]
    pub(super) fn entries(&self, columns: Range<usize>) -> &[u32] {
        match &self.layout {
            Layout::Regular(degree) => &self.entries[columns.start * degree..columns.end * degree],
            Layout::Irregular { starts, .. } => {
                &self.entries[starts[columns.start]..starts[columns.end]]
            }
        }
    }

    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> &[u32] {
        self.entries(column..column + 1)
    }

    fn apply(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard_points((self.input_dim(), self.output_dim), points, out, |points, out| match points {
            Storage::Dense(points) => self.project_dense(points, out),
            Storage::Sparse(points) => sparse_rows::project(self, self.scale, points, out),
        })
    }

    fn apply_adjoint(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        guard((self.output_dim, self.input_dim()), projected.as_matrix(), out, |_, out| {
            batches::backward(self, projected, out)
        })
    }
}

/// Adds the line `values`, with each entry's sign, to that entry's line of `sums`.
///
/// # Safety
/// `values` must hold a line, and `sums` one for each output that is named.
#[inline(always)]
unsafe fn add_line<T: Real, V: Vector<T>>(
    values: *const T,
    entries: &[u32],
    weights: &Weights<T>,
    sums: *mut T,
) {
    let parts = line::<T>() / V::LANES;
    // SAFETY: only whole lines of the two are touched, as the caller allows.
    unsafe {
        let mut x = [V::splat(T::zero()); 16];
        for part in 0..parts {
            x[part] = V::load(values.add(part * V::LANES));
        }
        for &entry in entries {
            let (weight, sum) =
                (V::splat(weights.of(entry)), sums.byte_add((entry & !63) as usize));
            for part in 0..parts {
                let sum = sum.add(part * V::LANES);
                x[part].mul_add(weight, V::load(sum)).store(sum);
            }
        }
    }
}

/// [`add_line`] for each column of a tile. A constant `degree` unrolls it.
///
/// # Safety
/// As for [`add_line`], with a line in `tile` for each column in `entries`.
#[inline(always)]
unsafe fn add_columns<T: Real, V: Vector<T>>(
    degree: usize,
    entries: &[u32],
    tile: &[T],
    sums: &mut [T],
    ahead: &mut Ahead<'_>,
) {
    let weights = Weights::new();
    for (column, entries) in entries.chunks_exact(degree).enumerate() {
        ahead.fetch::<1>();
        // SAFETY: passed on from the caller.
        unsafe {
            add_line::<T, V>(
                tile.as_ptr().add(column * line::<T>()),
                entries,
                &weights,
                sums.as_mut_ptr(),
            )
        };
    }
}

impl<T: Real> Tiled<T> for Table<T> {
    const STARTS_ANYWHERE: bool = true;
    const LOADING_PACE: usize = 8;

    #[inline(always)]
    fn tile_columns(&self) -> usize {
        TILE
    }

    #[inline(always)]
    fn scale(&self) -> T {
        self.scale
    }

    #[inline(always)]
    fn forward<V: Vector<T>>(
        &self,
        first: usize,
        count: usize,
        tile: &mut [T],
        sums: &mut [T],
        ahead: &mut Ahead<'_>,
    ) {
        let width = line::<T>();
        assert!(
            count <= TILE && tile.len() == TILE * width && sums.len() == self.output_dim * width
        );
        match &self.layout {
            &Layout::Regular(degree) => {
                let entries = &self.entries[first * degree..][..count * degree];
                // SAFETY: the sizes are asserted above, the outputs in `new`.
                unsafe {
                    match degree {
                        1 => add_columns::<T, V>(1, entries, tile, sums, ahead),
                        8 => add_columns::<T, V>(8, entries, tile, sums, ahead),
                        _ => add_columns::<T, V>(degree, entries, tile, sums, ahead),
                    }
                }
            }
            Layout::Irregular { starts, places } => {
                let (span, weights) = (starts[first]..starts[first + count], Weights::new());
                for (&entry, &place) in self.entries[span.clone()].iter().zip(&places[span]) {
                    let place = usize::from(place).wrapping_sub(first) % TILE;
                    ahead.fetch::<1>();
                    // SAFETY: as above, and a place is below `TILE`.
                    unsafe {
                        add_line::<T, V>(
                            tile.as_ptr().add(place * width),
                            &[entry],
                            &weights,
                            sums.as_mut_ptr(),
                        )
                    };
                }
            }
        }
    }
}

impl<T: Real> TiledAdjoint<T> for Table<T> {
    #[inline(always)]
    fn backward<V: Vector<T>>(&self, first: usize, count: usize, tile: &mut [T], sums: &[T]) {
        let (width, weights) = (line::<T>(), Weights::<T>::new());
        assert!(sums.len() == self.output_dim * width);
        for (column, tile) in tile.chunks_exact_mut(width).take(count).enumerate() {
            for part in (0..width).step_by(V::LANES) {
                let mut total = V::splat(T::zero());
                for &entry in self.column(first + column) {
                    // SAFETY: `new` checked the output, and `sums` has its line.
                    let y = unsafe {
                        V::load(sums.as_ptr().byte_add((entry & !63) as usize).add(part))
                    };
                    total = y.mul_add(V::splat(weights.of(entry)), total);
                }
                // SAFETY: a part lies inside the line.
                unsafe { total.store(tile.as_mut_ptr().add(part)) };
            }
        }
    }
}

impl<T: Real> Scattered<T> for Table<T> {
    #[inline(always)]
    fn scatter(&self, columns: &[u32], values: &[T], sums: &mut [T]) {
        let weights = Weights::new();
        for (&column, &value) in columns.iter().zip(values) {
            for &entry in self.column(column as usize) {
                sums[Entry::output(entry)] += value * weights.of(entry);
            }
        }
    }
}

impl<T: Real> Projection<T> for Table<T> {
    fn input_dim(&self) -> usize {
        match &self.layout {
            Layout::Regular(degree) => self.entries.len() / degree,
            Layout::Irregular { starts, .. } => starts.len() - 1,
        }
    }

    fn output_dim(&self) -> usize {
        self.output_dim
    }

    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.project_points_into(points.as_matrix().into(), out)
    }

    fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        rp_core::precompiled!(
            T: Real,
            Table::apply,
            fn(&Table<T>, Points<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(self, points, out)
    }

    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        rp_core::precompiled!(
            T: Real,
            Table::apply_adjoint,
            fn(&Table<T>, ArrayView2<'_, T>, ArrayViewMut2<'_, T>) -> Result<()>
        )(self, projected, out)
    }
}
