//! svmlight and LIBSVM: a label, then `index:value` pairs.

use rp_core::Matrix;

use super::flaw::Flaw;
use super::lines::Lines;
use super::words::{self, Words};
use crate::error::{Outcome, quote};
use crate::loaded::Loaded;
use crate::source::{Opened, Request};
use crate::triplets::{self, MOST_INDICES};
use crate::{Format, buffer};

/// Without a name to go by, one of the first lines must be a label and then nothing but pairs.
pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    // Many kinds of files are called `.vec`, `.net` or `.graph`.
    if !matches!(request.named, None | Some(Format::Word2vec | Format::Pajek | Format::Metis)) {
        return Ok(request.named == Some(Format::Svmlight));
    }
    Ok(lines.peek_content(64)?.iter().any(|line| {
        let mut words = Words::new(&line.text);
        let labelled = is_label(words.peek());
        words.skip();
        let is_pair = |word: &[u8]| word.starts_with(b"qid:") || pair(word).is_some();
        let mut rest = words.rest().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        labelled
            && rest.next().is_some_and(is_pair)
            && rest.take_while(|word| word[0] != b'#').all(is_pair)
    }))
}

/// A row of a multi-label file may have several labels, or none.
fn is_label(word: &[u8]) -> bool {
    word.split(|&byte| byte == b',').all(|part| words::number(part).is_some())
}

/// Some rows, with indices as the file has them.
#[derive(Default)]
struct SparseRows {
    /// Where each row ends among `entries`.
    ends: Vec<usize>,
    entries: Vec<(u32, f64)>,
    labels: Vec<String>,
}

/// The note that scikit-learn's `dump_svmlight_file` puts above a comment.
fn declares_zero_based(comment: &[u8]) -> Option<bool> {
    match comment.trim_ascii().strip_prefix(b"# Column indices are ")? {
        b"zero-based" => Some(true),
        b"one-based" => Some(false),
        _ => None,
    }
}

pub(crate) fn open(mut lines: Lines, Request { options, .. }: Request<'_>) -> Outcome<Opened> {
    lines.peek_first()?;
    let declared = || lines.comments.iter().find_map(|line| declares_zero_based(&line.text));
    let zero_based = options.zero_based.or_else(declared);
    let least = u64::from(zero_based == Some(false));
    // A label is a number, so no comment can be a row.
    let pieces = lines.parse_all(|line, piece| parse(line, least, piece), |_| false)?;
    let stored = || pieces.iter().flat_map(|piece| &piece.entries).map(|entry| entry.0);
    let zero_based = zero_based.unwrap_or_else(|| stored().any(|index| index == 0));
    let base = u32::from(!zero_based);
    let cols = stored().max().map_or(0, |last| u64::from(last - base) + 1);
    let rows: usize = pieces.iter().map(|piece| piece.ends.len()).sum();
    let shape = triplets::check_shape(rows as u64, cols.max(options.width as u64))?;

    let count = pieces.iter().map(|piece| piece.entries.len()).sum();
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    buffer::reserve(&mut starts, rows, 0)?;
    buffer::reserve(&mut indices, count, 0)?;
    buffer::reserve(&mut values, count, 0)?;
    let mut labels = Vec::new();
    buffer::reserve(&mut labels, rows, 0)?;
    for piece in pieces {
        labels.extend(piece.labels);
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
    let description = format!("svmlight, indices from {base}, with labels{}", lines.skipped);
    let mut opened = Opened::new(Loaded::Real(matrix), description);
    opened.set_labels(labels);
    opened.zero_based = Some(zero_based);
    opened.pick_by_number(options)
}

/// The `index:value` at the start of `text`, and the rest.
#[inline(always)]
fn pair(text: &[u8]) -> Option<(u64, f64, &[u8])> {
    let (index, rest) = words::leading_integer(text)?;
    let (value, rest) = words::leading_number(rest.strip_prefix(b":")?)?;
    Some((index, value, rest))
}

fn parse(line: &[u8], least: u64, piece: &mut SparseRows) -> Result<(), Flaw> {
    let line = &line[..memchr::memchr(b'#', line).unwrap_or(line.len())];
    if !words::has_content(line) {
        return Ok(());
    }
    let mut words = Words::new(line);
    let label = if words.peek().contains(&b':') { b"" } else { words.peek() };
    if !label.is_empty() {
        if !is_label(label) {
            return Err(words.flaw(format_args!("the label {} is not a number", quote(label))));
        }
        words.skip();
    }
    // `+1` and `1` are one class.
    piece.labels.push(String::from_utf8_lossy(label.strip_prefix(b"+").unwrap_or(label)).into());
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
