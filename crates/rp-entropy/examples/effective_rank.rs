//! Measures the diversity of a data set by the entropy of its Gram matrix.
//!
//! `cargo run --release --example effective_rank -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_entropy::{Density, Estimator, Method};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: effective_rank FILE")?;
    let points = rp_io::read::<f64>(path)?;
    let entropy = Estimator::new(Method::Auto).tolerance(1e-3).entropy(&Density::gram(&points)?)?;
    writeln!(
        stdout(),
        "{:.4} nats in {:.4?}, by {}",
        entropy.value,
        entropy.interval,
        entropy.method
    )?;
    writeln!(stdout(), "effective rank {:.1}", entropy.effective_rank())?;
    Ok(())
}
