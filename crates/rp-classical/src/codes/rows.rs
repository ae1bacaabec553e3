//! Codes as plain bytes, for loops that visit millions of them.

use super::Codes;

/// The bits of the +1s, and those of a ternary code's −1s.
pub(super) type Code<'a> = (&'a [u8], &'a [u8]);

#[derive(Clone, Copy)]
pub(super) struct PackedRows<'a> {
    bytes: &'a [u8],
    /// The bytes of a code's +1s, and of all of it.
    plus: usize,
    width: usize,
}

impl<'a> PackedRows<'a> {
    #[inline(always)]
    pub(super) fn of(codes: &'a Codes) -> Self {
        let bytes = codes.bytes.as_slice().expect("codes are row-major");
        Self { bytes, plus: codes.length.div_ceil(8), width: codes.bytes.ncols() }
    }

    /// Other codes of the same kind.
    #[inline(always)]
    pub(super) fn like(self, codes: &'a Codes) -> Self {
        Self { bytes: Self::of(codes).bytes, ..self }
    }

    #[inline(always)]
    pub(super) fn get(self, row: usize) -> Code<'a> {
        self.bytes[row * self.width..][..self.width].split_at(self.plus)
    }

    /// Calls `work`, which must be inlined, with constant sizes where they are
    /// common, so that its loops over a code's words unroll.
    #[inline(always)]
    pub(super) fn unrolled(self, mut work: impl FnMut(Self)) {
        macro_rules! sizes {
            ($(($plus:literal, $width:literal)),*) => {
                match (self.plus, self.width) {
                    $(($plus, $width) => work(Self { plus: $plus, width: $width, ..self }),)*
                    _ => work(self),
                }
            };
        }
        sizes!((8, 8), (16, 16), (32, 32), (64, 64), (8, 16), (16, 32), (32, 64))
    }
}
