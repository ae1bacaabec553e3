use rp_core::Complex64;
use rp_core::ndarray::Array1;
use rp_core::testing::{normal_matrix, rounding};
use rp_quantum::{Circuit, State};

use crate::plain_state;

/// Checks that the circuit makes `values`, and returns it.
#[track_caller]
fn prepared(values: Array1<Complex64>) -> Circuit {
    let state = State::<Complex64>::encode(values.view()).unwrap();
    let circuit = Circuit::prepare(&state).unwrap();
    let error = (plain_state(&circuit, 0) - state.amplitudes()).mapv(|z| z.norm_sqr()).sum().sqrt();
    assert!(error <= rounding::<f64>(circuit.gates().len() + 1), "off by {error}");
    circuit
}

#[test]
fn any_vector_is_prepared_within_the_stated_cnots() {
    for len in [1, 2, 3, 4, 7, 16, 100, 784] {
        let real = prepared(normal_matrix::<f64>((1, len), 0).into_flat().mapv(Complex64::from));
        let most = (1 << real.qubits()) - real.qubits() - 1;
        assert!(real.is_real() && real.two_qubit_gates() <= most);
        let complex = prepared(normal_matrix((1, len), 0).into_flat());
        assert!(complex.two_qubit_gates() <= 2 * most);
    }
}

#[test]
fn every_pattern_of_zeros_signs_and_right_angles_is_prepared() {
    let entries = [0.0.into(), 1.0.into(), (-2.0).into(), Complex64::I, -Complex64::I];
    for pattern in 1..5_usize.pow(4) {
        prepared((0..4).map(|place| entries[pattern / 5_usize.pow(place) % 5]).collect());
    }
    for pattern in 1..3_usize.pow(8) {
        prepared((0..8).map(|place| entries[pattern / 3_usize.pow(place) % 3]).collect());
    }
    prepared([1.0, 1e-200, -1e-310, 3e-310].map(Complex64::from).into_iter().collect());
}

#[test]
fn product_states_take_no_cnot_and_a_ghz_state_few() {
    let factors = normal_matrix::<Complex64>((6, 2), 1);
    let product = |index: usize| (0..6).map(|qubit| factors[[qubit, index >> qubit & 1]]).product();
    assert_eq!(prepared((0..64).map(product).collect()).two_qubit_gates(), 0);
    let ones = |at: &[usize]| (0..64).map(|i| f64::from(at.contains(&i)).into()).collect();
    assert_eq!(prepared(ones(&[37])).two_qubit_gates(), 0);
    assert_eq!(prepared(ones(&[0, 63])).two_qubit_gates(), 5);
}
