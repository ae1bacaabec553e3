//! Fetching the next part of the input while this part is worked on.
//!
//! A batch is read a cache line from each of many rows at a time, which the
//! processor's own prefetcher follows badly. So the input is cut into panels,
//! and the next panel is requested row by row, one line per column consumed.

use rp_core::kernel::line;
use rp_core::kernel::simd::prefetch;
use rp_core::ndarray::ArrayView2;

/// A cursor over the cache lines of one panel. It may run past the matrix.
pub(crate) struct Ahead<T> {
    next: *const T,
    /// Lines left in this row, and in each later one.
    left: usize,
    lines: usize,
    /// From the end of one row's part to the start of the next.
    gap: isize,
}

impl<T> Ahead<T> {
    /// The panel after columns `first..first + panel` of `batch`.
    #[inline(always)]
    pub(crate) fn after(batch: &ArrayView2<'_, T>, first: usize, panel: usize) -> Self {
        let (width, cols) = (line::<T>(), batch.ncols());
        let (row_stride, col_stride) = (batch.strides()[0], batch.strides()[1]);
        let (row, col) = if first + panel < cols { (0, first + panel) } else { (width, 0) };
        let next =
            batch.as_ptr().wrapping_offset(row as isize * row_stride + col as isize * col_stride);
        // In column-major input each column of a batch is one line.
        let (lines, stride) = match col_stride {
            1 => (panel.min(cols - col).div_ceil(width), row_stride),
            _ => (1, col_stride),
        };
        Self { next, left: lines, lines, gap: stride - (lines * width) as isize }
    }

    /// Requests one more line.
    #[inline(always)]
    pub(crate) fn fetch(&mut self) {
        prefetch::<false, T>(self.next);
        self.next = self.next.wrapping_add(line::<T>());
        self.left -= 1;
        if self.left == 0 {
            self.left = self.lines;
            self.next = self.next.wrapping_offset(self.gap);
        }
    }
}
