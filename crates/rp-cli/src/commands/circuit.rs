//! `rp circuit`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use rp_core::ndarray::Axis;
use rp_core::{Complex32, Complex64, Scalar};
use rp_io::Transaction;
use rp_quantum::{Ansatz, Mixing, Projector, Simulator, State};
use serde_json::{Map, json};

use crate::console::{Console, Report};
use crate::input::Precision;
use crate::{flags, output};

/// A billion shots take about a minute, and no device is run for as many.
const MOST_SHOTS: u64 = 1_000_000_000;

/// Draw a random circuit; export it, simulate it, or test whether it has mixed
///
/// With the same qubits, ansatz, depth and seed it is the circuit of `rp project`.
#[derive(Args)]
#[command(
    after_help = "Example:\n  rp circuit --qubits 10 --measure 9=0,8=0 --qasm circuit.qasm --mixing"
)]
pub(crate) struct Circuit {
    /// The number of qubits; qubit 0 is the least significant bit
    #[arg(long, value_name = "N")]
    qubits: usize,

    /// The layers, at most 100,000 [default: enough to mix]
    #[arg(long, value_name = "D")]
    depth: Option<usize>,

    /// The family of circuits
    #[arg(long, default_value = "ladder", value_parser = flags::ansatz())]
    ansatz: Ansatz,

    /// Qubits to measure at the end, with the outcomes to keep, such as 9=0,8=1
    #[arg(long, value_name = "QUBIT=OUTCOME", value_delimiter = ',', value_parser = flags::measurement)]
    measure: Vec<(usize, bool)>,

    /// Write the circuit and its measurements as OpenQASM 2.0
    #[arg(long, value_name = "F")]
    qasm: Option<PathBuf>,

    /// Write the circuit's state from all zeros, before any measurement, as one complex column
    #[arg(long, value_name = "F.npy")]
    state: Option<PathBuf>,

    /// Measure every qubit of that state this many times, at most 1,000,000,000
    #[arg(long, value_name = "N")]
    shots: Option<u64>,

    /// Compare the variance of the projected length with a Haar-random unitary's
    #[arg(long)]
    mixing: bool,

    /// The precision of the simulation
    #[arg(long, default_value = "f64")]
    precision: Precision,
}

impl Circuit {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped = output::check(console, [], self.qasm.iter().chain(&self.state))?;
        if let Some(shots) = self.shots.filter(|&shots| shots > MOST_SHOTS) {
            return Err(rp_core::Error::invalid(
                "--shots",
                shots,
                format_args!("at most {MOST_SHOTS}"),
            )
            .into());
        }
        let mut outputs = Transaction::new();
        let depth = self.depth.unwrap_or(self.ansatz.default_depth(self.qubits));
        let circuit = self.ansatz.circuit(self.qubits, depth, console.seed())?;
        let projector = Projector::measure(self.qubits, &self.measure)?;

        let (mut report, gates) = (Report::default(), circuit.gates().len());
        report.set(json!({
            "qubits": self.qubits,
            "depth": depth,
            "gates": gates,
            "ansatz": self.ansatz.name(),
            "seed": console.seed_value(),
        }));
        report.line(
            "circuit",
            format_args!(
                "{} on {} qubits: {depth} layers, {gates} gates",
                self.ansatz, self.qubits
            ),
        );
        if self.state.is_some() || self.shots.is_some() {
            match self.precision {
                Precision::F32 => self.simulate::<Complex32>(
                    &circuit,
                    &projector,
                    console,
                    &mut report,
                    &mut outputs,
                )?,
                Precision::F64 => self.simulate::<Complex64>(
                    &circuit,
                    &projector,
                    console,
                    &mut report,
                    &mut outputs,
                )?,
            }
        }
        if self.mixing {
            let last = [(self.qubits - 1, false)];
            let projector = if self.measure.is_empty() {
                Projector::measure(self.qubits, &last)?
            } else {
                projector
            };
            let mixing = Mixing::new(projector).seed(console.seed()).progress(console.progress());
            let found = &mixing.run(self.ansatz, &[depth])?[0];
            report.set(json!({ "mixing_ratio": found.ratio, "mixing_std_error": found.std_error }));
            report.line(
                "mixing",
                format_args!(
                    "variance {:.2} ± {:.2} times Haar's; 1 is mixed",
                    found.ratio, found.std_error
                ),
            );
        }
        if let Some(path) = &self.qasm {
            outputs.write(path, circuit.to_qasm(&self.measure)?.as_bytes())?;
            report.line("wrote", path.display());
        }
        outputs.commit()?;
        let only_files =
            self.shots.is_none() && !self.mixing && (self.qasm.is_some() || self.state.is_some());
        if piped || only_files { console.summary(report, piped) } else { console.answer(report) }
    }

    fn simulate<S: Scalar>(
        &self,
        circuit: &rp_quantum::Circuit,
        projector: &Projector,
        console: &Console,
        report: &mut Report,
        outputs: &mut Transaction,
    ) -> Result<()> {
        let zero = State::<S>::zero(self.qubits)?;
        let writer =
            self.state.as_ref().map(|path| rp_io::Writer::<S>::create(path, 1)).transpose()?;
        let state = Simulator::new(circuit)?.progress(console.progress()).run(zero)?;
        if !self.measure.is_empty() {
            let chance = projector.probability(&state)?;
            report.set(json!({ "success_probability": chance }));
            report.line("outcomes", format_args!("come up with probability {chance:.6}"));
        }
        if let Some(shots) = self.shots {
            let mut counts = Map::new();
            for (index, count) in state.sample(shots, console.seed()) {
                let bits = format!("{index:0width$b}", width = self.qubits);
                report.line(&bits, count);
                counts.insert(bits, count.into());
            }
            report.set(json!({ "counts": counts }));
        }
        if let Some((mut writer, path)) = writer.zip(self.state.as_ref()) {
            writer.write(&state.amplitudes().insert_axis(Axis(1)))?;
            writer.finish_in(outputs)?;
            report.line("wrote", path.display());
        }
        Ok(())
    }
}
