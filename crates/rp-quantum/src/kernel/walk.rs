//! Counting through a set of bits, in two arrays at once.

/// Visits every combination of some bits, each of which has one stride in each
/// of two arrays.
#[derive(Clone, Debug)]
pub(super) struct Walk {
    /// How both offsets change when a count carries into each bit. One more
    /// entry serves the step past the end.
    carries: Vec<[isize; 2]>,
}

impl Walk {
    /// The first bit changes fastest.
    pub(super) fn new(strides: impl Iterator<Item = [usize; 2]>) -> Self {
        let mut lower = [0; 2];
        let carry = |strides: [usize; 2]| {
            let carry = [0, 1].map(|side| strides[side] as isize - lower[side]);
            lower = [0, 1].map(|side| lower[side] + strides[side] as isize);
            carry
        };
        Self { carries: strides.chain([[0, 0]]).map(carry).collect() }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        1 << (self.carries.len() - 1)
    }

    /// How the offsets change after visit number `count`, counting from 1.
    ///
    /// # Safety
    /// `count` must be from 1 to [`Self::len`].
    #[inline(always)]
    pub(super) unsafe fn after(&self, count: usize) -> [isize; 2] {
        // SAFETY: such a count has fewer trailing zeros than there are carries.
        unsafe { *self.carries.get_unchecked(count.trailing_zeros() as usize) }
    }
}
