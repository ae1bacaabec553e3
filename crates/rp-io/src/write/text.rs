//! Numbers as text, printed in parallel: svmlight and Matrix Market.

use std::io::Write;

use rp_core::threads::prelude::*;
use rp_core::{MatrixView, Real, Scalar};

use super::output::Output;
use crate::error::Outcome;
use crate::gathered::{BATCH, Gathered, for_each_entry, stored};

/// Values that one task prints.
const PIECE: usize = 1 << 13;

/// Writes `count` items in order, each of about `values_each` values.
pub(super) fn print_all(
    out: &mut Output,
    count: usize,
    values_each: usize,
    print: impl Fn(usize, &mut Vec<u8>) + Sync,
) -> Outcome<()> {
    let step = (PIECE / values_each.max(1)).max(1);
    let round = (BATCH / values_each.max(1)).max(1);
    for first in (0..count).step_by(round) {
        let end = count.min(first + round);
        let piece = |start: usize| {
            let mut text = Vec::new();
            (start..end.min(start + step)).for_each(|item| print(item, &mut text));
            text
        };
        let pieces = (first..end).into_par_iter().step_by(step).results(piece);
        pieces.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}

/// The shortest digits that read back to the same bits.
pub(super) fn print_real<R: Real>(value: R, text: &mut Vec<u8>) {
    let (mut buffer, double) = (zmij::Buffer::new(), value.as_f64());
    if size_of::<R>() == size_of::<f32>() {
        // Readers, NumPy among them, round to f64 first. For a rare f32, such as
        // 7.038531e-26, rounding twice misses, and more digits are needed.
        let digits = buffer.format(double as f32);
        if fast_float2::parse::<f64, _>(digits).is_ok_and(|back| back as f32 == double as f32) {
            return text.extend_from_slice(digits.as_bytes());
        }
    }
    text.extend_from_slice(buffer.format(double).as_bytes());
}

fn print_index(index: usize, after: u8, text: &mut Vec<u8>) {
    text.extend_from_slice(itoa::Buffer::new().format(index + 1).as_bytes());
    text.push(after);
}

/// Writes rows with indices from 1, and with the label 0 if there are no others.
pub(super) fn svmlight<T: Scalar>(
    out: &mut Output,
    matrix: MatrixView<'_, T>,
    labels: Option<&[String]>,
    begins_file: bool,
) -> Outcome<()> {
    let (rows, cols) = matrix.shape();
    print_all(out, rows, stored(matrix) / rows.max(1), |row, text| {
        text.extend(labels.map_or("0", |labels| &labels[row]).bytes());
        let mut print = |col, value: T| {
            text.push(b' ');
            print_index(col, b':', text);
            print_real(value.re(), text);
        };
        let mut reach = 0;
        for_each_entry(matrix, row, |col, value| {
            print(col, value);
            reach = col + 1;
        });
        // A line with nothing on it would not count as a row.
        let is_bare = reach == 0 && labels.is_some_and(|labels| labels[row].is_empty());
        // The format has no other way to record the width.
        if (begins_file && row == 0 && reach < cols) || is_bare {
            print(cols - 1, T::default());
        }
        text.push(b'\n');
    })
}

pub(super) fn mtx<T: Scalar>(out: &mut Output, matrix: &Gathered<T>) -> Outcome<()> {
    let Gathered { rows, cols, starts, indices, values, .. } = matrix;
    let field = if T::IS_COMPLEX { "complex" } else { "real" };
    let print_value = |value: T, text: &mut Vec<u8>| {
        print_real(value.re(), text);
        if T::IS_COMPLEX {
            text.push(b' ');
            print_real(value.im(), text);
        }
        text.push(b'\n');
    };
    let count = values.len();
    if !matrix.sparse {
        writeln!(out, "%%MatrixMarket matrix array {field} general\n{rows} {cols}")?;
        return print_all(out, count, 1, |at, text| {
            print_value(values[at % rows * cols + at / rows], text);
        });
    }
    writeln!(out, "%%MatrixMarket matrix coordinate {field} general\n{rows} {cols} {count}")?;
    print_all(out, *rows, count / rows.max(&1), |row, text| {
        for at in starts[row]..starts[row + 1] {
            print_index(row, b' ', text);
            print_index(indices[at] as usize, b' ', text);
            print_value(values[at], text);
        }
    })
}
