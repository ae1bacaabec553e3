//! Finds the two most alike rows of a file by their 256-bit codes.
//!
//! `cargo run --release --example near_duplicates -- FILE`

use std::error::Error;
use std::io::{Write, stdout};

use rp_classical::codes::{Alphabet, Quantizer, Search};
use rp_classical::{Seed, SparseSign};

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: near_duplicates FILE")?;
    let points = rp_io::read::<f32>(path)?;
    let projection = SparseSign::new(points.shape().1, 256, Seed::new(0))?;
    let codes = Quantizer::new(Alphabet::Sign).encode(&projection, &points)?;

    // Each row finds itself too, so ask for two.
    let found = Search::new(2).run(&codes, &codes)?;
    let rows = 0..codes.count();
    let row =
        rows.min_by(|&a, &b| found.scores[[a, 1]].total_cmp(&found.scores[[b, 1]])).unwrap_or(0);
    writeln!(
        stdout(),
        "rows {} differ in {} bits",
        found.indices.row(row),
        found.scores[[row, 1]]
    )?;
    Ok(())
}
