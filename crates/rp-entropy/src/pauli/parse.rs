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

/// The letters of a term, their qubits unless it has a letter for every qubit, and its coefficient.
type Line = (String, Option<Vec<usize>>, Complex64);

/// The terms of a line. A sign that stands alone after a Pauli string begins another.
fn parse_line(line: &str) -> Result<Vec<Line>, String> {
    let line = line.replace('−', "-");
    let is_punctuation = |c: char| c.is_whitespace() || ",;:*@()[]'\"".contains(c);
    let (mut terms, mut texts, mut sign) = (Vec::new(), Vec::<&str>::new(), 1.0);
    for text in line.split(is_punctuation).filter(|text| !text.is_empty()) {
        let has_string = texts.iter().any(|text| text.starts_with(char::is_alphabetic));
        let signed = text
            .strip_prefix(['+', '-'])
            .filter(|rest| rest.is_empty() || rest.starts_with(['I', 'X', 'Y', 'Z']));
        match signed {
            Some(rest) if texts.is_empty() || has_string => {
                if has_string {
                    terms.push(parse_term(
                        &std::mem::take(&mut texts),
                        std::mem::replace(&mut sign, 1.0),
                    )?);
                }
                sign *= if text.starts_with('-') { -1.0 } else { 1.0 };
                texts.extend((!rest.is_empty()).then_some(rest));
            }
            _ => texts.push(text),
        }
    }
    // OpenFermion ends a line with the plus that joins it to the next.
    texts.pop_if(|last| *last == "+");
    if !texts.is_empty() {
        terms.push(parse_term(&texts, sign)?);
    } else if sign < 0.0 {
        return Err("ends in a minus; put it before the term that it belongs to".into());
    }
    Ok(terms)
}

fn parse_term(texts: &[&str], sign: f64) -> Result<Line, String> {
    let words = texts.iter().map(|text| Word::new(text)).collect::<Result<Vec<_>, _>>()?;

    let (coefficient, rest) = match &words[..] {
        [Word::Number(first, _), rest @ ..] => (*first, rest),
        [Word::Letters(letters), rest @ ..] if letters.len() > 1 && rest.len() == letters.len() => {
            return Err("has no coefficient, or too few qubits for its letters".into());
        }
        [Word::Letters(letter @ ("X" | "Y" | "Z" | "x" | "y" | "z")), last]
            if last.qubit().is_some() =>
        {
            let number = texts[1];
            return Err(format!(
                "is ambiguous: write {letter}{number} for that qubit, or {letter} {number}.0 for that coefficient"
            ));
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
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
        for (index, line) in text.split(['\n', '\r']).enumerate() {
            let line = line.split('#').next().unwrap_or_default();
            if terms.is_empty()
                && line.to_lowercase().contains("coef")
                && !line.contains(char::is_numeric)
            {
                continue;
            }
            let place = format!("line {}", index + 1);
            let refusal = |problem| Error::PauliTerm { place: place.clone(), problem };
            for (letters, qubits, coefficient) in parse_line(line).map_err(refusal)? {
                let count = letters.chars().count();
                let term =
                    |letters, qubits| Term { place: place.clone(), letters, qubits, coefficient };
                terms.push(match qubits {
                    Some(qubits) => term(letters, qubits),
                    None if letters == "I" => term(String::new(), Vec::new()),
                    None if *width.get_or_insert(count) != count => {
                        let before = width.unwrap_or_default();
                        return Err(refusal(format!(
                            "has {count} letters and names no qubits, but an earlier term has {before}"
                        )));
                    }
                    None => term(letters, (0..count).rev().collect()),
                });
            }
        }
        Self::of_terms(width, &terms)
    }
}
