//! The sum of a row's table entries, for all the rows of a register at once.

use super::register::Register;
use super::scan::{SHIFT, Tables};

/// A way to sum the entries that pairs of lines pick.
pub(super) trait Lookups<R: Register> {
    /// Sums of no entries.
    fn zero() -> [R; 4];
    /// The half bytes of two lines, as [`Self::add`] takes them.
    fn indices(a: R, b: R) -> [R; 4];
    /// At most [`STRETCH`](super::scan::STRETCH) times.
    fn add(sums: &mut [R; 4], tables: &Tables, indices: [R; 4]);
    /// [`SHIFT`] plus each sum, as floats in the order of the rows' offsets.
    fn floats(sums: [R; 4]) -> [R; 4];
}

/// One shuffle for each table. Two registers hold the sums as words: of the even bytes, and the odd.
pub(super) struct Shuffles;

impl<R: Register> Lookups<R> for Shuffles {
    #[inline(always)]
    fn zero() -> [R; 4] {
        [R::words(0); 4]
    }

    #[inline(always)]
    fn indices(a: R, b: R) -> [R; 4] {
        let nibble = R::words(0x0f0f);
        [a.and(nibble), a.words_right_4().and(nibble), b.and(nibble), b.words_right_4().and(nibble)]
    }

    #[inline(always)]
    fn add(sums: &mut [R; 4], tables: &Tables, indices: [R; 4]) {
        let mut bytes = R::words(0);
        for i in 0..4 {
            // SAFETY: a table has 16 bytes.
            let table = unsafe { R::broadcast(tables.0[i].as_ptr()) };
            bytes = bytes.add_words(table.look_up(indices[i]));
        }
        // The first sum holds the odd bytes too, 256 times over, until the end.
        sums[0] = sums[0].add_words(bytes);
        sums[1] = sums[1].add_words(bytes.words_right_8());
    }

    #[inline(always)]
    fn floats([both, odd, ..]: [R; 4]) -> [R; 4] {
        let exponent = R::words((SHIFT.to_bits() >> 16) as u16);
        let [a, b] = both.subtract_words(odd.words_left_8()).widen(exponent);
        let [c, d] = odd.widen(exponent);
        [a, b, c, d]
    }
}
