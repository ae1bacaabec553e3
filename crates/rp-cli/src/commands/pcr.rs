//! `rp pcr`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::ndarray::{Array1, Axis};
use rp_core::{Matrix, Real};
use rp_dequant::{LowRank, Method, PcrData, PcrFit, Scaling};
use serde_json::json;

use super::low_rank::{self, AccuracyFlags};
use crate::console::{Console, Report};
use crate::input::{Input, ReadFlags};
use crate::output;

/// Regress one column on the principal components of the others
#[derive(Args)]
#[command(
    after_help = "Example:\n  rp pcr spectra.csv --target octane --components 4 --save model.json"
)]
pub(crate) struct Pcr {
    /// The table, with a row for each observation; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    /// What to predict: a column by name or by number from 1, a member of an .npz, or `label` for svmlight
    #[arg(long, value_name = "COLUMN", conflicts_with = "label")]
    target: String,

    /// The principal components to use
    #[arg(long, value_name = "K")]
    components: usize,

    /// auto is accurate by the cheapest route; fkv samples
    #[arg(long, short, default_value = "auto", value_parser = low_rank::method())]
    method: Method,

    /// Divide each column by its standard deviation first
    #[arg(long, conflicts_with = "no_center")]
    scale: bool,

    /// Do not subtract the means, and fit no intercept
    #[arg(long)]
    no_center: bool,

    /// Save the model, for `rp predict`
    #[arg(long, value_name = "MODEL.json")]
    save: Option<PathBuf>,

    #[command(flatten)]
    accuracy: AccuracyFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Pcr {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped = output::check(console, &self.inputs, &self.save)?;
        let job = self.accuracy.job(self.components, self.method, console)?;
        let mut input =
            self.read.open_all(&self.inputs, self.read.options().label(&self.target))?;
        input.blame(rp_core::memory::ensure_centrable(input.reader.cols()))?;
        let mut report = Report::default();
        let found = with_real!(input, self.fit(&mut input, job, &mut report))?;

        let mut model = found.model.with_target(&self.target);
        let names = input.reader.column_names();
        if let Some(names) = names {
            match model.clone().with_columns(names) {
                Ok(named) => model = named,
                Err(cause) => {
                    console.note(format_args!("the model will take columns by position: {cause}"))
                }
            }
        }
        let coefficients = model.coefficients();
        report.set(json!({
            "r2": found.r2,
            "r2_std_error": found.r2_std_error,
            "intercept": model.intercept(),
            "coefficients": coefficients.to_vec(),
            "columns": names,
            "components": self.components,
        }));
        let spread = if found.r2_std_error > 0.0 {
            format!(" ± {:.1e}", found.r2_std_error)
        } else {
            String::new()
        };
        report.line("R²", format_args!("{:.6}{spread} on the training rows", found.r2));
        report.line("intercept", model.intercept());
        let norm = coefficients.fold(0.0, |norm: f64, &value| norm.hypot(value));
        report.line(
            "coefficients",
            format_args!("{} of norm {norm:.6e}; --json lists them", coefficients.len()),
        );
        if let Some(path) = &self.save {
            rp_io::write_atomic(path, model.to_json().as_bytes())?;
            report.line("wrote", path.display());
        }
        low_rank::describe(&found.report, console, &mut report);
        if piped { console.summary(report, true) } else { console.answer(report) }
    }

    fn fit<T: Real>(
        &self,
        input: &mut Input,
        job: LowRank<'_>,
        report: &mut Report,
    ) -> Result<PcrFit> {
        let points = input.whole::<T>()?;
        report.line("read", input.describe(points.shape().0));
        let notes = input.reader.take_notes();
        let Some(labels) = notes.labels() else {
            bail!(
                "{}: this format has no column {:?} to take as the target",
                input.path.display(),
                self.target
            );
        };
        let number =
            |text: &String| text.parse::<f64>().ok().filter(|value| value.is_finite()).map(T::of);
        let target = match labels.iter().position(|text| number(text).is_none()) {
            None => labels.iter().filter_map(number).collect(),
            Some(row) => match self.target_as_column(input)? {
                Some(column) => column,
                None => bail!(
                    "{}: the target in row {} is {:?}, not a finite number",
                    input.path.display(),
                    row + 1,
                    labels[row]
                ),
            },
        };
        let scaling = match (self.scale, self.no_center) {
            (true, _) => Scaling::Standardize,
            (_, true) => Scaling::Raw,
            _ => Scaling::Center,
        };
        Ok(job.pcr(&input.blame(PcrData::new(&points, target.view(), scaling))?)?)
    }

    /// The target read as numbers, for the spellings that only the reader knows.
    fn target_as_column<T: Real>(&self, input: &Input) -> Result<Option<Array1<T>>> {
        if !input.is_file() {
            return Ok(None);
        }
        let mut again = self.read.open_all(&self.inputs, self.read.options())?;
        let names = again.reader.column_names().unwrap_or_default();
        let Some(col) =
            names.iter().position(|name| name.to_lowercase() == self.target.to_lowercase())
        else {
            return Ok(None);
        };
        Ok(match again.whole::<T>()? {
            Matrix::Dense(dense) => Some(dense.index_axis(Axis(1), col).to_owned()),
            Matrix::Sparse(_) => None,
        })
    }
}
