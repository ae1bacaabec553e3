//! One source for every instruction set, chosen at run time.
//!
//! A [`Kernel`] is generic over a [`Vector`] type. The vector types are private
//! and reach a kernel only through [`InstructionSet::run`], after the processor
//! has been asked, which is why their arithmetic is safe to call.

use std::cell::Cell;
use std::sync::OnceLock;

use crate::{Error, Real, Result};

/// The arithmetic of [`Vector`], from the names of its intrinsics.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! arithmetic {
    ($real:ty: $splat:ident, $load:ident, $store:ident, $add:ident, $sub:ident, $mul:ident) => {
        #[inline(always)]
        fn splat(value: $real) -> Self {
            // SAFETY: this type is only used where its instructions exist.
            Self(unsafe { $splat(value) })
        }
        #[inline(always)]
        unsafe fn load(from: *const $real) -> Self {
            // SAFETY: the caller vouches for the memory.
            Self(unsafe { $load(from) })
        }
        #[inline(always)]
        unsafe fn store(self, to: *mut $real) {
            // SAFETY: the caller vouches for the memory.
            unsafe { $store(to, self.0) }
        }
        #[inline(always)]
        fn add(self, other: Self) -> Self {
            // SAFETY: as in `splat`.
            Self(unsafe { $add(self.0, other.0) })
        }
        #[inline(always)]
        fn sub(self, other: Self) -> Self {
            // SAFETY: as in `splat`.
            Self(unsafe { $sub(self.0, other.0) })
        }
        #[inline(always)]
        fn mul(self, other: Self) -> Self {
            // SAFETY: as in `splat`.
            Self(unsafe { $mul(self.0, other.0) })
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(test)]
mod emulated;
#[cfg(target_arch = "aarch64")]
mod neon;
mod scalar;

/// A register of `T`.
///
/// # Safety
/// Kernels index memory by `LANES`. It must divide [`line`](super::line), and `load`, `store`
/// and `transpose` must touch exactly the elements that they name.
pub unsafe trait Vector<T>: Copy {
    /// The numbers in one register.
    const LANES: usize;
    /// The registers that the processor has.
    const REGISTERS: usize;

    /// `value` in every lane.
    fn splat(value: T) -> Self;
    /// # Safety
    /// `from` must be valid for `LANES` reads. It need not be aligned.
    unsafe fn load(from: *const T) -> Self;
    /// Loads `float16` numbers, if the processor has an instruction that widens them.
    ///
    /// # Safety
    /// As for [`Vector::load`].
    #[inline(always)]
    unsafe fn load_f16(_from: *const half::f16) -> Option<Self> {
        None
    }
    /// # Safety
    /// `to` must be valid for `LANES` writes. It need not be aligned.
    unsafe fn store(self, to: *mut T);
    /// `self + other`.
    fn add(self, other: Self) -> Self;
    /// `self − other`.
    fn sub(self, other: Self) -> Self;
    /// `self · other`.
    fn mul(self, other: Self) -> Self;
    /// `self · factor + term`, with one rounding except on the scalar path.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// `term − self · factor`, rounded like [`Vector::mul_add`].
    fn neg_mul_add(self, factor: Self, term: Self) -> Self;

    /// Lane i takes the value of lane i XOR `mask`, which must be below `LANES`.
    #[inline(always)]
    fn xor_lanes(self, mask: usize) -> Self
    where
        T: Copy + Default,
    {
        let (mut from, mut to) = ([T::default(); 16], [T::default(); 16]);
        // SAFETY: no vector has more lanes than the arrays.
        unsafe { self.store(from.as_mut_ptr()) };
        for lane in 0..Self::LANES {
            to[lane] = from[(lane ^ mask) % Self::LANES];
        }
        // SAFETY: likewise.
        unsafe { Self::load(to.as_ptr()) }
    }

    /// `address`, which the compiler then takes to depend on `self`. It costs no instruction, but
    /// keeps a load from moving up to where no register is free for it.
    #[inline(always)]
    fn before(self, address: *const T) -> *const T {
        address
    }

    /// Copies a `LANES × LANES` block, transposed. Strides count elements.
    ///
    /// # Safety
    /// Each of the `LANES` rows of either block must be valid for `LANES`
    /// elements, and the blocks must not overlap.
    unsafe fn transpose(from: *const T, from_stride: isize, to: *mut T, to_stride: isize);
}

/// A computation that is compiled once for each instruction set.
pub trait Kernel<T> {
    /// What it returns.
    type Output;

    /// This and all that it calls with `V` must be `#[inline(always)]`, or they
    /// are compiled without the instruction set. Closures may not be inlined.
    fn run<V: Vector<T>>(self) -> Self::Output;
}

/// Hints that `address`, which need not be valid, will be read soon.
///
/// `NEAR` asks for the first-level cache, otherwise the second.
#[inline(always)]
pub fn prefetch<const NEAR: bool, T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        if NEAR {
            _mm_prefetch::<_MM_HINT_T0>(address.cast());
        } else {
            _mm_prefetch::<_MM_HINT_T1>(address.cast());
        }
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults and changes no register.
    unsafe {
        use std::arch::asm;
        if NEAR {
            asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        } else {
            asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        }
    }
    let _ = address;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(test)]
    Emulated,
    Scalar,
}

/// A set of vector instructions that this processor has.
///
/// Kernels use the widest one, unless the environment variable `RP_SIMD` names
/// another: `avx512`, `avx2`, `neon` or `scalar`. It does not reach the dense
/// algebra backend, which makes its own choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstructionSet(Kind);

thread_local! {
    static OVERRIDE: Cell<Option<InstructionSet>> = const { Cell::new(None) };
}

impl InstructionSet {
    /// Every set that this processor has, widest first; the last is `scalar`.
    pub fn available() -> Vec<Self> {
        let candidates = [
            #[cfg(target_arch = "x86_64")]
            (Kind::Avx512, avx512::detected()),
            #[cfg(target_arch = "x86_64")]
            (Kind::Avx2, avx2::detected()),
            #[cfg(target_arch = "aarch64")]
            (Kind::Neon, cfg!(target_feature = "neon")),
            #[cfg(test)]
            (Kind::Emulated, true),
            (Kind::Scalar, true),
        ];
        candidates.into_iter().filter(|&(_, found)| found).map(|(kind, _)| Self(kind)).collect()
    }

    /// The set that `RP_SIMD` names, or the widest if it is unset or empty.
    pub fn from_env() -> Result<Self> {
        let available = Self::available();
        let wanted = std::env::var("RP_SIMD").unwrap_or_default().to_lowercase();
        let found = available.iter().find(|set| wanted.is_empty() || set.name() == wanted);
        found.copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|set| set.name()).collect();
            Error::invalid(
                "RP_SIMD",
                wanted,
                format_args!("one of {} on this processor", names.join(", ")),
            )
        })
    }

    /// The set in use: [`Self::from_env`], or the widest if that fails.
    pub fn current() -> Self {
        static DEFAULT: OnceLock<InstructionSet> = OnceLock::new();
        let default = || Self::from_env().unwrap_or_else(|_| Self::available()[0]);
        OVERRIDE.get().unwrap_or_else(|| *DEFAULT.get_or_init(default))
    }

    /// The name that `RP_SIMD` takes.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => "neon",
            #[cfg(test)]
            Kind::Emulated => "emulated",
            Kind::Scalar => "scalar",
        }
    }

    /// Makes this the current set of this thread while `body` runs.
    ///
    /// Entry points read [`Self::current`] once and hand it to their workers.
    #[doc(hidden)]
    pub fn scope<R>(self, body: impl FnOnce() -> R) -> R {
        struct Restore(Option<InstructionSet>);
        impl Drop for Restore {
            fn drop(&mut self) {
                OVERRIDE.set(self.0);
            }
        }
        let _restore = Restore(OVERRIDE.replace(Some(self)));
        body()
    }

    /// Runs `kernel` with this set's vectors.
    #[doc(hidden)]
    #[inline]
    pub fn run<T: Real, K: Kernel<T>>(self, kernel: K) -> K::Output {
        T::dispatch(self, kernel)
    }
}

/// Maps a number type and an instruction set to a [`Vector`] type.
pub trait Dispatch: Sized {
    /// See [`InstructionSet::run`].
    #[doc(hidden)]
    fn dispatch<K: Kernel<Self>>(set: InstructionSet, kernel: K) -> K::Output;
}

macro_rules! dispatch {
    ($real:ty, $vector:ident) => {
        impl Dispatch for $real {
            #[inline]
            fn dispatch<K: Kernel<Self>>(set: InstructionSet, kernel: K) -> K::Output {
                match set.0 {
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: only `available` makes a set, after detecting it.
                    Kind::Avx512 => unsafe { avx512::run::<Self, avx512::$vector, K>(kernel) },
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: as above.
                    Kind::Avx2 => unsafe { avx2::run::<Self, avx2::$vector, K>(kernel) },
                    #[cfg(target_arch = "aarch64")]
                    Kind::Neon => kernel.run::<neon::$vector>(),
                    #[cfg(test)]
                    Kind::Emulated => kernel.run::<emulated::$vector>(),
                    Kind::Scalar => kernel.run::<scalar::One<Self>>(),
                }
            }
        }
    };
}

dispatch!(f32, F32);
dispatch!(f64, F64);
