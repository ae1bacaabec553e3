//! Matrix Market: every field and symmetry, as coordinates or as an array.

use rayon::prelude::*;
use rp_core::ndarray::Array2;
use rp_core::{Complex64, Csr, Matrix, Scalar, memory};

use super::lines::{Flaw, Lines};
use super::words::{self, Words};
use crate::buffer;
use crate::error::{Fault, Outcome, Place, quote};
use crate::loaded::Loaded;
use crate::source::{Opened, Source};
use crate::triplets::{self, MOST_INDICES, Triplet};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Symmetry {
    /// The entry across the diagonal.
    fn mirror<V: Scalar>(self, value: V) -> V {
        match self {
            Self::Skew => -value,
            Self::Hermitian => value.conjugate(),
            Self::General | Self::Symmetric => value,
        }
    }
}

/// The banner and the size line.
#[derive(Clone, Copy)]
struct Header {
    vector: bool,
    coordinate: bool,
    pattern: bool,
    complex: bool,
    symmetry: Symmetry,
    shape: (usize, usize),
    /// Lines of data that are promised.
    entries: u64,
}

/// The words after `%%MatrixMarket`, which may be indented or lack a `%`.
fn after_banner(text: &[u8]) -> Option<&[u8]> {
    let text = text.trim_ascii_start().strip_prefix(b"%")?;
    let text = text.strip_prefix(b"%").unwrap_or(text).trim_ascii_start();
    let (name, rest) = text.split_at_checked("MatrixMarket".len())?;
    name.eq_ignore_ascii_case(b"MatrixMarket").then_some(rest)
}

pub(crate) fn has_banner(lines: &mut Lines) -> Outcome<bool> {
    let first = lines.peek(1, is_filled)?;
    Ok(first.first().is_some_and(|line| after_banner(&line.text).is_some()))
}

fn is_filled(line: &[u8]) -> bool {
    !line.trim_ascii().is_empty()
}

pub(crate) fn open(mut lines: Lines) -> Outcome<Opened> {
    let most_bytes = lines.remaining();
    let banner = lines.next(is_filled)?;
    let (number, banner) = banner.map_or((1, Vec::new()), |line| (line.number, line.text));
    let (mut header, kind) = parse_banner(&banner).map_err(|flaw| flaw.on_line(number))?;
    let sizes = lines.next(words::has_content)?;
    let sizes = sizes.ok_or_else(|| Fault::new("the file ends before its size line"))?;
    parse_sizes(&sizes.text, &mut header).map_err(|flaw| flaw.on_line(sizes.number))?;
    if header.entries > most_bytes / 2 {
        let cause = format!("{} entries are promised, more than the file can hold", header.entries);
        return Err(Fault::at(Place::Line(sizes.number), cause));
    }
    let loaded = match header.complex {
        true => Loaded::Complex(body(&mut lines, header)?),
        false => Loaded::Real(body(&mut lines, header)?),
    };
    Ok(Opened::new(Source::Loaded(loaded), format!("Matrix Market, {kind}")))
}

/// The header without its sizes, and the words that describe it.
fn parse_banner(line: &[u8]) -> Result<(Header, String), Flaw> {
    let rest = after_banner(line)
        .ok_or_else(|| Flaw::new("the file does not begin with `%%MatrixMarket`"))?;
    let rest = String::from_utf8_lossy(rest).to_lowercase();
    let words: Vec<&str> = rest.split_whitespace().collect();
    let choose = |index: usize, choices: &[&str]| {
        let word = words.get(index).copied().unwrap_or_default();
        choices.iter().position(|&choice| choice == word).ok_or_else(|| {
            let (word, choices) = (quote(word.as_bytes()), choices.join(", "));
            Flaw::in_field(index + 1, format_args!("the banner has {word}, not one of {choices}"))
        })
    };
    let vector = choose(0, &["matrix", "vector"])? == 1;
    let coordinate = choose(1, &["array", "coordinate"])? == 1;
    choose(2, &["real", "double", "integer", "unsigned-integer", "complex", "pattern"])?;
    let symmetry = [Symmetry::General, Symmetry::Symmetric, Symmetry::Skew, Symmetry::Hermitian]
        [choose(3, &["general", "symmetric", "skew-symmetric", "hermitian"])?];
    let (pattern, complex) = (words[2] == "pattern", words[2] == "complex");
    if pattern && !coordinate {
        return Err(Flaw::new("an array cannot be a pattern"));
    }
    let header =
        Header { vector, coordinate, pattern, complex, symmetry, shape: (0, 0), entries: 0 };
    Ok((header, words[1..4].join(" ")))
}

fn parse_sizes(line: &[u8], header: &mut Header) -> Result<(), Flaw> {
    let mut words = Words::new(line);
    let rows = words.integer("the number of rows", 0, MOST_INDICES)?;
    let cols = match header.vector {
        true => 1,
        false => words.integer("the number of columns", 0, MOST_INDICES)?,
    };
    if header.symmetry != Symmetry::General && rows != cols {
        return Err(Flaw::new(format_args!("a {rows} × {cols} matrix cannot have a symmetry")));
    }
    header.shape = (rows as usize, cols as usize);
    header.entries = match header.symmetry {
        _ if header.coordinate => words.integer("the number of entries", 0, u64::MAX)?,
        Symmetry::General => rows * cols,
        Symmetry::Skew => rows * rows.saturating_sub(1) / 2,
        Symmetry::Symmetric | Symmetry::Hermitian => rows * (rows + 1) / 2,
    };
    words.finish()
}

fn body<V: Scalar>(lines: &mut Lines, header: Header) -> Outcome<Matrix<V>> {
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
    match pieces.iter().map(|piece| piece.len() as u64).sum() {
        found if promised == found => Ok(()),
        found => Err(Fault::new(format_args!(
            "the size line promises {promised} entries, but the file holds {found}"
        ))),
    }
}

fn coordinates<V: Scalar>(lines: &mut Lines, header: Header) -> Outcome<Csr<V>> {
    let (rows, cols) = (header.shape.0 as u64, header.shape.1 as u64);
    let mut pieces = lines.parse_all(|line, out: &mut Vec<Triplet<V>>| {
        if !words::has_content(line) {
            return Ok(());
        }
        let mut words = Words::new(line);
        let row = words.integer("the row", 1, rows)?;
        let col = if header.vector { 1 } else { words.integer("the column", 1, cols)? };
        let value = if header.pattern { V::of(1.0) } else { value(&mut words)? };
        out.push((row as u32 - 1, col as u32 - 1, value));
        words.finish()
    })?;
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

fn array<V: Scalar>(lines: &mut Lines, header: Header) -> Outcome<Array2<V>> {
    let pieces = lines.parse_all(|line, out: &mut Vec<V>| {
        if !words::has_content(line) {
            return Ok(());
        }
        let mut words = Words::new(line);
        out.push(value(&mut words)?);
        words.finish()
    })?;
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
    values.par_chunks_mut(BAND * cols).enumerate().for_each(|(band, out)| {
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
