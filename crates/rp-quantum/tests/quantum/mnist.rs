//! The paper's experiment on images, against Haar-random unitaries.

use rp_core::ndarray::{Array1, Array2, s};
use rp_core::testing::{data_path, normal_bound, normal_matrix};
use rp_core::{Complex64, linalg};
use rp_eval::Distortion;
use rp_quantum::{CircuitProjection, Projection, Seed};

const SEEDS: u64 = 20;

/// The mean over seeds, and its standard error.
fn over_seeds(error: impl Fn(u64) -> f64) -> (f64, f64) {
    let errors: Array1<f64> = (0..SEEDS).map(error).collect();
    (errors.mean().unwrap(), errors.std(1.0) / (SEEDS as f64).sqrt())
}

/// `--nocapture` prints the table of the manual.
#[test]
#[ignore = "needs RP_DATA"]
fn on_mnist_the_circuit_matches_haar_unitaries() {
    let images = rp_io::read::<f64>(data_path("mnist/t10k-images-idx3-ubyte.gz")).unwrap();
    let mut points = images.into_dense().unwrap().slice_move(s![..1000, ..]);
    for mut point in points.rows_mut() {
        point /= point.dot(&point).sqrt();
    }
    let percent = |projected: Array2<f64>| {
        100.0 * Distortion::new().pairs(10_000).measure(&points, &projected).unwrap().mean
    };
    let haar: Vec<_> = (0..SEEDS)
        .map(|seed| {
            let q = linalg::qr(normal_matrix::<Complex64>((1024, 512), seed).view()).unwrap().q;
            let parts = Array2::from_shape_fn((784, 1024), |(row, col)| {
                [q[[row, col / 2]].re, q[[row, col / 2]].im][col % 2]
            });
            linalg::matmul(points.view(), parts.view()).unwrap()
        })
        .collect();

    // Each reference is one Haar matrix in NumPy, rounded to a tenth.
    for (amplitudes, reference) in [(32, 6.9), (64, 4.9), (128, 3.4), (256, 2.1), (512, 1.2)] {
        let (circuit, circuit_error) = over_seeds(|seed| {
            let projection = CircuitProjection::new(784, 2 * amplitudes, Seed::new(seed)).unwrap();
            percent(projection.project(&points).unwrap())
        });
        let (unitary, unitary_error) = over_seeds(|seed| {
            let kept = haar[seed as usize].slice(s![.., ..2 * amplitudes]);
            percent(&kept * (1024.0 / amplitudes as f64).sqrt())
        });
        println!(
            "{amplitudes} | {circuit:.2} ± {circuit_error:.2} | {unitary:.2} ± {unitary_error:.2}"
        );
        assert!((circuit - unitary).abs() <= normal_bound() * circuit_error.hypot(unitary_error));
        let one_draw = unitary_error * (SEEDS as f64 + 1.0).sqrt();
        assert!((circuit - reference).abs() <= 0.05 + normal_bound() * one_draw);
    }
}
