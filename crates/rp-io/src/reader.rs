//! One way to read every format, whole or in chunks.

use std::fmt;
use std::path::{Path, PathBuf};

use rp_core::{Csr, Matrix, Scalar, memory};

use crate::error::{Fault, Outcome, Result};
use crate::input::Meter;
use crate::source::Opened;
use crate::{Mapped, Notes, Precision, ReadOptions, detect, shards};

/// Bytes of notes that are kept for a caller who has not asked for them.
const MOST_UNTAKEN: usize = 32 << 20;

/// An open matrix file, which hands out its rows from first to last.
///
/// Dense arrays, tables and embeddings are read as they are asked for. Sparse
/// formats, graphs, workbooks and compressed arrays in Fortran order are loaded by
/// [`Reader::open`].
///
/// ```
/// use rp_io::{ReadOptions, Reader};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("people.csv");
/// std::fs::write(&path, "height,weight,age\n1.5,60,30\n1.75,80,40\n")?;
/// let mut reader = Reader::open(&path, &ReadOptions::new().ignore("age"))?;
/// while let Some(chunk) = reader.next_chunk::<f64>(1)? {
///     assert_eq!(chunk.shape(), (1, 2));
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
    /// first bytes alone. The path `-` is standard input, and a directory is read
    /// as [`Self::open_all`] reads the files in it.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::open_all(&[path], options)
    }

    /// Opens several files as one matrix, which has the rows of each in turn.
    ///
    /// They must have the same columns, which are matched by name if they have
    /// names. A directory stands for its files, in the order of their names with
    /// `part-2` before `part-10`, less those that begin with `.` or `_`.
    pub fn open_all(paths: &[impl AsRef<Path>], options: &ReadOptions) -> Result<Self> {
        let paths: Vec<_> = paths.iter().map(AsRef::as_ref).collect();
        Self::open_paths(&paths, options)
    }

    fn open_paths(paths: &[&Path], options: &ReadOptions) -> Result<Self> {
        let path = paths.first().copied().unwrap_or(Path::new("the list of files"));
        let open = || {
            let (opened, meter) = if paths.len() == 1 && !path.is_dir() {
                let file = detect::identify(path, options)?;
                let meter = file.meter.clone();
                (file.open()?, meter)
            } else {
                (shards::open(paths, options)?, Meter::default())
            };
            Ok(Self::new(path, detect::symmetrized(opened, options)?, meter))
        };
        open().map_err(|fault: Fault| fault.in_file(path))
    }

    pub(crate) fn new(path: &Path, opened: Opened, meter: Meter) -> Self {
        Self { path: path.to_owned(), opened, meter, done: 0, failed: false, overflowed: false }
    }

    /// The number of columns, at least 1.
    pub fn cols(&self) -> usize {
        self.opened.outline.cols
    }

    /// The number of rows in the whole file, if that is known without reading it.
    pub fn rows(&self) -> Option<usize> {
        self.opened.outline.rows
    }

    /// The precision that suits the file's values.
    pub fn precision(&self) -> Precision {
        self.opened.outline.precision
    }

    /// Whether the values are complex. They can then be read only as a complex type.
    pub fn is_complex(&self) -> bool {
        self.opened.outline.complex
    }

    /// Whether chunks are [`Matrix::Sparse`].
    pub fn is_sparse(&self) -> bool {
        self.opened.outline.sparse
    }

    /// One line on how the file is read, such as `table, commas, header`.
    ///
    /// It counts the lines that have been skipped so far, so ask after the last row.
    pub fn description(&self) -> String {
        self.opened.describe()
    }

    /// The names of the matrix's columns, if the file has them.
    pub fn column_names(&self) -> Option<&[String]> {
        self.opened.names.as_deref()
    }

    /// The id of each row's node, for [`match_nodes`](crate::match_nodes), if
    /// [`ReadOptions::node_ids`] asked for them. A matrix and a METIS file have none.
    ///
    /// In GML and Pajek they are the labels, if every node has one of its own.
    pub fn node_ids(&self) -> Option<&[String]> {
        self.opened.node_ids.as_deref()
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

    /// All rows as a memory map, if they lie in one plain file in C order, with nothing
    /// beside them, as a type that [`Points`](rp_core::Points) takes.
    #[doc(hidden)]
    pub fn map(&self) -> Option<Mapped> {
        let (file, extent) = self.opened.extent.as_ref()?;
        Mapped::new(file, *extent, &self.path)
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
