//! A circuit as real rotations and phases.
//!
//! Any one-qubit gate is a real rotation between two diagonal gates, and a CNOT
//! is a CZ between two one-qubit gates. Diagonal gates commute, so all that
//! orders a circuit is which rotations each of them lies between. A fused two-qubit
//! gate stands among the rotations of both its qubits.

use rp_core::Complex64;

use super::fuse::{Fused, Matrix4, fuse, product4, widened};
use crate::Circuit;
use crate::gate::{Action, HADAMARD, IDENTITY, Matrix2, ONE, PAULI_X, ZERO, adjoint, product};

/// The largest slope of a qubit's last rotation. All others are at most 1.
const STEEPEST: f64 = 8.0;

/// Something that mixes the two values of a qubit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rotation {
    pub kind: Kind,
    /// The longest chain of rotations that must come before it.
    pub level: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// The matrix [[1, −t], [t, 1]] of slope t, divided by √(1 + t²).
    Slope(f64),
    /// One side of the [`Dense`] gate of this number.
    Dense(usize),
}

/// A gate on two qubits, and its place in the history of each. The first three entries of its
/// first column are real.
#[derive(Clone, Debug)]
pub(super) struct Dense {
    pub places: [Place; 2],
    pub matrix: Matrix4,
}

/// A point of a qubit's history: after so many of its rotations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub qubit: usize,
    pub after: usize,
}

/// A factor on the amplitudes in which two qubits, or one named twice, are 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub places: [Place; 2],
    pub factor: Complex64,
}

impl Term {
    pub(super) fn mask(&self) -> usize {
        1 << self.places[0].qubit | 1 << self.places[1].qubit
    }
}

/// What happens to one qubit.
#[derive(Clone, Debug)]
pub(super) struct Wire {
    pub rotations: Vec<Rotation>,
    /// The numbers of the terms before each rotation, and after the last.
    pub terms: Vec<Vec<usize>>,
}

impl Wire {
    fn push(&mut self, rotation: Rotation) {
        self.rotations.push(rotation);
        self.terms.push(Vec::new());
    }
}

#[derive(Debug)]
pub(super) struct Graph {
    pub wires: Vec<Wire>,
    pub terms: Vec<Term>,
    pub dense: Vec<Dense>,
    pub global_phase: Complex64,
    /// The one-qubit gates that are not yet in the wires, multiplied together.
    pending: Vec<Matrix2>,
}

impl Graph {
    pub(super) fn new(circuit: &Circuit, allow_dense: bool) -> Self {
        let qubits = circuit.qubits();
        let mut graph = Self {
            wires: vec![Wire { rotations: Vec::new(), terms: vec![Vec::new()] }; qubits],
            terms: Vec::new(),
            dense: Vec::new(),
            global_phase: ONE,
            pending: vec![IDENTITY; qubits],
        };
        fuse(circuit, allow_dense, &mut |part| match part {
            Fused::Gate(gate) => graph.gate(gate.action()),
            Fused::Dense(qubits, matrix) => graph.dense(qubits, matrix),
            Fused::Diagonal([a, b], entries) => {
                let [none, first, second, both] = entries.map(unit);
                graph.single(a, [[none, ZERO], [ZERO, first]]);
                graph.single(b, [[ONE, ZERO], [ZERO, second / none]]);
                graph.controlled_phase(a, b, both * none / (first * second));
            }
        });
        for qubit in 0..qubits {
            let matrix = graph.pending[qubit];
            if matrix[1][0].norm_sqr() > STEEPEST.powi(2) * matrix[0][0].norm_sqr() {
                graph.emit(qubit, HADAMARD);
                graph.emit(qubit, product(matrix, adjoint(HADAMARD)));
            } else {
                graph.emit(qubit, matrix);
            }
        }
        graph
    }

    fn gate(&mut self, action: Action) {
        match action {
            Action::Single(qubit, matrix) => self.single(qubit, matrix),
            Action::Phase(a, b, factor) => self.controlled_phase(a, b, factor),
            Action::Cnot(control, target) => {
                self.single(target, HADAMARD);
                self.controlled_phase(control, target, -ONE);
                self.single(target, HADAMARD);
            }
        }
    }

    /// Appends `matrix`, into which goes what is pending on its qubits.
    fn dense(&mut self, qubits: [usize; 2], matrix: &Matrix4) {
        let [low, high] = qubits.map(|qubit| self.pending[qubit]);
        let mut matrix = product4(matrix, &product4(&widened(low, 1), &widened(high, 2)));
        // A phase on each qubit and a global one make three entries real, which spares the kernel
        // a tenth of its work. They cost nothing, as they join the qubits' next gates.
        let [none, first, second] = [0, 1, 2].map(|row| match matrix[row][0] {
            entry if entry.norm_sqr() < f64::MIN_POSITIVE || entry.im == 0.0 => ONE,
            entry => unit(entry),
        });
        for (row, phase) in matrix.iter_mut().zip([none, first, second, first * second / none]) {
            *row = row.map(|entry| entry * phase.conj());
        }
        self.pending[qubits[0]] = [[none, ZERO], [ZERO, first]];
        self.pending[qubits[1]] = [[ONE, ZERO], [ZERO, second / none]];
        let level = self.level(qubits[0]).max(self.level(qubits[1]));
        let rotation = Rotation { kind: Kind::Dense(self.dense.len()), level };
        self.dense.push(Dense { places: qubits.map(|qubit| self.place(qubit)), matrix });
        qubits.iter().for_each(|&qubit| self.wires[qubit].push(rotation));
    }

    fn single(&mut self, qubit: usize, matrix: Matrix2) {
        self.pending[qubit] = product(matrix, self.pending[qubit]);
    }

    fn controlled_phase(&mut self, a: usize, b: usize, factor: Complex64) {
        // With a flipped bit, the exponent ab becomes (1 − a)b, and so on.
        let (flipped_a, flipped_b) = (self.settle(a), self.settle(b));
        let signed = |negative: bool| if negative { factor.conj() } else { factor };
        self.term(a, b, signed(flipped_a != flipped_b));
        if flipped_a {
            self.term(b, b, signed(flipped_b));
        }
        if flipped_b {
            self.term(a, a, signed(flipped_a));
        }
        if flipped_a && flipped_b {
            self.global_phase *= factor;
        }
    }

    /// Emits what is pending on `qubit`, and says whether an X stays behind.
    ///
    /// A steep rotation is a flat one followed by X. That X costs nothing: it
    /// passes through the diagonal gates and joins the qubit's next gate.
    fn settle(&mut self, qubit: usize) -> bool {
        let [top, bottom] = self.pending[qubit];
        let flipped = bottom[0].norm_sqr() > top[0].norm_sqr();
        self.emit(qubit, if flipped { [bottom, top] } else { [top, bottom] });
        self.pending[qubit] = if flipped { PAULI_X } else { IDENTITY };
        flipped
    }

    /// Appends a gate whose diagonal is not small, as phase, rotation and phase.
    fn emit(&mut self, qubit: usize, matrix: Matrix2) {
        if matrix == IDENTITY {
            return;
        }
        let [[a, _], [c, d]] = matrix;
        self.global_phase *= unit(a);
        let (across, along) = (c / a, unit(d / a));
        let size = across.norm_sqr().sqrt();
        if size <= f64::EPSILON {
            return self.term(qubit, qubit, along);
        }
        // Of the two signs of the slope, this one leaves an Ry without phases.
        let slope = size.copysign(across.re);
        let after = across / slope;
        self.term(qubit, qubit, along * after.conj());
        let level = self.level(qubit);
        self.wires[qubit].push(Rotation { kind: Kind::Slope(slope), level });
        self.term(qubit, qubit, after);
    }

    fn level(&self, qubit: usize) -> usize {
        let here = self.place(qubit);
        let terms = self.wires[qubit].terms[here.after].iter();
        let places = terms.flat_map(|&term| self.terms[term].places).chain([here]);
        let earlier = places.filter(|place| place.after > 0);
        let levels = earlier.map(|place| self.wires[place.qubit].rotations[place.after - 1].level);
        levels.max().map_or(0, |level| level + 1)
    }

    fn place(&self, qubit: usize) -> Place {
        Place { qubit, after: self.wires[qubit].rotations.len() }
    }

    /// Adds a term, or merges it with one in the same place: CZ·CZ leaves none.
    fn term(&mut self, a: usize, b: usize, mut factor: Complex64) {
        let places = [self.place(a.min(b)), self.place(a.max(b))];
        let mut neighbours = self.wires[a].terms[self.place(a).after].iter().copied();
        let same = neighbours.find(|&term| self.terms[term].places == places);
        let number = same.unwrap_or(self.terms.len());
        match same {
            Some(_) => {
                factor *= self.terms[number].factor;
                self.terms[number].factor = factor;
            }
            None if factor == ONE => return,
            None => self.terms.push(Term { places, factor }),
        }
        for place in places {
            let terms = &mut self.wires[place.qubit].terms[place.after];
            terms.retain(|&term| term != number);
            terms.extend((factor != ONE).then_some(number));
        }
    }
}

pub(super) fn unit(z: Complex64) -> Complex64 {
    z / z.norm_sqr().sqrt()
}
