//! How near a family of circuits is to Haar-random, by depth.

use std::sync::atomic::{AtomicU64, Ordering};

use rp_core::threads::prelude::*;
use rp_core::{Complex64, Error, Progress, Result, Scalar, Seed, memory};

use crate::{Ansatz, Circuit, Projector, Simulator};

/// Measures the variance of the projected squared length over its Haar value.
///
/// The ratio is 1 for a 2-design, and larger for circuits that have not mixed.
/// The inputs are |0…0⟩ and the uniform state: dense random vectors would look
/// mixed whatever the circuit did. Each trial draws a circuit and simulates both.
///
/// ```
/// use rp_quantum::{Ansatz, Mixing, Projector};
///
/// let mixing = Mixing::new(Projector::first(6, 8)?).run(Ansatz::Ladder, &[2, 90])?;
/// assert!(mixing[0].ratio > 5.0 && mixing[1].ratio < 1.5);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Mixing<'a> {
    projector: Projector,
    trials: usize,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Mixing`] at one depth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MixingRatio {
    /// The circuits' layers.
    pub depth: usize,
    /// The mean of (squared length − 1)² over its Haar value, on both inputs.
    pub ratio: f64,
    /// The standard error of `ratio`.
    pub std_error: f64,
    /// The ratio on |0…0⟩ alone.
    pub basis_state: f64,
    /// The ratio on the uniform state alone.
    pub uniform_state: f64,
    /// The circuits drawn.
    pub trials: usize,
}

/// Draws the circuit of a depth and a seed.
type Family<'a> = &'a (dyn Fn(usize, Seed) -> Result<Circuit> + Sync);

impl<'a> Mixing<'a> {
    /// For circuits on the qubits of `projector`, which must drop some amplitudes.
    pub fn new(projector: Projector) -> Self {
        Self { projector, trials: 400, seed: Seed::default(), progress: Progress::default() }
    }

    /// The circuits to draw. The default of 400 gives a standard error of about 5%.
    pub fn trials(self, trials: usize) -> Self {
        Self { trials, ..self }
    }

    /// The seed of the circuits.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports each trial.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// The ratio of `ansatz` at each of `depths`. In increasing order, they cost
    /// together what the last one does.
    pub fn run(&self, ansatz: Ansatz, depths: &[usize]) -> Result<Vec<MixingRatio>> {
        let family = |depth, seed| ansatz.circuit(self.projector.qubits(), depth, seed);
        if ansatz.is_real() {
            self.run_family::<f64>(&family, depths)
        } else {
            self.run_family::<Complex64>(&family, depths)
        }
    }

    /// The same for circuits of your own, which `family` draws from a depth and a seed.
    ///
    /// They are simulated on states of type `S`, and compared with orthogonal
    /// matrices if that is real and with unitary ones if it is complex.
    pub fn run_family<S: Scalar>(
        &self,
        family: &(dyn Fn(usize, Seed) -> Result<Circuit> + Sync),
        depths: &[usize],
    ) -> Result<Vec<MixingRatio>> {
        let (len, trials) = (1usize << self.projector.qubits(), self.trials);
        Error::check_count("the number of kept amplitudes", self.projector.rank(), len - 1)?;
        Error::check_count("the number of depths", depths.len(), u32::MAX as usize)?;
        if trials < 2 {
            return Err(Error::invalid("the number of trials", trials, "at least 2"));
        }
        let (n, k) = (len as f64, self.projector.rank() as f64);
        let haar = (n - k) / k * if S::IS_COMPLEX { 1.0 / (n + 1.0) } else { 2.0 / (n + 2.0) };

        let what = format_args!("the results of {trials} trials");
        let mut squares = memory::zeroed_vec(what, trials as u128 * depths.len() as u128)?;
        let (seed, done) = (self.seed.purpose("mixing"), AtomicU64::new(0));
        squares.par_chunks_mut(depths.len()).enumerate().try_each(|(trial, squares)| {
            self.trial::<S>(family, depths, seed.child(trial as u64), squares)?;
            self.progress.report("trials", done.fetch_add(1, Ordering::Relaxed) + 1, trials as u64)
        })?;

        let at_depth = |(column, &depth): (usize, &usize)| {
            let mean = |of: &dyn Fn([f64; 2]) -> f64| {
                let ratios = squares[column..].iter().step_by(depths.len());
                ratios.map(|both| of(both.map(|square| square / haar))).sum::<f64>() / trials as f64
            };
            let ratio = mean(&|[basis, uniform]| (basis + uniform) / 2.0);
            let spread = mean(&|[basis, uniform]| ((basis + uniform) / 2.0 - ratio).powi(2));
            MixingRatio {
                depth,
                ratio,
                std_error: (spread / (trials - 1) as f64).sqrt(),
                basis_state: mean(&|[basis, _]| basis),
                uniform_state: mean(&|[_, uniform]| uniform),
                trials,
            }
        };
        Ok(depths.iter().enumerate().map(at_depth).collect())
    }

    /// Writes (squared length − 1)² of both inputs, at each depth.
    fn trial<S: Scalar>(
        &self,
        family: Family<'_>,
        depths: &[usize],
        seed: Seed,
        squares: &mut [[f64; 2]],
    ) -> Result<()> {
        let qubits = self.projector.qubits();
        let mut states = memory::zeros::<S>((2, 1 << qubits))?;
        let mut applied = Circuit::new(qubits)?;
        for (&depth, squares) in depths.iter().zip(squares) {
            let circuit = family(depth, seed)?;
            Error::check_size("the number of qubits of the circuit", qubits, circuit.qubits())?;
            let new_gates = circuit.gates().strip_prefix(applied.gates());
            if new_gates.is_none() || applied.gates().is_empty() {
                states.row_mut(0).fill(S::zero());
                states[[0, 0]] = S::one();
                states.row_mut(1).fill(S::of(((1usize << qubits) as f64).sqrt().recip()));
            }
            let mut rest = Circuit::new(qubits)?;
            for &gate in new_gates.unwrap_or(circuit.gates()) {
                rest.push(gate)?;
            }
            Simulator::new(&rest)?.apply_unchecked(states.view_mut())?;
            applied = circuit;

            for (state, square) in states.rows().into_iter().zip(squares) {
                let kept = self.projector.indices().map(|index| state[index].as_c64().norm_sqr());
                *square = (kept.sum::<f64>() * self.projector.reduction() - 1.0).powi(2);
            }
        }
        Ok(())
    }
}
