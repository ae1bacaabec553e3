//! fvecs: each row is its length as a little-endian `i32`, then as many `f32`.

use std::ops::Range;

use rp_core::ndarray::Array2;
use rp_core::{Scalar, memory};

use super::STEP;
use super::dtype::Dtype;
use crate::buffer;
use crate::error::{Fault, Outcome, Place};
use crate::input::{Input, Length};
use crate::source::{Opened, Source};

pub(crate) struct Fvecs {
    input: Input,
    pub(crate) rows: Option<usize>,
    pub(crate) cols: usize,
}

impl Fvecs {
    pub(crate) fn open(input: Input) -> Outcome<Opened> {
        let Some(&first) = input.start().first_chunk() else {
            return Err(Fault::new("the file ends inside the length of its first row"));
        };
        let cols = i32::from_le_bytes(first);
        let record = 4 * (u64::from(cols.unsigned_abs()) + 1);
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
        let fvecs = Self { input, rows, cols: cols as usize };
        Ok(Opened::new(Source::Fvecs(fvecs), "fvecs, float32".to_owned()))
    }

    /// The next rows, or as many of them as exist.
    pub(crate) fn take<T: Scalar>(&mut self, rows: Range<usize>) -> Outcome<Array2<T>> {
        let (cols, record) = (self.cols, 4 * (self.cols + 1));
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
                let length = i32::from_le_bytes([row[0], row[1], row[2], row[3]]);
                if length as usize != cols {
                    return Err(Fault::at(
                        Place::Byte(offset + (index * record) as u64),
                        format_args!("this row has {length} values, but the first has {cols}"),
                    ));
                }
                Dtype::LITTLE_F32
                    .decode(&row[4..], &mut values[count * cols..][..cols])
                    .map_err(|overflow| overflow.at(rows.start + count, overflow.index))?;
                count += 1;
            }
            if filled < wanted {
                break;
            }
        }
        buffer::into_rows(values, cols)
    }
}
