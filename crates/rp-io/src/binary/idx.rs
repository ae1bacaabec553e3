//! The header of IDX: two zeros, a type, a rank, then big-endian sizes.

use super::array::Array;
use super::dtype::{Dtype, NumberKind};
use crate::error::{Fault, Outcome, Place};
use crate::format;
use crate::input::Input;
use crate::source::{Opened, Request};

fn magic(start: &[u8]) -> Option<(Dtype, usize)> {
    let &[0, 0, code, rank @ (1..), ..] = start else { return None };
    let (kind, size) = match code {
        0x08 => (NumberKind::Unsigned, 1),
        0x09 => (NumberKind::Signed, 1),
        0x0b => (NumberKind::Signed, 2),
        0x0c => (NumberKind::Signed, 4),
        0x0d => (NumberKind::Float, 4),
        0x0e => (NumberKind::Float, 8),
        _ => return None,
    };
    Some((Dtype::new(kind, size, true)?, rank.into()))
}

pub(crate) fn claims(start: &[u8], request: Request<'_>) -> bool {
    request.named.is_none() && !format::is_bin(request.path) && magic(start).is_some()
}

pub(crate) fn open(mut input: Input, request: Request<'_>) -> Outcome<Opened> {
    let (dtype, rank) = magic(input.start()).ok_or_else(|| {
        Fault::at(Place::Byte(0), "this is not an IDX file: its signature is missing")
    })?;
    let header = input.load(4 + 4 * rank, "its header")?;
    let sides = header[4..].as_chunks().0.iter();
    let shape = sides.map(|&side| u32::from_be_bytes(side) as usize).collect();
    Array::new(input, dtype, shape, false)?.into_opened("IDX").pick_by_number(request.options)
}
