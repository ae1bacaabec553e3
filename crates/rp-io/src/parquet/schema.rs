//! The columns of a Parquet file, as its schema and its writer's metadata declare them.

use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::file::metadata::ParquetMetaData;
use parquet::schema::types::{ColumnDescriptor, Type};
use serde_json::Value;

use super::arrow;
use crate::Precision;
use crate::error::{Fault, Outcome};
use crate::notes::NoteKind;
use crate::plan::{ColumnKind, TypedColumn};

/// How pandas' names of types begin whose integers are no amounts.
const OPAQUE_DTYPES: [&str; 4] = ["period[", "timedelta64", "datetime64", "interval"];

/// How a column is made of Parquet's leaves.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Nesting {
    Plain,
    /// A list of plain values.
    List,
    /// A map, or a list of structs or lists. All its leaves make one column.
    Deep,
}

/// Each column, and the index of its first leaf. The fields of a struct are columns of their own.
pub(super) fn columns(file: &ParquetMetaData) -> Outcome<(Vec<TypedColumn>, Vec<usize>)> {
    let schema = file.file_metadata().schema_descr();
    let metadata = |key: &str| {
        let mut pairs = file.file_metadata().key_value_metadata()?.iter();
        pairs.find(|pair| pair.key == key)?.value.as_deref()
    };
    let pandas: Value = match metadata("pandas") {
        // Python writes a bare NaN, which JSON lacks, for a column that is called so.
        Some(text) => serde_json::from_str(text)
            .or_else(|_| serde_json::from_str(&text.replace("NaN", "null")))
            .map_err(|cause| Fault::new(format_args!("pandas' metadata is damaged: {cause}")))?,
        None => Value::Null,
    };
    let listed = |key: &str| pandas[key].as_array().into_iter().flatten();
    let is_opaque = |column: &&Value| {
        column["numpy_type"]
            .as_str()
            .is_some_and(|name| OPAQUE_DTYPES.iter().any(|own| name.starts_with(own)))
    };
    let in_pandas: Vec<_> = listed("columns")
        .filter(is_opaque)
        .filter_map(|column| column["field_name"].as_str().or(column["name"].as_str()))
        .collect();
    let in_arrow =
        metadata("ARROW:schema").and_then(|text| arrow::opaque_leaves(text, schema.num_columns()));

    let (mut found, mut leaves) = (Vec::new(), 0);
    schema
        .root_schema()
        .get_fields()
        .iter()
        .for_each(|field| flatten(field, "", &mut leaves, &mut found));
    let column = |(name, nesting, leaf): (String, Nesting, usize)| {
        let stored = schema.column(leaf);
        let top = stored.path().parts()[0].as_str();
        let is_opaque = in_pandas.contains(&top) || in_arrow.as_ref().is_some_and(|all| all[leaf]);
        let kind = match (scalar_kind(&stored), nesting) {
            _ if is_opaque => ColumnKind::Other,
            (ColumnKind::Number(_), Nesting::Plain) if is_all_null(file, leaf) => ColumnKind::Other,
            (scalar, Nesting::Plain) => scalar,
            (ColumnKind::Number(precision), Nesting::List) => ColumnKind::List(precision),
            _ => ColumnKind::Other,
        };
        // An index that is a range is described by an object, and is not stored.
        let is_index = listed("index_columns").any(|index| index == top);
        (TypedColumn { name, kind, note: note_kind(&stored), is_index }, leaf)
    };
    Ok(found.into_iter().filter(|column| column.2 < leaves).map(column).unzip())
}

fn flatten(
    field: &Type,
    outer: &str,
    leaves: &mut usize,
    found: &mut Vec<(String, Nesting, usize)>,
) {
    let name = if outer.is_empty() {
        field.name().to_owned()
    } else {
        format!("{outer}.{}", field.name())
    };
    let nesting = match (field.is_primitive(), field.get_basic_info().converted_type()) {
        (true, _) if is_repeated(field) => Nesting::List,
        (true, _) => Nesting::Plain,
        _ if is_repeated(field) => Nesting::Deep,
        (_, ConvertedType::LIST) if has_plain_elements(field) => Nesting::List,
        (_, ConvertedType::LIST | ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE) => {
            Nesting::Deep
        }
        _ => {
            return field
                .get_fields()
                .iter()
                .for_each(|inner| flatten(inner, &name, leaves, found));
        }
    };
    found.push((name, nesting, *leaves));
    *leaves += count_leaves(field);
}

fn is_repeated(field: &Type) -> bool {
    field.get_basic_info().has_repetition()
        && field.get_basic_info().repetition() == Repetition::REPEATED
}

fn count_leaves(field: &Type) -> usize {
    if field.is_primitive() {
        1
    } else {
        field.get_fields().iter().map(|inner| count_leaves(inner)).sum()
    }
}

/// By the backward-compatibility rules for lists in Parquet's `LogicalTypes.md`.
fn has_plain_elements(list: &Type) -> bool {
    let [repeated] = list.get_fields() else { return false };
    if repeated.is_primitive() {
        return true;
    }
    let is_struct = repeated.name() == "array" || repeated.name().ends_with("_tuple");
    matches!(repeated.get_fields(), [element] if !is_struct && element.is_primitive() && !is_repeated(element))
}

/// pandas stores a column of text that has nothing in it as floats that are all null.
fn is_all_null(file: &ParquetMetaData, leaf: usize) -> bool {
    let nulls = |group: &parquet::file::metadata::RowGroupMetaData| {
        group.column(leaf).statistics()?.null_count_opt()
    };
    file.file_metadata().num_rows() > 0
        && file.row_groups().iter().all(|group| nulls(group) == Some(group.num_rows() as u64))
}

/// What one value of a leaf is.
pub(super) fn scalar_kind(column: &ColumnDescriptor) -> ColumnKind {
    use ConvertedType as C;
    match (column.physical_type(), column.converted_type(), column.logical_type_ref()) {
        (Physical::FIXED_LEN_BYTE_ARRAY, _, Some(LogicalType::Float16))
        | (Physical::BOOLEAN | Physical::FLOAT, ..)
        | (Physical::INT32, C::INT_8 | C::INT_16 | C::UINT_8 | C::UINT_16, _) => {
            ColumnKind::Number(Precision::Single)
        }
        (Physical::DOUBLE, ..)
        | (_, C::DECIMAL | C::INT_32 | C::INT_64 | C::UINT_32 | C::UINT_64, _)
        | (Physical::INT32 | Physical::INT64, C::NONE, None) => {
            ColumnKind::Number(Precision::Double)
        }
        (Physical::BYTE_ARRAY, C::UTF8 | C::ENUM, _) => ColumnKind::Text,
        _ => ColumnKind::Other,
    }
}

fn note_kind(column: &ColumnDescriptor) -> NoteKind {
    match (column.physical_type(), column.converted_type()) {
        (_, ConvertedType::DECIMAL | ConvertedType::UINT_64) => NoteKind::Text,
        (Physical::BOOLEAN | Physical::INT32 | Physical::INT64, _) => NoteKind::Whole,
        (Physical::FLOAT | Physical::DOUBLE, _) => NoteKind::Real,
        _ => NoteKind::Text,
    }
}
