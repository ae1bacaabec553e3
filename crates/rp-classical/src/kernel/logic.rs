//! Registers of 64·N bits. Left to itself, the compiler splits them up.

/// A register that holds `[u64; N]`. Those of x86 must only be used by a kernel
/// whose vectors are as wide.
pub(crate) trait Logic<const N: usize>: Copy {
    fn of(words: [u64; N]) -> Self;
    fn words(self) -> [u64; N];
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;

    #[inline(always)]
    fn not(self) -> Self {
        self.xor(Self::of([u64::MAX; N]))
    }
}

macro_rules! by_word {
    ($($name:ident $operator:tt),*) => {$(
        #[inline(always)]
        fn $name(mut self, other: Self) -> Self {
            for w in 0..N {
                self[w] $operator other[w];
            }
            self
        }
    )*};
}

impl<const N: usize> Logic<N> for [u64; N] {
    #[inline(always)]
    fn of(words: Self) -> Self {
        words
    }

    #[inline(always)]
    fn words(self) -> Self {
        self
    }

    by_word!(and &=, or |=, xor ^=);
}

#[cfg(target_arch = "x86_64")]
macro_rules! by_register {
    ($register:ident, $words:literal: $($name:ident $intrinsic:ident),*) => {
        impl Logic<$words> for std::arch::x86_64::$register {
            #[inline(always)]
            fn of(words: [u64; $words]) -> Self {
                // SAFETY: both types take any bits.
                unsafe { std::mem::transmute(words) }
            }

            #[inline(always)]
            fn words(self) -> [u64; $words] {
                // SAFETY: as in `of`.
                unsafe { std::mem::transmute(self) }
            }

            $(#[inline(always)]
            fn $name(self, other: Self) -> Self {
                // SAFETY: a kernel gets vectors this wide only where the instruction exists.
                unsafe { std::arch::x86_64::$intrinsic(self, other) }
            })*
        }
    };
}

#[cfg(target_arch = "x86_64")]
by_register!(__m256i, 4: and _mm256_and_si256, or _mm256_or_si256, xor _mm256_xor_si256);
#[cfg(target_arch = "x86_64")]
by_register!(__m512i, 8: and _mm512_and_si512, or _mm512_or_si512, xor _mm512_xor_si512);
