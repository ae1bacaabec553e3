//! `rp reconstruct`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::Real;
use rp_recipe::Recipe;
use serde_json::json;

use crate::console::{Console, Report};
use crate::input::{self, Input, ReadFlags, in_chunk};
use crate::output::{self, OutputFlags};

/// Bring projected rows back to their first width, as nearly as they allow
#[derive(Args)]
#[command(after_help = "Example:\n  rp reconstruct small.npy --recipe recipe.json -o restored.npy")]
pub(crate) struct Reconstruct {
    /// The output of `rp project`; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    /// The projection, from `rp project --save`
    #[arg(long, value_name = "R.json")]
    recipe: PathBuf,

    #[command(flatten)]
    output: OutputFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Reconstruct {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped =
            output::check(console, self.inputs.iter().chain([&self.recipe]), [&self.output.path])?;
        let recipe = input::recipe(&self.recipe)?;
        if recipe.quantizer().is_some() {
            bail!(
                "{}: this recipe makes codes, which have lost their scale and cannot be reconstructed",
                self.recipe.display()
            );
        }
        let (d, k) = (recipe.input_dim(), recipe.output_dim());
        let mut input = self.read.open_all(&self.inputs, self.read.options().width(k))?;
        input::require_width(&input, k, "a reconstruction by this recipe")?;
        let rows = with_real!(input, self.restore(&mut input, &recipe, console))?;

        let mut report = Report::default();
        let method = recipe.method().name();
        report.set(json!({ "rows": rows, "input_dim": d, "output_dim": k, "method": method }));
        report.line("read", input.describe(rows));
        report.line("wrote", format_args!("{}: {rows} × {d}", self.output.path.display()));
        report.line("error", "unknown without the original; `rp eval --recipe` measures it");
        console.summary(report, piped)
    }

    fn restore<T: Real>(
        &self,
        input: &mut Input,
        recipe: &Recipe,
        console: &Console,
    ) -> Result<usize> {
        let mut output = self.output.create::<T>(recipe.input_dim(), console)?;
        let transform = recipe.build_with::<T>(console.progress())?;
        let path = input.path.clone();
        let rows = input.stream((console, "reconstructing"), recipe.input_dim(), &mut |chunk| {
            let restored = transform.reconstruct(chunk.points.into_dense()?.view());
            output.write(
                &restored.map_err(|error| in_chunk(&path, chunk.first_row, error))?,
                &chunk.notes,
            )
        })?;
        input.require_rows(rows)?;
        output.writer.finish()?;
        Ok(rows)
    }
}
