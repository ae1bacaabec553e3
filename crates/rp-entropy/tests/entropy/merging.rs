//! Parts from disjoint probe ranges, which may have crossed between processes.

use rp_core::Seed;
use rp_entropy::{Density, Error, Estimate, Estimator, Method, Probe};
use rp_eval::density::Spectrum;

use crate::{assert_consistent, density, state, with};

fn through_json(estimate: &Estimate) -> Estimate {
    serde_json::from_str(&serde_json::to_string(estimate).unwrap()).unwrap()
}

#[test]
fn parts_merge_to_the_bits_of_one_run_in_any_order() {
    let spectrum = Spectrum::linear_plus_flat(150, 5, 40.0).unwrap();
    let matrix = state::<f64>(&spectrum);
    let (dense, sparse) = (density(&matrix), Density::poisson(150).unwrap());
    type Run<'a> = &'a dyn Fn(Estimator) -> rp_entropy::Result<Estimate>;
    let runs: [(Estimator, Run); 7] = [
        (with(Method::Auto), &|e| e.entropy(&sparse)),
        (with(Method::Lanczos).deflate(8), &|e| e.entropy(&dense)),
        (with(Method::Lanczos).degree(9), &|e| e.renyi(&dense, 0.5)),
        (with(Method::Lanczos), &|e| e.relative_entropy(&sparse, &dense)),
        (with(Method::Taylor), &|e| e.entropy(&sparse)),
        (with(Method::Chebyshev).degree(8), &|e| e.entropy(&dense)),
        (with(Method::Chebyshev).tolerance(0.05), &|e| e.entropy(&dense)),
    ];
    for (estimator, run) in runs {
        let part = |range| through_json(&run(estimator.clone().probe_range(range)).unwrap());
        let (a, b, c) = (part(0..1), part(1..22), part(22..90));
        let mut whole = run(estimator.clone().probes(90)).unwrap();
        whole.products = a.products + b.products + c.products;
        assert_eq!(a.merge(&b).unwrap().merge(&c).unwrap(), whole);
        assert_eq!(through_json(&c.merge(&a).unwrap()).merge(&b).unwrap(), whole);
        assert_eq!(c.in_bits().merge(&a.merge(&b).unwrap()).unwrap(), whole.in_bits());
    }
}

#[test]
fn ranges_may_leave_gaps() {
    let rho = Density::<f64>::poisson(5000).unwrap();
    let part = |range| with(Method::Lanczos).degree(20).probe_range(range).entropy(&rho).unwrap();
    let merged = part(5..25).merge(&part(u64::MAX - 20..u64::MAX)).unwrap();
    assert_eq!((merged.probes, merged.products), (40, 800));
    assert_consistent(&merged, 8.210417630846);
}

#[test]
fn parts_of_different_computations_are_refused() {
    let rho = Density::<f64>::poisson(60).unwrap();
    let other = state::<f64>(&Spectrum::linear(60, 60).unwrap());
    let base = with(Method::Lanczos).degree(5).probe_range(0..10);
    let next = || base.clone().probe_range(10..20);
    let cases = [
        (base.clone().probe_range(9..20).entropy(&rho), "both hold probe 9"),
        (next().seed(Seed::new(1)).entropy(&rho), "seeds"),
        (next().degree(6).entropy(&rho), "5 and 6"),
        (next().deflate(2).entropy(&rho), "0 and 2"),
        (next().probe(Probe::Gaussian).entropy(&rho), "kinds of probe"),
        (next().renyi(&rho, 2.0), "entropies"),
        (next().entropy(&Density::<f64>::poisson(61).unwrap()), "60 and 61"),
        (next().entropy(&density(&other)), "matrices"),
        (with(Method::Taylor).probe_range(10..20).entropy(&rho), "methods"),
        (with(Method::Lanczos).entropy(&rho), "fixed range"),
        (with(Method::Exact).entropy(&rho), "fixed range"),
    ];
    for (part, words) in cases {
        match base.entropy(&rho).unwrap().merge(&part.unwrap()) {
            Err(Error::Merge { reason }) => assert!(reason.contains(words), "{reason}"),
            other => panic!("{words}: {other:?}"),
        }
    }
}
