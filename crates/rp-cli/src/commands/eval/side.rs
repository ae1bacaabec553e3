//! One of the two inputs of `rp eval`, whole or in chunks.

use std::path::Path;

use anyhow::{Context, Result, bail};
use rp_classical::codes::Codes;
use rp_core::ndarray::Array2;
use rp_core::{AsMatrix, Matrix, Real};
use rp_io::{ReadOptions, Reader};

use crate::input::{self, Input, ReadFlags, in_chunk};
use crate::memory::MemoryFlags;

/// The original rows or the projected ones.
pub(super) struct Side<T> {
    pub(super) input: Input,
    /// The numbers in a row, once columns are chosen and codes unpacked.
    pub(super) cols: usize,
    /// Whether the file holds packed codes.
    pub(super) is_codes: bool,
    /// All rows, if passes would gain nothing: a pipe cannot be read again, and the reader
    /// holds a sparse file whole.
    held: Option<Matrix<T>>,
    /// The rows that this pass has handed out.
    done: usize,
}

impl<T: Real> Side<T> {
    /// `cols` is the width that a recipe has chosen, if there is one.
    pub(super) fn new(mut input: Input, cols: Option<usize>) -> Result<Self> {
        let is_held = !input.is_file() || input.reader.is_sparse();
        let held = is_held.then(|| input.whole()).transpose()?;
        Ok(Self {
            cols: cols.unwrap_or(input.reader.cols()),
            input,
            held,
            done: 0,
            is_codes: false,
        })
    }

    /// Opens numbers or packed codes.
    pub(super) fn projected(path: &Path, read: &ReadFlags) -> Result<Self> {
        let mut options = ReadOptions::new();
        if path.is_file() {
            let reader = Reader::open(path, &options).ok();
            if let Some(reader) = reader.as_ref().filter(|reader| reader.comment().is_some()) {
                let empty = codes_of(reader, Array2::zeros((0, reader.cols())));
                let cols = empty.with_context(|| path.display().to_string())?.length();
                let input = read.open_any(&[path.to_owned()], options)?;
                return Ok(Self { input, cols, held: None, done: 0, is_codes: true });
            }
            // `rp project` carries the label column into a table.
            let names = reader.as_ref().and_then(Reader::column_names).unwrap_or_default();
            let is_carried =
                |label: &&String| names.iter().any(|name| name.eq_ignore_ascii_case(label));
            options = match (read.label.as_ref().filter(is_carried), &reader) {
                (Some(label), _) => options.label(label),
                (_, None) => read.text_options(),
                _ => options,
            };
        }
        Self::new(read.open_with(path, options)?, None)
    }

    /// The number of rows, if that is known without a pass.
    pub(super) fn rows(&self) -> Option<usize> {
        self.held.as_ref().map(|held| held.shape().0).or(self.input.reader.rows())
    }

    /// The memory that a copy of a row takes; on average, if it is sparse.
    pub(super) fn row_bytes(&self) -> usize {
        match &self.held {
            Some(Matrix::Sparse(sparse)) => {
                sparse.nnz().div_ceil(sparse.rows()) * (size_of::<u32>() + size_of::<T>())
            }
            _ => self.cols.saturating_mul(size_of::<T>()),
        }
    }

    pub(super) fn should_stream(&self, memory: &MemoryFlags) -> bool {
        self.held.is_none() && memory.should_stream(&self.input)
    }

    /// Every row; finite and at least one.
    pub(super) fn whole(&mut self) -> Result<Matrix<T>> {
        match self.held.take() {
            Some(held) => Ok(held),
            None if self.is_codes => Ok(Matrix::Dense(input::codes(&self.input.path)?.unpack()?)),
            None => self.input.whole(),
        }
    }

    /// Goes back to the first row.
    pub(super) fn rewind(&mut self) -> Result<()> {
        if std::mem::take(&mut self.done) > 0 && self.held.is_none() {
            self.input = self.input.reopen()?;
        }
        Ok(())
    }

    /// The next `count` rows, or those that are left; finite.
    pub(super) fn next(&mut self, count: usize) -> Result<Option<Matrix<T>>> {
        let first = self.done;
        let chunk = match &self.held {
            Some(held) => {
                let rows: Vec<_> = (first..held.shape().0.min(first + count)).collect();
                (!rows.is_empty()).then(|| held.as_matrix().select_rows(&rows)).transpose()?
            }
            None => {
                self.input.reader.next_chunk(count)?.map(|chunk| self.decode(chunk)).transpose()?
            }
        };
        self.done += chunk.as_ref().map_or(0, |chunk| chunk.shape().0);
        Ok(chunk)
    }

    /// Reads to the end, `step` rows at a time, and returns the rows of the whole input.
    pub(super) fn count(&mut self, step: usize, show: impl Fn((u64, u64))) -> Result<usize> {
        while self.next(step)?.is_some() {
            show(self.input.reader.progress());
            self.input.reader.take_notes();
        }
        Ok(self.done)
    }

    /// The points that a chunk of the file stands for.
    fn decode(&self, chunk: Matrix<T>) -> Result<Matrix<T>> {
        let (path, first) = (&self.input.path, self.done);
        if !self.is_codes {
            let points = self.input.select(chunk)?;
            points.as_matrix().validate().map_err(|error| in_chunk(path, first, error))?;
            return Ok(points);
        }
        let values = chunk.into_dense()?;
        let bytes = values.mapv(|value| value.as_f64() as u8);
        if values.iter().zip(&bytes).any(|(value, &byte)| value.as_f64() != f64::from(byte)) {
            bail!("{}: packed codes must be a matrix of uint8", path.display());
        }
        let codes = codes_of(&self.input.reader, bytes).with_context(|| {
            format!("{}, in the chunk that begins at row {first}", path.display())
        })?;
        Ok(Matrix::Dense(codes.unpack()?))
    }
}

fn codes_of(file: &Reader, bytes: Array2<u8>) -> Result<Codes> {
    Ok(rp_recipe::codes_from_file(bytes, file.comment())?)
}

/// Refuses two sides that have different numbers of `rows`.
pub(super) fn require_same_rows<T>(sides: [&Side<T>; 2], rows: [usize; 2]) -> Result<()> {
    if rows[0] != rows[1] {
        let [original, projected] = sides.map(|side| side.input.path.display());
        bail!("{original} has {} rows, but {projected} has {}", rows[0], rows[1]);
    }
    Ok(())
}
