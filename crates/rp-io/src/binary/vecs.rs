//! fvecs, ivecs and bvecs: each row is its length as a little-endian `i32`, then
//! as many `f32`, `i32` or bytes.

use std::ops::Range;

use rp_core::{Matrix, Scalar, memory};

use super::STEP;
use super::dtype::Dtype;
use crate::error::{Fault, Outcome, Place};
use crate::input::{Input, Length};
use crate::mapped::Extent;
use crate::source::{Opened, Outline, Request, Source};
use crate::{Notes, buffer};

pub(crate) fn open_fvecs(input: Input, request: Request<'_>) -> Outcome<Opened> {
    // Integers below 2²³ have the bits of subnormal floats, which real data hardly holds.
    let words = || input.start().as_chunks().0.iter().map(|&word| i32::from_le_bytes(word));
    let cols = words().next().unwrap_or(0);
    let others = words().filter(|&word| word > 0 && word != cols).count();
    if others > 2 && words().all(|word| (-1..1 << 23).contains(&word)) {
        let cause =
            "as floats the values are all below 1e-37, so they look like the integers of ivecs";
        return Err(Fault::ambiguous("format", cause));
    }
    Vecs::open(input, Dtype::LITTLE_F32, "fvecs")?.pick_by_number(request.options)
}

pub(crate) fn open_ivecs(input: Input, request: Request<'_>) -> Outcome<Opened> {
    Vecs::open(input, Dtype::LITTLE_I32, "ivecs")?.pick_by_number(request.options)
}

pub(crate) fn open_bvecs(input: Input, request: Request<'_>) -> Outcome<Opened> {
    Vecs::open(input, Dtype::BYTE, "bvecs")?.pick_by_number(request.options)
}

struct Vecs {
    input: Input,
    dtype: Dtype,
    rows: Option<usize>,
    cols: usize,
}

impl Vecs {
    fn open(mut input: Input, dtype: Dtype, format: &str) -> Outcome<Opened> {
        let Some(&first) = input.start().first_chunk() else {
            return Err(Fault::new("the file ends inside the length of its first row"));
        };
        let cols = i32::from_le_bytes(first);
        let record = 4 + dtype.size() as u64 * u64::from(cols.unsigned_abs());
        if cols < 1 || record > input.remaining() {
            let cause = format!("the first row claims {cols} values, which the file cannot hold");
            return Err(Fault::at(Place::Byte(0), cause));
        }
        let rows = match input.length {
            Length::Exactly(length) if length % record != 0 => {
                return Err(Fault::at(
                    Place::Byte(length - length % record),
                    format_args!("the file ends inside a row, if all rows have {cols} values"),
                ));
            }
            Length::Exactly(length) => Some((length / record) as usize),
            Length::AtMost(_) => None,
        };
        let cols = cols as usize;
        let extent = rows.map(|rows| Extent { offset: 0, dtype, rows, cols, has_lengths: true });
        let extent = input.file.take().zip(extent);
        let mut opened =
            Opened::new(Self { input, dtype, rows, cols }, format!("{format}, {dtype}"));
        opened.extent = extent;
        Ok(opened)
    }
}

/// Refuses the `row` at this `offset` of its file unless it claims `cols` values.
pub(crate) fn check_length(row: &[u8], cols: usize, offset: u64) -> Outcome<()> {
    let length = i32::from_le_bytes([row[0], row[1], row[2], row[3]]);
    if length as usize != cols {
        let cause = format_args!("this row has {length} values, but the first has {cols}");
        return Err(Fault::at(Place::Byte(offset), cause));
    }
    Ok(())
}

impl Source for Vecs {
    fn outline(&self) -> Outline {
        Outline::dense(self.rows, self.cols, self.dtype.precision())
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, _: &mut Notes) -> Outcome<Matrix<T>> {
        let (cols, record) = (self.cols, 4 + self.dtype.size() * self.cols);
        let most = rows.len().saturating_mul(cols);
        let step = (STEP / record).clamp(1, rows.len());
        let mut bytes: Vec<u8> = memory::zeroed_vec("a row", (step * record) as u128)?;
        let known = if self.rows.is_some() { most } else { 0 };
        let mut values: Vec<T> = memory::zeroed_vec("the rows", known as u128)?;
        let mut count = 0;
        while count < rows.len() {
            let offset = self.input.position();
            let wanted = step.min(rows.len() - count) * record;
            let filled = self.input.fill(&mut bytes[..wanted])?;
            if filled % record != 0 || (filled < wanted && self.rows.is_some()) {
                return Err(self.input.cut_short("a row"));
            }
            if self.rows.is_none() {
                buffer::extend(&mut values, filled / record * cols, most)?;
            }
            for (index, row) in bytes[..filled].chunks_exact(record).enumerate() {
                check_length(row, cols, offset + (index * record) as u64)?;
                self.dtype
                    .decode(&row[4..], &mut values[count * cols..][..cols])
                    .map_err(|overflow| overflow.at(rows.start + count, overflow.index))?;
                count += 1;
            }
            if filled < wanted {
                break;
            }
        }
        buffer::into_rows(values, cols).map(Matrix::Dense)
    }
}
