//! Benchmarks of `rp-quantum`.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use rp_core::ndarray::Array2;
use rp_core::{Complex32, Complex64, Projection, Scalar, Seed};
use rp_quantum::{Ansatz, CircuitProjection, Simulator, Vqsvd};

fn normal<S: Scalar>(shape: (usize, usize)) -> Array2<S> {
    let mut values = Array2::zeros(shape);
    Seed::new(1).fill_normal(0, values.as_slice_mut().unwrap());
    values
}

/// Throughput counts amplitudes times gates.
fn simulate<S: Scalar>(c: &mut Criterion, name: &str, ansatz: Ansatz, sizes: [usize; 3]) {
    let [states, qubits, depth] = sizes;
    let circuit = ansatz.circuit(qubits, depth, Seed::new(0)).unwrap();
    let simulator = Simulator::<S>::new(&circuit).unwrap();
    let mut states = normal::<S>((states, 1 << qubits));
    let mut group = c.benchmark_group("simulator");
    group.sample_size(10);
    group.throughput(Throughput::Elements((states.len() * circuit.gates().len()) as u64));
    group.bench_function(format!("{ansatz}/{name}"), |b| {
        b.iter(|| simulator.apply(black_box(states.view_mut())).unwrap());
    });
}

fn simulator(c: &mut Criterion) {
    for &ansatz in Ansatz::ALL {
        simulate::<Complex64>(c, "256_states_of_10_qubits/f64", ansatz, [256, 10, 150]);
    }
    simulate::<f64>(c, "256_real_states_of_10_qubits/f64", Ansatz::RyBrick, [256, 10, 150]);
    simulate::<Complex64>(c, "20_qubits/f64", Ansatz::Ladder, [1, 20, 50]);
    simulate::<Complex32>(c, "20_qubits/f32", Ansatz::Ladder, [1, 20, 50]);
    simulate::<Complex32>(c, "24_qubits/f32", Ansatz::Ladder, [1, 24, 20]);
}

fn plan(c: &mut Criterion) {
    for (qubits, depth) in [(10, 150), (24, 20)] {
        let circuit = Ansatz::Ladder.circuit(qubits, depth, Seed::new(0)).unwrap();
        c.bench_function(&format!("plan/{qubits}_qubits"), |b| {
            b.iter(|| Simulator::<Complex64>::new(black_box(&circuit)).unwrap());
        });
    }
}

fn projection(c: &mut Criterion) {
    let build = || CircuitProjection::<f32>::new(784, 256, Seed::new(0)).unwrap();
    let (projection, points) = (build(), normal::<f32>((4096, 784)));
    let mut group = c.benchmark_group("projection");
    group.bench_function("build/784_to_256", |b| b.iter(build));
    group.throughput(Throughput::Elements(points.nrows() as u64));
    group.bench_function("project/784_to_256", |b| {
        b.iter(|| projection.project(black_box(&points)).unwrap());
    });
}

fn vqsvd(c: &mut Criterion) {
    let (matrix, iterations) = (normal::<f32>((1024, 256)), 10);
    let options = Vqsvd::new(5).depth(25).max_iterations(iterations);
    let mut group = c.benchmark_group("vqsvd");
    group.throughput(Throughput::Elements(iterations as u64));
    group.bench_function("1024_by_256", |b| b.iter(|| options.run(black_box(&matrix)).unwrap()));
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for benchmarks in [simulator, plan, projection, vqsvd] {
        benchmarks(&mut criterion);
    }
    criterion.final_summary();
}
