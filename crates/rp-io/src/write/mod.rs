//! One way to write every format, whole or in chunks.

mod gathered;
mod numpy;
mod output;
mod text;

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use rp_core::ndarray::ArrayView2;
use rp_core::{AsMatrix, MatrixView, Scalar};

use self::gathered::Gathered;
use self::output::Output;
use crate::error::{Fault, Outcome, Result};
use crate::{Format, buffer, format};

/// Values that are made dense, or printed, at a time.
const BATCH: usize = 1 << 18;

/// How rows reach the file.
enum Encoding<T> {
    Npy,
    Table(u8),
    Svmlight,
    Fvecs,
    Npz(Gathered<T>),
    Mtx(Gathered<T>),
}

/// A matrix file in the making.
///
/// Rows go to a temporary file beside the target, which [`Writer::finish`]
/// renames. Dropping the writer before that removes the temporary file and
/// leaves the target as it was.
///
/// `.npy`, CSV, TSV, svmlight and fvecs are written as the rows arrive. `.npz`
/// and Matrix Market are held in memory until the end, and are sparse if the
/// first chunk is.
#[must_use = "nothing is written under the file's name until `finish` is called"]
pub struct Writer<T> {
    path: PathBuf,
    output: Output,
    encoding: Encoding<T>,
    rows: usize,
    cols: usize,
    failed: bool,
}

impl<T: Scalar> Writer<T> {
    /// Begins a file of `cols` columns, in the format that its extension names.
    ///
    /// A further `.gz` compresses it. Only `.npy`, `.npz` and Matrix Market take
    /// a complex `T`. fvecs holds `f32`, so it rounds `f64`.
    pub fn create(path: impl AsRef<Path>, cols: usize) -> Result<Self> {
        let path = path.as_ref();
        Self::begin(path, cols).map_err(|fault| fault.in_file(path))
    }

    /// Appends rows, dense or sparse. Once it has failed, so does every later call.
    pub fn write(&mut self, rows: &dyn AsMatrix<T>) -> Result<()> {
        let outcome = self.check_sound().and_then(|()| {
            let matrix = rows.as_matrix();
            rp_core::Error::check_size("the number of columns", self.cols, matrix.shape().1)?;
            matrix.by_rows(|matrix| self.append(matrix))
        });
        self.failed = outcome.is_err();
        outcome.map_err(|fault| fault.in_file(&self.path))
    }

    /// Completes the file and gives it its name, replacing any earlier file.
    pub fn finish(self) -> Result<()> {
        let path = self.path.clone();
        self.complete().map_err(|fault| fault.in_file(&path))
    }

    fn begin(path: &Path, cols: usize) -> Outcome<Self> {
        let encoding = match Format::from_path(path) {
            Some(Format::Npy) => Encoding::Npy,
            Some(Format::Npz) => Encoding::Npz(Gathered::new(cols)),
            Some(Format::Mtx) => Encoding::Mtx(Gathered::new(cols)),
            Some(Format::Csv) => Encoding::Table(b','),
            Some(Format::Tsv) => Encoding::Table(b'\t'),
            Some(Format::Svmlight) => Encoding::Svmlight,
            Some(Format::Fvecs) => Encoding::Fvecs,
            Some(Format::Idx | Format::Edges) | None => {
                return Err(Fault::new(
                    "the name of an output must end in .npy, .npz, .csv, .tsv, .mtx, .svm or \
                     .fvecs, with or without a further .gz",
                ));
            }
        };
        if T::IS_COMPLEX && !matches!(encoding, Encoding::Npy | Encoding::Npz(_) | Encoding::Mtx(_))
        {
            return Err(Fault::new("complex values can be written only to .npy, .npz or .mtx"));
        }
        let most = if matches!(encoding, Encoding::Fvecs) { i32::MAX as usize } else { usize::MAX };
        rp_core::Error::check_count("the number of columns", cols, most)?;
        let header = match encoding {
            Encoding::Npy => numpy::matrix_header::<T>(0, cols),
            _ => Vec::new(),
        };
        let output = Output::create(path, format::has_gzip_name(path), &header)?;
        Ok(Self { path: path.to_owned(), output, encoding, rows: 0, cols, failed: false })
    }

    fn check_sound(&self) -> Outcome<()> {
        if self.failed { Err(Fault::new("writing cannot go on after an error")) } else { Ok(()) }
    }

    fn append(&mut self, matrix: MatrixView<'_, T>) -> Outcome<()> {
        let (out, first) = (&mut self.output, self.rows);
        match &mut self.encoding {
            Encoding::Npy => {
                dense_batches(matrix, |_, values| Ok(out.write_all(bytemuck::cast_slice(values))?))
            }
            Encoding::Table(separator) => {
                dense_batches(matrix, |_, values| text::table(out, values, self.cols, *separator))
            }
            Encoding::Fvecs => {
                dense_batches(matrix, |row, values| fvecs(out, values, first + row, self.cols))
            }
            Encoding::Svmlight => text::svmlight(out, matrix, first == 0),
            Encoding::Npz(gathered) | Encoding::Mtx(gathered) => gathered.append(matrix),
        }?;
        self.rows += matrix.shape().0;
        Ok(())
    }

    fn complete(mut self) -> Outcome<()> {
        self.check_sound()?;
        let mut header = Vec::new();
        match &self.encoding {
            Encoding::Npy => header = numpy::matrix_header::<T>(self.rows, self.cols),
            Encoding::Npz(gathered) => numpy::npz(&mut self.output, gathered)?,
            Encoding::Mtx(gathered) => text::mtx(&mut self.output, gathered)?,
            Encoding::Table(_) | Encoding::Svmlight | Encoding::Fvecs => {}
        }
        self.output.commit(&header)
    }
}

impl<T> fmt::Debug for Writer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("path", &self.path)
            .field("rows", &self.rows)
            .field("cols", &self.cols)
            .finish_non_exhaustive()
    }
}

/// Calls `body` with the first row and the row-major values of each batch of rows.
fn dense_batches<T: Scalar>(
    matrix: MatrixView<'_, T>,
    mut body: impl FnMut(usize, &[T]) -> Outcome<()>,
) -> Outcome<()> {
    let (rows, cols) = matrix.shape();
    let step = (BATCH / cols).max(1);
    for first in (0..rows).step_by(step) {
        let batch = matrix.slice_rows(first..rows.min(first + step));
        let in_place = match batch {
            MatrixView::Dense(dense) => ArrayView2::to_slice(&dense),
            MatrixView::Sparse(_) => None,
        };
        match in_place {
            Some(values) => body(first, values)?,
            None => body(first, &batch.to_dense()?.into_raw_vec_and_offset().0)?,
        }
    }
    Ok(())
}

fn fvecs<T: Scalar>(out: &mut Output, values: &[T], first_row: usize, cols: usize) -> Outcome<()> {
    let mut singles = vec![0f32; values.len()];
    buffer::convert(values.iter().copied(), &mut singles)
        .map_err(|overflow| overflow.in_rows(first_row * cols, cols))?;
    let mut bytes = Vec::with_capacity(4 * (values.len() + values.len() / cols));
    for row in singles.chunks(cols) {
        bytes.extend((cols as i32).to_le_bytes());
        bytes.extend(row.iter().flat_map(|value| value.to_le_bytes()));
    }
    Ok(out.write_all(&bytes)?)
}

/// Writes a whole matrix, as a [`Writer`] does.
pub fn write<T: Scalar>(path: impl AsRef<Path>, matrix: &dyn AsMatrix<T>) -> Result<()> {
    let mut writer = Writer::create(path, matrix.as_matrix().shape().1)?;
    writer.write(matrix)?;
    writer.finish()
}

/// Writes `bytes` as they are, so that `path` holds either all of them or what
/// it held before.
pub fn write_atomic(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    let path = path.as_ref();
    let outcome = Output::create(path, false, &[]).and_then(|mut output| {
        output.write_all(bytes)?;
        output.commit(&[])
    });
    outcome.map_err(|fault| fault.in_file(path))
}
