//! The header of NumPy's `.npy`.
//!
//! It is parsed here because the npy crates tie it to their own readers, which
//! neither bound it nor leave the values to be streamed into our buffers.

use super::array::Array;
use super::dtype::Dtype;
use crate::error::{Fault, Outcome, Place, quote};
use crate::input::Input;
use crate::reader::Opened;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses headers of more than 10,000 bytes by default.
const LONGEST_HEADER: usize = 1 << 20;

pub(crate) struct Header {
    pub(crate) descr: String,
    fortran: bool,
    shape: Vec<usize>,
}

pub(crate) fn open(input: Input) -> Outcome<Opened> {
    Ok(array(input)?.into_opened("npy"))
}

pub(crate) fn array(mut input: Input) -> Outcome<Array> {
    let Header { descr, fortran, shape } = header(&mut input)?;
    let dtype = Dtype::from_descr(&descr).ok_or_else(|| {
        let holds = match descr.trim_start_matches(['<', '>', '|', '=']).chars().next() {
            Some('O') => "Python objects, not numbers",
            Some('U' | 'S') => "text, not numbers",
            Some('M' | 'm') => "dates or durations, not numbers",
            Some('f' | 'c') => "extended precision; save it as float64 or complex128",
            _ => "an unknown type",
        };
        Fault::new(format_args!("the array ({}) holds {holds}", quote(descr.as_bytes())))
    })?;
    Array::new(input, dtype, shape, fortran)
}

pub(crate) fn header(input: &mut Input) -> Outcome<Header> {
    if !input.start().starts_with(MAGIC) {
        return Err(Fault::at(
            Place::Byte(0),
            "this is not an .npy file: its signature is missing",
        ));
    }
    let mut lead = [0; 8];
    input.require(&mut lead, "its header")?;
    let width = match lead[6] {
        1 => 2,
        2 | 3 => 4,
        major => {
            let cause = format!("version {major} of .npy is not supported, only 1 to 3");
            return Err(Fault::at(Place::Byte(6), cause));
        }
    };
    let mut length = [0; 4];
    input.require(&mut length[..width], "its header")?;
    let length = u32::from_le_bytes(length) as usize;
    if length > LONGEST_HEADER {
        let cause = format!("a header of {length} bytes exceeds the limit of {LONGEST_HEADER}");
        return Err(Fault::at(Place::Byte(8), cause));
    }
    let place = Place::Byte(input.position());
    let bytes = input.load(length, "its header")?;
    let text = String::from_utf8_lossy(&bytes).replace('"', "'");
    let text: String = text.split_whitespace().collect();
    if text.contains("'descr':[") {
        return Err(Fault::new("the array is structured; save its numbers as a plain array"));
    }
    parse(&text)
        .ok_or_else(|| Fault::at(place, format_args!("the header {} is damaged", quote(&bytes))))
}

/// Reads a Python dictionary that has single quotes and no spaces.
fn parse(text: &str) -> Option<Header> {
    let after = |key: &str| text.split_once(key).map(|(_, rest)| rest);
    let descr = after("'descr':'")?.split_once('\'')?.0.to_owned();
    let fortran = match after("'fortran_order':")?.split([',', '}']).next()? {
        "True" => true,
        "False" => false,
        _ => return None,
    };
    // Python 2 wrote long integers with an L.
    let sides = after("'shape':(")?.split_once(')')?.0.split_terminator(',');
    let shape = sides.map(|side| side.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
    Some(Header { descr, fortran, shape })
}
