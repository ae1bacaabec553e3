//! From points to codes.

use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::ndarray::{ArrayViewMut2, Axis, s};
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Error, InstructionSet, Points, Projection, Real, Result, memory};

use super::largest::{around_rank, keep_largest};
use super::{Alphabet, Codes};

/// The τ of an [`Alphabet`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Threshold {
    /// The same for all points. It must not be negative for ternary codes.
    Fixed(f64),
    /// For each point, midway between its r-th largest magnitude and the next,
    /// taken *before* the projection (Theorem 2 of Lu et al.). It suits a
    /// [`Binary`](crate::Binary) matrix, which leaves values unscaled.
    Rank(usize),
}

/// Turns points into [`Codes`]: sparsifies if asked, projects, and thresholds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Quantizer {
    alphabet: Alphabet,
    threshold: Threshold,
    keep: Option<usize>,
}

impl Quantizer {
    /// Quantizes at the threshold 0.
    pub fn new(alphabet: Alphabet) -> Self {
        Self { alphabet, threshold: Threshold::Fixed(0.0), keep: None }
    }

    /// Sets the threshold.
    pub fn with_threshold(self, threshold: Threshold) -> Self {
        Self { threshold, ..self }
    }

    /// First zeroes all but the `count` largest entries of each point, as
    /// [`keep_largest`] does.
    pub fn with_keep(self, count: usize) -> Self {
        Self { keep: Some(count), ..self }
    }

    /// The values that the codes take.
    pub fn alphabet(&self) -> Alphabet {
        self.alphabet
    }

    /// The threshold.
    pub fn threshold(&self) -> Threshold {
        self.threshold
    }

    /// The entries kept of each point, if not all.
    pub fn keep(&self) -> Option<usize> {
        self.keep
    }

    /// Whether ternary codes with these counts are sign codes in all but their size: under one
    /// position in a thousand is zero, and they are too many for that to be chance.
    #[doc(hidden)]
    pub fn lacks_zeros(&self, zeros: u64, positions: u64) -> bool {
        let is_telling = positions >= 10_000 || self.threshold == Threshold::Fixed(0.0);
        self.alphabet == Alphabet::Ternary && is_telling && zeros.saturating_mul(1000) < positions
    }

    /// Refuses settings that do not suit points of `input_dim` numbers.
    pub fn validate(&self, input_dim: usize) -> Result<()> {
        Error::check_count("the number of entries to keep", self.keep.unwrap_or(1), input_dim)?;
        match self.threshold {
            Threshold::Rank(rank) => Error::check_count("the threshold's rank", rank, input_dim),
            Threshold::Fixed(value) if !value.is_finite() => {
                Err(Error::invalid("the threshold", value, "finite"))
            }
            Threshold::Fixed(value) if value < 0.0 && self.alphabet.has_minus_string() => {
                Err(Error::invalid("the threshold", value, "at least 0 for ternary codes"))
            }
            Threshold::Fixed(_) => Ok(()),
        }
    }

    /// The codes of the projections of `points`.
    ///
    /// Each thread holds the floats of a few hundred rows at a time.
    pub fn encode<T: Real>(
        &self,
        projection: &dyn Projection<T>,
        points: &dyn AsMatrix<T>,
    ) -> Result<Codes> {
        self.encode_points(projection, points.as_matrix().into())
    }

    /// [`Self::encode`] for points that may be stored in another number type.
    pub fn encode_points<T: Real>(
        &self,
        projection: &dyn Projection<T>,
        points: Points<'_, T>,
    ) -> Result<Codes> {
        Error::check_size("the number of input columns", projection.input_dim(), points.shape().1)?;
        self.run(points, projection.output_dim(), &|chunk, out| {
            projection.project_points_into(chunk, out)
        })
    }

    /// The codes of `points` themselves, one position per column.
    pub fn quantize<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Codes> {
        let points = points.as_matrix();
        self.run(points.into(), points.shape().1, &|chunk, mut out| {
            chunk.validate()?;
            out.assign(&chunk.to_matrix()?.into_dense()?);
            Ok(())
        })
    }

    fn run<T: Real>(&self, points: Points<'_, T>, length: usize, map: Map<'_, T>) -> Result<Codes> {
        rp_core::precompiled!(
            T: Real,
            |this, points, length, map| this.in_chunks(points, length, map),
            fn(&Quantizer, Points<'_, T>, usize, Map<'_, T>) -> Result<Codes>
        )(self, points, length, map)
    }

    fn in_chunks<T: Real>(
        &self,
        points: Points<'_, T>,
        length: usize,
        map: Map<'_, T>,
    ) -> Result<Codes> {
        // Enough rows to pay for a matrix that is made anew on each call.
        const CHUNK: usize = 512;
        points.check_not_empty()?;
        let (rows, cols) = points.shape();
        self.validate(cols)?;
        let mut bytes = memory::zeros::<u8>((rows, self.alphabet.bytes(length)))?;
        let set = InstructionSet::current();
        let failure = points.by_rows(|points| {
            let chunks = bytes.axis_chunks_iter_mut(Axis(0), CHUNK).into_par_iter().enumerate();
            let outcomes = chunks.results_with(
                || None,
                |values, (index, mut bytes)| {
                    let (first, count) = (index * CHUNK, bytes.nrows());
                    let values = match values {
                        Some(values) => values,
                        None => values.insert(memory::zeros((CHUNK.min(rows), length))?),
                    };
                    let chunk = points.slice_rows(first..first + count);
                    let bytes = bytes.as_slice_mut().expect("whole rows are contiguous");
                    set.scope(|| self.chunk(chunk, map, values.slice_mut(s![..count, ..]), bytes))
                        .map_err(|error| error.offset_rows(first))
                },
            );
            outcomes.into_iter().find_map(Result::err)
        });
        failure.map_or(Ok(Codes { alphabet: self.alphabet, length, bytes, origin: None }), Err)
    }

    fn chunk<T: Real>(
        &self,
        points: Points<'_, T>,
        map: Map<'_, T>,
        mut values: ArrayViewMut2<'_, T>,
        bytes: &mut [u8],
    ) -> Result<()> {
        let largest = |count| points.converted(|points| keep_largest(&points, count));
        let kept = self.keep.map(largest).transpose()?;
        let points = match &kept {
            Some(kept) => kept.as_matrix().into(),
            None => points.slice_rows(0..values.nrows()),
        };
        map(points, values.view_mut())?;

        let (set, length, mut sizes) = (InstructionSet::current(), values.ncols(), Vec::new());
        let rows = values.as_slice().expect("whole rows are contiguous").chunks(length);
        for (row, (values, code)) in
            rows.zip(bytes.chunks_mut(self.alphabet.bytes(length))).enumerate()
        {
            let threshold = match self.threshold {
                Threshold::Fixed(value) => T::of(value),
                Threshold::Rank(rank) => {
                    let (above, below) = around_rank(points, row, rank, &mut sizes);
                    below + (above - below) * T::of(0.5)
                }
            };
            set.run(Pack { values, threshold, code });
        }
        Ok(())
    }
}

type Map<'a, T> = &'a (dyn Fn(Points<'_, T>, ArrayViewMut2<'_, T>) -> Result<()> + Sync);

struct Pack<'a, T> {
    values: &'a [T],
    threshold: T,
    code: &'a mut [u8],
}

impl<T: Real> Kernel<T> for Pack<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        let (plus, minus) = self.code.split_at_mut(self.values.len().div_ceil(8));
        pack(
            self.values,
            plus,
            #[inline(always)]
            |value| value > self.threshold,
        );
        pack(
            self.values,
            minus,
            #[inline(always)]
            |value| value < -self.threshold,
        );
    }
}

#[inline(always)]
fn pack<T: Real>(values: &[T], bits: &mut [u8], is_set: impl Fn(T) -> bool) {
    for (bits, values) in bits.chunks_mut(8).zip(values.chunks(64)) {
        // Comparing into bytes vectorises; a product then gathers each eight.
        let mut flags = [0; 64];
        for (flag, &value) in flags.iter_mut().zip(values) {
            *flag = u8::from(is_set(value));
        }
        for (byte, flags) in bits.iter_mut().zip(flags.as_chunks().0) {
            *byte = (u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
        }
    }
}
