//! A growing orthonormal basis, by classical Gram–Schmidt with reorthogonalisation.

use std::any::Any;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::gaussian_block;
use crate::kernel::product::add_transposed_product;
use crate::linalg::inner;
use crate::numbers::length;
use crate::threads::prelude::*;
use crate::{AsMatrix, Double, Error, Result, Seed, memory};

/// A vector that shrinks to less than this share is no longer orthogonal enough.
const MOST_CANCELLATION: f64 = 0.02;

/// Shorter vectors have squares too near the end of the range.
const SHORTEST: f64 = 1e-140;

/// `a·x`, or `aᴴ·x` if `adjoint`, for a few vectors x.
pub(super) fn times<T: Double>(
    a: ArrayView2<'_, T>,
    adjoint: bool,
    x: ArrayView2<'_, T>,
) -> Result<Array2<T>> {
    T::multiply_in_double(a.as_matrix(), adjoint, x)
}

/// Copies long vectors to contiguous columns, a few rows at a time, so that any layout is fast.
pub(super) fn copy_in_bands<T: Double>(from: ArrayView2<'_, T>, mut to: ArrayViewMut2<'_, T>) {
    let band = |(mut to, from): (ArrayViewMut2<'_, T>, ArrayView2<'_, T>)| {
        to.columns_mut()
            .into_iter()
            .zip(from.columns())
            .for_each(|(mut to, from)| to.assign(&from));
    };
    let bands = (to.axis_chunks_iter_mut(Axis(0), 256), from.axis_chunks_iter(Axis(0), 256));
    bands.0.into_par_iter().zip(bands.1).shared_if(from.len() >= 1 << 16).each(band);
}

pub(super) struct Basis<T> {
    /// The first `len` rows are the vectors, so that each is contiguous.
    vectors: Array2<T>,
    len: usize,
    seed: Seed,
}

impl<T: Double> Basis<T> {
    pub(super) fn new(capacity: usize, dim: usize, seed: Seed) -> Result<Self> {
        Ok(Self { vectors: memory::zeros((capacity, dim))?, len: 0, seed })
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The vectors from `first` on, as columns.
    pub(super) fn since(&self, first: usize) -> ArrayView2<'_, T> {
        self.vectors.slice(s![first..self.len, ..]).reversed_axes()
    }

    /// Takes the vectors from `first` on out of `block` once, and returns their
    /// inner products with it.
    pub(super) fn project_out(&self, first: usize, block: &mut Array2<T>) -> Result<Array2<T>> {
        let products = times(self.since(first), true, block.view())?;
        if !self.subtract_in_place(first, &products, block)? {
            *block -= &times(self.since(first), false, products.view())?;
        }
        Ok(products)
    }

    /// Takes these multiples of the vectors from a real, row-major `block`, if it is one.
    fn subtract_in_place(
        &self,
        first: usize,
        multiples: &dyn Any,
        block: &mut dyn Any,
    ) -> Result<bool> {
        let real = |array| <dyn Any>::downcast_ref::<Array2<f64>>(array);
        let (Some(vectors), Some(multiples), Some(block)) =
            (real(&self.vectors), real(multiples), block.downcast_mut())
        else {
            return Ok(false);
        };
        add_transposed_product(vectors.slice(s![first..self.len, ..]), (-multiples).view(), block)
    }

    /// The vectors that have these coordinates.
    pub(super) fn expand(&self, coordinates: ArrayView2<'_, T>) -> Result<Array2<T>> {
        times(self.since(0), false, coordinates)
    }

    /// Starts again from orthonormal `vectors`.
    pub(super) fn replace(&mut self, vectors: ArrayView2<'_, T>) {
        self.len = vectors.ncols();
        copy_in_bands(vectors, self.vectors.slice_mut(s![..self.len, ..]).reversed_axes());
    }

    /// Adds a vector for each column of `block`, as far as there is space, so that
    /// the basis spans the block. The columns have had the basis taken out, the last
    /// time from a length of `before`. A random vector stands in for a column that
    /// brings nothing new.
    pub(super) fn extend(&mut self, block: ArrayView2<'_, T>, before: &[f64]) -> Result<()> {
        let (first, count) = (self.len, block.ncols().min(self.vectors.nrows() - self.len));
        let new = self.vectors.slice_mut(s![first..first + count, ..]);
        copy_in_bands(block.slice(s![.., ..count]), new.reversed_axes());
        // How many roundings each new vector may hold of the basis. They pass on to the next.
        let mut errors = Vec::with_capacity(count);
        for &before in &before[..count] {
            let (earlier, mut rest) =
                self.vectors.slice_mut(s![first.., ..]).split_at(Axis(0), self.len - first);
            let mut vector = rest.row_mut(0);
            let mut error = before;
            for (earlier, inherited) in earlier.rows().into_iter().zip(&errors) {
                let along = inner(earlier, vector.view());
                vector.scaled_add(-along, &earlier);
                error = error.hypot(along.modulus() * inherited);
            }
            let size = inner(vector.view(), vector.view()).re().sqrt();
            if size > MOST_CANCELLATION * error && size > SHORTEST {
                errors.push(error / size);
                vector *= T::of(size.recip());
            } else {
                errors.push(1.0);
                let rough = vector.to_owned();
                let mended = self.reorthogonalise(rough)?;
                self.vectors.row_mut(self.len).assign(&mended);
            }
            self.len += 1;
        }
        Ok(())
    }

    /// Repeats Gram–Schmidt until a pass removes little (Daniel, Gragg, Kaufman and
    /// Stewart, 1976). After three in vain, the vector was noise, and a random one is tried.
    fn reorthogonalise(&mut self, vector: Array1<T>) -> Result<Array1<T>> {
        let dim = vector.len();
        let mut block = vector.insert_axis(Axis(1));
        for attempt in 1..=24 {
            let before = length(&block);
            self.project_out(0, &mut block)?;
            let after = length(&block);
            if after > 0.5 * before && after > SHORTEST {
                return Ok(block.remove_axis(Axis(1)) * T::of(after.recip()));
            }
            if attempt % 3 == 0 {
                self.seed = self.seed.child(0);
                block = gaussian_block(dim, 1, self.seed)?;
            }
        }
        Err(Error::NoConvergence { what: "orthogonalisation", rows: self.len, cols: dim })
    }
}
