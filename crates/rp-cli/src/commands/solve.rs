//! `rp solve`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::ndarray::{Array1, ArrayView2, Axis};
use rp_core::{LeastSquares, LeastSquaresRoute, Real};
use rp_dequant::{LowRank, Method};
use rp_io::Notes;
use serde_json::json;

use super::low_rank::{self, AccuracyFlags};
use crate::console::{Console, Report};
use crate::failure::usage;
use crate::input::{Input, ReadFlags, given};
use crate::memory::MemoryFlags;
use crate::output::{self, OutputFlags};
use crate::source::Source;

/// Solve Ax = b by least squares, or within the leading singular vectors of A
#[derive(Args)]
#[command(after_help = "Examples:
  rp solve a.npy b.npy -o x.npy
  rp solve a.npy b.npy --rank 5 -o x.npy
  rp solve moments.npy returns.npy --portfolio 0.001 --rank 50 -o weights.csv")]
pub(crate) struct Solve {
    /// The matrix, dense or sparse
    a: PathBuf,

    /// The right-hand side: one column, or one row; without --rank, any number of columns
    b: PathBuf,

    /// Invert only this many singular values
    #[arg(long, value_name = "K")]
    rank: Option<usize>,

    /// Minimise ‖Ax − b‖² + L‖x‖²
    #[arg(long, value_name = "L", conflicts_with = "rank", allow_negative_numbers = true)]
    ridge: Option<f64>,

    /// The most reads of A [default: 500 of a file, 20,000 in memory]
    #[arg(long, value_name = "N", conflicts_with = "rank")]
    max_passes: Option<usize>,

    #[command(flatten)]
    output: OutputFlags,

    /// auto is accurate by the cheapest route; fkv samples
    #[arg(long, short, default_value = "auto", value_parser = low_rank::method())]
    method: Method,

    /// Find the Markowitz portfolio of this expected return: A holds the second moments and B the mean returns
    #[arg(long, value_name = "RETURN", requires = "rank", allow_negative_numbers = true)]
    portfolio: Option<f64>,

    #[command(flatten)]
    accuracy: AccuracyFlags,

    #[command(flatten)]
    read: ReadFlags,

    #[command(flatten)]
    memory: MemoryFlags,
}

impl Solve {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped = output::check(console, [&self.a, &self.b], [&self.output.path])?;
        let mut report = Report::default();
        match self.rank {
            Some(rank) => self.within_rank(rank, console, &mut report),
            None => self.least_squares(console, &mut report),
        }?;
        console.summary(report, piped)
    }

    fn open(&self) -> Result<(Input, Input)> {
        Ok((self.read.open(&self.a)?, self.read.open_with(&self.b, self.read.text_options())?))
    }

    fn least_squares(&self, console: &Console, report: &mut Report) -> Result<()> {
        let mut job = LeastSquares::new().seed(console.seed()).progress(console.progress());
        job = given(job, self.ridge, LeastSquares::ridge);
        job = given(job, self.accuracy.tol, LeastSquares::tolerance);
        job = given(job, self.max_passes, LeastSquares::max_passes);
        job = match self.method {
            Method::Auto => job,
            Method::Exact => job.route(LeastSquaresRoute::Qr),
            Method::Randomized => job.route(LeastSquaresRoute::Sketch),
            other => return Err(usage(format!("--method {other} needs --rank"))),
        };
        self.accuracy.check(self.method)?;
        let (a, b) = self.open()?;
        // A format that cannot be written is refused before the work.
        drop(self.output.create::<f64>(1, console)?);
        let (in_passes, single) = (self.memory.should_decompose_in_passes(&a), a.single);
        let source = Source::beside(a, b, console)?;
        let outcome = match (in_passes, single) {
            (true, _) => job.of_chunks(&source),
            (_, true) => source.whole::<f32>().map(|(a, b)| job.run(&a, b.view()))?,
            _ => source.whole::<f64>().map(|(a, b)| job.run(&a, b.view()))?,
        };
        let found = source.explain(outcome)?;
        source.describe(report);
        let residual = found.residuals.fold(0.0, |worst: f64, &residual| worst.max(residual));
        self.deliver(found.x.view(), residual, console, report)?;
        report.set(json!({
            "residuals": found.residuals.to_vec(),
            "rank": found.rank,
            "backward_error": found.backward_error,
            "converged": found.converged,
        }));
        let cols = found.x.nrows();
        match found.rank {
            Some(rank) if rank < cols => report
                .line("rank", format_args!("{rank} of {cols} columns; x is the shortest solution")),
            Some(rank) => report.line("rank", rank),
            None => report.line("rank", "not known"),
        }
        report.line("backward error", format_args!("{:.1e}", found.backward_error));
        let (route, error) = (found.route.to_string(), found.error.unwrap_or(f64::INFINITY));
        low_rank::describe_parts(&route, error, found.warning().as_slice(), console, report);
        Ok(())
    }

    fn within_rank(&self, rank: usize, console: &Console, report: &mut Report) -> Result<()> {
        let job = self.accuracy.job(rank, self.method, console)?;
        let (mut a, mut b) = self.open()?;
        drop(self.output.create::<f64>(1, console)?);
        a.single &= b.single;
        let (x, residual, found) = match self.portfolio {
            None if self.method != Method::Fkv && self.memory.should_decompose_in_passes(&a) => {
                let source = Source::beside(a, b, console)?;
                let found = source.explain(job.solve_in_passes(&source))?;
                source.describe(report);
                (found.x, found.residual, found.report)
            }
            None => with_real!(a, self.system(&mut a, &mut b, job, report))?,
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
        self.deliver(x.view().insert_axis(Axis(1)), residual, console, report)?;
        report.set(json!({ "rank": rank }));
        low_rank::describe(&found, console, report);
        Ok(())
    }

    fn deliver(
        &self,
        x: ArrayView2<'_, f64>,
        residual: f64,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let mut output = self.output.create::<f64>(x.ncols(), console)?;
        output.write(&x, &Notes::default())?;
        output.writer.finish()?;
        report.set(json!({ "residual": residual }));
        report.line(
            "wrote",
            format_args!("{}: {} × {}", self.output.path.display(), x.nrows(), x.ncols()),
        );
        let worst = if x.ncols() > 1 { " at most" } else { "" };
        report.line("residual", format_args!("‖Ax − b‖/‖b‖ = {residual:.3e}{worst}"));
        Ok(())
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
