//! `rp eval`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::{Matrix, Real};
use rp_eval::{Distortion, Recall, reconstruction_error};
use serde_json::json;

use super::learners::LearnFlags;
use crate::console::{Console, Report, percent, percent_within};
use crate::input::{self, Input, ReadFlags};
use crate::output;

/// Measure what a projection cost: distances, neighbours and, with labels, accuracy
#[derive(Args)]
#[command(after_help = "Examples:
  rp eval images.npy small.npy
  rp eval images.npy codes.npy --labels digits.txt")]
pub(crate) struct Eval {
    /// The points before the projection
    original: PathBuf,

    /// The same rows after it, as numbers or packed codes
    projected: PathBuf,

    /// The pairs to sample; all are taken if there are no more
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    pairs: usize,

    /// Also count the squared distances that stay within 1 ± E
    #[arg(long, value_name = "E", default_value_t = 0.1)]
    eps: f64,

    /// The points whose neighbours are compared
    #[arg(long, value_name = "N", default_value_t = 1000)]
    queries: usize,

    /// The projection, to measure the error of reconstruction too
    #[arg(long, value_name = "R.json")]
    recipe: Option<PathBuf>,

    #[command(flatten)]
    learn: LearnFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Eval {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        output::check(console, [&self.original, &self.projected], [])?;
        let mut input = self.read.open(&self.original)?;
        let report = with_real!(input, self.evaluate(&mut input, console))?;
        console.answer(report)
    }

    fn evaluate<T: Real>(&self, input: &mut Input, console: &Console) -> Result<Report> {
        let recipe = self.recipe.as_deref().map(input::recipe).transpose()?;
        recipe.as_ref().map_or(Ok(()), |recipe| input.match_recipe(recipe, console))?;
        let original = input.whole::<T>()?;
        let (projected, codes) = self.read_projected::<T>()?;
        let ((rows, d), (found, k)) = (original.shape(), projected.shape());
        if rows != found {
            bail!(
                "{} has {rows} rows, but {} has {found}",
                self.original.display(),
                self.projected.display()
            );
        }
        let distortion =
            Distortion::new().pairs(self.pairs).seed(console.seed()).progress(console.progress());
        let errors = match codes {
            true => distortion.variation(&original, &projected)?,
            false => distortion.measure(&original, &projected)?,
        };
        let neighbors = (rows - 1).min(10);
        let recall = Recall::new(neighbors)
            .queries(self.queries)
            .seed(console.seed())
            .progress(console.progress());
        let recall = recall.measure(&original, &projected)?;

        let mut report = Report::default();
        let (median, p95, p99) =
            (errors.quantile(0.5)?, errors.quantile(0.95)?, errors.quantile(0.99)?);
        let within = errors.share_within(self.eps)?;
        report.set(json!({
            "rows": rows,
            "input_dim": d,
            "output_dim": k,
            "pairs": errors.pairs,
            "mean_distance_error": errors.mean,
            "mean_distance_error_interval": errors.interval,
            "median_distance_error": median,
            "p95_distance_error": p95,
            "p99_distance_error": p99,
            "max_distance_error": errors.max,
            "eps": self.eps,
            "share_within_eps": within,
            "recall_at_10": recall.mean,
            "recall_at_10_interval": recall.interval,
        }));
        report.line("original", input.describe(rows));
        let scale = if codes { ", compared at unit length" } else { "" };
        report.line("pairs", format_args!("{} of {d} → {k} columns{scale}", errors.pairs));
        report.line("mean error", percent_within(errors.mean, errors.interval));
        let [median, p95, p99, max] = [median, p95, p99, errors.max].map(percent);
        report.line(
            "quantiles",
            format_args!("half below {median}, 95% below {p95}, 99% below {p99}, worst {max}"),
        );
        report.line(
            "within eps",
            format_args!("{} of squared distances are within 1 ± {}", percent(within), self.eps),
        );
        report
            .line(format_args!("recall@{neighbors}"), percent_within(recall.mean, recall.interval));

        if let Some(recipe) = recipe {
            let transform = recipe.build_with::<T>(console.progress())?;
            let restored = transform.reconstruct(projected.clone().into_dense()?.view())?;
            let error = reconstruction_error(&original, &restored)?.relative;
            report.set(json!({ "reconstruction_error": error }));
            report.line(
                "restored",
                format_args!("{} of the original's norm is lost", percent(error)),
            );
        }
        if let Some(labels) = self.learn.labels(input, &self.read)? {
            self.learn.compare([&original, &projected], &labels, console, &mut report)?;
        }
        Ok(report)
    }

    /// The projected rows, and whether they are codes.
    fn read_projected<T: Real>(&self) -> Result<(Matrix<T>, bool)> {
        let (path, mut options) = (&self.projected, rp_io::ReadOptions::new());
        if path.is_file() {
            let reader = rp_io::Reader::open(path, &options);
            let reader = reader.as_ref().ok();
            if reader.is_some_and(|reader| reader.comment().is_some()) {
                return Ok((Matrix::Dense(input::codes(path)?.unpack()?), true));
            }
            // `rp project` carries the label column into a table.
            let names = reader.and_then(rp_io::Reader::column_names).unwrap_or_default();
            let label = self
                .read
                .label
                .as_ref()
                .filter(|label| names.iter().any(|name| name.eq_ignore_ascii_case(label)));
            options = match (label, reader) {
                (Some(label), _) => options.label(label),
                (_, None) => self.read.text_options(),
                _ => options,
            };
        }
        Ok((self.read.open_with(path, options)?.whole()?, false))
    }
}
