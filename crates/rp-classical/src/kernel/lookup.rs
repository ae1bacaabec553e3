//! Sums of 16-entry table lookups, a register of bytes at a time.

use rp_core::InstructionSet;

/// Codes that are looked up together.
pub(crate) const BLOCK: usize = 64;

/// Queries that share each load of the codes.
pub(crate) const GROUP: usize = 4;

/// Entries are at most 4, so the byte sum of a run wraps only when all are 4.
const RUN: usize = 64;

/// The same nibble of each code of a block.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Line(pub(crate) [u8; BLOCK]);

pub(crate) type Table = [u8; 16];

type Sums = [[u16; BLOCK]; GROUP];

/// For each query and code, sums the entry that each line picks from its table.
/// Returns each query's least sum. A sum that overflows comes out too low.
#[inline(always)]
pub(crate) fn sums(
    set: InstructionSet,
    lines: &[Line],
    tables: &[[Table; GROUP]],
    out: &mut Sums,
) -> [u16; GROUP] {
    match set.name() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: a set exists only if the processor has its instructions.
        "avx512" => unsafe { x86::avx512(lines, tables, out) },
        #[cfg(target_arch = "x86_64")]
        // SAFETY: as above.
        "avx2" => unsafe { x86::avx2(lines, tables, out) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: as above.
        "neon" => unsafe { run::<std::arch::aarch64::uint8x16_t, 4>(lines, tables, out) },
        // SAFETY: plain bytes need no special instructions.
        _ => unsafe { run::<u8, BLOCK>(lines, tables, out) },
    }
}

/// A register of bytes. The methods need the type's instructions, and pointers
/// that are valid for a whole register.
trait Bytes: Copy {
    unsafe fn load(from: *const u8) -> Self;
    unsafe fn store(self, to: *mut u8);
    /// Adds the entry of `table` that each byte of `nibbles` names, wrapping.
    unsafe fn add_entries(self, table: &Table, nibbles: Self) -> Self;
}

/// # Safety
/// The processor must have the instructions of `B`.
#[inline(always)]
unsafe fn run<B: Bytes, const PARTS: usize>(
    lines: &[Line],
    tables: &[[Table; GROUP]],
    out: &mut Sums,
) -> [u16; GROUP] {
    const { assert!(PARTS * size_of::<B>() == BLOCK) };
    *out = [[0; BLOCK]; GROUP];
    for (lines, tables) in lines.chunks(RUN).zip(tables.chunks(RUN)) {
        let mut bytes = [[0; BLOCK]; GROUP];
        // SAFETY: each part lies inside a block, by the assertion above.
        unsafe {
            let mut sums = [[B::load(bytes[0].as_ptr()); PARTS]; GROUP];
            for (line, tables) in lines.iter().zip(tables) {
                for part in 0..PARTS {
                    let nibbles = B::load(line.0.as_ptr().add(part * size_of::<B>()));
                    for query in 0..GROUP {
                        sums[query][part] = sums[query][part].add_entries(&tables[query], nibbles);
                    }
                }
            }
            for query in 0..GROUP {
                for part in 0..PARTS {
                    sums[query][part].store(bytes[query].as_mut_ptr().add(part * size_of::<B>()));
                }
            }
        }
        for query in 0..GROUP {
            for code in 0..BLOCK {
                out[query][code] = out[query][code].saturating_add(bytes[query][code].into());
            }
        }
    }
    let mut least = [u16::MAX; GROUP];
    for query in 0..GROUP {
        for code in 0..BLOCK {
            least[query] = least[query].min(out[query][code]);
        }
    }
    least
}

/// Implements [`Bytes`] from a type's load, store and lookup-and-add.
macro_rules! bytes {
    ($register:ty, |$sum:ident, $table:ident, $nibbles:ident| $add_entries:expr) => {
        impl Bytes for $register {
            #[inline(always)]
            unsafe fn load(from: *const u8) -> Self {
                // SAFETY: the caller vouches for the memory, and any bytes are valid.
                unsafe { from.cast::<Self>().read_unaligned() }
            }
            #[inline(always)]
            unsafe fn store(self, to: *mut u8) {
                // SAFETY: the caller vouches for the memory.
                unsafe { to.cast::<Self>().write_unaligned(self) }
            }
            #[inline(always)]
            unsafe fn add_entries(self, $table: &Table, $nibbles: Self) -> Self {
                let $sum = self;
                // SAFETY: the caller vouches for the instructions; only the table is read.
                unsafe { $add_entries }
            }
        }
    };
}

bytes!(u8, |sum, table, nibble| sum.wrapping_add(*table.get_unchecked(usize::from(nibble & 15))));

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::*;

    use super::{Bytes, Table};

    bytes!(uint8x16_t, |sum, table, nibbles| vaddq_u8(
        sum,
        vqtbl1q_u8(vld1q_u8(table.as_ptr()), nibbles)
    ));
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Bytes, GROUP, Line, Sums, Table, run};

    bytes!(__m256i, |sum, table, nibbles| {
        let table = _mm256_broadcastsi128_si256(_mm_loadu_si128(table.as_ptr().cast()));
        _mm256_add_epi8(sum, _mm256_shuffle_epi8(table, nibbles))
    });

    bytes!(__m512i, |sum, table, nibbles| {
        let table = _mm512_broadcast_i32x4(_mm_loadu_si128(table.as_ptr().cast()));
        _mm512_add_epi8(sum, _mm512_shuffle_epi8(table, nibbles))
    });

    #[target_feature(enable = "avx2")]
    pub(super) fn avx2(lines: &[Line], tables: &[[Table; GROUP]], out: &mut Sums) -> [u16; GROUP] {
        // SAFETY: this function has the instructions.
        unsafe { run::<__m256i, 2>(lines, tables, out) }
    }

    #[target_feature(enable = "avx512f,avx512bw")]
    pub(super) fn avx512(
        lines: &[Line],
        tables: &[[Table; GROUP]],
        out: &mut Sums,
    ) -> [u16; GROUP] {
        // SAFETY: this function has the instructions.
        unsafe { run::<__m512i, 1>(lines, tables, out) }
    }
}
