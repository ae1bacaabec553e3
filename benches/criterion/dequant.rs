//! Benchmarks of `rp-dequant`.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use rp_core::ndarray::Array2;
use rp_core::{Csr, Seed};
use rp_dequant::access::{MatrixAccess, StoredMatrix, TreeVector, VectorAccess, WalshMatrix};
use rp_dequant::{Coefficients, Fkv, LowRank, Method, PcrData, Scaling};
use rp_eval::low_rank::RandomSystem;

const SHAPE: (usize, usize) = (4000, 2000);

fn access(criterion: &mut Criterion, a: &Array2<f64>) {
    let mut group = criterion.benchmark_group("access");
    group.throughput(Throughput::Bytes(8 * a.len() as u64));
    group.bench_function("stored/build", |b| b.iter(|| StoredMatrix::new(a).unwrap()));

    group.throughput(Throughput::Elements(1));
    let (stored, mut stream) = (StoredMatrix::new(a).unwrap(), Seed::new(0).stream());
    group.bench_function("stored/sample", |b| {
        b.iter(|| stored.sample_in_row(stored.sample_row(&mut stream)?, &mut stream));
    });
    let mut tree = TreeVector::new(1 << 20);
    (0..1 << 20).for_each(|index| tree.set(index, stream.normal()).unwrap());
    group.bench_function("tree/update", |b| {
        b.iter(|| tree.set(stream.below(1 << 20), stream.uniform()).unwrap());
    });
    group.bench_function("tree/sample", |b| b.iter(|| tree.sample(&mut stream)));
}

fn fkv(criterion: &mut Criterion, a: &Array2<f64>, system: &RandomSystem) {
    let mut group = criterion.benchmark_group("fkv");
    let (stored, method) = (StoredMatrix::new(a).unwrap(), Fkv::new(5).rows(1000).cols(1000));
    let walsh = WalshMatrix::new(50, &[5.0, 4.0, 3.0, 2.0, 1.0], Seed::new(0)).unwrap();
    group.bench_function("sketch/stored", |b| b.iter(|| method.run(&stored).unwrap()));
    group.bench_function("sketch/walsh", |b| b.iter(|| method.run(&walsh).unwrap()));

    let svd = method.run(&stored).unwrap();
    for choice in [Coefficients::Sketched, Coefficients::MonteCarlo(1000), Coefficients::Direct] {
        let solve = || svd.solve(&system.rhs, black_box(choice)).unwrap();
        group.bench_function(format!("coefficients/{choice}"), |b| b.iter(solve));
    }
    let x = svd.solve(&system.rhs, Coefficients::Sketched).unwrap().vector;
    group.throughput(Throughput::Elements(100));
    group
        .bench_function("rejection", |b| b.iter(|| x.sample(100, u64::MAX, Seed::new(0)).unwrap()));
}

/// 600 users, each with 160 ratings, of items that differ much in popularity.
fn ratings() -> Csr<f64> {
    let (mut stream, mut triplets) =
        (Seed::new(0).stream(), rp_core::sprs::TriMatI::new((600, 10_000)));
    for user in (0..600).flat_map(|user| [user; 160]) {
        let item = (10_000.0 * stream.uniform().powi(4)) as usize;
        triplets.add_triplet(user, item, 1.0 + stream.below(5) as f64);
    }
    triplets.to_csr()
}

fn jobs(criterion: &mut Criterion, a: &Array2<f64>, system: &RandomSystem) {
    let mut group = criterion.benchmark_group("jobs");
    let (sparse, data) = (ratings(), PcrData::new(a, system.rhs.view(), Scaling::Center).unwrap());
    for method in [Method::Auto, Method::Randomized, Method::Fkv] {
        let (five, ten) = (LowRank::new(5).method(method), LowRank::new(10).method(method));
        group.bench_function(format!("solve/{method}"), |b| {
            b.iter(|| five.solve(a, system.rhs.view()).unwrap())
        });
        group.bench_function(format!("pcr/{method}"), |b| b.iter(|| five.pcr(&data).unwrap()));
        group.bench_function(format!("sparse_svd/{method}"), |b| {
            b.iter(|| ten.svd(&sparse).unwrap())
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let system = RandomSystem::new(SHAPE, 5, 5.0, Seed::new(0)).unwrap();
    let a = system.matrix().unwrap();
    access(&mut criterion, &a);
    fkv(&mut criterion, &a, &system);
    jobs(&mut criterion, &a, &system);
    criterion.final_summary();
}
