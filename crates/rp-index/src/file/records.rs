//! What follows the header: a log of records, which an update only appends to.
//!
//! A record is 64 bytes with its kind, its length and one number, and then its bytes, padded to a
//! multiple of 64. `docs/compatibility.md` lists the kinds.

use std::io::{self, Write};
use std::sync::Arc;

use rp_core::ExplicitProjection;
use rp_core::ndarray::ArrayView2;
use rp_core::threads::prelude::*;
use serde::{Deserialize, Serialize};

use super::header::{Stamp, damaged};
use crate::Index;
use crate::code::Transform;
use crate::code::dropped::Dropped;
use crate::code::layout::{Layout, Part};
use crate::code::rotation::{Basis, Rotation};
use crate::code::space::Space;
use crate::drift::Lengths;
use crate::ids::IdKind;
use crate::index::Facts;
use crate::store::bytes::Bytes;
use crate::store::segment::Segment;

const ALIGNMENT: usize = 64;

const SETTINGS: u64 = 1;
const MEAN: u64 = 2;
const MATRIX: u64 = 3;
const SEGMENT: u64 = 4;
const REMOVED: u64 = 5;
const FACTS: u64 = 6;

/// A [`Transform`] but for its arrays.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    metric: String,
    unit: f64,
    seed: u64,
    integer_rotation: bool,
    parts: Vec<Part>,
    dropped: Dropped,
    lengths: Lengths,
    learned_from: usize,
    columns: Option<Vec<String>>,
}

/// Writes records, and keeps the stamp of all that is written.
pub(super) struct Log<'a> {
    out: &'a mut dyn Write,
    pub(super) stamp: Stamp,
}

impl<'a> Log<'a> {
    /// Continues a file that has this `stamp`.
    pub(super) fn new(out: &'a mut dyn Write, stamp: Stamp) -> Self {
        Self { out, stamp }
    }

    fn record(&mut self, kind: u64, number: usize, bytes: &[u8]) -> io::Result<()> {
        let head = [kind, bytes.len() as u64, number as u64, 0, 0, 0, 0, 0];
        let padding = &[0; ALIGNMENT][..bytes.len().next_multiple_of(ALIGNMENT) - bytes.len()];
        let mut hasher = crc32fast::Hasher::new_with_initial(self.stamp.checksum);
        for piece in [bytemuck::bytes_of(&head), bytes, padding] {
            self.out.write_all(piece)?;
            hasher.update(piece);
            self.stamp.len += piece.len() as u64;
        }
        self.stamp.checksum = hasher.finalize();
        Ok(())
    }

    pub(super) fn transform(&mut self, transform: &Transform) -> io::Result<()> {
        let Transform { space, rotation, layout, .. } = transform;
        let settings = Settings {
            metric: space.metric.to_string(),
            unit: space.unit,
            seed: rotation.seed,
            integer_rotation: rotation.is_integer,
            parts: layout.parts.iter().map(|placed| placed.part.clone()).collect(),
            dropped: transform.dropped,
            lengths: transform.lengths,
            learned_from: transform.learned_from,
            columns: transform.columns.clone(),
        };
        self.record(SETTINGS, 0, &serde_json::to_vec(&settings)?)?;
        self.record(MEAN, 0, bytemuck::cast_slice(&space.mean))?;
        for matrix in rotation.basis.matrices() {
            let entries: Vec<f32> = matrix.iter().copied().collect();
            self.record(MATRIX, matrix.nrows(), bytemuck::cast_slice(&entries))?;
        }
        Ok(())
    }

    /// It takes the place of any segments from `first_slot` on.
    pub(super) fn segment(&mut self, first_slot: usize, segment: &Segment) -> io::Result<()> {
        self.record(SEGMENT, first_slot, segment.bytes())
    }

    /// The segments of `index` from `first_segment` on, its removals from `first_removal` on, and
    /// its facts.
    pub(super) fn rows(
        &mut self,
        index: &Index,
        first_segment: usize,
        first_removal: usize,
    ) -> io::Result<()> {
        let store = &index.store;
        for (segment, &start) in store.segments().iter().zip(store.starts()).skip(first_segment) {
            self.segment(start, segment)?;
        }
        if let removed @ [_, ..] = &store.removed()[first_removal..] {
            self.record(REMOVED, 0, bytemuck::cast_slice(removed))?;
        }
        self.facts(&index.facts)
    }

    pub(super) fn facts(&mut self, facts: &Facts) -> io::Result<()> {
        self.record(FACTS, 0, &serde_json::to_vec(facts)?)
    }
}

/// The index in the `body` of a file, after checking every byte against `checksum`.
pub(super) fn read(body: &Bytes, checksum: u32) -> Result<Index, String> {
    let part = |bytes: &[u8]| {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(bytes);
        hasher
    };
    let mut whole = crc32fast::Hasher::new();
    body.par_chunks(4 << 20).results(part).iter().for_each(|own| whole.combine(own));
    if whole.finalize() != checksum {
        return Err(damaged("its contents do not match their checksum"));
    }
    replay(body).ok_or_else(|| damaged("its records do not fit together"))
}

struct Record {
    kind: u64,
    number: usize,
    bytes: Bytes,
}

fn split(body: &Bytes) -> Option<Vec<Record>> {
    let (mut records, mut at) = (Vec::new(), 0);
    while at < body.len() {
        let [kind, len, number]: [u64; 3] = bytemuck::pod_read_unaligned(body.get(at..at + 24)?);
        let start = at + ALIGNMENT;
        let end = start.checked_add(len.try_into().ok()?).filter(|&end| end <= body.len())?;
        records.push(Record {
            kind,
            number: number.try_into().ok()?,
            bytes: body.slice(start..end),
        });
        at = end.next_multiple_of(ALIGNMENT);
    }
    Some(records)
}

fn replay(body: &Bytes) -> Option<Index> {
    let records = split(body)?;
    let (first, rest) = records.split_at(records.iter().position(|own| own.kind > MATRIX)?);
    let mut index = Index::new(Arc::new(read_transform(first)?));
    let (mut segments, mut removed, mut facts) = (Vec::<&Record>::new(), Vec::<u32>::new(), None);
    for record in rest {
        match record.kind {
            SEGMENT => {
                segments.truncate(segments.partition_point(|own| own.number < record.number));
                segments.push(record);
            }
            REMOVED => removed.extend(bytemuck::try_cast_slice::<_, u32>(&record.bytes).ok()?),
            FACTS => facts = Some(record),
            _ => return None,
        }
    }
    index.facts = serde_json::from_slice(&facts?.bytes).ok()?;
    for record in segments {
        let segment = Segment::read(record.bytes.clone(), &index.transform.layout)?;
        let is_text = index.facts.ids == IdKind::Text;
        (record.number == index.store.slots() && segment.is_text() == is_text).then_some(())?;
        index.store.push(Arc::new(segment));
    }
    for slot in removed {
        ((slot as usize) < index.store.slots()).then(|| index.store.remove(slot))?;
    }
    Some(index)
}

fn read_transform(records: &[Record]) -> Option<Transform> {
    let [settings @ Record { kind: SETTINGS, .. }, mean @ Record { kind: MEAN, .. }, matrices @ ..] =
        records
    else {
        return None;
    };
    let settings: Settings = serde_json::from_slice(&settings.bytes).ok()?;
    let mean: Vec<f64> = bytemuck::try_cast_slice(&mean.bytes).ok()?.to_vec();
    let (dim, layout) = (mean.len(), Layout::new(settings.parts, mean.len())?);
    let matrix = |record: &Record| {
        let entries: &[f32] = bytemuck::try_cast_slice(&record.bytes).ok()?;
        let shape = (record.number, entries.len().checked_div(record.number)?);
        ExplicitProjection::new(ArrayView2::from_shape(shape, entries).ok()?).ok()
    };
    let matrices = matrices.iter().map(matrix).collect::<Option<_>>()?;
    let basis = Basis::of_matrices(matrices, dim, layout.coded)?;
    let mut rotation = Rotation::restore(basis, dim, &layout.coordinates(), settings.seed);
    rotation.is_integer = settings.integer_rotation;
    settings.columns.as_ref().is_none_or(|names| names.len() == dim).then_some(Transform {
        space: Space::new(settings.metric.parse().ok()?, mean, settings.unit),
        rotation,
        layout,
        dropped: settings.dropped,
        lengths: settings.lengths,
        learned_from: settings.learned_from,
        columns: settings.columns,
    })
}
