//! An input and its targets, read whole or in passes.

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Result, anyhow};
use rp_core::kernel::Dense;
use rp_core::ndarray::Array2;
use rp_core::passes::{Chunk, Chunks, Visit};
use rp_core::{AsMatrix, Matrix, Real};
use rp_io::{Mapped, Notes};
use serde_json::json;

use crate::console::{Console, Report};
use crate::input::{Input, chunk_rows};
use crate::targets::Targets;

const STAGE: &str = "reading";

/// The rows of a real matrix, with any targets beside them.
pub(crate) struct Source<'a> {
    state: Mutex<State>,
    console: &'a Console,
    cols: usize,
    rows: Option<usize>,
}

struct State {
    input: Input,
    targets: Targets,
    /// The file that the targets are in, if it is another.
    beside: PathBuf,
    /// None are counted if it is read whole.
    passes: usize,
    /// The rows that the last pass found.
    rows: usize,
    /// What stopped a pass, which [`Chunks`] has no way to return.
    failure: Option<anyhow::Error>,
}

impl<'a> Source<'a> {
    /// `input` alone.
    pub(crate) fn new(input: Input, console: &'a Console) -> Self {
        Self::with(input, Targets::None, console)
    }

    /// With targets that `input` holds itself.
    pub(crate) fn with(input: Input, targets: Targets, console: &'a Console) -> Self {
        let (cols, rows) = (input.reader.cols() - targets.columns_taken(), input.reader.rows());
        let state =
            State { input, targets, beside: PathBuf::new(), passes: 0, rows: 0, failure: None };
        Self { state: Mutex::new(state), console, cols, rows }
    }

    /// With the targets in another `file`.
    pub(crate) fn beside(input: Input, file: Input, console: &'a Console) -> Result<Self> {
        let path = file.path.clone();
        let targets = Targets::of_file(file, &input)?;
        let source = Self::with(input, targets, console);
        source.state().beside = path;
        Ok(source)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Every row, and its targets.
    pub(crate) fn whole<T: Real>(&self) -> Result<(Matrix<T>, Array2<f64>)> {
        let state = &mut *self.state();
        let points = state.input.whole::<T>()?;
        state.rows = points.shape().0;
        let parts = state.targets.split(0, points, &state.input.reader.take_notes());
        match state.blame(parts)? {
            Some(parts) if state.targets.has_ended()? => Ok(parts),
            _ => Err(state.mismatch(state.rows)),
        }
    }

    /// The `outcome` of work on these rows, with the cause if it was the reading that failed.
    pub(crate) fn explain<R, E: Into<anyhow::Error>>(&self, outcome: Result<R, E>) -> Result<R> {
        let mut state = self.state();
        state.failure.take().map_or_else(|| state.input.blame(outcome), Err)
    }

    /// Says what was read, and how often.
    pub(crate) fn describe(&self, report: &mut Report) {
        let state = self.state();
        report.set(json!({ "passes": state.passes.max(1) }));
        let passes = match state.passes {
            0 => String::new(),
            1 => ", in one pass".to_owned(),
            passes => format!(", in {passes} passes"),
        };
        report.line("read", state.input.describe(state.rows) + &passes);
    }
}

impl Chunks for Source<'_> {
    fn cols(&self) -> usize {
        self.cols
    }

    fn rows(&self) -> Option<usize> {
        self.rows
    }

    fn pass(&self, visit: &mut Visit<'_>) -> rp_core::Result<()> {
        let (state, mut refusal) = (&mut *self.state(), None);
        let outcome = state.pass(self.console, &mut |chunk| {
            visit(chunk).map_err(|cause| {
                refusal = Some(cause);
                anyhow!("the chunk was refused")
            })
        });
        match (refusal, outcome) {
            (Some(cause), _) => Err(cause),
            (None, Ok(())) => Ok(()),
            (None, Err(cause)) => {
                state.failure = Some(cause);
                Err(rp_core::Error::Cancelled)
            }
        }
    }
}

type Work<'w> = dyn FnMut(Chunk<'_>) -> Result<()> + Send + 'w;

impl State {
    fn pass(&mut self, console: &Console, work: &mut Work<'_>) -> Result<()> {
        if self.passes > 0 {
            self.input = self.input.reopen()?;
            self.targets.rewind()?;
        }
        self.passes += 1;
        let is_apart = !matches!(self.targets, Targets::Label(_) | Targets::Columns(_));
        let in_own_type = |file: &Mapped| match file.rows(0..1) {
            Ok(Dense::F32(_)) => self.input.single,
            Ok(Dense::F64(_)) => !self.input.single,
            _ => false,
        };
        let (rows, is_matched) = match self
            .input
            .map()
            .filter(|file| is_apart && file.shape().0 > 0 && in_own_type(file))
        {
            Some(file) => self.in_place(&file, console, work)?,
            None if self.input.single => self.by_reading::<f32>(console, work)?,
            None => self.by_reading::<f64>(console, work)?,
        };
        self.rows = rows;
        self.input.require_rows(rows)?;
        if is_matched && self.targets.has_ended()? { Ok(()) } else { Err(self.mismatch(rows)) }
    }

    /// Returns the rows, and whether there were targets for all.
    fn in_place(
        &mut self,
        file: &Mapped,
        console: &Console,
        work: &mut Work<'_>,
    ) -> Result<(usize, bool)> {
        let (rows, step) = (file.shape().0, chunk_rows(file.row_bytes()));
        for first in (0..rows).step_by(step) {
            console.show(STAGE, (first as u64, rows as u64));
            let range = first..rows.min(first + step);
            let Some(targets) = self.targets.next(first, range.len(), &Notes::default())? else {
                return Ok((rows, false));
            };
            file.load(range.clone())?;
            match file.rows(range.clone())? {
                Dense::F32(points) => {
                    work(Chunk::new(first, points.as_matrix(), Some(targets.view())))
                }
                Dense::F64(points) => {
                    work(Chunk::new(first, points.as_matrix(), Some(targets.view())))
                }
                _ => unreachable!("other types are read"),
            }?;
            file.release(range);
        }
        Ok((rows, true))
    }

    /// The same for a file that has to be parsed or converted.
    fn by_reading<T: Real>(
        &mut self,
        console: &Console,
        work: &mut Work<'_>,
    ) -> Result<(usize, bool)> {
        let (Self { input, targets, .. }, mut is_matched) = (self, true);
        let (path, is_label) =
            (input.path.display().to_string(), matches!(targets, Targets::Label(_)));
        let rows = input.stream::<T>((console, STAGE), 1, &mut |chunk| {
            let parts = if is_matched {
                targets.split(chunk.first_row, chunk.points, &chunk.notes)
            } else {
                Ok(None)
            };
            match parts
                .map_err(|cause| if is_label { cause.context(path.clone()) } else { cause })?
            {
                Some((points, targets)) => {
                    work(Chunk::new(chunk.first_row, points.as_matrix(), Some(targets.view())))?
                }
                None => is_matched = false,
            }
            Ok(())
        })?;
        Ok((rows, is_matched))
    }

    /// Names the input in an error about its labels. Another file names itself.
    fn blame<R>(&self, outcome: Result<R>) -> Result<R> {
        if let Targets::Label(_) = self.targets { self.input.blame(outcome) } else { outcome }
    }

    fn mismatch(&self, rows: usize) -> anyhow::Error {
        let (input, beside) = (self.input.path.display(), self.beside.display());
        self.targets.count().map_or_else(
            |cause| cause,
            |count| anyhow!("{input} has {rows} rows, but {beside} has {count} values"),
        )
    }
}
