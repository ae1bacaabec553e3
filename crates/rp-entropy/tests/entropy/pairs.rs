//! The Jensen–Shannon divergence, and the relative entropy to a singular state.

use rp_core::ndarray::{Array2, s};
use rp_core::testing::{normal_matrix, to_csr};
use rp_core::{Complex64, linalg};
use rp_entropy::{Density, Error, Method, Stop};

use crate::calibration::coverage;
use crate::models::{entropy_of, laplacian, ring};
use crate::{Hidden, assert_consistent, assert_near, covers, with};

fn unit_trace(matrix: Array2<f64>) -> Array2<f64> {
    let trace = matrix.diag().sum();
    matrix / trace
}

fn divergence(rho: &Array2<f64>, sigma: &Array2<f64>) -> f64 {
    entropy_of(&(rho + sigma)) - (entropy_of(rho) + entropy_of(sigma)) / 2.0
}

/// With the logarithm of σ taken on its support.
fn relative(rho: &Array2<f64>, sigma: &Array2<f64>) -> f64 {
    let eigen = linalg::hermitian_eigen(sigma.view()).unwrap();
    let pairs = eigen.values.iter().zip(eigen.vectors.columns()).filter(|pair| *pair.0 > 1e-12);
    -entropy_of(rho)
        - pairs.map(|(value, vector)| value.ln() * vector.dot(&rho.dot(&vector))).sum::<f64>()
}

/// A graph of two components, and the same with fewer edges.
fn nested_graphs() -> [Array2<f64>; 2] {
    [150, 100].map(|chords| {
        let mut both = Array2::zeros((300, 300));
        both.slice_mut(s![..200, ..200]).assign(&ring(200, chords, 1));
        both.slice_mut(s![200.., 200..]).assign(&ring(100, chords / 2, 2));
        both
    })
}

#[test]
fn calibrated_on_two_graphs() {
    let graphs = nested_graphs();
    let [sigma, rho] = graphs.each_ref().map(|graph| unit_trace(laplacian(graph)));
    let [full, sparser] = graphs.each_ref().map(|graph| Density::laplacian(graph).unwrap());
    let lanczos = |seed| with(Method::Lanczos).tolerance(0.05).seed(seed);
    let truths = [divergence(&rho, &sigma), relative(&rho, &sigma)];
    coverage("Jensen–Shannon", truths[0], &|seed| {
        lanczos(seed).jensen_shannon(&sparser, &full).unwrap()
    });
    coverage("relative, graphs", truths[1], &|seed| {
        lanczos(seed).relative_entropy(&sparser, &full).unwrap()
    });

    assert!(covers(&with(Method::Exact).jensen_shannon(&sparser, &full).unwrap(), truths[0]));
    assert!(covers(&with(Method::Exact).relative_entropy(&sparser, &full).unwrap(), truths[1]));
    assert_consistent(
        &with(Method::Lanczos).cross_entropy(&sparser, &full).unwrap(),
        truths[1] + entropy_of(&rho),
    );
    // This takes the probes on the nodes, and that many makes it compare both kinds.
    for estimator in
        [with(Method::Lanczos).tolerance(0.05).deflate(2), with(Method::Lanczos).tolerance(5e-3)]
    {
        assert_consistent(&estimator.relative_entropy(&sparser, &full).unwrap(), truths[1]);
    }
}

#[test]
fn a_graph_is_at_no_distance_from_itself() {
    let adjacency = to_csr(ring(200, 50, 1).view());
    for graph in [
        Density::laplacian(&adjacency).unwrap(),
        Density::normalized_laplacian(&adjacency).unwrap(),
    ] {
        for method in [Method::Auto, Method::Exact, Method::Lanczos] {
            let estimator = with(method).absolute_tolerance(1e-3);
            for found in [
                estimator.relative_entropy(&graph, &graph),
                estimator.jensen_shannon(&graph, &graph),
            ] {
                let found = found.unwrap();
                assert_eq!(found.stop, Stop::Converged);
                assert_consistent(&found, 0.0);
            }
        }
    }
}

#[test]
fn one_faint_edge_between_components_makes_it_infinite() {
    let [apart, _] = nested_graphs();
    let mut joined = apart.clone();
    (joined[[0, 299]], joined[[299, 0]]) = (1e-3, 1e-3);
    let matrices = [&joined, &apart].map(laplacian);
    let as_graphs = [&joined, &apart].map(|graph| Density::laplacian(graph).unwrap());
    let as_matrices = matrices.each_ref().map(|matrix| Density::normalized(matrix).unwrap());
    for [joined, apart] in [as_graphs, as_matrices] {
        for method in [Method::Auto, Method::Exact, Method::Lanczos] {
            let estimator = with(method).absolute_tolerance(0.01);
            let refusal = estimator.relative_entropy(&joined, &apart).unwrap_err();
            assert!(
                matches!(refusal, Error::NotFullRank { .. })
                    && refusal.to_string().contains("infinite")
            );
            assert!(estimator.relative_entropy(&apart, &joined).unwrap().value < 0.01);
        }
    }
}

#[test]
fn a_support_that_is_not_settled_leaves_the_interval_open() {
    let matrices = [0, 1].map(|chords| to_csr(laplacian(&ring(1000, chords, 1)).view()));
    let [rho, sigma] = matrices.each_ref().map(|matrix| Density::normalized(matrix).unwrap());
    let found = with(Method::Lanczos)
        .probes(4)
        .degree(10)
        .max_products(150)
        .relative_entropy(&rho, &sigma)
        .unwrap();
    assert_eq!(found.interval.unwrap()[1], f64::MAX);
    assert!(found.warning().unwrap().contains("infinite"));
}

#[test]
fn states_of_low_rank_in_every_form() {
    let factor = normal_matrix::<f64>((150, 40), 1);
    let inside = factor.dot(&normal_matrix::<f64>((40, 6), 2));
    let [rho, sigma] = [&inside, &factor].map(|factor| unit_trace(factor.dot(&factor.t())));
    let (truths, hidden) =
        ([divergence(&rho, &sigma), relative(&rho, &sigma)], Hidden::new(&sigma * 7.0));
    let pairs = [
        (Density::new(&rho), Density::new(&sigma)),
        (Density::gram(&inside), Density::gram(&factor)),
        (Density::gram(&inside), Density::normalized_operator(&hidden)),
    ];
    for (rho, sigma) in pairs.map(|(rho, sigma)| (rho.unwrap(), sigma.unwrap())) {
        for estimator in [Method::Exact, Method::Lanczos].map(|method| with(method).tolerance(0.02))
        {
            let found =
                [estimator.jensen_shannon(&rho, &sigma), estimator.relative_entropy(&rho, &sigma)];
            for (found, truth) in found.map(Result::unwrap).iter().zip(truths) {
                assert_eq!(found.stop, Stop::Converged);
                assert_consistent(found, truth);
            }
            assert!(matches!(
                estimator.relative_entropy(&sigma, &rho),
                Err(Error::NotFullRank { .. })
            ));
        }
    }
}

#[test]
fn two_long_pure_states_differ_by_their_overlap() {
    let kets = [1, 2].map(|seed| normal_matrix::<Complex64>((1 << 16, 1), seed) + Complex64::I);
    let dot = |i: usize, j: usize| (kets[i].mapv(|x| x.conj()) * &kets[j]).sum().norm();
    let overlap = dot(0, 1) / (dot(0, 0) * dot(1, 1)).sqrt();
    let expected: f64 =
        [1.0 + overlap, 1.0 - overlap].iter().map(|x| -x / 2.0 * (x / 2.0).ln()).sum();
    let [rho, sigma] = kets.each_ref().map(|ket| Density::gram(ket).unwrap());
    assert_near(with(Method::Auto).jensen_shannon(&rho, &sigma).unwrap().value, expected, 1e-12);
}

#[test]
fn a_diagonal_state_keeps_its_smallest_eigenvalues() {
    // Thermal states of an oscillator, whose weights fall to 10⁻²⁸.
    let [hot, cold] = [0.5_f64, 1.0 / 3.0]
        .map(|ratio| (0..60).map(|level| (1.0 - ratio) * ratio.powi(level)).collect::<Vec<_>>());
    let truth: f64 = hot.iter().zip(&cold).map(|(p, q)| p * (p / q).ln()).sum();
    let [rho, sigma] = [hot, cold].map(|weights| crate::diagonal(&weights));
    let found = with(Method::Auto)
        .relative_entropy(&Density::new(&rho).unwrap(), &Density::new(&sigma).unwrap());
    assert_near(found.unwrap().value, truth, 1e-13);

    let [leaking, singular] = [[0.5, 0.5 - 1e-6, 1e-6], [0.9, 0.1, 0.0]]
        .map(|weights| crate::diagonal(&weights).mapv(|x| x as f32));
    let refusal = with(Method::Auto)
        .cross_entropy(&Density::new(&leaking).unwrap(), &Density::new(&singular).unwrap());
    assert!(matches!(refusal, Err(Error::NotFullRank { .. })));
}

#[test]
fn an_estimate_below_zero_keeps_its_reach() {
    let [mut one, mut two] = [ring(200, 150, 1), ring(200, 150, 1)];
    (one[[0, 100]], one[[100, 0]], two[[0, 100]], two[[100, 0]]) = (1.0, 1.0, 0.9, 0.9);
    let [rho, sigma] = [&one, &two].map(|graph| Density::laplacian(graph).unwrap());
    let run = |seed| {
        with(Method::Lanczos)
            .probes(4)
            .degree(60)
            .seed(rp_core::Seed::new(seed))
            .relative_entropy(&rho, &sigma)
            .unwrap()
    };
    let clamped: Vec<_> = (0..100).map(run).filter(|found| found.value == 0.0).collect();
    assert!(clamped.len() > 10);
    assert!(
        clamped.iter().all(|found| found.interval.unwrap()[1] >= 1.6 * found.std_error.unwrap())
    );
}
