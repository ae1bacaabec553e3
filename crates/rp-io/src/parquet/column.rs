//! The values of one column of a Parquet file, as numbers or as text.

use half::f16;
use parquet::basic::ConvertedType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::schema::types::ColumnDescriptor;

use crate::error::{Fault, Outcome, quote};

/// A column's name: for a list that of the list, for a field of a struct its path.
pub(super) fn name(column: &ColumnDescriptor) -> String {
    let parts = column.path().parts();
    let inner = if column.max_rep_level() > 0 && parts.len() > 2 { 2 } else { 0 };
    parts[..parts.len() - inner].join(".")
}

/// One stored value.
pub(super) enum Stored<'a> {
    Null,
    /// Kept apart so that an id of 64 bits keeps all its digits.
    Whole(i128),
    Real(f64),
    Text(&'a [u8]),
}

/// Calls `visit` for each value of the next `rows` rows, and says whether it begins a row.
pub(super) fn read(
    reader: &mut ColumnReader,
    column: &ColumnDescriptor,
    rows: usize,
    visit: impl FnMut(bool, Stored<'_>) -> Outcome<()>,
) -> Outcome<()> {
    let stored = column.converted_type();
    let divisor = (stored == ConvertedType::DECIMAL).then(|| 10f64.powi(column.type_scale()));
    let whole =
        move |value: i128| divisor.map_or(Stored::Whole(value), |d| Stored::Real(value as f64 / d));
    // Decimals are big-endian two's complement, of any length.
    let decimal = move |bytes: &[u8]| {
        let first = bytes.first().map_or(0.0, |&byte| f64::from(byte as i8));
        let value = bytes.iter().skip(1).fold(first, |sum, &byte| sum * 256.0 + f64::from(byte));
        Stored::Real(value / divisor.unwrap_or(1.0))
    };
    let unsigned = matches!(stored, ConvertedType::UINT_32 | ConvertedType::UINT_64);
    macro_rules! each {
        ($reader:expr, $convert:expr) => {
            records($reader, column, rows, $convert, visit)
        };
    }
    match reader {
        ColumnReader::BoolColumnReader(r) => each!(r, |&v| Stored::Whole(v.into())),
        ColumnReader::Int32ColumnReader(r) => {
            each!(r, |&v| whole(if unsigned { (v as u32).into() } else { v.into() }))
        }
        ColumnReader::Int64ColumnReader(r) => {
            each!(r, |&v| whole(if unsigned { (v as u64).into() } else { v.into() }))
        }
        ColumnReader::FloatColumnReader(r) => each!(r, |&v| Stored::Real(v.into())),
        ColumnReader::DoubleColumnReader(r) => each!(r, |&v| Stored::Real(v)),
        ColumnReader::ByteArrayColumnReader(r) => {
            each!(r, |v| if divisor.is_some() { decimal(v.data()) } else { Stored::Text(v.data()) })
        }
        ColumnReader::FixedLenByteArrayColumnReader(r) => each!(r, |v| match (v.data(), divisor) {
            (&[low, high], None) => Stored::Real(f16::from_le_bytes([low, high]).into()),
            (bytes, _) => decimal(bytes),
        }),
        ColumnReader::Int96ColumnReader(_) => Err(damaged(column)),
    }
}

fn records<D: DataType>(
    reader: &mut ColumnReaderImpl<D>,
    column: &ColumnDescriptor,
    rows: usize,
    convert: impl Fn(&D::T) -> Stored<'_>,
    mut visit: impl FnMut(bool, Stored<'_>) -> Outcome<()>,
) -> Outcome<()> {
    let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
    let (found, _, levels) =
        reader.read_records(rows, Some(&mut defined), Some(&mut repeated), &mut values)?;
    if found != rows {
        return Err(damaged(column));
    }
    let mut values = values.iter();
    for level in 0..levels {
        let value = match defined.get(level).is_none_or(|&depth| depth == column.max_def_level()) {
            true => convert(values.next().ok_or_else(|| damaged(column))?),
            false => Stored::Null,
        };
        visit(repeated.get(level).is_none_or(|&depth| depth == 0), value)?;
    }
    Ok(())
}

pub(super) fn damaged(column: &ColumnDescriptor) -> Fault {
    let name = quote(name(column).as_bytes());
    Fault::new(format_args!("the column {name} is damaged, or has too few rows"))
}
