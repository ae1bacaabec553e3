//! `rp eval`.

mod learners;
mod passes;
mod side;
mod summary;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use rp_core::Real;
use rp_eval::streamed::{
    Budget, LearnerSample, QueryRows, StreamedDistortion, StreamedReconstruction,
};
use rp_eval::{Distortion, Recall, reconstruction_error};
use rp_recipe::Recipe;

use self::learners::{LearnFlags, Learned, SampledLabels};
use self::passes::Passes;
use self::side::{Side, require_same_rows};
use self::summary::Measures;
use crate::console::{Console, Report};
use crate::input::{self, Input, ReadFlags};
use crate::memory::MemoryFlags;
use crate::output;

/// The rows that the measures keep get this much memory even if `--memory` is less, so that a
/// small limit chooses passes without thinning the samples.
const LEAST_BUDGET: usize = 64 << 20;

/// The k of recall@k.
const NEIGHBORS: usize = 10;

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

    #[command(flatten)]
    memory: MemoryFlags,
}

impl Eval {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        output::check(console, [&self.original, &self.projected], [])?;
        let input = self.read.open(&self.original)?;
        let report = with_real!(input, self.evaluate(input, console))?;
        console.answer(report)
    }

    fn evaluate<T: Real>(&self, mut input: Input, console: &Console) -> Result<Report> {
        let recipe = self.recipe.as_deref().map(input::recipe).transpose()?;
        recipe.as_ref().map_or(Ok(()), |recipe| input.match_recipe(recipe, console))?;
        let mut original = Side::<T>::new(input, recipe.as_ref().map(Recipe::input_dim))?;
        let mut projected = Side::<T>::projected(&self.projected, &self.read)?;
        if let (Some(rows), Some(found)) = (original.rows(), projected.rows()) {
            require_same_rows([&original, &projected], [rows, found])?;
        }
        let sides = [&mut original, &mut projected];
        let measures = match sides.iter().any(|side| side.should_stream(&self.memory)) {
            true => self.in_passes(sides, recipe, console)?,
            false => self.in_memory(sides, recipe, console)?,
        };
        measures.report([&original, &projected], self.eps, console)
    }

    fn distortion<'c>(&self, console: &'c Console) -> Distortion<'c> {
        Distortion::new().pairs(self.pairs).seed(console.seed()).progress(console.progress())
    }

    fn recall<'c>(&self, neighbors: usize, console: &'c Console) -> Recall<'c> {
        Recall::new(neighbors)
            .queries(self.queries)
            .seed(console.seed())
            .progress(console.progress())
    }

    fn in_memory<T: Real>(
        &self,
        [first, second]: [&mut Side<T>; 2],
        recipe: Option<Recipe>,
        console: &Console,
    ) -> Result<Measures> {
        let (original, projected) = (first.whole()?, second.whole()?);
        let rows = original.shape().0;
        require_same_rows([first, second], [rows, projected.shape().0])?;
        let errors = match second.is_codes {
            true => self.distortion(console).variation(&original, &projected)?,
            false => self.distortion(console).measure(&original, &projected)?,
        };
        let neighbors = NEIGHBORS.min(rows - 1);
        let recall = self.recall(neighbors, console).measure(&original, &projected)?;

        let (mut restored, mut learned) = (None, None);
        if let Some(recipe) = recipe {
            let transform = recipe.build_with::<T>(console.progress())?;
            let points = transform.reconstruct(projected.clone().into_dense()?.view())?;
            restored = Some(reconstruction_error(&original, &points)?.relative);
        }
        if let Some(source) = self.learn.source(&first.input, &self.read) {
            let labels = source.all(&mut first.input, &self.read)?;
            let learners = self.learn.comparison(console);
            learned = Some(Learned::new(learners, [&original, &projected], &labels)?);
        }
        let (passes, sampled_rows) = (1, None);
        Ok(Measures { rows, passes, errors, sampled_rows, neighbors, recall, restored, learned })
    }

    fn in_passes<T: Real>(
        &self,
        sides: [&mut Side<T>; 2],
        recipe: Option<Recipe>,
        console: &Console,
    ) -> Result<Measures> {
        let (is_codes, labels) =
            (sides[1].is_codes, self.learn.source(&sides[0].input, &self.read));
        let row_bytes = sides[0].row_bytes() + sides[1].row_bytes();
        // A reconstruction is dense, whatever the original is.
        let restored_bytes =
            recipe.as_ref().map_or(0, |recipe| recipe.input_dim() * size_of::<T>());
        let transform =
            recipe.map(|recipe| recipe.build_with::<T>(console.progress())).transpose()?;
        let mut passes = Passes::new(sides, row_bytes + restored_bytes, console)?;
        let (rows, neighbors) = (passes.rows, NEIGHBORS.min(passes.rows - 1));
        let budget = Budget { rows, row_bytes, bytes: self.memory.bytes().max(LEAST_BUDGET) };

        let mut distortion = StreamedDistortion::new(self.distortion(console), is_codes, budget)?;
        let mut queries = QueryRows::new(self.recall(neighbors, console), budget)?;
        let mut reconstruction = StreamedReconstruction::default();
        let mut learning = None;
        if let Some(source) = labels {
            let sample = LearnerSample::new(self.learn.comparison(console), budget)?;
            let labels = SampledLabels::new(source, sample.rows(), rows, &self.read)?;
            learning = Some((sample, labels));
        }
        passes.run("sampling", &mut |chunk, notes| {
            distortion.first_pass(chunk)?;
            queries.offer(chunk)?;
            if let Some(transform) = &transform {
                let points = transform.reconstruct(chunk.sides[1].to_dense()?.view())?;
                reconstruction.offer(&chunk.sides[0], &points)?;
            }
            if let Some((sample, labels)) = &mut learning {
                sample.offer(chunk);
                labels.offer(notes);
            }
            Ok(())
        })?;
        // What is complete is finished now, so that its memory is free and its errors come early.
        let restored = transform.map(|_| reconstruction.relative()).transpose()?;
        let mut learned = None;
        if let Some((sample, labels)) = learning {
            let ([original, projected], learners) = sample.finish();
            learned = Some(Learned::new(learners, [&original, &projected], &labels.finish()?)?);
        }

        let mut search = queries.search()?;
        passes.run("neighbours", &mut |chunk, _| {
            distortion.second_pass(chunk)?;
            Ok(search.offer(chunk)?)
        })?;
        let (recall, sampled_rows) = (search.finish(), distortion.sampled_rows());
        if recall.queries < self.queries.min(rows) {
            console.note(format_args!(
                "only {} queries fit in memory; a larger --memory allows more",
                recall.queries
            ));
        }
        let (errors, passes) = (distortion.finish()?, passes.count);
        Ok(Measures { rows, passes, errors, sampled_rows, neighbors, recall, restored, learned })
    }
}
