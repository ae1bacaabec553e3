//! The banner and the size line of Matrix Market.

use std::cmp::Ordering;

use rp_core::Scalar;

use super::flaw::Flaw;
use super::lines::{Line, Lines};
use super::sample;
use super::words::Words;
use crate::error::{Fault, Outcome, quote};
use crate::triplets::MOST_INDICES;

/// Lines that are looked at to make up for a missing banner or size line.
pub(super) const ENTRIES_PEEKED: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

impl Symmetry {
    /// The entry across the diagonal.
    pub(super) fn mirror<V: Scalar>(self, value: V) -> V {
        match self {
            Self::Skew => -value,
            Self::Hermitian => value.conjugate(),
            Self::General | Self::Symmetric => value,
        }
    }
}

/// The banner and the size line.
#[derive(Clone, Copy)]
pub(super) struct MtxHeader {
    pub(super) vector: bool,
    pub(super) coordinate: bool,
    pub(super) pattern: bool,
    pub(super) complex: bool,
    pub(super) symmetry: Symmetry,
    pub(super) shape: (usize, usize),
    /// Lines of data that are promised.
    pub(super) entries: u64,
}

/// The words after `%%MatrixMarket`, which may be indented or lack a `%`.
pub(super) fn after_banner(text: &[u8]) -> Option<&[u8]> {
    let text = text.trim_ascii_start().strip_prefix(b"%")?;
    let text = text.strip_prefix(b"%").unwrap_or(text).trim_ascii_start();
    let (name, rest) = text.split_at_checked("MatrixMarket".len())?;
    name.eq_ignore_ascii_case(b"MatrixMarket").then_some(rest)
}

/// The banner that a file of coordinates would have had, if its first `lines` show it.
///
/// One triangle may stand for a symmetric matrix, which makes no difference only to a graph.
pub(super) fn assume_banner(lines: &[Line], is_graph: bool) -> Option<&'static [u8]> {
    let (sizes, entries) = lines.split_first()?;
    let (&[rows, cols, _], first) = (&numbers(sizes)[..], entries.first()?) else { return None };
    let has_side = |side| {
        entries.iter().any(|line| matches!(numbers(line)[..], [row, col, ..] if row.partial_cmp(&col) == Some(side)))
    };
    let is_general = rows != cols || (has_side(Ordering::Less) && has_side(Ordering::Greater));
    match numbers(first).len() {
        2 if is_graph || is_general => Some(b"%%MatrixMarket matrix coordinate pattern general"),
        3 if is_graph || is_general => Some(b"%%MatrixMarket matrix coordinate real general"),
        _ => None,
    }
}

/// The numbers with which a line begins.
fn numbers(line: &Line) -> Vec<f64> {
    let mut words = Words::new(&line.text);
    std::iter::from_fn(|| words.number().ok()).collect()
}

/// The first line after the banner. Collections of networks put it in a comment, so
/// that the file is an edge list too.
pub(super) fn size_line(lines: &mut Lines, header: MtxHeader) -> Outcome<Line> {
    let first = lines.peek_content(ENTRIES_PEEKED)?;
    let describes = |sizes: &Line, entries: &[Line]| {
        let mut header = header;
        let sound = parse_sizes(&sizes.text, &mut header).is_ok();
        let (rows, cols) = (header.shape.0 as f64, header.shape.1 as f64);
        let is_inside =
            |line| matches!(numbers(line)[..], [row, col, ..] if row <= rows && col <= cols);
        let (found, promised) = (entries.len() as u64, header.entries);
        sound
            && entries.iter().all(is_inside)
            && (found == promised || (found < promised && !lines.peeked_all))
    };
    let commented = lines.comments.back().map(|comment| Line {
        number: comment.number,
        text: sample::uncommented(&comment.text).to_vec(),
    });
    match (commented, first.split_first()) {
        (Some(sizes), Some((own, entries)))
            if !describes(own, entries) && describes(&sizes, &first) =>
        {
            lines.skipped.comments -= 1;
            Ok(sizes)
        }
        _ => lines.next_content()?.ok_or_else(|| Fault::new("the file ends before its size line")),
    }
}

/// The header without its sizes, and the words that describe it.
pub(super) fn parse_banner(line: &[u8]) -> Result<(MtxHeader, String), Flaw> {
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
        MtxHeader { vector, coordinate, pattern, complex, symmetry, shape: (0, 0), entries: 0 };
    Ok((header, words[1..4].join(" ")))
}

pub(super) fn parse_sizes(line: &[u8], header: &mut MtxHeader) -> Result<(), Flaw> {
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
