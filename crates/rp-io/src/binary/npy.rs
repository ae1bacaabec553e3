//! The header of NumPy's `.npy`.
//!
//! It is parsed here because the npy crates tie it to their own readers, which
//! neither bound it nor leave the values to be streamed into our buffers.

use std::path::Path;

use rp_core::ndarray::{Array2, ShapeBuilder};

use super::array::Array;
use super::dtype::Dtype;
use crate::error::{Fault, Outcome, Place, Result, quote};
use crate::input::Input;
use crate::labels::{self, Take};
use crate::notes;
use crate::source::{Opened, Request};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses headers of more than 10,000 bytes by default.
const LONGEST_HEADER: usize = 1 << 20;

pub(crate) struct NpyHeader {
    pub(crate) descr: String,
    fortran: bool,
    shape: Vec<usize>,
    comment: Option<String>,
}

pub(crate) fn claims(start: &[u8], _: Request<'_>) -> bool {
    start.starts_with(MAGIC)
}

pub(crate) fn open(mut input: Input, request: Request<'_>) -> Outcome<Opened> {
    let mut header = header(&mut input)?;
    let comment = header.comment.take();
    let mut opened = body(input, header)?.into_opened("npy");
    opened.comment = comment;
    opened.pick_by_number(request.options)
}

/// Reads a matrix of bytes from an `.npy`, with the comment in its header.
///
/// This is the counterpart of [`BytesWriter`](crate::BytesWriter).
pub fn read_bytes(path: impl AsRef<Path>) -> Result<(Array2<u8>, Option<String>)> {
    let path = path.as_ref();
    bytes(path).map_err(|fault| fault.in_file(path))
}

fn bytes(path: &Path) -> Outcome<(Array2<u8>, Option<String>)> {
    let mut input = Input::open(path)?.0;
    let NpyHeader { descr, fortran, shape, comment } = header(&mut input)?;
    let (&[rows, cols], Some(Dtype::BYTE)) = (shape.as_slice(), Dtype::from_descr(&descr)) else {
        let descr = quote(descr.as_bytes());
        let cause =
            format!("the array holds {descr} in the shape {shape:?}, not a matrix of uint8");
        return Err(Fault::new(cause));
    };
    input.check_claim(rows as u128 * cols as u128)?;
    let values = input.load(rows * cols, "its values")?;
    input.require_end()?;
    let matrix = Array2::from_shape_vec((rows, cols).set_f(fortran), values).map_err(Fault::new)?;
    Ok((if fortran { matrix.as_standard_layout().into_owned() } else { matrix }, comment))
}

/// The values of an array that has one column, of numbers or of text.
pub(crate) fn labels(input: Input) -> Outcome<Vec<String>> {
    let mut all = Vec::new();
    scan_labels(input, &mut |batch| labels::append(&mut all, batch))?;
    Ok(all)
}

/// The same, a batch at a time.
pub(crate) fn scan_labels(mut input: Input, take: Take<'_>) -> Outcome<()> {
    const BATCH: usize = 1 << 16;
    let header = header(&mut input)?;
    let count = header.shape.first().copied().unwrap_or(1);
    if header.shape.iter().skip(1).any(|&side| side != 1) {
        let cause =
            format!("labels are one column, but the array has the shape {:?}", header.shape);
        return Err(Fault::new(cause));
    }
    let code = header.descr.trim_start_matches(['<', '>', '|', '=']);
    let length = |letter| code.strip_prefix(letter)?.parse::<u16>().ok().filter(|&len| len > 0);
    // An empty array has one batch, so that its end is checked too.
    let batches =
        (0..count.max(1)).step_by(BATCH).map(|first| first..count.min(first.saturating_add(BATCH)));
    let (unit, length) = match (length('U'), length('S')) {
        (Some(length), _) => (4, usize::from(length)),
        (_, Some(length)) => (1, usize::from(length)),
        _ => {
            let mut array = body(input, header)?;
            if array.dtype.is_complex() {
                return Err(Fault::new("labels cannot be complex"));
            }
            let precision = array.dtype.precision();
            for rows in batches {
                let values = array.values::<f64>(rows)?;
                take(values.into_iter().map(|value| notes::spell(value, precision)).collect())?;
            }
            return Ok(());
        }
    };
    input.check_claim(count as u128 * (unit * length) as u128)?;
    let letter = |&code: &[u8; 4]| {
        let big = header.descr.starts_with('>');
        let code = if big { u32::from_be_bytes(code) } else { u32::from_le_bytes(code) };
        char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    let label = |item: &[u8]| {
        let text: String = match unit {
            4 => item.as_chunks().0.iter().map(letter).collect(),
            _ => String::from_utf8_lossy(item).into_owned(),
        };
        text.trim_end_matches('\0').to_owned()
    };
    for rows in batches {
        let bytes = input.load(rows.len() * unit * length, "its values")?;
        take(bytes.chunks(unit * length).map(label).collect())?;
    }
    input.require_end()
}

pub(crate) fn array(mut input: Input) -> Outcome<Array> {
    let header = header(&mut input)?;
    body(input, header)
}

fn body(input: Input, NpyHeader { descr, fortran, shape, .. }: NpyHeader) -> Outcome<Array> {
    let dtype = Dtype::from_descr(&descr).ok_or_else(|| {
        let holds = match descr.trim_start_matches(['<', '>', '|', '=']).chars().next() {
            Some('O') => "pickled Python objects, not numbers; save it with a type such as float32",
            Some('U' | 'S') => "text, not numbers",
            Some('M' | 'm') => "dates or durations, not numbers",
            Some('f' | 'c') => "extended precision; save it as float64 or complex128",
            _ => "an unknown type",
        };
        Fault::new(format_args!("the array ({}) holds {holds}", quote(descr.as_bytes())))
    })?;
    Array::new(input, dtype, shape, fortran)
}

pub(crate) fn header(input: &mut Input) -> Outcome<NpyHeader> {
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
    let whole = String::from_utf8_lossy(&bytes);
    let (text, comment) = match whole.split_once('#') {
        Some((text, comment)) if text.contains('}') => (text, Some(comment.trim().to_owned())),
        _ => (&*whole, None),
    };
    let text: String = text.replace('"', "'").split_whitespace().collect();
    if text.contains("'descr':[") {
        return Err(Fault::new("the array is structured; save its numbers as a plain array"));
    }
    parse(&text, comment)
        .ok_or_else(|| Fault::at(place, format_args!("the header {} is damaged", quote(&bytes))))
}

/// Reads a Python dictionary that has single quotes and no spaces.
fn parse(text: &str, comment: Option<String>) -> Option<NpyHeader> {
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
    Some(NpyHeader { descr, fortran, shape, comment })
}
