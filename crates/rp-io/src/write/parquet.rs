//! Parquet: the notes, then a column for each named column of the matrix, or else
//! one column of lists, as embeddings are usually kept.

use std::collections::HashSet;
use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};

use parquet::basic::{Compression, ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::Type;
use rp_core::{MatrixView, Real, Scalar};

use super::output::Output;
use crate::error::{Fault, Outcome};
use crate::gathered::dense_batches;
use crate::notes::NoteKind;
use crate::{Notes, buffer};

/// Bytes of values and notes that are gathered into one row group.
const GROUP_BYTES: usize = 32 << 20;

/// The name of the column of lists.
const LIST: &str = "embedding";

/// The crate's writer fills a buffer, which is emptied into the output after each group.
type FileWriter = SerializedFileWriter<Vec<u8>>;

pub(super) struct ParquetWriter<T> {
    cols: usize,
    names: Option<Vec<String>>,
    /// `None` until the first rows have shown the notes. The lock only keeps
    /// [`Writer`](crate::Writer) `Sync`, with this feature as without it.
    file: Option<Mutex<FileWriter>>,
    is_list: bool,
    /// The rows of the next group.
    values: Vec<T>,
    notes: Notes,
}

impl<T: Scalar> ParquetWriter<T> {
    pub(super) fn new(cols: usize) -> Outcome<Self> {
        Ok(Self {
            cols,
            names: None,
            file: None,
            is_list: false,
            values: Vec::new(),
            notes: Notes::default(),
        })
    }

    pub(super) fn name_columns(&mut self, names: &[String]) {
        self.names = Some(names.to_vec());
    }

    pub(super) fn write(
        &mut self,
        out: &mut Output,
        matrix: MatrixView<'_, T>,
        notes: &Notes,
    ) -> Outcome<()> {
        self.begin(notes)?;
        rp_core::Error::check_size(
            "the number of columns of notes",
            self.notes.width(),
            notes.width(),
        )?;
        dense_batches(matrix, |first, values| {
            buffer::append(&mut self.values, values)?;
            let rows = first..first + values.len() / self.cols;
            let cells: Vec<_> = rows.flat_map(|row| notes.row(row).map(str::to_owned)).collect();
            self.notes.push_rows(cells.into_iter())?;
            let is_full = size_of_val(&self.values[..]) + self.notes.bytes() >= GROUP_BYTES;
            if is_full { self.write_group(out) } else { Ok(()) }
        })
    }

    pub(super) fn finish(&mut self, out: &mut Output) -> Outcome<()> {
        self.begin(&Notes::default())?;
        if !self.values.is_empty() {
            self.write_group(out)?;
        }
        let file = self.file.take().expect("the file has begun");
        Ok(out
            .write_all(&file.into_inner().unwrap_or_else(PoisonError::into_inner).into_inner()?)?)
    }

    /// Settles the schema, if that has not been done.
    #[inline(never)]
    pub(super) fn begin(&mut self, notes: &Notes) -> Outcome<()> {
        match (&self.file, &self.names) {
            (Some(_), None) => return Ok(()),
            (Some(_), Some(_)) => {
                return Err(Fault::new("the columns were named after the first rows"));
            }
            (None, _) => {}
        }
        let names = self.names.take().or((self.cols == 1).then(|| vec!["x1".to_owned()]));
        self.is_list = names.is_none();
        // Beside plain columns, notes that are numbers would read back as a part of the matrix.
        let keeps_kinds = self.is_list || notes.keeps_numbers();
        self.notes = notes.emptied(|kind| if keeps_kinds { kind } else { NoteKind::Text });

        let mut taken = HashSet::new();
        let mut unique = |name: &str| {
            let name = if name.is_empty() { "index" } else { name };
            let mut choices =
                (1..).map(|n| if n == 1 { name.to_owned() } else { format!("{name}_{n}") });
            choices.find(|name| taken.insert(name.clone())).expect("the choices never end")
        };
        let number =
            if size_of::<T>() == size_of::<f32>() { Physical::FLOAT } else { Physical::DOUBLE };
        let leaf = |name: &str, physical, converted, repetition| {
            let builder =
                Type::primitive_type_builder(name, physical).with_converted_type(converted);
            builder.with_repetition(repetition).build().map(Arc::new)
        };
        let value = |name: &str| leaf(name, number, ConvertedType::NONE, Repetition::REQUIRED);
        let group = |name: &str, converted, repetition, inner| {
            let builder = Type::group_type_builder(name).with_converted_type(converted);
            builder.with_repetition(repetition).with_fields(vec![inner]).build().map(Arc::new)
        };
        // The matrix has the first choice of names.
        let matrix = match &names {
            Some(names) => {
                rp_core::Error::check_size("the number of column names", self.cols, names.len())?;
                names.iter().map(|name| value(&unique(name))).collect::<Result<_, _>>()?
            }
            None => {
                let items =
                    group("list", ConvertedType::NONE, Repetition::REPEATED, value("element")?)?;
                vec![group(&unique(LIST), ConvertedType::LIST, Repetition::REQUIRED, items)?]
            }
        };
        let mut fields = Vec::new();
        for (name, (kind, _)) in self.notes.names().zip(self.notes.columns()) {
            let (physical, converted) = match kind {
                NoteKind::Text => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
                NoteKind::Whole => (Physical::INT64, ConvertedType::NONE),
                NoteKind::Real => (Physical::DOUBLE, ConvertedType::NONE),
            };
            fields.push(leaf(&unique(name), physical, converted, Repetition::OPTIONAL)?);
        }
        fields.extend(matrix);
        let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false);
        self.file = Some(Mutex::new(FileWriter::new(
            Vec::new(),
            Arc::new(schema),
            Arc::new(properties.build()),
        )?));
        Ok(())
    }

    fn write_group(&mut self, out: &mut Output) -> Outcome<()> {
        let file = self.file.as_mut().expect("the file has begun");
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut group = file.next_row_group()?;
        for (kind, cells) in self.notes.take().columns() {
            match kind {
                NoteKind::Text => {
                    let texts: Vec<_> =
                        cells.iter().map(|cell| ByteArray::from(cell.as_str())).collect();
                    write_column::<ByteArrayType>(
                        &mut group,
                        &texts,
                        Some(&vec![1; cells.len()]),
                        None,
                    )
                }
                NoteKind::Whole => write_numbers::<Int64Type>(&mut group, cells),
                NoteKind::Real => write_numbers::<DoubleType>(&mut group, cells),
            }?;
        }
        // A list is one leaf with all the values, each marked as present, and as the first of its row or not.
        let (leaves, count) = if self.is_list { (1, self.values.len()) } else { (self.cols, 0) };
        let continues: Vec<i16> = (0..count).map(|at| i16::from(at % self.cols > 0)).collect();
        let present = vec![1; count];
        let (present, continues) = self.is_list.then_some((&present[..], &continues[..])).unzip();
        for leaf in 0..leaves {
            let values =
                self.values.iter().skip(leaf).step_by(leaves).map(|value| value.re().as_f64());
            if size_of::<T>() == size_of::<f32>() {
                let values: Vec<_> = values.map(|value| value as f32).collect();
                write_column::<FloatType>(&mut group, &values, present, continues)?;
            } else {
                write_column::<DoubleType>(
                    &mut group,
                    &values.collect::<Vec<_>>(),
                    present,
                    continues,
                )?;
            }
        }
        group.close()?;
        self.values.clear();
        Ok(out.write_all(&std::mem::take(file.inner_mut()))?)
    }
}

type GroupWriter<'a> = SerializedRowGroupWriter<'a, Vec<u8>>;

/// Writes notes that are numbers. An empty one is null.
fn write_numbers<D: DataType<T: std::str::FromStr>>(
    group: &mut GroupWriter<'_>,
    cells: &[String],
) -> Outcome<()> {
    let present: Vec<_> = cells.iter().map(|cell| i16::from(!cell.is_empty())).collect();
    let values: Result<Vec<_>, _> =
        cells.iter().filter(|cell| !cell.is_empty()).map(|cell| cell.parse()).collect();
    let values = values.map_err(|_| Fault::new("a column beside the rows changes its type"))?;
    write_column::<D>(group, &values, Some(&present), None)
}

fn write_column<D: DataType>(
    group: &mut GroupWriter<'_>,
    values: &[D::T],
    definitions: Option<&[i16]>,
    repetitions: Option<&[i16]>,
) -> Outcome<()> {
    let mut column = group.next_column()?.expect("the schema has a leaf for each column");
    column.typed::<D>().write_batch(values, definitions, repetitions)?;
    Ok(column.close()?)
}
