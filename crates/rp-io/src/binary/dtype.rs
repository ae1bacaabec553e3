//! The number types of binary files, and their conversion to ours.

use std::fmt::{self, Display};

use half::{bf16, f16};
use rp_core::{Complex, Scalar};

use crate::Precision;
use crate::buffer::{Overflow, convert};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NumberKind {
    Bool,
    Signed,
    Unsigned,
    Float,
    /// bfloat16: the upper half of an `f32`.
    BrainFloat,
    Complex,
}

/// Only the combinations that [`Dtype::new`] admits exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dtype {
    kind: NumberKind,
    size: usize,
    big_endian: bool,
}

const NATIVE_IS_BIG: bool = cfg!(target_endian = "big");

const LETTERS: [(NumberKind, char); 5] = [
    (NumberKind::Bool, 'b'),
    (NumberKind::Signed, 'i'),
    (NumberKind::Unsigned, 'u'),
    (NumberKind::Float, 'f'),
    (NumberKind::Complex, 'c'),
];

impl Dtype {
    pub(crate) const BYTE: Self = Self { kind: NumberKind::Unsigned, size: 1, big_endian: false };
    pub(crate) const LITTLE_F32: Self =
        Self { kind: NumberKind::Float, size: 4, big_endian: false };
    pub(crate) const LITTLE_F64: Self = Self { size: 8, ..Self::LITTLE_F32 };
    pub(crate) const LITTLE_I32: Self = Self { kind: NumberKind::Signed, ..Self::LITTLE_F32 };

    pub(crate) fn new(kind: NumberKind, size: usize, big_endian: bool) -> Option<Self> {
        let known = match kind {
            NumberKind::Bool => size == 1,
            NumberKind::Signed | NumberKind::Unsigned => matches!(size, 1 | 2 | 4 | 8),
            NumberKind::Float => matches!(size, 2 | 4 | 8),
            NumberKind::BrainFloat => size == 2,
            NumberKind::Complex => matches!(size, 8 | 16),
        };
        known.then_some(Self { kind, size, big_endian: big_endian && size > 1 })
    }

    /// How `T` lies in this machine's memory.
    pub(crate) fn of<T: Scalar>() -> Self {
        let kind = if T::IS_COMPLEX { NumberKind::Complex } else { NumberKind::Float };
        Self { kind, size: size_of::<T>(), big_endian: NATIVE_IS_BIG }
    }

    /// Parses NumPy's notation, such as `<f4`.
    pub(crate) fn from_descr(descr: &str) -> Option<Self> {
        let code = descr.trim_start_matches(['<', '>', '|', '=']);
        let big_endian = descr.starts_with('>') || (NATIVE_IS_BIG && !descr.starts_with('<'));
        LETTERS.iter().find_map(|&(kind, letter)| {
            Self::new(kind, code.strip_prefix(letter)?.parse().ok()?, big_endian)
        })
    }

    /// NumPy's notation.
    pub(crate) fn descr(self) -> String {
        let letter = LETTERS.iter().find(|entry| entry.0 == self.kind).map_or('?', |entry| entry.1);
        format!("{}{letter}{}", if self.big_endian { '>' } else { '<' }, self.size)
    }

    /// The kind, if the bytes are in this machine's order.
    pub(crate) fn native_kind(self) -> Option<NumberKind> {
        (self.size == 1 || self.big_endian == NATIVE_IS_BIG).then_some(self.kind)
    }

    pub(crate) fn size(self) -> usize {
        self.size
    }

    pub(crate) fn is_complex(self) -> bool {
        self.kind == NumberKind::Complex
    }

    pub(crate) fn precision(self) -> Precision {
        match (self.kind, self.size) {
            (_, 1 | 2) | (NumberKind::Float, 4) | (NumberKind::Complex, 8) => Precision::Single,
            _ => Precision::Double,
        }
    }

    /// Converts `bytes`, which must hold as many values as `out`.
    pub(crate) fn decode<T: Scalar>(self, bytes: &[u8], out: &mut [T]) -> Result<(), Overflow> {
        macro_rules! each {
            ($stored:ty, $widen:expr) => {{
                let items = bytes.as_chunks::<{ size_of::<$stored>() }>().0.iter();
                match self.big_endian {
                    true => convert(items.map(|b| <$stored>::from_be_bytes(*b)).map($widen), out),
                    false => convert(items.map(|b| <$stored>::from_le_bytes(*b)).map($widen), out),
                }
            }};
        }
        macro_rules! pairs {
            ($part:ty) => {{
                let parts = bytes.as_chunks::<{ size_of::<$part>() }>().0;
                let part = |b| match self.big_endian {
                    true => <$part>::from_be_bytes(b),
                    false => <$part>::from_le_bytes(b),
                };
                let pairs = parts.as_chunks::<2>().0.iter();
                convert(pairs.map(|&[re, im]| Complex::new(part(re), part(im))), out)
            }};
        }
        match (self.kind, self.size) {
            (NumberKind::Bool, _) => convert(bytes.iter().map(|&byte| f32::from(byte != 0)), out),
            (NumberKind::Signed, 1) => each!(i8, f32::from),
            (NumberKind::Signed, 2) => each!(i16, f32::from),
            (NumberKind::Signed, 4) => each!(i32, f64::from),
            (NumberKind::Signed, _) => each!(i64, |value| value as f64),
            (NumberKind::Unsigned, 1) => each!(u8, f32::from),
            (NumberKind::Unsigned, 2) => each!(u16, f32::from),
            (NumberKind::Unsigned, 4) => each!(u32, f64::from),
            (NumberKind::Unsigned, _) => each!(u64, |value| value as f64),
            (NumberKind::BrainFloat, _) => each!(bf16, bf16::to_f32),
            (NumberKind::Float, 2) => each!(f16, f16::to_f32),
            (NumberKind::Float, 4) => each!(f32, |value| value),
            (NumberKind::Float, _) => each!(f64, |value| value),
            (NumberKind::Complex, 8) => pairs!(f32),
            (NumberKind::Complex, _) => pairs!(f64),
        }
    }
}

/// NumPy's name, such as `float32`.
impl Display for Dtype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.kind {
            NumberKind::Bool => return f.write_str("bool"),
            NumberKind::Signed => "int",
            NumberKind::Unsigned => "uint",
            NumberKind::Float => "float",
            NumberKind::BrainFloat => "bfloat",
            NumberKind::Complex => "complex",
        };
        write!(f, "{name}{}", 8 * self.size)
    }
}
