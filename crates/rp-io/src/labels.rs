//! A label for each row, from a file of any format.

use std::path::Path;

use rp_core::Matrix;

use crate::binary::{npy, npz};
use crate::detect::{self, Content};
use crate::error::{Fault, Result};
use crate::{Format, ReadOptions, Reader, buffer, notes, text};

/// Values that are read at a time, only to be passed over.
const CHUNK: usize = 1 << 20;

/// Reads a file that is one column of labels, or the labels of a file that has them.
///
/// Text is returned as the file spells it, and stored numbers in their shortest
/// form, so that the float `7.0` is `"7"`.
pub fn read_labels(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<String>> {
    let path = path.as_ref();
    let named = |fault: Fault| fault.in_file(path);
    if path.is_dir() {
        return from_rows(Reader::open(path, options)?, path);
    }
    let file = detect::identify(path, options).map_err(named)?;
    let by_number = options.label.as_ref().is_some_and(|label| label.parse::<usize>().is_ok());
    let labels = match (file.format, by_number) {
        (Format::Csv | Format::Tsv | Format::Xlsx, _) => file.into_lines().and_then(|lines| {
            text::labels::read(lines.expect("tables and sheets have lines"), options)
        }),
        (Format::Npy | Format::Npz, false) => match (file.format, file.content) {
            (Format::Npy, Content::Binary(input, _)) => npy::labels(input),
            (_, Content::Binary(input, _)) => npz::labels(input, options),
            (_, Content::Text(..)) => unreachable!("NumPy's formats are binary"),
        },
        _ => {
            let meter = file.meter.clone();
            return from_rows(Reader::new(path, file.open().map_err(named)?, meter), path);
        }
    };
    labels.map_err(named)
}

fn from_rows(mut reader: Reader, path: &Path) -> Result<Vec<String>> {
    let named = |fault: Fault| fault.in_file(path);
    let cols = reader.cols();
    if !reader.has_labels() && cols > 1 {
        let cause = format!("the file has {cols} columns, and any of them may hold the labels");
        return Err(named(Fault::ambiguous("label", cause)));
    }
    let rows = if reader.is_sparse() { CHUNK } else { CHUNK.div_ceil(cols) };
    let mut pieces = Vec::new();
    while let Some(chunk) = reader.next_chunk::<f64>(rows)? {
        pieces.push(match reader.take_notes().labels() {
            Some(labels) => labels.to_vec(),
            None => {
                let column = Matrix::into_dense(chunk).map_err(|cause| named(cause.into()))?;
                column.iter().map(|&value| notes::spell(value, reader.precision())).collect()
            }
        });
    }
    buffer::concatenate(pieces).map_err(named)
}
