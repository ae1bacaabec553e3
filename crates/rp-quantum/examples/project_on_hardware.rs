//! Prints the OpenQASM for the projected distance of a file's first two rows, and how many shots
//! it needs.
//!
//! `cargo run --release --example project_on_hardware -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_quantum::{CircuitProjectionBuilder, Interference, Noise};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: project_on_hardware FILE")?;
    let points = rp_io::read::<f64>(path)?.into_dense()?;
    if points.nrows() < 2 {
        return Err("a distance needs two rows".into());
    }
    let projection =
        CircuitProjectionBuilder::new(points.ncols()).measure(&[(0, false)]).build()?;
    let pair = Interference::new(&projection, points.row(0), points.row(1))?;
    write!(stdout(), "{}", pair.program().to_qasm())?;
    for noise in [Noise::default(), Noise::REFERENCE] {
        let (shots, rate) = (pair.clone().noise(noise).shots_needed(0.05)?, noise.two_qubit());
        writeln!(stdout(), "// At an error rate of {rate}, ±5% takes {shots} shots.")?;
    }
    Ok(())
}
