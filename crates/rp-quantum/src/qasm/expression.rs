//! The arithmetic in a gate's parameters.

use std::f64::consts::PI;

use super::lexer::{Lexer, Token};
use super::{Result, refuse};

/// The most levels of brackets, and of gate definitions. Both are followed by recursion.
pub(super) const MOST_NESTING: usize = 100;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const FUNCTIONS: [(&str, Unary); 9] = [
    ("sin", libm::sin),
    ("cos", libm::cos),
    ("tan", libm::tan),
    ("asin", libm::asin),
    ("acos", libm::acos),
    ("atan", libm::atan),
    ("exp", libm::exp),
    ("ln", libm::log),
    ("sqrt", libm::sqrt),
];

/// The operators that group from the left, loosest first.
const OPERATORS: [[(&str, Binary); 2]; 2] =
    [[("+", |a, b| a + b), ("-", |a, b| a - b)], [("*", |a, b| a * b), ("/", |a, b| a / b)]];

#[derive(Clone, Copy)]
enum Operation {
    Number(f64),
    Parameter(usize),
    Unary(Unary),
    Binary(Binary),
}

/// Operations in postfix order, so that a long sum needs no deep recursion.
pub(super) struct Expression(Vec<Operation>);

impl Expression {
    /// Reads an expression that may use the `parameters` of the gate being defined.
    pub(super) fn parse(lexer: &mut Lexer<'_>, parameters: &[&str]) -> Result<Self> {
        let mut reader = Reader { lexer, parameters, operations: Vec::new(), nesting: 0 };
        reader.chain(0)?;
        Ok(Self(reader.operations))
    }

    pub(super) fn operations(&self) -> usize {
        self.0.len()
    }

    pub(super) fn value(&self, parameters: &[f64]) -> f64 {
        let mut stack = Vec::new();
        for operation in &self.0 {
            let mut pop = || stack.pop().expect("operands come before their operator");
            let value = match *operation {
                Operation::Number(value) => value,
                Operation::Parameter(index) => parameters[index],
                Operation::Unary(function) => function(pop()),
                Operation::Binary(function) => {
                    let right = pop();
                    function(pop(), right)
                }
            };
            // A later step could hide it, as in 1/(1/0).
            if !value.is_finite() {
                return value;
            }
            stack.push(value);
        }
        stack[0]
    }
}

struct Reader<'r, 'a> {
    lexer: &'r mut Lexer<'a>,
    parameters: &'r [&'r str],
    operations: Vec<Operation>,
    nesting: usize,
}

impl Reader<'_, '_> {
    /// Operands joined by the operators of `level`.
    fn chain(&mut self, level: usize) -> Result<()> {
        let Some(operators) = OPERATORS.get(level) else { return self.signed() };
        self.chain(level + 1)?;
        while let Some(&(_, function)) = operators.iter().find(|(sign, _)| self.lexer.accept(sign))
        {
            self.chain(level + 1)?;
            self.operations.push(Operation::Binary(function));
        }
        Ok(())
    }

    /// A power with its signs. As in Qiskit, −2^2 is −4 and 2^3^2 is 2^9.
    fn signed(&mut self) -> Result<()> {
        if self.nesting > MOST_NESTING {
            let cause = format_args!("an expression has more than {MOST_NESTING} levels");
            return refuse(self.lexer.line, cause);
        }
        self.nesting += 1;
        if self.lexer.accept("-") {
            self.signed()?;
            self.operations.push(Operation::Unary(|value| -value));
        } else if self.lexer.accept("+") {
            self.signed()?;
        } else {
            self.operand()?;
            if self.lexer.accept("^") {
                self.signed()?;
                self.operations.push(Operation::Binary(libm::pow));
            }
        }
        self.nesting -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<()> {
        let operation = match self.lexer.next {
            Token::Symbol("(") => return self.bracket(),
            Token::Number(digits) => Operation::Number(digits.parse().unwrap_or(f64::NAN)),
            Token::Name(name) => {
                if let Some(index) = self.parameters.iter().position(|&known| known == name) {
                    Operation::Parameter(index)
                } else if name == "pi" {
                    Operation::Number(PI)
                } else if let Some(&(_, function)) = FUNCTIONS.iter().find(|it| it.0 == name) {
                    self.lexer.take();
                    self.bracket()?;
                    self.operations.push(Operation::Unary(function));
                    return Ok(());
                } else {
                    let cause = format_args!("the parameter {} has no value", self.lexer.next);
                    return refuse(self.lexer.line, cause);
                }
            }
            _ => return self.lexer.unexpected("a number"),
        };
        self.lexer.take();
        if self.lexer.next == Token::Name("j") {
            let cause = "a parameter is complex; transpile the circuit to standard gates first";
            return refuse(self.lexer.line, cause);
        }
        self.operations.push(operation);
        Ok(())
    }

    fn bracket(&mut self) -> Result<()> {
        self.lexer.expect("(")?;
        self.chain(0)?;
        self.lexer.expect(")")
    }
}
