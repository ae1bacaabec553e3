//! Benchmarks of `rp-entropy`.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rp_core::{Complex64, Scalar, Seed};
use rp_entropy::{Density, Estimator, Method};
use rp_eval::density::{Spectrum, haar_state};

const PROBES: u64 = 32;
const DEGREE: usize = 10;

/// Four edges per node, with ends that favour the low numbers, so that there are hubs.
fn graph<'a>(nodes: usize) -> Density<'a, f64> {
    let mut stream = Seed::new(0).stream();
    let edges = (0..4 * nodes).map(|i| (i / 4, (stream.uniform().powi(2) * nodes as f64) as usize));
    Density::laplacian_of_edges(nodes, edges).expect("a valid graph")
}

/// Fixed work, in products per second.
fn products<T: Scalar>(c: &mut Criterion, method: Method, name: &str, rho: &Density<'_, T>) {
    let estimator = Estimator::new(method).probes(PROBES).degree(DEGREE);
    let run = || estimator.entropy(black_box(rho)).expect("a valid state");
    let mut group = c.benchmark_group(method.name());
    group.sample_size(10).throughput(Throughput::Elements(run().products));
    group.bench_function(name, |b| b.iter(run));
    group.finish();
}

fn fixed_work(c: &mut Criterion) {
    for nodes in [10_000, 100_000] {
        products(c, Method::Lanczos, &format!("graph_{nodes}"), &graph(nodes));
    }
    products(c, Method::Taylor, "graph_10000", &graph(10_000));
    products(c, Method::Chebyshev, "graph_10000", &graph(10_000));
    let poisson = Density::<f64>::poisson(100_000).expect("a valid size");
    products(c, Method::Lanczos, "poisson_100000", &poisson);
    dense::<f32>(c, "dense_f32_1000");
    dense::<f64>(c, "dense_f64_1000");
    dense::<Complex64>(c, "dense_complex_1000");
}

fn dense<T: Scalar>(c: &mut Criterion, name: &str) {
    let matrix = haar_state::<T>(1000, 1000, Seed::new(0)).expect("a valid size");
    products(c, Method::Lanczos, name, &Density::new(&matrix).expect("a state"));
    c.bench_function(&format!("check/{name}"), |b| {
        b.iter(|| Density::new(black_box(&matrix)).expect("a state"))
    });
}

/// The default method, from a tolerance alone.
fn to_tolerance(c: &mut Criterion) {
    let state = |spectrum: rp_core::Result<Spectrum>| {
        spectrum.and_then(|spectrum| spectrum.state::<f64>(Seed::new(0))).expect("a valid size")
    };
    let low_rank = state(Spectrum::linear(1500, 100));
    let spiked = state(Spectrum::linear_plus_flat(1500, 20, 500.0));
    let cases = [
        ("graph_10000", graph(10_000), 1e-4),
        ("rank_100_of_1500", Density::new(&low_rank).expect("a state"), 1e-9),
        ("spiked_1500", Density::new(&spiked).expect("a state"), 1e-4),
    ];
    let mut group = c.benchmark_group("auto");
    group.sample_size(10);
    for (name, rho, tolerance) in &cases {
        let estimator = Estimator::new(Method::Auto).tolerance(*tolerance);
        group.bench_function(*name, |b| {
            b.iter(|| estimator.entropy(black_box(rho)).expect("a valid state"))
        });
    }
    group.finish();
}

criterion_group!(benches, fixed_work, to_tolerance);
criterion_main!(benches);
