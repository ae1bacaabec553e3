//! Prints the OpenQASM that halves a file's rows, and how many shots it keeps.
//!
//! `cargo run --release --example project_on_hardware -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_quantum::rp_core::Complex32;
use rp_quantum::{Ansatz, Projector, Seed, Simulator, State};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: project_on_hardware FILE")?;
    let points = rp_io::read::<f32>(path)?.into_dense()?;
    let state = State::<Complex32>::encode(points.row(0))?;
    let (qubits, measured) = (state.qubits(), [(0, false)]);
    let circuit =
        Ansatz::Ladder.circuit(qubits, Ansatz::Ladder.default_depth(qubits), Seed::new(0))?;

    let state = Simulator::new(&circuit)?.run(state)?;
    let kept = Projector::measure(qubits, &measured)?.probability(&state)?;
    write!(stdout(), "{}", circuit.to_qasm(&measured)?)?;
    writeln!(stdout(), "// For the first row, {:.1}% of the shots give 0.", 100.0 * kept)?;
    Ok(())
}
