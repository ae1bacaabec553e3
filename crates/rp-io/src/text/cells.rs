//! What one cell of a table holds: numbers as people and programs write them.

use super::flaw::Flaw;
use super::{lists, words};
use crate::error::quote;

/// What a cell looks like, before the decimal mark is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    /// Real or complex, finite or not.
    Number,
    /// Numbers in brackets.
    List,
    Missing,
    /// A number with something attached, such as `3 kg`, `$5` or `(12)`.
    Almost,
    Word,
}

pub(crate) fn kind(text: &[u8]) -> CellKind {
    let parses = |notation: Notation| notation.complex(text).is_some();
    if text.first().is_some_and(u8::is_ascii_digit) && words::number(text).is_some() {
        CellKind::Number
    } else if words::is_missing(text) {
        CellKind::Missing
    } else if parses(Notation::POINT) || parses(Notation::COMMA) {
        CellKind::Number
    } else if lists::is_list(text) {
        CellKind::List
    } else if is_almost_number(&String::from_utf8_lossy(text)) {
        CellKind::Almost
    } else {
        CellKind::Word
    }
}

/// The value of a finite number in the notation of programs.
pub(crate) fn plain_number(text: &str) -> Option<f64> {
    words::number(text.as_bytes()).filter(|value| value.is_finite())
}

/// Dates, times, versions and file names begin with digits too, but are words.
fn is_almost_number(text: &str) -> bool {
    let body = text.trim_start_matches(|c| "$€£¥([<>~≈≤≥=+-−–' \u{a0}\u{fffd}".contains(c));
    if !body.starts_with(|c: char| c.is_ascii_digit()) {
        return body.starts_with(|c| ('０'..='９').contains(&c));
    }
    let unit = body.trim_start_matches(|c: char| c.is_ascii_digit() || ".,' \u{a0}".contains(c));
    let digits = &body[..body.len() - unit.len()];
    let is_unit = unit.chars().count() <= 8 && !unit.contains(|c: char| c.is_ascii_digit());
    let is_dotted = digits.split([' ', ',']).any(|part| part.matches('.').count() > 1);
    text.starts_with('[') || (is_unit && !is_dotted && !digits.ends_with('.'))
}

/// The decimal mark.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Notation {
    pub(super) comma: bool,
    /// Whether the other mark is known to group thousands, as in `1,234`.
    pub(super) sure: bool,
}

/// What groups thousands whatever the decimal mark is. `\xa0` is from a code page.
const GROUP_MARKS: [&[u8]; 6] =
    [b"\xc2\xa0", b"\xa0", "\u{202f}".as_bytes(), "\u{2009}".as_bytes(), b"'", "’".as_bytes()];

impl Notation {
    pub(super) const POINT: Self = Self { comma: false, sure: true };
    pub(super) const COMMA: Self = Self { comma: true, sure: true };

    /// The notation that `cells` show, or a cell that leaves it in doubt.
    ///
    /// `1.234` is in doubt only where decimal commas are `usual`.
    pub(super) fn detect<'a, P>(
        cells: impl Iterator<Item = (P, &'a [u8])>,
        usual: bool,
    ) -> Result<Self, (P, Flaw)> {
        let (mut point, mut comma, mut doubt) = (false, false, None);
        for (place, text) in cells {
            // The comma of C++'s `(1,2)` is no decimal mark.
            let is_pair = text.starts_with(b"(") && !text.ends_with(b"j)");
            if is_pair || !text.contains(&b',') && (point || !text.contains(&b'.')) {
                continue;
            }
            match (Self::POINT.complex(text), Self::COMMA.complex(text)) {
                (Some(_), None) => point = true,
                (None, Some(_)) => comma = true,
                (Some(_), Some(_)) if usual || text.contains(&b',') => {
                    doubt.get_or_insert((place, text));
                }
                _ => {}
            }
        }
        match doubt {
            Some((place, text)) if !point && !comma => Err((place, in_doubt(text))),
            _ => Ok(Self { comma: comma && !point, sure: comma != point }),
        }
    }

    /// The value of a cell, which may be NaN or infinite.
    pub(super) fn real(self, text: &[u8]) -> Option<f64> {
        if !(self.comma && text.contains(&b'.'))
            && let Some(value) = words::number(text)
        {
            return Some(value);
        }
        let text = trim_controls(text);
        if let Some(truth) =
            [&b"false"[..], b"true"].iter().position(|t| text.eq_ignore_ascii_case(t))
        {
            return Some(truth as f64);
        }
        let signs = [(&b"-"[..], -1.0), ("−".as_bytes(), -1.0), (b"+", 1.0), (b"", 1.0)];
        let (text, sign) =
            signs.iter().find_map(|&(s, sign)| Some((text.strip_prefix(s)?, sign)))?;
        let mark = if self.comma { b',' } else { b'.' };
        if !text.first().is_some_and(|&first| first.is_ascii_digit() || first == mark) {
            return None;
        }
        let end = text.iter().position(|&byte| byte == mark || byte | 0x20 == b'e' || byte == b'*');
        let (whole, rest) = text.split_at(end.unwrap_or(text.len()));
        let mut plain = self.ungroup(whole, rest.first() == Some(&mark))?;
        for (index, &byte) in rest.iter().enumerate() {
            plain.push(match byte {
                // The exponents of Mathematica, `1.5*^-3`, and of Julia's Float32, `1.5f-3`.
                b'*' if rest.get(index + 1) == Some(&b'^') => continue,
                b'^' if rest[..index].ends_with(b"*") => b'e',
                b'f' if rest[0] == mark && index > 1 => b'e',
                _ if index == 0 && byte == mark => b'.',
                b'.' => return None,
                // Fortran's exponent.
                b'D' | b'd' if matches!(rest.get(index + 1), Some(b'+' | b'-')) => b'e',
                other => other,
            });
        }
        Some(sign * words::number(&plain)?)
    }

    /// The digits of `whole`, which may come in groups of three.
    fn ungroup(self, whole: &[u8], has_fraction: bool) -> Option<Vec<u8>> {
        let lead = whole.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (mut digits, mut rest) = (whole[..lead].to_vec(), &whole[lead..]);
        if !rest.is_empty() && (!(1..=3).contains(&lead) || whole[0] == b'0') {
            return None;
        }
        let other = if self.comma { b'.' } else { b',' };
        let is_clear = self.sure || has_fraction || rest.len() > 4;
        while !rest.is_empty() {
            let after = match rest {
                [first, after @ ..] if *first == other && is_clear => after,
                [b' ', after @ ..] if has_fraction && self.comma => after,
                _ => GROUP_MARKS.iter().find_map(|mark| rest.strip_prefix(*mark))?,
            };
            let group;
            (group, rest) = after.split_at_checked(3)?;
            if !group.iter().all(u8::is_ascii_digit) {
                return None;
            }
            digits.extend_from_slice(group);
        }
        Some(digits)
    }

    /// The parts of `1.5`, `2i`, `(1+2j)`, Julia's `1 - 2im`, Mathematica's `1 + 2*I` or C++'s `(1,2)`.
    pub(super) fn complex(self, text: &[u8]) -> Option<[f64; 2]> {
        let (body, is_symbolic) = match text {
            [b'(', body @ .., b'j', b')'] | [body @ .., b'i' | b'j'] | [body @ .., b'i', b'm'] => {
                (body, false)
            }
            [b'(', pair @ .., b')'] => {
                let (re, im) = pair.split_at(memchr::memchr(b',', pair)?);
                return Some([words::number(re)?, words::number(&im[1..])?]);
            }
            // A lone `I` is likelier a word.
            [body @ .., b'*', b'I'] => (body, true),
            [body @ .., b'I'] if body.ends_with(b"-") || body.ends_with(b" ") => (body, true),
            _ => return Some([self.real(text)?, 0.0]),
        };
        let imaginary = |digits: &[u8]| match digits.trim_ascii() {
            b"" if is_symbolic => Some(1.0),
            b"-" if is_symbolic => Some(-1.0),
            digits => self.real(digits),
        };
        let is_sign =
            |&at: &usize| matches!(body[at], b'+' | b'-') && !b"eEf^".contains(&body[at - 1]);
        let Some(sign) = (1..body.len()).find(is_sign) else {
            // `2 I` alone is likelier a name than a product.
            return Some([
                0.0,
                imaginary(body).filter(|_| !body.is_empty() && !text.ends_with(b" I"))?,
            ]);
        };
        // NumPy once wrote `1+-2j`, which this reads too.
        let im = imaginary(&body[sign + 1..])?;
        Some([self.real(body[..sign].trim_ascii())?, if body[sign] == b'-' { -im } else { im }])
    }

    /// The value of a cell that must be a finite real number.
    pub(super) fn finite(self, text: &[u8]) -> Result<f64, Flaw> {
        self.real(text).filter(|value| value.is_finite()).ok_or_else(|| self.flaw(text))
    }

    /// Why a cell is no finite real number.
    #[cold]
    pub(super) fn flaw(self, text: &[u8]) -> Flaw {
        let shown = quote(text);
        if kind(text) != CellKind::Number || words::number(text).is_some_and(|v| !v.is_finite()) {
            Flaw::new(words::why_not_a_number(text))
        } else if self.complex(text).is_some_and(|parts| parts.iter().all(|v| v.is_finite())) {
            Flaw::new(format_args!("{shown} is complex, but the first rows are all real"))
        } else if self.complex(text).is_some() {
            Flaw::new(format_args!("{shown} is not a finite number"))
        } else if self.sure {
            let mark = if self.comma { "comma" } else { "point" };
            Flaw::new(format_args!("{shown} is not a number, as the decimal mark is a {mark}"))
        } else {
            in_doubt(text)
        }
    }
}

fn in_doubt(text: &[u8]) -> Flaw {
    let cause = format!("{} leaves open whether the decimal mark is a comma", quote(text));
    Flaw::new(cause).settled_by("decimal_comma")
}

/// Whether a cell is a number with an imaginary part, in some notation.
pub(crate) fn is_complex(text: &[u8]) -> bool {
    matches!(text, [.., b'i' | b'j' | b'I' | b'm' | b')']) && kind(text) == CellKind::Number
}

/// `text` without stray control characters at its ends.
pub(super) fn trim_controls(text: &[u8]) -> &[u8] {
    let is_kept = |byte: &u8| !byte.is_ascii_control();
    let end = text.iter().rposition(is_kept).map_or(0, |last| last + 1);
    &text[text.iter().position(is_kept).unwrap_or(0)..end]
}
