//! The order in which the tiles of dense input are visited, and what is fetched ahead of each.
//!
//! Input in Fortran order goes in groups of batches. One tile of every batch in a group is done
//! before the next tile of any, so that it is read in long runs down its columns.

use rp_core::kernel::{Ahead, Dense, Walk, line};

const LINE_BYTES: usize = 64;

/// The sums of a group must leave room for the input in the second-level cache.
const MOST_SUM_BYTES: usize = 128 << 10;

/// The batches of a group in Fortran order, which then reads up to 1 KiB from each column.
const DOWN_COLUMNS: usize = 16;

/// Shifting the tiles adds a short one, which only rows of this many columns repay.
const LONG_ROW: usize = 1024;

enum Order {
    Rows,
    /// With the lines that a group takes from each column.
    Columns(usize),
    /// Neither rows nor columns are contiguous, and nothing is fetched.
    Scattered,
}

pub(super) struct Schedule {
    /// The batches in a group: a power of two.
    pub(super) group: usize,
    /// The rows in a batch, and the columns in a tile.
    width: usize,
    step: usize,
    /// The columns by which the first tile is short.
    shift: usize,
    cols: usize,
    item_size: usize,
    row_stride: isize,
    col_stride: isize,
    order: Order,
    walk: Walk,
}

impl Schedule {
    /// For tiles of `step` columns. If they `may_shift`, they start where cache lines do.
    pub(super) fn new<T>(points: &Dense<'_>, outputs: usize, step: usize, may_shift: bool) -> Self {
        let (width, (rows, cols), item_size) = (line::<T>(), points.shape(), points.item_size());
        let (start, row_stride, col_stride) = points.layout();
        let fitting = (MOST_SUM_BYTES / LINE_BYTES / outputs).min(rows / width).max(1);
        let (group, order, walk) = if col_stride == item_size as isize {
            (1, Order::Rows, Walk::new(width, row_stride, LINE_BYTES as isize))
        } else if row_stride == item_size as isize {
            let group: usize = 1 << fitting.min(DOWN_COLUMNS).ilog2();
            let lines = (group * width * item_size).div_ceil(LINE_BYTES).min(DOWN_COLUMNS);
            (group, Order::Columns(lines), Walk::new(lines, LINE_BYTES as isize, col_stride))
        } else {
            (1, Order::Scattered, Walk::new(1, 0, 0))
        };
        let is_regular = matches!(order, Order::Rows) && row_stride % LINE_BYTES as isize == 0;
        let shifts = may_shift && is_regular && cols >= LONG_ROW;
        let shift = if shifts { start.addr() / item_size % width } else { 0 };
        Self { group, width, step, shift, cols, item_size, row_stride, col_stride, order, walk }
    }

    /// The tiles in a row.
    pub(super) fn tiles(&self) -> usize {
        (self.cols + self.shift).div_ceil(self.step)
    }

    /// The first column and the length of the tile at `place`.
    #[inline(always)]
    pub(super) fn tile(&self, place: usize) -> (usize, usize) {
        let edge = |place: usize| (place * self.step).saturating_sub(self.shift).min(self.cols);
        (edge(place), edge(place + 1) - edge(place))
    }

    /// What to fetch during the tile at `place` of batch `index`, in the group
    /// whose first entry is at `start`. It may lie past the matrix.
    #[inline(always)]
    pub(super) fn after(&self, start: *const u8, index: usize, place: usize) -> Ahead<'_> {
        let at = |batch: usize, col: usize| {
            let down = ((batch * self.width) as isize).wrapping_mul(self.row_stride);
            start.wrapping_offset(down.wrapping_add((col as isize).wrapping_mul(self.col_stride)))
        };
        let (batch, (col, count)) = match self.tile(place + 1) {
            (_, 0) => (self.group, self.tile(0)),
            next => (0, next),
        };
        match self.order {
            Order::Rows => {
                let start = at(batch, col);
                let is_aligned =
                    (start.addr() | self.row_stride as usize).is_multiple_of(LINE_BYTES);
                let lines =
                    (count * self.item_size).div_ceil(LINE_BYTES) + usize::from(!is_aligned);
                self.walk.over(start, lines * self.width)
            }
            // Each batch fetches its share of the columns, for the whole group. A run that
            // straddles lines shares its first with the group above, so the last is wanted.
            Order::Columns(lines) => {
                let share = count.div_ceil(self.group);
                let start = at(batch, col + index * share).wrapping_add(LINE_BYTES - 1);
                self.walk.over(start, share.min(count.saturating_sub(index * share)) * lines)
            }
            Order::Scattered => self.walk.over(start, 0),
        }
    }
}
