//! What the probes gave, and the estimate that follows from it.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::method::Method;
use crate::probes::Probe;
use crate::quantity::{Quantity, Tolerance};
use crate::regression::{Controls, Fit, Regression, centred, dot, margin, mean};

/// The false-alarm rates of the test of the probes against each known trace.
const CONTRADICTED: f64 = 1e-6;
const SUSPICIOUS: f64 = 1e-2;

/// An approximation of one probe's form, and bounds on the exact form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bracket {
    pub value: f64,
    pub low: f64,
    pub high: f64,
    /// How much of the distance to either bound is due to rounding.
    pub rounding: f64,
}

impl Bracket {
    /// `self + weight · other`.
    pub(crate) fn plus(self, weight: f64, other: Self) -> Self {
        let (one, two) = (weight * other.low, weight * other.high);
        Self {
            value: self.value + weight * other.value,
            low: self.low + one.min(two),
            high: self.high + one.max(two),
            rounding: self.rounding + weight.abs() * other.rounding,
        }
    }

    pub(crate) fn half_width(self) -> f64 {
        (self.high - self.low) / 2.0
    }

    /// Whether more steps would narrow it by little.
    pub(crate) fn is_at_rounding(self) -> bool {
        self.half_width() <= 2.0 * self.rounding
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub index: u64,
    /// The form after few steps.
    pub coarse: f64,
    /// The form after many, if this probe took them.
    pub fine: Option<Bracket>,
    pub controls: Controls,
}

/// What the parts of one computation have in common.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Setup {
    pub method: Method,
    pub quantity: Quantity,
    pub probe: Probe,
    /// In halves, which every JSON reader keeps exact.
    pub seed: [u32; 2],
    pub dim: usize,
    pub degree: usize,
    pub deflated: usize,
    /// Numbers that tell matrices apart, and may differ by rounding between machines.
    pub marks: [f64; 4],
    pub tolerance: Tolerance,
    /// The rounding error of each control.
    pub noise: Controls,
    /// The multiple of that by which a control's known value may be off.
    pub slack: f64,
    /// Whether tr ρ is estimated too, from the first control.
    pub unknown_trace: bool,
    /// Whether to report a value as it comes out, even if it is impossible.
    pub as_published: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub setup: Setup,
    /// By increasing index. At least one is fine.
    pub samples: Vec<Sample>,
}

/// The estimate of the trace.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    /// The averages, without the error of sampling.
    pub bracket: Bracket,
    pub std_error: f64,
    /// The largest standard error of the value and its bounds, and its freedom.
    worst: (f64, f64),
    /// The standard deviations of a coarse form, and of a fine form's change from it.
    pub deviations: [f64; 2],
    /// Whether the probes disagree with the known traces. Then they have all missed
    /// something, however well they agree with one another, or a stated trace is wrong.
    pub contradicted: bool,
    /// Whether they agree with them so poorly that it is worth looking further.
    pub suspicious: bool,
    /// The largest eigenvalue that the fine probes could all have missed without
    /// contradicting tr ρ²; infinite if that is not known.
    pub unseen: f64,
}

impl Summary {
    /// What sampling adds at each end of the bracket.
    pub(crate) fn margin(&self) -> f64 {
        margin(2.0 * self.bracket.half_width(), self.worst.0, self.worst.1)
    }
}

impl Tally {
    pub(crate) fn fine_count(&self) -> usize {
        self.samples.iter().filter(|sample| sample.fine.is_some()).count()
    }

    pub(crate) fn summary(&self) -> Summary {
        match self.setup.unknown_trace {
            true => self.of_unit_trace().summary(),
            false => self.summary_at_known_trace(),
        }
    }

    /// Samples for ρ over its trace, which is estimated from these. Each is the first-order
    /// change that it makes to the ratio, so the trace's error is in theirs (the delta method).
    fn of_unit_trace(&self) -> Self {
        let others = |sample: &Sample| {
            std::array::from_fn(|j| if j == 0 { 0.0 } else { sample.controls[j] })
        };
        let regression =
            Regression::new(&self.samples.iter().map(others).collect::<Vec<_>>(), self.setup.noise);
        let average = |part: fn(&Sample) -> f64| {
            regression.fit(&self.samples.iter().map(part).collect::<Vec<_>>()).mean
        };
        let (form, excess) =
            (average(|sample| sample.coarse), average(|sample| sample.controls[0]));
        let [middle, by_form, by_trace] =
            self.setup.quantity.rescaled(form, (1.0 + excess).max(1e-30));
        let rescale = |sample: &Sample| {
            let shift = middle - by_form * form + by_trace * (sample.controls[0] - excess);
            let origin = Bracket {
                value: shift,
                low: shift,
                high: shift,
                rounding: self.setup.noise[0] * by_trace.abs(),
            };
            let (coarse, fine) = (
                shift + by_form * sample.coarse,
                sample.fine.map(|fine| origin.plus(by_form, fine)),
            );
            Sample { index: sample.index, coarse, fine, controls: others(sample) }
        };
        Self {
            setup: Setup { unknown_trace: false, ..self.setup },
            samples: self.samples.iter().map(rescale).collect(),
        }
    }

    fn summary_at_known_trace(&self) -> Summary {
        /// A discrepancy can hide behind this many of its standard errors.
        const HIDDEN: f64 = 4.0;
        let complete = self.setup.probe == Probe::Basis;
        let controls = self.samples.iter().map(|sample| sample.controls);
        let noise = if complete { Default::default() } else { self.setup.noise };
        let regression = Regression::new(&controls.collect::<Vec<_>>(), noise);
        let coarse = regression.fit(&self.samples.iter().map(|s| s.coarse).collect::<Vec<_>>());
        let fine: Vec<(usize, Bracket)> =
            self.samples.iter().enumerate().filter_map(|(i, s)| Some((i, s.fine?))).collect();

        let changes = |part: fn(&Bracket) -> f64| -> Vec<f64> {
            fine.iter()
                .map(|(index, bracket)| part(bracket) - self.samples[*index].coarse)
                .collect()
        };
        let fit = |part: fn(&Bracket) -> f64| match fine.len() == self.samples.len() {
            true => regression.fit(&fine.iter().map(|(_, b)| part(b)).collect::<Vec<_>>()),
            false => two_levels(&coarse, fine.iter().map(|&(index, _)| index), &changes(part)),
        };
        let [value, low, high] = [fit(|b| b.value), fit(|b| b.low), fit(|b| b.high)];
        let bracket = Bracket {
            value: value.mean,
            low: low.mean.min(value.mean) - value.rounding,
            high: high.mean.max(value.mean) + value.rounding,
            rounding: mean(&fine.iter().map(|(_, b)| b.rounding).collect::<Vec<_>>())
                + value.rounding,
        };
        let error = |fit: &Fit| if complete { 0.0 } else { fit.variance.sqrt() };
        let ends = if low.variance > high.variance { &low } else { &high };
        let change = centred(&changes(|bracket| bracket.value));
        // What only coarse probes have met is missing from the change between the levels.
        let controls: Vec<_> =
            fine.iter().map(|&(index, _)| self.samples[index].controls).collect();
        let of_fine = Regression::new(&controls, noise).discrepancies;
        let discrepancies = regression.discrepancies.iter().chain(&of_fine).flatten();
        let chance = discrepancies.map(|found| found.p_value(self.setup.slack)).fold(1.0, f64::min);
        Summary {
            contradicted: chance < CONTRADICTED,
            suspicious: chance < SUSPICIOUS,
            unseen: of_fine[2]
                .map_or(f64::INFINITY, |found| (found.size + HIDDEN * found.std_error).sqrt()),
            bracket,
            std_error: error(&value),
            worst: (error(ends).max(error(&value)), ends.freedom),
            deviations: [
                (coarse.variance * self.samples.len() as f64).sqrt(),
                (dot(&change, &change) / (fine.len().max(2) - 1) as f64).sqrt(),
            ],
        }
    }

    /// The error in the trace that the tolerance allows, if the trace is `trace`.
    pub(crate) fn allowed(&self, trace: f64) -> f64 {
        let Setup { quantity, dim, tolerance, .. } = self.setup;
        quantity.trace_error(trace, tolerance.around(quantity.of_trace(trace, dim)))
    }

    pub(crate) fn join(&self, other: &Self) -> Result<Self> {
        let refuse = |reason: String| Err(Error::Merge { reason });
        let (ours, theirs) = (self.setup, other.setup);
        same("methods", ours.method, theirs.method)?;
        same("entropies", ours.quantity, theirs.quantity)?;
        same("kinds of probe", ours.probe, theirs.probe)?;
        same("dimensions", ours.dim, theirs.dim)?;
        same("degrees", ours.degree, theirs.degree)?;
        same("numbers of deflated directions", ours.deflated, theirs.deflated)?;
        same("kinds of trace", ours.unknown_trace, theirs.unknown_trace)?;
        same("tolerances", ours.tolerance, theirs.tolerance)?;
        if ours.seed != theirs.seed {
            return refuse("their seeds differ".into());
        }
        if ours.marks.iter().zip(theirs.marks).any(|(x, y)| (x - y).abs() > 1e-5 * x.abs()) {
            return refuse("their matrices or bounds on the spectrum differ".into());
        }
        let mut samples = [&self.samples[..], &other.samples].concat();
        samples.sort_by_key(|sample| sample.index);
        check_disjoint(samples.iter().map(|sample| sample.index))?;
        if ours.dim == 0 || samples.is_empty() || samples.iter().any(|s| s.fine.is_none()) {
            return refuse("one of them is damaged".into());
        }
        Ok(Self {
            setup: Setup { as_published: ours.as_published && theirs.as_published, ..ours },
            samples,
        })
    }
}

/// Refuses to merge parts that differ in `what`.
pub(crate) fn same<V: PartialEq + std::fmt::Debug>(what: &str, ours: V, theirs: V) -> Result<()> {
    let reason = || format!("their {what} differ, {ours:?} and {theirs:?}");
    if ours == theirs { Ok(()) } else { Err(Error::Merge { reason: reason() }) }
}

/// Refuses to merge parts if the sorted `indices` of their probes repeat.
pub(crate) fn check_disjoint(indices: impl Iterator<Item = u64> + Clone) -> Result<()> {
    match indices.clone().zip(indices.skip(1)).find(|(one, two)| one == two) {
        Some((index, _)) => Err(Error::Merge { reason: format!("both hold probe {index}") }),
        None => Ok(()),
    }
}

/// The coarse mean of all probes, plus the mean change of those at `indices`.
fn two_levels(coarse: &Fit, indices: impl Iterator<Item = usize>, changes: &[f64]) -> Fit {
    let (count, spread) = (changes.len() as f64, centred(changes));
    let freedom = (count - 1.0).max(1.0);
    let variance = dot(&spread, &spread) / freedom / count;
    // The fine probes are in both means. A lucky negative covariance is not trusted.
    let shared: f64 = indices.zip(&spread).map(|(index, x)| x * coarse.residuals[index]).sum();
    let covariance = (shared / freedom / coarse.residuals.len() as f64).max(0.0);
    // Welch and Satterthwaite's degrees of freedom for a sum of two variances.
    let share = variance / (variance + coarse.variance).max(f64::MIN_POSITIVE);
    Fit {
        mean: coarse.mean + mean(changes),
        variance: coarse.variance + variance + 2.0 * covariance,
        freedom: (share.powi(2) / freedom + (1.0 - share).powi(2) / coarse.freedom).recip(),
        rounding: coarse.rounding,
        residuals: Vec::new(),
    }
}
