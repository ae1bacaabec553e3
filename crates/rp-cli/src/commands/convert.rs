//! `rp convert`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rp_core::{AsMatrix, Scalar};
use serde_json::json;

use crate::console::{Console, Report};
use crate::input::{Input, ReadFlags};
use crate::output::{self, OutputFlags};

/// Write a matrix in another format
#[derive(Args)]
#[command(after_help = "Example:\n  rp convert table.csv -o table.npy --ignore id --precision f32")]
pub(crate) struct Convert {
    /// The matrix; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    output: OutputFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Convert {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped = output::check(console, &self.inputs, [&self.output.path])?;
        let mut input = self.read.open_all(&self.inputs, self.read.options())?;
        let rows = with_scalar!(input, self.copy(&mut input, console))?;

        let mut report = Report::default();
        report.set(json!({ "rows": rows, "cols": input.reader.cols(), "read_as": input.reader.description() }));
        report.line("read", input.describe(rows));
        report.line("wrote", self.output.path.display());
        console.summary(report, piped)
    }

    fn copy<T: Scalar>(&self, input: &mut Input, console: &Console) -> Result<usize> {
        let mut output = self.output.create::<T>(input.reader.cols(), console)?;
        if let Some(names) = input.reader.column_names() {
            output.writer.column_names(names);
        }
        let source = input.path.display().to_string();
        let rows = input.stream((console, "converting"), 1, &mut |chunk| {
            // The writer finds a bad value, but it is the input's.
            output.write(&chunk.points, &chunk.notes).or_else(|error| {
                let checked = chunk.points.as_matrix().validate();
                checked.map_err(|bad| bad.offset_rows(chunk.first_row)).context(source.clone())?;
                Err(error)
            })
        })?;
        output.writer.finish()?;
        Ok(rows)
    }
}
