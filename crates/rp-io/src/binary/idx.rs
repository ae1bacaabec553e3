//! The header of IDX: two zeros, a type, a rank, then big-endian sizes.

use super::array::Array;
use super::dtype::{Dtype, Kind};
use crate::error::{Fault, Outcome, Place};
use crate::input::Input;
use crate::source::Opened;

fn magic(start: &[u8]) -> Option<(Dtype, usize)> {
    let &[0, 0, code, rank @ (1..), ..] = start else { return None };
    let (kind, size) = match code {
        0x08 => (Kind::Unsigned, 1),
        0x09 => (Kind::Signed, 1),
        0x0b => (Kind::Signed, 2),
        0x0c => (Kind::Signed, 4),
        0x0d => (Kind::Float, 4),
        0x0e => (Kind::Float, 8),
        _ => return None,
    };
    Some((Dtype::new(kind, size, true)?, rank.into()))
}

pub(crate) fn has_magic(start: &[u8]) -> bool {
    magic(start).is_some()
}

pub(crate) fn open(mut input: Input) -> Outcome<Opened> {
    let (dtype, rank) = magic(input.start()).ok_or_else(|| {
        Fault::at(Place::Byte(0), "this is not an IDX file: its signature is missing")
    })?;
    let header = input.load(4 + 4 * rank, "its header")?;
    let sides = header[4..].as_chunks().0.iter();
    let shape = sides.map(|&side| u32::from_be_bytes(side) as usize).collect();
    Ok(Array::new(input, dtype, shape, false)?.into_opened("IDX"))
}
