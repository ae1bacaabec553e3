//! Our side of `peers/classical.py`: `time-classical FILE K RUNS METHOD...`.
//!
//! Each time includes drawing the projection and allocating its output.

use std::hint::black_box;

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

/// The most arithmetic there can be: this many multiply-adds, all in registers.
struct MultiplyAdds(usize);

impl Kernel<f32> for MultiplyAdds {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f32>>(self) {
        let (mut sums, half) = (black_box([V::splat(1.0); 12]), black_box(V::splat(0.5)));
        for _ in 0..self.0 / (sums.len() * V::LANES) {
            for sum in &mut sums {
                *sum = sum.mul_add(half, half);
            }
        }
        black_box(sums);
    }
}

fn time(method: &str, points: &Matrix<f32>, k: usize, runs: usize) -> Result<f64> {
    let (d, seed) = (points.shape().1, Seed::new(0));
    if let ("read", Matrix::Dense(dense)) = (method, points) {
        let (values, set) = (dense.as_slice().context("not row-major")?, InstructionSet::current());
        let read = || Ok(values.par_chunks(1 << 20).map(|part| set.run(Sum(part))).sum::<f32>());
        return Ok(best_of(runs, read)?.0);
    }
    if method == "arithmetic" {
        let (set, rows) = (InstructionSet::current(), 0..points.shape().0);
        let row = |_| set.run(MultiplyAdds(d * k));
        return Ok(best_of(runs, || Ok(rows.clone().into_par_iter().map(row).count()))?.0);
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
