//! Thermal states, against free fermions and exact diagonalisation.

use rayon::prelude::*;
use rp_core::ndarray::{Array2, array};
use rp_core::testing::{normal_bound, to_csr};
use rp_core::{Complex64, Seed};
use rp_entropy::{Error, Hermitian, Method, Observable, Stop, Thermal, ThermalPoint};

use crate::calibration::{SEEDS, assert_calibrated};
use crate::models::{
    Quantities, heisenberg_ring, ising, ising_oracle, laplacian, levels, matrix, of_levels, ring,
    sum,
};
use crate::{Hidden, assert_near, with};

/// Whether each interval holds its truth, which has its own rounding.
fn holds(point: &ThermalPoint, truth: Quantities, errors: f64) -> [bool; 4] {
    [0, 1, 2, 3].map(|k| {
        let found = point.get(Observable::ALL[k]);
        let extra = errors * found.std_error + 1e-12 * (1.0 + truth[k].abs());
        (found.interval[0] - extra..=found.interval[1] + extra).contains(&truth[k])
    })
}

/// See [`crate::assert_consistent`].
#[track_caller]
pub(crate) fn assert_consistent(thermal: &Thermal, truth: &dyn Fn(f64) -> Quantities) {
    for point in &thermal.points {
        let truth = truth(point.beta);
        assert_eq!(
            holds(point, truth, normal_bound() - 1.96),
            [true; 4],
            "{point:?} is not {truth:?}"
        );
    }
}

fn calibrate(
    name: &str,
    matrix: &Hermitian<'_>,
    betas: &[f64],
    tolerance: f64,
    truth: &dyn Fn(f64) -> Quantities,
) {
    let estimator = with(Method::Lanczos).tolerance(tolerance);
    let run = |seed| estimator.clone().seed(Seed::new(seed)).thermal(matrix, betas).unwrap();
    let found: Vec<Thermal> = (0..SEEDS).into_par_iter().map(run).collect();
    for (index, &beta) in betas.iter().enumerate() {
        let (points, truth) = (|| found.iter().map(|thermal| &thermal.points[index]), truth(beta));
        for (k, observable) in Observable::ALL.iter().enumerate() {
            assert_calibrated(
                &format!("{name}, β = {beta}, {observable}"),
                points().map(|point| holds(point, truth, 0.0)[k]),
            );
        }
        for point in points() {
            // The tolerance is two standard errors at least, so three times it is six.
            assert_eq!(point.stop, Stop::Converged);
            assert_near(point.entropy.value, truth[0], 3.0 * (tolerance * truth[0]).max(1e-6));
        }
    }
}

#[test]
fn calibrated_on_the_ising_chain() {
    // The ground state is nearly degenerate, critical, and alone behind a gap.
    for field in [0.2, 1.0, 2.0] {
        let hamiltonian = Hermitian::pauli(&sum(9, &ising(9, field)));
        let truth = |beta| ising_oracle(9, field, beta);
        calibrate(
            &format!("Ising, h = {field}"),
            &hamiltonian,
            &[0.1, 1.0, 5.0, 50.0],
            0.02,
            &truth,
        );
    }
}

#[test]
fn calibrated_on_heisenberg_rings_with_degenerate_ground_states() {
    for (coupling, degeneracy) in [(1.0, 4.0_f64), (-1.0, 10.0)] {
        let terms = heisenberg_ring(9, coupling);
        let (levels, hamiltonian) = (levels(&matrix(9, &terms)), Hermitian::pauli(&sum(9, &terms)));
        assert_near(of_levels(&levels, 100.0)[0], degeneracy.ln(), 1e-9);
        let truth = |beta| of_levels(&levels, beta);
        calibrate(
            &format!("Heisenberg, J = {coupling}"),
            &hamiltonian,
            &[0.2, 1.0, 100.0],
            0.02,
            &truth,
        );
    }
}

/// The entropy is stationary in the weight of the ground state near the true one, so its
/// first-order error is no guide.
#[test]
fn calibrated_where_two_levels_share_the_weight() {
    let star = to_csr(
        Array2::from_shape_fn((2000, 2000), |(i, j)| f64::from((i == 0) != (j == 0))).view(),
    );
    let levels = [vec![0.0], vec![1.0; 1998], vec![2000.0]].concat();
    let (laplacian, truth) =
        (Hermitian::laplacian(&star).unwrap(), |beta| of_levels(&levels, beta));
    calibrate("star", &laplacian, &[9.0, 10.0], 3e-3, &truth);
    // Without a head, nothing takes that weight out of the probes.
    let run = |seed| {
        with(Method::Lanczos).seed(Seed::new(seed)).probes(16).thermal(&laplacian, &[10.0]).unwrap()
    };
    let held = (0..SEEDS).map(|seed| holds(&run(seed).points[0], truth(10.0), 0.0)[0]);
    assert_calibrated("star, 16 probes", held);
}

#[test]
fn the_oracle_has_the_reference_values() {
    let entropies = [13.67077722, 10.30454140, 6.04890157, 2.80984553, 1.07976503];
    for (beta, entropy) in [0.1, 0.5, 1.0, 2.0, 5.0].into_iter().zip(entropies) {
        assert_near(ising_oracle(20, 1.0, beta)[0], entropy, 1e-8);
    }
}

#[test]
fn every_form_of_a_complex_hamiltonian_agrees_with_its_levels() {
    let mut terms = heisenberg_ring(8, 0.5);
    terms.extend((0..7).map(|site| ("XY".into(), vec![site, site + 1], 0.4)));
    terms.push((String::new(), vec![], -300.0));
    let dense = matrix(8, &terms);
    let (levels, sparse, hidden) =
        (levels(&dense), to_csr(dense.view()), Hidden::new(dense.clone()));
    let forms = [
        Hermitian::complex(&dense),
        Hermitian::complex(&sparse),
        Hermitian::complex_operator(&hidden),
    ];
    for hamiltonian in
        forms.map(Result::unwrap).into_iter().chain([Hermitian::pauli(&sum(8, &terms))])
    {
        for method in [Method::Exact, Method::Lanczos] {
            let found = with(method).thermal(&hamiltonian, &[3.0, 0.0, 1e-9, 0.4, 1e5]).unwrap();
            assert_eq!((found.method, found.warning()), (method, None));
            assert_consistent(&found, &|beta| of_levels(&levels, beta));
        }
    }
}

#[test]
fn both_laplacians_of_a_graph_with_many_components() {
    let mut adjacency = ring(600, 60, 1);
    for node in (0..600).step_by(20) {
        adjacency.row_mut(node).fill(0.0);
        adjacency.column_mut(node).fill(0.0);
    }
    let plain = laplacian(&adjacency);
    let scale = |node: usize| plain[[node, node]].max(1e-300).sqrt();
    let normalized =
        Array2::from_shape_fn(plain.dim(), |(i, j)| plain[[i, j]] / scale(i) / scale(j));
    let graphs = [Hermitian::laplacian(&adjacency), Hermitian::normalized_laplacian(&adjacency)];
    for (graph, levels) in graphs.into_iter().zip([levels(&plain), levels(&normalized)]) {
        let found = with(Method::Lanczos)
            .tolerance(3e-3)
            .thermal(&graph.unwrap(), &[0.1, 3.0, 100.0])
            .unwrap();
        assert_eq!(found.warning(), None);
        assert_consistent(&found, &|beta| of_levels(&levels, beta));
    }
}

#[test]
fn the_tolerance_applies_to_what_is_required() {
    let (hamiltonian, loose) =
        (Hermitian::pauli(&sum(11, &ising(11, 1.0))), with(Method::Lanczos).tolerance(0.02));
    let reach = |thermal: Thermal| {
        let found = thermal.points[0].heat_capacity;
        (found.interval[1] - found.value) / found.value
    };
    assert!(reach(loose.thermal(&hamiltonian, &[0.7]).unwrap()) > 0.02);
    assert!(reach(loose.require(Observable::ALL).thermal(&hamiltonian, &[0.7]).unwrap()) <= 0.02);
}

#[test]
fn a_small_budget_or_few_steps_give_a_warning_and_a_wide_interval() {
    let hamiltonian = Hermitian::pauli(&sum(12, &ising(12, 1.0)));
    let (lanczos, truth) =
        (with(Method::Lanczos).tolerance(1e-3), |beta| ising_oracle(12, 1.0, beta));
    for (estimator, stop) in
        [(lanczos.clone().max_products(900), Stop::Budget), (lanczos.degree(8), Stop::Fixed)]
    {
        let found = estimator.thermal(&hamiltonian, &[0.01, 8.0]).unwrap();
        assert_eq!([found.points[0].stop, found.points[1].stop], [Stop::Converged, stop]);
        assert!(
            found.warning().unwrap().contains("β = 8")
                && (stop == Stop::Fixed || found.products <= 900)
        );
        assert_consistent(&found, &truth);
    }
}

#[test]
fn parts_merge_into_one_run_on_any_number_of_threads() {
    let hamiltonian = Hermitian::pauli(&sum(15, &ising(15, 1.0)));
    let part = |range, threads| {
        let estimator = with(Method::Auto).deflate(4).probe_range(range);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| estimator.thermal(&hamiltonian, &[0.5, 4.0])).unwrap()
    };
    let sent: Thermal =
        serde_json::from_str(&serde_json::to_string(&part(7..18, 1)).unwrap()).unwrap();
    let merged = sent.merge(&part(0..7, 3)).unwrap();
    assert_eq!(merged.points, part(0..18, 2).points);
    assert_consistent(&merged, &|beta| ising_oracle(15, 1.0, beta));
    assert!(merged.merge(&sent).unwrap_err().to_string().contains("both hold probe 7"));
    let other =
        with(Method::Auto).deflate(4).probe_range(20..22).thermal(&hamiltonian, &[0.5, 3.0]);
    assert!(matches!(merged.merge(&other.unwrap()), Err(Error::Merge { .. })));
}

#[test]
fn trivial_hamiltonians_and_extreme_scales() {
    for (method, scale) in [Method::Exact, Method::Lanczos]
        .into_iter()
        .flat_map(|method| [0.0, 1e-23, 1e30].map(|s| (method, s)))
    {
        let two_levels =
            Array2::from_shape_fn((64, 64), |(i, j)| scale * f64::from(i == j && i < 16));
        let beta = if scale > 0.0 { 3_f64.ln() / scale } else { 1.0 };
        let found = with(method).thermal(&Hermitian::real(&two_levels).unwrap(), &[beta]).unwrap();
        let expected =
            if scale > 0.0 { (160.0_f64 / 3.0).ln() + 3_f64.ln() / 10.0 } else { 64_f64.ln() };
        assert_near(found.points[0].entropy.value, expected, 1e-10);
    }
}

#[test]
fn bad_input_is_refused() {
    let skew = array![[1.0, 2.0], [2.1, 1.0]];
    let symmetric = array![[Complex64::ONE, Complex64::I], [Complex64::I, Complex64::ONE]];
    assert!(matches!(Hermitian::real(&skew), Err(Error::NotHermitian { row: 0, col: 1, .. })));
    assert!(matches!(Hermitian::real(&to_csr(skew.view())), Err(Error::NotHermitian { .. })));
    assert!(matches!(Hermitian::complex(&symmetric), Err(Error::NotHermitian { .. })));
    assert!(matches!(
        Hermitian::real_operator(&Hidden::new(skew)),
        Err(Error::OperatorNotHermitian { .. })
    ));
    assert!(matches!(Hermitian::real(&Array2::<f64>::ones((2, 3))), Err(Error::NotSquare { .. })));
    assert!(Hermitian::real(&array![[f64::NAN]]).is_err());

    let hamiltonian = Hermitian::pauli(&sum(3, &ising(3, 1.0)));
    for betas in [&[][..], &[-1.0], &[1.0, f64::NAN], &[f64::INFINITY]] {
        assert!(with(Method::Auto).thermal(&hamiltonian, betas).is_err(), "{betas:?}");
    }
    assert!(with(Method::Taylor).thermal(&hamiltonian, &[1.0]).is_err());
    let huge = Hermitian::pauli(&sum(40, &ising(40, 1.0)));
    assert!(with(Method::Auto).thermal(&huge, &[1.0]).unwrap_err().to_string().contains("memory"));
}
