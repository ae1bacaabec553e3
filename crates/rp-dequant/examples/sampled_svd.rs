//! Compares the sampled singular values of a file's matrix with the accurate ones.
//!
//! `cargo run --release --example sampled_svd -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_dequant::{LowRank, Method};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: sampled_svd FILE")?;
    let matrix = rp_io::read::<f64>(path)?;
    for method in [Method::Auto, Method::Fkv] {
        let found = LowRank::new(5).method(method).svd(&matrix)?;
        writeln!(
            stdout(),
            "{method}: {:.1}, to about {:.0e}",
            found.svd.singular_values,
            found.report.error
        )?;
        for warning in &found.report.warnings {
            writeln!(stdout(), "  {warning}")?;
        }
    }
    Ok(())
}
