//! The gates that a program need not define: those of `qelib1.inc`, as Qiskit extends it.
//!
//! Each has the matrix of Qiskit's gate of that name, global phase included.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use rp_core::Complex64;

use crate::Gate::{self, Cnot, Cphase, Cz, Rx, Ry, Rz, Unitary};
use crate::gate::{
    HADAMARD, IDENTITY, Matrix2, ONE, PAULI_X, PAULI_Y, PAULI_Z, ZERO, adjoint, argument, phase,
};

/// Gives a gate's parts, from its parameters and its qubits.
pub(super) type Parts = fn(&[f64], &[usize]) -> Vec<Gate>;

const PLUS: Complex64 = Complex64::new(0.5, 0.5);
const MINUS: Complex64 = Complex64::new(0.5, -0.5);
const ROOT_X: Matrix2 = [[PLUS, MINUS], [MINUS, PLUS]];

/// The number of parameters of the gate `name`, its number of qubits, and its parts.
pub(super) fn standard(name: &str) -> Option<(usize, usize, Parts)> {
    let gate = |parameters, qubits, parts: Parts| Some((parameters, qubits, parts));
    match name {
        "U" | "u" | "u3" => gate(3, 1, |p, q| vec![Unitary(q[0], u3(p[0], p[1], p[2]))]),
        "u2" => gate(2, 1, |p, q| vec![Unitary(q[0], u3(FRAC_PI_2, p[0], p[1]))]),
        "u1" | "p" => gate(1, 1, |p, q| vec![shift(q[0], p[0])]),
        "id" => gate(0, 1, |_, q| vec![Unitary(q[0], IDENTITY)]),
        "u0" | "delay" => gate(1, 1, |_, _| Vec::new()),
        "x" => gate(0, 1, |_, q| vec![Unitary(q[0], PAULI_X)]),
        "y" => gate(0, 1, |_, q| vec![Unitary(q[0], PAULI_Y)]),
        "z" => gate(0, 1, |_, q| vec![Unitary(q[0], PAULI_Z)]),
        "h" => gate(0, 1, |_, q| vec![hadamard(q[0])]),
        "s" => gate(0, 1, |_, q| vec![shift(q[0], FRAC_PI_2)]),
        "sdg" => gate(0, 1, |_, q| vec![shift(q[0], -FRAC_PI_2)]),
        "t" => gate(0, 1, |_, q| vec![shift(q[0], FRAC_PI_4)]),
        "tdg" => gate(0, 1, |_, q| vec![shift(q[0], -FRAC_PI_4)]),
        "sx" => gate(0, 1, |_, q| vec![Unitary(q[0], ROOT_X)]),
        "sxdg" => gate(0, 1, |_, q| vec![Unitary(q[0], adjoint(ROOT_X))]),
        "rx" => gate(1, 1, |p, q| vec![Rx(q[0], p[0])]),
        "ry" => gate(1, 1, |p, q| vec![Ry(q[0], p[0])]),
        "rz" => gate(1, 1, |p, q| vec![Rz(q[0], p[0])]),

        "CX" | "cx" => gate(0, 2, |_, q| vec![Cnot(q[0], q[1])]),
        "cz" => gate(0, 2, |_, q| vec![Cz(q[0], q[1])]),
        "cu1" | "cp" => gate(1, 2, |p, q| vec![Cphase(q[0], q[1], p[0])]),
        "cy" => gate(0, 2, |_, q| controlled(q, PAULI_Y)),
        "ch" => gate(0, 2, |_, q| vec![Ry(q[1], -FRAC_PI_4), Cz(q[0], q[1]), Ry(q[1], FRAC_PI_4)]),
        "csx" => gate(0, 2, |_, q| controlled_root_x(q, FRAC_PI_2)),
        "crx" => gate(1, 2, |p, q| controlled(q, u3(p[0], -FRAC_PI_2, FRAC_PI_2))),
        "cry" => gate(1, 2, |p, q| controlled(q, u3(p[0], 0.0, 0.0))),
        "crz" => gate(1, 2, |p, q| vec![shift(q[0], -p[0] / 2.0), Cphase(q[0], q[1], p[0])]),
        "cu3" => gate(3, 2, |p, q| controlled(q, u3(p[0], p[1], p[2]))),
        "cu" => gate(4, 2, |p, q| {
            controlled(q, u3(p[0], p[1], p[2]).map(|row| row.map(|entry| entry * phase(p[3]))))
        }),
        "swap" => gate(0, 2, |_, q| vec![Cnot(q[0], q[1]), Cnot(q[1], q[0]), Cnot(q[0], q[1])]),
        "rzz" => gate(1, 2, |p, q| rzz(q, p[0]).into()),
        "rxx" => gate(1, 2, |p, q| {
            let change = [hadamard(q[0]), hadamard(q[1])];
            [&change[..], &rzz(q, p[0]), &change].concat()
        }),

        "ccx" => gate(0, 3, |_, q| controlled_root_x(q, PI)),
        "c3x" => gate(0, 4, |_, q| controlled_root_x(q, PI)),
        "c4x" => gate(0, 5, |_, q| controlled_root_x(q, PI)),
        "c3sqrtx" => gate(0, 4, |_, q| controlled_root_x(q, FRAC_PI_2)),
        "cswap" => gate(0, 3, |_, q| {
            let change = [Cnot(q[2], q[1])];
            [&change[..], &controlled_root_x(q, PI), &change].concat()
        }),
        // The Toffoli gates with relative phases, of Maslov (2016).
        "rccx" => gate(0, 3, |_, q| between_hadamards(q[2], t_ladder(q[2], &[q[1], q[0], q[1]]))),
        "rc3x" => gate(0, 4, |_, q| {
            let outer = between_hadamards(q[3], t_ladder(q[3], &[q[2]]));
            let inner = t_ladder(q[3], &[q[1], q[0], q[1]]);
            [&outer[..], &[Cnot(q[0], q[3])], &inner, &outer].concat()
        }),
        _ => None,
    }
}

fn u3(theta: f64, phi: f64, lambda: f64) -> Matrix2 {
    let (Complex64 { re: cos, im: sin }, phi, lambda) =
        (phase(theta / 2.0), phase(phi), phase(lambda));
    [[cos.into(), -sin * lambda], [sin * phi, cos * phi * lambda]]
}

/// Multiplies by exp(i·`angle`) where the qubit is 1.
fn shift(qubit: usize, angle: f64) -> Gate {
    Unitary(qubit, [[ONE, ZERO], [ZERO, phase(angle)]])
}

fn hadamard(qubit: usize) -> Gate {
    Unitary(qubit, HADAMARD)
}

fn between_hadamards(qubit: usize, gates: Vec<Gate>) -> Vec<Gate> {
    [vec![hadamard(qubit)], gates, vec![hadamard(qubit)]].concat()
}

fn rzz(qubits: &[usize], angle: f64) -> [Gate; 3] {
    [Rz(qubits[0], angle), shift(qubits[1], angle), Cphase(qubits[0], qubits[1], -2.0 * angle)]
}

/// T and its inverse in turn on `target`, with a CNOT from each of `controls` between them.
fn t_ladder(target: usize, controls: &[usize]) -> Vec<Gate> {
    let mut gates = vec![shift(target, FRAC_PI_4)];
    for (&control, angle) in controls.iter().zip([-FRAC_PI_4, FRAC_PI_4].into_iter().cycle()) {
        gates.extend([Cnot(control, target), shift(target, angle)]);
    }
    gates
}

/// `matrix` on the second qubit where the first is 1.
///
/// The matrix is a phase times a rotation about some axis. Once that axis is turned to Z,
/// what is left is diagonal.
fn controlled(qubits: &[usize], [[a, b], [c, d]]: Matrix2) -> Vec<Gate> {
    let global = argument(a * d - b * c) / 2.0;
    let (a, c) = (a * phase(-global), c * phase(-global));
    let (x, y, z) = (-c.im, c.re, -a.im);
    let across = libm::hypot(x, y);
    let half_angle = libm::atan2(libm::hypot(across, z), a.re);
    let to_axis = u3(libm::atan2(across, z), libm::atan2(y, x), 0.0);
    vec![
        shift(qubits[0], global - half_angle),
        Unitary(qubits[1], adjoint(to_axis)),
        Cphase(qubits[0], qubits[1], 2.0 * half_angle),
        Unitary(qubits[1], to_axis),
    ]
}

/// X to the power `angle`/π on the last qubit, where all the others are 1.
///
/// The product of c bits is an alternating sum of the parities of their subsets, over 2ᶜ⁻¹
/// (Barenco et al., 1995, section 7). In Gray code order each parity takes one CNOT.
fn controlled_root_x(qubits: &[usize], angle: f64) -> Vec<Gate> {
    let (&target, controls) = qubits.split_last().expect("a gate has qubits");
    let share = angle / f64::from(1 << (controls.len() - 1));
    let mut gates = Vec::new();
    for (position, &highest) in controls.iter().enumerate() {
        for step in 1..=1_usize << position {
            gates.push(Cphase(highest, target, if step % 2 == 1 { share } else { -share }));
            if position > 0 {
                let changed = (step.trailing_zeros() as usize).min(position - 1);
                gates.push(Cnot(controls[changed], highest));
            }
        }
    }
    between_hadamards(target, gates)
}
