//! Every method on the collection of hard states, and on operators whose trace is wrong.
//!
//! `RP_SEEDS=2000 cargo test --release --test entropy hard::coverage -- --nocapture`
//! prints the figures of the manual.

use rayon::prelude::*;
use rp_core::ndarray::Array2;
use rp_core::testing::normal_matrix;
use rp_core::{AsMatrix, Complex32, Complex64, Csr, Matrix, Scalar, Seed};
use rp_entropy::{Density, Error, Estimate, Estimator, Method, Stop};
use rp_eval::density::Spectrum;
use rp_eval::hard::{HardState, states};

use crate::{assert_consistent, randomized, reach, with};

const TOLERANCE: f64 = 1e-3;

/// The truth has a rounding error of its own.
fn covers(found: &Estimate, truth: f64) -> bool {
    let [low, high] = found.interval.unwrap();
    (low - 1e-13..=high + 1e-13).contains(&truth)
}

#[track_caller]
fn check(found: &Estimate, truth: f64, name: &str) {
    if found.stop != Stop::Converged {
        assert!(found.warning().is_some(), "{name}");
    } else if truth > 0.0 {
        assert!(reach(found) <= TOLERANCE * found.value, "{name}: {found:?}");
        assert!(
            (found.value - truth).abs() <= 3.0 * TOLERANCE * truth,
            "{name}: {} for {truth}",
            found.value
        );
    }
}

fn every_method<T: Scalar>(sparse_dim: usize, dense_dim: usize) {
    for HardState { name, matrix, spectrum } in
        states::<T>(sparse_dim, dense_dim, Seed::new(0)).unwrap()
    {
        let dense = Matrix::Dense(matrix.as_matrix().to_dense().unwrap());
        let (rho, most) = (Density::normalized(&matrix).unwrap(), (spectrum.dim() as f64).ln());
        let forms = [
            ("dense", Density::normalized(&dense).unwrap()),
            ("stated trace", Density::from_operator(&matrix, rho.trace()).unwrap()),
            ("unknown trace", Density::normalized_operator(&matrix).unwrap()),
            ("stored", rho),
        ];
        for ((form, rho), &method) in
            forms.iter().flat_map(|form| Method::ALL.iter().map(move |m| (form, m)))
        {
            let series = [Method::Taylor, Method::Chebyshev].contains(&method);
            for order in if series { &[1.0][..] } else { &[1.0, 3.0] } {
                let (name, truth) = (
                    format!("{name}, {form}, {method}, order {order}"),
                    spectrum.renyi(*order).unwrap(),
                );
                let found = with(method)
                    .max_products(4000)
                    .renyi(rho, *order)
                    .unwrap_or_else(|cause| panic!("{name}: {cause}"));
                check(&found, truth, &name);
                if method != Method::Sketch {
                    assert!((0.0..=most).contains(&found.value), "{name}");
                    assert_consistent(&found, truth);
                }
            }
        }
        let found = with(Method::Auto).entropy(&forms[3].1).unwrap();
        assert_eq!(found.stop, Stop::Converged, "{name}: {found:?}");
    }
}

/// The sizes lie on both sides of a task of the dense kernel and of faer's divide and conquer.
#[test]
fn every_method_is_within_its_interval_or_warns() {
    every_method::<f64>(260, 200);
    every_method::<f32>(128, 127);
    every_method::<Complex64>(95, 128);
    every_method::<Complex32>(64, 97);
}

/// How often the interval holds the truth. With 94% or more, fewer than `least` of the seeds
/// are covered with a chance under 1e-7 by Chernoff's bound; 2,000 seeds must reach 94% itself.
#[expect(clippy::print_stdout, reason = "the figures of the manual")]
fn coverage(name: &str, estimator: &Estimator<'_>, rho: &Density<'_, f64>, order: f64, truth: f64) {
    let seeds: u64 = std::env::var("RP_SEEDS").map_or(30, |seeds| seeds.parse().unwrap());
    let run = |seed| estimator.clone().seed(Seed::new(seed)).renyi(rho, order).unwrap();
    let found: Vec<Estimate> = (0..seeds).into_par_iter().map(run).collect();
    let covered =
        found.iter().filter(|estimate| covers(estimate, truth)).count() as f64 / seeds as f64;
    let converged: Vec<_> =
        found.iter().filter(|estimate| estimate.stop == Stop::Converged).collect();
    let error =
        |estimate: &&Estimate| (estimate.value - truth).abs() / (TOLERANCE * truth).max(1e-9);
    let worst = converged.iter().map(error).fold(0.0, f64::max);
    let products = found.iter().map(|estimate| estimate.products).sum::<u64>() / seeds;
    println!(
        "| {name} | {order} | {} | {products} | {:.2}% | {} | {worst:.2} |",
        found[0].method,
        100.0 * covered,
        converged.len()
    );
    let least = if seeds >= 2000 { 0.94 } else { 0.94 - (8.06 / seeds as f64).sqrt() };
    assert!(covered >= least && worst <= 3.0, "{name}");
    // A run that spends its budget says so, and would pass the line above with any interval.
    assert!(100 * converged.len() as u64 >= 99 * seeds, "{name}");
}

#[test]
fn coverage_of_the_hard_states() {
    for HardState { name, matrix, spectrum } in states::<f64>(4096, 300, Seed::new(0)).unwrap() {
        let rho = Density::normalized(&matrix).unwrap();
        for order in [1.0, 3.0] {
            coverage(&name, &randomized(), &rho, order, spectrum.renyi(order).unwrap());
        }
        let unknown = Density::normalized_operator(&matrix).unwrap();
        coverage(
            &format!("{name}, unknown trace"),
            &randomized(),
            &unknown,
            1.0,
            spectrum.entropy(),
        );
    }
}

/// Half of all probes of signs miss the state, so eight do for one seed in 256.
#[test]
fn probes_that_all_miss_a_ghz_state_are_not_believed() {
    let HardState { matrix, spectrum, .. } =
        states::<f64>(4096, 64, Seed::new(0)).unwrap().remove(0);
    let rho = Density::normalized(&matrix).unwrap();
    let mut missed = 0;
    for seed in (0..1500).map(Seed::new) {
        let few = with(Method::Lanczos).probes(8).degree(2).seed(seed).entropy(&rho).unwrap();
        if few.std_error.is_none() {
            missed += 1;
            assert!(
                covers(&few, spectrum.entropy()) && few.warning().unwrap().contains("contradict")
            );
            for order in [1.0, 3.0] {
                let found = with(Method::Auto).seed(seed).renyi(&rho, order).unwrap();
                assert_eq!(found.stop, Stop::Converged);
                check(&found, spectrum.renyi(order).unwrap(), "GHZ");
            }
        }
        check(&few, spectrum.entropy(), "eight probes");
    }
    // All miss it or all meet it for 1500/128 seeds on average, and for none with a chance of 8e-6.
    assert!(missed > 0);
}

#[test]
fn a_trace_that_is_off_by_two_percent_is_refused() {
    for HardState { name, matrix, .. } in states::<f64>(2048, 200, Seed::new(0)).unwrap() {
        let trace = Density::normalized(&matrix).unwrap().trace();
        for (factor, seed) in [(1.02, 0), (0.98, 1), (1.0 / 0.9, 2)] {
            let Ok(rho) = Density::from_operator(&matrix, trace * factor) else { continue };
            for estimator in [
                with(Method::Auto),
                randomized(),
                with(Method::Lanczos),
                with(Method::Lanczos).probes(16),
            ] {
                let found = estimator.seed(Seed::new(seed)).entropy(&rho);
                assert!(
                    matches!(found, Err(Error::OperatorTrace { .. })),
                    "{name}, {factor}: {found:?}"
                );
            }
        }
    }
}

#[test]
fn a_purity_that_the_probes_contradict_is_reported() {
    let HardState { matrix, .. } = states::<f64>(2048, 64, Seed::new(0)).unwrap().remove(10);
    let rho = Density::normalized(&matrix).unwrap();
    let (trace, purity) = (rho.trace(), rho.purity().unwrap());
    let wrong = Density::from_operator(&matrix, trace).unwrap().with_purity(1.05 * purity).unwrap();
    assert!(
        with(Method::Lanczos).entropy(&wrong).unwrap().warning().unwrap().contains("contradict")
    );
    assert!(Density::normalized_operator(&matrix).unwrap().with_purity(purity).is_err());
}

#[test]
fn a_series_on_a_small_budget_gives_a_possible_value_and_a_warning() {
    let HardState { matrix, spectrum, .. } =
        states::<f64>(4096, 64, Seed::new(0)).unwrap().remove(0);
    let (rho, most) = (Density::normalized(&matrix).unwrap(), 4096_f64.ln());
    let found = with(Method::Chebyshev).tolerance(1e-3).max_products(400).entropy(&rho).unwrap();
    assert!(found.value <= most && covers(&found, spectrum.entropy()) && found.warning().is_some());
    let published = with(Method::Chebyshev).degree(4).entropy(&rho).unwrap();
    assert!(published.value > most && published.warning().unwrap().contains("impossible"));
}

/// Nearly all of its eigenvalues are below the rounding of a sketch in single precision.
#[test]
fn a_wide_kernel_in_single_precision_is_finished_in_double() {
    let points = normal_matrix::<f64>((1000, 300), 1) / 300_f64.sqrt();
    let (products, dim) = (points.dot(&points.t()), points.nrows());
    let distance = |i, j| products[[i, i]] + products[[j, j]] - 2.0 * products[[i, j]];
    let kernel = Array2::from_shape_fn((dim, dim), |(i, j)| (-1e-3 * distance(i, j)).exp());
    let (truth, single) =
        (Spectrum::of(kernel.view()).unwrap().entropy(), kernel.mapv(|x| x as f32));
    for estimator in [with(Method::Auto), randomized()] {
        let found = estimator.entropy(&Density::normalized(&single).unwrap()).unwrap();
        assert_eq!(found.stop, Stop::Converged, "{found:?}");
        check(&found, truth, "kernel");
    }
}

/// An eigenvalue 0 that rounds to 1e-19 has a fifth root of 2e-4.
#[test]
fn low_orders_allow_for_a_kernel_that_rounds_upwards() {
    for (rank, dim) in [(2000, 4000), (777, 1000), (300, 5000), (30_000, 50_000)] {
        let starts = (0..=dim).map(|row: usize| row.min(rank)).collect();
        let flat = Csr::new((dim, dim), starts, (0..rank as u32).collect(), vec![1.0; rank]);
        let rho = Density::normalized(&flat).unwrap();
        for order in [0.05, 0.1, 0.2, 0.5] {
            let found = with(Method::Lanczos).renyi(&rho, order).unwrap();
            assert!(covers(&found, (rank as f64).ln()), "{rank} of {dim}, {order}: {found:?}");
        }
    }
}

/// With this seed and two levels, none of the fine probes meets both of the largest pairs.
#[test]
fn dominant_directions_are_not_left_to_a_few_fine_probes() {
    let all = states::<f64>(4096, 64, Seed::new(0)).unwrap();
    let state = all.iter().find(|state| state.name.starts_with("graded pairs")).unwrap();
    let rho = Density::normalized(&state.matrix).unwrap();
    let found = randomized().seed(Seed::new(1956)).entropy(&rho).unwrap();
    assert!(covers(&found, state.spectrum.entropy()), "{found:?}");
}
