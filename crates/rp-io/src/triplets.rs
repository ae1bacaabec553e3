//! Sparse entries in any order, gathered into a CSR matrix.

use rp_core::kernel::simd::prefetch;
use rp_core::threads::prelude::*;
use rp_core::{Csr, Scalar, memory};

use crate::error::{Fault, Outcome, Place};

/// Row, column and value.
pub(crate) type Triplet<V> = (u32, u32, V);

/// The most rows or columns of a sparse matrix, whose indices take 32 bits.
pub(crate) const MOST_INDICES: u64 = u32::MAX as u64;

pub(crate) fn check_shape(rows: u64, cols: u64) -> Outcome<(usize, usize)> {
    if rows.max(cols) > MOST_INDICES {
        return Err(Fault::new(format_args!(
            "a sparse matrix of {rows} × {cols} exceeds the limit of {MOST_INDICES} rows or columns"
        )));
    }
    Ok((rows as usize, cols as usize))
}

/// Consecutive rows with their entries: one thread's share.
struct Band<'a, V> {
    first_row: usize,
    /// A position for each row, among all entries. The first entry here is at `offset`.
    marks: &'a mut [usize],
    offset: usize,
    indices: &'a mut [u32],
    values: &'a mut [V],
}

/// Splits rows into bands of about equal numbers of entries. `marks` ascend, and
/// are either the ends of the rows or their starts.
fn bands<'a, V>(
    mut marks: &'a mut [usize],
    are_ends: bool,
    mut indices: &'a mut [u32],
    mut values: &'a mut [V],
) -> Vec<Band<'a, V>> {
    // Each band of `to_csr` looks at every entry, so more would not pay.
    const MOST: usize = 8;
    const SMALLEST: usize = 1 << 16;
    let total = indices.len();
    let share = total.div_ceil(rayon::current_num_threads().min(MOST)).max(SMALLEST);
    let (mut bands, mut first_row, mut offset) = (Vec::new(), 0, 0);
    while !marks.is_empty() {
        let rows = marks.partition_point(|&mark| mark <= offset + share).max(1);
        let end =
            if are_ends { marks[rows - 1] } else { marks.get(rows).copied().unwrap_or(total) };
        let (own_marks, own_indices, own_values);
        (own_marks, marks) = marks.split_at_mut(rows);
        (own_indices, indices) = indices.split_at_mut(end - offset);
        (own_values, values) = values.split_at_mut(end - offset);
        bands.push(Band {
            first_row,
            marks: own_marks,
            offset,
            indices: own_indices,
            values: own_values,
        });
        (first_row, offset) = (first_row + rows, end);
    }
    bands
}

impl<V: Scalar> Band<'_, V> {
    /// Puts this band's entries in place, which moves each mark from its row's start to its end.
    fn fill(self, pieces: &[Vec<Triplet<V>>]) {
        let (mut own, mut places) = ([Triplet::<V>::default(); 256], [0; 256]);
        for part in pieces.iter().flat_map(|piece| piece.chunks(256)) {
            // Without a branch, which entries in no order would mispredict.
            let mut count = 0;
            for &entry in part {
                own[count % 256] = entry;
                count +=
                    usize::from((entry.0 as usize).wrapping_sub(self.first_row) < self.marks.len());
            }
            // In stages, so that the cache misses of many entries overlap.
            for (place, &(row, ..)) in places.iter_mut().zip(&own[..count]) {
                let next = &mut self.marks[row as usize - self.first_row];
                *place = *next - self.offset;
                *next += 1;
            }
            for &place in &places[..count] {
                prefetch::<false, _>(self.indices.as_ptr().wrapping_add(place));
                prefetch::<false, _>(self.values.as_ptr().wrapping_add(place));
            }
            for (&place, &(_, col, value)) in places.iter().zip(&own[..count]) {
                (self.indices[place], self.values[place]) = (col, value);
            }
        }
    }

    /// Sorts each row, stably, and says whether any has a column twice. The marks are ends.
    fn sort(self) -> bool {
        /// Up to here, counting the smaller columns beats a sort that branches.
        const SHORT: usize = 32;
        let (mut row, mut start, mut repeats) = (Vec::new(), 0, false);
        for end in self.marks.iter().map(|mark| mark - self.offset) {
            let (cols, values) = (&mut self.indices[start..end], &mut self.values[start..end]);
            start = end;
            if cols.is_sorted_by(|a, b| a < b) {
                continue;
            }
            row.clear();
            row.extend(cols.iter().copied().zip(values.iter().copied()));
            if cols.len() <= SHORT {
                let mut padded = [u32::MAX; SHORT];
                padded[..cols.len()].copy_from_slice(cols);
                let mut taken = 0u64;
                for &(col, value) in &row {
                    let smaller: u32 = padded.iter().map(|&other| u32::from(other < col)).sum();
                    let place = smaller + (taken >> smaller).trailing_ones();
                    taken |= 1 << place;
                    (cols[place as usize], values[place as usize]) = (col, value);
                }
            } else {
                row.sort_by_key(|entry| entry.0);
                for (place, &entry) in row.iter().enumerate() {
                    (cols[place], values[place]) = entry;
                }
            }
            repeats |= !cols.is_sorted_by(|a, b| a < b);
        }
        repeats
    }
}

/// Sums duplicates, in the order of the file. Indices must lie inside `shape`.
pub(crate) fn to_csr<V: Scalar>(
    shape: (usize, usize),
    pieces: Vec<Vec<Triplet<V>>>,
) -> Outcome<Csr<V>> {
    let what = format_args!("a sparse {} × {} matrix", shape.0, shape.1);
    let mut starts: Vec<usize> = memory::zeroed_vec(what, shape.0 as u128 + 1)?;
    pieces.iter().flatten().for_each(|entry| starts[entry.0 as usize + 1] += 1);
    // Each row's start sits one place late, and moves to its end as it fills.
    let mut total = 0;
    for start in &mut starts[1..] {
        total += std::mem::replace(start, total);
    }
    // Neither takes memory before it is written, so they are checked together.
    memory::ensure_fits(what, total as u128 * (size_of::<u32>() + size_of::<V>()) as u128)?;
    let mut indices: Vec<u32> = memory::zeroed_vec(what, total as u128)?;
    let mut values: Vec<V> = memory::zeroed_vec(what, total as u128)?;
    let bands = bands(&mut starts[1..], false, &mut indices, &mut values);
    bands.into_par_iter().each(|band| band.fill(&pieces));
    rp_core::threads::join(|| drop(pieces), || from_rows(shape, starts, indices, values)).1
}

/// Sorts each row and sums its duplicates. `starts` must ascend from 0 to the
/// number of entries.
pub(crate) fn from_rows<V: Scalar>(
    shape: (usize, usize),
    mut starts: Vec<usize>,
    mut indices: Vec<u32>,
    mut values: Vec<V>,
) -> Outcome<Csr<V>> {
    let bands = bands(&mut starts[1..], true, &mut indices, &mut values);
    if bands.into_par_iter().results(Band::sort).contains(&true) {
        let (mut from, mut kept) = (0, 0);
        for (row, end) in starts[1..].iter_mut().enumerate() {
            let first = kept;
            for at in from..*end {
                if kept == first || indices[kept - 1] != indices[at] {
                    (indices[kept], values[kept]) = (indices[at], values[at]);
                    kept += 1;
                    continue;
                }
                values[kept - 1] = values[kept - 1] + values[at];
                if !values[kept - 1].as_c64().is_finite() {
                    let place = Place::Entry { row, col: indices[at] as usize };
                    return Err(Fault::at(place, "the sum of the repeated entries is not finite"));
                }
            }
            (from, *end) = (*end, kept);
        }
        indices.truncate(kept);
        values.truncate(kept);
    }
    Csr::try_new(shape, starts, indices, values).map_err(|(.., cause)| Fault::new(cause))
}
