//! From flags to a recipe, reading the input first where the recipe depends on it.

use anyhow::Result;
use clap::Args;
use rp_classical::Size;
use rp_classical::codes::{Alphabet, Quantizer, Threshold};
use rp_core::ndarray::s;
use rp_core::{AsMatrix, Matrix, Pca, PcaFit, Projection, Real, Scatter, memory};
use rp_quantum::Ansatz;
use rp_recipe::{Method, Recipe, RecipeBuilder};

use crate::console::Console;
use crate::failure::usage;
use crate::flags;
use crate::input::{Chunk, Input, given, in_chunk};
use crate::memory::MemoryFlags;
use crate::source::Source;

/// Up to this many columns, the PCA of a pipe comes from its scatter matrix, which spares a copy.
const WIDEST_PIPED: usize = 2048;

/// Room for the next few chunks, which are too small to be checked singly.
const HEADROOM: u128 = 128 << 20;

#[derive(Args)]
#[command(next_help_heading = "Choosing the projection")]
pub(super) struct RecipeFlags {
    /// The columns to keep, or the positions of a code; at most 67,108,864
    #[arg(short = 'k', long, value_name = "K", conflicts_with_all = ["eps", "mean_error"])]
    columns: Option<usize>,

    /// Keep every squared distance within 1 ± E, by the Johnson–Lindenstrauss bound
    #[arg(long, value_name = "E", conflicts_with_all = ["mean_error", "measure"], allow_negative_numbers = true)]
    eps: Option<f64>,

    /// Keep the mean relative error of a distance near E, such as 0.05
    #[arg(long, value_name = "E", conflicts_with = "measure", allow_negative_numbers = true)]
    mean_error: Option<f64>,

    /// The projection [default: sparse-sign]
    #[arg(long, short, value_parser = flags::projection())]
    method: Option<Method>,

    /// sparse-sign: the nonzeros per input column [default: 8]
    #[arg(long, value_name = "N")]
    nonzeros: Option<usize>,

    /// very-sparse: the share of nonzeros [default: 1/√columns]
    #[arg(long, value_name = "P")]
    density: Option<f64>,

    /// binary: the ones per input column [default: 1]
    #[arg(long, value_name = "D")]
    degree: Option<usize>,

    /// circuit: the family of circuits [default: ladder]
    #[arg(long, value_parser = flags::ansatz())]
    ansatz: Option<Ansatz>,

    /// circuit: the layers, at most 100,000 [default: enough to mix]
    #[arg(long, value_name = "D")]
    depth: Option<usize>,

    /// circuit: keep what remains after measuring these qubits, such as 9=0,8=1
    #[arg(long, value_name = "QUBIT=OUTCOME", value_delimiter = ',', value_parser = flags::measurement)]
    measure: Option<Vec<(usize, bool)>>,

    /// pca: do not subtract the mean
    #[arg(long)]
    no_center: bool,

    /// pca: divide each column by its standard deviation first
    #[arg(long, conflicts_with = "no_center")]
    scale: bool,

    /// pca: give each output the variance 1
    #[arg(long)]
    whiten: bool,

    /// Make codes of 1 or 2 bits per position; an .npy holds them packed
    #[arg(long, value_name = "ALPHABET", value_parser = flags::choice::<Alphabet>(Alphabet::NAMES.iter().copied()))]
    quantize: Option<Alphabet>,

    /// Quantize at this threshold [default: 0]
    #[arg(long, value_name = "T", requires = "quantize", allow_negative_numbers = true)]
    threshold: Option<f64>,

    /// Quantize each row just below its R-th largest input magnitude
    #[arg(long, value_name = "R", requires = "quantize", conflicts_with = "threshold")]
    threshold_rank: Option<usize>,

    /// Before projecting, keep only the N largest entries of each row
    #[arg(long, value_name = "N", requires = "quantize")]
    keep: Option<usize>,

    /// The same as a share of the columns, such as 0.05
    #[arg(long, value_name = "SHARE", requires = "quantize", conflicts_with = "keep")]
    sparsity: Option<f64>,
}

impl RecipeFlags {
    /// A builder with the flags that do not depend on the input.
    fn builder(&self, cols: usize) -> RecipeBuilder {
        let mut builder = RecipeBuilder::new(self.method.unwrap_or_default(), cols);
        builder = given(builder, self.columns, RecipeBuilder::output_dim);
        builder = given(builder, self.nonzeros, RecipeBuilder::nonzeros);
        builder = given(builder, self.density, RecipeBuilder::density);
        builder = given(builder, self.degree, RecipeBuilder::degree);
        builder = given(builder, self.ansatz, RecipeBuilder::ansatz);
        builder = given(builder, self.depth, RecipeBuilder::depth);
        given(builder, self.measure.as_deref(), RecipeBuilder::measure)
    }

    /// Refuses what is wrong whatever the input is, before that is read.
    pub(super) fn check(&self) -> Result<()> {
        match self.builder(1).check_settings() {
            Err(rp_recipe::Error::ForeignSetting { setting, applies_to, .. }) => {
                return Err(usage(format!("--{setting} needs --method {applies_to}")));
            }
            _ if self.no_center && self.method != Some(Method::Pca) => {
                return Err(usage("--no-center needs --method pca"));
            }
            _ if (self.scale || self.whiten) && self.method != Some(Method::Pca) => {
                return Err(usage("--scale and --whiten need --method pca"));
            }
            outcome => outcome?,
        }
        match self.sparsity {
            Some(share) if !(share > 0.0 && share <= 1.0) => {
                Err(rp_core::Error::invalid("--sparsity", share, "above 0 and at most 1").into())
            }
            _ => Ok(()),
        }
    }

    pub(super) fn recipe<T: Real>(
        &self,
        passes: &mut Passes<T>,
        console: &Console,
    ) -> Result<Recipe> {
        let (method, cols) = (self.method.unwrap_or_default(), passes.input.reader.cols());
        let size = match (self.columns, self.mean_error, self.eps) {
            (Some(k), ..) => Some(Size::Columns(k)),
            (_, Some(error), _) => Some(Size::MeanError(error)),
            (.., Some(eps)) => Some(Size::Eps { points: passes.rows(console)?, eps }),
            _ => None,
        };
        let k = size.map(|size| size.resolve(cols)).transpose()?;

        let mut builder =
            given(self.builder(cols).seed(console.seed_value()), k, RecipeBuilder::output_dim);
        builder = given(builder, self.quantizer(cols), RecipeBuilder::quantizer);
        if let (Method::Pca, Some(k)) = (method, k) {
            let fit = PcaFit::new(k)
                .center(!self.no_center)
                .standardize(self.scale)
                .whiten(self.whiten)
                .seed(console.seed())
                .progress(console.progress());
            builder = builder.pca(&passes.pca(fit, console)?);
        }
        Ok(builder.finish()?)
    }

    fn quantizer(&self, cols: usize) -> Option<Quantizer> {
        let threshold =
            self.threshold.map(Threshold::Fixed).or(self.threshold_rank.map(Threshold::Rank));
        let keep = self
            .keep
            .or(self.sparsity.map(|share| ((share * cols as f64).round() as usize).max(1)));
        let quantizer = given(Quantizer::new(self.quantize?), threshold, Quantizer::with_threshold);
        Some(given(quantizer, keep, Quantizer::with_keep))
    }
}

/// An input that can be gone through more than once: a file by reading it
/// again, and a pipe by keeping it.
pub(super) struct Passes<T> {
    pub(super) input: Input,
    kept: Option<Vec<Chunk<T>>>,
}

impl<T: Real> Passes<T> {
    pub(super) fn new(input: Input) -> Self {
        Self { input, kept: None }
    }

    /// The final pass; see [`Input::stream`].
    pub(super) fn last(
        &mut self,
        stage: (&Console, &'static str),
        width: usize,
        work: &mut (dyn FnMut(Chunk<T>) -> Result<()> + Send),
    ) -> Result<usize> {
        let Some(kept) = self.kept.take() else { return self.input.stream(stage, width, work) };
        let rows = kept.iter().map(|chunk| chunk.points.shape().0).sum();
        kept.into_iter().try_for_each(work).map(|()| rows)
    }

    /// A pass before the final one.
    fn early(
        &mut self,
        console: &Console,
        work: &mut (dyn FnMut(&Chunk<T>) -> Result<()> + Send),
    ) -> Result<usize> {
        let rows = if self.input.is_file() {
            let rows = self.input.stream((console, "reading"), 1, &mut |chunk| work(&chunk))?;
            self.input = self.input.reopen()?;
            rows
        } else {
            let mut kept = Vec::new();
            let rows = self.last((console, "reading"), 1, &mut |chunk| {
                memory::ensure_fits("keeping further rows of a pipe", HEADROOM)?;
                work(&chunk).map(|()| kept.push(chunk))
            })?;
            self.kept = Some(kept);
            rows
        };
        self.input.require_rows(rows).map(|()| rows)
    }

    fn rows(&mut self, console: &Console) -> Result<usize> {
        match self.input.reader.rows() {
            Some(rows) => self.input.require_rows(rows).map(|()| rows),
            None => self.early(console, &mut |_| Ok(())),
        }
    }

    fn pca(&mut self, fit: PcaFit<'_>, console: &Console) -> Result<Pca<T>> {
        let (cols, path) = (self.input.reader.cols(), self.input.path.clone());
        self.input.blame(memory::ensure_centrable(cols))?;
        let is_tall =
            cols <= WIDEST_PIPED && self.input.reader.rows().is_none_or(|rows| rows >= cols);
        let pca: Pca<T> = if MemoryFlags::default().should_decompose_in_passes(&self.input) {
            let source = Source::new(self.input.reopen()?, console);
            source.explain(fit.of_chunks(&source))?
        } else if is_tall && !self.input.is_file() && self.is_large(console)? {
            let mut scatter = Scatter::new(cols)?;
            self.early(console, &mut |chunk| {
                scatter.add(&chunk.points).map_err(|error| in_chunk(&path, chunk.first_row, error))
            })?;
            fit.scatter(&scatter)?
        } else {
            let points = self.whole(console)?;
            self.input.blame(fit.run(&points))?
        };
        let components = pca.linear().output_dim();
        if let Some(resolved) = pca.resolved().filter(|&resolved| resolved < components) {
            console.note(format_args!(
                "only {resolved} of the {components} components stand clear of rounding, so the \
                 others may be arbitrary directions; ask for fewer, or bring the columns to one scale"
            ));
        }
        Ok(pca)
    }

    /// Whether a second copy of the rows would exceed the usual limit on memory.
    fn is_large(&mut self, console: &Console) -> Result<bool> {
        let entries = self.rows(console)?.saturating_mul(self.input.reader.cols());
        Ok(entries > MemoryFlags::default().bytes() / size_of::<T>())
    }

    fn whole(&mut self, console: &Console) -> Result<Matrix<T>> {
        if self.input.is_file() {
            return self.input.reopen()?.whole();
        }
        let mut points = memory::zeros((self.rows(console)?, self.input.reader.cols()))?;
        self.early(console, &mut |chunk| {
            let dense = chunk.points.as_matrix().to_dense()?;
            points
                .slice_mut(s![chunk.first_row..chunk.first_row + dense.nrows(), ..])
                .assign(&dense);
            Ok(())
        })?;
        Ok(Matrix::Dense(points))
    }
}
