//! Our side of `peers/classical.py`: `time-classical FILE K RUNS METHOD...`.
//!
//! A method may end in `:fortran`, `:float16`, `:bfloat16`, `:int8` or `:uint8`, to store the
//! points so. Each time includes drawing the projection and allocating its output. The methods
//! take turns, so that a slow spell of the machine falls on all of them.

use std::collections::BTreeMap;
use std::hint::black_box;

use anyhow::{Context, Result, bail};
use rayon::prelude::*;
use rp_benches::{best_of, peak_memory, reply};
use rp_classical::{CountSketch, Gaussian, Projection, Seed, SparseSign, Srht};
use rp_core::half::{bf16, f16};
use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::ndarray::{Array2, ArrayView2};
use rp_core::{AsMatrix, InstructionSet, Matrix, Points, memory};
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

/// Reads the points once and fills a fresh output.
fn floor(points: ArrayView2<'_, f32>, k: usize) -> Result<Array2<f32>> {
    let (set, rows) = (InstructionSet::current(), (1_usize << 20).div_ceil(points.ncols()));
    let mut out = memory::zeros((points.nrows(), k))?;
    let values = points.as_slice().context("not row-major")?.par_chunks(rows * points.ncols());
    let outputs = out.as_slice_mut().context("not row-major")?.par_chunks_mut(rows * k);
    values.zip(outputs).for_each(|(values, out)| out.fill(set.run(Sum(values))));
    Ok(out)
}

fn project(method: &str, points: Points<'_, f32>, k: usize) -> Result<Array2<f32>> {
    let ((rows, d), seed) = (points.shape(), Seed::new(0));
    let projection: Box<dyn Projection<f32>> = match method {
        "sparse-sign" => Box::new(SparseSign::new(d, k, seed)?),
        "ist" => Box::new(CountSketch::new(d, k, seed)?),
        "srht" => Box::new(Srht::new(d, k, seed)?),
        "gaussian" => Box::new(Gaussian::new(d, k, seed)?),
        _ => bail!("no method is called {method}"),
    };
    let mut out = memory::zeros((rows, k))?;
    projection.project_points_into(points, out.view_mut())?;
    Ok(out)
}

/// A copy on huge pages, as NumPy and our readers make them.
fn stored<S: rp_core::kernel::Element>(
    points: ArrayView2<'_, f32>,
    convert: fn(f32) -> S,
) -> Result<&'static Array2<S>> {
    let mut copy = memory::zeros(points.dim())?;
    copy.zip_mut_with(&points, |to, &from| *to = convert(from));
    Ok(Box::leak(Box::new(copy)))
}

fn store_as<'a>(form: &str, points: &'a Matrix<f32>) -> Result<Points<'a, f32>> {
    Ok(match (form, points) {
        ("", _) => points.as_matrix().into(),
        ("fortran", Matrix::Dense(dense)) => stored(dense.t(), |x| x)?.t().into(),
        ("float16", Matrix::Dense(dense)) => stored(dense.view(), f16::from_f32)?.view().into(),
        ("bfloat16", Matrix::Dense(dense)) => stored(dense.view(), bf16::from_f32)?.view().into(),
        ("int8", Matrix::Dense(dense)) => {
            stored(dense.view(), |x| (250.0 * x) as i8)?.view().into()
        }
        ("uint8", Matrix::Dense(dense)) => {
            stored(dense.view(), |x| (250.0 * x + 128.0) as u8)?.view().into()
        }
        _ => bail!("these points cannot be stored as {form}"),
    })
}

fn time_once(method: &str, points: Points<'_, f32>, k: usize) -> Result<f64> {
    let (set, (rows, d)) = (InstructionSet::current(), points.shape());
    Ok(match (method, points.stored_matrix()) {
        ("floor", Some(rp_core::MatrixView::Dense(dense))) => best_of(1, || floor(dense, k))?.0,
        ("arithmetic", _) => {
            let row = |_| set.run(MultiplyAdds(d * k));
            best_of(1, || Ok((0..rows).into_par_iter().map(row).count()))?.0
        }
        _ => best_of(1, || project(method, points, k))?.0,
    })
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [file, k, runs, methods @ ..] = &arguments[..] else {
        bail!("usage: time-classical FILE K RUNS METHOD...");
    };
    let (points, mut forms, mut jobs) = (rp_io::read(file)?, BTreeMap::new(), Vec::new());
    for name in methods {
        let (method, form) = name.split_once(':').unwrap_or((name, ""));
        if !forms.contains_key(form) {
            forms.insert(form, store_as(form, &points)?);
        }
        jobs.push((name, method, forms[form], f64::INFINITY));
    }
    for _ in 0..runs.parse()? {
        for (_, method, points, best) in &mut jobs {
            *best = best.min(time_once(method, *points, k.parse()?)?);
        }
    }
    let mut report: Map<_, _> = jobs.iter().map(|job| (job.0.clone(), job.3.into())).collect();
    report.insert("instructions".to_owned(), InstructionSet::current().name().into());
    report.insert("peak_bytes".to_owned(), peak_memory().into());
    reply(&report.into())
}
