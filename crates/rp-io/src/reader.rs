//! One way to read every format, whole or in chunks.

use std::fmt;
use std::path::{Path, PathBuf};

use rp_core::{Csr, Matrix, Scalar, memory};

use crate::binary::array::Array;
use crate::binary::fvecs::Fvecs;
use crate::binary::{idx, npy, npz};
use crate::error::{Fault, Outcome, Result};
use crate::input::{Input, Meter};
use crate::loaded::Loaded;
use crate::text::table::Table;
use crate::text::{edges, mtx, svmlight};
use crate::{Format, ReadOptions};

/// The floating-point type that suits a file's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Precision {
    /// `f32` holds them exactly: `f32`, `f16`, booleans and integers of up to 16 bits.
    Single,
    /// Everything else, text included.
    Double,
}

/// Where the rows come from.
pub(crate) enum Source {
    Array(Array),
    Fvecs(Fvecs),
    Table(Table),
    Loaded(Loaded),
}

/// A source, with what its header or first lines told.
pub(crate) struct Opened {
    source: Source,
    rows: Option<usize>,
    cols: usize,
    complex: bool,
    sparse: bool,
    pub(crate) precision: Precision,
    pub(crate) description: String,
}

impl Opened {
    pub(crate) fn new(source: Source, description: String) -> Self {
        let (rows, cols, precision, complex) = match &source {
            Source::Array(array) => {
                (Some(array.rows), array.cols, array.dtype.precision(), array.dtype.is_complex())
            }
            Source::Fvecs(fvecs) => (fvecs.rows, fvecs.cols, Precision::Single, false),
            Source::Table(table) => (None, table.cols(), Precision::Double, false),
            Source::Loaded(loaded) => {
                let (rows, cols) = loaded.shape();
                (Some(rows), cols, Precision::Double, matches!(loaded, Loaded::Complex(_)))
            }
        };
        let sparse = matches!(&source, Source::Loaded(loaded) if loaded.is_sparse());
        Self { source, rows, cols, complex, sparse, precision, description }
    }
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
}

impl Reader {
    /// Opens a file and works out how to read it.
    ///
    /// The format comes from `options`, else from the extension, else from the
    /// first bytes. Gzip is recognised by its first bytes alone.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let (opened, meter) = open(path, options).map_err(|fault| fault.in_file(path))?;
        Ok(Self { path: path.to_owned(), opened, meter, done: 0, failed: false })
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
        self.opened.description.clone()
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
        self.advance(max_rows).map_err(|fault| fault.in_file(&self.path))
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
        let rows = first..first + count;
        let chunk = match &mut self.opened.source {
            Source::Array(array) => array.take(rows).map(Matrix::Dense),
            Source::Fvecs(fvecs) => fvecs.take(rows).map(Matrix::Dense),
            Source::Table(table) => table.take(rows).map(Matrix::Dense),
            Source::Loaded(loaded) => loaded.take(rows),
        };
        let chunk = chunk.inspect_err(|_| self.failed = true)?;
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

fn open(path: &Path, options: &ReadOptions) -> Outcome<(Opened, Meter)> {
    let (input, meter) = Input::open(path)?;
    let gzipped = input.gzipped;
    let format = match options.format.or_else(|| Format::from_path(path)) {
        Some(format) => format,
        None => Format::from_content(input.start())?,
    };
    let mut opened = match format {
        Format::Npy => npy::open(input),
        Format::Npz => npz::open(input, options),
        Format::Csv | Format::Tsv => Table::open(input, format, options),
        Format::Mtx => mtx::open(input),
        Format::Svmlight => svmlight::open(input, options),
        Format::Idx => idx::open(input),
        Format::Fvecs => Fvecs::open(input),
        Format::Edges => edges::open(input, options),
    }?;
    if opened.cols == 0 {
        return Err(rp_core::Error::Empty { rows: opened.rows.unwrap_or(0), cols: 0 }.into());
    }
    if gzipped {
        opened.description.push_str(", gzipped");
    }
    Ok((opened, meter))
}

/// Reads a whole file with the default [`ReadOptions`].
pub fn read<T: Scalar>(path: impl AsRef<Path>) -> Result<Matrix<T>> {
    Reader::open(path, &ReadOptions::new())?.read_all()
}
