//! OpenQASM 2 export.

use rp_core::{Complex64, Result};

use crate::gate::Matrix2;
use crate::projector::measured_bits;
use crate::{Circuit, Gate};

impl Circuit {
    /// The circuit as an OpenQASM 2.0 program, equal to it up to a global phase.
    ///
    /// The program ends by measuring each `(qubit, outcome)` of `measured` into
    /// the next bit of the register `c`. The language cannot discard a shot, so
    /// a comment gives the outcome to keep.
    ///
    /// ```
    /// use rp_quantum::{Circuit, Gate};
    ///
    /// let mut circuit = Circuit::new(2)?;
    /// circuit.push(Gate::Rx(1, 0.25))?;
    /// let program = circuit.to_qasm(&[(1, false)])?;
    /// assert!(program.ends_with("rx(0.25) q[1];\nmeasure q[1] -> c[0]; // keep 0\n"));
    /// # Ok::<(), rp_quantum::rp_core::Error>(())
    /// ```
    pub fn to_qasm(&self, measured: &[(usize, bool)]) -> Result<String> {
        measured_bits(self.qubits(), measured)?;
        let mut program =
            format!("OPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[{}];\n", self.qubits());
        if !measured.is_empty() {
            program += &format!("creg c[{}];\n", measured.len());
        }
        program.extend(self.gates().iter().map(|&gate| statement(gate)));
        program.extend(measured.iter().enumerate().map(|(bit, &(qubit, outcome))| {
            format!("measure q[{qubit}] -> c[{bit}]; // keep {}\n", u8::from(outcome))
        }));
        Ok(program)
    }
}

fn statement(gate: Gate) -> String {
    match gate {
        Gate::Rx(qubit, angle) => format!("rx({}) q[{qubit}];\n", real(angle)),
        Gate::Ry(qubit, angle) => format!("ry({}) q[{qubit}];\n", real(angle)),
        Gate::Rz(qubit, angle) => format!("rz({}) q[{qubit}];\n", real(angle)),
        Gate::Unitary(qubit, matrix) => {
            format!("u3({}) q[{qubit}];\n", euler_angles(matrix).map(real).join(", "))
        }
        Gate::Cz(a, b) => format!("cz q[{a}], q[{b}];\n"),
        Gate::Cphase(a, b, angle) => format!("cu1({}) q[{a}], q[{b}];\n", real(angle)),
        Gate::Cnot(control, target) => format!("cx q[{control}], q[{target}];\n"),
    }
}

/// The shortest digits that read back exactly, with the point that the grammar demands.
fn real(value: f64) -> String {
    let digits = format!("{value:?}");
    if digits.contains('.') { digits } else { digits.replace('e', ".0e") }
}

/// θ, φ and λ such that the matrix is Rz(φ)·Ry(θ)·Rz(λ) times a phase.
fn euler_angles([[a, b], [c, d]]: Matrix2) -> [f64; 3] {
    let arg = |z: Complex64| libm::atan2(z.im, z.re);
    let global = arg(a * d - b * c) / 2.0;
    let (half_sum, half_difference) = (arg(d) - global, arg(c) - global);
    let theta = 2.0 * libm::atan2(c.norm_sqr().sqrt(), d.norm_sqr().sqrt());
    [theta, half_sum + half_difference, half_sum - half_difference]
}
