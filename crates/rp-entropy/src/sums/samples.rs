//! What the probes gave, and the intervals that follow.
//!
//! A thermal quantity is a ratio of sums. Each probe's first-order effect on it is a sample
//! like any other (the delta method), and the known traces are control variates for all.
//! The second-order effect is added to the margin, since the first can vanish by chance.

use rp_core::statistics::student_quantile;
use serde::{Deserialize, Serialize};

use super::results::{Observable, Uncertain};
use super::wanted::{Frame, Kind, Output, Reading, UNBOUNDED};
use crate::error::{Error, Result};
use crate::estimate::Stop;
use crate::method::Method;
use crate::probes::Probe;
use crate::quantity::Tolerance;
use crate::regression::{Controls, Fit, Regression, dot, mean};
use crate::tally::{check_disjoint, same};

/// A probe of signs misses (e₁ + e₂)/√2 half the time. This many all do that 2 times in 10⁵.
pub(super) const FEWEST_PROBES: usize = 16;

/// A form is skewed like χ², and a run that stops at a narrow interval favours a variance that
/// is low by luck. To allow for both, the margin grows by this many parts in the number of probes.
const SKEW_ALLOWANCE: f64 = 8.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sample {
    pub index: u64,
    pub steps: usize,
    /// How far the probe, with the head, is from the known traces.
    pub controls: Controls,
    pub readings: Vec<Reading>,
}

/// What the parts of one computation have in common.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Setup {
    pub kind: Kind,
    pub frame: Frame,
    pub tolerance: Tolerance,
    /// The rounding error of each control, or 0 for one that is not known.
    pub noise: Controls,
    /// In halves, which every JSON reader keeps exact.
    pub seed: [u32; 2],
    pub probe: Probe,
    pub deflated: usize,
    /// The survey's first sum, which tells functions and matrices apart.
    pub mark: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Samples {
    pub setup: Setup,
    pub samples: Vec<Sample>,
}

/// An output with its error of sampling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measured {
    pub output: Output,
    pub std_error: f64,
    /// What sampling adds at each end of the interval.
    pub margin: f64,
}

impl Measured {
    pub(super) fn reach(&self) -> f64 {
        self.margin + self.output.truncation + self.output.rounding
    }

    pub(super) fn value(&self) -> f64 {
        self.output.value.clamp(self.output.range[0], self.output.range[1]) + 0.0
    }

    pub(super) fn allowed(&self, tolerance: Tolerance) -> f64 {
        self.output.allowed(self.value().abs(), tolerance)
    }

    pub(super) fn is_met(&self, tolerance: Tolerance) -> bool {
        !self.output.held || self.reach() <= self.allowed(tolerance)
    }

    fn uncertain(&self) -> Uncertain {
        let (value, [least, most]) = (self.value(), self.output.range);
        let reach = if self.reach() < 1e-10 * UNBOUNDED { self.reach() } else { f64::INFINITY };
        let interval = [(value - reach).max(least), (value + reach).min(most)];
        Uncertain { value, interval, std_error: self.std_error.min(f64::MAX) }
    }
}

/// A target's estimated sums, and its outputs.
pub(super) struct Summary {
    pub sums: [f64; 3],
    pub measured: Vec<Measured>,
}

/// The result for one target.
#[derive(Clone, Debug)]
pub(super) struct Found {
    pub quantities: Vec<Uncertain>,
    pub stop: Stop,
}

impl Summary {
    /// The result, which stopped for the reason `otherwise` unless it converged.
    pub(super) fn found(&self, tolerance: Tolerance, otherwise: Stop) -> Found {
        let met = self.measured.iter().all(|measured| measured.is_met(tolerance));
        let quantities = self.measured.iter().map(Measured::uncertain).collect();
        Found { quantities, stop: if met { Stop::Converged } else { otherwise } }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Effort {
    pub products: u64,
    pub degree: usize,
    pub probes: u64,
    pub deflated: usize,
}

/// The results for all targets.
pub(crate) struct Outcome {
    pub(super) kind: Kind,
    pub(super) found: Vec<Found>,
    pub(super) method: Method,
    pub(super) effort: Effort,
    /// Those of a fixed range of probes, which can be merged.
    pub(super) samples: Option<Samples>,
}

/// How far each of the `outputs` leaves its tangent when one of the three sums moves by so many
/// standard `errors`, and takes the others along as far as they are correlated.
fn curvature(fits: &[Fit; 3], errors: f64, outputs: &dyn Fn([f64; 3]) -> Vec<Output>) -> Vec<f64> {
    let sums = fits.each_ref().map(|fit| fit.mean);
    let (centre, mut bends) = (outputs(sums), vec![0.0_f64; Observable::ALL.len()]);
    for fit in fits.iter().filter(|fit| fit.variance > 0.0) {
        let factor = errors * fit.variance.sqrt() / dot(&fit.residuals, &fit.residuals);
        let step = fits.each_ref().map(|other| factor * dot(&fit.residuals, &other.residuals));
        // A shorter step keeps Z well above 0, and its bend is scaled up.
        let share = (0.5 * sums[0] / step[0].abs()).min(1.0);
        for side in [share, -share] {
            let moved = outputs([0, 1, 2].map(|k| sums[k] + side * step[k]));
            for ((bend, moved), centre) in bends.iter_mut().zip(moved).zip(&centre) {
                let off = moved.value - centre.value - side * centre.influence(step);
                *bend = bend.max(off.abs() / (side * side));
            }
        }
    }
    bends
}

impl Samples {
    pub(super) fn summaries(&self, targets: &[usize]) -> Vec<Summary> {
        let Setup { kind, frame, noise, .. } = &self.setup;
        let controls: Vec<_> = self.samples.iter().map(|sample| sample.controls).collect();
        let regressions =
            [*noise, Controls::default()].map(|noise| Regression::new(&controls, noise));
        let count = self.samples.len() as f64;
        let quantiles = [0, 1].map(|which| {
            student_quantile(regressions[which].freedom(), 0.05) * (1.0 + SKEW_ALLOWANCE / count)
        });
        let summary = |&target: &usize| {
            let column = |part: &dyn Fn(&Reading) -> f64| -> Vec<f64> {
                self.samples.iter().map(|sample| part(&sample.readings[target])).collect()
            };
            // Controls that move Z far have been fitted to a few large samples.
            let first = column(&|reading| reading.sums[0]);
            let is_wild = matches!(kind, Kind::Thermal { .. })
                && (regressions[0].fit(&first).mean / mean(&first) - 1.0).abs() > 0.1;
            let (regression, quantile) =
                (&regressions[usize::from(is_wild)], quantiles[usize::from(is_wild)]);
            let fits = [0, 1, 2].map(|k| regression.fit(&column(&|reading| reading.sums[k])));
            let sums = fits.each_ref().map(|fit| fit.mean);
            let plain = [0, 1, 2].map(|k| mean(&column(&|reading| reading.sums[k])));
            let gaps = [0, 1, 2].map(|k| mean(&column(&|reading| reading.gaps[k])));
            let truncated = kind.outputs(target, Reading { sums: plain, gaps }, *frame);
            let outputs = kind.outputs(target, Reading { sums, gaps: [0.0; 3] }, *frame);
            let bends = match kind {
                Kind::Thermal { .. } if count > 1.0 => {
                    let values =
                        |sums| kind.outputs(target, Reading { sums, gaps: [0.0; 3] }, *frame);
                    curvature(&fits, quantile, &values)
                }
                _ => vec![0.0; outputs.len()],
            };
            let measure = |((mut output, truncated), bend): ((Output, Output), f64)| {
                let fit = regression.fit(&column(&|reading| output.influence(reading.sums)));
                (output.truncation, output.rounding) =
                    (truncated.truncation, truncated.rounding + fit.rounding);
                let std_error = if count > 1.0 { fit.variance.sqrt() } else { f64::INFINITY };
                Measured { output, std_error, margin: quantile * std_error + bend }
            };
            Summary {
                sums,
                measured: outputs.into_iter().zip(truncated).zip(bends).map(measure).collect(),
            }
        };
        targets.iter().map(summary).collect()
    }

    pub(super) fn effort(&self) -> Effort {
        let degree = self.samples.iter().map(|sample| sample.steps).max().unwrap_or(0);
        Effort {
            products: 0,
            degree,
            probes: self.samples.len() as u64,
            deflated: self.setup.deflated,
        }
    }

    /// The outcome of a fixed range of probes, which took these `products`.
    pub(super) fn into_part(self, products: u64) -> Outcome {
        let (kind, tolerance) = (self.setup.kind.clone(), self.setup.tolerance);
        let summaries = self.summaries(&(0..kind.targets()).collect::<Vec<_>>());
        let mut found: Vec<_> =
            summaries.iter().map(|summary| summary.found(tolerance, Stop::Fixed)).collect();
        if self.samples.len() < FEWEST_PROBES {
            found.iter_mut().for_each(|found| found.stop = Stop::Fixed);
        }
        let effort = Effort { products, ..self.effort() };
        Outcome { kind, found, method: Method::Lanczos, effort, samples: Some(self) }
    }

    pub(super) fn join(ours: Option<&Self>, theirs: Option<&Self>) -> Result<Self> {
        let refuse = |reason: &str| Err(Error::Merge { reason: reason.into() });
        let (Some(ours), Some(theirs)) = (ours, theirs) else {
            return refuse("only estimates from a fixed range of random probes can be");
        };
        let (one, two) = (&ours.setup, &theirs.setup);
        same("quantities", &one.kind, &two.kind)?;
        same("dimensions", one.frame.dim, two.frame.dim)?;
        same("kinds of probe", one.probe, two.probe)?;
        same("numbers of deflated directions", one.deflated, two.deflated)?;
        same("tolerances", one.tolerance, two.tolerance)?;
        if one.seed != two.seed {
            return refuse("their seeds differ");
        }
        // Another processor may round the survey differently, and so move the shift of the sums.
        let (edges, other) = (one.frame.edges, two.frame.edges);
        let distance =
            (edges.lowest - other.lowest).abs().max((edges.highest - other.highest).abs());
        if distance > edges.rounding || (one.mark - two.mark).abs() > 1e-6 * one.mark.abs() {
            return refuse("their matrices, functions or degrees differ");
        }
        let mut samples = [&ours.samples[..], &theirs.samples].concat();
        samples.sort_by_key(|sample| sample.index);
        check_disjoint(samples.iter().map(|sample| sample.index))?;
        if samples.is_empty() || samples.iter().any(|s| s.readings.len() != one.kind.targets()) {
            return refuse("one of them is damaged");
        }
        Ok(Self { setup: one.clone(), samples })
    }
}
