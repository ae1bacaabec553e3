//! Whether an input is read into memory or in passes.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use clap::Args;
use rp_core::memory::ensure_fits;
use rp_core::passes::WIDEST_SUMMARY;

use crate::input::Input;

/// The limit, unless another is given.
const USUAL_LIMIT: u64 = 256 << 20;

/// With this many rows for each column, a summary of the columns is far smaller than the table.
const TALL: usize = 8;

/// Bytes in memory for a byte of a plain file. A double is 8 bytes, and as text 2 to 25.
const PARSING_GROWTH: u64 = 2;

/// About how much a file of numbers shrinks when it is compressed.
const COMPRESSION_RATIO: u64 = 4;

/// The first bytes of gzip, bzip2, ZIP (`.npz`, `.xlsx`) and Parquet.
const COMPRESSED: [&[u8]; 4] = [b"\x1f\x8b", b"BZh", b"PK\x03\x04", b"PAR1"];

/// Ends a circle of links among folders.
const DEEPEST_FOLDER: usize = 16;

#[derive(Args, Default)]
pub(crate) struct MemoryFlags {
    /// The most memory to hold the input in, such as 500M or 2G; a larger one is read in passes [default: 256M, or half of what is free where it would take many passes]
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = "General")]
    memory: Option<u64>,
}

impl MemoryFlags {
    /// The limit.
    pub(crate) fn bytes(&self) -> usize {
        usize::try_from(self.memory.unwrap_or(USUAL_LIMIT)).unwrap_or(usize::MAX)
    }

    /// Whether `input` is too large to hold, and can be read more than once.
    pub(crate) fn should_stream(&self, input: &Input) -> bool {
        input.is_file() && estimated_bytes(input) > self.memory.unwrap_or(USUAL_LIMIT)
    }

    /// The same for a decomposition of the columns. Only those of a tall, dense table have a
    /// summary that spares further passes, so others are held if there is room.
    pub(crate) fn should_decompose_in_passes(&self, input: &Input) -> bool {
        let (reader, bytes) = (&input.reader, u128::from(estimated_bytes(input)));
        // One sparse file has been loaded already.
        let is_held = reader.is_sparse() && matches!(input.paths(), [only] if only.is_file());
        let is_tall = reader.rows().is_none_or(|rows| rows / TALL >= reader.cols());
        let has_summary = !reader.is_sparse() && reader.cols() <= WIDEST_SUMMARY && is_tall;
        self.should_stream(input)
            && !is_held
            && !reader.is_complex()
            && (has_summary
                || self.memory.is_some()
                || ensure_fits("the input", 2 * bytes).is_err())
    }
}

/// The memory that all of `input` would take: exact for a dense matrix of known shape.
fn estimated_bytes(input: &Input) -> u64 {
    let reader = &input.reader;
    match reader.rows().filter(|_| !reader.is_sparse()) {
        Some(rows) => {
            let entry = if input.single { 4 } else { 8 } * if reader.is_complex() { 2 } else { 1 };
            (rows as u64).saturating_mul(reader.cols() as u64).saturating_mul(entry)
        }
        None => input.paths().iter().map(|path| bytes_of(path, 0)).fold(0, u64::saturating_add),
    }
}

/// A guess from the size of a file, or of those in a folder. What cannot be read counts
/// as empty, and is left for the reader to report.
fn bytes_of(path: &Path, depth: usize) -> u64 {
    if path.is_file() {
        let ratio = if is_compressed(path) { COMPRESSION_RATIO } else { 1 };
        return path.metadata().map_or(0, |file| file.len().saturating_mul(PARSING_GROWTH * ratio));
    }
    let entries = fs::read_dir(path).ok().filter(|_| depth <= DEEPEST_FOLDER);
    let entries = entries.into_iter().flatten().flatten();
    entries
        // The reader passes over these too.
        .filter(|entry| !matches!(entry.file_name().as_encoded_bytes(), [b'.' | b'_', ..]))
        .map(|entry| bytes_of(&entry.path(), depth + 1))
        .fold(0, u64::saturating_add)
}

fn is_compressed(path: &Path) -> bool {
    let mut start = [0; 4];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && COMPRESSED.iter().any(|signature| start.starts_with(signature))
}

/// A number of bytes, perhaps with K, M, G or T for a power of 1024, and then B or iB.
fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size such as 500M, 2G or 0";
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = match unit {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 1,
        "M" | "MB" | "MIB" => 2,
        "G" | "GB" | "GIB" => 3,
        "T" | "TB" | "TIB" => 4,
        _ => return Err(EXPECTED),
    };
    let number = number.trim().parse::<f64>().ok().filter(|&number| number >= 0.0);
    number.map(|number| (number * 1024_f64.powi(power)) as u64).ok_or(EXPECTED)
}
