//! Reading both inputs of `rp eval` side by side, as often as the measures need.

use anyhow::{Result, bail};
use rp_core::{AsMatrix, Matrix, Real};
use rp_eval::streamed::Chunk;
use rp_io::Notes;

use super::side::{Side, require_same_rows};
use crate::console::Console;
use crate::input::chunk_rows;

/// Takes a chunk of both sides, and what stands beside the original's rows.
type Work<'w, T> = dyn FnMut(&Chunk<'_, T>, &Notes) -> Result<()> + Send + 'w;

pub(super) struct Passes<'a, T> {
    sides: [&'a mut Side<T>; 2],
    console: &'a Console,
    /// The rows in a chunk.
    step: usize,
    /// The rows of each side; at least 1.
    pub(super) rows: usize,
    /// The passes so far.
    pub(super) count: usize,
}

impl<'a, T: Real> Passes<'a, T> {
    /// Finds the number of rows, by a pass over the projection if neither side states it.
    ///
    /// `row_bytes` is the memory that the work takes for a row of a chunk.
    pub(super) fn new(
        sides: [&'a mut Side<T>; 2],
        row_bytes: usize,
        console: &'a Console,
    ) -> Result<Self> {
        // Half the usual size, since the measures keep rows too.
        let step = chunk_rows(row_bytes.saturating_mul(2));
        let (rows, count) = match sides[0].rows().or(sides[1].rows()) {
            Some(rows) => (rows, 0),
            None => (sides[1].count(step, |progress| console.show("counting", progress))?, 1),
        };
        sides[usize::from(sides[0].rows().is_none())].input.require_rows(rows)?;
        Ok(Self { sides, console, step, rows, count })
    }

    /// Calls `work` on each chunk while the next is read.
    pub(super) fn run(&mut self, stage: &'static str, work: &mut Work<'_, T>) -> Result<()> {
        self.sides.iter_mut().try_for_each(|side| side.rewind())?;
        self.count += 1;
        let (mut done, mut waiting) = (0, None::<(usize, [Matrix<T>; 2], Notes)>);
        loop {
            self.console.show(stage, (done as u64, self.rows as u64));
            let (worked, next) = rp_core::threads::join(
                || {
                    let Some((first_row, points, notes)) = waiting else { return Ok(()) };
                    work(
                        &Chunk { first_row, sides: points.each_ref().map(|side| side.as_matrix()) },
                        &notes,
                    )
                },
                || self.next(done),
            );
            worked?;
            let Some(points) = next? else { return Ok(()) };
            let first_row = done;
            done += points[0].shape().0;
            waiting = Some((first_row, points, self.sides[0].input.reader.take_notes()));
        }
    }

    /// The chunk after the first `done` rows, which both sides must have.
    fn next(&mut self, done: usize) -> Result<Option<[Matrix<T>; 2]>> {
        let (step, [original, projected]) = (self.step, &mut self.sides);
        let due = step.min(self.rows - done);
        match (original.next(step)?, projected.next(step)?) {
            (None, None) if due == 0 => return Ok(None),
            (Some(a), Some(b)) if a.shape().0 == due && b.shape().0 == due => {
                return Ok(Some([a, b]));
            }
            _ => {}
        }
        let rows = [original.count(step, drop)?, projected.count(step, drop)?];
        require_same_rows([original, projected], rows)?;
        bail!("{} changed while it was being read", original.input.path.display())
    }
}
