//! One way to write every format, whole or in chunks.

mod bytes;
mod numpy;
mod output;
#[cfg_attr(not(feature = "parquet"), path = "no_parquet.rs")]
mod parquet;
mod table;
mod temporary;
mod text;
mod transaction;

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use rp_core::{AsMatrix, MatrixView, Scalar};

pub use self::bytes::BytesWriter;
use self::output::Output;
use self::parquet::ParquetWriter;
use self::table::TableWriter;
use self::temporary::Staged;
pub use self::transaction::Transaction;
use crate::error::{Fault, Outcome, Result};
use crate::gathered::{Gathered, dense_batches};
use crate::text::cells::plain_number;
use crate::{Format, Notes, buffer, format};

/// How rows reach the file.
enum Encoder<T> {
    Npy,
    Table(TableWriter),
    Parquet(Box<ParquetWriter<T>>),
    Svmlight { labelled: bool },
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
/// `.npy`, CSV, TSV, Parquet, svmlight and fvecs are written as the rows arrive. `.npz`
/// and Matrix Market are held in memory until the end, and are sparse if the
/// first chunk is.
///
/// ```
/// use rp_core::ndarray::array;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("rows.npy");
/// let mut writer = rp_io::Writer::<f32>::create(&path, 2)?;
/// writer.write(&array![[1.0, 2.0]])?;
/// writer.write(&array![[3.0, 4.0]])?;
/// writer.finish()?;
/// assert_eq!(rp_io::read::<f32>(&path)?.shape(), (2, 2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is written under the file's name until `finish` is called"]
pub struct Writer<T> {
    path: PathBuf,
    output: Output,
    encoder: Encoder<T>,
    rows: usize,
    cols: usize,
    failed: bool,
}

impl<T: Scalar> Writer<T> {
    /// Begins a file of `cols` columns, in the format that its extension names.
    ///
    /// A further `.gz` compresses it. The path `-` is CSV on standard output.
    /// Parquet, svmlight and fvecs take no complex `T`. fvecs holds `f32`, so it rounds `f64`.
    pub fn create(path: impl AsRef<Path>, cols: usize) -> Result<Self> {
        let path = path.as_ref();
        let format = format::is_standard_stream(path).then_some(Format::Csv);
        let format = format.or_else(|| Format::from_path(path));
        Self::begin(path, cols, format).map_err(|fault| fault.in_file(path))
    }

    /// Begins a file in `format`, whatever it is called.
    pub fn create_as(path: impl AsRef<Path>, cols: usize, format: Format) -> Result<Self> {
        let path = path.as_ref();
        Self::begin(path, cols, Some(format)).map_err(|fault| fault.in_file(path))
    }

    /// Gives a table a header. Parquet then has a column for each name, and otherwise
    /// one column of lists, called `embedding`. Other formats have no place for names.
    ///
    /// Call it before the first rows, with a name for each column; otherwise
    /// writing fails.
    pub fn column_names(&mut self, names: &[String]) {
        match &mut self.encoder {
            Encoder::Table(table) => table.name_columns(names),
            Encoder::Parquet(file) => file.name_columns(names),
            _ => {}
        }
    }

    /// Whether [`Self::write_with`] keeps all notes, as CSV, TSV and Parquet do.
    ///
    /// svmlight and `.npz` keep only labels that are numbers, and so return false.
    pub fn keeps_notes(&self) -> bool {
        matches!(self.encoder, Encoder::Table(_) | Encoder::Parquet(_))
    }

    /// Appends rows, dense or sparse. Once it has failed, so does every later call.
    ///
    /// The text formats refuse NaN and infinities, which would not read back.
    pub fn write(&mut self, rows: &dyn AsMatrix<T>) -> Result<()> {
        self.write_with(rows, &Notes::default())
    }

    /// Appends rows with what stood beside them, as far as the format can hold it.
    ///
    /// Every call must bring the same kinds of notes.
    pub fn write_with(&mut self, rows: &dyn AsMatrix<T>, notes: &Notes) -> Result<()> {
        let outcome = self.check_sound().and_then(|()| {
            let matrix = rows.as_matrix();
            let (rows, cols) = matrix.shape();
            rp_core::Error::check_size("the number of columns", self.cols, cols)?;
            rp_core::Error::check_size("the number of notes", rows, notes.rows().unwrap_or(rows))?;
            match (&mut self.encoder, rows) {
                // A table of results has its columns even when nothing was found.
                (Encoder::Table(table), 0) if notes.keeps_numbers() => {
                    table.begin(&mut self.output, notes).map(drop)
                }
                (Encoder::Parquet(file), 0) if notes.keeps_numbers() => file.begin(notes),
                (_, 0) => Ok(()),
                _ => matrix.by_rows(|matrix| self.append(matrix, notes)),
            }
        });
        self.failed = outcome.is_err();
        outcome.map_err(|fault| fault.in_file(&self.path))
    }

    /// Completes the file and gives it its name, replacing any earlier file.
    pub fn finish(self) -> Result<()> {
        transaction::alone(|transaction| self.finish_in(transaction))
    }

    /// Completes the file, which takes its name when `transaction` is committed.
    pub fn finish_in(self, transaction: &mut Transaction) -> Result<()> {
        let complete = rp_core::precompiled!(T: Scalar, Writer::complete, fn(Writer<T>) -> Outcome<Option<Staged>>);
        let path = self.path.clone();
        transaction.add(&path, complete(self))
    }

    fn begin(path: &Path, cols: usize, format: Option<Format>) -> Outcome<Self> {
        let encoder = match format {
            Some(Format::Npy) => Encoder::Npy,
            Some(Format::Npz) => Encoder::Npz(Gathered::new(cols)),
            Some(Format::Mtx) => Encoder::Mtx(Gathered::new(cols)),
            Some(Format::Csv) => Encoder::Table(TableWriter::new(b',', cols)),
            Some(Format::Tsv) => Encoder::Table(TableWriter::new(b'\t', cols)),
            Some(Format::Svmlight) => Encoder::Svmlight { labelled: false },
            Some(Format::Fvecs) => Encoder::Fvecs,
            Some(Format::Parquet) => Encoder::Parquet(Box::new(ParquetWriter::new(cols)?)),
            Some(other) => {
                return Err(Fault::new(format_args!(
                    "the format {other} is only read; write npy, npz, csv, tsv, parquet, mtx, svm \
                     or fvecs"
                )));
            }
            None => {
                return Err(Fault::new(
                    "the name of an output must end in .npy, .npz, .csv, .tsv, .parquet, .mtx, \
                     .svm or .fvecs, with or without a further .gz",
                ));
            }
        };
        if T::IS_COMPLEX
            && matches!(encoder, Encoder::Parquet(_) | Encoder::Svmlight { .. } | Encoder::Fvecs)
        {
            return Err(Fault::new("Parquet, svmlight and fvecs cannot hold complex values"));
        }
        let most = if matches!(encoder, Encoder::Fvecs) { i32::MAX as usize } else { usize::MAX };
        rp_core::Error::check_count("the number of columns", cols, most)?;
        let header = match encoder {
            Encoder::Npy => numpy::matrix_header::<T>(0, cols),
            _ => Vec::new(),
        };
        let output = Output::for_matrix(path, &header)?;
        Ok(Self { path: path.to_owned(), output, encoder, rows: 0, cols, failed: false })
    }

    fn check_sound(&self) -> Outcome<()> {
        if self.failed { Err(Fault::new("writing cannot go on after an error")) } else { Ok(()) }
    }

    fn append(&mut self, matrix: MatrixView<'_, T>, notes: &Notes) -> Outcome<()> {
        rp_core::precompiled!(
            T: Scalar,
            |this, matrix, notes| this.encode(matrix, notes),
            fn(&mut Writer<T>, MatrixView<'_, T>, &Notes) -> Outcome<()>
        )(self, matrix, notes)
    }

    fn encode(&mut self, matrix: MatrixView<'_, T>, notes: &Notes) -> Outcome<()> {
        let (out, first) = (&mut self.output, self.rows);
        if !matches!(
            self.encoder,
            Encoder::Npy | Encoder::Npz(_) | Encoder::Parquet(_) | Encoder::Fvecs
        ) {
            matrix.validate().map_err(|error| error.offset_rows(first))?;
        }
        let uneven = || Fault::new("only some of the rows have labels that are numbers");
        match &mut self.encoder {
            Encoder::Npy => {
                dense_batches(matrix, |_, values| Ok(out.write_all(bytemuck::cast_slice(values))?))
            }
            Encoder::Table(table) => {
                dense_batches(matrix, |row, values| table.write(out, values, notes, row))
            }
            Encoder::Parquet(file) => file.write(out, matrix, notes),
            Encoder::Fvecs => {
                dense_batches(matrix, |row, values| fvecs(out, values, first + row, self.cols))
            }
            Encoder::Svmlight { labelled } => {
                let is_numbers = |label: &String| {
                    label.is_empty() || label.split(',').all(|part| plain_number(part).is_some())
                };
                let labels = notes.labels().filter(|labels| labels.iter().all(is_numbers));
                if std::mem::replace(labelled, labels.is_some()) != labels.is_some() && first > 0 {
                    return Err(uneven());
                }
                text::svmlight(out, matrix, labels, first == 0)
            }
            Encoder::Npz(gathered) => {
                let labels = notes.labels().unwrap_or_default().iter();
                let labels: Option<Vec<_>> = labels.map(|label| plain_number(label)).collect();
                let labels = labels.unwrap_or_default();
                if first > 0 && labels.is_empty() != gathered.labels.is_empty() {
                    return Err(uneven());
                }
                buffer::append(&mut gathered.labels, &labels)?;
                gathered.append(matrix)
            }
            Encoder::Mtx(gathered) => gathered.append(matrix),
        }?;
        self.rows += matrix.shape().0;
        Ok(())
    }

    fn complete(mut self) -> Outcome<Option<Staged>> {
        self.check_sound()?;
        let mut header = Vec::new();
        match &mut self.encoder {
            Encoder::Npy => header = numpy::matrix_header::<T>(self.rows, self.cols),
            Encoder::Npz(gathered) => numpy::npz(&mut self.output, gathered)?,
            Encoder::Mtx(gathered) => text::mtx(&mut self.output, gathered)?,
            Encoder::Table(table) => table.finish(&mut self.output)?,
            Encoder::Parquet(file) => file.finish(&mut self.output)?,
            Encoder::Svmlight { .. } | Encoder::Fvecs => {}
        }
        self.output.complete(&header)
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
/// it held before. The path `-` is standard output.
pub fn write_atomic(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    transaction::alone(|transaction| transaction.write(path, bytes))
}
