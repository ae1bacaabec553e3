//! Bad input gets a typed error that quotes the numbers.

use std::fmt::Debug;
use std::ops::ControlFlow;

use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2, array};
use rp_core::testing::to_csr;
use rp_core::{Complex64, Operator, Progress, Seed, Step};
use rp_entropy::{Density, Error, Method, PowerMethod, Probe, Result};
use rp_eval::density::Spectrum;

use crate::{Hidden, density, diagonal, randomized, state, with};

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}

/// In dense and in sparse storage.
#[track_caller]
fn assert_no_state<T: rp_core::Scalar>(matrix: &Array2<T>, words: &str) {
    assert_refused(Density::new(matrix), words);
    assert_refused(Density::new(&to_csr(matrix.view())), words);
}

#[test]
fn a_matrix_must_be_square_finite_hermitian_and_of_trace_one() {
    assert_no_state(&Array2::<f64>::ones((2, 3)), "2 rows and 3 columns");
    assert_no_state(&Array2::<f64>::ones((0, 0)), "empty");
    assert_no_state(&array![[0.5, f64::NAN], [f64::NAN, 0.5]], "row 0, column 1");
    assert_no_state(&array![[0.5, 0.0], [0.0, f64::INFINITY]], "row 1, column 1");
    assert_no_state(
        &array![[0.5, 0.25], [0.0, 0.5]],
        "(0, 1) and (1, 0), counting from 0, are 0.25 and 0",
    );
    assert_no_state(&array![[0.5, 0.25], [0.125, 0.5]], "are 0.25 and 0.125");
    assert_no_state(&diagonal(&[1.0, 1.5]), "the trace is 2.5");
    assert_no_state(&diagonal(&[0.5, 0.499]), "--normalize");
    assert_no_state(&diagonal(&[0.0, 0.0]), "the trace is 0");
    assert_no_state(&diagonal(&[1e300, 1e300]), "the trace is 2e300");
    assert_no_state(&diagonal(&[1.25, -0.25]), "negative eigenvalue, -2.500e-1");
    assert_no_state(&array![[0.5, 1.5], [1.5, 0.5]], "negative eigenvalue, -1.000e0");
    assert_no_state(&array![[0.5, 1e300], [1e300, 0.5]], "negative eigenvalue");

    let (half, turn) = (Complex64::from(0.5), Complex64::new(0.0, 0.25));
    assert_no_state(&array![[half, turn], [turn, half]], "Hermitian");
    assert_no_state(&array![[half + turn, turn], [-turn, half]], "(0, 0) and (0, 0)");
}

#[test]
fn one_bad_entry_is_found_wherever_it_is() {
    let good = state::<f64>(&Spectrum::linear(150, 150).unwrap());
    for (row, col) in [(0, 149), (149, 3), (63, 64), (70, 65), (148, 149), (130, 70)] {
        let mut bad = good.clone();
        bad[[row, col]] += 1e-5;
        assert_no_state(&bad, &format!("({}, {})", row.min(col), row.max(col)));
        bad[[row, col]] = f64::NAN;
        assert_no_state(&bad, &format!("row {row}, column {col}"));
    }
}

#[test]
fn every_method_that_meets_a_negative_eigenvalue_refuses_it() {
    let dim = 100;
    let direction = state::<f64>(&Spectrum::linear(dim, 1).unwrap());
    let bulk = Spectrum::linear(dim, 20).unwrap().state::<f64>(Seed::new(2)).unwrap();
    let matrix = bulk * 1.05 - direction * 0.05 + Array2::<f64>::eye(dim) * 0.004;
    let rho = Density::normalized(&matrix).unwrap();
    let smallest = rp_core::linalg::hermitian_eigenvalues(matrix.view()).unwrap()[0] / rho.trace();
    let methods = Method::ALL.iter().filter(|&&method| method != Method::Sketch);
    for estimator in methods.map(|&method| with(method)).chain([randomized()]) {
        match estimator.entropy(&rho) {
            Err(Error::NegativeEigenvalue { at_most }) => {
                assert!(smallest - 1e-12 <= at_most && at_most <= 0.0, "{at_most} {smallest}");
            }
            other => panic!("{estimator:?} gave {other:?}"),
        }
    }
}

#[test]
fn ready_operators_check_their_input() {
    assert_refused(Density::laplacian(&Array2::<f64>::ones((2, 3))), "square");
    assert_refused(Density::laplacian(&Array2::<f64>::eye(3)), "number of edges is 0");
    assert_refused(Density::laplacian(&array![[0.0, -2.0], [-2.0, 0.0]]), "-2 at (0, 1)");
    assert_refused(Density::laplacian(&array![[0.0, 2.0], [3.0, 0.0]]), "are 2 and 3");
    assert_refused(Density::laplacian(&array![[0.0, f64::NAN], [1.0, 0.0]]), "NaN");
    assert_refused(Density::<f64>::laplacian_of_edges(3, [(0, 3)]), "is 3, but must be below 3");
    assert_refused(Density::gram(&Array2::<f64>::zeros((3, 2))), "the trace is 0");
    assert_refused(Density::gram(&array![[1.0, f64::INFINITY]]), "column 1");
    assert_refused(Density::reduced(&[1.0; 6], &[0]), "is 6, but must be a power of two");
    assert_refused(Density::reduced(&[1.0; 8], &[3]), "is 3, but must be below 3");
    assert_refused(Density::reduced(&[1.0; 8], &[1, 1]), "only once");
    assert_refused(Density::reduced(&[1.0, 0.0, f64::NAN, 0.0], &[0]), "row 2");
    assert_refused(Density::<f64>::poisson(0), "is 0");
    assert_refused(Density::<f64>::poisson(4).unwrap().with_purity(0.1), "from 1/4 to 1");
}

#[test]
fn an_operator_is_tested_by_its_products() {
    let matrix = state::<f64>(&Spectrum::linear(300, 300).unwrap());
    assert_refused(Density::from_operator(&Hidden::new(&matrix * 3.0), 1.0), "given as 1");
    assert_refused(Density::from_operator(&Hidden::new(matrix.clone()), f64::NAN), "NaN");
    assert_refused(Density::from_operator(&Hidden::new(&matrix * f64::NAN), 1.0), "not finite");
    assert_refused(Density::from_operator(&Array2::<f64>::ones((2, 3)), 1.0), "square");
    let mut skewed = matrix.clone();
    skewed[[0, 1]] += 0.01;
    assert_refused(Density::from_operator(&Hidden::new(skewed), 1.0), "not symmetric");

    // Too small a mistake for the first test, but not for a method that sees the whole trace.
    let low_rank = Hidden::new(state::<f64>(&Spectrum::linear(100, 5).unwrap()));
    for (method, trace) in [(Method::Exact, 1.01), (Method::Nystrom, 1.01), (Method::Nystrom, 0.99)]
    {
        let rho = Density::from_operator(&low_rank, trace).unwrap();
        assert_refused(with(method).entropy(&rho), "is about 1.000e0");
    }
}

/// The identity for two vectors at a time, which passes the first test, and broken after.
struct Fickle(Option<f64>);

impl Operator<f64> for Fickle {
    fn size(&self) -> (usize, usize) {
        (50, 50)
    }

    fn apply_into(
        &self,
        x: ArrayView2<'_, f64>,
        mut out: ArrayViewMut2<'_, f64>,
    ) -> rp_core::Result<()> {
        let broken = || self.0.ok_or_else(|| rp_core::Error::External("the disk is gone".into()));
        out.assign(&(&x * if x.ncols() == 2 { 1.0 } else { broken()? }));
        Ok(())
    }
}

#[test]
fn an_operator_that_fails_midway_stops_every_method() {
    for &method in Method::ALL {
        for (operator, words) in
            [(Fickle(None), "the disk is gone"), (Fickle(Some(f64::NAN)), "not finite")]
        {
            assert_refused(
                with(method).entropy(&Density::from_operator(&operator, 50.0).unwrap()),
                words,
            );
        }
    }
}

#[test]
fn settings_are_checked() {
    let rho = Density::<f64>::poisson(50).unwrap();
    let [auto, taylor, lanczos] =
        [Method::Auto, Method::Taylor, Method::Lanczos].map(|m| move || with(m));
    let cases = [
        (auto().tolerance(0.0), "the tolerance is 0"),
        (auto().tolerance(f64::NAN), "the tolerance is NaN"),
        (auto().absolute_tolerance(-1.0), "is -1"),
        (auto().degree(0), "the degree is 0"),
        (auto().probes(0), "0..0"),
        (auto().probes(u64::MAX), "at most 10000000"),
        (auto().probes(4).probe(Probe::Basis), "random probes"),
        (auto().deflate(51), "is 51, but must be at most 50"),
        (auto().width(8), "nystrom or sketch for a width"),
        (auto().max_products(0), "the budget of products is 0"),
        (lanczos().degree(20_000), "from 1 to 10000"),
        (lanczos().probes(10).degree(5).max_products(49), "is 49, but must be at least 50"),
        (taylor().spectrum_bound(-1.0), "is -1"),
        (taylor().guarantee(0.1, 1.0, 1e-3), "delta is 1"),
        (taylor().guarantee(0.1, 0.1, 0.5), "at most 1/50"),
        (taylor().guarantee(0.1, 0.1, 1e-300), "the degree that the guarantee takes"),
        (with(Method::Exact).probes(5), "for a number of probes"),
        (with(Method::Nystrom).width(0), "the width is 0"),
    ];
    for (estimator, words) in cases {
        assert_refused(estimator.entropy(&rho), words);
    }
    for order in [0.0, -1.0, f64::NAN] {
        assert_refused(auto().renyi(&rho, order), "above 0");
    }
    assert_refused(lanczos().renyi(&rho, 25.0), "at most 24");
    assert_refused(taylor().renyi(&rho, 2.0), "for a Rényi entropy");
    assert_refused(taylor().cross_entropy(&rho, &rho), "for two matrices");
    assert_refused(auto().cross_entropy(&rho, &Density::poisson(49).unwrap()), "is 49, but 50");
    assert_refused(PowerMethod::new().failure_probability(0.0).run(&rho), "is 0");
    assert_refused(
        with(Method::Exact).entropy(&Density::<f64>::poisson(1 << 30).unwrap()),
        "memory",
    );
    assert_refused(auto().entropy(&Density::<f64>::poisson(1 << 40).unwrap()), "memory");
}

#[test]
fn methods_go_by_their_names() {
    let names: Vec<String> = Method::ALL.iter().map(Method::to_string).collect();
    assert_eq!(names, ["auto", "exact", "taylor", "chebyshev", "sketch", "nystrom", "lanczos"]);
    for (name, &method) in names.iter().zip(Method::ALL) {
        assert_eq!(name.parse::<Method>().unwrap(), method);
    }
    assert_refused("slq".parse::<Method>(), "is slq, but must be one of auto, exact");
}

#[test]
fn every_method_can_be_cancelled() {
    let matrix = state::<f64>(&Spectrum::linear(60, 60).unwrap());
    let stop = |step: Step| {
        assert!(step.stage == "products" && step.done <= step.total);
        ControlFlow::Break(())
    };
    for &method in Method::ALL {
        let result = with(method).progress(Progress::new(&stop)).entropy(&density(&matrix));
        assert!(matches!(result, Err(Error::Core(rp_core::Error::Cancelled))), "{method}");
    }
}
