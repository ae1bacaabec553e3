//! The Lanczos recurrence on a block of vectors.

use num_traits::Float;
use rp_core::{Real, Scalar};

use super::quadrature::Tridiagonal;
use crate::density::{Rho, epsilon};
use crate::engine::{Block, Engine};
use crate::error::Result;

/// An independent recurrence for each column.
///
/// Two blocks are all it stores. They are not reorthogonalised, which delays the
/// quadrature but does not spoil it, nor normalised, which would be another pass.
pub(crate) struct Recurrence<'a, T: Scalar> {
    engine: Engine<'a, T>,
    rho: Rho<'a, T>,
    current: Block<'a, T>,
    previous: Block<'a, T>,
    /// The lengths of the columns of both. A column that has ended has length 0.
    lengths: Vec<[f64; 2]>,
    steps: usize,
    pub(crate) tridiagonals: Vec<Tridiagonal>,
}

impl<'a, T: Scalar> Recurrence<'a, T> {
    pub(crate) fn new(engine: Engine<'a, T>, rho: Rho<'a, T>, mut x: Block<'a, T>) -> Result<Self> {
        let masses = engine.squares(&mut x);
        let lengths =
            masses.iter().map(|&mass| [Self::usable(mass.sqrt()), f64::INFINITY]).collect();
        let tridiagonals =
            masses.into_iter().map(|mass| Tridiagonal { mass, ..Tridiagonal::default() }).collect();
        let previous = engine.block(rho.dim, x.width)?;
        Ok(Self { engine, rho, current: x, previous, lengths, steps: 0, tridiagonals })
    }

    /// Zero for a length too small to divide by.
    pub(super) fn usable(length: f64) -> f64 {
        let least = (<T::Real>::min_positive_value().as_f64() / epsilon::<T>()).max(1e-140);
        if length > least { length } else { 0.0 }
    }

    /// Whether every column has spanned an invariant subspace.
    pub(crate) fn has_ended(&self) -> bool {
        self.lengths.iter().all(|lengths| lengths[0] == 0.0)
    }

    /// Goes on until `steps` are done, or it has ended.
    pub(crate) fn advance(&mut self, steps: usize) -> Result<()> {
        while self.steps < steps && !self.has_ended() {
            let live = |f: fn(f64, f64) -> f64| -> Vec<f64> {
                self.lengths.iter().map(|&[x, y]| if x > 0.0 { f(x, y) } else { 0.0 }).collect()
            };
            let (inverse, keep) = (live(|x, _| x.recip()), live(|x, y| -x / y));
            let (x, y) = (&*self.current, &mut *self.previous);
            let dots = self.engine.step(&self.rho, (&inverse, x), (&keep, y))?;
            let gain: Vec<f64> = dots.iter().zip(&inverse).map(|(dot, r)| -dot * r * r).collect();
            let squares = self.engine.add(&gain, x, y);
            for (col, matrix) in self.tridiagonals.iter_mut().enumerate() {
                let [length, _] = self.lengths[col];
                if length > 0.0 {
                    let (diagonal, off_diagonal) = (dots[col] * inverse[col], squares[col].sqrt());
                    let size = diagonal.abs() + matrix.off_diagonal.last().unwrap_or(&0.0);
                    let ended = off_diagonal <= 4.0 * epsilon::<T>() * size;
                    self.lengths[col] =
                        [if ended { 0.0 } else { Self::usable(off_diagonal) }, length];
                    matrix.diagonal.push(diagonal);
                    matrix.off_diagonal.push(off_diagonal);
                }
            }
            std::mem::swap(&mut self.current, &mut self.previous);
            self.steps += 1;
        }
        Ok(())
    }

    /// The smallest and the largest eigenvalue that the columns have seen.
    pub(crate) fn extremes(&self) -> Result<[f64; 2]> {
        self.tridiagonals.iter().try_fold([f64::MAX, 0.0], |[low, high]: [f64; 2], matrix| {
            let (_, [smallest, largest]) = matrix.gauss(self.steps)?;
            Ok([low.min(smallest), high.max(largest)])
        })
    }
}
