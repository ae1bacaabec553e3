//! Our side of `peers/dequant.py`.
//!
//! Each side builds the large linear system from the same factors, which saves
//! writing it to a file.

use std::path::Path;

use anyhow::{Context, Result, bail};
use rayon::prelude::*;
use rp_benches::{best_of, peak_memory, reply};
use rp_core::ndarray::{Array1, s};
use rp_core::{Matrix, Seed};
use rp_dequant::access::{StoredMatrix, VectorQuery, WalshMatrix};
use rp_dequant::{Coefficients, Fkv, LowRank, Method, PcrData, Scaling};
use rp_eval::low_rank::{RandomSystem, mean_relative_error};
use serde_json::{Value, json};

const RANK: usize = 5;
const SAMPLES: usize = 4250;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    reply(&match arguments[..] {
        ["walsh", rank] => walsh(rank.parse()?)?,
        ["factors", rows, cols] => factors(&system(rows, cols)?),
        ["system", rows, cols] => solve(&system(rows, cols)?)?,
        ["svd", matrix, rank] => svd(matrix.as_ref(), rank.parse()?)?,
        ["pcr", x, y, train, components] => {
            pcr(x.as_ref(), y.as_ref(), train.parse()?, components.parse()?)?
        }
        ["crossover", rows, cols, rank, condition, noise] => {
            let shape = (rows.parse()?, cols.parse()?);
            crossover(shape, rank.parse()?, condition.parse()?, noise.parse()?)?
        }
        _ => bail!("run this through benches/peers/run dequant"),
    })
}

fn distance(found: &Array1<f64>, exact: &Array1<f64>) -> f64 {
    ((found - exact).pow2().sum() / exact.pow2().sum()).sqrt()
}

/// Ten systems of order 2⁵⁰, with σ and β falling from k to 1.
fn walsh(rank: usize) -> Result<Value> {
    let values: Vec<f64> = (1..=rank).rev().map(|value| value as f64).collect();
    let first: Vec<u64> = (0..100).collect();
    let (mut seconds, mut errors, mut entrywise) = (Vec::new(), Vec::new(), Vec::new());
    for seed in (0..10).map(Seed::new) {
        let a = WalshMatrix::new(50, &values, seed)?;
        let (b, solution) = (a.vector(&values)?, a.vector(&vec![1.0; rank])?);
        let (time, found) = best_of(1, || {
            let svd = Fkv::new(rank).rows(100).cols(100_000).seed(seed).run(&a)?;
            Ok(svd.solve(&b, Coefficients::Sketched)?.vector.entries(&first)?)
        })?;
        let exact = first.iter().map(|&index| solution.entry(index)).collect();
        seconds.push(time);
        errors.push(distance(&found, &exact));
        entrywise.push(mean_relative_error(found.view(), exact.view())?);
    }
    Ok(
        json!({ "seconds": seconds, "errors": errors, "entrywise": entrywise, "memory": peak_memory() }),
    )
}

fn system(rows: &str, cols: &str) -> Result<RandomSystem> {
    Ok(RandomSystem::new((rows.parse()?, cols.parse()?), RANK, 5.0, Seed::new(0))?)
}

/// What the script needs to build the same system.
fn factors(system: &RandomSystem) -> Value {
    json!({
        "u": system.svd.u.iter().collect::<Vec<_>>(),
        "values": system.svd.singular_values.to_vec(),
        "vh": system.svd.vh.iter().collect::<Vec<_>>(),
        "rhs": system.rhs.to_vec(),
    })
}

/// Reads every entry on all threads, with as little arithmetic as can be.
fn read_once(entries: &[f64]) -> u64 {
    let fold = |chunk: &[f64]| chunk.iter().fold(0, |bits, entry| bits ^ entry.to_bits());
    entries.par_chunks(1 << 19).map(fold).reduce(|| 0, |a, b| a ^ b)
}

fn solve(system: &RandomSystem) -> Result<Value> {
    let (a, b) = (system.matrix::<f64>()?, &system.rhs);
    let entries = a.as_slice().context("the matrix is contiguous")?;
    let (read, _) = best_of(5, || Ok(read_once(entries)))?;
    let before = peak_memory();
    let (build, access) = best_of(5, || Ok(StoredMatrix::new(&a)?))?;
    let growth = peak_memory().zip(before).map(|(after, before)| after - before);

    let sampled = |coefficients| -> Result<Value> {
        let (seconds, x) = best_of(5, || {
            let svd = Fkv::new(RANK).rows(SAMPLES).cols(SAMPLES).run(&access)?;
            Ok(svd.solve(b, coefficients)?.vector.to_array()?)
        })?;
        Ok(json!({ "seconds": seconds, "error": distance(&x, &system.solution) }))
    };
    let whole = |job: LowRank<'_>| -> Result<Value> {
        let (seconds, found) = best_of(3, || Ok(job.tolerance(1e-8).solve(&a, b.view())?))?;
        Ok(json!({ "seconds": seconds, "error": distance(&found.x, &system.solution) }))
    };
    let fkv = LowRank::new(RANK).method(Method::Fkv).sampled_rows(SAMPLES).sampled_cols(SAMPLES);
    Ok(json!({
        "read": read,
        "build": build,
        "bytes": size_of_val(entries),
        "access_bytes": access.memory(),
        "peak_growth": growth,
        "sketched": sampled(Coefficients::Sketched)?,
        "monte_carlo": sampled(Coefficients::MonteCarlo(10_000))?,
        "refined": whole(fkv.refine(true))?,
        "auto": whole(LowRank::new(RANK))?,
    }))
}

fn svd(path: &Path, rank: usize) -> Result<Value> {
    let matrix: Matrix<f64> = rp_io::read(path)?;
    let time = |runs, job: LowRank<'_>| -> Result<Value> {
        let (seconds, found) = best_of(runs, || Ok(job.svd(&matrix)?))?;
        Ok(json!({ "seconds": seconds, "values": found.svd.singular_values.to_vec() }))
    };
    Ok(
        json!({ "auto": time(15, LowRank::new(rank))?, "fkv": time(5, LowRank::new(rank).method(Method::Fkv))? }),
    )
}

/// The rows after the first `train` are for the test.
fn pcr(x: &Path, y: &Path, train: usize, components: usize) -> Result<Value> {
    let (table, target) =
        (rp_io::read::<f64>(x)?.into_dense()?, rp_io::read::<f64>(y)?.into_dense()?);
    let (x, y) = (table.slice(s![..train, ..]), target.slice(s![..train, 0]));
    let (test_x, test_y) = (table.slice(s![train.., ..]), target.slice(s![train.., 0]));
    let prepared = PcrData::new(&x, y, Scaling::Center)?;
    let time = |runs, method, from_scratch: bool| -> Result<Value> {
        let job = LowRank::new(components).method(method);
        let (seconds, fit) = best_of(runs, || match from_scratch {
            true => Ok(job.pcr(&PcrData::new(&x, y, Scaling::Center)?)?),
            false => Ok(job.pcr(&prepared)?),
        })?;
        let missed =
            (fit.model.predict(&test_x)? - test_y).pow2().mean().context("no test rows")?;
        Ok(json!({ "seconds": seconds, "r2": 1.0 - missed / test_y.var(0.0) }))
    };
    Ok(json!({
        "sampled": time(5, Method::Fkv, false)?,
        "sampled_from_scratch": time(2, Method::Fkv, true)?,
        "auto": time(2, Method::Auto, true)?,
    }))
}

/// Sampling against the default, on a system with Gaussian noise whose Frobenius
/// norm is `noise` times the matrix's.
fn crossover(shape: (usize, usize), rank: usize, condition: f64, noise: f64) -> Result<Value> {
    let system = RandomSystem::new(shape, rank, condition, Seed::new(0))?;
    let (mut a, b) = (system.matrix::<f64>()?, &system.rhs);
    let deviation = noise * (system.svd.singular_values.pow2().sum() / a.len() as f64).sqrt();
    if noise > 0.0 {
        let rows = a.outer_iter_mut().into_par_iter().enumerate();
        rows.for_each(|(index, mut row)| {
            let mut normal = vec![0.0; shape.1];
            Seed::new(1).child(index as u64).fill_normal(0, &mut normal);
            row.scaled_add(deviation, &Array1::from(normal));
        });
    }
    let (auto, accurate) = best_of(2, || Ok(LowRank::new(rank).solve(&a, b.view())?))?;
    let (build, access) = best_of(2, || Ok(StoredMatrix::new(&a)?))?;
    let (mut sampled, mut errors, mut estimates) = (f64::INFINITY, Vec::new(), Vec::new());
    for seed in (0..5).map(Seed::new) {
        let (seconds, (x, report)) = best_of(1, || {
            let answer =
                Fkv::new(rank).seed(seed).run(&access)?.solve(b, Coefficients::Sketched)?;
            Ok((answer.vector.to_array()?, answer.report))
        })?;
        sampled = sampled.min(seconds);
        errors.push(distance(&x, &accurate.x));
        estimates.push(report.error);
    }
    let route = accurate.report.route.to_string();
    Ok(json!({
        "auto": auto, "route": route, "build": build, "fkv": sampled, "errors": errors, "estimates": estimates,
    }))
}
