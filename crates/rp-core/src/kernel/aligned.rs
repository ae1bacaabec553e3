//! Scratch memory that starts on a cache line.

use std::ops::{Deref, DerefMut, Range};

use ndarray::{Array1, Array2, s};

use crate::{Result, Scalar, memory};

/// How many `T` fill a 64-byte cache line, the widest vector there is.
#[inline(always)]
pub const fn line<T>() -> usize {
    64 / size_of::<T>()
}

/// A slice that starts on a cache line, so that no vector straddles two.
#[derive(Debug)]
pub struct Aligned<T> {
    storage: Vec<T>,
    span: Range<usize>,
}

impl<T: Scalar> Aligned<T> {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Result<Self> {
        let storage = memory::zeroed_vec::<T>("a work buffer", len as u128 + line::<T>() as u128)?;
        let skip = (storage.as_ptr() as usize).wrapping_neg() % 64 / size_of::<T>();
        Ok(Self { storage, span: skip..skip + len })
    }

    /// The same memory as a row-major matrix, whose `shape` must have no more entries.
    pub(crate) fn into_matrix(self, shape: (usize, usize)) -> Array2<T> {
        let entries = Array1::from(self.storage)
            .slice_move(s![self.span.start..self.span.start + shape.0 * shape.1]);
        entries.into_shape_with_order(shape).expect("the shape has that many entries")
    }
}

impl<T: Scalar> Clone for Aligned<T> {
    fn clone(&self) -> Self {
        let mut storage = vec![T::zero(); self.storage.len()];
        let skip = (storage.as_ptr() as usize).wrapping_neg() % 64 / size_of::<T>();
        let span = skip..skip + self.len();
        storage[span.clone()].copy_from_slice(self);
        Self { storage, span }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[self.span.clone()]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.span.clone()]
    }
}
