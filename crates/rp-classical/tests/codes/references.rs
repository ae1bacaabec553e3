//! Lu's experiments, against figures from an independent NumPy trial with one seed.

use rp_classical::codes::{Alphabet, Quantizer};
use rp_classical::{Binary, Gaussian, Projection, Seed};
use rp_core::ndarray::{Array1, s};
use rp_core::testing::{data_path, normal_bound};
use rp_core::{AsMatrix, Csr};
use rp_eval::learn::{accuracy, knn};
use rp_eval::{Distortion, Standardizer};
use rp_io::{ReadOptions, Reader};

/// A 0/1 matrix of this degree, or for 0 a Gaussian one.
fn matrix(degree: usize, d: usize, k: usize, seed: u64) -> Box<dyn Projection<f32>> {
    match degree {
        0 => Box::new(Gaussian::new(d, k, Seed::new(seed)).unwrap()),
        _ => Box::new(Binary::new(d, k, degree, Seed::new(seed)).unwrap()),
    }
}

fn ternary(
    quantizer: Quantizer,
    matrix: &dyn Projection<f32>,
    points: &dyn AsMatrix<f32>,
) -> rp_core::ndarray::Array2<f32> {
    quantizer.encode(matrix, points).unwrap().unpack().unwrap()
}

fn sparse_signs(rows: usize, cols: usize, nonzeros: usize) -> Csr<f32> {
    let mut stream = Seed::new(0).stream();
    let indices = (0..rows)
        .flat_map(|_| stream.subset(nonzeros, cols as u64))
        .map(|col| col as u32)
        .collect();
    let signs = (0..rows * nonzeros).map(|_| [1.0, -1.0][stream.below(2) as usize]).collect();
    Csr::new((rows, cols), (0..=rows).map(|row| row * nonzeros).collect(), indices, signs)
}

#[test]
fn the_distance_variation_has_the_reference_values() {
    let cases =
        [(10, 1, 0.0053), (10, 2, 0.0083), (10, 5, 0.0122), (10, 10, 0.0128), (10, 0, 0.0132)];
    let crowded = [1, 2, 5, 10, 0].map(|degree| (100, degree, 0.0125));
    for (nonzeros, degree, reference) in cases.into_iter().chain(crowded) {
        let points = sparse_signs(2000, 10_000, nonzeros);
        let codes =
            ternary(Quantizer::new(Alphabet::Ternary), &matrix(degree, 10_000, 1000, 0), &points);
        let found = Distortion::new().population(usize::MAX).variation(&points, &codes).unwrap();
        println!(
            "{nonzeros} {degree}: {:.4} ± {:.4}, signed {:.4}",
            found.mean, found.std_error, found.bias
        );
        // The trial is taken to be as noisy as this one, and prints four decimals.
        let allowed = normal_bound() * found.std_error * 2f64.sqrt() + 0.000_05;
        assert!((found.mean - reference).abs() <= allowed, "{nonzeros}, {degree}: {}", found.mean);
        assert!(found.bias.abs() <= allowed);
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn knn_on_cifar_features_has_the_reference_accuracy() {
    let read = |member| {
        let options = ReadOptions::new().member(member);
        let mut reader =
            Reader::open(data_path("cifar10/resnet18-features.npz"), &options).unwrap();
        reader.read_all::<f32>().unwrap().into_dense().unwrap()
    };
    let (features, labels) = (read("X"), read("y").iter().map(|&y| y as usize).collect::<Vec<_>>());
    let features = Standardizer::fit(features.view()).unwrap().apply(features.view()).unwrap();
    let kept = rp_classical::codes::keep_largest(&features, 8192 / 20).unwrap();

    let references =
        [(819, [0.67, 0.58, 0.22, 0.12, 0.60]), (4096, [0.74, 0.72, 0.72, 0.69, 0.69])];
    for (k, references) in references {
        let score = |degree| {
            let codes =
                ternary(Quantizer::new(Alphabet::Ternary), &matrix(degree, 8192, k, 0), &kept);
            let predicted =
                knn(&codes.slice(s![..2000, ..]), &labels[..2000], &codes.slice(s![2000.., ..]), 5);
            accuracy(&labels[2000..], &predicted.unwrap()).unwrap().value
        };
        let found: Array1<f64> = [1, 2, 5, 10, 0].into_iter().map(score).collect();
        println!("{k}: {found}");
        for (found, reference) in found.iter().zip(references) {
            // Two accuracies, each on 1,000 images.
            let allowed =
                normal_bound() * (2.0 * reference * (1.0 - reference) / 1000.0_f64).sqrt();
            assert!((found - reference).abs() <= allowed, "at {k}: {found}, not {reference}");
        }
    }
}
