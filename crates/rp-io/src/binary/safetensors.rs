//! safetensors: the length of a JSON header, the header, then the tensors' bytes.
//!
//! The `safetensors` crate checks the header. The values are streamed from the file.

use std::io::{self, Read, Seek, SeekFrom};

use safetensors::Dtype as Stored;
use safetensors::tensor::Metadata;

use super::array::Array;
use super::dtype::{Dtype, NumberKind};
use crate::error::{self, Fault, Outcome, Place, quote};
use crate::input::{Input, Length};
use crate::source::{Opened, Request};

/// The format's own limit.
const LONGEST_HEADER: u64 = 100_000_000;

pub(crate) fn claims(start: &[u8], _: Request<'_>) -> bool {
    matches!(start, [_, _, _, 0..6, 0, 0, 0, 0, b'{', b'"', ..])
}

pub(crate) fn open(mut input: Input, request: Request<'_>) -> Outcome<Opened> {
    let mut length = [0; 8];
    input.require(&mut length, "its header")?;
    let length = u64::from_le_bytes(length);
    if length > LONGEST_HEADER {
        let cause = format!("a header of {length} bytes exceeds the limit of {LONGEST_HEADER}");
        return Err(Fault::at(Place::Byte(0), cause));
    }
    let header: Metadata = serde_json::from_slice(&input.load(length as usize, "its header")?)
        .map_err(|cause| {
            Fault::at(Place::Byte(8), format_args!("the header is damaged: {cause}"))
        })?;
    input.check_claim(header.data_len() as u128)?;

    let name = choose(&header, request.options.member.as_deref())?;
    let shown = quote(name.as_bytes());
    let tensor = header.info(&name).expect("the name was chosen among the tensors");
    let dtype = dtype(tensor.dtype).ok_or_else(|| {
        let stored = tensor.dtype;
        Fault::new(format_args!("{shown} holds {stored}, which is not supported; save it as BF16"))
    })?;
    let (start, end) = (tensor.data_offsets.0 as u64, tensor.data_offsets.1 as u64);
    let place = input.file.as_ref().and_then(|file| file.try_clone().ok());
    let place = place.map(|file| (file, input.position() + start));
    let values: Box<dyn Read + Send + Sync> = match input.file.take() {
        Some(mut file) => {
            file.seek(SeekFrom::Start(input.position() + start))?;
            Box::new(file.take(end - start))
        }
        None => {
            io::copy(&mut input.by_ref().take(start), &mut io::sink())?;
            Box::new(input.take(end - start))
        }
    };
    let values = Input::new(values, Length::Exactly(end - start))?;
    let mut array = Array::new(values, dtype, tensor.shape.clone(), false)?;
    array.place = place;
    let mut opened = array.into_opened(&format!("safetensors, tensor {shown}"));
    if let others @ 1.. = header.offset_keys().len() as u64 - 1 {
        opened.description += &format!(", leaving out {}", error::count(others, "other tensor"));
    }
    opened.pick_by_number(request.options)
}

/// The tensor that `member` names, else the only one, else the only one that is no vector.
fn choose(header: &Metadata, member: Option<&str>) -> Outcome<String> {
    let names = header.offset_keys();
    let list = || error::list(names.iter().map(|name| quote(name.as_bytes())));
    let is_matrix = |name: &&String| header.info(name).is_some_and(|info| info.shape.len() > 1);
    let matrices: Vec<_> = names.iter().filter(is_matrix).collect();
    match (member, &names[..], &matrices[..]) {
        (_, [], _) => Err(Fault::new("the file holds no tensors")),
        (Some(member), ..) if header.info(member).is_some() => Ok(member.to_owned()),
        (Some(member), ..) => {
            let member = quote(member.as_bytes());
            Err(Fault::new(format_args!("there is no tensor {member}, only {}", list())))
        }
        (None, [only], _) | (None, _, &[only]) => Ok(only.clone()),
        _ => Err(Fault::ambiguous(
            "member",
            format_args!("the file holds several tensors: {}", list()),
        )),
    }
}

fn dtype(stored: Stored) -> Option<Dtype> {
    let kind = match stored {
        Stored::BOOL => NumberKind::Bool,
        Stored::I8 | Stored::I16 | Stored::I32 | Stored::I64 => NumberKind::Signed,
        Stored::U8 | Stored::U16 | Stored::U32 | Stored::U64 => NumberKind::Unsigned,
        Stored::F16 | Stored::F32 | Stored::F64 => NumberKind::Float,
        Stored::BF16 => NumberKind::BrainFloat,
        Stored::C64 => NumberKind::Complex,
        _ => return None,
    };
    Dtype::new(kind, stored.bitsize() / 8, false)
}
