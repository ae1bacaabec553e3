//! State preparation: a circuit that loads a vector.

use std::f64::consts::PI;

use rp_core::{Complex64, Result, Scalar};

use crate::gate::{argument, phase};
use crate::{Circuit, Gate, State};

/// Angles that differ by less are taken as equal, which moves no amplitude by more.
const SAME_ANGLE: f64 = 1e-12;

impl Circuit {
    /// A circuit that turns |0…0⟩ into `state`, global phase included.
    ///
    /// It is a binary tree of multiplexed rotations (Möttönen, Vartiainen, Bergholm and Salomaa,
    /// 2005). On n qubits a real state takes at most 2ⁿ − n − 1 CNOTs, and a complex one twice as
    /// many. A control that no angle depends on is left out, so a product state takes none,
    /// if it is one to 1e-12.
    /// The cost is O(n 2ⁿ).
    ///
    /// ```
    /// use rp_quantum::rp_core::ndarray::array;
    /// use rp_quantum::{Circuit, Simulator, State};
    ///
    /// let circuit = Circuit::prepare(&State::<f64>::encode(array![2.0, -1.0, 2.0].view())?)?;
    /// assert_eq!(circuit.two_qubit_gates(), 1);
    /// let state = Simulator::<f64>::new(&circuit)?.run(State::zero(2)?)?;
    /// assert!((state.amplitudes()[1] + 1.0 / 3.0).abs() < 1e-15);
    /// # Ok::<(), rp_quantum::rp_core::Error>(())
    /// ```
    pub fn prepare<S: Scalar>(state: &State<S>) -> Result<Self> {
        let real = state.amplitudes().iter().all(|amplitude| amplitude.as_c64().im == 0.0);
        let gates = (if real { 2 } else { 4 }) << state.qubits();
        let circuit = Self::with_capacity(state.qubits(), gates)?;
        tree(circuit, state.amplitudes().iter().map(|amplitude| amplitude.as_c64()).collect())
    }
}

/// Appends the tree for `amplitudes` to `circuit`.
fn tree(mut circuit: Circuit, mut amplitudes: Vec<Complex64>) -> Result<Circuit> {
    // Each round takes the lowest qubit out, and leaves the state of those above it.
    let mut levels = Vec::new();
    while amplitudes.len() > 1 {
        let splits = amplitudes.chunks(2).map(|pair| split(pair[0], pair[1]));
        let (parents, angles) = splits.unzip();
        levels.push(Multiplexor::new(levels.len(), angles));
        amplitudes = parents;
    }
    // What is left is a global phase. A real state gets it from a real gate.
    let global = amplitudes[0];
    if global.im != 0.0 {
        circuit.push(Gate::Rz(0, -2.0 * argument(global)))?;
    } else if global.re < 0.0 {
        circuit.push(Gate::Ry(0, 2.0 * PI))?;
    }
    levels.iter().rev().try_for_each(|level| level.append_to(&mut circuit))?;
    Ok(circuit)
}

/// The angles of Rz(z)·Ry(y) as `[y, z]`. A branch that has no amplitude can have any.
type Angles = Option<[f64; 2]>;

/// The amplitude r and the angles with r·Rz(z)·Ry(y)|0⟩ = (a, b).
///
/// Pairs that differ by a factor get the same angles, and real pairs get z = 0.
fn split(a: Complex64, b: Complex64) -> (Complex64, Angles) {
    let [size_a, size_b] = [a, b].map(|z| libm::hypot(z.re, z.im));
    let size = libm::hypot(size_a, size_b);
    if size == 0.0 {
        return (a, None);
    }
    if size_a == 0.0 || size_b == 0.0 {
        return (a + b, Some([if size_a == 0.0 { PI } else { 0.0 }, 0.0]));
    }
    let (unit_a, unit_b) = (a / size_a, b / size_b);
    let relative = unit_b * unit_a.conj();
    // Rounding must not choose the sign when the phases are a right angle apart.
    let sign = if relative.re < -1e-3 { -1.0 } else { 1.0 };
    let z = argument(relative * sign);
    let y = 2.0 * libm::atan2(sign * size_b, size_a);
    (unit_a * phase(z / 2.0) * size, Some([y, z]))
}

/// Rotations of a qubit that is 0, by angles that depend on some of the qubits above it.
struct Multiplexor {
    target: usize,
    controls: Vec<usize>,
    /// For each value of the controls, of which the first changes fastest.
    angles: Vec<Angles>,
}

impl Multiplexor {
    fn new(target: usize, angles: Vec<Angles>) -> Self {
        let controls = (1..=angles.len().ilog2() as usize).map(|above| target + above).collect();
        let mut multiplexor = Self { target, controls, angles };
        for position in (0..multiplexor.controls.len()).rev() {
            if let Some(angles) = multiplexor.without(position) {
                multiplexor.angles = angles;
                multiplexor.controls.remove(position);
            }
        }
        multiplexor
    }

    /// The angles without the control at `position`, if they do not depend on it.
    fn without(&self, position: usize) -> Option<Vec<Angles>> {
        let pairs = self.angles.chunks(2 << position).flat_map(|both| {
            let (zero, one) = both.split_at(1 << position);
            zero.iter().zip(one)
        });
        let agree = |a: [f64; 2], b: [f64; 2]| (0..2).all(|i| (a[i] - b[i]).abs() <= SAME_ANGLE);
        pairs
            .map(|(&zero, &one)| match zero.zip(one) {
                Some((a, b)) => agree(a, b).then_some(zero),
                None => Some(zero.or(one)),
            })
            .collect()
    }

    /// Rotations with a CNOT between each two, whose controls follow a Gray code.
    ///
    /// The code would close with one more CNOT from the last control. That of the Ry gates
    /// cancels that of the Rz gates, which run backwards. Without Rz gates it is left out, and
    /// the states that it would have flipped are prepared flipped.
    fn append_to(&self, circuit: &mut Circuit) -> Result<()> {
        let of = |axis: usize| self.angles.iter().map(move |it| it.map_or(0.0, |it| it[axis]));
        let (mut y, z): (Vec<_>, Vec<_>) = (of(0).collect(), of(1).collect());
        let (count, has_phases) = (y.len(), z.iter().any(|angle| angle.abs() > SAME_ANGLE));
        if !has_phases && count > 1 {
            y[count / 2..].iter_mut().for_each(|angle| *angle = PI - *angle);
        }
        let gates = |rotation: fn(usize, f64) -> Gate, angles| {
            let steps = gray_angles(angles).into_iter().enumerate();
            steps.flat_map(move |(step, angle)| {
                let control = self.controls.get(step.trailing_zeros() as usize);
                let link = control.map(|&control| Gate::Cnot(control, self.target));
                link.into_iter().chain((angle != 0.0).then(|| rotation(self.target, angle)))
            })
        };
        let phases = has_phases.then(|| gates(Gate::Rz, z).rev());
        let mut all = gates(Gate::Ry, y).chain(phases.into_iter().flatten());
        all.try_for_each(|gate| circuit.push(gate).map(drop))
    }
}

/// The angle of each step of a multiplexor: the Walsh–Hadamard transform of the wanted ones,
/// over their number, in Gray code order.
fn gray_angles(mut angles: Vec<f64>) -> Vec<f64> {
    for bit in 0..angles.len().ilog2() {
        for both in angles.chunks_mut(2 << bit) {
            let (zero, one) = both.split_at_mut(1 << bit);
            for (a, b) in zero.iter_mut().zip(one) {
                (*a, *b) = ((*a + *b) / 2.0, (*a - *b) / 2.0);
            }
        }
    }
    (0..angles.len()).map(|step| angles[step ^ step >> 1]).collect()
}
