//! Our side of `peers/entropy.py`.
//!
//! `time-entropy KIND INPUT SEEDS (TOLERANCE | PROBES DEGREE)`, where KIND is `graph`
//! or `matrix` with a file as INPUT, or `poisson` with a size. The times include
//! the checks of the input and the building of a Laplacian, but not the reading.

use std::time::Instant;

use anyhow::{Result, bail};
use rp_benches::{peak_memory, reply};
use rp_core::Seed;
use rp_entropy::{Density, Estimator, Method};
use rp_io::{ReadOptions, Reader};
use serde_json::json;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [kind, input, seeds, settings @ ..] = &arguments[..] else {
        bail!("usage: time-entropy KIND INPUT SEEDS (TOLERANCE | PROBES DEGREE)");
    };
    let estimator = match settings {
        [tolerance] => Estimator::new(Method::Auto).tolerance(tolerance.parse()?),
        [probes, degree] => {
            Estimator::new(Method::Lanczos).probes(probes.parse()?).degree(degree.parse()?)
        }
        _ => bail!("give a tolerance, or probes and a degree"),
    };
    let matrix = match kind.as_str() {
        "graph" => Some(Reader::open(input, &ReadOptions::new().graph())?.read_all::<f64>()?),
        "matrix" => Some(rp_io::read::<f64>(input)?),
        "poisson" => None,
        _ => bail!("{kind} is not graph, matrix or poisson"),
    };

    let mut runs = Vec::new();
    for seed in 0..seeds.parse()? {
        let start = Instant::now();
        let rho = match &matrix {
            Some(adjacency) if kind == "graph" => Density::laplacian(adjacency)?,
            Some(matrix) => Density::new(matrix)?,
            None => Density::poisson(input.parse()?)?,
        };
        let estimate = estimator.clone().seed(Seed::new(seed)).entropy(&rho)?;
        runs.push(json!({
            "seconds": start.elapsed().as_secs_f64(),
            "value": estimate.value,
            "products": estimate.products,
            "method": estimate.method,
            "stop": estimate.stop,
        }));
    }
    reply(&json!({ "runs": runs, "peak_memory": peak_memory() }))
}
