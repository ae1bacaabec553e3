//! svmlight and LIBSVM: a label, then `index:value` pairs.

use rp_core::Matrix;

use super::lines::{Flaw, Lines};
use super::words::{self, Words};
use crate::error::{Outcome, quote};
use crate::input::Input;
use crate::loaded::Loaded;
use crate::reader::{Opened, Source};
use crate::triplets::{self, MOST_INDICES};
use crate::{ReadOptions, buffer};

/// Whether some line of `start` has a pair as its second word.
pub(crate) fn is_likely(start: &[u8]) -> bool {
    let lines = start.split(|byte| b"\r\n".contains(byte));
    lines.filter(|line| words::has_content(line)).any(|line| {
        let mut words = Words::new(line);
        words.skip();
        words.rest().starts_with(b"qid:")
            || pair(words.peek()).is_some_and(|pair| pair.2.is_empty())
    })
}

/// Some rows, with indices as the file has them.
#[derive(Default)]
struct Piece {
    /// Where each row ends among `entries`.
    ends: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

pub(crate) fn open(input: Input, options: &ReadOptions) -> Outcome<Opened> {
    let least = u64::from(options.zero_based == Some(false));
    let pieces = Lines::new(input)?.parse_all(|line, piece| parse(line, least, piece))?;
    let stored = || pieces.iter().flat_map(|piece| &piece.entries).map(|entry| entry.0);
    let zero_based = options.zero_based.unwrap_or_else(|| stored().any(|index| index == 0));
    let base = u32::from(!zero_based);
    let cols = stored().max().map_or(0, |last| u64::from(last - base) + 1);
    let rows: usize = pieces.iter().map(|piece| piece.ends.len()).sum();
    let shape = triplets::check_shape(rows as u64, cols.max(options.width as u64))?;

    let count = pieces.iter().map(|piece| piece.entries.len()).sum();
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    buffer::reserve(&mut starts, rows, 0)?;
    buffer::reserve(&mut indices, count, 0)?;
    buffer::reserve(&mut values, count, 0)?;
    for piece in pieces {
        let mut start = 0;
        for end in piece.ends {
            // A stored zero only marks the width.
            for &(index, value) in piece.entries[start..end].iter().filter(|entry| entry.1 != 0.0) {
                indices.push(index - base);
                values.push(value);
            }
            starts.push(indices.len());
            start = end;
        }
    }
    let matrix = Matrix::Sparse(triplets::from_rows(shape, starts, indices, values)?);
    let description = format!("svmlight, indices from {base}, labels left out");
    Ok(Opened::new(Source::Loaded(Loaded::Real(matrix)), description))
}

/// The `index:value` at the start of `text`, and the rest.
#[inline(always)]
fn pair(text: &[u8]) -> Option<(u64, f64, &[u8])> {
    let (index, rest) = words::leading_integer(text)?;
    let (value, rest) = words::leading_number(rest.strip_prefix(b":")?)?;
    Some((index, value, rest))
}

fn parse(line: &[u8], least: u64, piece: &mut Piece) -> Result<(), Flaw> {
    let line = &line[..memchr::memchr(b'#', line).unwrap_or(line.len())];
    if !words::has_content(line) {
        return Ok(());
    }
    let mut words = Words::new(line);
    // A row of a multi-label file may have several labels, or none.
    let label = words.peek();
    if !label.contains(&b':') {
        if label.split(|&byte| byte == b',').any(|part| words::number(part).is_none()) {
            return Err(words.flaw(format_args!("the label {} is not a number", quote(label))));
        }
        words.skip();
    }
    if words.rest().starts_with(b"qid:") {
        words.skip();
    }
    let start = piece.entries.len();
    while !words.rest().is_empty() {
        match pair(words.rest()) {
            Some((index, ..)) if !(least..=MOST_INDICES).contains(&index) => {
                let cause = format!("the index {index} is not from {least} to {MOST_INDICES}");
                return Err(words.flaw(cause));
            }
            Some((index, value, rest)) if words.accept(rest) => {
                piece.entries.push((index as u32, value));
            }
            _ => {
                let cause = "is not an index, a colon and a finite number";
                return Err(words.flaw(format_args!("{} {cause}", quote(words.peek()))));
            }
        }
    }
    let row = &mut piece.entries[start..];
    row.sort_unstable_by_key(|entry| entry.0);
    if let Some(twice) = row.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(Flaw::new(format_args!("the index {} appears twice", twice[0].0)));
    }
    piece.ends.push(piece.entries.len());
    Ok(())
}
