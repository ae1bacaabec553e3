//! The contract, the theory and the pinned values of every projection.

mod contract;
mod golden;
mod mnist;
mod moments;
mod size;
mod structure;

use rp_classical::{
    Binary, CountSketch, Gaussian, Haar, Projection, Seed, SparseSign, Srht, VerySparse,
};
use rp_core::Real;

const NAMES: [&str; 8] =
    ["gaussian", "haar", "srht", "ist", "sparse-sign", "very-sparse", "achlioptas", "binary"];

fn try_build<T: Real>(
    name: &str,
    d: usize,
    k: usize,
    seed: Seed,
) -> rp_core::Result<Box<dyn Projection<T>>> {
    Ok(match name {
        "gaussian" => Box::new(Gaussian::new(d, k, seed)?),
        "haar" => Box::new(Haar::new(d, k, seed)?),
        "srht" => Box::new(Srht::new(d, k, seed)?),
        "ist" => Box::new(CountSketch::new(d, k, seed)?),
        "sparse-sign" => Box::new(SparseSign::new(d, k, seed)?),
        "very-sparse" => Box::new(VerySparse::new(d, k, seed)?),
        "achlioptas" => Box::new(VerySparse::with_density(d, k, 1.0 / 3.0, seed)?),
        "binary" => Box::new(Binary::new(d, k, k.min(3), seed)?),
        _ => panic!("no projection is called {name}"),
    })
}

fn build<T: Real>(name: &str, d: usize, k: usize, seed: Seed) -> Box<dyn Projection<T>> {
    try_build(name, d, k, seed).unwrap()
}
