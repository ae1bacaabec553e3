//! Codes as bytes.

use rp_core::ndarray::{Array2, ArrayView2};
use rp_core::{Error, Real, Result, memory};

use super::rows::PackedRows;

/// The values that one position of a code can take, given a threshold τ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Alphabet {
    /// +1 above τ, otherwise −1. One bit.
    Sign,
    /// 1 above τ, otherwise 0. One bit.
    Binary,
    /// +1 above τ, −1 below −τ, otherwise 0. Two bits.
    Ternary,
}

impl Alphabet {
    /// The bytes that a code of `length` positions takes.
    pub fn bytes(self, length: usize) -> usize {
        length.div_ceil(8) * if self.has_minus_string() { 2 } else { 1 }
    }

    /// Whether a second bit string marks the entries that are −1.
    #[inline(always)]
    pub(super) fn has_minus_string(self) -> bool {
        match self {
            Self::Sign | Self::Binary => false,
            Self::Ternary => true,
        }
    }

    /// Whether an entry with no bit set is 0, and not −1.
    #[inline(always)]
    pub(super) fn has_zero(self) -> bool {
        match self {
            Self::Sign => false,
            Self::Binary | Self::Ternary => true,
        }
    }
}

/// One packed code per row.
///
/// Position j of a sign or binary code is bit j mod 8 of byte ⌊j/8⌋, counting
/// from the least significant bit, as in faiss's binary indexes. A ternary code
/// is two such strings: the +1s, then the −1s. Unused bits are zero.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Codes {
    pub(super) alphabet: Alphabet,
    pub(super) length: usize,
    /// Row-major.
    pub(super) bytes: Array2<u8>,
    pub(super) origin: Option<u64>,
}

impl Codes {
    /// Takes codes of `length` positions that were packed elsewhere, or stored.
    pub fn from_bytes(alphabet: Alphabet, length: usize, bytes: Array2<u8>) -> Result<Self> {
        Error::check_count("the length of a code", length, u32::MAX as usize)?;
        Error::check_size("the number of bytes per code", alphabet.bytes(length), bytes.ncols())?;
        let bytes = match bytes.is_standard_layout() {
            true => bytes,
            false => bytes.as_standard_layout().into_owned(),
        };
        let codes = Self { alphabet, length, bytes, origin: None };
        let unused = !(u8::MAX >> (length.wrapping_neg() % 8));
        for row in 0..codes.count() {
            let (plus, minus) = PackedRows::of(&codes).get(row);
            let stray =
                [plus, minus].iter().any(|bits| bits.last().is_some_and(|b| b & unused != 0));
            if stray || plus.iter().zip(minus).any(|(plus, minus)| plus & minus != 0) {
                let fault = if stray { "set beyond its length" } else { "both +1 and −1" };
                let value = format_args!("{fault} in row {row} (counting from 0)");
                return Err(Error::invalid(
                    "a code",
                    value,
                    format_args!("{length} {alphabet} values"),
                ));
            }
        }
        Ok(codes)
    }

    /// Marks the codes as made by one projection and quantizer. A search
    /// refuses two sets whose marks differ.
    #[must_use]
    pub fn with_origin(self, origin: u64) -> Self {
        Self { origin: Some(origin), ..self }
    }

    /// The mark of [`Self::with_origin`].
    pub fn origin(&self) -> Option<u64> {
        self.origin
    }

    /// The values that the positions take.
    pub fn alphabet(&self) -> Alphabet {
        self.alphabet
    }

    /// The positions in each code.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The positions, in all codes together, that have no bit set.
    #[doc(hidden)]
    pub fn unset_positions(&self) -> u64 {
        let bytes = self.bytes.as_slice().expect("codes are row-major");
        let (words, rest) = bytes.as_chunks();
        let words = words.iter().map(|&word| u64::from_ne_bytes(word).count_ones());
        let set: u64 = words.chain(rest.iter().map(|byte| byte.count_ones())).map(u64::from).sum();
        self.count() as u64 * self.length as u64 - set
    }

    /// The number of codes.
    pub fn count(&self) -> usize {
        self.bytes.nrows()
    }

    /// The packed codes, one per row.
    pub fn bytes(&self) -> ArrayView2<'_, u8> {
        self.bytes.view()
    }

    /// The packed codes, without a copy.
    pub fn into_bytes(self) -> Array2<u8> {
        self.bytes
    }

    /// The codes as numbers: −1, 0 and 1.
    pub fn unpack<T: Real>(&self) -> Result<Array2<T>> {
        let mut values = memory::zeros((self.count(), self.length))?;
        let unset = if self.alphabet.has_zero() { T::zero() } else { -T::one() };
        let is_set = |bits: &[u8], j: usize| bits.get(j / 8).is_some_and(|b| b >> (j % 8) & 1 == 1);
        for (row, mut values) in values.rows_mut().into_iter().enumerate() {
            let (plus, minus) = PackedRows::of(self).get(row);
            for (j, value) in values.iter_mut().enumerate() {
                *value = match (is_set(plus, j), is_set(minus, j)) {
                    (true, _) => T::one(),
                    (_, true) => -T::one(),
                    _ => unset,
                };
            }
        }
        Ok(values)
    }
}
