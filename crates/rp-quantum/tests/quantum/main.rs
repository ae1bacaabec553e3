//! Tests of the public interface.

mod circuit;
mod distance;
mod golden;
mod import;
mod measurement;
mod mixing;
mod mnist;
mod noise;
mod prepare;
mod projection;
mod vqsvd;

use rp_core::Complex64;
use rp_core::ndarray::Array1;

/// The message of the error that `result` must be.
#[track_caller]
fn message<T>(result: rp_core::Result<T>) -> String {
    result.map(drop).expect_err("it should have been refused").to_string()
}

/// What `circuit` makes of the basis state `start`, by the plain simulator.
fn plain_state(circuit: &rp_quantum::Circuit, start: usize) -> Array1<Complex64> {
    let mut state = Array1::zeros(1 << circuit.qubits());
    state[start] = 1.0.into();
    rp_quantum::simulate_plainly(circuit, state.view_mut()).unwrap();
    state
}
