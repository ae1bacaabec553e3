//! `rp project`.

mod pass;
mod plan;
mod sink;

use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgGroup, Args};
use rp_core::{InstructionSet, Real};
use rp_eval::DistanceErrors;
use rp_eval::reservoir::Reservoir;
use rp_io::Transaction;
use rp_recipe::{Method, Recipe};
use serde_json::json;

use self::pass::Pass;
use self::plan::{Passes, RecipeFlags};
use self::sink::Sink;
use crate::console::{Console, Report, percent, percent_within};
use crate::failure::usage;
use crate::input::{self, Input, ReadFlags, given};
use crate::output::{self, OutputFlags};

/// Shrink each row to fewer columns, and measure what that did to distances
#[derive(Args)]
#[command(
    group(ArgGroup::new("size").required(true).multiple(true).args(["columns", "eps", "mean_error", "recipe", "measure"])),
    after_help = "Examples:
  rp project train.npy -o small.npy -k 128 --save recipe.json
  rp project test.npy -o small-test.npy --recipe recipe.json
  rp project vectors.fvecs -o codes.npy -k 256 --method srht --quantize sign"
)]
pub(crate) struct Project {
    /// The points, one per row; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    output: OutputFlags,

    /// Use a saved projection
    #[arg(long, value_name = "R.json", conflicts_with = "RecipeFlags")]
    recipe: Option<PathBuf>,

    /// Save the projection, to apply it to other files or to reconstruct
    #[arg(long, value_name = "R.json")]
    save: Option<PathBuf>,

    #[command(flatten)]
    wanted: RecipeFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Project {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let inputs = self.inputs.iter().chain(&self.recipe);
        let piped =
            output::check(console, inputs, [&self.output.path].into_iter().chain(&self.save))?;
        self.wanted.check()?;
        let saved = self.recipe.as_deref().map(input::recipe).transpose()?;
        let width = saved.as_ref().map(Recipe::input_dim);
        let mut input = self
            .read
            .open_all(&self.inputs, given(self.read.options(), width, rp_io::ReadOptions::width))?;
        if let Some(recipe) = &saved {
            input.match_recipe(recipe, console)?;
            if console.given_seed.is_some_and(|seed| seed != recipe.seed()) {
                return Err(usage(format!(
                    "the recipe has its own seed, {}; leave out --seed",
                    recipe.seed()
                )));
            }
        }
        let report = with_real!(input, self.project(input, saved, console))?;
        console.summary(report, piped)
    }

    /// Gives a new recipe that is to be saved the names of the input's columns.
    fn with_names(&self, recipe: Recipe, input: &Input, console: &Console) -> Recipe {
        let is_wanted = self.save.is_some() && self.recipe.is_none();
        let Some(names) = input.reader.column_names().filter(|_| is_wanted) else { return recipe };
        recipe.clone().with_columns(names).unwrap_or_else(|cause| {
            console.note(format_args!("the recipe will take columns by position, since {cause}"));
            recipe
        })
    }

    fn project<T: Real>(
        &self,
        input: Input,
        saved: Option<Recipe>,
        console: &Console,
    ) -> Result<Report> {
        let path = input.path.clone();
        let mut passes = Passes::<T>::new(input);
        let recipe = saved.map_or_else(|| self.wanted.recipe(&mut passes, console), Ok)?;
        let recipe = self.with_names(recipe, &passes.input, console);
        let (d, k) = (recipe.input_dim(), recipe.output_dim());
        if k > d && recipe.quantizer().is_none() {
            console.note(format_args!("the output has more columns than the input's {d}"));
        } else if k > d && recipe.method() == Method::SparseSign {
            console.note(format_args!(
                "codes longer than the input's {d} columns are better with --method haar or srht"
            ));
        }
        let mut sink = Sink::<T>::create(&self.output, &recipe, console)?;
        let transform = recipe.build_with::<T>(console.progress())?;

        let sample = Reservoir::new(d.max(k), console.seed());
        let mut pass = Pass { transform: &transform, path: &path, sample };
        let rows = pass.run(&mut passes, &mut sink, console)?;
        passes.input.require_rows(rows)?;
        let (points, pairs) = pass.sample.finish((rows, d));
        let projected = transform.project(&points)?;
        let zeros = projected.iter().filter(|value| value.is_zero()).count() as u64;
        if recipe.quantizer().is_some_and(|own| own.lacks_zeros(zeros, projected.len() as u64)) {
            console.note(
                "these ternary codes have almost no zeros, so they are sign codes at twice the \
                 size; raise --threshold, or use --quantize sign",
            );
        }
        let errors = match recipe.quantizer() {
            Some(_) => pairs.variation(&points, &projected),
            None => pairs.measure(&points, &projected),
        };
        let errors = match errors {
            // No two of the sampled rows differ.
            Err(rp_core::Error::InvalidParameter { .. }) => None,
            outcome => Some(outcome?),
        };
        let mut outputs = Transaction::new();
        let written = sink.finish(&mut outputs)?;
        if let Some(path) = &self.save {
            outputs.write(path, recipe.to_json().as_bytes())?;
        }
        outputs.commit()?;

        let mut report = Report::default();
        report.set(json!({
            "rows": rows,
            "input_dim": d,
            "output_dim": k,
            "method": recipe.method().name(),
            "seed": recipe.seed(),
            "precision": T::NAME,
            "quantize": recipe.quantizer().map(|quantizer| quantizer.alphabet().to_string()),
            "read_as": passes.input.reader.description(),
        }));
        report.line("read", passes.input.describe(rows));
        report.line(
            "wrote",
            format_args!("{}: {rows} × {k} ({written})", self.output.path.display()),
        );
        report.line("method", format_args!("{recipe}, seed {}", recipe.seed()));
        distortion(&mut report, errors.as_ref(), &recipe, console);
        let (set, threads) = (InstructionSet::current().name(), rayon::current_num_threads());
        report.line("time", format_args!("{:.2} s ({set}, {threads} threads)", console.seconds()));
        Ok(report)
    }
}

fn distortion(
    report: &mut Report,
    errors: Option<&DistanceErrors>,
    recipe: &Recipe,
    console: &Console,
) {
    report.set(json!({
        "mean_distance_error": errors.map(|errors| errors.mean),
        "mean_distance_error_interval": errors.map(|errors| errors.interval),
        "max_distance_error": errors.map(|errors| errors.max),
        "pairs": errors.map_or(0, |errors| errors.pairs),
    }));
    let Some(errors) = errors else {
        return report.line("error", "not measured: the sampled rows are all equal");
    };
    let of = if recipe.quantizer().is_some() { "distances at unit length" } else { "distances" };
    report.line(
        "error",
        format_args!("{of} change by {} on average", percent_within(errors.mean, errors.interval)),
    );
    report.line(
        "",
        format_args!("and by at most {} among {} sampled pairs", percent(errors.max), errors.pairs),
    );
    if recipe.method() == Method::Binary && recipe.quantizer().is_none() {
        console
            .note("a 0/1 matrix is unscaled and stretches distances; it is meant for --quantize");
    }
}
