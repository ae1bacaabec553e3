//! The time of each kernel, over that of a fixed loop in the same run.
//!
//! Three things make the ratio survive a noisy machine. The work is on one thread
//! and stays in cache. Each run takes about a millisecond, and the fastest of many
//! counts, so some run is undisturbed. And kernels and the loop take turns, so a
//! change of clock speed reaches all of them.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use rp_classical::codes::{Alphabet, Quantizer, Search};
use rp_classical::{CountSketch, Gaussian, Projection, SparseSign, Srht};
use rp_core::{Complex32, InstructionSet, Seed};
use rp_dequant::access::StoredMatrix;
use rp_entropy::{Density, Estimator, Method};
use rp_quantum::{Ansatz, Simulator, State};

use super::Metrics;
use crate::data::{gaussian, sparse_signs};

const ROUNDS: usize = 100;

/// Loads, arithmetic and stores, with no code of the libraries. Changing it
/// voids every baseline.
#[inline(never)]
fn yardstick(values: &mut [f32; 4096]) {
    for _ in 0..2000 {
        black_box(&mut *values).iter_mut().for_each(|value| *value = *value * 0.5 + 1.0);
    }
}

fn done<R, E: Into<anyhow::Error>>(result: Result<R, E>) -> Result<()> {
    result.map(|value| drop(black_box(value))).map_err(E::into)
}

pub(super) fn measure(set: InstructionSet) -> Result<Metrics> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| set.scope(ratios))
}

fn ratios() -> Result<Metrics> {
    let (seed, dim, k) = (Seed::new(0), 1024, 128);
    let doubles = gaussian((128, dim), seed);
    let (points, sparse) =
        (doubles.mapv(|value| value as f32), sparse_signs((1000, dim), 20, &[1.0], seed));
    let (sign, ist) = (SparseSign::new(dim, k, seed)?, CountSketch::new(dim, k, seed)?);
    let (srht, dense) = (Srht::new(dim, k, seed)?, Gaussian::new(dim, k, seed)?);
    let codes = |rows| {
        Quantizer::new(Alphabet::Sign).quantize(&gaussian((rows, 256), seed.child(rows as u64)))
    };
    let (base, queries) = (codes(10_000)?, codes(64)?);
    let simulator = Simulator::<Complex32>::new(&Ansatz::Ladder.circuit(13, 20, seed)?)?;
    let (rho, lanczos) =
        (Density::<f64>::poisson(1000)?, Estimator::new(Method::Lanczos).degree(15).probes(16));

    let kernels: [(&str, &dyn Fn() -> Result<()>); 9] = [
        ("sparse sign", &|| done(sign.project(&points))),
        ("sparse sign, CSR", &|| done(sign.project(&sparse))),
        ("ist", &|| done(ist.project(&points))),
        ("srht", &|| done(srht.project(&points))),
        ("gaussian", &|| done(dense.project(&points))),
        ("code search", &|| done(Search::new(10).run(&base, &queries))),
        ("circuit", &|| done(simulator.run(State::zero(13)?))),
        ("lanczos", &|| done(lanczos.entropy(&rho))),
        ("length-square access", &|| done(StoredMatrix::new(&doubles))),
    ];
    let (mut values, mut unit, mut best) = ([0.0; 4096], f64::INFINITY, [f64::INFINITY; 9]);
    for _ in 0..ROUNDS {
        let start = Instant::now();
        yardstick(&mut values);
        unit = unit.min(start.elapsed().as_secs_f64());
        for ((_, kernel), best) in kernels.iter().zip(&mut best) {
            // The first run fills the cache.
            kernel()?;
            let start = Instant::now();
            kernel()?;
            *best = best.min(start.elapsed().as_secs_f64());
        }
    }
    Ok(kernels
        .iter()
        .zip(best)
        .map(|((name, _), seconds)| ((*name).into(), seconds / unit))
        .collect())
}
