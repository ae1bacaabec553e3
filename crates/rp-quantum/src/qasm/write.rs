//! OpenQASM 2 export.

use rp_core::Result;

use super::Program;
use crate::gate::{Matrix2, argument};
use crate::projector::measured_bits;
use crate::{Circuit, Gate, Noise};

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
        let mut program = heading(self);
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

impl Program {
    /// The program in OpenQASM 2.0, equal to it up to a global phase.
    ///
    /// A comment gives its two-qubit gates, and its fidelity under [`Noise::REFERENCE`].
    pub fn to_qasm(&self) -> String {
        let (circuit, noise) = (&self.circuit, Noise::REFERENCE);
        let mut program = heading(circuit);
        let name = |number| if number == 0 { "c".to_owned() } else { format!("c{number}") };
        for (number, bits) in self.registers.iter().enumerate() {
            program += &format!("creg {}[{}];\n", name(number), bits.len());
        }
        program += &format!(
            "// {} two-qubit gates; fidelity {:.2e} at an error rate of {} on each\n",
            circuit.two_qubit_gates(),
            noise.fidelity(circuit, 0),
            noise.two_qubit(),
        );
        program.extend(circuit.gates().iter().map(|&gate| statement(gate)));
        for (number, bits) in self.registers.iter().enumerate() {
            program.extend(bits.iter().enumerate().filter_map(|(bit, qubit)| {
                qubit.map(|qubit| format!("measure q[{qubit}] -> {}[{bit}];\n", name(number)))
            }));
        }
        program
    }
}

fn heading(circuit: &Circuit) -> String {
    format!("OPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[{}];\n", circuit.qubits())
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
    let global = argument(a * d - b * c) / 2.0;
    let (half_sum, half_difference) = (argument(d) - global, argument(c) - global);
    let theta = 2.0 * libm::atan2(c.norm_sqr().sqrt(), d.norm_sqr().sqrt());
    [theta, half_sum + half_difference, half_sum - half_difference]
}
