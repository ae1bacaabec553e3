//! The gates, and their matrices.

use std::f64::consts::FRAC_1_SQRT_2;

use rp_core::{Complex64, Error, Result};

/// A 2 × 2 matrix, by rows.
pub(crate) type Matrix2 = [[Complex64; 2]; 2];

pub(crate) const ZERO: Complex64 = Complex64::new(0.0, 0.0);
pub(crate) const ONE: Complex64 = Complex64::new(1.0, 0.0);
const MINUS_ONE: Complex64 = Complex64::new(-1.0, 0.0);
const ROOT_HALF: Complex64 = Complex64::new(FRAC_1_SQRT_2, 0.0);

pub(crate) const IDENTITY: Matrix2 = [[ONE, ZERO], [ZERO, ONE]];
pub(crate) const PAULI_X: Matrix2 = [[ZERO, ONE], [ONE, ZERO]];
pub(crate) const PAULI_Y: Matrix2 = [[ZERO, Complex64::new(0.0, -1.0)], [Complex64::I, ZERO]];
pub(crate) const PAULI_Z: Matrix2 = [[ONE, ZERO], [ZERO, MINUS_ONE]];
pub(crate) const HADAMARD: Matrix2 =
    [[ROOT_HALF, ROOT_HALF], [ROOT_HALF, Complex64::new(-FRAC_1_SQRT_2, 0.0)]];

/// How far an entry of U†U may be from the identity's.
const UNITARY_TOLERANCE: f64 = 1e-10;

/// One gate. Qubit 0 is the least significant bit of a basis state's number,
/// and angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gate {
    /// exp(−iθX/2): `(qubit, θ)`.
    Rx(usize, f64),
    /// exp(−iθY/2): `(qubit, θ)`.
    Ry(usize, f64),
    /// exp(−iθZ/2): `(qubit, θ)`.
    Rz(usize, f64),
    /// Any one-qubit gate: `(qubit, rows of its matrix)`, unitary to 1e-10.
    Unitary(usize, [[Complex64; 2]; 2]),
    /// Negates the amplitudes in which both qubits are 1.
    Cz(usize, usize),
    /// Multiplies them by exp(iφ): `(qubit, qubit, φ)`.
    Cphase(usize, usize, f64),
    /// Flips the target where the control is 1: `(control, target)`.
    Cnot(usize, usize),
}

/// What a gate does, with its angle turned into numbers.
pub(crate) enum Action {
    Single(usize, Matrix2),
    Phase(usize, usize, Complex64),
    Cnot(usize, usize),
}

/// exp(i·`angle`). The system's own trigonometry differs between machines.
pub(crate) fn phase(angle: f64) -> Complex64 {
    let (sin, cos) = libm::sincos(angle);
    Complex64::new(cos, sin)
}

/// The angle of `z`, likewise the same on every machine.
pub(crate) fn argument(z: Complex64) -> f64 {
    libm::atan2(z.im, z.re)
}

pub(crate) fn adjoint([[a, b], [c, d]]: Matrix2) -> Matrix2 {
    [[a.conj(), c.conj()], [b.conj(), d.conj()]]
}

pub(crate) fn product(left: Matrix2, right: Matrix2) -> Matrix2 {
    left.map(|[a, b]| [0, 1].map(|col| a * right[0][col] + b * right[1][col]))
}

pub(crate) fn check_qubit(qubit: usize, qubits: usize) -> Result<()> {
    if qubit < qubits {
        return Ok(());
    }
    let requirement = format_args!("below {qubits}, the number of qubits (counting from 0)");
    Err(Error::invalid("the qubit", qubit, requirement))
}

impl Gate {
    pub(crate) fn action(self) -> Action {
        match self {
            Self::Rx(qubit, angle) => {
                let half = phase(angle / 2.0);
                let (cos, sin) = (half.re.into(), Complex64::new(0.0, -half.im));
                Action::Single(qubit, [[cos, sin], [sin, cos]])
            }
            Self::Ry(qubit, angle) => {
                let half = phase(angle / 2.0);
                let (cos, sin) = (half.re.into(), Complex64::from(half.im));
                Action::Single(qubit, [[cos, -sin], [sin, cos]])
            }
            Self::Rz(qubit, angle) => {
                let half = phase(angle / 2.0);
                Action::Single(qubit, [[half.conj(), ZERO], [ZERO, half]])
            }
            Self::Unitary(qubit, matrix) => Action::Single(qubit, matrix),
            Self::Cz(a, b) => Action::Phase(a, b, -ONE),
            Self::Cphase(a, b, angle) => Action::Phase(a, b, phase(angle)),
            Self::Cnot(control, target) => Action::Cnot(control, target),
        }
    }

    /// Its qubit, and its second one if it has two.
    pub(crate) fn qubits(self) -> (usize, Option<usize>) {
        match self {
            Self::Rx(qubit, _)
            | Self::Ry(qubit, _)
            | Self::Rz(qubit, _)
            | Self::Unitary(qubit, _) => (qubit, None),
            Self::Cz(a, b) | Self::Cphase(a, b, _) | Self::Cnot(a, b) => (a, Some(b)),
        }
    }

    pub(crate) fn inverse(self) -> Self {
        match self {
            Self::Rx(qubit, angle) => Self::Rx(qubit, -angle),
            Self::Ry(qubit, angle) => Self::Ry(qubit, -angle),
            Self::Rz(qubit, angle) => Self::Rz(qubit, -angle),
            Self::Unitary(qubit, matrix) => Self::Unitary(qubit, adjoint(matrix)),
            Self::Cphase(a, b, angle) => Self::Cphase(a, b, -angle),
            Self::Cz(..) | Self::Cnot(..) => self,
        }
    }

    pub(crate) fn is_real(self) -> bool {
        match self {
            Self::Ry(..) | Self::Cz(..) | Self::Cnot(..) => true,
            Self::Rx(_, angle) | Self::Rz(_, angle) | Self::Cphase(_, _, angle) => angle == 0.0,
            Self::Unitary(_, matrix) => matrix.as_flattened().iter().all(|entry| entry.im == 0.0),
        }
    }

    pub(crate) fn check(self, qubits: usize) -> Result<()> {
        let angle = match self {
            Self::Rx(_, angle) | Self::Ry(_, angle) | Self::Rz(_, angle) => angle,
            Self::Cphase(_, _, angle) => angle,
            Self::Unitary(_, matrix) => check_unitary(matrix).map(|()| 0.0)?,
            Self::Cz(..) | Self::Cnot(..) => 0.0,
        };
        let (first, second) = self.qubits();
        check_qubit(first, qubits)?;
        second.map_or(Ok(()), |second| check_qubit(second, qubits))?;
        if second == Some(first) {
            return Err(Error::invalid("a gate's second qubit", first, "other than its first"));
        }
        if angle.is_finite() { Ok(()) } else { Err(Error::invalid("the angle", angle, "finite")) }
    }
}

fn check_unitary(matrix: Matrix2) -> Result<()> {
    let [[a, b], [_, d]] = product(adjoint(matrix), matrix);
    let defect = (a - ONE).norm() + b.norm() + (d - ONE).norm();
    if defect <= UNITARY_TOLERANCE {
        return Ok(());
    }
    Err(Error::invalid(
        "the distance of the gate's U†U from the identity",
        format_args!("{defect:e}"),
        format_args!("at most {UNITARY_TOLERANCE:e}"),
    ))
}
