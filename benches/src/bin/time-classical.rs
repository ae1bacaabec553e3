//! Our side of `peers/classical.py`: `time-classical FILE K RUNS METHOD...`.
//!
//! Each time includes drawing the projection and allocating its output.

use anyhow::{Context, Result, bail};
use rayon::prelude::*;
use rp_benches::{best_of, peak_memory, reply};
use rp_classical::{CountSketch, Gaussian, Projection, Seed, SparseSign, Srht};
use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::{InstructionSet, Matrix};
use serde_json::Map;

/// The least that any method must do: load every value once.
struct Sum<'a>(&'a [f32]);

impl Kernel<f32> for Sum<'_> {
    type Output = f32;

    #[inline(always)]
    fn run<V: Vector<f32>>(self) -> f32 {
        let mut sums = [0.0; 64];
        for values in self.0.as_chunks::<64>().0 {
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
        }
        sums.iter().sum()
    }
}

fn time(method: &str, points: &Matrix<f32>, k: usize, runs: usize) -> Result<f64> {
    let (d, seed) = (points.shape().1, Seed::new(0));
    if let ("read", Matrix::Dense(dense)) = (method, points) {
        let (values, set) = (dense.as_slice().context("not row-major")?, InstructionSet::current());
        let read = || Ok(values.par_chunks(1 << 20).map(|part| set.run(Sum(part))).sum::<f32>());
        return Ok(best_of(runs, read)?.0);
    }
    let project = || {
        Ok(match method {
            "sparse-sign" => SparseSign::new(d, k, seed)?.project(points)?,
            "ist" => CountSketch::new(d, k, seed)?.project(points)?,
            "srht" => Srht::new(d, k, seed)?.project(points)?,
            "gaussian" => Gaussian::new(d, k, seed)?.project(points)?,
            _ => bail!("no method is called {method}"),
        })
    };
    Ok(best_of(runs, project)?.0)
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [file, k, runs, methods @ ..] = &arguments[..] else {
        bail!("usage: time-classical FILE K RUNS METHOD...");
    };
    let (points, mut report) = (rp_io::read(file)?, Map::new());
    for method in methods {
        report.insert(method.clone(), time(method, &points, k.parse()?, runs.parse()?)?.into());
    }
    report.insert("peak_bytes".to_owned(), peak_memory().into());
    reply(&report.into())
}
