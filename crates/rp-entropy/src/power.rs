//! Algorithm 8 of Kontopoulou et al.: the largest eigenvalue by the power method.

use rp_core::{Progress, Scalar, Seed};

use crate::density::{Density, Rho};
use crate::engine::{Engine, Ledger};
use crate::error::{Result, check_fraction};
use crate::probes::Probe;

/// The power method from ⌈4.82 ln(1/δ)⌉ vectors of random signs, for real or complex ρ.
///
/// ```
/// use rp_entropy::{Density, PowerMethod};
///
/// // The eigenvalues end just below 2/n.
/// let found = PowerMethod::new().run(&Density::<f64>::poisson(1000)?)?;
/// assert!(found.value < 0.002 && 0.002 < found.bound);
/// # Ok::<(), rp_entropy::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PowerMethod<'a> {
    delta: f64,
    iterations: Option<usize>,
    seed: Seed,
    progress: Progress<'a>,
}

/// What the [`PowerMethod`] found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LargestEigenvalue {
    /// The estimate, which is never above the truth.
    pub value: f64,
    /// Six times that, and at most 1. With the default iterations or more, the
    /// truth is below it with probability 1 − δ.
    pub bound: f64,
    /// The products of ρ with one vector.
    pub products: u64,
}

impl Default for PowerMethod<'_> {
    fn default() -> Self {
        Self { delta: 0.05, iterations: None, seed: Seed::default(), progress: Progress::default() }
    }
}

impl<'a> PowerMethod<'a> {
    /// δ = 0.05, ⌈ln √(4n)⌉ iterations and seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets δ, the chance that the bound fails.
    pub fn failure_probability(self, delta: f64) -> Self {
        Self { delta, ..self }
    }

    /// Sets the iterations from each vector.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations: Some(iterations), ..self }
    }

    /// Sets the source of the vectors.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports the stage `"products"`, and lets the callback cancel.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Estimates the largest eigenvalue of `rho`.
    pub fn run<T: Scalar>(&self, rho: &Density<'_, T>) -> Result<LargestEigenvalue> {
        check_fraction("the failure probability", self.delta)?;
        let iterations = self.iterations.unwrap_or(1);
        rp_core::Error::check_count("the number of iterations", iterations, i32::MAX as usize)?;
        let rho = rho.rho().compact();
        self.run_on(Ledger::new(self.progress, self.products(rho.dim)).engine(), &rho)
    }

    /// The starts, and the products of each: one more than its iterations.
    fn sizes(&self, dim: usize) -> (u64, u64) {
        let iterations = (4.0 * dim as f64).sqrt().ln().ceil() as usize;
        ((-4.82 * self.delta.ln()).ceil() as u64, self.iterations.unwrap_or(iterations) as u64 + 1)
    }

    pub(crate) fn products(&self, dim: usize) -> u64 {
        let (starts, each) = self.sizes(dim);
        starts * each
    }

    pub(crate) fn run_on<T: Scalar>(
        &self,
        engine: Engine<'_, T>,
        rho: &Rho<'_, T>,
    ) -> Result<LargestEigenvalue> {
        let (starts, each) = self.sizes(rho.dim);
        let quotients = engine.map_blocks(rho, 0..starts, &|engine, indices| {
            let mut x =
                Probe::Rademacher.draw(engine, rho.dim, self.seed.purpose("power"), indices)?;
            let (mut y, zeros) = (engine.block(rho.dim, x.width)?, vec![0.0; x.width]);
            let mut quotients = Vec::new();
            for _ in 0..each {
                // A vector in the null space has nothing to tell, and stays zero.
                let inverse =
                    |square: f64| if square > 1e-60 { square.sqrt().recip() } else { 0.0 };
                let gain: Vec<f64> = engine.squares(&mut x).into_iter().map(inverse).collect();
                let dots = engine.step(rho, (&gain, &x), (&zeros, &mut y))?;
                quotients = dots.iter().zip(&gain).map(|(dot, gain)| dot * gain).collect();
                std::mem::swap(&mut x, &mut y);
            }
            Ok(quotients)
        })?;
        let value = quotients.into_iter().fold(0.0, f64::max);
        Ok(LargestEigenvalue { value, bound: (6.0 * value).min(1.0), products: starts * each })
    }
}
