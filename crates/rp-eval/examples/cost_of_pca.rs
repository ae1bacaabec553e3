//! Measures what 20 principal components cost a file's distances and neighbours.
//!
//! `cargo run --release --example cost_of_pca -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_eval::rp_core::PcaFit;
use rp_eval::{Distortion, Recall};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: cost_of_pca FILE")?;
    let points = rp_io::read::<f32>(path)?;
    let projected = PcaFit::new(20).exact(&points)?.project(&points)?;
    let errors = Distortion::new().measure(&points, &projected)?;
    writeln!(stdout(), "distances err by {:.3}, within {:.3?}", errors.mean, errors.interval)?;
    writeln!(stdout(), "recall@10 is {:.2}", Recall::new(10).measure(&points, &projected)?.mean)?;
    Ok(())
}
