//! One way to read every format, whole or in chunks.

use std::fmt;
use std::path::{Path, PathBuf};

use rp_core::{Csr, Matrix, Scalar, memory};

use crate::error::{Fault, Outcome, Result};
use crate::input::{Input, Meter};
use crate::source::{self, Opened, Source};
use crate::{Notes, ReadOptions};

/// Bytes of notes that are kept for a caller who has not asked for them.
const MOST_UNTAKEN: usize = 32 << 20;

/// The floating-point type that suits a file's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Precision {
    /// `f32` holds them exactly: `f32`, `f16`, booleans and integers of up to 16 bits.
    Single,
    /// Everything else, text included.
    Double,
}

/// An open matrix file, which hands out its rows from first to last.
///
/// Dense `.npy` and `.npz`, IDX, fvecs and tables are read as they are asked
/// for. Other formats, and compressed arrays in Fortran order, are loaded by
/// [`Reader::open`].
pub struct Reader {
    path: PathBuf,
    opened: Opened,
    meter: Meter,
    done: usize,
    failed: bool,
    /// Whether notes have been dropped since they were last taken.
    overflowed: bool,
}

impl Reader {
    /// Opens a file and works out how to read it.
    ///
    /// The format comes from `options`, else from a signature, else from the
    /// extension, else from the first lines. Gzip and bzip2 are recognised by their
    /// first bytes alone. The path `-` is standard input.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let opened = Input::open(path).and_then(|(input, meter)| {
            Ok((source::identify(input, path, options)?.open(options)?, meter))
        });
        let (opened, meter) = opened.map_err(|fault| fault.in_file(path))?;
        Ok(Self::new(path, opened, meter))
    }

    pub(crate) fn new(path: &Path, opened: Opened, meter: Meter) -> Self {
        Self { path: path.to_owned(), opened, meter, done: 0, failed: false, overflowed: false }
    }

    /// The number of columns, at least 1.
    pub fn cols(&self) -> usize {
        self.opened.cols
    }

    /// The number of rows in the whole file, if that is known without reading it.
    pub fn rows(&self) -> Option<usize> {
        self.opened.rows
    }

    /// The precision that suits the file's values.
    pub fn precision(&self) -> Precision {
        self.opened.precision
    }

    /// Whether the values are complex. They can then be read only as a complex type.
    pub fn is_complex(&self) -> bool {
        self.opened.complex
    }

    /// Whether chunks are [`Matrix::Sparse`].
    pub fn is_sparse(&self) -> bool {
        self.opened.sparse
    }

    /// One line on how the file is read, such as `table, commas, header`.
    pub fn description(&self) -> String {
        match &self.opened.source {
            Source::Table(table) => self.opened.description.clone() + &table.remarks(),
            _ => self.opened.description.clone(),
        }
    }

    /// The names of the matrix's columns, if the file has them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.opened.names.as_deref()
    }

    /// Whether the notes include labels.
    pub fn has_labels(&self) -> bool {
        self.opened.notes.labels().is_some()
    }

    /// The comment in the header of an `.npy`, as [`BytesWriter`](crate::BytesWriter) writes it.
    pub fn comment(&self) -> Option<&str> {
        self.opened.comment.as_deref()
    }

    /// What stood beside the rows that were handed out since the last call.
    ///
    /// Call it after each chunk. If more than 32 MiB of notes are waiting when a
    /// further chunk is read, they are dropped, and the next call returns none.
    pub fn take_notes(&mut self) -> Notes {
        let notes = self.opened.notes.take();
        if std::mem::take(&mut self.overflowed) { Notes::default() } else { notes }
    }

    /// The work done and the work in all, in rows or in bytes.
    ///
    /// The total is 0 for a pipe of unknown length.
    pub fn progress(&self) -> (u64, u64) {
        self.rows().map_or_else(|| self.meter.get(), |rows| (self.done as u64, rows as u64))
    }

    /// The next `max_rows` rows, or those that are left, or `None` after the last.
    ///
    /// Dense chunks are row-major. A finite value that overflows `T` is an
    /// error. Once the file has failed, so does every later call.
    pub fn next_chunk<T: Scalar>(&mut self, max_rows: usize) -> Result<Option<Matrix<T>>> {
        let advance = rp_core::precompiled!(
            T: Scalar,
            Reader::advance,
            fn(&mut Reader, usize) -> Outcome<Option<Matrix<T>>>
        );
        advance(self, max_rows).map_err(|fault| fault.in_file(&self.path))
    }

    /// All the rows that have not been handed out yet, which may be none.
    pub fn read_all<T: Scalar>(&mut self) -> Result<Matrix<T>> {
        match self.next_chunk(usize::MAX)? {
            Some(matrix) => Ok(matrix),
            None if self.is_sparse() => Ok(Matrix::Sparse(Csr::zero((0, self.cols())))),
            None => memory::zeros((0, self.cols()))
                .map(Matrix::Dense)
                .map_err(|cause| Fault::from(cause).in_file(&self.path)),
        }
    }

    fn advance<T: Scalar>(&mut self, max_rows: usize) -> Outcome<Option<Matrix<T>>> {
        rp_core::Error::check_count("max_rows", max_rows, usize::MAX)?;
        if self.is_complex() && !T::IS_COMPLEX {
            return Err(Fault::new("the values are complex, but real ones are needed"));
        }
        if self.failed {
            return Err(Fault::new("reading cannot go on after an error"));
        }
        let first = self.done;
        let count = max_rows.min(self.rows().unwrap_or(usize::MAX) - first);
        if count == 0 {
            return Ok(None);
        }
        let waiting = self.opened.notes.bytes() > MOST_UNTAKEN;
        let chunk = self.opened.take(first..first + count).inspect_err(|_| self.failed = true)?;
        if self.overflowed || (waiting && chunk.shape().0 > 0) {
            self.overflowed = true;
            self.opened.notes.take();
        }
        self.done += chunk.shape().0;
        Ok((self.done > first).then_some(chunk))
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("path", &self.path)
            .field("description", &self.opened.description)
            .finish_non_exhaustive()
    }
}

/// Reads a whole file with the default [`ReadOptions`].
pub fn read<T: Scalar>(path: impl AsRef<Path>) -> Result<Matrix<T>> {
    Reader::open(path, &ReadOptions::new())?.read_all()
}
