//! Multiplies out runs of gates on the same two qubits, where that makes them cheaper.
//!
//! Exporters break a two-qubit gate into up to three CNOTs. As one matrix it costs about half
//! of their rotations, and a diagonal one, such as Rzz or a controlled phase, almost nothing.

use rp_core::Complex64;

use crate::gate::{Action, Matrix2, ONE, ZERO};
use crate::{Circuit, Gate};

/// A 4 × 4 matrix, by rows. The first of its qubits is the low bit of an index.
pub(crate) type Matrix4 = [[Complex64; 4]; 4];

/// From so many two-qubit gates on, a run is cheaper as a matrix.
const LEAST_PAIRS: usize = 3;

/// What rounding leaves in an entry that is zero, after a few gates.
const NEGLIGIBLE: f64 = 4.0 * f64::EPSILON;

pub(super) enum Fused<'a> {
    Gate(Gate),
    Dense([usize; 2], &'a Matrix4),
    Diagonal([usize; 2], [Complex64; 4]),
}

/// A two-qubit gate, and those after it that touch only its qubits.
#[derive(Clone, Default)]
struct Run {
    qubits: [usize; 2],
    gates: Vec<Gate>,
}

/// Calls `emit` with the parts of `circuit`, in an order that has the same effect.
pub(super) fn fuse(circuit: &Circuit, allow_dense: bool, emit: &mut dyn FnMut(Fused<'_>)) {
    // A run is kept at its first qubit, to which `open` leads from both.
    let mut runs = vec![Run::default(); circuit.qubits()];
    let mut open: Vec<Option<usize>> = vec![None; circuit.qubits()];
    for &gate in circuit.gates() {
        let (first, second) = gate.qubits();
        if let Some(run) = open[first].filter(|_| second.is_none_or(|it| open[it] == open[first])) {
            runs[run].gates.push(gate);
        } else if let Some(second) = second {
            for run in [open[first], open[second]].into_iter().flatten() {
                runs[run].qubits.iter().for_each(|&qubit| open[qubit] = None);
                runs[run].close(allow_dense, emit);
            }
            (open[first], open[second]) = (Some(first), Some(first));
            runs[first].qubits = [first, second];
            runs[first].gates.push(gate);
        } else {
            emit(Fused::Gate(gate));
        }
    }
    runs.iter_mut().for_each(|run| run.close(allow_dense, emit));
}

impl Run {
    /// Emits its gates and forgets them.
    fn close(&mut self, allow_dense: bool, emit: &mut dyn FnMut(Fused<'_>)) {
        let is_pair = |gate: &Gate| gate.qubits().1.is_some();
        let pairs = self.gates.iter().filter(|gate| is_pair(gate)).count();
        let mut emitted = 0;
        if pairs > 1 {
            let end = self.gates.iter().rposition(is_pair).map_or(0, |last| last + 1);
            let identity = [0, 1, 2, 3]
                .map(|row| [0, 1, 2, 3].map(|col| [ZERO, ONE][usize::from(row == col)]));
            let core = self.times(&self.gates[..end], identity);
            let is_small = |entry: usize| core[entry / 4][entry % 4].l1_norm() <= NEGLIGIBLE;
            if (0..16).all(|entry| entry % 5 == 0 || is_small(entry)) {
                emit(Fused::Diagonal(self.qubits, [0, 1, 2, 3].map(|i| core[i][i])));
                emitted = end;
            } else if allow_dense && pairs >= LEAST_PAIRS {
                emit(Fused::Dense(self.qubits, &self.times(&self.gates[end..], core)));
                emitted = self.gates.len();
            }
        }
        self.gates.drain(..).skip(emitted).for_each(|gate| emit(Fused::Gate(gate)));
    }

    /// `matrix`, followed by `gates`.
    fn times(&self, gates: &[Gate], mut matrix: Matrix4) -> Matrix4 {
        let bit = |qubit: usize| if qubit == self.qubits[0] { 1 } else { 2 };
        for gate in gates {
            match gate.action() {
                Action::Single(qubit, single) => {
                    matrix = product4(&widened(single, bit(qubit)), &matrix);
                }
                Action::Phase(_, _, factor) => matrix[3] = matrix[3].map(|entry| entry * factor),
                Action::Cnot(control, _) => matrix.swap(bit(control), 3),
            }
        }
        matrix
    }
}

/// A one-qubit gate on the qubit whose place value is `bit`: 1 or 2.
pub(super) fn widened(single: Matrix2, bit: usize) -> Matrix4 {
    let entry = |row: usize, col: usize| match (row ^ col) & !bit {
        0 => single[(row & bit) / bit][(col & bit) / bit],
        _ => ZERO,
    };
    [0, 1, 2, 3].map(|row| [0, 1, 2, 3].map(|col| entry(row, col)))
}

pub(super) fn product4(left: &Matrix4, right: &Matrix4) -> Matrix4 {
    left.map(|row| [0, 1, 2, 3].map(|col| (0..4).map(|k| row[k] * right[k][col]).sum()))
}
