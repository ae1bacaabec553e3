//! What the commands that write or run circuits share: noise, shots, and the cost on a device.

use anyhow::Result;
use clap::Args;
use rp_quantum::{Circuit, Noise};
use serde_json::json;

use crate::console::Report;

/// A billion shots take about a minute, and no device is run for as many.
const MOST_SHOTS: u64 = 1_000_000_000;

pub(crate) fn check_shots(shots: Option<u64>) -> Result<()> {
    match shots.filter(|&shots| shots > MOST_SHOTS) {
        Some(shots) => {
            let limit = format_args!("at most {MOST_SHOTS}");
            Err(rp_core::Error::invalid("--shots", shots, limit).into())
        }
        None => Ok(()),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Noise")]
pub(crate) struct NoiseFlags {
    /// The depolarising rate of each two-qubit gate, as in Qiskit's depolarizing_error
    #[arg(long, value_name = "RATE")]
    two_qubit_error: Option<f64>,

    /// The same for each one-qubit gate
    #[arg(long, value_name = "RATE")]
    one_qubit_error: Option<f64>,

    /// The chance that a measured bit is flipped
    #[arg(long, value_name = "RATE")]
    readout_error: Option<f64>,
}

impl NoiseFlags {
    /// The noise, if any rate is given. The others are then 0.
    pub(crate) fn noise(&self) -> Result<Option<Noise>> {
        let rates = [self.one_qubit_error, self.two_qubit_error, self.readout_error];
        let [one, two, readout] = rates.map(Option::unwrap_or_default);
        Ok(rates.iter().any(Option::is_some).then(|| Noise::new(one, two, readout)).transpose()?)
    }
}

/// Reports the two-qubit gates of `circuit`, and its `fidelity` under `noise`.
pub(crate) fn describe(circuit: &Circuit, noise: Noise, fidelity: f64, report: &mut Report) {
    let pairs = circuit.two_qubit_gates();
    let rates = [
        ("two-qubit", noise.two_qubit()),
        ("one-qubit", noise.one_qubit()),
        ("readout", noise.readout()),
    ];
    report.set(json!({
        "two_qubit_gates": pairs,
        "fidelity": fidelity,
        "noise": { "two_qubit": rates[0].1, "one_qubit": rates[1].1, "readout": rates[2].1 },
    }));
    let rates = rates.iter().enumerate().filter(|&(index, &(_, rate))| index == 0 || rate > 0.0);
    let rates: Vec<_> = rates.map(|(_, (name, rate))| format!("{name} error {rate}")).collect();
    let share = if fidelity < 1e-3 { format!("{fidelity:.1e}") } else { format!("{fidelity:.4}") };
    report.line("two-qubit gates", pairs);
    report.line("fidelity", format_args!("{share} at {}", rates.join(", ")));
}
