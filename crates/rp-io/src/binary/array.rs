//! The values of a dense binary array, as rows: the body of `.npy` and IDX.

use std::fs::File;
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

use rp_core::{Matrix, Scalar, memory};

use super::STEP;
use super::dtype::Dtype;
use crate::error::{Fault, Outcome};
use crate::input::Input;
use crate::mapped::Extent;
use crate::source::{Opened, Outline, Source};
use crate::{Notes, buffer};

trait ReadSeek: Read + Seek + Send + Sync {}
impl<S: Read + Seek + Send + Sync> ReadSeek for S {}

enum Order {
    /// C order.
    Rows(Input),
    /// Fortran order, with the values beginning at `offset`.
    Columns { bytes: Box<dyn ReadSeek>, offset: u64 },
}

/// An array whose first axis is the rows; the others are flattened in C order.
pub(crate) struct Array {
    body: Order,
    pub(crate) dtype: Dtype,
    pub(crate) shape: Vec<usize>,
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    /// The plain file that holds the values in C order, and their offset in it.
    pub(crate) place: Option<(File, u64)>,
}

impl Array {
    /// `input` stands at the first value.
    pub(crate) fn new(
        mut input: Input,
        dtype: Dtype,
        shape: Vec<usize>,
        fortran: bool,
    ) -> Outcome<Self> {
        // Empty axes count as 1, so that they cannot hide an overflow of the others.
        let span = shape.iter().try_fold(dtype.size(), |span, &len| span.checked_mul(len.max(1)));
        if span.is_none_or(|span| span > isize::MAX as usize) {
            return Err(Fault::new(format_args!("the shape {shape:?} is too large for any file")));
        }
        let rows = shape.first().copied().unwrap_or(1);
        let cols: usize = shape.iter().skip(1).product();
        let size = rows * cols * dtype.size();
        input.check_claim(size as u128)?;
        let mut place = None;
        let body = if !fortran || cols == 1 {
            place = input.file.take().map(|file| (file, input.position()));
            Order::Rows(input)
        } else if let Some(file) = input.file.take() {
            Order::Columns { bytes: Box::new(file), offset: input.position() }
        } else {
            let bytes = input.load(size, "its values")?;
            input.require_end()?;
            Order::Columns { bytes: Box::new(Cursor::new(bytes)), offset: 0 }
        };
        Ok(Self { body, dtype, shape, rows, cols, place })
    }

    pub(crate) fn into_opened(mut self, format: &str) -> Opened {
        let mut description = format!("{format}, {}", self.dtype);
        if self.shape.len() > 2 {
            let sides: Vec<_> = self.shape[1..].iter().map(usize::to_string).collect();
            description += &format!(", each {} flattened to a row", sides.join(" × "));
        }
        if matches!(self.body, Order::Columns { .. }) {
            description += ", Fortran order";
        }
        let (dtype, rows, cols) = (self.dtype, self.rows, self.cols);
        let extent = |offset| Extent { offset, dtype, rows, cols, has_lengths: false };
        let extent = self.place.take().map(|(file, offset)| (file, extent(offset)));
        let mut opened = Opened::new(self, description);
        opened.extent = extent;
        opened
    }

    /// The values of the next rows, in C order.
    pub(crate) fn values<T: Scalar>(&mut self, rows: Range<usize>) -> Outcome<Vec<T>> {
        let what = format_args!("a {} × {} matrix", rows.len(), self.cols);
        let mut out = memory::zeroed_vec(what, (rows.len() * self.cols) as u128)?;
        match &mut self.body {
            Order::Rows(input) => {
                read_rows(input, self.dtype, rows.start, self.cols, &mut out)?;
                if rows.end == self.rows {
                    input.require_end()?;
                }
            }
            Order::Columns { bytes, offset } => {
                read_columns(bytes.as_mut(), *offset, self.dtype, &self.shape, rows, &mut out)?;
            }
        }
        Ok(out)
    }
}

impl Source for Array {
    fn outline(&self) -> Outline {
        let real = Outline::dense(Some(self.rows), self.cols, self.dtype.precision());
        Outline { complex: self.dtype.is_complex(), ..real }
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, _: &mut Notes) -> Outcome<Matrix<T>> {
        buffer::into_rows(self.values(rows)?, self.cols).map(Matrix::Dense)
    }
}

fn read_rows<T: Scalar>(
    input: &mut Input,
    dtype: Dtype,
    first_row: usize,
    cols: usize,
    out: &mut [T],
) -> Outcome<()> {
    if dtype == Dtype::of::<T>() {
        return input.require(bytemuck::cast_slice_mut(out), "its values");
    }
    let step = STEP / dtype.size();
    let mut bytes = vec![0; step.min(out.len()) * dtype.size()];
    for (index, part) in out.chunks_mut(step).enumerate() {
        let bytes = &mut bytes[..part.len() * dtype.size()];
        input.require(bytes, "its values")?;
        dtype
            .decode(bytes, part)
            .map_err(|overflow| overflow.in_rows(first_row * cols + index * step, cols))?;
    }
    Ok(())
}

/// Transposes tile by tile, so that reads are long and writes fill cache lines.
fn read_columns<T: Scalar>(
    file: &mut dyn ReadSeek,
    offset: u64,
    dtype: Dtype,
    shape: &[usize],
    rows: Range<usize>,
    out: &mut [T],
) -> Outcome<()> {
    const TILE: usize = 1 << 17;
    // Not a power of two, which would put a tile's columns in one cache set.
    const TALLEST: usize = 4000;
    if out.is_empty() {
        return Ok(());
    }
    let (cols, size) = (out.len() / rows.len(), dtype.size());
    let tallest = rows.len().min(TALLEST);
    let widest = cols.min(TILE / tallest);
    let mut bytes = vec![0; tallest * widest * size];
    let mut tile = vec![T::default(); tallest * widest];
    for (top, band) in rows.step_by(tallest).zip(out.chunks_mut(tallest * cols)) {
        let height = band.len() / cols;
        for left in (0..cols).step_by(widest) {
            let targets: Vec<_> =
                (left..cols.min(left + widest)).map(|col| c_position(col, &shape[1..])).collect();
            let count = height * targets.len();
            let bytes = &mut bytes[..count * size];
            // Whole columns are adjacent in the file, and come in one read.
            let run = if height == shape[0] { count } else { height };
            for (col, part) in (left..).zip(bytes.chunks_mut(run * size)) {
                file.seek(SeekFrom::Start(offset + ((col * shape[0] + top) * size) as u64))?;
                file.read_exact(part)?;
            }
            dtype.decode(bytes, &mut tile[..count]).map_err(|overflow| {
                overflow.at(top + overflow.index % height, targets[overflow.index / height])
            })?;
            for (row, line) in band.chunks_mut(cols).enumerate() {
                for (&target, column) in targets.iter().zip(tile.chunks_exact(height)) {
                    line[target] = column[row];
                }
            }
        }
    }
    Ok(())
}

/// Where C order puts the element that Fortran order puts at `position`.
fn c_position(mut position: usize, shape: &[usize]) -> usize {
    shape.iter().fold(0, |flat, &len| {
        let index = position % len;
        position /= len;
        flat * len + index
    })
}
