//! Benchmarks of `rp-classical`. Unlike the peer comparisons, they leave out set-up.

use criterion::{Criterion, Throughput};
use rp_classical::codes::{Alphabet, Metric, Quantizer, Search};
use rp_classical::{Seed, SparseSign};
use rp_core::ndarray::Array2;
use rp_core::testing::normal_matrix;
use rp_core::{Csr, Projection};
use rp_recipe::{Method, RecipeBuilder};

fn dense(criterion: &mut Criterion) {
    for (rows, d, k) in [(20_000, 4096, 256), (2000, 65_536, 1024), (200_000, 768, 128)] {
        let mut group = criterion.benchmark_group(format!("dense/{rows}x{d}_to_{k}"));
        group.sample_size(10).throughput(Throughput::Bytes(4 * (rows * d) as u64));
        let (points, mut out) = (normal_matrix::<f32>((rows, d), 0), Array2::zeros((rows, k)));
        for method in [
            Method::SparseSign,
            Method::Ist,
            Method::Srht,
            Method::VerySparse,
            Method::Binary,
            Method::Gaussian,
        ] {
            let transform =
                RecipeBuilder::new(method, d).output_dim(k).finish().unwrap().build().unwrap();
            group.bench_function(method.name(), |bencher| {
                bencher.iter(|| transform.linear().project_into(&points, out.view_mut()).unwrap());
            });
        }
    }
}

fn sparse(criterion: &mut Criterion) {
    let (rows, d, per_row) = (50_000, 1 << 20, 100);
    let mut stream = Seed::new(0).stream();
    let columns =
        (0..rows).flat_map(|_| stream.subset(per_row, d as u64)).map(|col| col as u32).collect();
    let starts = (0..=rows).map(|row| row * per_row).collect();
    let points = Csr::new((rows, d), starts, columns, vec![1.0_f32; rows * per_row]);
    let (projection, mut out) =
        (SparseSign::new(d, 256, Seed::new(0)).unwrap(), Array2::zeros((rows, 256)));

    let mut group = criterion.benchmark_group("csr");
    group.sample_size(10).throughput(Throughput::Elements(points.nnz() as u64));
    group.bench_function("sparse-sign", |bencher| {
        bencher.iter(|| projection.project_into(&points, out.view_mut()).unwrap());
    });
}

fn search(criterion: &mut Criterion) {
    let (rows, queries) = (100_000, 1000);
    let mut group = criterion.benchmark_group("search");
    group.sample_size(10).throughput(Throughput::Elements((rows * queries) as u64));
    for (alphabet, metric) in
        [(Alphabet::Sign, Metric::Hamming), (Alphabet::Ternary, Metric::Cosine)]
    {
        let codes = |count, seed| {
            let values = normal_matrix::<f32>((count, 256), seed).mapv(f32::round);
            Quantizer::new(alphabet).quantize(&values).unwrap()
        };
        let (base, queries) = (codes(rows, 0), codes(queries, 1));
        group.bench_function(format!("{alphabet}/{metric}"), |bencher| {
            bencher.iter(|| Search::new(10).metric(metric).run(&base, &queries).unwrap());
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    dense(&mut criterion);
    sparse(&mut criterion);
    search(&mut criterion);
    criterion.final_summary();
}
