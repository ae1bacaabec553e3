//! The state of some of the qubits of a statevector.

use rp_core::ndarray::ArrayView2;
use rp_core::{Matrix, MatrixView, Scalar, memory};

use super::{Density, Stored};
use crate::error::{Result, invalid};

impl<'a, T: Scalar> Density<'a, T> {
    /// The reduced state of `qubits`, whose entropy is their entanglement with the rest.
    ///
    /// Qubit 0 is the least significant bit of an index into `state`, and `qubits[0]`
    /// that of an index into ρ. The state is divided by its norm. It is copied once,
    /// unless `qubits` are the lowest or the highest ones in increasing order. For
    /// parts that are not qubits, reshape the state and use [`gram`](Self::gram).
    ///
    /// ```
    /// use rp_entropy::{Density, Estimator, Method};
    ///
    /// let bell = [1.0, 0.0, 0.0, 1.0];
    /// let entropy = Estimator::new(Method::Auto).entropy(&Density::reduced(&bell, &[0])?)?;
    /// assert!((entropy.in_bits().value - 1.0).abs() < 1e-12);
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    pub fn reduced(state: &'a [T], qubits: &[usize]) -> Result<Self> {
        if !state.len().is_power_of_two() {
            return Err(invalid("the length of the state", state.len(), "a power of two"));
        }
        let total = state.len().ilog2() as usize;
        for (place, qubit) in qubits.iter().enumerate() {
            if *qubit >= total || qubits[..place].contains(qubit) {
                let requirement = format_args!("below {total}, and named only once");
                return Err(invalid("a qubit", qubit, requirement));
            }
        }
        let shaped = |shape| ArrayView2::from_shape(shape, state).expect("a factorisation");
        // Checked as a column, so that an error names the amplitude.
        MatrixView::Dense(shaped((state.len(), 1))).validate()?;

        let (kept, rest) = (1 << qubits.len(), state.len() >> qubits.len());
        let starts_at = |first: usize| qubits.iter().copied().eq(first..first + qubits.len());
        Self::of_factor(if starts_at(0) {
            Stored::Borrowed(MatrixView::Dense(shaped((rest, kept)).reversed_axes()))
        } else if starts_at(total - qubits.len()) {
            Stored::Borrowed(MatrixView::Dense(shaped((kept, rest))))
        } else {
            let mask = qubits.iter().fold(state.len() - 1, |mask, qubit| mask & !(1 << qubit));
            let mut factor = memory::zeros((kept, rest))?;
            for (row, values) in factor.rows_mut().into_iter().enumerate() {
                let bits = qubits.iter().enumerate();
                let own: usize = bits.map(|(place, qubit)| (row >> place & 1) << qubit).sum();
                let mut others = 0_usize;
                for value in values {
                    *value = state[own | others];
                    // Counts up in the bits of the mask alone.
                    others = others.wrapping_sub(mask) & mask;
                }
            }
            Stored::Owned(Matrix::Dense(factor))
        })
    }
}
