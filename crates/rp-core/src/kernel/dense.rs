//! A dense matrix in the number type that it is stored in.

use std::any::TypeId;
use std::ops::Range;

use half::{bf16, f16};
use ndarray::{ArrayView2, s};

use super::simd::Vector;
use crate::Real;

/// A number type that the kernels convert as they load it.
pub trait Element: bytemuck::Pod + Send + Sync {
    /// The nearest `T`. Only an `f64` can lose anything.
    fn convert<T: Real>(self) -> T;

    /// Names this type in a [`Dense`].
    fn dense(view: ArrayView2<'_, Self>) -> Dense<'_>;

    /// One register of converted numbers.
    ///
    /// # Safety
    /// `from` must be valid for `V::LANES` reads.
    #[inline(always)]
    unsafe fn load<T: Real, V: Vector<T>>(from: *const Self) -> V {
        // SAFETY: each way reads `V::LANES` elements, and casts only to the type that they have.
        unsafe {
            if is::<Self, T>() {
                return V::load(from.cast());
            }
            if is::<Self, f16>()
                && let Some(widened) = V::load_f16(from.cast())
            {
                return widened;
            }
            // The compiler makes one or two vector instructions of this.
            let mut lanes = [T::zero(); 16];
            for lane in 0..V::LANES {
                lanes[lane] = (*from.add(lane)).convert();
            }
            V::load(lanes.as_ptr())
        }
    }
}

#[inline(always)]
pub(super) fn is<A: 'static, B: 'static>() -> bool {
    TypeId::of::<A>() == TypeId::of::<B>()
}

/// Widens without a branch, so that a loop of it vectorises.
#[inline(always)]
fn widen_f16(value: f16) -> f32 {
    /// 2¹¹², the gap between the two types' exponent biases.
    const REBIAS: f32 = f32::from_bits((127 + 112) << 23);
    const SMALLEST_SUBNORMAL: f32 = 1.0 / (1 << 24) as f32;
    let bits = u32::from(value.to_bits());
    let (sign, size) = ((bits & 0x8000) << 16, bits & 0x7fff);
    // Subnormal numbers go by way of an integer, since multiplying one is slow.
    let subnormal = (size as f32 * SMALLEST_SUBNORMAL).to_bits();
    let normal = (f32::from_bits(size.max(0x400) << 13) * REBIAS).to_bits();
    let finite = if size < 0x400 { subnormal } else { normal };
    f32::from_bits(sign | finite | if size >= 0x7c00 { 0x7f80_0000 } else { 0 })
}

macro_rules! elements {
    ($($variant:ident($stored:ty): $widen:expr,)*) => {
        /// A view of any [`Element`], with any strides.
        #[derive(Clone, Copy, Debug)]
        pub enum Dense<'a> {
            $(#[doc = stringify!($stored)] $variant(ArrayView2<'a, $stored>),)*
        }

        $(impl Element for $stored {
            #[inline(always)]
            fn convert<T: Real>(self) -> T {
                T::of(f64::from($widen(self)))
            }

            fn dense(view: ArrayView2<'_, Self>) -> Dense<'_> {
                Dense::$variant(view)
            }
        })*
    };
}

elements! {
    F64(f64): f64::from,
    F32(f32): f32::from,
    F16(f16): widen_f16,
    Bf16(bf16): |value: bf16| f32::from_bits(u32::from(value.to_bits()) << 16),
    I8(i8): f32::from,
    U8(u8): f32::from,
}

/// Evaluates `body` with the view inside a [`Dense`], whatever its type.
macro_rules! with_view {
    ($dense:expr, $view:ident => $body:expr) => {
        match $dense {
            Dense::F64($view) => $body,
            Dense::F32($view) => $body,
            Dense::F16($view) => $body,
            Dense::Bf16($view) => $body,
            Dense::I8($view) => $body,
            Dense::U8($view) => $body,
        }
    };
}
pub(super) use with_view;

/// The same memory as another plain type. Panics if their sizes differ.
fn cast<A: bytemuck::Pod, B: bytemuck::Pod>(view: ArrayView2<'_, A>) -> ArrayView2<'_, B> {
    assert!(align_of::<A>() >= align_of::<B>());
    // SAFETY: ndarray checks the size, any bits are a valid `B`, and the lifetime stays.
    unsafe { view.raw_view().cast::<B>().deref_into_view() }
}

impl<'a> Dense<'a> {
    /// A view in one of the two working precisions.
    pub fn of<T: Real>(view: ArrayView2<'a, T>) -> Self {
        if is::<T, f32>() { Self::F32(cast(view)) } else { Self::F64(cast(view)) }
    }

    /// `float16` numbers, from their bits.
    pub fn f16_of_bits(bits: ArrayView2<'a, u16>) -> Self {
        Self::F16(cast(bits))
    }

    /// `bfloat16` numbers, from their bits.
    pub fn bf16_of_bits(bits: ArrayView2<'a, u16>) -> Self {
        Self::Bf16(cast(bits))
    }

    /// The view, if it holds `T`.
    pub fn stored_as<T: Real>(self) -> Option<ArrayView2<'a, T>> {
        match self {
            Self::F32(view) if is::<T, f32>() => Some(cast(view)),
            Self::F64(view) if is::<T, f64>() => Some(cast(view)),
            _ => None,
        }
    }

    /// Rows and columns.
    #[inline]
    pub fn shape(&self) -> (usize, usize) {
        with_view!(self, view => view.dim())
    }

    /// Some rows and columns.
    pub fn part(&self, rows: Range<usize>, cols: Range<usize>) -> Dense<'_> {
        with_view!(self, view => Element::dense(view.slice(s![rows, cols])))
    }

    /// The same entries with rows and columns exchanged.
    #[must_use]
    pub fn transposed(self) -> Self {
        with_view!(self, view => Element::dense(view.reversed_axes()))
    }

    /// Some rows.
    pub fn rows(&self, rows: Range<usize>) -> Dense<'_> {
        self.part(rows, 0..self.shape().1)
    }

    /// The bytes of one number.
    #[inline]
    pub fn item_size(&self) -> usize {
        fn size<S>(_: &ArrayView2<'_, S>) -> usize {
            size_of::<S>()
        }
        with_view!(self, view => size(view))
    }

    /// The first entry's address, and the bytes from it to the next row and the next column.
    #[inline]
    pub fn layout(&self) -> (*const u8, isize, isize) {
        let size = self.item_size() as isize;
        with_view!(self, view => {
            (view.as_ptr().cast(), view.strides()[0] * size, view.strides()[1] * size)
        })
    }

    /// Calls `visit` with each column and value of one row.
    pub fn for_each_in_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        with_view!(self, view => {
            view.row(row).iter().enumerate().for_each(|(col, value)| visit(col, value.convert()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_half_widens_as_the_half_crate_has_it() {
        for bits in 0..=u16::MAX {
            let (half, brain) = (f16::from_bits(bits), bf16::from_bits(bits));
            let pairs: [(f32, f32); 2] =
                [(half.convert(), half.to_f32()), (brain.convert(), brain.to_f32())];
            for (found, expected) in pairs {
                let same = found.to_bits() == expected.to_bits();
                assert!(same || (found.is_nan() && expected.is_nan()), "{bits:#x}");
            }
        }
    }
}
