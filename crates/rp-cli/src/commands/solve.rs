//! `rp solve`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::Real;
use rp_core::ndarray::{Array1, Axis};
use rp_dequant::{LowRank, Method};
use rp_io::Notes;
use serde_json::json;

use super::low_rank::{self, AccuracyFlags};
use crate::console::{Console, Report};
use crate::input::{Input, ReadFlags};
use crate::output::{self, OutputFlags};

/// Solve Ax = b by least squares within the leading singular vectors of A
#[derive(Args)]
#[command(after_help = "Examples:
  rp solve a.npy b.npy --rank 5 -o x.npy
  rp solve moments.npy returns.npy --portfolio 0.001 --rank 50 -o weights.csv")]
pub(crate) struct Solve {
    /// The matrix, dense or sparse
    a: PathBuf,

    /// The right-hand side: one column, or one row
    b: PathBuf,

    /// The singular values to invert
    #[arg(long, value_name = "K")]
    rank: usize,

    #[command(flatten)]
    output: OutputFlags,

    /// auto is accurate by the cheapest route; fkv samples
    #[arg(long, short, default_value = "auto", value_parser = low_rank::method())]
    method: Method,

    /// Find the Markowitz portfolio of this expected return: A holds the second moments and B the mean returns
    #[arg(long, value_name = "RETURN", allow_negative_numbers = true)]
    portfolio: Option<f64>,

    #[command(flatten)]
    accuracy: AccuracyFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Solve {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped = output::check(console, [&self.a, &self.b], [&self.output.path])?;
        let job = self.accuracy.job(self.rank, self.method, console)?;
        let (mut a, mut b) =
            (self.read.open(&self.a)?, self.read.open_with(&self.b, self.read.text_options())?);
        let mut output = self.output.create::<f64>(1, console)?;
        let mut report = Report::default();
        a.single &= b.single;
        let (x, residual, found) = match self.portfolio {
            None => with_real!(a, self.system(&mut a, &mut b, job, &mut report))?,
            Some(target) => {
                let moments = a.whole::<f64>()?.into_dense()?;
                report.line("read", a.describe(moments.nrows()));
                let found = job.portfolio(b.vector()?.view(), moments.view(), target)?;
                report.set(json!({ "expected_return": found.expected_return, "risk": found.risk }));
                report.line(
                    "portfolio",
                    format_args!(
                        "expected return {:.6e}, risk {:.6e}",
                        found.expected_return, found.risk
                    ),
                );
                (found.weights, found.residual, found.report)
            }
        };
        output.write(&x.view().insert_axis(Axis(1)), &Notes::default())?;
        output.writer.finish()?;
        report.set(json!({ "residual": residual, "rank": self.rank }));
        report.line("wrote", format_args!("{}: {} × 1", self.output.path.display(), x.len()));
        report.line("residual", format_args!("‖Ax − b‖/‖b‖ = {residual:.3e}"));
        low_rank::describe(&found, console, &mut report);
        console.summary(report, piped)
    }

    fn system<T: Real>(
        &self,
        a: &mut Input,
        b: &mut Input,
        job: LowRank<'_>,
        report: &mut Report,
    ) -> Result<(Array1<f64>, f64, rp_dequant::Report)> {
        let (matrix, rhs) = (a.whole::<T>()?, b.vector::<T>()?);
        let rows = matrix.shape().0;
        if rows != rhs.len() {
            bail!(
                "{} has {rows} rows, but {} has {} values",
                self.a.display(),
                self.b.display(),
                rhs.len()
            );
        }
        report.line("read", a.describe(rows));
        let found = job.solve(&matrix, rhs.view())?;
        Ok((found.x, found.residual, found.report))
    }
}
