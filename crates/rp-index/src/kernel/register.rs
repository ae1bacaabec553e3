//! The vector instructions that the scan needs.

use super::lookups::Lookups;

/// One, two or four *lanes* of 16 bytes, read as bytes, 16-bit words, or 32-bit integers or floats.
///
/// One lane holds half a line of a block, two a whole line, and four the same line of two blocks.
/// The types are private, and reach a kernel only after the processor has been asked, which is why
/// their arithmetic is safe to call.
pub(super) trait Register: Copy {
    const LANES: usize;
    /// The fastest lookups, if the time to prepare their indices does not count.
    type Batched: Lookups<Self>;

    /// # Safety
    /// `LANES` lanes must be readable at `from`.
    unsafe fn load(from: *const u8) -> Self;
    /// Loads the third and fourth lanes from `apart` bytes after the first.
    ///
    /// # Safety
    /// The lanes must be readable there.
    unsafe fn load_line(from: *const u8, apart: usize) -> Self;
    /// # Safety
    /// As for [`Self::load_line`], but writable.
    unsafe fn store_line(self, to: *mut u8, apart: usize);
    /// The same 16 bytes in every lane.
    ///
    /// # Safety
    /// They must be readable.
    #[inline(always)]
    unsafe fn broadcast(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the memory.
        unsafe { Self::broadcast_pairs(from, 0) }
    }
    /// The same 16 bytes in the first two lanes, and those `apart` bytes later in the other two.
    ///
    /// # Safety
    /// Both must be readable.
    unsafe fn broadcast_pairs(from: *const u8, apart: usize) -> Self;

    fn words(value: u16) -> Self;
    fn floats(value: f32) -> Self;

    fn and(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// The byte of its own lane that each of `indices`, which are below 16, names.
    fn look_up(self, indices: Self) -> Self;

    /// Word arithmetic wraps.
    fn add_words(self, other: Self) -> Self;
    fn subtract_words(self, other: Self) -> Self;
    fn multiply_words(self, other: Self) -> Self;
    /// See [`fraction_product`](crate::code::levels::fraction_product). Not for −1 times −1.
    fn multiply_fractions(self, other: Self) -> Self;
    fn words_right_4(self) -> Self;
    fn words_right_8(self) -> Self;
    fn words_left_8(self) -> Self;
    /// The first four words of each lane and then the last four, as the lower halves of integers
    /// whose upper halves are the words of `upper`.
    fn widen(self, upper: Self) -> [Self; 2];

    /// Adds to integer i the products of the signed words 2i and 2i + 1 of `a` and `b`.
    fn add_products(self, a: Self, b: Self) -> Self;
    fn sum_integers(self) -> i64;
    /// By [`Scale::RAW_SHIFT`](crate::code::layout::Scale::RAW_SHIFT).
    fn integers_left_13(self) -> Self;

    /// The smaller of each two floats, neither of which is NaN.
    fn least(self, other: Self) -> Self;
    fn multiply(self, factor: Self) -> Self;
    /// With one rounding.
    fn multiply_add(self, factor: Self, term: Self) -> Self;
    /// A bit for each float that is not above `limit`'s. Those of the third and fourth lanes begin
    /// at bit 32.
    fn not_above(self, limit: Self) -> u64;
}

/// Methods of [`Register`] that are one expression of intrinsics on the raw registers.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! instructions {
    ($($name:ident($first:ident $(, $other:ident)*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $other: Self)*) -> Self {
            let ($first, $($other,)*) = (self.0, $($other.0,)*);
            // SAFETY: this type is only used where its instructions exist.
            Self(unsafe { $body })
        }
    )*};
}
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) use instructions;
