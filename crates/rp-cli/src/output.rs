//! The files that a command writes.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use rp_core::{AsMatrix, Scalar};
use rp_io::{Format, Notes, Writer};

use crate::console::Console;
use crate::failure::usage;

#[derive(Args)]
pub(crate) struct OutputFlags {
    /// The file to write: .npy, .npz, .csv, .tsv, .parquet, .mtx, .svm or .fvecs, perhaps with .gz; or -
    #[arg(short = 'o', long = "output", value_name = "OUT")]
    pub(crate) path: PathBuf,

    /// The format to write, whatever the file is called
    #[arg(long, value_name = "FORMAT")]
    pub(crate) output_format: Option<Format>,
}

impl OutputFlags {
    pub(crate) fn create<'c, T: Scalar>(
        &self,
        cols: usize,
        console: &'c Console,
    ) -> Result<Output<'c, T>> {
        let writer = match self.output_format {
            Some(format) => Writer::create_as(&self.path, cols, format)?,
            None => Writer::create(&self.path, cols)?,
        };
        Ok(Output { writer, console, warned: false })
    }
}

/// A matrix file that says so when it cannot hold the text beside the rows.
pub(crate) struct Output<'c, T> {
    pub(crate) writer: Writer<T>,
    console: &'c Console,
    warned: bool,
}

impl<T: Scalar> Output<'_, T> {
    pub(crate) fn write(&mut self, rows: &dyn AsMatrix<T>, notes: &Notes) -> Result<()> {
        let has_text = !notes.is_empty() && notes.labels().is_none();
        if has_text && !self.writer.keeps_notes() && !std::mem::replace(&mut self.warned, true) {
            self.console.note(
                "row names and text columns are left out; .csv, .tsv and .parquet would keep them",
            );
        }
        Ok(self.writer.write_with(rows, notes)?)
    }
}

/// Refuses, before any work, outputs that would replace an input or each other,
/// or that have no directory. Says whether one is standard output.
pub(crate) fn check<'p>(
    console: &Console,
    inputs: impl IntoIterator<Item = &'p PathBuf>,
    outputs: impl IntoIterator<Item = &'p PathBuf>,
) -> Result<bool> {
    check_lists(console, inputs.into_iter().collect(), outputs.into_iter().collect())
}

fn check_lists(console: &Console, inputs: Vec<&PathBuf>, outputs: Vec<&PathBuf>) -> Result<bool> {
    let is_pipe = |path: &&PathBuf| *path == Path::new("-");
    let (pipes_in, inputs): (Vec<_>, Vec<_>) = inputs.into_iter().partition(is_pipe);
    let (pipes_out, outputs): (Vec<_>, Vec<_>) = outputs.into_iter().partition(is_pipe);
    if pipes_in.len() > 1 {
        return Err(usage("only one input can be standard input"));
    }
    if pipes_out.len() + usize::from(console.json) > 1 {
        return Err(usage("standard output can take one file or --json, not more"));
    }
    let mut places = Vec::new();
    for output in outputs {
        let shown = output.display();
        if inputs.iter().any(|input| {
            input.is_file()
                && output.is_file()
                && same_file::is_same_file(input, output).unwrap_or(false)
        }) {
            bail!(
                "{shown} is an input, and would be overwritten; choose another name for the output"
            );
        }
        let absolute = std::path::absolute(output)?;
        let Some(Ok(folder)) = absolute.parent().map(Path::canonicalize) else {
            bail!("{shown}: the directory to write in does not exist");
        };
        let place = absolute
            .canonicalize()
            .unwrap_or_else(|_| folder.join(absolute.file_name().unwrap_or_default()));
        if place.is_dir() {
            bail!("{shown} is a directory; name a file in it");
        }
        let holds_it = |input: &&&PathBuf| {
            input.is_dir() && input.canonicalize().is_ok_and(|own| place.starts_with(own))
        };
        if let Some(folder) = inputs.iter().find(holds_it).filter(|_| place.exists()) {
            bail!(
                "{shown} is in the input {}, and would be overwritten; write it elsewhere",
                folder.display()
            );
        }
        if places.contains(&place) {
            return Err(usage(format!("{shown} is named as two outputs")));
        }
        places.push(place);
    }
    Ok(!pipes_out.is_empty())
}
