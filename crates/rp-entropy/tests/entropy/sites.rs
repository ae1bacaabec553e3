//! Parts of pure and mixed states, against partial traces by their definition.

use rp_core::Complex64;
use rp_core::Operator;
use rp_core::ndarray::Array2;
use rp_core::testing::{normal_matrix, to_csr};
use rp_entropy::{Density, Method, SiteOrder, State, Stop};

use crate::calibration::coverage;
use crate::models::{entropy_of, levels};
use crate::{assert_near, with};

const DIMS: [usize; 5] = [2, 3, 1, 4, 2];

fn mixed(dim: usize, rank: usize) -> (Array2<Complex64>, Array2<Complex64>) {
    let factor = normal_matrix::<Complex64>((dim, rank), 1);
    let rho = factor.dot(&factor.t().mapv(|x| x.conj()));
    let trace = rho.diag().sum();
    (factor, rho / trace)
}

fn partial_trace(rho: &Array2<Complex64>, order: SiteOrder, sites: &[usize]) -> Array2<Complex64> {
    let from_the_left = |sites: &[usize]| -> Vec<usize> {
        if order == SiteOrder::Qutip {
            sites.to_vec()
        } else {
            sites.iter().rev().copied().collect()
        }
    };
    let digits = |mut index: usize| {
        let mut digits = [0; 5];
        for site in from_the_left(&[0, 1, 2, 3, 4]).into_iter().rev() {
            (digits[site], index) = (index % DIMS[site], index / DIMS[site]);
        }
        digits
    };
    let place = |digits: [usize; 5]| {
        from_the_left(sites).iter().fold(0, |place, &site| place * DIMS[site] + digits[site])
    };
    let size = sites.iter().map(|&site| DIMS[site]).product();
    let mut reduced = Array2::zeros((size, size));
    for ((row, col), entry) in rho.indexed_iter() {
        let (row, col) = (digits(row), digits(col));
        if (0..5).all(|site| sites.contains(&site) || row[site] == col[site]) {
            reduced[[place(row), place(col)]] += entry;
        }
    }
    reduced
}

#[test]
fn reduced_states_cuts_and_mutual_information_in_both_orders() {
    let ((ket, pure), (_, rho)) = (mixed(48, 1), mixed(48, 5));
    let (sparse, exact) = (to_csr(rho.view()), with(Method::Auto));
    for &order in SiteOrder::ALL {
        let states = [
            (State::pure(ket.as_slice().unwrap(), &DIMS, order), &pure),
            (State::mixed(Density::new(&rho).unwrap(), &DIMS, order), &rho),
            (State::mixed(Density::new(&sparse).unwrap(), &DIMS, order), &rho),
        ];
        for (state, whole) in states.map(|(state, whole)| (state.unwrap(), whole)) {
            for sites in
                [&[][..], &[0], &[0, 1], &[1, 0], &[3, 4], &[1, 3], &[4, 0, 3], &[0, 1, 2, 3, 4]]
            {
                let (reduced, expected) =
                    (state.reduced(sites).unwrap(), partial_trace(whole, order, sites));
                let errors = reduced.apply(Array2::eye(reduced.dim()).view()).unwrap() - &expected;
                assert!(errors.iter().all(|error| error.norm() < 1e-14), "{order} {sites:?}");
                let leading = exact.leading_eigenvalues(&reduced, 3).unwrap();
                for (found, level) in leading.iter().zip(levels(&expected).iter().rev()) {
                    assert!(
                        (found.interval[0] - 1e-15..=found.interval[1] + 1e-15).contains(level)
                    );
                    assert_near(found.value, *level, 1e-12);
                }
            }
            let entropy = |sites: &[usize]| entropy_of(&partial_trace(whole, order, sites));
            let cuts = exact.cuts(&state, 1.0).unwrap();
            assert_eq!(cuts.len(), 4);
            for (last, cut) in cuts.iter().enumerate() {
                assert_near(cut.value, entropy(&[0, 1, 2, 3][..=last]), 1e-12);
            }
            let found = exact.mutual_information(&state, &[3], &[0, 4]).unwrap();
            assert_near(found.value, entropy(&[3]) + entropy(&[0, 4]) - entropy(&[0, 3, 4]), 1e-12);
        }
    }
}

#[test]
fn the_mutual_information_is_calibrated_and_meets_its_own_tolerance() {
    let amplitudes = normal_matrix::<f64>((1 << 12, 1), 1);
    let state = State::pure(amplitudes.as_slice().unwrap(), &[2], SiteOrder::Qiskit).unwrap();
    let (a, b) = ([0, 1, 2, 3], [7, 8, 11]);
    let truth = with(Method::Exact).mutual_information(&state, &a, &b).unwrap().value;
    let run = |seed| {
        with(Method::Lanczos).tolerance(0.02).seed(seed).mutual_information(&state, &a, &b).unwrap()
    };
    for found in coverage("mutual information", truth, &run) {
        assert_eq!(found.stop, Stop::Converged);
        assert!(crate::reach(&found) <= 0.02 * found.value);
    }
}

#[test]
fn dimensions_and_sites_that_do_not_fit_are_refused() {
    let amplitudes = [1.0; 18];
    let refusal =
        |dims: &[usize]| State::pure(&amplitudes, dims, SiteOrder::Qutip).unwrap_err().to_string();
    assert!(refusal(&[2, 3, 4]).contains("multiply to 18"));
    assert!(refusal(&[usize::MAX, 2, 0]).contains("multiply to 18"));
    assert!(refusal(&[2]).contains("a power of 2"));
    assert_eq!(State::pure(&amplitudes[..9], &[3], SiteOrder::Qutip).unwrap().dims(), [3, 3]);
    let state = State::pure(&amplitudes, &[2, 3, 3], SiteOrder::Qutip).unwrap();
    assert!(state.reduced(&[3]).is_err() && state.reduced(&[1, 1]).is_err());
    assert!(with(Method::Auto).mutual_information(&state, &[0, 1], &[1]).is_err());
}
