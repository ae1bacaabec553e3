//! The head: an orthonormal basis Q near the eigenvectors at one end of the spectrum.
//!
//! For any such Q, tr M = tr QᴴMQ + E zᴴ(I − QQᴴ)M(I − QQᴴ)z, so a poor basis costs variance but
//! adds no bias. It is found by Chebyshev-filtered subspace iteration (Zhou, Saad, Tiago and
//! Chelikowsky, 2006, doi:10.1016/j.jcp.2006.03.017), which as a block method misses no copy
//! of a degenerate eigenvalue. All work is in place, since one vector may take a gigabyte.

use rp_core::kernel::product::fixed_order::multiply;
use rp_core::ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::threads::prelude::*;
use rp_core::{Scalar, Seed, linalg, memory};

use crate::density::Rho;
use crate::engine::{Block, Engine, block_width};
use crate::error::Result;

/// The entries of each vector that one task takes.
const SPAN: usize = 1024;

/// The most bytes of vectors that are held side by side to read the basis once for all.
const GROUP_BYTES: usize = 1 << 28;

/// The filter may grow one direction this many e-folds beyond another before they are
/// orthogonalised, and the smaller still keeps half its digits.
const MOST_GROWTH: f64 = 16.0;

/// A Chebyshev polynomial that is small on `damped`, and grows beyond.
#[derive(Clone, Copy, Debug)]
pub(super) struct Filter {
    pub damped: [f64; 2],
    /// The end of the spectrum that it grows towards.
    pub end: f64,
    pub degree: usize,
}

impl Filter {
    /// The e-folds by which each degree grows an eigenvector.
    pub(super) fn rate(&self, eigenvalue: f64) -> f64 {
        let [low, high] = self.damped;
        ((2.0 * eigenvalue - low - high) / (high - low)).abs().max(1.0).acosh()
    }

    /// How often the basis is orthogonalised on the way.
    pub(super) fn rounds(&self) -> usize {
        ((self.degree as f64 * self.rate(self.end) / MOST_GROWTH).ceil() as usize)
            .clamp(1, self.degree)
    }
}

/// The most vectors, a power of two up to `wanted`, to hold side by side.
pub(super) fn group<T: Scalar>(rho: &Rho<'_, T>, wanted: usize) -> usize {
    block_width(rho).max(1 << (GROUP_BYTES / rho.vector_bytes()).clamp(1, wanted).ilog2())
}

pub(super) struct Head<T> {
    /// One vector in each row.
    pub rows: Array2<T>,
}

impl<T: Scalar<Real = f64>> Head<T> {
    pub(super) fn len(&self) -> usize {
        self.rows.nrows()
    }

    /// Qᴴz, summed in an order that the threads do not change.
    fn inner(&self, engine: Engine<'_, T>, z: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let span = SPAN.max(z.nrows().div_ceil(16));
        let part = |(rows, z): (ArrayView2<'_, T>, ArrayView2<'_, T>)| {
            let mut pieces =
                rows.axis_chunks_iter(Axis(1), SPAN).zip(z.axis_chunks_iter(Axis(0), SPAN));
            pieces.try_fold(Array2::zeros((self.len(), z.ncols())), |sum, (rows, z)| {
                multiply(engine.set, rows, true, z).map(|product| sum + product)
            })
        };
        let parts: Vec<_> = self
            .rows
            .axis_chunks_iter(Axis(1), span)
            .zip(z.axis_chunks_iter(Axis(0), span))
            .collect();
        let parts = parts.into_par_iter().try_results(part)?;
        Ok(parts.into_iter().reduce(|sum, part| sum + part).expect("a matrix has rows"))
    }

    /// z ← (I − QQᴴ)z.
    pub(super) fn remove_from(&self, engine: Engine<'_, T>, z: &mut Block<'_, T>) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        let (inside, width) = (self.inner(engine, z.view())?, z.width);
        let pieces = z.par_chunks_mut(SPAN * width).zip(self.rows.axis_chunks_iter(Axis(1), SPAN));
        Ok(pieces.try_each(|(z, rows)| {
            let part = multiply(engine.set, rows.t(), false, inside.view());
            part.map(|part| z.iter_mut().zip(&part).for_each(|(z, &part)| *z -= part))
        })?)
    }

    /// Q ← Q·`mixing`.
    fn mix(&mut self, engine: Engine<'_, T>, mixing: ArrayView2<'_, T>) -> Result<()> {
        let mixing = mixing.t().as_standard_layout().into_owned();
        let pieces = self.rows.axis_chunks_iter_mut(Axis(1), SPAN).into_par_iter();
        Ok(pieces.try_each(|mut rows| {
            multiply(engine.set, mixing.view(), false, rows.view()).map(|new| rows.assign(&new))
        })?)
    }

    /// Whitens the Gram matrix until it was near I beforehand (SVQB: Stathopoulos and Wu, 2002,
    /// doi:10.1137/S1064827500370883). Directions that have drowned come back as noise.
    fn orthonormalise(&mut self, engine: Engine<'_, T>, fully: bool) -> Result<()> {
        const MOST_PASSES: usize = 8;
        for _ in 0..MOST_PASSES {
            let gram = self.inner(engine, self.rows.t())?;
            let scales: Array1<T> =
                gram.diag().mapv(|square| T::of(square.re().max(1e-300).sqrt().recip()));
            let scales = scales.insert_axis(Axis(1));
            let eigen = decompose(gram * &scales * scales.t())?;
            let (smallest, largest) = (eigen.values[0], eigen.values[self.len() - 1]);
            let roots = eigen.values.mapv(|value| T::of(value.max(1e-15 * largest).sqrt().recip()));
            self.mix(engine, (eigen.vectors * &scales * &roots).view())?;
            if smallest >= largest * if fully { 1e-2 } else { 1e-13 } {
                return Ok(());
            }
        }
        let (rows, cols) = self.rows.dim();
        Err(rp_core::Error::NoConvergence { what: "orthogonalisation", rows, cols }.into())
    }

    /// Adds random vectors up to `size`, and turns all towards the end that `filter` grows.
    pub(super) fn grow(
        &mut self,
        engine: Engine<'_, T>,
        rho: &Rho<'_, T>,
        (size, filter): (usize, Filter),
        seed: Seed,
    ) -> Result<()> {
        let have = self.len();
        if size > have {
            let mut rows = memory::zeros((size, rho.dim))?;
            rows.slice_mut(s![..have, ..]).assign(&self.rows);
            self.rows = rows;
            let entries = self.rows.as_slice_mut().expect("a new array is contiguous");
            let new = entries.par_chunks_mut(rho.dim).enumerate().skip(have);
            new.each(|(row, entries)| {
                seed.purpose("deflation").child(row as u64).fill_normal(0, entries)
            });
        }
        let rounds = filter.rounds();
        for round in 1..=rounds {
            let pieces = self.rows.axis_chunks_iter_mut(Axis(0), block_width(rho)).collect();
            engine.map_tasks(rho, pieces, &|engine, rows| {
                apply(
                    engine,
                    rho,
                    Filter { degree: filter.degree.div_ceil(rounds), ..filter },
                    rows,
                )
            })?;
            self.orthonormalise(engine, round == rounds)?;
        }
        // Rayleigh–Ritz: vectors that are nearly eigenvectors need few steps of quadrature.
        let mut projected = Array2::zeros((size, size));
        let width = group(rho, 16);
        for first in (0..size).step_by(width) {
            let span = first..size.min(first + width);
            let images = engine.times(rho, self.rows.slice(s![span.clone(), ..]).t())?;
            projected.slice_mut(s![.., span]).assign(&self.inner(engine, images.view())?);
        }
        self.mix(engine, decompose(projected)?.vectors.view())
    }
}

/// The eigenpairs of a matrix that is Hermitian but for rounding, with the same bits on any threads.
fn decompose<T: Scalar>(matrix: Array2<T>) -> Result<linalg::Eigen<T>> {
    let matrix = (&matrix + &matrix.t().mapv(T::conjugate)) * T::of(0.5);
    Ok(linalg::on_one_thread(|| linalg::hermitian_eigen(matrix.view()))?)
}

/// Filters each of the `rows` by the three-term recurrence.
fn apply<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    filter: Filter,
    mut rows: ArrayViewMut2<'_, T>,
) -> Result<Vec<()>> {
    let ([low, high], width) = (filter.damped, rows.nrows());
    let (mut current, mut previous) = (engine.copy(rows.t())?, engine.block(rho.dim, width)?);
    for degree in 0..filter.degree {
        let (factor, keep) = if degree == 0 { (1.0, 0.0) } else { (2.0, -1.0) };
        let gain = 2.0 * factor / (high - low);
        engine.step(rho, (&vec![gain; width], &current), (&vec![keep; width], &mut previous))?;
        engine.add(&vec![-gain * (low + high) / 2.0; width], &current, &mut previous);
        std::mem::swap(&mut current, &mut previous);
    }
    rows.assign(&current.view().t());
    Ok(Vec::new())
}
