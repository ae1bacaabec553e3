//! The Vendi score, against the eigenvalues of a kernel matrix made entry by entry.

use rp_core::ndarray::{Array2, array};
use rp_core::testing::{normal_matrix, to_csr};
use rp_entropy::{Kernel, Method, Stop};
use rp_eval::density::Spectrum;

use crate::calibration::coverage;
use crate::{assert_consistent, assert_near, randomized, with};

/// Five clusters far from the origin, with some rows twice.
fn clusters(rows: usize, cols: usize) -> Array2<f64> {
    let (noise, centres) =
        (normal_matrix::<f64>((rows, cols), 1), normal_matrix::<f64>((5, cols), 2));
    Array2::from_shape_fn((rows, cols), |(i, j)| {
        3.0 + centres[[i % 5, j]] + 0.6 * noise[[i % (rows - 20), j]]
    })
}

fn spectrum(data: &Array2<f64>, kernel: Kernel, gamma: f64) -> Spectrum {
    let entry = |(i, j)| {
        let (x, y) = (data.row(i), data.row(j));
        let distance = |power| x.iter().zip(y).map(|(x, y)| (x - y).abs().powi(power)).sum::<f64>();
        match kernel {
            Kernel::Cosine => x.dot(&y) / (x.dot(&x) * y.dot(&y)).sqrt(),
            Kernel::Rbf => (-gamma * distance(2)).exp(),
            _ => (-gamma * distance(1)).exp(),
        }
    };
    let rows = data.nrows();
    Spectrum::of((Array2::from_shape_fn((rows, rows), entry) / rows as f64).view()).unwrap()
}

#[test]
fn every_kernel_of_dense_and_sparse_rows() {
    let data = clusters(300, 12).mapv(|x| if x > 3.0 { x } else { 0.0 });
    let data =
        Array2::from_shape_fn(data.dim(), |(i, j)| if j == i % 12 { 1.0 } else { data[[i, j]] });
    let (sparse, by_columns) = (to_csr(data.view()), to_csr(data.t()).transpose_into());
    for &kernel in Kernel::ALL {
        let spectrum = spectrum(&data, kernel, 1.0 / 12.0);
        for order in [1.0, 2.0, f64::INFINITY] {
            for data in [&data as &dyn rp_core::AsMatrix<f64>, &sparse, &by_columns] {
                let found = with(Method::Auto).vendi(data, kernel, None, order).unwrap();
                assert_near(found.value, spectrum.renyi(order).unwrap(), 1e-10);
            }
        }
    }
}

#[test]
fn many_rows_are_probed_at_any_order() {
    for (cols, kernel, gamma) in
        [(24, Kernel::Rbf, 0.05), (2, Kernel::Rbf, 0.3), (24, Kernel::Laplacian, 0.002)]
    {
        let data = clusters(1510, cols);
        let spectrum = spectrum(&data, kernel, gamma);
        for order in [0.7, 1.0, 3.0, 30.0, f64::INFINITY] {
            let found =
                randomized().tolerance(3e-3).vendi(&data, kernel, Some(gamma), order).unwrap();
            assert_eq!(found.stop, Stop::Converged, "{kernel} {order}");
            assert_consistent(&found, spectrum.renyi(order).unwrap());
        }
    }
}

#[test]
fn the_interval_is_calibrated() {
    let data = clusters(560, 24);
    let run = |seed| {
        randomized().tolerance(5e-3).seed(seed).vendi(&data, Kernel::Rbf, None, 1.0).unwrap()
    };
    coverage("Vendi score", spectrum(&data, Kernel::Rbf, 1.0 / 24.0).entropy(), &run);
}

#[test]
fn bad_input_is_refused() {
    let data = array![[1.0, 2.0], [0.0, 0.0]];
    let refusal = |kernel, gamma| {
        with(Method::Auto).vendi(&data, kernel, gamma, 1.0).unwrap_err().to_string()
    };
    assert!(refusal(Kernel::Cosine, None).contains("row 1"));
    assert!(refusal(Kernel::Cosine, Some(1.0)).contains("gamma"));
    for gamma in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(refusal(Kernel::Rbf, Some(gamma)).contains("gamma"));
    }
    assert!(with(Method::Auto).vendi(&array![[f32::NAN]], Kernel::Rbf, None, 1.0).is_err());
}
