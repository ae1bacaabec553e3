//! The forms zᴴMz whose mean is an entropy, as sums of quadratures.

use rp_core::Scalar;

use super::quadrature::{Function, Precision, Tridiagonal};
use super::recurrence::Recurrence;
use crate::engine::{Block, Engine};
use crate::error::Result;
use crate::options::Problem;
use crate::pair;
use crate::quantity::Quantity;
use crate::regression::Controls;
use crate::tally::Bracket;

/// The recurrences that give zᴴMz for a block of z, where tr M is what is wanted.
pub(super) struct Forms<'a, T: Scalar> {
    terms: Vec<(Vec<f64>, Function, Recurrence<'a, T>)>,
    /// Empty if the recurrences give them: that of ρ, and after it that of σ.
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
            let top =
                if matches!(function, Function::NegativeLog { .. }) { 0.0 } else { precision.top };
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

        if let Some(mixture) = problem.mixture {
            let term = |weight, state, z| {
                Recurrence::new(engine, state, z)
                    .map(|run| (vec![weight; width], Function::Entropy, run))
            };
            let [one, two] = [engine.copy(z.view())?, engine.copy(z.view())?];
            let terms =
                vec![term(-0.5, rho, one)?, term(-0.5, sigma, two)?, term(1.0, mixture, z)?];
            return Ok(Self { terms, moments: Vec::new() });
        }

        let logarithm = Function::NegativeLog { zero: pair::zero(&sigma) };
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
            terms.push((weights, logarithm, Recurrence::new(engine, sigma, start)?));
        }
        drop(image);
        if problem.quantity == Quantity::Relative {
            terms.push((vec![-1.0; width], Function::Entropy, Recurrence::new(engine, rho, z)?));
        }
        Ok(Self { terms, moments: moments.collect() })
    }

    /// For a Laplacian ρ = BBᵀ, the forms of v = Bw for random signs w on its edges.
    ///
    /// tr ρG is the mean of vᵀGv. These vectors have no part in the kernel of a Laplacian and
    /// little near it, where the logarithm is hardest, so they take far fewer steps.
    pub(super) fn on_edges(
        engine: Engine<'a, T>,
        problem: &Problem<'a, T>,
        z: Block<'a, T>,
    ) -> Result<Self> {
        let (rho, sigma, width) = (problem.rho, problem.sigma.expect("there are two"), z.width);
        let (mut start, mut image) = (pair::edge_probes(engine, &rho, &z)?, z);
        let squares =
            engine.step(&rho, (&vec![1.0; width], &start), (&vec![0.0; width], &mut image))?;
        let masses = engine.squares(&mut start).into_iter().zip(squares);
        let moments = masses.map(|(mass, square)| [mass, 1.0, square, rho.dim as f64]).collect();
        let states = [(1.0, sigma), (-1.0, rho)];
        let term = |&(weight, state): &(f64, _)| {
            let logarithm = Function::NegativeLog { zero: pair::zero(&state) };
            Ok((
                vec![weight; width],
                logarithm,
                Recurrence::new(engine, state, engine.copy(start.view())?)?,
            ))
        };
        let count = if problem.quantity == Quantity::Relative { 2 } else { 1 };
        Ok(Self { terms: states[..count].iter().map(term).collect::<Result<_>>()?, moments })
    }

    /// Advances to `steps`, and returns a record for each vector.
    pub(super) fn advance(&mut self, steps: usize) -> Result<Vec<Form>> {
        self.terms.iter_mut().try_for_each(|(.., recurrence)| recurrence.advance(steps))?;
        let record = |(col, matrix): (usize, &Tridiagonal)| {
            let [first, second] = matrix.moments();
            let terms = self.terms.iter().map(|(weights, function, recurrence)| {
                (weights[col], *function, recurrence.tridiagonals[col].clone())
            });
            let with_sigma =
                self.terms.get(1).map_or(0.0, |term| term.2.tridiagonals[col].moments()[0]);
            let moments =
                self.moments.get(col).copied().unwrap_or([first, with_sigma, second, matrix.mass]);
            Form { terms: terms.collect(), moments }
        };
        Ok(self.terms[0].2.tridiagonals.iter().enumerate().map(record).collect())
    }
}
