//! Hamiltonians that are sums of Pauli strings.

mod kernel;
mod parse;

use std::collections::BTreeMap;

use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
use rp_core::{Complex64, InstructionSet, Operator, Scalar};

pub(crate) use self::kernel::Strands;
use crate::error::{Error, Result, invalid};

/// One state of this many qubits takes 8 TB.
const MOST_QUBITS: usize = 40;

/// An imaginary part below this share of the largest coefficient is put down to rounding.
const ROUNDING: f64 = 1e-10;

/// A Pauli string as two sets of qubits: those with X or Y, and those with Z or Y.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Masks {
    x: u64,
    z: u64,
}

impl Masks {
    /// Letter i acts on `qubits[i]`. The error completes "the term …".
    fn new(letters: &str, qubits: &[usize], limit: usize) -> Result<Self, String> {
        if letters.chars().count() != qubits.len() {
            return Err(format!("has the letters {letters:?}, but the qubits {qubits:?}"));
        }
        let mut masks = Self::default();
        for (place, (letter, &qubit)) in letters.chars().zip(qubits).enumerate() {
            let (x, z) = match letter.to_ascii_uppercase() {
                'I' => (0, 0),
                'X' => (1, 0),
                'Y' => (1, 1),
                'Z' => (0, 1),
                _ => return Err(format!("has the letter {letter:?}, which is not I, X, Y or Z")),
            };
            if qubit >= limit {
                return Err(format!("acts on qubit {qubit}, but the last is {}", limit - 1));
            } else if qubits[..place].contains(&qubit) {
                return Err(format!("names qubit {qubit} twice"));
            }
            (masks.x, masks.z) = (masks.x | x << qubit, masks.z | z << qubit);
        }
        Ok(masks)
    }

    fn ys(self) -> u32 {
        (self.x & self.z).count_ones()
    }
}

/// A term as it was given.
struct Term {
    /// What an error calls it.
    place: String,
    letters: String,
    qubits: Vec<usize>,
    coefficient: Complex64,
}

impl Term {
    fn refusal(&self, problem: String) -> Error {
        Error::PauliTerm { place: self.place.clone(), problem }
    }
}

/// A Hermitian sum of Pauli strings. As an [`Operator`] it stores no matrix.
///
/// Qubit 0 is the least significant bit of an index, as in Qiskit. A product costs one
/// multiplication per amplitude and term at most, and less where terms flip the same qubits.
///
/// It can be parsed from text with a term on each line, as `docs/thermal.md` describes.
///
/// ```
/// use rp_entropy::PauliSum;
///
/// let terms: [(&str, &[usize], f64); 2] = [("ZZ", &[0, 1], -1.0), ("X", &[0], -0.7)];
/// assert_eq!(PauliSum::new(None, terms)?, "-1 Z0 Z1 \n -0.7 X0".parse()?);
/// # Ok::<(), rp_entropy::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct PauliSum {
    qubits: usize,
    /// Distinct strings, none with the coefficient 0.
    terms: Vec<(Masks, f64)>,
}

impl PauliSum {
    /// The sum of `terms`: letters, the qubit of each, and a real or complex coefficient.
    ///
    /// Without a number of `qubits`, the last is the highest that a term names. Equal strings
    /// add up, and their coefficient must then be real.
    pub fn new<'t, C: Into<Complex64>>(
        qubits: Option<usize>,
        terms: impl IntoIterator<Item = (&'t str, &'t [usize], C)>,
    ) -> Result<Self> {
        let terms = terms.into_iter().enumerate().map(|(index, (letters, on, coefficient))| Term {
            place: format!("term {index} (counting from 0)"),
            letters: letters.to_owned(),
            qubits: on.to_vec(),
            coefficient: coefficient.into(),
        });
        Self::of_terms(qubits, &terms.collect::<Vec<_>>())
    }

    fn of_terms(qubits: Option<usize>, terms: &[Term]) -> Result<Self> {
        if terms.is_empty() {
            return Err(invalid("the number of Pauli terms", 0, "at least 1"));
        }
        let limit = qubits.unwrap_or(MOST_QUBITS);
        rp_core::Error::check_count("the number of qubits", limit, MOST_QUBITS)?;
        let (mut sums, mut largest) = (BTreeMap::new(), 0.0_f64);
        for term in terms {
            let masks = Masks::new(&term.letters, &term.qubits, limit)
                .map_err(|problem| term.refusal(problem))?;
            let size = term.coefficient.norm();
            if !(0.0..=1e100).contains(&size) {
                let problem = format!("has a coefficient of size {size:e}, but the most is 1e100");
                return Err(term.refusal(problem));
            }
            largest = largest.max(size);
            sums.entry(masks).or_insert((Complex64::ZERO, term)).0 += term.coefficient;
        }
        if let Some((sum, term)) = sums.values().find(|sum| sum.0.im.abs() > ROUNDING * largest) {
            let problem = format!("has the coefficient {sum}, so the sum is not Hermitian");
            return Err(term.refusal(problem));
        }
        let highest = terms.iter().flat_map(|term| &term.qubits).max();
        let qubits = qubits.unwrap_or(highest.map_or(1, |qubit| qubit + 1));
        let terms = sums.into_iter().map(|(masks, (sum, _))| (masks, sum.re));
        Ok(Self { qubits, terms: terms.filter(|term| term.1 != 0.0).collect() })
    }

    /// The same sum on more `qubits`, of which it leaves the further ones alone.
    pub fn on_qubits(self, qubits: usize) -> Result<Self> {
        if !(self.qubits..=MOST_QUBITS).contains(&qubits) {
            let range = format_args!("from {} to {MOST_QUBITS}", self.qubits);
            return Err(invalid("the number of qubits", qubits, range));
        }
        Ok(Self { qubits, ..self })
    }

    /// The number of qubits.
    pub fn qubits(&self) -> usize {
        self.qubits
    }

    /// The number of distinct strings whose coefficient is not 0.
    pub fn terms(&self) -> usize {
        self.terms.len()
    }

    /// Whether its matrix is real: every string has an even number of Y.
    pub fn is_real(&self) -> bool {
        self.terms.iter().all(|(masks, _)| masks.ys() % 2 == 0)
    }

    /// The mean and the variance of the eigenvalues. Distinct strings are orthogonal.
    pub(crate) fn moments(&self) -> [f64; 2] {
        self.terms.iter().fold([0.0; 2], |[mean, variance], &(masks, coefficient)| {
            match masks == Masks::default() {
                true => [coefficient, variance],
                false => [mean, variance + coefficient * coefficient],
            }
        })
    }

    /// The sum as it acts on real numbers, or on the two parts of `complex` ones.
    ///
    /// Entry i of a string's product is (−i)^ys · (−1)^popcount(i AND z) · entry i XOR x. On the
    /// parts of a complex number, the factor −i is such a string too, on one more bit.
    pub(crate) fn strands(&self, complex: bool) -> Strands {
        let shift = u32::from(complex);
        let terms = self.terms.iter().map(|&(masks, coefficient)| {
            let (odd, negated) = (u64::from(masks.ys() % 2), masks.ys() % 4 >= 2);
            let [flip, signs] = [masks.x, masks.z].map(|mask| (mask << shift | odd) as usize);
            (flip, signs, if negated { -coefficient } else { coefficient })
        });
        Strands::new(1 << (self.qubits + shift as usize), terms)
    }
}

/// A sum that is not [real](PauliSum::is_real) refuses real vectors.
impl<T: Scalar<Real = f64>> Operator<T> for PauliSum {
    fn size(&self) -> (usize, usize) {
        (1 << self.qubits, 1 << self.qubits)
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> rp_core::Result<()> {
        rp_core::Error::check_size("the length of the vectors", 1 << self.qubits, x.nrows())?;
        rp_core::Error::check_size("the number of output rows", x.nrows(), out.nrows())?;
        rp_core::Error::check_size("the number of output columns", x.ncols(), out.ncols())?;
        if !T::IS_COMPLEX && !self.is_real() {
            let requirement = "complex, as a term has an odd number of Y";
            return Err(rp_core::Error::invalid("the type of the vectors", "real", requirement));
        }
        self.strands(T::IS_COMPLEX).multiply(InstructionSet::current(), x, out)
    }
}
