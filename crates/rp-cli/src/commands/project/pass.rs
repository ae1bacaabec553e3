//! The pass that projects: each chunk is projected while its neighbours are read and written.

use std::path::Path;

use anyhow::Result;
use rp_core::ndarray::Array2;
use rp_core::{AsMatrix, Points, Real, memory};
use rp_eval::reservoir::Reservoir;
use rp_io::{Mapped, Notes, Precision};
use rp_recipe::Transform;

use super::plan::Passes;
use super::sink::{Projected, Sink};
use crate::console::Console;
use crate::input::{chunk_rows, in_chunk};

const STAGE: &str = "projecting";

/// Projects chunks, and keeps what the report needs of them.
pub(super) struct Pass<'a, T: Real> {
    pub(super) transform: &'a Transform<T>,
    /// The input, as messages call it.
    pub(super) path: &'a Path,
    pub(super) sample: Reservoir<T>,
}

impl<T: Real> Pass<'_, T> {
    /// Writes the projection of every row to `sink`, and returns their number.
    pub(super) fn run(
        &mut self,
        passes: &mut Passes<T>,
        sink: &mut Sink<'_, T>,
        console: &Console,
    ) -> Result<usize> {
        // Numbers that may overflow `T` are left to the reader, which names their place.
        let may_overflow =
            passes.input.single && passes.input.reader.precision() == Precision::Double;
        if let Some(file) = passes.input.map().filter(|_| !may_overflow) {
            return self.in_place(&file, sink, console);
        }
        let mut spare = None;
        passes.last((console, STAGE), self.transform.linear().output_dim(), &mut |chunk| {
            let points = chunk.points.as_matrix().into();
            let made = self.project(points, chunk.first_row, sink.is_packed(), spare.take())?;
            sink.write(spare.insert(made), &chunk.notes)
        })
    }

    /// A mapped file needs no reading, so here the writing goes beside the projecting.
    fn in_place(
        &mut self,
        file: &Mapped,
        sink: &mut Sink<'_, T>,
        console: &Console,
    ) -> Result<usize> {
        let (rows, is_packed) = (file.shape().0, sink.is_packed());
        let out_bytes = self.transform.linear().output_dim() * size_of::<T>();
        // Two outputs are held at once, and only one input.
        let step = chunk_rows((file.row_bytes() / 2).max(out_bytes));
        let (mut waiting, mut spare) = (None, None);
        for first in (0..rows).step_by(step) {
            console.show(STAGE, (first as u64, rows as u64));
            let range = first..rows.min(first + step);
            let (made, written) = rp_core::threads::join(
                || {
                    file.load(range.clone())?;
                    let made =
                        self.project(file.rows(range.clone())?.into(), first, is_packed, spare);
                    file.release(range);
                    made
                },
                || waiting.as_ref().map_or(Ok(()), |made| sink.write(made, &Notes::default())),
            );
            written?;
            spare = waiting.replace(made?);
        }
        waiting.map_or(Ok(()), |made| sink.write(&made, &Notes::default()))?;
        Ok(rows)
    }

    /// Projects the input's rows from `first_row`, into the memory of `spare` if it fits.
    fn project(
        &mut self,
        points: Points<'_, T>,
        first_row: usize,
        is_packed: bool,
        spare: Option<Projected<T>>,
    ) -> Result<Projected<T>> {
        self.sample.offer(points, first_row);
        let blame = |error| in_chunk(self.path, first_row, error);
        if is_packed {
            return self.transform.encode_points(points).map(Projected::Codes).map_err(blame);
        }
        let shape = (points.shape().0, self.transform.linear().output_dim());
        let mut values: Array2<T> = match spare {
            Some(Projected::Values(values)) if values.dim() == shape => values,
            _ => memory::zeros(shape).map_err(|error| blame(error.into()))?,
        };
        self.transform.project_points_into(points, values.view_mut()).map_err(blame)?;
        Ok(Projected::Values(values))
    }
}
