//! Reference values from full diagonalisation with NumPy. These need `RP_DATA`.

use rp_core::Matrix;
use rp_core::testing::data_path;
use rp_entropy::{Density, Hermitian, Kernel, Method, Stop};
use rp_io::{ReadOptions, Reader};

use crate::calibration::calibrate;
use crate::models::{ising, ising_oracle, sum};
use crate::{assert_consistent, assert_near, randomized, with};

const POWER: f64 = 8.126746361352;
const GRQC: f64 = 7.873652167326;
const BCSSTK13: f64 = 5.2068905948;
const SP500: f64 = 4.5168228775;

fn read(name: &str) -> Matrix<f64> {
    rp_io::read(data_path(name)).unwrap()
}

#[test]
#[ignore = "needs RP_DATA"]
fn every_reference_value_is_met() {
    let edges = Reader::open(data_path("graphs/ca-GrQc.txt"), &ReadOptions::new().graph());
    let edges = edges.unwrap().read_all().unwrap();
    let names = [
        "graphs/power.mtx",
        "graphs/ca-GrQc.mtx",
        "graphs/bcsstk13.mtx",
        "sp500/SnP500_correlation.npy",
    ];
    let [power, grqc, stiffness, correlation] = names.map(read);
    let cases = [
        (Density::laplacian(&power), POWER),
        (Density::laplacian(&grqc), GRQC),
        (Density::laplacian(&edges), GRQC),
        (Density::normalized(&stiffness), BCSSTK13),
        (Density::normalized(&correlation), SP500),
        (Density::poisson(5000), 8.210417630846),
    ];
    for (rho, truth) in cases {
        let rho = rho.unwrap();
        for tolerance in [1e-2, 1e-3, 1e-4] {
            let found = with(Method::Auto).tolerance(tolerance).entropy(&rho).unwrap();
            assert_eq!(found.stop, Stop::Converged);
            assert_near(found.value, truth, tolerance * truth);
        }
        if rho.dim() < 2500 {
            // The references have ten decimals.
            assert_near(with(Method::Exact).entropy(&rho).unwrap().value, truth, 1e-10);
        }
        for method in [Method::Taylor, Method::Chebyshev, Method::Lanczos] {
            assert_consistent(&with(method).entropy(&rho).unwrap(), truth);
        }
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn the_interval_is_calibrated_on_the_power_grid() {
    let adjacency = read("graphs/power.mtx");
    calibrate("power grid", randomized(), &Density::laplacian(&adjacency).unwrap(), POWER, 1e-4);
}

#[test]
#[ignore = "needs RP_DATA"]
fn the_interval_is_calibrated_on_a_stiffness_matrix() {
    let matrix = read("graphs/bcsstk13.mtx");
    calibrate("bcsstk13", randomized(), &Density::normalized(&matrix).unwrap(), BCSSTK13, 2e-3);
}

#[test]
#[ignore = "needs RP_DATA"]
fn the_heat_kernel_of_the_power_grid_has_its_reference_values() {
    let adjacency = read("graphs/power.mtx");
    let laplacian = Hermitian::laplacian(&adjacency).unwrap();
    let found =
        with(Method::Auto).tolerance(3e-4).thermal(&laplacian, &[0.1, 1.0, 10.0, 100.0]).unwrap();
    assert_eq!((found.method, found.warning()), (Method::Lanczos, None));
    for (point, truth) in found.points.iter().zip([8.48192865, 7.90493590, 6.08130029, 3.64401815])
    {
        assert_near(point.entropy.value, truth, 1e-3 * truth);
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn the_embeddings_have_their_reference_vendi_scores() {
    let data = rp_io::read::<f32>(data_path("embeddings/base.npy")).unwrap().into_dense().unwrap();
    assert_consistent(
        &with(Method::Auto).vendi(&data, Kernel::Cosine, None, 1.0).unwrap(),
        4.94412405,
    );
    let first = data.slice(rp_core::ndarray::s![..8000, ..]);
    let found = with(Method::Auto).vendi(&first, Kernel::Rbf, Some(1.0), 1.0).unwrap();
    assert_eq!(found.stop, Stop::Converged);
    assert_consistent(&found, 6.97677145);
}

#[test]
#[ignore = "takes ten seconds"]
fn a_chain_of_twenty_spins_has_its_reference_values() {
    let hamiltonian = Hermitian::pauli(&sum(20, &ising(20, 1.0)));
    let found = with(Method::Auto)
        .tolerance(0.03)
        .thermal(&hamiltonian, &[0.1, 0.5, 1.0, 2.0, 5.0])
        .unwrap();
    assert_eq!(found.warning(), None);
    crate::thermal::assert_consistent(&found, &|beta| ising_oracle(20, 1.0, beta));
}
