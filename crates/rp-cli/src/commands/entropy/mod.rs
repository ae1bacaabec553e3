//! `rp entropy`.

mod sites;

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{ArgGroup, Args};
use rp_core::passes::{WIDEST_SUMMARY, scaled_gram};
use rp_core::{Matrix, Real, Scalar};
use rp_entropy::{Density, Estimate, Estimator, Kernel, Method, Probe, Stop};
use rp_recipe::RecipeBuilder;
use serde_json::json;

use self::sites::{SiteFlags, amplitudes};
use crate::console::{Console, Report, decimals};
use crate::flags::{self, choice};
use crate::graphs::{self, GraphFlags};
use crate::input::{Input, ReadFlags, given};
use crate::memory::MemoryFlags;
use crate::output;
use crate::source::Source;

/// Estimate the von Neumann entropy of a matrix, a graph, a data set or part of a state
#[derive(Args)]
#[command(
    group(ArgGroup::new("form").args(["gram", "normalize", "kernel"])),
    group(ArgGroup::new("quantity").args(["renyi", "cross", "relative", "jensen_shannon", "projection"])),
    after_help = "Examples:
  rp entropy rho.npy --tol 1e-4
  rp entropy edges.txt --laplacian
  rp entropy before.txt --laplacian --jensen-shannon after.txt
  rp entropy embeddings.npy --kernel cosine
  rp entropy state.npy --subsystem 0-9 --site-order qutip"
)]
pub(crate) struct Entropy {
    /// A density matrix, unless a flag says what else; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    graph: GraphFlags,

    /// IN is data; use its Gram matrix over its trace, and print the effective rank
    #[arg(long)]
    gram: bool,

    /// Divide the matrix by its trace
    #[arg(long)]
    normalize: bool,

    /// IN is data; use this kernel's matrix over its trace, and print the Vendi score
    #[arg(long, value_parser = choice::<Kernel>(Kernel::ALL.iter().map(|kernel| kernel.name())), conflicts_with_all = ["cross", "relative", "jensen_shannon", "projection"])]
    kernel: Option<Kernel>,

    /// γ in exp(−γ‖x − y‖²) for rbf, and in exp(−γ‖x − y‖₁) for laplacian [default: 1/columns]
    #[arg(long, value_name = "G", requires = "kernel", allow_negative_numbers = true)]
    gamma: Option<f64>,

    /// The estimator
    #[arg(long, short, default_value = "auto", value_parser = choice::<Method>(Method::ALL.iter().map(|method| method.name())))]
    method: Method,

    /// The relative error to reach [default: 1e-3]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    tol: Option<f64>,

    /// Also accept an error of this many nats
    #[arg(long, value_name = "T")]
    abs_tol: Option<f64>,

    /// The most products of the matrix with a vector
    #[arg(long, value_name = "N")]
    max_matvecs: Option<u64>,

    /// Give the result in bits, not nats
    #[arg(long)]
    bits: bool,

    /// The Rényi entropy of this order instead
    #[arg(long, value_name = "ORDER", alias = "order")]
    renyi: Option<f64>,

    /// The cross entropy −tr ρ ln σ instead; SIGMA is read like IN
    #[arg(long, value_name = "SIGMA")]
    cross: Option<PathBuf>,

    /// The relative entropy tr ρ (ln ρ − ln σ) instead
    #[arg(long, value_name = "SIGMA")]
    relative: Option<PathBuf>,

    /// The Jensen–Shannon divergence instead; the nodes of two graphs are matched by id
    #[arg(long, value_name = "SIGMA")]
    jensen_shannon: Option<PathBuf>,

    #[command(flatten)]
    sites: SiteFlags,

    #[command(flatten)]
    fixed: Fixed,

    #[command(flatten)]
    read: ReadFlags,

    #[command(flatten)]
    memory: MemoryFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Fixing a method's sizes")]
struct Fixed {
    /// The terms of a series, at most 100,000, or the Lanczos steps, at most 10,000
    #[arg(long, value_name = "M")]
    degree: Option<usize>,

    /// The number of probe vectors, at most 10,000,000
    #[arg(long, value_name = "S")]
    probes: Option<u64>,

    /// The kind of probe; `basis` does without trace estimation
    #[arg(long, value_parser = choice::<Probe>(["rademacher", "gaussian", "basis"]))]
    probe: Option<Probe>,

    /// lanczos: the dominant directions to take out first
    #[arg(long, value_name = "N")]
    deflate: Option<usize>,

    /// taylor, chebyshev: a bound on the largest eigenvalue
    #[arg(long, value_name = "U")]
    bound: Option<f64>,

    /// sketch, nystrom: the columns of the sketch
    #[arg(long, value_name = "N")]
    width: Option<usize>,

    /// sketch: the singular values to keep
    #[arg(long, value_name = "K")]
    rank: Option<usize>,

    /// sketch: rescale the singular values to sum to 1
    #[arg(long)]
    rescale: bool,

    /// sketch: the projection to use [default: gaussian]
    #[arg(long, value_name = "METHOD", requires = "width", value_parser = flags::projection())]
    projection: Option<rp_recipe::Method>,
}

impl Entropy {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        output::check(console, self.inputs.iter().chain(self.sigma()), [])?;
        let options = match (self.graph.is_graph(), self.sigma()) {
            (true, Some(_)) => self.read.options().graph().node_ids(),
            (true, None) => self.read.options().graph(),
            (false, _) => self.read.options(),
        };
        let open = |paths: &[PathBuf]| self.read.open_all(paths, options.clone());
        let mut inputs = vec![open(&self.inputs)?];
        inputs.extend(self.sigma().map(std::slice::from_ref).map(open).transpose()?);
        let mut whole = Report::default();
        let report = &mut whole;
        if self.is_summed(&inputs[0]) {
            let source = Source::new(inputs.remove(0), console);
            let gram = source.explain(scaled_gram(&source))?;
            source.describe(report);
            self.answer(&[source.explain(Density::normalized(&gram))?], console, report)?;
            return console.answer(whole);
        }
        report.set(json!({ "passes": 1 }));
        let complex = inputs.iter().any(|input| input.reader.is_complex());
        let single = inputs.iter().all(|input| input.single);
        match (self.kernel, complex, single) {
            _ if self.graph.is_graph() => self.of_graphs(&mut inputs, console, report),
            (Some(kernel), _, true) => self.of_data::<f32>(kernel, &mut inputs[0], console, report),
            (Some(kernel), _, false) => {
                self.of_data::<f64>(kernel, &mut inputs[0], console, report)
            }
            (_, false, true) => self.of_matrices::<f32>(&mut inputs, console, report),
            (_, false, false) => self.of_matrices::<f64>(&mut inputs, console, report),
            (_, true, true) => self.of_matrices::<rp_core::Complex32>(&mut inputs, console, report),
            (_, true, false) => {
                self.of_matrices::<rp_core::Complex64>(&mut inputs, console, report)
            }
        }?;
        console.answer(whole)
    }

    /// Whether to sum the Gram matrix of the columns in one pass, and not hold the data.
    fn is_summed(&self, data: &Input) -> bool {
        let needs_rows = self.sigma().is_some() || self.fixed.projection.is_some();
        let (rows, cols) = (data.reader.rows().unwrap_or(usize::MAX), data.reader.cols());
        self.gram
            && !needs_rows
            && cols <= WIDEST_SUMMARY.min(rows)
            && self.memory.should_decompose_in_passes(data)
    }

    fn sigma(&self) -> Option<&PathBuf> {
        self.cross.as_ref().or(self.relative.as_ref()).or(self.jensen_shannon.as_ref())
    }

    fn of_graphs(
        &self,
        inputs: &mut [Input],
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let matrices = graphs::adjacency(inputs, console, report)?;
        let states = matrices.iter().zip(&*inputs).map(|(adjacency, input)| {
            graphs::blame(
                input,
                match self.graph.normalized_laplacian {
                    true => Density::normalized_laplacian(adjacency),
                    false => Density::laplacian(adjacency),
                },
            )
        });
        self.answer(&states.collect::<Result<Vec<_>>>()?, console, report)
    }

    fn of_data<T: Real>(
        &self,
        kernel: Kernel,
        input: &mut Input,
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let data = input.whole::<T>()?;
        report.line("read", input.describe(data.shape().0));
        let gamma =
            self.gamma.or((kernel != Kernel::Cosine).then(|| (data.shape().1 as f64).recip()));
        report.set(json!({ "kernel": kernel.name(), "gamma": gamma }));
        report.line(
            "kernel",
            gamma.map_or(kernel.to_string(), |gamma| format!("{kernel}, γ = {gamma}")),
        );
        let estimate =
            self.estimator(console).vendi(&data, kernel, gamma, self.renyi.unwrap_or(1.0))?;
        let rows = data.shape().0 as f64;
        if gamma.is_some()
            && self.gamma.is_none()
            && rows > 1.0
            && estimate.effective_rank() > 0.99 * rows
        {
            console.note("at this γ no two rows are alike; choose a smaller --gamma");
        }
        self.describe(estimate, "entropy", console, report);
        Ok(())
    }

    fn density<'a, T: Scalar>(&self, matrix: &'a Matrix<T>) -> rp_entropy::Result<Density<'a, T>> {
        match (self.gram, self.normalize) {
            (true, _) => Density::gram(matrix),
            (_, true) => Density::normalized(matrix),
            _ => Density::new(matrix),
        }
    }

    fn of_matrices<T: Scalar>(
        &self,
        inputs: &mut [Input],
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let takes_vectors = self.sites.are_given() || (self.sigma().is_some() && !self.gram);
        let mut matrices = Vec::new();
        for input in inputs.iter_mut() {
            let matrix = input.whole::<T>()?;
            let (rows, cols) = matrix.shape();
            report.line("read", input.describe(rows));
            matrices.push(match takes_vectors && rows.min(cols) == 1 {
                true => Matrix::Dense(matrix.into_dense()?.into_shape_clone((rows * cols, 1))?),
                false => matrix,
            });
        }
        if self.sites.are_given() {
            return self.of_sites(&matrices, inputs, console, report);
        }
        let mut states = Vec::new();
        for (matrix, input) in matrices.iter().zip(&*inputs) {
            let is_pure = takes_vectors && amplitudes(matrix).is_some();
            let state = if is_pure { Density::gram(matrix) } else { self.density(matrix) };
            if let Err(cause @ rp_entropy::Error::NotSquare { .. }) = &state {
                bail!(
                    "{}: {cause}; pass --gram for data, or --laplacian for an edge list",
                    input.path.display()
                );
            }
            states.push(input.blame(state)?);
        }
        self.answer(&states, console, report)
    }

    fn estimator<'c>(&self, console: &'c Console) -> Estimator<'c> {
        let fixed = &self.fixed;
        let mut estimator =
            Estimator::new(self.method).seed(console.seed()).progress(console.progress());
        estimator = given(estimator, self.tol, Estimator::tolerance);
        estimator = given(estimator, self.abs_tol, Estimator::absolute_tolerance);
        estimator = given(estimator, self.max_matvecs, Estimator::max_products);
        estimator = given(estimator, fixed.degree, Estimator::degree);
        estimator = given(estimator, fixed.probes, Estimator::probes);
        estimator = given(estimator, fixed.probe, Estimator::probe);
        estimator = given(estimator, fixed.deflate, Estimator::deflate);
        estimator = given(estimator, fixed.bound, Estimator::spectrum_bound);
        estimator = given(estimator, fixed.rank, Estimator::rank).rescale(fixed.rescale);
        given(estimator, fixed.width, Estimator::width)
    }

    /// Reports the entropy of one state, or what was asked of two.
    fn answer<T: Scalar>(
        &self,
        states: &[Density<'_, T>],
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let name = if self.jensen_shannon.is_some() { "divergence" } else { "entropy" };
        self.describe(self.estimate(states, console)?, name, console, report);
        Ok(())
    }

    fn estimate<T: Scalar>(
        &self,
        states: &[Density<'_, T>],
        console: &Console,
    ) -> Result<Estimate> {
        let (estimator, fixed, rho) = (self.estimator(console), &self.fixed, &states[0]);
        if let Some((method, width)) = fixed.projection.zip(fixed.width) {
            let recipe = RecipeBuilder::new(method, rho.dim())
                .output_dim(width)
                .seed(console.seed_value())
                .finish()?;
            let transform = recipe.build_with::<T::Real>(console.progress())?;
            return Ok(estimator.sketch(rho, transform.linear())?);
        }
        Ok(match (states.get(1), self.renyi) {
            (Some(sigma), _) if self.cross.is_some() => estimator.cross_entropy(rho, sigma),
            (Some(sigma), _) if self.relative.is_some() => estimator.relative_entropy(rho, sigma),
            (Some(sigma), _) => estimator.jensen_shannon(rho, sigma),
            (_, Some(order)) => estimator.renyi(rho, order),
            _ => estimator.entropy(rho),
        }?)
    }

    fn unit(&self) -> &'static str {
        if self.bits { "bits" } else { "nats" }
    }

    fn in_unit(&self, estimate: Estimate) -> Estimate {
        if self.bits { estimate.in_bits() } else { estimate }
    }

    /// In JSON, the value is the `entropy` whatever its `name`.
    fn describe(&self, estimate: Estimate, name: &str, console: &Console, report: &mut Report) {
        let (effective_rank, ranks) =
            (estimate.effective_rank(), estimate.interval.map(|ends| ends.map(f64::exp)));
        let (estimate, unit) = (self.in_unit(estimate), self.unit());
        report.set(json!({
            "entropy": estimate.value,
            "unit": unit,
            "interval": estimate.interval,
            "std_error": estimate.std_error,
            "method": estimate.method.to_string(),
            "matvecs": estimate.products,
            "converged": estimate.stop == Stop::Converged,
        }));
        let digits = decimals(estimate.interval.map_or(1e-3, |[low, high]| high - low));
        report.line(name, format_args!("{:.digits$} {unit}", estimate.value));
        match estimate.interval {
            Some([low, f64::MAX]) => {
                report.line("95% interval", format_args!("{low:.digits$} or more"))
            }
            Some([low, high]) => {
                report.line("95% interval", format_args!("{low:.digits$} to {high:.digits$}"))
            }
            None => report.line("95% interval", "none: this method cannot bound its own error"),
        }
        if self.gram && self.sigma().is_none() {
            report.set(json!({ "effective_rank": effective_rank }));
            report.line("effective rank", format_args!("{effective_rank:.2}"));
        }
        if self.kernel.is_some() {
            report.set(json!({ "effective_rank": effective_rank, "vendi_score": effective_rank, "vendi_score_interval": ranks }));
            let interval =
                ranks.map(|[low, high]| format!(" (95% interval {low:.2} to {high:.2})"));
            report.line(
                "Vendi score",
                format_args!("{effective_rank:.2}{}", interval.unwrap_or_default()),
            );
        }
        if matches!(self.method, Method::Sketch | Method::Nystrom)
            || self.fixed.projection.is_some()
        {
            report.set(json!({ "eigenvalues": estimate.eigenvalues }));
        }
        report.line(
            "method",
            format_args!(
                "{}, {} products, {:.2} s",
                estimate.method,
                estimate.products,
                console.seconds()
            ),
        );
        report.warn(estimate.warning(), console);
    }
}
