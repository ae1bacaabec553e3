//! Shots and probabilities of a noisy circuit.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use rp_core::ndarray::Array1;
use rp_core::threads::prelude::*;
use rp_core::{Error, Progress, Result, Seed, memory};

use super::faults::{Fault, Hazards};
use super::runner::{MOST_BATCHED_QUBITS, runner};
use crate::state::draw_shots;
use crate::{Circuit, Noise};

/// About so many errors are drawn at a time.
const ROUND_FAULTS: f64 = (1 << 20) as f64;

/// The most tasks of a round. It is fixed, so that sums do not depend on the threads.
const TASKS: usize = 32;

/// A variance that rounding alone could give a probability.
const UNCHANGED: f64 = 1e-28;

/// A task fills the lanes of the widest vectors.
const TASK_MULTIPLE: usize = 8;

/// Simulates a circuit under [`Noise`], from |0…0⟩ and in double precision.
///
/// A *trajectory* is one run, with Pauli errors drawn at random. Up to 14 qubits, each lane of
/// a vector runs its own. Trajectories with the same errors, or with none, are run only once.
/// The results do not depend on the number of threads.
///
/// ```
/// use rp_quantum::{Circuit, Gate, Noise, Trajectories};
///
/// let mut flip = Circuit::new(1)?;
/// flip.push(Gate::Ry(0, std::f64::consts::PI))?;
/// let found = Trajectories::new(&flip, Noise::new(0.1, 0.0, 0.0)?).probabilities(10_000)?;
/// assert!((found.values[0] - 0.05).abs() < 5.0 * found.std_errors[0]);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Trajectories<'a> {
    circuit: &'a Circuit,
    noise: Noise,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Trajectories::probabilities`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Probabilities {
    /// The chance of reading each basis state.
    pub values: Array1<f64>,
    /// The standard error of each. It cannot show an error so rare that no trajectory drew it,
    /// and those may move up to about 3/trajectories of the probability. A value that no
    /// trajectory changed gets the weight of one.
    pub std_errors: Array1<f64>,
}

/// Turns the probabilities of what is read into some figures, in their first places.
pub(crate) type Summary<'a> = &'a (dyn Fn(&mut [f64]) + Sync);

/// How errors changed some figures, summed over trajectories.
pub(crate) struct Changes {
    pub count: u64,
    /// For each figure, the sum of its changes and that of their squares.
    sums: Vec<[f64; 2]>,
}

impl Changes {
    pub(crate) fn new(figures: usize) -> Result<Self> {
        Ok(Self {
            count: 0,
            sums: memory::zeroed_vec("the sums of the trajectories", figures as u128)?,
        })
    }

    /// The mean change of a figure, and the variance of one trajectory's.
    pub(crate) fn moments(&self, figure: usize) -> [f64; 2] {
        let ([sum, squares], count) = (self.sums[figure], self.count.max(2) as f64);
        [sum / count, (squares - sum * sum / count).max(0.0) / (count - 1.0)]
    }
}

/// A distinct trajectory: its probabilities, how often it was drawn, and a seed of its own.
type Add<'a, A> = &'a (dyn Fn(&mut A, &mut [f64], u64, Seed) -> Result<()> + Sync);

impl<'a> Trajectories<'a> {
    /// For `circuit`, with every qubit measured at the end.
    pub fn new(circuit: &'a Circuit, noise: Noise) -> Self {
        Self { circuit, noise, seed: Seed::default(), progress: Progress::default() }
    }

    /// The seed of the errors and the shots.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports the trajectories.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Counts how often each basis state is read in `shots` independent shots.
    ///
    /// Each shot that has an error costs a simulation of the circuit.
    pub fn sample(&self, shots: u64) -> Result<BTreeMap<usize, u64>> {
        let hazards = Hazards::new(self.circuit, self.noise);
        let chance = hazards.chance();
        let mut draws = self.seed.purpose("faulty shots").stream();
        let tried = if chance > 0.0 { shots } else { 0 };
        let faulty = (0..tried).filter(|_| draws.uniform() < chance).count() as u64;

        let mut counts = BTreeMap::new();
        self.faultless(&mut |chances| {
            draw_shots(chances.iter().copied(), shots - faulty, self.seed, &mut counts);
        })?;
        self.faulty(
            &hazards,
            faulty,
            &|counts, chances, shots, seed| {
                draw_shots(chances.iter().copied(), shots, seed, counts);
                Ok(())
            },
            &mut |part: BTreeMap<usize, u64>| {
                part.into_iter().for_each(|(state, n)| *counts.entry(state).or_default() += n);
            },
        )?;
        Ok(counts)
    }

    /// The chance of reading each basis state, from so many `trajectories`, at least 2.
    ///
    /// The run without errors has its exact weight, so every trajectory is one with errors.
    /// Readout errors are applied exactly.
    pub fn probabilities(&self, trajectories: u64) -> Result<Probabilities> {
        Self::check_count(trajectories)?;
        let (mut values, hazards) = (Vec::new(), Hazards::new(self.circuit, self.noise));
        self.faultless(&mut |chances| values = chances.to_vec())?;
        let (chance, count) = (hazards.chance(), trajectories as f64);
        let mut changes = Changes::new(values.len())?;
        if chance > 0.0 {
            self.add_changes(&hazards, trajectories, (&|_| {}, &values), &mut changes)?;
        }
        let std_errors = values.iter_mut().enumerate().map(|(state, value)| {
            let [mean, variance] = changes.moments(state);
            *value = (*value + chance * mean).max(0.0);
            chance * if variance > UNCHANGED { (variance / count).sqrt() } else { 1.0 / count }
        });
        Ok(Probabilities { std_errors: std_errors.collect(), values: values.into() })
    }

    pub(crate) fn check_count(trajectories: u64) -> Result<()> {
        match trajectories {
            0 | 1 => Err(Error::invalid("the number of trajectories", trajectories, "at least 2")),
            _ => Ok(()),
        }
    }

    /// Adds to `changes` so many trajectories of `hazards`. The figures are those of `summary`,
    /// and `faultless` their values without errors.
    pub(crate) fn add_changes(
        &self,
        hazards: &Hazards<'_>,
        count: u64,
        (summary, faultless): (Summary<'_>, &[f64]),
        changes: &mut Changes,
    ) -> Result<()> {
        changes.count += count;
        self.faulty(
            hazards,
            count,
            &|part: &mut Vec<[f64; 2]>, chances, times, _| {
                if part.is_empty() {
                    *part = Changes::new(faultless.len())?.sums;
                }
                summary(chances);
                for ((sum, figure), faultless) in part.iter_mut().zip(chances).zip(faultless) {
                    let (change, times) = (*figure - faultless, times as f64);
                    *sum = [sum[0] + times * change, sum[1] + times * change * change];
                }
                Ok(())
            },
            &mut |part| {
                for (sum, part) in changes.sums.iter_mut().zip(part) {
                    *sum = [sum[0] + part[0], sum[1] + part[1]];
                }
            },
        )
    }

    /// Visits the probabilities of what is read when no gate has an error.
    pub(crate) fn faultless(&self, visit: &mut dyn FnMut(&mut [f64])) -> Result<()> {
        runner(self.circuit, false)?.run(&[&[]], &mut |_, chances| {
            self.noise.misread(chances);
            visit(chances);
            Ok(())
        })
    }

    /// Draws `count` trajectories of `hazards`. Tasks `add` them up, and their results go
    /// to `merge` in a fixed order.
    fn faulty<A: Default + Send>(
        &self,
        hazards: &Hazards<'_>,
        count: u64,
        add: Add<'_, A>,
        merge: &mut dyn FnMut(A),
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let batched = self.circuit.qubits() <= MOST_BATCHED_QUBITS;
        let runner = runner(self.circuit, batched)?;
        let done = AtomicU64::new(0);
        let per_round = (ROUND_FAULTS / (1.0 + hazards.total())) as u64 + 64;
        for first in (0..count).step_by(per_round as usize) {
            let seed = self.seed.purpose("trajectories").child(first);
            let mut draws = seed.stream();
            let mut drawn: Vec<_> =
                (first..count.min(first + per_round)).map(|_| hazards.draw(&mut draws)).collect();
            // This also puts trajectories whose first errors are near in the same batch.
            drawn.sort_unstable();
            let (distinct, times): (Vec<&[Fault]>, Vec<u64>) =
                drawn.chunk_by(|a, b| a == b).map(|same| (&*same[0], same.len() as u64)).unzip();

            // A long state takes all threads, and much memory.
            let tasks = if batched { TASKS } else { 1 };
            let size = distinct.len().div_ceil(tasks).next_multiple_of(TASK_MULTIPLE);
            let parts = distinct.par_chunks(size).enumerate().try_results(
                |(task, trajectories)| -> Result<_> {
                    let mut part = A::default();
                    runner.run(trajectories, &mut |number, chances| {
                        let number = task * size + number;
                        self.noise.misread(chances);
                        add(&mut part, chances, times[number], seed.child(number as u64))?;
                        let before = done.fetch_add(times[number], Ordering::Relaxed);
                        self.progress.report("trajectories", before + times[number], count)
                    })?;
                    Ok(part)
                },
            );
            parts?.into_iter().for_each(&mut *merge);
        }
        Ok(())
    }
}
