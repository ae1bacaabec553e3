//! Mean distance errors on the first 1,000 MNIST test images, at unit length and
//! padded to 1,024, against those of an independent NumPy trial with one seed.

use rp_classical::Seed;
use rp_core::ndarray::{Array1, Array2, s};
use rp_core::testing::{data_path, normal_bound};
use rp_core::{Matrix, PcaFit};
use rp_eval::{Distortion, unit_rows};

use crate::build;

const COLUMNS: [usize; 4] = [64, 128, 256, 512];

/// The references have one decimal.
const PRINTED: f64 = 0.05;

fn images() -> Matrix<f64> {
    let all =
        rp_io::read(data_path("mnist/t10k-images-idx3-ubyte.gz")).unwrap().into_dense().unwrap();
    let mut padded = Array2::zeros((1000, 1024));
    padded.slice_mut(s![.., ..784]).assign(&all.slice(s![..1000, ..]));
    unit_rows(&padded).unwrap()
}

#[test]
#[ignore = "needs RP_DATA"]
fn random_projections_have_the_reference_errors() {
    const SEEDS: u64 = 20;
    let images = images();
    for (name, references) in [("gaussian", [7.2, 5.0, 3.6, 2.5]), ("srht", [6.5, 4.9, 3.0, 1.8])] {
        for (k, reference) in COLUMNS.into_iter().zip(references) {
            let error = |seed| {
                let projected = build(name, 1024, k, Seed::new(seed)).project(&images).unwrap();
                100.0
                    * Distortion::new()
                        .seed(Seed::new(seed))
                        .measure(&images, &projected)
                        .unwrap()
                        .mean
            };
            let errors: Array1<f64> = (0..SEEDS).map(error).collect();
            let (mean, spread) = (errors.mean().unwrap(), errors.std(1.0));
            println!("{name} {k}: {mean:.2} ± {spread:.2}");
            // The reference is one more draw from the same distribution.
            let allowed = normal_bound() * spread * (1.0 + 1.0 / SEEDS as f64).sqrt() + PRINTED;
            assert!((mean - reference).abs() <= allowed, "{name} at {k}: {mean} ± {allowed}");
        }
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn uncentred_pca_has_the_reference_errors() {
    let images = images();
    let scores = PcaFit::new(512).center(false).exact(&images).unwrap().project(&images).unwrap();
    for (k, reference) in COLUMNS.into_iter().zip([7.4, 2.9, 0.6, 0.0]) {
        let errors =
            Distortion::new().pairs(100_000).measure(&images, &scores.slice(s![.., ..k])).unwrap();
        println!("pca {k}: {:.3}", 100.0 * errors.mean);
        let allowed = PRINTED + 100.0 * normal_bound() * errors.std_error;
        assert!((100.0 * errors.mean - reference).abs() <= allowed, "at {k}: {}", errors.mean);
    }
}
