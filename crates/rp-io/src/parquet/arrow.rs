//! What Arrow's schema says about a Parquet file's columns, beyond their Parquet types.
//!
//! Parquet has no durations or periods, so Arrow stores them as bare integers and
//! notes the truth in a FlatBuffers message (`Schema.fbs` of the Arrow format). Only
//! five fields of it are needed, which is too little to build Arrow's crates for.

use base64::Engine;

/// Positions of fields in `Message`, `Schema`, `Field` and `KeyValue`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_TYPE: usize = 2;
const FIELD_CHILDREN: usize = 5;
const FIELD_METADATA: usize = 6;
const KEY: usize = 0;
const VALUE: usize = 1;

/// `Date`, `Time`, `Timestamp`, `Interval` and `Duration` in the union `Type`.
const TEMPORAL_TYPES: [u8; 5] = [8, 9, 10, 11, 18];

/// Extension types whose numbers are no amounts.
const OPAQUE_EXTENSIONS: [&[u8]; 2] = [b"pandas.period", b"pandas.interval"];

/// Bounds the recursion in a damaged schema.
const DEEPEST: usize = 64;

/// For each of a file's `leaves`, in order, whether it only looks like a number.
/// `None` if the schema is damaged, or is not of this file.
pub(super) fn opaque_leaves(encoded: &str, leaves: usize) -> Option<Vec<bool>> {
    let framed = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    // A mark, which old writers lack, and a length come first.
    let bytes = framed.strip_prefix(&[0xff; 4]).unwrap_or(&framed).get(4..)?;
    let message = FlatTable { bytes, at: follow(bytes, 0)? };
    let schema = FlatTable { bytes, at: message.reference(MESSAGE_HEADER)? };
    let mut found = Vec::new();
    for field in schema.tables(SCHEMA_FIELDS)? {
        visit(field, false, 0, leaves, &mut found)?;
    }
    (found.len() == leaves).then_some(found)
}

fn visit(
    field: FlatTable<'_>,
    within: bool,
    depth: usize,
    leaves: usize,
    found: &mut Vec<bool>,
) -> Option<()> {
    if depth > DEEPEST || found.len() >= leaves {
        return None;
    }
    let is_extension = |pair: &FlatTable<'_>| {
        pair.text(KEY) == Some(b"ARROW:extension:name")
            && pair.text(VALUE).is_some_and(|name| OPAQUE_EXTENSIONS.contains(&name))
    };
    let kind = field.position(FIELD_TYPE).and_then(|at| field.bytes.get(at));
    let is_opaque = within
        || kind.is_some_and(|kind| TEMPORAL_TYPES.contains(kind))
        || field.tables(FIELD_METADATA)?.iter().any(is_extension);
    let children = field.tables(FIELD_CHILDREN)?;
    found.extend(children.is_empty().then_some(is_opaque));
    children.into_iter().try_for_each(|child| visit(child, is_opaque, depth + 1, leaves, found))
}

/// A table of FlatBuffers, which begins with the distance to its list of fields.
#[derive(Clone, Copy)]
struct FlatTable<'a> {
    bytes: &'a [u8],
    at: usize,
}

fn read<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// Where the offset at `at` points.
fn follow(bytes: &[u8], at: usize) -> Option<usize> {
    at.checked_add(u32::from_le_bytes(read(bytes, at)?) as usize)
}

impl<'a> FlatTable<'a> {
    /// Where a field is stored, unless it is absent.
    fn position(self, field: usize) -> Option<usize> {
        let distance = i32::from_le_bytes(read(self.bytes, self.at)?) as isize;
        let list = self.at.checked_add_signed(distance.checked_neg()?)?;
        let entry =
            |at: usize| read(self.bytes, list + at).map(|two| usize::from(u16::from_le_bytes(two)));
        let slot = 4 + 2 * field;
        let offset = if slot < entry(0)? { entry(slot)? } else { 0 };
        (offset > 0).then_some(self.at + offset)
    }

    fn reference(self, field: usize) -> Option<usize> {
        follow(self.bytes, self.position(field)?)
    }

    fn text(self, field: usize) -> Option<&'a [u8]> {
        let at = self.reference(field)?;
        let length = u32::from_le_bytes(read(self.bytes, at)?) as usize;
        self.bytes.get(at + 4..)?.get(..length)
    }

    /// A vector of tables, which is empty if it is absent.
    fn tables(self, field: usize) -> Option<Vec<Self>> {
        let Some(at) = self.reference(field) else { return Some(Vec::new()) };
        let length = u32::from_le_bytes(read(self.bytes, at)?) as usize;
        (0..length)
            .map(|item| Some(Self { at: follow(self.bytes, at + 4 + 4 * item)?, ..self }))
            .collect()
    }
}
