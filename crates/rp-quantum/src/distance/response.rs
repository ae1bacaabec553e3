//! How the share of hits on a noisy device depends on their probability without noise.

use rp_core::statistics::{Z_95, student_quantile, wilson};
use rp_core::{Result, Seed};

use super::Interference;
use crate::{Noise, Trajectories};

/// The background's standard error, as a share of that of the shots. It widens an interval by 5%.
pub(super) const SHARE: f64 = 1.0 / 3.0;

/// The trajectories of the trial run, whose spread says how many are needed.
const TRIAL: u64 = 256;

/// The most gates times amplitudes of all trajectories, by default: some seconds.
const MOST_WORK: f64 = 1e11;

/// A short trajectory takes as long to draw and to read out as so much work.
const WORK_PER_TRAJECTORY: f64 = 2e4;

/// Below this fidelity no feasible number of shots holds one without error.
const HOPELESS: f64 = 1e-20;

/// Hits have probability `fidelity`·p + `background`, for their probability p without noise.
pub(super) struct Response {
    pub fidelity: f64,
    /// The chance of a hit that has an error, and its standard error.
    pub background: [f64; 2],
    /// The chance that the extra qubit reads 1 and its standard error, if they are known.
    pub ones: Option<[f64; 2]>,
    /// The trajectories behind both.
    trajectories: u64,
}

impl Response {
    /// As accurate as is worthwhile beside so many `shots`.
    pub(super) fn new(pair: &Interference<'_>, shots: f64, seed: Seed) -> Result<Self> {
        let (circuit, fidelity) = (pair.program.circuit(), pair.fidelity());
        if pair.noise == Noise::default() {
            let ones = Some([pair.difference.iter().map(|z| z.norm_sqr()).sum(), 0.0]);
            return Ok(Self { fidelity, background: [0.0; 2], ones, trajectories: u64::MAX });
        }
        if fidelity < HOPELESS {
            // Any background is possible, so the interval holds every distance.
            return Ok(Self { fidelity, background: [0.5, 1.0], ones: None, trajectories: TRIAL });
        }
        let summary = |chances: &mut [f64]| {
            let ones = &chances[chances.len() / 2..];
            let hits = pair.projector.indices().map(|index| ones[index]).sum();
            (chances[0], chances[1]) = (hits, ones.iter().sum());
        };
        let runs = Trajectories::new(circuit, pair.noise).progress(pair.progress);
        let mut faultless = Vec::new();
        runs.faultless(&mut |chances| {
            summary(chances);
            faultless = chances[..2].to_vec();
        })?;
        let run = |count, seed| runs.seed(seed).mean(faultless.clone(), &summary, count);

        let mut trajectories = pair.trajectories.filter(|_| shots > 0.0).unwrap_or(TRIAL);
        let mut found = run(trajectories, seed.child(0))?;
        let (hits, error) = (found.values[0], found.std_errors[0]);
        let needed = TRIAL as f64 * shots * (error / SHARE).powi(2) / (hits * (1.0 - hits));
        let work = circuit.gates().len() as f64 * (1_u64 << circuit.qubits()) as f64;
        let affordable = needed.min(MOST_WORK / (work + WORK_PER_TRAJECTORY)) as u64;
        if pair.trajectories.is_none() && error > 0.0 && affordable > TRIAL {
            (trajectories, found) = (affordable, run(affordable, seed.child(1))?);
        }
        Ok(Self {
            fidelity,
            background: [found.values[0] - fidelity * pair.ideal()?[0], found.std_errors[0]],
            ones: Some([found.values[1], found.std_errors[1]]),
            trajectories,
        })
    }

    /// p between the ends of its 95% interval, from a `share` of hits among `shots`.
    ///
    /// The two errors add in squares on each side (Zou and Donner, 2008).
    pub(super) fn invert(&self, share: f64, shots: f64) -> [f64; 3] {
        let [background, error] = self.background;
        let margin = error * student_quantile(self.trajectories as f64 - 1.0, 0.05);
        let end = |side: usize, sign: f64| {
            let nearest = (share + sign * 0.5 / shots).clamp(0.0, 1.0);
            share + sign * libm::hypot(wilson(nearest, shots, Z_95)[side] - share, margin)
        };
        let shares = [end(0, -1.0), share, end(1, 1.0)];
        shares.map(|share| (share - background) / self.fidelity.max(f64::MIN_POSITIVE))
    }
}
