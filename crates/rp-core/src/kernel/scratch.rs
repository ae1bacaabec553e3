//! Work memory that a thread keeps between calls, so that a serving loop allocates nothing.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use super::Aligned;
use crate::{Real, Result};

/// A larger buffer goes with work that dwarfs allocating it.
const MOST_KEPT_BYTES: usize = 2 << 20;
const MOST_KEPT_BUFFERS: usize = 4;

thread_local! {
    static SPARE: RefCell<Vec<Aligned<f64>>> = const { RefCell::new(Vec::new()) };
}

/// A slice that starts on a cache line. It holds whatever was left in it, NaN included.
pub struct Scratch<T> {
    words: Option<Aligned<f64>>,
    len: usize,
    number: PhantomData<T>,
}

impl<T: Real> Scratch<T> {
    /// Room for `len` numbers.
    pub fn new(len: usize) -> Result<Self> {
        let needed = len.div_ceil(size_of::<f64>() / size_of::<T>());
        let spare = SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten();
        let fitting = spare.filter(|words| words.len() >= needed);
        let words = fitting.map_or_else(|| Aligned::zeros(needed), Ok)?;
        Ok(Self { words: Some(words), len, number: PhantomData })
    }
}

impl<T: Real> Deref for Scratch<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.words.as_ref().map_or(&[], |words| &bytemuck::cast_slice(words)[..self.len])
    }
}

impl<T: Real> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        let len = self.len;
        self.words.as_mut().map_or(&mut [], |words| &mut bytemuck::cast_slice_mut(words)[..len])
    }
}

impl<T> Drop for Scratch<T> {
    fn drop(&mut self) {
        let words = self.words.take().filter(|words| size_of_val(&**words) <= MOST_KEPT_BYTES);
        // A thread that is ending has no list left, and the buffer is then freed.
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if spare.len() < MOST_KEPT_BUFFERS {
                spare.extend(words);
            }
        });
    }
}
