//! Sparse entries in any order, gathered into a CSR matrix.

use rp_core::{Csr, Scalar, memory};

use crate::error::{Fault, Outcome};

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

/// Sums duplicates, in the order of the file. Indices must lie inside `shape`.
pub(crate) fn to_csr<V: Scalar>(
    shape: (usize, usize),
    pieces: Vec<Vec<Triplet<V>>>,
) -> Outcome<Csr<V>> {
    let what = format_args!("a sparse {} × {} matrix", shape.0, shape.1);
    let mut starts: Vec<usize> = memory::zeroed_vec(what, shape.0 as u128 + 1)?;
    for &(row, ..) in pieces.iter().flatten() {
        starts[row as usize + 1] += 1;
    }
    // Each row's start sits one place late, and moves to its end as it fills.
    let mut total = 0;
    for start in &mut starts[1..] {
        total += std::mem::replace(start, total);
    }
    let mut indices: Vec<u32> = memory::zeroed_vec(what, total as u128)?;
    let mut values: Vec<V> = memory::zeroed_vec(what, total as u128)?;
    for piece in pieces {
        for (row, col, value) in piece {
            let next = &mut starts[row as usize + 1];
            (indices[*next], values[*next]) = (col, value);
            *next += 1;
        }
    }
    from_rows(shape, starts, indices, values)
}

/// Sorts each row and sums its duplicates. `starts` must ascend from 0 to the
/// number of entries.
pub(crate) fn from_rows<V: Scalar>(
    shape: (usize, usize),
    mut starts: Vec<usize>,
    mut indices: Vec<u32>,
    mut values: Vec<V>,
) -> Outcome<Csr<V>> {
    let mut row: Vec<(u32, V)> = Vec::new();
    let (mut from, mut kept) = (0, 0);
    for end in &mut starts[1..] {
        let span = from..*end;
        if kept == from && indices[span.clone()].is_sorted_by(|a, b| a < b) {
            kept = span.end;
        } else {
            row.clear();
            row.extend(span.clone().map(|at| (indices[at], values[at])));
            row.sort_by_key(|&(col, _)| col);
            for same in row.chunk_by(|a, b| a.0 == b.0) {
                indices[kept] = same[0].0;
                values[kept] = same[1..].iter().fold(same[0].1, |sum, entry| sum + entry.1);
                kept += 1;
            }
        }
        (from, *end) = (span.end, kept);
    }
    indices.truncate(kept);
    values.truncate(kept);
    Csr::try_new(shape, starts, indices, values).map_err(|(.., cause)| Fault::new(cause))
}
