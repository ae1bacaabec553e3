//! A sum of Pauli strings as text, with a term on each line.

use std::str::FromStr;

use rp_core::Complex64;

use super::{PauliSum, Term};
use crate::error::{Error, Result};

/// What a line holds once its punctuation is gone.
enum Word<'a> {
    Number(Complex64, &'a str),
    /// Such as `ZZ`.
    Letters(&'a str),
    /// Such as `Z0 Z1`, `Z_0` or `Z0Z1`.
    Factors(Vec<(char, usize)>),
}

impl<'a> Word<'a> {
    fn new(text: &'a str) -> Result<Self, String> {
        if text.chars().all(char::is_alphabetic) && text.parse::<f64>().is_err() {
            return Ok(Self::Letters(text));
        }
        let found = match text.starts_with(char::is_alphabetic) && text.parse::<f64>().is_err() {
            true => factors(text).map(Self::Factors),
            false => text.parse().ok().map(|number| Self::Number(number, text)),
        };
        found.ok_or_else(|| format!("has {text:?}, which is neither a number nor a Pauli string"))
    }

    fn qubit(&self) -> Option<usize> {
        if let Self::Number(_, text) = self { text.parse().ok() } else { None }
    }
}

fn factors(mut text: &str) -> Option<Vec<(char, usize)>> {
    let mut found = Vec::new();
    while let Some(letter) = text.chars().next() {
        let rest = text[letter.len_utf8()..].trim_start_matches('_');
        let digits = rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len());
        found.push((letter, rest[..digits].parse().ok()?));
        text = &rest[digits..];
    }
    Some(found)
}

/// The letters of a line, their qubits unless it has a letter for every qubit, and its coefficient.
type Line = (String, Option<Vec<usize>>, Complex64);

fn parse_line(line: &str) -> Result<Line, String> {
    let line = line.replace('−', "-");
    let is_punctuation = |c: char| c.is_whitespace() || ",;:*()[]'\"".contains(c);
    let mut texts: Vec<&str> = line.split(is_punctuation).filter(|text| !text.is_empty()).collect();
    // OpenFermion ends a line with the plus that joins it to the next.
    texts.pop_if(|last| *last == "+");
    let sign = if texts.first() == Some(&"-") { -1.0 } else { 1.0 };
    let texts = &texts[usize::from(matches!(texts.first(), Some(&("+" | "-"))))..];
    let words = texts.iter().map(|text| Word::new(text)).collect::<Result<Vec<_>, _>>()?;

    let (coefficient, rest) = match &words[..] {
        [Word::Number(first, _), rest @ ..] => (*first, rest),
        [Word::Letters(letters), rest @ ..] if letters.len() > 1 && rest.len() == letters.len() => {
            return Err("has no coefficient, or too few qubits for its letters".into());
        }
        [rest @ .., Word::Number(last, _)] => (*last, rest),
        rest => (Complex64::ONE, rest),
    };
    let (letters, qubits) = match rest {
        [Word::Letters(letters)] => ((*letters).to_owned(), None),
        [Word::Letters(letters), qubits @ ..] => {
            let qubits: Option<_> = qubits.iter().map(Word::qubit).collect();
            let problem = "has a qubit that is not a whole number from 0 up, or two coefficients";
            ((*letters).to_owned(), Some(qubits.ok_or(problem)?))
        }
        _ => {
            let mut all = Vec::new();
            for word in rest {
                let Word::Factors(factors) = word else {
                    return Err("is not a term such as `-1.0 Z0 Z1` or `ZZ 0 1 -1.0`".into());
                };
                all.extend_from_slice(factors);
            }
            let (letters, qubits): (String, Vec<_>) = all.into_iter().unzip();
            (letters, Some(qubits))
        }
    };
    Ok((letters, qubits, sign * coefficient))
}

impl FromStr for PauliSum {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (mut terms, mut width) = (Vec::new(), None);
        for (index, line) in text.trim_start_matches('\u{feff}').lines().enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            if matches!(line, "" | "[" | "]") {
                continue;
            }
            let place = format!("line {}", index + 1);
            let refusal = |problem| Error::PauliTerm { place: place.clone(), problem };
            let (letters, qubits, coefficient) = parse_line(line).map_err(refusal)?;
            let count = letters.chars().count();
            let term =
                |letters, qubits| Term { place: place.clone(), letters, qubits, coefficient };
            terms.push(match qubits {
                Some(qubits) => term(letters, qubits),
                None if letters == "I" => term(String::new(), Vec::new()),
                None if *width.get_or_insert(count) != count => {
                    let before = width.unwrap_or_default();
                    return Err(refusal(format!(
                        "has {count} letters and names no qubits, but an earlier line has {before}"
                    )));
                }
                None => term(letters, (0..count).rev().collect()),
            });
        }
        Self::of_terms(width, &terms)
    }
}
