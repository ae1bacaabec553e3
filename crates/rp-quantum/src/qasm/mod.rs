//! OpenQASM 2: programs, and how they are read and written.
//!
//! The parser is our own. Those on crates.io are either no longer kept or for version 3.

mod definition;
mod expression;
mod lexer;
mod library;
mod parser;
mod write;

use std::collections::BTreeMap;

use crate::Circuit;
use crate::qubit_set::size;

/// Why a text is not an OpenQASM 2 program that can be simulated.
#[derive(Clone, Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
#[non_exhaustive]
pub struct QasmError {
    /// Where the fault is, counting from 1.
    pub line: usize,
    /// What it is.
    pub cause: String,
}

type Result<T> = std::result::Result<T, QasmError>;

fn refuse<T>(line: usize, cause: impl ToString) -> Result<T> {
    Err(QasmError { line, cause: cause.to_string() })
}

/// A circuit, and the classical bits into which its qubits are measured at the end.
///
/// ```
/// use rp_quantum::{Noise, Program, Trajectories};
///
/// let bell = Program::from_qasm(
///     r#"OPENQASM 2.0;
///     include "qelib1.inc";
///     qreg q[2];
///     creg c[2];
///     h q[0];
///     cx q[0], q[1];
///     measure q -> c;"#,
/// )?;
/// let shots = Trajectories::new(bell.circuit(), Noise::default()).sample(100)?;
/// assert!(bell.counts(&shots).keys().eq(["00", "11"]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    circuit: Circuit,
    /// For each bit of each classical register, the qubit that is measured into it.
    registers: Vec<Vec<Option<usize>>>,
}

impl Program {
    /// `circuit`, followed by a measurement of qubit i into bit i, for every i.
    pub fn new(circuit: Circuit) -> Self {
        Self { registers: every_qubit(&circuit), circuit }
    }

    /// `circuit` alone. Its OpenQASM has no measurement, and its shots read every qubit.
    pub fn unmeasured(circuit: Circuit) -> Self {
        Self { circuit, registers: Vec::new() }
    }

    /// Reads OpenQASM 2.0, as Qiskit and Cirq write it.
    ///
    /// Qubits are numbered in the order in which they are declared. Every gate has Qiskit's
    /// matrix, global phase included, and is broken down into [`Gate`](crate::Gate)s.
    ///
    /// `reset`, `if`, opaque gates and gates on a measured qubit are refused. So are more than
    /// 63 qubits, 4,096 classical bits or 10 million gates, and more than 100 levels of
    /// definitions or brackets.
    pub fn from_qasm(text: &str) -> Result<Self> {
        parser::parse(text)
    }

    /// The gates.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// The same measurements after `first` and then this program's gates.
    pub fn after(&self, first: &Circuit) -> rp_core::Result<Self> {
        let mut circuit = Circuit::new(self.circuit.qubits())?;
        circuit.append(first)?.append(&self.circuit)?;
        Ok(Self { circuit, registers: self.registers.clone() })
    }

    /// The number of qubits that a shot reads.
    pub fn measured_qubits(&self) -> usize {
        size(self.read().into_iter().flatten().flatten().fold(0, |all, qubit| all | 1 << qubit))
    }

    /// The registers of a shot.
    fn read(&self) -> Vec<Vec<Option<usize>>> {
        match self.registers.is_empty() {
            true => every_qubit(&self.circuit),
            false => self.registers.clone(),
        }
    }

    /// Turns `shots`, by basis state, into counts of the classical bits with Qiskit's keys:
    /// the last bit first, and a space between registers.
    pub fn counts(&self, shots: &BTreeMap<usize, u64>) -> BTreeMap<String, u64> {
        let (mut counts, registers) = (BTreeMap::new(), self.read());
        for (&state, &count) in shots {
            let digit = |qubit: &Option<usize>| match qubit {
                Some(qubit) if state >> qubit & 1 == 1 => '1',
                _ => '0',
            };
            let registers = registers.iter().rev();
            let words: Vec<String> =
                registers.map(|bits| bits.iter().rev().map(digit).collect()).collect();
            *counts.entry(words.join(" ")).or_default() += count;
        }
        counts
    }
}

fn every_qubit(circuit: &Circuit) -> Vec<Vec<Option<usize>>> {
    vec![(0..circuit.qubits()).map(Some).collect()]
}
