//! How the share of hits on a noisy device depends on their probability without noise.
//!
//! For near points, nearly all false hits come from errors on a few gates, which a plain sample
//! of trajectories can miss altogether. So the trajectories are stratified by where they err.

use rp_core::statistics::{Z_95, wilson};
use rp_core::{Result, Seed};

use super::Interference;
use crate::noise::{Changes, Hazards};
use crate::{Noise, Trajectories};

/// The trajectories with which a stratum starts.
const FIRST: u64 = 128;

/// A stratum's variance allows for so many more trajectories with the largest possible change.
const UNSEEN: f64 = 2.0;

/// The most gates times amplitudes of all trajectories, by default: some seconds.
const MOST_WORK: f64 = 1e11;

/// A short trajectory takes as long to draw and to read out as so much work.
const WORK_PER_TRAJECTORY: f64 = 2e4;

/// Below this fidelity no feasible number of shots holds one without error.
const HOPELESS: f64 = 1e-20;

/// A probability and its standard error.
pub(super) type Chance = [f64; 2];

/// Hits have probability `fidelity`·p + `background`, for their probability p without noise.
pub(super) struct Response {
    pub fidelity: f64,
    pub background: Chance,
    /// The chance of a hit, and that the extra qubit reads 1, if they are known.
    pub expected: Option<[Chance; 2]>,
}

struct Stratum<'a> {
    hazards: Hazards<'a>,
    /// No trajectory changes either figure by more.
    bound: f64,
    changes: Changes,
}

impl Stratum<'_> {
    /// What it adds to the chance of a hit (0) or of a one (1), and the variance of that.
    fn share(&self, figure: usize) -> [f64; 2] {
        let (weight, count) = (self.hazards.chance(), self.changes.count as f64);
        let [mean, variance] = self.changes.moments(figure);
        [weight * mean, weight * weight * (variance + UNSEEN * self.bound.powi(2) / count) / count]
    }
}

impl Response {
    /// `ideal` is p. Trajectories are added until the standard error is what is `wanted` for the
    /// chance of a hit, or until they run out.
    pub(super) fn new(
        pair: &Interference<'_>,
        ideal: f64,
        wanted: &dyn Fn(f64) -> f64,
        seed: Seed,
    ) -> Result<Self> {
        let (circuit, fidelity) = (pair.program.circuit(), pair.fidelity());
        pair.trajectories.map(Trajectories::check_count).transpose()?;
        if pair.noise == Noise::default() {
            let ones = pair.difference.iter().map(|z| z.norm_sqr()).sum();
            let expected = Some([[ideal, 0.0], [ones, 0.0]]);
            return Ok(Self { fidelity, background: [0.0; 2], expected });
        }
        if fidelity < HOPELESS {
            // Any background is possible, so the interval holds every distance.
            return Ok(Self { fidelity, background: [0.5, 1.0], expected: None });
        }
        let summary = |chances: &mut [f64]| {
            let ones = &chances[chances.len() / 2..];
            let hits = pair.projector.indices().map(|index| ones[index]).sum();
            (chances[0], chances[1]) = (hits, ones.iter().sum());
        };
        let runs = Trajectories::new(circuit, pair.noise).progress(pair.progress);
        let mut faultless = [0.0; 2];
        runs.faultless(&mut |chances| {
            summary(chances);
            faultless = [chances[0], chances[1]];
        })?;

        let mut strata = strata(pair, faultless[1])?;
        let work = circuit.gates().len() as f64 * (1_u64 << circuit.qubits()) as f64;
        let affordable = ((MOST_WORK / (work + WORK_PER_TRAJECTORY)) as u64).max(3 * FIRST);
        let (budget, mut batches) = (pair.trajectories.unwrap_or(affordable), 0);
        let mut add = |stratum: &mut Stratum<'_>, count: u64| {
            batches += 1;
            let (runs, figures) = (runs.seed(seed.child(batches)), (&summary as _, &faultless[..]));
            runs.add_changes(&stratum.hazards, count, figures, &mut stratum.changes)
        };
        strata.iter_mut().try_for_each(|stratum| add(stratum, (budget / 3).clamp(2, FIRST)))?;
        loop {
            let [hits, ones] = [0, 1].map(|figure| {
                let sum = |part: usize| strata.iter().map(|it| it.share(figure)[part]).sum::<f64>();
                [faultless[figure] + sum(0), sum(1).sqrt()]
            });
            let left = budget.saturating_sub(strata.iter().map(|it| it.changes.count).sum());
            let is_enough = pair.trajectories.is_none() && hits[1] <= wanted(hits[0]);
            // Doubling a stratum takes as many trajectories as it has, and halves its variance.
            let gain = |stratum: &Stratum<'_>| stratum.share(0)[1] / stratum.changes.count as f64;
            match strata.iter_mut().max_by(|a, b| gain(a).total_cmp(&gain(b))) {
                Some(stratum) if left > 0 && !is_enough => {
                    add(stratum, stratum.changes.count.min(left))?;
                }
                _ => {
                    let background = [hits[0] - fidelity * ideal, hits[1]];
                    return Ok(Self { fidelity, background, expected: Some([hits, ones]) });
                }
            }
        }
    }

    /// p between the ends of its 95% interval, from a `share` of hits among `shots`.
    ///
    /// The two errors add in squares on each side (Zou and Donner, 2008).
    pub(super) fn invert(&self, share: f64, shots: f64) -> [f64; 3] {
        let [background, error] = self.background;
        let end = |side: usize, sign: f64| {
            let nearest = (share + sign * 0.5 / shots).clamp(0.0, 1.0);
            share + sign * libm::hypot(wilson(nearest, shots, Z_95)[side] - share, Z_95 * error)
        };
        let shares = [end(0, -1.0), share, end(1, 1.0)];
        shares.map(|share| (share - background) / self.fidelity.max(f64::MIN_POSITIVE))
    }
}

/// The trajectories with an error on the extra qubit, those with another in the preparation, and
/// the rest. In the rest the extra qubit still reads 1 with the chance `ones`, which bounds hits.
fn strata<'a>(pair: &'a Interference<'_>, ones: f64) -> Result<Vec<Stratum<'a>>> {
    let (circuit, extra) = (pair.program.circuit(), pair.circuit.qubits());
    let preparation = circuit.gates().len() - pair.circuit.gates().len() - 1;
    let class_of = |gate: usize| match circuit.gates()[gate].qubits() {
        (first, second) if first == extra || second == Some(extra) => 0,
        _ if gate < preparation => 1,
        _ => 2,
    };
    let mut strata = Vec::new();
    for (class, bound) in [1.0, 1.0, ones].into_iter().enumerate() {
        let hazards = Hazards::stratum(circuit, pair.noise, class, &class_of);
        if hazards.chance() > 0.0 {
            strata.push(Stratum { hazards, bound, changes: Changes::new(2)? });
        }
    }
    Ok(strata)
}
