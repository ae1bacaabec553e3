//! The simulator that the fast one is tested against.

use rp_core::ndarray::ArrayViewMut1;
use rp_core::{AsMatrix, Complex64, Error, Result};

use crate::Circuit;
use crate::gate::Action;
use crate::state::as_row;

/// Applies `circuit` to `amplitudes` one gate at a time, by the definitions.
///
/// This is the reference for [`Simulator`](crate::Simulator), which is far
/// faster. It costs O(2ⁿ) per gate, on one thread.
pub fn simulate_plainly(
    circuit: &Circuit,
    mut amplitudes: ArrayViewMut1<'_, Complex64>,
) -> Result<()> {
    let len = 1 << circuit.qubits();
    Error::check_size("the number of amplitudes", len, amplitudes.len())?;
    as_row(amplitudes.view()).as_matrix().validate()?;
    let with = |qubit: usize| (0..len).filter(move |index| index >> qubit & 1 == 1);
    for gate in circuit.gates() {
        match gate.action() {
            Action::Single(qubit, [[a, b], [c, d]]) => {
                for one in with(qubit) {
                    let zero = one ^ (1 << qubit);
                    let (x, y) = (amplitudes[zero], amplitudes[one]);
                    (amplitudes[zero], amplitudes[one]) = (a * x + b * y, c * x + d * y);
                }
            }
            Action::Phase(first, second, factor) => {
                for index in with(first).filter(|index| index >> second & 1 == 1) {
                    amplitudes[index] *= factor;
                }
            }
            Action::Cnot(control, target) => {
                for index in with(control).filter(|index| index >> target & 1 == 1) {
                    amplitudes.swap(index, index ^ (1 << target));
                }
            }
        }
    }
    let result = as_row(amplitudes.view());
    result.as_matrix().validate().map_err(|_| Error::Overflow { precision: "f64" })
}
