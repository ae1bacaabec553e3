//! `rp distance`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rp_quantum::{Interference, Noise, Trajectories};
use serde_json::json;

use crate::console::{Console, Report, percent};
use crate::device::{self, NoiseFlags};
use crate::input::{self, ReadFlags, given};
use crate::output;

/// Measure the projected distance between two rows on a quantum device
///
/// Write the program with --qasm, run it, and bring its counts back with --counts. Stated noise is
/// corrected for.
#[derive(Args)]
#[command(
    after_help = "Examples:
  rp distance points.npy --rows 0,1 --recipe recipe.json --qasm pair.qasm
  rp distance points.npy --rows 0,1 --recipe recipe.json --counts counts.json",
    mut_arg("precision", |flag| flag.hide(true))
)]
pub(crate) struct Distance {
    /// The points, one per row; several files, or a folder, are read as one
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,

    /// The two rows, counting from 0
    #[arg(long, value_name = "I,J", default_value = "0,1", value_parser = two_rows)]
    rows: [usize; 2],

    /// The projection, from `rp project --method circuit --save`
    #[arg(long, value_name = "R.json")]
    recipe: PathBuf,

    /// Write the program as OpenQASM 2.0; it measures qubit i into bit i
    #[arg(long, value_name = "F")]
    qasm: Option<PathBuf>,

    /// Decode these counts of the program, in Qiskit's JSON
    #[arg(long, value_name = "F.json", conflicts_with = "shots")]
    counts: Option<PathBuf>,

    /// Simulate this many shots under the stated noise, and decode them
    #[arg(long, value_name = "N")]
    shots: Option<u64>,

    /// Say how many shots put the 95% interval within this share of the distance
    #[arg(long, value_name = "T", default_value_t = 0.05)]
    tol: f64,

    /// The simulated runs behind the correction for noise [default: enough for the shots]
    #[arg(long, value_name = "N")]
    trajectories: Option<u64>,

    #[command(flatten)]
    noise: NoiseFlags,

    #[command(flatten)]
    read: ReadFlags,
}

fn two_rows(text: &str) -> Result<[usize; 2], &'static str> {
    let rows: Option<Vec<usize>> = text.split(',').map(|row| row.trim().parse().ok()).collect();
    rows.and_then(|rows| rows.try_into().ok()).ok_or("expected two row numbers, such as 0,1")
}

impl Distance {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let files = self.inputs.iter().chain([&self.recipe]).chain(&self.counts);
        let piped = output::check(console, files, &self.qasm)?;
        device::check_shots(self.shots)?;
        let (noise, recipe) = (self.noise.noise()?, input::recipe(&self.recipe)?);
        let projection = recipe.circuit_projection().context(self.recipe.display().to_string())?;
        let options = self.read.options().width(recipe.input_dim());
        let mut input = self.read.open_all(&self.inputs, options)?;
        input.match_recipe(&recipe, console)?;
        let points = input.rows_at::<f64>(&self.rows)?;
        let pair =
            input.blame(Interference::new(&projection, points[0].view(), points[1].view()))?;
        let pair = pair.seed(console.seed()).progress(console.progress());
        let pair = given(pair, self.trajectories, Interference::trajectories);

        let (mut report, quoted) = (Report::default(), noise.unwrap_or(Noise::REFERENCE));
        let pair = pair.noise(quoted);
        let (qubits, gates) =
            (projection.circuit().qubits() + 1, pair.program().circuit().gates().len());
        report.set(json!({ "rows": self.rows, "qubits": qubits, "gates": gates }));
        report.line("circuit", format_args!("{qubits} qubits, {gates} gates"));
        device::describe(pair.program().circuit(), quoted, pair.fidelity(), &mut report);

        let pair = pair.noise(noise.unwrap_or_default());
        let original = rp_core::numbers::length(&(&points[0] - &points[1]));
        let (exact, needed) = (pair.exact()?, pair.shots_needed(self.tol)?);
        report.set(json!({ "original": original, "projected": exact, "shots_needed": needed }));
        report.line("original", format_args!("{} between the rows", figure(original)));
        report.line("projected", format_args!("{} by simulation", figure(exact)));
        let needed = match needed {
            ..1e9 => needed.to_string(),
            f64::INFINITY => "endless".to_owned(),
            _ => format!("{needed:.1e}"),
        };
        let under = if noise.is_some() { "under this noise" } else { "without noise" };
        report.line("shots needed", format_args!("{needed} for ±{}, {under}", percent(self.tol)));

        if let Some(path) = &self.counts {
            let counts = input::saved(path, rp_recipe::counts_from_json)?;
            decode(&pair, &counts, console, &mut report).context(path.display().to_string())?;
        } else if let Some(shots) = self.shots {
            let runs = Trajectories::new(pair.program().circuit(), noise.unwrap_or_default());
            let read = runs.seed(console.seed()).progress(console.progress()).sample(shots)?;
            let counts = pair.program().counts(&read);
            decode(&pair, &counts, console, &mut report)?;
            report.set(json!({ "counts": counts }));
        }
        if let Some(path) = &self.qasm {
            rp_io::write_atomic(path, pair.program().to_qasm().as_bytes())?;
            report.line("wrote", path.display());
        }
        let only_file = self.qasm.is_some() && self.counts.is_none() && self.shots.is_none();
        if piped || only_file { console.summary(report, piped) } else { console.answer(report) }
    }
}

fn decode(
    pair: &Interference<'_>,
    counts: &BTreeMap<String, u64>,
    console: &Console,
    report: &mut Report,
) -> Result<()> {
    let rp_quantum::Distance { value, interval, shots, hits, warnings, .. } =
        pair.decode(counts)?;
    report.set(json!({ "value": value, "interval": interval, "shots": shots, "hits": hits }));
    let [value, low, high] = [value, interval[0], interval[1]].map(figure);
    report.line(
        "measured",
        format_args!("{value} (95% interval {low} to {high}) from {shots} shots"),
    );
    report.warn(warnings, console);
    Ok(())
}

/// A distance to five digits.
fn figure(value: f64) -> String {
    match value.log10().floor() {
        power @ -3.0..=4.0 => format!("{value:.*}", (4.0 - power) as usize),
        _ if value == 0.0 => "0".to_owned(),
        _ => format!("{value:.4e}"),
    }
}
