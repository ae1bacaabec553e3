//! Quantizers against their definitions and Lu's theorems, and search against a naive one.

mod quantize;
mod references;
mod search;
mod theorems;

use proptest::test_runner::{Config, RngSeed};
use rp_classical::codes::{Alphabet, Codes, Quantizer};
use rp_core::ndarray::Array2;

const ALPHABETS: [Alphabet; 3] = [Alphabet::Sign, Alphabet::Binary, Alphabet::Ternary];

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() }
}

/// The value that `alphabet` gives to `x`, by its definition.
fn level(alphabet: Alphabet, threshold: f64, x: f64) -> f64 {
    match alphabet {
        _ if x > threshold => 1.0,
        Alphabet::Sign => -1.0,
        Alphabet::Ternary if x < -threshold => -1.0,
        _ => 0.0,
    }
}

fn codes_of(alphabet: Alphabet, values: &Array2<f64>) -> Codes {
    Quantizer::new(alphabet).quantize(values).unwrap()
}
