//! `rp predict`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use rp_dequant::PcrModels;
use serde_json::json;

use crate::console::{Console, Report};
use crate::input::{self, ReadFlags, in_chunk};
use crate::output::{self, OutputFlags};

/// Predict the target of new rows with a model from `rp pcr`
#[derive(Args)]
#[command(after_help = "Example:\n  rp predict new-spectra.csv --model model.json -o octane.csv")]
pub(crate) struct Predict {
    /// The rows; named columns may come in any order, and among others; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    /// The model, from `rp pcr --save`
    #[arg(long, value_name = "MODEL.json")]
    model: PathBuf,

    #[command(flatten)]
    output: OutputFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Predict {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped =
            output::check(console, self.inputs.iter().chain([&self.model]), [&self.output.path])?;
        let models = input::saved(&self.model, PcrModels::from_json)?;
        let (model, count) = (&models.models()[0], models.models().len());
        let width = model.coefficients().len();
        let mut input = self.read.open_all(&self.inputs, self.read.options().width(width))?;
        let names = input
            .reader
            .column_names()
            .filter(|_| model.columns().is_some())
            .map(<[String]>::to_vec);
        let mut output = self.output.create::<f64>(count, console)?;
        let targets: Option<Vec<_>> =
            models.models().iter().map(|model| model.target().map(str::to_owned)).collect();
        match names {
            Some(_) if count == 1 => output.writer.column_names(&["prediction".to_owned()]),
            Some(_) => output.writer.column_names(
                &targets.unwrap_or_else(|| (1..=count).map(|i| format!("prediction{i}")).collect()),
            ),
            None => input::require_width(&input, width, "the model")?,
        }
        let path = input.path.clone();
        let rows = input.stream::<f64>((console, "predicting"), count, &mut |chunk| {
            let predicted = models.predict(&chunk.points, names.as_deref());
            let predicted = predicted.map_err(|error| match error {
                rp_dequant::Error::Core(error) => in_chunk(&path, chunk.first_row, error),
                other => anyhow::Error::from(other).context(path.display().to_string()),
            })?;
            output.write(&predicted, &chunk.notes)
        })?;
        input.require_rows(rows)?;
        output.writer.finish()?;

        let mut report = Report::default();
        report.set(json!({ "rows": rows }));
        report.line("read", input.describe(rows));
        report.line("wrote", format_args!("{}: {rows} × {count}", self.output.path.display()));
        console.summary(report, piped)
    }
}
