//! The Lanczos recurrence on a block of vectors, and the forms built from it.

use num_traits::Float;
use rp_core::{Real, Scalar};

use super::quadrature::{Function, Precision, Tridiagonal};
use crate::density::{Rho, epsilon};
use crate::engine::{Block, Engine};
use crate::error::Result;
use crate::options::Problem;
use crate::quantity::Quantity;
use crate::regression::Controls;
use crate::tally::Bracket;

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
    pub(super) tridiagonals: Vec<Tridiagonal>,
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
    fn usable(length: f64) -> f64 {
        let least = (<T::Real>::min_positive_value().as_f64() / epsilon::<T>()).max(1e-140);
        if length > least { length } else { 0.0 }
    }

    /// Goes on until `steps` are done, or every column has spanned an invariant subspace.
    pub(crate) fn advance(&mut self, steps: usize) -> Result<()> {
        while self.steps < steps && self.lengths.iter().any(|lengths| lengths[0] > 0.0) {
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

/// The recurrences that give zᴴMz for a block of z, where tr M is what is wanted.
pub(super) struct Forms<'a, T: Scalar> {
    terms: Vec<(Vec<f64>, Function, Recurrence<'a, T>)>,
    /// Empty if the first recurrence gives them.
    moments: Vec<Controls>,
}

/// The form zᴴMz of one vector z, as weighted quadratures.
pub(super) struct Form {
    terms: Vec<(f64, Function, Tridiagonal)>,
    /// zᴴρz, zᴴσz, zᴴρ²z and zᴴz, the most useful control first.
    pub moments: Controls,
}

impl Form {
    pub(super) fn bracket(&self, steps: usize, precision: Precision) -> Result<Bracket> {
        self.terms.iter().try_fold(Bracket::default(), |sum, (weight, function, matrix)| {
            let top = if matches!(function, Function::NegativeLog) { 0.0 } else { precision.top };
            Ok(sum.plus(*weight, matrix.bracket(*function, steps, Precision { top, ..precision })?))
        })
    }
}

impl<'a, T: Scalar> Forms<'a, T> {
    pub(super) fn new(
        engine: Engine<'a, T>,
        problem: &Problem<'a, T>,
        mut z: Block<'a, T>,
    ) -> Result<Self> {
        let (rho, width) = (problem.rho, z.width);
        let (ones, zeros) = (vec![1.0; width], vec![0.0; width]);
        let Some(sigma) = problem.sigma else {
            let function = match problem.quantity {
                Quantity::Renyi(order) => Function::Power { gain: (rho.dim as f64).sqrt(), order },
                _ => Function::Entropy,
            };
            let terms = vec![(ones, function, Recurrence::new(engine, rho, z)?)];
            return Ok(Self { terms, moments: Vec::new() });
        };

        let mut image = engine.block(rho.dim, width)?;
        let with_sigma = engine.step(&sigma, (&ones, &z), (&zeros, &mut image))?;
        let with_rho = engine.step(&rho, (&ones, &z), (&zeros, &mut image))?;
        let (squares, masses) = (engine.squares(&mut image), engine.squares(&mut z));
        let moments = (0..width).map(|j| [with_rho[j], with_sigma[j], squares[j], masses[j]]);

        // With G = −ln σ, 4c·Re⟨ρz, Gz⟩ is the form of z + cρz minus that of z − cρz.
        // Equal lengths of the two parts cancel the least.
        let ratios = squares.iter().zip(&masses).map(|(square, mass)| (square / mass).sqrt());
        let ratios: Vec<f64> = ratios.map(Recurrence::<T>::usable).collect();
        let mut terms = Vec::new();
        for sign in [1.0, -1.0] {
            let gain: Vec<_> =
                ratios.iter().map(|&r| if r > 0.0 { sign / r } else { 0.0 }).collect();
            let mut start = engine.copy(z.view())?;
            engine.add(&gain, &image, &mut start);
            let weights = ratios.iter().map(|ratio| sign * ratio / 4.0).collect();
            terms.push((weights, Function::NegativeLog, Recurrence::new(engine, sigma, start)?));
        }
        drop(image);
        if problem.quantity == Quantity::Relative {
            terms.push((vec![-1.0; width], Function::Entropy, Recurrence::new(engine, rho, z)?));
        }
        Ok(Self { terms, moments: moments.collect() })
    }

    /// Advances to `steps`, and returns a record for each vector.
    pub(super) fn advance(&mut self, steps: usize) -> Result<Vec<Form>> {
        self.terms.iter_mut().try_for_each(|(.., recurrence)| recurrence.advance(steps))?;
        let record = |(col, matrix): (usize, &Tridiagonal)| {
            let [first, second] = matrix.moments();
            let terms = self.terms.iter().map(|(weights, function, recurrence)| {
                (weights[col], *function, recurrence.tridiagonals[col].clone())
            });
            let moments =
                self.moments.get(col).copied().unwrap_or([first, 0.0, second, matrix.mass]);
            Form { terms: terms.collect(), moments }
        };
        Ok(self.terms[0].2.tridiagonals.iter().enumerate().map(record).collect())
    }
}
