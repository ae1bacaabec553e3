//! The statements of a program: registers, gates on them, and measurements.

use std::ops::Range;

use super::definition::Definitions;
use super::lexer::{Lexer, Token};
use super::{Program, Result, refuse};
use crate::Circuit;
use crate::circuit::MOST_QUBITS;

/// They take 0.7 GB, and planning their simulation several times that.
const MOST_GATES: usize = 10_000_000;

/// Each key of the counts has a digit for every bit.
const MOST_BITS: usize = 4096;

pub(super) fn parse(text: &str) -> Result<Program> {
    let mut parser = Parser {
        lexer: Lexer::new(text),
        definitions: Definitions::default(),
        quantum: Registers { unit: "qubits", most: MOST_QUBITS, named: Vec::new() },
        classical: Registers { unit: "classical bits", most: MOST_BITS, named: Vec::new() },
        circuit: Circuit::new(MOST_QUBITS).expect("the limit itself is allowed"),
        size: 0,
        sources: Vec::new(),
        measured_on: [None; MOST_QUBITS],
    };
    parser.version()?;
    while parser.lexer.next != Token::End {
        parser.statement()?;
    }
    parser.finish()
}

/// The registers of one kind, numbered through in the order of their declarations.
struct Registers<'a> {
    unit: &'static str,
    most: usize,
    named: Vec<(&'a str, Range<usize>)>,
}

/// One element of a register, or all of it.
enum Operand {
    One(usize),
    Whole(Range<usize>),
}

impl Registers<'_> {
    fn len(&self) -> usize {
        self.named.last().map_or(0, |(_, range)| range.end)
    }

    fn find(&self, name: &str) -> Option<Range<usize>> {
        self.named.iter().find(|(known, _)| *known == name).map(|(_, range)| range.clone())
    }

    fn operand(&self, lexer: &mut Lexer<'_>) -> Result<Operand> {
        let (line, name, unit) = (lexer.line, lexer.name()?, self.unit);
        let Some(range) = self.find(name) else {
            let cause = format_args!("no register of {unit} is called {}", Token::Name(name));
            return refuse(line, cause);
        };
        match (lexer.index()?, range.len()) {
            (None, _) => Ok(Operand::Whole(range)),
            (Some(index), len) if index < len => Ok(Operand::One(range.start + index)),
            (Some(index), len) => {
                refuse(line, format_args!("`{name}` has {len} {unit}, so none has index {index}"))
            }
        }
    }
}

/// The operands of each repetition: a statement is repeated over its whole registers.
fn broadcast(operands: &[Operand], line: usize) -> Result<Vec<Vec<usize>>> {
    let mut sizes = operands.iter().filter_map(|operand| match operand {
        Operand::One(_) => None,
        Operand::Whole(range) => Some(range.len()),
    });
    let size = sizes.next().unwrap_or(1);
    if let Some(other) = sizes.find(|&other| other != size) {
        return refuse(line, format_args!("registers of sizes {size} and {other} do not pair up"));
    }
    let element = |operand: &Operand, index: usize| match operand {
        Operand::One(element) => *element,
        Operand::Whole(range) => range.start + index,
    };
    Ok((0..size).map(|index| operands.iter().map(|it| element(it, index)).collect()).collect())
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    definitions: Definitions<'a>,
    quantum: Registers<'a>,
    classical: Registers<'a>,
    /// On the most qubits, since a register may be declared at any point.
    circuit: Circuit,
    /// What has been counted against [`MOST_GATES`].
    size: usize,
    /// The qubit that was last measured into each classical bit.
    sources: Vec<Option<usize>>,
    /// The line on which each qubit was measured.
    measured_on: [Option<usize>; MOST_QUBITS],
}

impl Parser<'_> {
    fn version(&mut self) -> Result<()> {
        if self.lexer.next != Token::Name("OPENQASM") {
            return Ok(());
        }
        self.lexer.take();
        if !matches!(self.lexer.next, Token::Number("2.0" | "2")) {
            let found = self.lexer.next;
            let cause = format_args!("the version of OpenQASM is {found}, but must be 2.0");
            return refuse(self.lexer.line, cause);
        }
        self.lexer.take();
        self.lexer.expect(";")
    }

    fn statement(&mut self) -> Result<()> {
        let line = self.lexer.line;
        match self.lexer.next {
            Token::Symbol(";") => {}
            Token::Name(word @ ("gate" | "opaque")) => {
                self.lexer.take();
                return self.definitions.define(&mut self.lexer, word == "opaque");
            }
            Token::Name("include") => {
                self.lexer.take();
                let file = self.lexer.take();
                if file != Token::Text("qelib1.inc") {
                    let cause = format_args!("only qelib1.inc can be included; paste {file} in");
                    return refuse(line, cause);
                }
            }
            Token::Name(word @ ("qreg" | "creg")) => self.declare(word == "qreg", line)?,
            Token::Name("measure") => self.measure(line)?,
            Token::Name("barrier") => {
                self.lexer.take();
                if self.lexer.next != Token::Symbol(";") {
                    self.lexer.list(|lexer| self.quantum.operand(lexer))?;
                }
            }
            Token::Name(word @ ("reset" | "if")) => {
                let cause = format_args!(
                    "`{word}` cannot be simulated: a program must be gates, and then measurements"
                );
                return refuse(line, cause);
            }
            Token::Name(_) => self.apply(line)?,
            _ => return self.lexer.unexpected("a statement of OpenQASM 2"),
        }
        self.lexer.expect(";")
    }

    fn declare(&mut self, quantum: bool, line: usize) -> Result<()> {
        self.lexer.take();
        let name = self.lexer.name()?;
        let Some(size) = self.lexer.index()? else { return self.lexer.unexpected("`[`") };
        if self.quantum.find(name).or(self.classical.find(name)).is_some() {
            return refuse(line, format_args!("the register `{name}` is declared twice"));
        }
        let registers = if quantum { &mut self.quantum } else { &mut self.classical };
        let (first, most, unit) = (registers.len(), registers.most, registers.unit);
        if size > most - first || registers.named.len() == most {
            return refuse(line, format_args!("a program can have at most {most} {unit}"));
        }
        registers.named.push((name, first..first + size));
        self.sources.resize(self.classical.len(), None);
        Ok(())
    }

    fn measure(&mut self, line: usize) -> Result<()> {
        self.lexer.take();
        let qubits = self.quantum.operand(&mut self.lexer)?;
        self.lexer.expect("->")?;
        let operands = [qubits, self.classical.operand(&mut self.lexer)?];
        let size = |operand: &Operand| match operand {
            Operand::One(_) => 1,
            Operand::Whole(range) => range.len(),
        };
        let [qubits, bits] = operands.each_ref().map(size);
        if qubits != bits {
            return refuse(
                line,
                format_args!("{qubits} qubits cannot be measured into {bits} bits"),
            );
        }
        for pair in broadcast(&operands, line)? {
            self.sources[pair[1]] = Some(pair[0]);
            self.measured_on[pair[0]].get_or_insert(line);
        }
        Ok(())
    }

    fn apply(&mut self, line: usize) -> Result<()> {
        let call = self.definitions.call(&mut self.lexer, &[])?;
        let operands = self.lexer.list(|lexer| self.quantum.operand(lexer))?;
        let definition = self.definitions.of(&call);
        for qubits in broadcast(&operands, line)? {
            definition.check_qubits(&qubits, line)?;
            if let Some(earlier) = qubits.iter().find_map(|&qubit| self.measured_on[qubit]) {
                let cause = format_args!(
                    "this gate acts on a qubit that was measured on line {earlier}, \
                     and a measurement in mid-circuit cannot be simulated"
                );
                return refuse(line, cause);
            }
            self.size = self.size.saturating_add(definition.size);
            if self.size > MOST_GATES {
                let cause = format_args!("the program expands to more than {MOST_GATES} gates");
                return refuse(line, cause);
            }
            self.definitions.expand(&call, (&[], &qubits), &mut self.circuit, line)?;
        }
        Ok(())
    }

    fn finish(self) -> Result<Program> {
        if self.quantum.len() == 0 {
            return refuse(self.lexer.line, "the program declares no qubits");
        }
        let circuit = self.circuit.narrowed(self.quantum.len());
        if self.sources.iter().all(Option::is_none) {
            return Ok(Program::unmeasured(circuit));
        }
        let ranges = self.classical.named.into_iter().filter(|(_, range)| !range.is_empty());
        let registers = ranges.map(|(_, range)| self.sources[range].to_vec()).collect();
        Ok(Program { circuit, registers })
    }
}
