//! Encodings of the few x86-64 instructions that `compiled` generates.
//!
//! They follow the Intel Software Developer's Manual, volume 2, chapter 2. Only registers
//! below 8 are addressed, which keeps every extension bit at its default.

/// A general register, by its number.
#[derive(Clone, Copy)]
pub(super) enum Base {
    Rax = 0,
    Rsi = 6,
    Rdi = 7,
}

/// What is done with a vector register and a vector in memory. The values are the opcodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Load = 0x10,
    Store = 0x11,
    Add = 0x58,
    Subtract = 0x5c,
    /// Adds the vector times zero, which passes on NaN and nothing else.
    AddTimesZero = 0xb8,
}

/// The vector register that holds zero.
const ZERO: u8 = 15;

/// The bytes of [`Assembler::begin`] and [`Assembler::end`], of [`Assembler::advance_rsi`] and
/// [`Assembler::fetch`] each, and the most of [`Assembler::vector`].
pub(super) const FRAME_BYTES: usize = 20;
pub(super) const SCALAR_BYTES: usize = 7;
pub(super) const VECTOR_BYTES: usize = 10;

/// Writes one function. It panics rather than pass the end of its memory.
pub(super) struct Assembler<'a> {
    code: &'a mut [u8],
    len: usize,
    /// 512-bit vectors in the EVEX encoding, or else 256-bit ones in VEX.
    is_wide: bool,
    is_double: bool,
}

impl<'a> Assembler<'a> {
    /// Begins a function, with `rax` set to `rdi + offset`.
    pub(super) fn begin(code: &'a mut [u8], is_wide: bool, is_double: bool, offset: i32) -> Self {
        let mut this = Self { code, len: 0, is_wide, is_double };
        this.put([0xf3, 0x0f, 0x1e, 0xfa]); // endbr64
        this.put([0xc4, 0x41, 0x00, 0x57, 0xff]); // vxorps xmm15, xmm15, xmm15
        this.put([0x48, 0x8d, 0x87]); // lea rax, [rdi + offset]
        this.put(offset.to_le_bytes());
        this
    }

    /// Returns `rdx`.
    pub(super) fn end(mut self) {
        self.put([0x48, 0x89, 0xd0, 0xc3]); // mov rax, rdx; ret
    }

    #[inline(always)]
    fn put<const N: usize>(&mut self, bytes: [u8; N]) {
        self.code[self.len..self.len + N].copy_from_slice(&bytes);
        self.len += N;
    }

    pub(super) fn advance_rsi(&mut self, bytes: i32) {
        self.put([0x48, 0x81, 0xc6]); // add rsi, bytes
        self.put(bytes.to_le_bytes());
    }

    /// Prefetches the line at `rdx`, then moves `rdx` by word `step`, below 16, of `rcx`.
    #[inline(always)]
    pub(super) fn fetch(&mut self, step: usize) {
        assert!(step < 16);
        // prefetcht1 [rdx]; add rdx, [rcx + 8 * step]
        self.put([0x0f, 0x18, 0x12, 0x48, 0x03, 0x51, 8 * step as u8]);
    }

    /// Does `operation` with vector `register`, below 8, and the memory at `base + offset`.
    #[inline(always)]
    pub(super) fn vector(&mut self, operation: Operation, register: u8, base: Base, offset: i32) {
        assert!(register < 8);
        let is_fused = operation == Operation::AddTimesZero;
        // Not a `match`, whose jump on random signs would be mispredicted.
        let is_move = (operation as u8) < Operation::Add as u8;
        let source = u8::from(!is_move) * if is_fused { ZERO } else { register };
        // The fields vvvv (inverted), L = 256 bits (always set in EVEX) and pp, and then W.
        let fields = (!source & 15) << 3 | 1 << 2 | u8::from(self.is_double || is_fused);
        let with_size = u8::from(self.is_double) << 7 | fields;
        match (self.is_wide, is_fused) {
            (true, _) => self.put([0x62, 0xf1 + u8::from(is_fused), with_size, 0x48]),
            (false, true) => self.put([0xc4, 0xe2, with_size]),
            (false, false) => self.put([0xc5, 1 << 7 | fields]),
        }
        // EVEX counts a one-byte offset in vectors, and VEX in bytes.
        let shift = if self.is_wide { 6 } else { 0 };
        let operands = register << 3 | base as u8;
        match i8::try_from(offset >> shift) {
            Ok(short) if offset >> shift << shift == offset => {
                self.put([operation as u8, 0x40 | operands, short as u8]);
            }
            _ => {
                let [a, b, c, d] = offset.to_le_bytes();
                self.put([operation as u8, 0x80 | operands, a, b, c, d]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected bytes are the GNU assembler's.
    #[test]
    fn each_form_has_the_assemblers_encoding() {
        use {Base::*, Operation::*};
        let cases: [(_, _, _, _, _, &[u8]); 6] = [
            (true, false, Add, Rdi, -8192, &[0x62, 0xf1, 0x54, 0x48, 0x58, 0x6f, 0x80]),
            (
                true,
                true,
                Store,
                Rsi,
                8192,
                &[0x62, 0xf1, 0xfd, 0x48, 0x11, 0xae, 0x00, 0x20, 0x00, 0x00],
            ),
            (true, true, AddTimesZero, Rax, 64, &[0x62, 0xf2, 0x85, 0x48, 0xb8, 0x68, 0x01]),
            (false, false, Load, Rsi, 96, &[0xc5, 0xfc, 0x10, 0x6e, 0x60]),
            (false, true, Subtract, Rax, 128, &[0xc5, 0xd5, 0x5c, 0xa8, 0x80, 0x00, 0x00, 0x00]),
            (
                false,
                false,
                AddTimesZero,
                Rdi,
                -160,
                &[0xc4, 0xe2, 0x05, 0xb8, 0xaf, 0x60, 0xff, 0xff, 0xff],
            ),
        ];
        for (is_wide, is_double, operation, base, offset, expected) in cases {
            let mut code = [0; VECTOR_BYTES];
            let mut assembler = Assembler { code: &mut code, len: 0, is_wide, is_double };
            assembler.vector(operation, 5, base, offset);
            assert_eq!(&assembler.code[..assembler.len], expected);
        }
    }
}
