//! `rp circuit`.

mod source;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use rp_core::ndarray::{Axis, stack};
use rp_core::{Complex32, Complex64, Scalar};
use rp_io::{Transaction, Writer};
use rp_quantum::{Mixing, Noise, Projector, Simulator, State, Trajectories};
use serde_json::json;

use self::source::{Source, SourceFlags};
use crate::console::{Console, Report};
use crate::device::{self, NoiseFlags};
use crate::failure::usage;
use crate::input::{Precision, ReadFlags};
use crate::output;

/// Simulate or export a circuit: a random one, a saved projection's, or your own OpenQASM
///
/// With the same qubits, ansatz, depth and seed, a random one is the circuit of `rp project`.
#[derive(Args)]
#[command(
    after_help = "Examples:
  rp circuit --qubits 10 --measure 9=0,8=0 --qasm circuit.qasm --mixing
  rp circuit --recipe recipe.json --input points.npy --row 0 --qasm circuit.qasm
  rp circuit mine.qasm --shots 1000 --two-qubit-error 0.01",
    mut_arg("precision", |flag| flag.help("The precision of a simulation without noise [default: f64]"))
)]
pub(crate) struct Circuit {
    #[command(flatten)]
    source: SourceFlags,

    /// Write the circuit and its measurements as OpenQASM 2.0
    #[arg(long, value_name = "F")]
    qasm: Option<PathBuf>,

    /// Write the circuit's state from all zeros, without noise or measurement, as one complex column
    #[arg(long, value_name = "F.npy")]
    state: Option<PathBuf>,

    /// Count the outcomes of this many shots, at most 1,000,000,000: of every qubit, or of those that your program measures
    #[arg(long, value_name = "N")]
    shots: Option<u64>,

    /// Write the chance of reading each basis state, and its standard error, as two columns
    #[arg(long, value_name = "F.npy")]
    probabilities: Option<PathBuf>,

    /// The noisy runs behind those chances
    #[arg(long, value_name = "N", default_value_t = 1000, requires = "probabilities")]
    trajectories: u64,

    /// Compare the variance of the projected length with a Haar-random unitary's
    #[arg(long)]
    mixing: bool,

    #[command(flatten)]
    noise: NoiseFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Circuit {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let files = || [&self.qasm, &self.state, &self.probabilities].into_iter().flatten();
        let piped = output::check(console, self.source.files(), files())?;
        device::check_shots(self.shots)?;
        let (mut outputs, mut report) = (Transaction::new(), Report::default());
        let noise = self.noise.noise()?;
        let source = self.source.load(&self.read, console, &mut report)?;
        let (circuit, quoted) = (source.program.circuit(), noise.unwrap_or(Noise::REFERENCE));
        if self.qasm.is_some() || noise.is_some() || self.shots.is_none() {
            let fidelity = quoted.fidelity(circuit, source.measured_qubits());
            device::describe(circuit, quoted, fidelity, &mut report);
        }
        if self.mixing {
            mixing(&source, console, &mut report)?;
        }

        let exact_shots = self.shots.filter(|_| noise.is_none());
        if self.state.is_some() || exact_shots.is_some() {
            let simulate = match self.read.precision {
                Some(Precision::F32) => Self::simulate::<Complex32>,
                _ => Self::simulate::<Complex64>,
            };
            simulate(&self, (&source, exact_shots), console, &mut report, &mut outputs)?;
        }
        let runs = Trajectories::new(circuit, noise.unwrap_or_default());
        let runs = runs.seed(console.seed()).progress(console.progress());
        if let Some(shots) = self.shots.filter(|_| noise.is_some()) {
            describe_shots(&source, &runs.sample(shots)?, &mut report);
        }
        if let Some(path) = &self.probabilities {
            let mut writer = Writer::<f64>::create(path, 2)?;
            let found = runs.probabilities(self.trajectories)?;
            writer.write(&stack![Axis(1), found.values, found.std_errors])?;
            writer.finish_in(&mut outputs)?;
        }
        if let Some(path) = &self.qasm {
            outputs.write(path, source.to_qasm()?.as_bytes())?;
        }
        outputs.commit()?;
        files().for_each(|path| report.line("wrote", path.display()));
        let only_files = self.shots.is_none() && !self.mixing && files().next().is_some();
        if piped || only_files { console.summary(report, piped) } else { console.answer(report) }
    }

    /// Runs the circuit without noise.
    fn simulate<S: Scalar>(
        &self,
        (source, shots): (&Source, Option<u64>),
        console: &Console,
        report: &mut Report,
        outputs: &mut Transaction,
    ) -> Result<()> {
        let circuit = source.program.circuit();
        let zero = State::<S>::zero(circuit.qubits())?;
        let writer = self.state.as_ref().map(|path| Writer::<S>::create(path, 1)).transpose()?;
        let state = Simulator::new(circuit)?.progress(console.progress()).run(zero)?;
        if let Some(kept) = &source.kept {
            let chance = kept.probability(&state)?;
            report.set(json!({ "success_probability": chance }));
            report.line("outcomes", format_args!("come up with probability {chance:.6}"));
        }
        if let Some(shots) = shots {
            describe_shots(source, &state.sample(shots, console.seed()), report);
        }
        if let Some(mut writer) = writer {
            writer.write(&state.amplitudes().insert_axis(Axis(1)))?;
            writer.finish_in(outputs)?;
        }
        Ok(())
    }
}

fn describe_shots(source: &Source, shots: &BTreeMap<usize, u64>, report: &mut Report) {
    let counts = source.program.counts(shots);
    if source.kept.is_some() {
        report.line("counts", "of all shots, before any are dropped");
    }
    counts.iter().for_each(|(bits, count)| report.line(bits, count));
    report.set(json!({ "counts": counts }));
}

fn mixing(source: &Source, console: &Console, report: &mut Report) -> Result<()> {
    let Some((ansatz, depth)) = source.drawn else {
        return Err(usage("--mixing tests a family of random circuits: give --qubits or --recipe"));
    };
    let qubits = source.program.circuit().qubits();
    let half = || Projector::measure(qubits, &[(qubits - 1, false)]);
    let mixing = Mixing::new(source.kept.clone().map_or_else(half, Ok)?);
    let found = mixing.seed(console.seed()).progress(console.progress()).run(ansatz, &[depth])?[0];
    let (ratio, error) = (found.ratio, found.std_error);
    report.set(json!({ "mixing_ratio": ratio, "mixing_std_error": error }));
    report
        .line("mixing", format_args!("variance {ratio:.2} ± {error:.2} times Haar's; 1 is mixed"));
    Ok(())
}
