//! What the streaming kernels share: rows that are read in place, widened and prefetched.
//!
//! For those kernels, a block of vectors is an array whose *rows* are the vectors.

use ndarray::{ArrayView2, Axis};

use crate::Real;
use crate::kernel::simd::Vector;

/// The most lanes that a vector can have.
pub(super) const MAX_LANES: usize = 16;

/// Whether each row of `view` is one run of memory.
pub fn has_contiguous_rows<T>(view: &ArrayView2<'_, T>) -> bool {
    view.ncols() <= 1 || view.strides()[1] == 1
}

/// All or some of the rows of a matrix whose rows are contiguous.
#[derive(Clone, Copy)]
pub struct DenseRows<'a, T> {
    view: ArrayView2<'a, T>,
    picks: Option<&'a [u64]>,
}

impl<'a, T: Real> DenseRows<'a, T> {
    /// Every row.
    pub fn all(view: ArrayView2<'a, T>) -> Self {
        Self { view, picks: None }
    }

    /// The rows with the indices `picks`, which may repeat.
    pub fn picked(view: ArrayView2<'a, T>, picks: &'a [u64]) -> Self {
        Self { view, picks: Some(picks) }
    }

    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.picks.map_or(self.view.nrows(), <[u64]>::len)
    }

    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.view.ncols()
    }

    /// `N` rows from `first` on, cut to `len` entries from `start`. The last
    /// row stands in for any beyond it.
    #[inline(always)]
    pub(super) fn tile<const N: usize>(
        &self,
        first: usize,
        start: usize,
        len: usize,
    ) -> [&'a [T]; N] {
        let mut tile: [&[T]; N] = [&[]; N];
        for i in 0..N {
            let index = (first + i).min(self.count() - 1);
            let index = self.picks.map_or(index, |picks| picks[index] as usize);
            let row = self.view.index_axis_move(Axis(0), index).to_slice();
            tile[i] = &row.expect("the rows are contiguous")[start..start + len];
        }
        tile
    }
}

/// The tile that comes next, fetched at an even pace over the several sweeps
/// of the present one, so that memory never waits for arithmetic.
#[derive(Clone, Copy)]
pub(super) struct Prefetcher<const N: usize> {
    rows: [*const u8; N],
    offset: usize,
    step: usize,
}

impl<const N: usize> Prefetcher<N> {
    #[inline(always)]
    pub(super) fn new<T, V: Vector<f64>>(tile: [&[T]; N], sweeps: usize) -> Self {
        let mut rows = [std::ptr::null(); N];
        for i in 0..N {
            rows[i] = tile[i].as_ptr().cast();
        }
        Self { rows, offset: 0, step: (V::LANES * size_of::<T>()).div_ceil(sweeps) }
    }

    #[inline(always)]
    pub(super) fn fetch(&mut self) {
        for i in 0..N {
            crate::kernel::simd::prefetch::<false, u8>(self.rows[i].wrapping_add(self.offset));
        }
        self.offset += self.step;
    }
}

/// Loads `V::LANES` numbers in double precision.
///
/// # Safety
/// `from` must be valid for `V::LANES` reads.
#[inline(always)]
pub(super) unsafe fn widen<T: Real, V: Vector<f64>>(from: *const T) -> V {
    if size_of::<T>() == size_of::<f64>() {
        // SAFETY: `Real` is sealed, so `T` is `f64`; the caller vouches for the memory.
        return unsafe { V::load(from.cast()) };
    }
    let mut lanes = [0.0; MAX_LANES];
    for i in 0..V::LANES {
        // SAFETY: the caller vouches for the memory.
        lanes[i] = unsafe { *from.add(i) }.as_f64();
    }
    // SAFETY: no vector has more lanes than the array.
    unsafe { V::load(lanes.as_ptr()) }
}
