//! Our side of `peers/quantum.py`. Drawn circuits are `ladder` ones from seed 0.
//!
//! ```text
//! time-quantum qasm QUBITS DEPTH
//! time-quantum batch DEPTH STATES.npy OUT.npy
//! time-quantum state QUBITS DEPTH f32|f64 RUNS
//! time-quantum import PROGRAM.qasm f32|f64 RUNS
//! time-quantum noisy QUBITS DEPTH ONE_QUBIT TWO_QUBIT READOUT SHOTS
//! time-quantum project POINTS.npy K
//! ```

use anyhow::{Result, bail};
use rp_benches::{best_of, peak_memory, reply};
use rp_classical::Gaussian;
use rp_core::{Complex32, Complex64, Projection, Scalar, Seed};
use rp_quantum::{
    Ansatz, Circuit, CircuitProjection, Noise, Program, Simulator, State, Trajectories,
};
use serde_json::{Value, json};

const RUNS: usize = 5;

/// The amplitudes that the script compares with each peer's.
const COMPARED: usize = 16;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    reply(&match arguments[..] {
        ["qasm", qubits, depth] => json!({ "qasm": ladder(qubits.parse()?, depth)?.to_qasm(&[])? }),
        ["batch", depth, input, output] => batch(depth, input, output)?,
        ["state", qubits, depth, precision, runs] => {
            let circuit = ladder(qubits.parse()?, depth)?;
            in_precision(precision, &|| Ok(circuit.clone()), runs.parse()?)?
        }
        ["import", path, precision, runs] => {
            let text = std::fs::read_to_string(path)?;
            let read = || Ok(Program::from_qasm(&text)?.circuit().clone());
            in_precision(precision, &read, runs.parse()?)?
        }
        ["noisy", qubits, depth, one_qubit, two_qubit, readout, shots] => {
            let noise = Noise::new(one_qubit.parse()?, two_qubit.parse()?, readout.parse()?)?;
            let (circuit, shots) = (ladder(qubits.parse()?, depth)?, shots.parse()?);
            let sample = || Ok(Trajectories::new(&circuit, noise).sample(shots)?);
            json!({ "seconds": best_of(RUNS, sample)?.0 })
        }
        ["project", input, k] => project(input, k.parse()?)?,
        _ => bail!("unknown arguments {arguments:?}; run benches/peers/run quantum"),
    })
}

fn ladder(qubits: usize, depth: &str) -> Result<Circuit> {
    Ok(Ansatz::Ladder.circuit(qubits, depth.parse()?, Seed::new(0))?)
}

/// Times compiling the circuit, copying the states and simulating.
fn batch(depth: &str, input: &str, output: &str) -> Result<Value> {
    let states = rp_io::read::<Complex64>(input)?.into_dense()?;
    let circuit = ladder(states.ncols().ilog2() as usize, depth)?;
    let mut result = states.clone();
    let (seconds, ()) = best_of(RUNS, || {
        result.assign(&states);
        Ok(Simulator::new(&circuit)?.apply(result.view_mut())?)
    })?;
    rp_io::write(output, &result)?;
    Ok(json!({ "seconds": seconds }))
}

type Source<'a> = &'a dyn Fn() -> Result<Circuit>;

fn in_precision(precision: &str, source: Source<'_>, runs: usize) -> Result<Value> {
    match precision {
        "f32" => state::<Complex32>(source, runs),
        "f64" => state::<Complex64>(source, runs),
        _ => bail!("no precision is called {precision}"),
    }
}

/// Times getting the circuit, compiling it, allocating |0…0⟩ and simulating.
fn state<S: Scalar>(source: Source<'_>, runs: usize) -> Result<Value> {
    let simulate = || {
        let circuit = source()?;
        Ok(Simulator::<S>::new(&circuit)?.run(State::zero(circuit.qubits())?)?)
    };
    let (seconds, state) = best_of(runs, simulate)?;
    let amplitudes = state.amplitudes().into_iter().take(COMPARED).map(|z| z.as_c64());
    let amplitudes: Vec<_> = amplitudes.map(|z| [z.re, z.im]).collect();
    Ok(json!({ "seconds": seconds, "amplitudes": amplitudes, "peak_bytes": peak_memory() }))
}

/// Times building each projection and applying it.
fn project(input: &str, k: usize) -> Result<Value> {
    let points = rp_io::read::<f32>(input)?.into_dense()?;
    let (d, seed) = (points.ncols(), Seed::new(0));
    let (circuit, _) = best_of(RUNS, || Ok(CircuitProjection::new(d, k, seed)?.project(&points)?))?;
    let (gaussian, _) = best_of(RUNS, || Ok(Gaussian::new(d, k, seed)?.project(&points)?))?;
    Ok(json!({ "circuit": circuit, "gaussian": gaussian }))
}
