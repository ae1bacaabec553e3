//! Says how many principal components a data set needs.
//!
//! `cargo run --release --example principal_components -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_core::{PcaFit, Scatter};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: principal_components FILE")?;
    let points = rp_io::read::<f32>(path)?;
    let mut scatter = Scatter::new(points.shape().1)?;
    scatter.add(&points)?;
    for components in [2, 10, 50].into_iter().filter(|&count| count <= points.shape().1) {
        let share = PcaFit::new(components).scatter::<f32>(&scatter)?.explained();
        writeln!(stdout(), "{components} components hold {:.1}% of the variance", 100.0 * share)?;
    }
    Ok(())
}
