//! The word vectors of GloVe.
//!
//! Its text is word2vec's without the line of sizes. Its binary file is bare
//! doubles: for each word of `vocab.txt` a vector and a bias, and then the same
//! again for each word as a context.

use std::ops::Range;
use std::path::PathBuf;

use rp_core::ndarray::s;
use rp_core::{Matrix, Scalar};

use super::lines::Lines;
use super::{encoding, word2vec, words};
use crate::binary::array::Array;
use crate::binary::dtype::Dtype;
use crate::error::{Fault, Outcome, Place};
use crate::input::{Input, Length};
use crate::loaded::Loaded;
use crate::source::{Opened, Outline, Request, Source};
use crate::{Format, Notes, format};

/// The shortest vectors that GloVe's authors publish.
const SHORTEST: usize = 25;

/// Lines that are looked at.
const LINES: usize = 200;

/// The token of a line, and its values if they are all numbers.
fn split(line: &[u8]) -> (&[u8], Option<Vec<f64>>) {
    let (token, values) = word2vec::split_token(line);
    let values = values.rest().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    (token, values.map(words::number).collect())
}

/// A table with a name before its numbers reads the same either way. So this claims
/// only vectors of GloVe's length, or tokens that a table would take for syntax.
pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    if request.named == Some(Format::Glove) || !word2vec::may_be_guessed(request) {
        return Ok(request.named == Some(Format::Glove));
    }
    let sample = lines.peek(LINES, words::is_filled)?;
    let Some((_, Some(first))) = sample.first().map(|line| split(&line.text)) else {
        return Ok(false);
    };
    let (mut unusual, mut troublesome) = (0, false);
    for line in &sample {
        let (token, values) = split(&line.text);
        let is_quoted = matches!(token, [b'"', _, .., b'"']);
        let is_row = values.is_some_and(|values| values.len() == first.len());
        if !is_row || is_quoted || token.is_empty() || line.text.contains(&b'\t') {
            return Ok(false);
        }
        // Tokens that are numbers or phrases are rare. Columns of ids or of text are not.
        unusual += usize::from(words::number(token).is_some() || token.contains(&b' '));
        troublesome |=
            token.starts_with(b"\"") || matches!(token, b"#" | b"%" | b"," | b";" | b"|");
    }
    // Wavelengths above spectra rise or fall, and the values of a vector do neither.
    let is_axis = first.len() > 3 && (first.is_sorted() || first.iter().rev().is_sorted());
    let has_fractions = first.iter().any(|value| value.fract() != 0.0);
    let is_typical = first.len() >= SHORTEST || (first.len() > 1 && troublesome);
    Ok(is_typical && has_fractions && !is_axis && 2 * unusual < sample.len())
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let first = lines.peek(1, words::is_filled)?.pop();
    let first = first.ok_or_else(|| Fault::NoRows(None, "the file holds no vectors".to_owned()))?;
    let Some(values) = split(&first.text).1 else {
        return Err(Fault::at(
            Place::Line(first.number),
            "the line is not a token and its numbers",
        ));
    };
    word2vec::open_rows(lines, None, values.len(), "GloVe, text", request.options)
}

fn vocabulary_path(request: Request<'_>) -> PathBuf {
    request.path.with_file_name("vocab.txt")
}

pub(crate) fn claims_binary(start: &[u8], request: Request<'_>) -> bool {
    // Pixels, read as doubles, have exponents of every size.
    let doubles = || start.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes).abs());
    let is_likely = request.named.is_none()
        && format::is_bin(request.path)
        && doubles().all(|value| value == 0.0 || (1e-30..1e6).contains(&value))
        && vocabulary_path(request).is_file();
    encoding::is_not_prose(start) && (is_likely || request.options.format == Some(Format::Glove))
}

/// Adds each word's two vectors and drops the biases, as GloVe does for its text.
pub(crate) fn open_binary(input: Input, request: Request<'_>) -> Outcome<Opened> {
    let path = vocabulary_path(request);
    let vocabulary = std::fs::read(&path).map_err(|cause| Fault::from(cause).of(&path))?;
    let lines = vocabulary.split(|&byte| byte == b'\n').filter(|line| words::is_filled(line));
    let token = |line| String::from_utf8_lossy(word2vec::split_token(line).0).into_owned();
    let tokens: Vec<_> = lines.map(token).collect();

    let mut file = input.into_file()?;
    std::io::Seek::rewind(&mut file)?;
    let (length, rows) = (file.metadata()?.len(), tokens.len());
    let per_column = 2 * rows as u64 * size_of::<f64>() as u64;
    if rows == 0 || length % per_column != 0 || length / per_column < 2 {
        let cause =
            format!("the file is not two vectors for each of the {rows} words of vocab.txt");
        return Err(Fault::new(cause));
    }
    let (input, stored) =
        (Input::new(Box::new(file), Length::Exactly(length))?, (length / per_column) as usize);
    let mut array = Array::new(input, Dtype::LITTLE_F64, vec![2 * rows, stored], false)?;
    let both = array.take::<f64>(0..2 * rows, &mut Notes::default())?.into_dense()?;
    let mut sums = rp_core::memory::zeros((rows, stored - 1))?;
    sums += &both.slice(s![..rows, ..stored - 1]);
    sums += &both.slice(s![rows.., ..stored - 1]);

    let source = Vectors { sums: Loaded::Real(Matrix::Dense(sums)), tokens: tokens.into_iter() };
    let description = "GloVe, binary, word and context vectors added, tokens from vocab.txt";
    let mut opened = Opened::new(source, description.to_owned());
    opened.notes = word2vec::token_notes(request.options)?;
    Ok(opened)
}

struct Vectors {
    sums: Loaded,
    tokens: std::vec::IntoIter<String>,
}

impl Source for Vectors {
    fn outline(&self) -> Outline {
        self.sums.outline()
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Matrix<T>> {
        notes.push_rows(self.tokens.by_ref().take(rows.len() * notes.width()))?;
        self.sums.take(rows, notes)
    }
}
