//! `rp svd`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use rp_core::ndarray::{Array1, Array2};
use rp_core::passes::{Chunks, Counted};
use rp_core::pca::Principal;
use rp_core::{AsMatrix, Complex64, Matrix, Real, Scalar, linalg};
use rp_dequant::{LowRank, LowRankSvd, Method, Scaling, Warning};
use rp_io::{Transaction, Writer};
use rp_quantum::Vqsvd;
use rp_recipe::RecipeBuilder;
use serde_json::json;

use super::low_rank::{self, AccuracyFlags};
use crate::console::{Console, Report, percent};
use crate::failure::usage;
use crate::input::{Input, ReadFlags, given};
use crate::memory::MemoryFlags;
use crate::source::Source;
use crate::{flags, output};

/// Find the largest singular values and their vectors
#[derive(Args)]
#[command(after_help = "Examples:
  rp svd matrix.mtx --rank 10 --left u.npy --right v.npy
  rp svd table.parquet --rank 10 --center --right components.csv
  rp svd rho.npy --rank 5 --reduce 256 --method vqsvd")]
pub(crate) struct Svd {
    /// The matrix, dense or sparse; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    /// How many to find
    #[arg(long, value_name = "K")]
    rank: usize,

    /// auto is accurate by the cheapest route; fkv samples; vqsvd trains two circuits
    #[arg(long, short, default_value = "auto", value_parser = ["auto", "exact", "randomized", "fkv", "vqsvd"])]
    method: String,

    /// Write the left singular vectors, as columns
    #[arg(long, value_name = "FILE")]
    left: Option<PathBuf>,

    /// Write the right singular vectors, as rows
    #[arg(long, value_name = "FILE")]
    right: Option<PathBuf>,

    /// Subtract each column's mean first, as PCA does; a sparse matrix stays sparse
    #[arg(long, conflicts_with = "reduce")]
    center: bool,

    /// Also divide each column by its standard deviation
    #[arg(long, conflicts_with = "reduce")]
    scale: bool,

    /// First project the rows to this many columns; the results are the projected matrix's
    #[arg(long, value_name = "K")]
    reduce: Option<usize>,

    /// The projection for --reduce [default: circuit]
    #[arg(long, value_name = "METHOD", requires = "reduce", value_parser = flags::projection())]
    projection: Option<rp_recipe::Method>,

    #[command(flatten)]
    accuracy: AccuracyFlags,

    #[command(flatten)]
    training: Training,

    #[command(flatten)]
    read: ReadFlags,

    #[command(flatten)]
    memory: MemoryFlags,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Training vqsvd")]
struct Training {
    /// The layers in each half of an identity block [default: enough for the vectors]
    #[arg(long, value_name = "D")]
    depth: Option<usize>,

    /// The identity blocks [default: 2]
    #[arg(long, value_name = "N")]
    blocks: Option<usize>,

    /// The most steps of Adam [default: 3000]
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,

    /// Adam's first step size
    #[arg(long, value_name = "RATE")]
    learning_rate: Option<f64>,

    /// Write the singular values after each step
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,
}

impl Svd {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let outputs = [&self.left, &self.right, &self.training.history].into_iter().flatten();
        let piped = output::check(console, &self.inputs, outputs)?;
        let variational = self.method == "vqsvd";
        if !variational && self.training != Training::default() {
            return Err(usage("the training flags need --method vqsvd"));
        }
        let method = if variational { Method::Auto } else { self.method.parse()? };
        let job = self.accuracy.job(self.rank, method, console)?;
        let (scaling, is_accurate) =
            (Scaling::of_flags(self.center, self.scale), !variational && method != Method::Fkv);
        if scaling != Scaling::Raw && !is_accurate {
            return Err(usage("--center and --scale need --method auto, exact or randomized"));
        }
        let (mut input, mut report) =
            (self.read.open_all(&self.inputs, self.read.options())?, Report::default());
        if input.reader.is_complex() {
            if method == Method::Fkv || self.reduce.is_some() || scaling != Scaling::Raw {
                bail!(
                    "{}: the matrix is complex, but fkv, --reduce, --center and --scale take real ones",
                    input.path.display()
                );
            }
            let matrix = input.whole::<Complex64>()?;
            report.line("read", input.describe(matrix.shape().0));
            match variational {
                true => self.train(&matrix, console, &mut report)?,
                false => self.describe(&job.svd_complex(&matrix)?, None, console, &mut report)?,
            }
        } else if variational {
            self.train(
                &self.reduced::<f64>(&mut input, console, &mut report)?,
                console,
                &mut report,
            )?;
        } else if is_accurate
            && self.reduce.is_none()
            && self.memory.should_decompose_in_passes(&input)
        {
            self.in_passes(&Source::new(input, console), job, console, &mut report)?;
        } else {
            report.set(json!({ "passes": 1 }));
            with_real!(input, self.of_real(&mut input, job, console, &mut report))?;
        }
        if piped { console.summary(report, true) } else { console.answer(report) }
    }

    fn reduced<T: Real>(
        &self,
        input: &mut Input,
        console: &Console,
        report: &mut Report,
    ) -> Result<Matrix<T>> {
        let matrix = input.whole::<T>()?;
        report.line("read", input.describe(matrix.shape().0));
        let Some(k) = self.reduce else { return Ok(matrix) };
        let method = self.projection.unwrap_or(rp_recipe::Method::Circuit);
        let recipe = RecipeBuilder::new(method, matrix.shape().1)
            .output_dim(k)
            .seed(console.seed_value())
            .finish()?;
        report.line(
            "reduced",
            format_args!("to {k} columns by {recipe}; the errors below leave this step out"),
        );
        Ok(Matrix::Dense(recipe.build_with(console.progress())?.project(&matrix)?))
    }

    fn of_real<T: Real>(
        &self,
        input: &mut Input,
        job: LowRank<'_>,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let matrix = self.reduced::<T>(input, console, report)?;
        match Scaling::of_flags(self.center, self.scale) {
            Scaling::Raw => self.describe(&job.svd(&matrix)?, None, console, report),
            scaling => {
                let mut request = job.request(scaling);
                if self.left.is_none() {
                    request.svd = request.svd.right_only();
                }
                self.describe_principal(
                    request.of_matrix(matrix.as_matrix(), job.plan()?)?,
                    job,
                    None,
                    console,
                    report,
                )
            }
        }
    }

    /// The left vectors take a pass of their own, and are written as they are found.
    fn in_passes(
        &self,
        source: &Source<'_>,
        job: LowRank<'_>,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let request = job.request(Scaling::of_flags(self.center, self.scale));
        let (found, mut outputs) =
            (source.explain(request.of_chunks(source, job.plan()?))?, Transaction::new());
        if let Some(path) = &self.left {
            let (mut writer, mut failure) = (Writer::create(path, self.rank)?, None);
            let outcome = Counted::with_rows(source, found.rows).pass(&mut |chunk| {
                let rows = chunk.with_operator(|rows| found.left_vectors(rows))?;
                failure = writer.write(&rows).err();
                if failure.is_some() { Err(rp_core::Error::Cancelled) } else { Ok(()) }
            });
            failure.map_or(Ok(()), Err)?;
            source.explain(outcome)?;
            writer.finish_in(&mut outputs)?;
        }
        source.describe(report);
        self.describe_principal(found, job, Some(outputs), console, report)
    }

    fn describe_principal(
        &self,
        found: Principal,
        job: LowRank<'_>,
        with_left: Option<Transaction>,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let shares = found.shares();
        self.describe(&job.svd_of_principal(found), with_left, console, report)?;
        if self.center || self.scale {
            report.set(json!({ "explained": shares.to_vec() }));
            report.line("explained", format_args!("{} of the variance", percent(shares.sum())));
        }
        Ok(())
    }

    /// `with_left` holds the left vectors, if they have been written.
    fn describe<T: Scalar>(
        &self,
        found: &LowRankSvd<T>,
        with_left: Option<Transaction>,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let left = self.left.as_deref().filter(|_| with_left.is_none());
        let mut outputs = with_left.unwrap_or_default();
        stage(left, &found.svd.u, &mut outputs)?;
        self.deliver(&found.svd, &found.errors, outputs, report)?;
        let stopped = |warning: &Warning| matches!(warning, Warning::NotConverged { .. });
        report.set(json!({ "converged": !found.report.warnings.iter().any(stopped) }));
        low_rank::describe(&found.report, console, report);
        Ok(())
    }

    fn train<T: Scalar>(
        &self,
        matrix: &Matrix<T>,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let flags = &self.training;
        let mut method = Vqsvd::new(self.rank).seed(console.seed()).progress(console.progress());
        method = given(method, flags.depth, Vqsvd::depth);
        method = given(method, flags.blocks, Vqsvd::blocks);
        method = given(method, flags.iterations, Vqsvd::max_iterations);
        method = given(method, flags.learning_rate, Vqsvd::learning_rate);
        let found = given(method, self.accuracy.tol, Vqsvd::tolerance).run(matrix)?;
        let mut outputs = Transaction::new();
        stage(flags.history.as_deref(), &found.history, &mut outputs)?;
        stage(self.left.as_deref(), &found.svd.u, &mut outputs)?;
        self.deliver(&found.svd, &found.residuals, outputs, report)?;
        let values = found.svd.singular_values.iter().map(|value| value.as_f64());
        let errors = values.zip(&found.residuals).filter(|(value, _)| *value > 0.0);
        let worst = errors.map(|(value, residual)| residual / value).fold(0.0, f64::max);
        let warning =
            (!found.converged).then(|| "vqsvd did not converge, so the values are rough".into());
        report.set(json!({ "iterations": found.iterations, "converged": found.converged }));
        low_rank::describe_parts("vqsvd", worst, warning.as_slice(), console, report);
        Ok(())
    }

    fn deliver<T: Scalar>(
        &self,
        svd: &linalg::Svd<T>,
        errors: &Array1<f64>,
        mut outputs: Transaction,
        report: &mut Report,
    ) -> Result<()> {
        stage(self.right.as_deref(), &svd.vh, &mut outputs)?;
        outputs.commit()?;
        let values: Vec<_> = svd.singular_values.iter().map(|value| value.as_f64()).collect();
        for (index, (value, error)) in values.iter().zip(errors).enumerate() {
            report.line(format_args!("σ{}", index + 1), format_args!("{value:.9e} ± {error:.1e}"));
        }
        report.set(json!({ "singular_values": values, "errors": errors.to_vec() }));
        Ok(())
    }
}

/// Adds `matrix` to the outputs, if a file was asked for.
fn stage<T: Scalar>(
    path: Option<&Path>,
    matrix: &Array2<T>,
    outputs: &mut Transaction,
) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let mut writer = Writer::create(path, matrix.ncols())?;
    writer.write(matrix)?;
    Ok(writer.finish_in(outputs)?)
}
