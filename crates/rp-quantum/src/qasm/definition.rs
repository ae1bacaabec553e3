//! The gates that a program can name, and what they expand to.

use std::collections::HashMap;

use super::expression::{Expression, MOST_NESTING};
use super::lexer::{Lexer, Token};
use super::library::{Parts, standard};
use super::{Result, refuse};
use crate::Circuit;

/// So many steps of arithmetic take as long as a gate, and count as one.
const OPERATIONS_PER_GATE: usize = 32;

pub(super) struct Definition<'a> {
    name: &'a str,
    parameters: usize,
    qubits: usize,
    /// The gates that one use expands to, known beforehand since a few lines can ask for 2¹⁰⁰.
    pub size: usize,
    /// The levels of definitions below this one.
    nesting: usize,
    body: Body,
}

enum Body {
    Standard(Parts),
    /// Each call, with the positions of its qubits among those of the definition.
    Calls(Vec<(Call, Vec<usize>)>),
    Opaque,
}

/// A gate with its parameters.
pub(super) struct Call {
    definition: usize,
    parameters: Vec<Expression>,
}

#[derive(Default)]
pub(super) struct Definitions<'a> {
    all: Vec<Definition<'a>>,
    by_name: HashMap<&'a str, usize>,
}

impl<'a> Definitions<'a> {
    pub(super) fn of(&self, call: &Call) -> &Definition<'a> {
        &self.all[call.definition]
    }

    fn add(&mut self, definition: Definition<'a>) -> usize {
        self.by_name.insert(definition.name, self.all.len());
        self.all.push(definition);
        self.all.len() - 1
    }

    fn find(&mut self, name: &'a str) -> Option<usize> {
        if let Some(&known) = self.by_name.get(name) {
            return Some(known);
        }
        let (parameters, qubits, parts) = standard(name)?;
        let size = parts(&vec![0.0; parameters], &Vec::from_iter(0..qubits)).len();
        let body = Body::Standard(parts);
        Some(self.add(Definition { name, parameters, qubits, size, nesting: 0, body }))
    }

    /// Reads what follows `gate`, or `opaque`. It may replace a standard gate, since programs
    /// for the first `qelib1.inc` define the later additions themselves.
    pub(super) fn define(&mut self, lexer: &mut Lexer<'a>, opaque: bool) -> Result<()> {
        let (line, name) = (lexer.line, lexer.name()?);
        let earlier = self.by_name.get(name).map(|&index| &self.all[index].body);
        if earlier.is_some_and(|body| !matches!(body, Body::Standard(_))) {
            return refuse(line, format_args!("the gate `{name}` is defined twice"));
        }
        let (parameters, qubits) = (lexer.bracketed(Lexer::name)?, lexer.list(Lexer::name)?);
        if let Some(twice) = repeated(&[&parameters[..], &qubits].concat()) {
            return refuse(line, format_args!("`{twice}` names two arguments of `{name}`"));
        }
        let mut definition = Definition {
            name,
            parameters: parameters.len(),
            qubits: qubits.len(),
            size: 0,
            nesting: 0,
            body: Body::Opaque,
        };
        if opaque {
            // Qiskit declares its wait in this way, and waiting does nothing here.
            if name != "delay" {
                self.add(definition);
            }
            return lexer.expect(";");
        }
        let calls = self.body(lexer, &parameters, &qubits)?;
        for (call, _) in &calls {
            let operations: usize = call.parameters.iter().map(Expression::operations).sum();
            let size = self.of(call).size.max(1).saturating_add(operations / OPERATIONS_PER_GATE);
            definition.size = definition.size.saturating_add(size);
            definition.nesting = definition.nesting.max(self.of(call).nesting + 1);
        }
        if definition.nesting > MOST_NESTING {
            let cause = format_args!("`{name}` has more than {MOST_NESTING} levels of definitions");
            return refuse(line, cause);
        }
        self.add(Definition { body: Body::Calls(calls), ..definition });
        Ok(())
    }

    fn body(
        &mut self,
        lexer: &mut Lexer<'a>,
        parameters: &[&str],
        qubits: &[&str],
    ) -> Result<Vec<(Call, Vec<usize>)>> {
        let argument = |lexer: &mut Lexer<'a>| {
            let Some(position) = qubits.iter().position(|&name| lexer.next == Token::Name(name))
            else {
                return lexer.unexpected("one of the gate's own qubits");
            };
            lexer.take();
            Ok(position)
        };
        let mut calls = Vec::new();
        lexer.expect("{")?;
        while !lexer.accept("}") {
            let line = lexer.line;
            match lexer.next {
                Token::Name("barrier") => {
                    lexer.take();
                    lexer.list(argument)?;
                }
                Token::Name(word @ ("reset" | "measure" | "if")) => {
                    return refuse(
                        line,
                        format_args!("`{word}` inside a gate cannot be simulated"),
                    );
                }
                Token::Name(_) => {
                    let (call, positions) = (self.call(lexer, parameters)?, lexer.list(argument)?);
                    self.of(&call).check_qubits(&positions, line)?;
                    calls.push((call, positions));
                }
                _ => return lexer.unexpected("a gate or `}`"),
            }
            lexer.expect(";")?;
        }
        Ok(calls)
    }

    /// Reads the name of a gate and its parameters, which may use those called `outer`.
    pub(super) fn call(&mut self, lexer: &mut Lexer<'a>, outer: &[&str]) -> Result<Call> {
        let (line, name) = (lexer.line, lexer.name()?);
        let Some(definition) = self.find(name) else {
            return refuse(line, format_args!("no gate is called {}", Token::Name(name)));
        };
        let parameters = lexer.bracketed(|lexer| Expression::parse(lexer, outer))?;
        let (given, wanted) = (parameters.len(), self.all[definition].parameters);
        if given != wanted {
            return refuse(line, format_args!("`{name}` takes {wanted} parameters, not {given}"));
        }
        Ok(Call { definition, parameters })
    }

    /// Appends `call` on `qubits` to `circuit`. `outer` are the values of the enclosing gate's
    /// parameters, and `line` is that of the outermost call.
    pub(super) fn expand(
        &self,
        call: &Call,
        (outer, qubits): (&[f64], &[usize]),
        circuit: &mut Circuit,
        line: usize,
    ) -> Result<()> {
        let Definition { name, body, .. } = self.of(call);
        let values: Vec<_> = call.parameters.iter().map(|it| it.value(outer)).collect();
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return refuse(line, format_args!("a parameter of `{name}` comes to {value}"));
        }
        match body {
            Body::Standard(parts) => parts(&values, qubits).into_iter().try_for_each(|gate| {
                circuit.push(gate).map(drop).or_else(|cause| refuse(line, cause))
            }),
            Body::Calls(calls) => calls.iter().try_for_each(|(call, positions)| {
                let chosen: Vec<_> = positions.iter().map(|&position| qubits[position]).collect();
                self.expand(call, (&values, &chosen), circuit, line)
            }),
            Body::Opaque => {
                refuse(line, format_args!("`{name}` is opaque, so it cannot be simulated"))
            }
        }
    }
}

impl Definition<'_> {
    /// Refuses a call on the wrong number of qubits, or on one of them twice.
    pub(super) fn check_qubits(&self, qubits: &[usize], line: usize) -> Result<()> {
        let (name, wanted, given) = (self.name, self.qubits, qubits.len());
        if given != wanted {
            return refuse(line, format_args!("`{name}` acts on {wanted} qubits, not {given}"));
        }
        match repeated(qubits) {
            Some(_) => refuse(line, format_args!("`{name}` is given the same qubit twice")),
            None => Ok(()),
        }
    }
}

fn repeated<T: Copy + Ord>(items: &[T]) -> Option<T> {
    let mut sorted = items.to_vec();
    sorted.sort_unstable();
    sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| pair[0])
}
