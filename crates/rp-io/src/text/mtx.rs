//! Matrix Market: every field and symmetry, as coordinates or as an array.

use rp_core::ndarray::Array2;
use rp_core::threads::prelude::*;
use rp_core::{Complex64, Csr, Matrix, Scalar, memory};

use super::flaw::Flaw;
use super::lines::{Line, Lines};
use super::mtx_header::{
    ENTRIES_PEEKED, MtxHeader, Symmetry, after_banner, assume_banner, parse_banner, parse_sizes,
    size_line,
};
use super::words::{self, Words};
use crate::error::{Fault, Outcome, Place};
use crate::loaded::Loaded;
use crate::source::{Opened, Request};
use crate::triplets::{self, Triplet};
use crate::{Format, buffer};

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    let first = lines.peek(1, words::is_filled)?;
    let has_banner = first.first().is_some_and(|line| after_banner(&line.text).is_some());
    Ok(has_banner || request.named == Some(Format::Mtx))
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let most_bytes = lines.remaining();
    lines.filter.comments = Some(true);
    let first =
        lines.peek(1, words::is_filled)?.pop().unwrap_or(Line { number: 1, text: Vec::new() });
    let assumed = match after_banner(&first.text) {
        None => assume_banner(&lines.peek_content(ENTRIES_PEEKED)?, request.options.graph),
        Some(_) => lines.take(first.number).map(|()| None)?,
    };
    let (mut header, mut kind) =
        parse_banner(assumed.unwrap_or(&first.text)).map_err(|flaw| flaw.on_line(first.number))?;
    kind += if assumed.is_some() { ", without a banner" } else { "" };
    let sizes = size_line(&mut lines, header)?;
    parse_sizes(&sizes.text, &mut header).map_err(|flaw| flaw.on_line(sizes.number))?;
    if header.entries > most_bytes / 2 {
        let cause = format!("{} entries are promised, more than the file can hold", header.entries);
        return Err(Fault::at(Place::Line(sizes.number), cause));
    }
    let loaded = match header.complex {
        true => Loaded::Complex(body(&mut lines, header)?),
        false => Loaded::Real(body(&mut lines, header)?),
    };
    Opened::new(loaded, format!("Matrix Market, {kind}{}", lines.skipped))
        .pick_by_number(request.options)
}

fn body<V: Scalar>(lines: &mut Lines, header: MtxHeader) -> Outcome<Matrix<V>> {
    match header.coordinate {
        true => coordinates(lines, header).map(Matrix::Sparse),
        false => array(lines, header).map(Matrix::Dense),
    }
}

#[inline(always)]
fn value<V: Scalar>(words: &mut Words<'_>) -> Result<V, Flaw> {
    let re = words.number()?;
    let im = if V::IS_COMPLEX { words.number()? } else { 0.0 };
    Ok(V::from_c64(Complex64::new(re, im)))
}

fn check_count<E>(pieces: &[Vec<E>], promised: u64) -> Outcome<()> {
    match pieces.iter().map(|piece| piece.len() as u64).sum::<u64>() {
        found if promised == found => Ok(()),
        found => Err(Fault::new(format_args!(
            "the size line promises {promised} entries, but the file holds {found}"
        ))),
    }
}

fn coordinates<V: Scalar>(lines: &mut Lines, header: MtxHeader) -> Outcome<Csr<V>> {
    let (rows, cols) = (header.shape.0 as u64, header.shape.1 as u64);
    let mut pieces = lines.parse_all(
        |line, out: &mut Vec<Triplet<V>>| {
            let mut words = Words::new(line);
            let row = words.integer("the row", 1, rows)?;
            let col = if header.vector { 1 } else { words.integer("the column", 1, cols)? };
            let value = if header.pattern { V::of(1.0) } else { value(&mut words)? };
            out.push((row as u32 - 1, col as u32 - 1, value));
            words.finish()
        },
        |_| false,
    )?;
    check_count(&pieces, header.entries)?;
    if header.symmetry != Symmetry::General {
        check_one_triangle(&pieces)?;
        let mut mirrored = Vec::new();
        buffer::reserve(&mut mirrored, header.entries as usize, 0)?;
        let off_diagonal = pieces.iter().flatten().filter(|(row, col, _)| row != col);
        mirrored.extend(off_diagonal.map(|&(row, col, v)| (col, row, header.symmetry.mirror(v))));
        pieces.push(mirrored);
    }
    triplets::to_csr(header.shape, pieces)
}

/// Refuses an entry that is stored on both sides, which mirroring would double.
fn check_one_triangle<V>(pieces: &[Vec<Triplet<V>>]) -> Outcome<()> {
    let places = || pieces.iter().flatten().map(|&(row, col, _)| (row, col));
    if places().all(|(row, col)| row <= col) {
        return Ok(());
    }
    let mut upper: Vec<_> = places().filter(|(row, col)| row < col).collect();
    upper.sort_unstable();
    match places().find(|&(row, col)| upper.binary_search(&(col, row)).is_ok()) {
        None => Ok(()),
        Some((row, col)) => Err(Fault::new(format_args!(
            "both ({0}, {1}) and ({1}, {0}) are stored, though the banner says that one implies \
             the other; declare the matrix `general`",
            row + 1,
            col + 1
        ))),
    }
}

fn array<V: Scalar>(lines: &mut Lines, header: MtxHeader) -> Outcome<Array2<V>> {
    let pieces = lines.parse_all(
        |line, out: &mut Vec<V>| {
            let mut words = Words::new(line);
            out.push(value(&mut words)?);
            words.finish()
        },
        |_| false,
    )?;
    check_count(&pieces, header.entries)?;
    let mut matrix = memory::zeros(header.shape)?;
    if header.symmetry == Symmetry::General {
        transpose(&pieces, &mut matrix);
        return Ok(matrix);
    }
    let (side, skip) = (header.shape.0, usize::from(header.symmetry == Symmetry::Skew));
    let places = (0..side).flat_map(|col| (col + skip..side).map(move |row| (row, col)));
    for (value, (row, col)) in pieces.into_iter().flatten().zip(places) {
        matrix[[col, row]] = header.symmetry.mirror(value);
        matrix[[row, col]] = value;
    }
    Ok(matrix)
}

/// Fills `matrix` from its values by columns, in bands of rows that stay in cache.
fn transpose<V: Scalar>(pieces: &[Vec<V>], matrix: &mut Array2<V>) {
    const BAND: usize = 128;
    let (rows, cols) = matrix.dim();
    let mut ends = Vec::new();
    for piece in pieces {
        ends.push(ends.last().unwrap_or(&0) + piece.len());
    }
    let Some(values) = matrix.as_slice_mut().filter(|values| !values.is_empty()) else { return };
    values.par_chunks_mut(BAND * cols).enumerate().each(|(band, out)| {
        let mut piece = 0;
        for col in 0..cols {
            let first = col * rows + band * BAND;
            piece += ends[piece..].partition_point(|&end| end <= first);
            let here = &pieces[piece][pieces[piece].len() - (ends[piece] - first)..];
            let column = here.iter().chain(pieces[piece + 1..].iter().flatten());
            out.chunks_exact_mut(cols).zip(column).for_each(|(row, &value)| row[col] = value);
        }
    });
}
