//! The result of every method.

use std::f64::consts::LN_2;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::method::Method;
use crate::probes::Probe;
use crate::quantity::{Quantity, Tolerance};
use crate::tally::{Bracket, Setup, Summary, Tally};

/// Why a method stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Stop {
    /// The interval is within the tolerance, or the value is zero up to rounding.
    Converged,
    /// The budget ran out first, so the interval is wider.
    Budget,
    /// The precision of the input allows no narrower interval.
    Rounding,
    /// The sizes were fixed, and gave a wider interval or none.
    Fixed,
}

impl Stop {
    /// [`Self::explanation`] for work that is always in double precision.
    pub(crate) fn explanation_in_double(self) -> Option<(&'static str, &'static str)> {
        let (cause, remedy) = self.explanation()?;
        Some((
            cause,
            if self == Self::Rounding {
                "raise the tolerance, or the absolute one"
            } else {
                remedy
            },
        ))
    }

    /// Why the tolerance was missed and what helps, if it was.
    pub(crate) fn explanation(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Converged => None,
            Self::Budget => Some(("the budget ran out", "raise it (--max-matvecs or max_matvecs)")),
            Self::Rounding => Some((
                "the precision allows no narrower interval",
                "raise the tolerance, or if the input is f32, give it as f64",
            )),
            Self::Fixed => Some((
                "the sizes were fixed, by hand or by default",
                "set a tolerance in their place",
            )),
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::Budget => "budget",
            Self::Rounding => "rounding",
            Self::Fixed => "fixed",
        })
    }
}

/// An entropy, with its uncertainty and its cost.
///
/// Its serialized form includes what [`merge`](Self::merge) needs, so that parts
/// can travel between processes that run the same release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The entropy, in nats unless [`in_bits`](Self::in_bits) made this estimate.
    pub value: f64,
    /// The standard error of the sampling: zero if nothing was sampled, and
    /// `None` if the method cannot tell.
    pub std_error: Option<f64>,
    /// The 95% interval `[low, high]`, which allows for sampling, truncation and
    /// rounding. `None` if the method cannot bound its own error.
    pub interval: Option<[f64; 2]>,
    /// The products of a matrix with one vector, those of abandoned attempts included.
    pub products: u64,
    /// The method that gave the value; never [`Method::Auto`].
    pub method: Method,
    /// Why it stopped.
    pub stop: Stop,
    /// The terms of the series, or the most Lanczos steps of a probe; otherwise 0.
    pub degree: usize,
    /// The probes that were averaged, or the width of the sketch.
    pub probes: u64,
    /// The dominant directions that were taken out before probing.
    pub deflated: usize,
    /// The eigenvalues of ρ that `Exact`, `Nystrom` or `Sketch` found, largest first.
    pub eigenvalues: Vec<f64>,
    bits: bool,
    doubt: Option<Doubt>,
    pub(crate) tally: Option<Tally>,
}

/// What is amiss with an estimate, beyond the width of its interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Doubt {
    /// The probes contradict what is known of the matrix.
    Contradicted,
    /// The value is below 0 or above ln n.
    Impossible,
    /// The first of two matrices may have weight on the kernel of the second.
    MayBeInfinite,
}

impl Estimate {
    /// A bare value, to which a method adds what it knows.
    pub(crate) fn new(method: Method, value: f64) -> Self {
        Self {
            value,
            std_error: None,
            interval: None,
            products: 0,
            method,
            stop: Stop::Fixed,
            degree: 0,
            probes: 0,
            deflated: 0,
            eigenvalues: Vec::new(),
            bits: false,
            doubt: None,
            tally: None,
        }
    }

    /// The middle of bounds, which are kept from 0 to `most`.
    pub(crate) fn between(method: Method, ends: [f64; 2], most: f64) -> Self {
        let [low, high] = ends.map(|end| end.clamp(0.0, most) + 0.0);
        let bare = Self::new(method, (low + high) / 2.0);
        Self { std_error: Some(0.0), interval: Some([low, high]), ..bare }
    }

    /// A weighted sum of estimates that lies from 0 to `most`. Their errors may be correlated in
    /// any way, so the reaches add up.
    pub(crate) fn sum(parts: &[(f64, Self)], most: f64, tolerance: Tolerance) -> Self {
        let total = |term: &dyn Fn(f64, &Self) -> Option<f64>| {
            parts.iter().map(|(weight, part)| term(*weight, part)).sum::<Option<f64>>()
        };
        let possible = |value: f64| value.clamp(0.0, most) + 0.0;
        let value: f64 = parts.iter().map(|(weight, part)| weight * part.value).sum();
        let end = |side: usize| {
            total(&|weight, part| Some(weight * part.interval?[side ^ usize::from(weight < 0.0)]))
        };
        let dearest = parts
            .iter()
            .map(|part| &part.1)
            .max_by_key(|part| (part.method != Method::Exact, part.products));
        let dearest = dearest.expect("there are parts");
        let missed = parts.iter().map(|part| part.1.stop).find(|&stop| stop != Stop::Converged);
        let otherwise =
            if dearest.method == Method::Lanczos { Stop::Budget } else { Stop::Rounding };
        Self {
            value: possible(value),
            std_error: total(&|weight, part| Some(weight.abs() * part.std_error?)),
            interval: end(0)
                .zip(end(1))
                .map(|(low, high)| [low, high - value.min(0.0)].map(possible)),
            products: parts.iter().map(|part| part.1.products).sum(),
            eigenvalues: Vec::new(),
            doubt: parts.iter().find_map(|part| part.1.doubt),
            tally: None,
            ..*dearest
        }
        .judged(tolerance, missed.unwrap_or(otherwise))
    }

    /// Records convergence if the interval shows it, and `otherwise` if not.
    pub(crate) fn judged(mut self, tolerance: Tolerance, otherwise: Stop) -> Self {
        /// Rounding in double precision leaves less than this many nats of a pure state.
        const ZERO: f64 = 1e-9;
        // No relative tolerance can be met at zero, so there it counts in nats.
        let met = self.interval.is_some_and(|[low, high]| {
            tolerance.is_met(self.value, [low, high])
                || (otherwise == Stop::Rounding
                    && low <= 0.0
                    && high <= tolerance.relative.max(ZERO))
        });
        self.stop = if met { Stop::Converged } else { otherwise };
        self
    }

    /// With no upper bound, as the support of σ could not be told to hold that of ρ.
    pub(crate) fn maybe_infinite(self) -> Self {
        let interval = self.interval.map(|[low, _]| [low, f64::MAX]);
        Self { interval, stop: Stop::Budget, doubt: Some(Doubt::MayBeInfinite), ..self }
    }

    /// With `margin` more at each end of the interval, up to `most`, and judged again.
    pub(crate) fn widened_by(mut self, margin: f64, most: f64, tolerance: Tolerance) -> Self {
        self.interval =
            self.interval.map(|[low, high]| [(low - margin).max(0.0), (high + margin).min(most)]);
        let otherwise = if self.stop == Stop::Converged { Stop::Rounding } else { self.stop };
        self.judged(tolerance, otherwise)
    }

    /// The further distance from the value to an end of the interval, over the value.
    pub(crate) fn relative_reach(&self) -> f64 {
        let reach = |[low, high]: [f64; 2]| (self.value - low).max(high - self.value);
        rp_core::numbers::relative(self.interval.map_or(f64::INFINITY, reach), self.value.abs())
    }

    /// A sentence for the user if this missed its tolerance: by how much, why, and what helps.
    pub fn warning(&self) -> Option<String> {
        let (cause, remedy) = match (self.stop, self.doubt) {
            (Stop::Converged, _) => return None,
            (_, Some(Doubt::Contradicted)) => {
                return Some(
                    "the probes contradict the trace or the purity of the matrix, so the value \
                    cannot be trusted; take more probes, and check any that you stated"
                        .into(),
                );
            }
            (_, Some(Doubt::Impossible)) => {
                return Some(
                    "the series gave an impossible entropy, below 0 or above ln n; raise the \
                    degree or use the method auto"
                        .into(),
                );
            }
            (_, Some(Doubt::MayBeInfinite)) => {
                return Some(
                    "the second matrix is singular or nearly so, and the probes could not rule \
                    out that the first has weight on its kernel, which would make the result \
                    infinite; the method exact can tell"
                        .into(),
                );
            }
            _ if self.interval.is_none() => {
                return Some(format!(
                    "{} cannot bound its own error here; the method auto can",
                    self.method
                ));
            }
            (stop, _) => stop.explanation()?,
        };
        let reach = self.relative_reach();
        Some(format!(
            "{cause}, so the relative error may be {reach:.1e}, above the tolerance; {remedy}"
        ))
    }

    /// The same estimate with its value, standard error and interval in bits.
    #[must_use]
    pub fn in_bits(mut self) -> Self {
        if !self.bits {
            self.value /= LN_2;
            self.std_error = self.std_error.map(|error| error / LN_2);
            self.interval = self.interval.map(|ends| ends.map(|end| (end / LN_2).min(f64::MAX)));
            self.bits = true;
        }
        self
    }

    /// exp(H), with H in nats: how many equal eigenvalues have this entropy.
    pub fn effective_rank(&self) -> f64 {
        if self.bits { self.value.exp2() } else { self.value.exp() }
    }

    /// Joins estimates that differ only in their
    /// [`probe_range`](crate::Estimator::probe_range), which must not overlap.
    ///
    /// In whatever order the parts are merged, the value and the interval are those
    /// of one run over all their probes. A part holds about 80 bytes per probe.
    ///
    /// ```
    /// use rp_entropy::{Density, Estimator, Method};
    ///
    /// let rho = Density::<f64>::poisson(10_000)?;
    /// let part = |range| Estimator::new(Method::Lanczos).probe_range(range).entropy(&rho);
    /// let merged = part(0..20)?.merge(&part(20..50)?)?;
    /// assert_eq!(merged.interval, part(0..50)?.interval);
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    pub fn merge(&self, other: &Self) -> Result<Self> {
        let (Some(ours), Some(theirs)) = (&self.tally, &other.tally) else {
            let reason = "only estimates from a fixed range of random probes can be".into();
            return Err(Error::Merge { reason });
        };
        let mut merged = ours.join(theirs)?.into_part();
        merged.products = self.products.saturating_add(other.products);
        if [self.doubt, other.doubt].contains(&Some(Doubt::MayBeInfinite)) {
            merged = merged.maybe_infinite();
        }
        Ok(if self.bits { merged.in_bits() } else { merged })
    }
}

impl Tally {
    /// The estimate, which stopped for the reason `otherwise` unless it converged.
    ///
    /// A run that stops once its margin is within `goal` stops more often when the margin
    /// is low by luck. To allow for that, the margin grows by 8 parts in the number of
    /// probes, as far as `goal` permits.
    pub(crate) fn estimate(&self, summary: &Summary, goal: f64, otherwise: Stop) -> Estimate {
        let Setup { method, quantity, dim, .. } = self.setup;
        let Bracket { value, low, high, .. } = summary.bracket;
        let possible = quantity.of_trace(value, dim);
        let reported = if self.setup.as_published { value } else { possible };
        let mut estimate = Estimate::new(method, reported);
        if summary.contradicted {
            estimate.interval = Some([0.0, quantity.most(dim)]);
            estimate.doubt = Some(Doubt::Contradicted);
        } else if self.samples.len() > 1 || self.setup.probe == Probe::Basis {
            let margin = summary.margin();
            let wary = margin * (1.0 + 8.0 / self.samples.len() as f64);
            let margin = wary.min(0.999 * goal).max(margin);
            // A divergence that comes out below 0 is reported as 0, and keeps its reach.
            let is_divergence = matches!(quantity, Quantity::Relative | Quantity::JensenShannon);
            let high = if is_divergence { high - value.min(0.0) } else { high };
            let ends = [low - margin, high + margin].map(|end| quantity.of_trace(end, dim));
            let [low, high] = [ends[0].min(ends[1]), ends[0].max(ends[1])];
            estimate.interval = Some([low.min(reported), high.max(reported)]);
            estimate.std_error = Some(quantity.value_error(value, summary.std_error));
        }
        if reported != possible {
            estimate.doubt = Some(Doubt::Impossible);
        }
        estimate.degree = self.setup.degree;
        estimate.probes = self.samples.len() as u64;
        estimate.deflated = self.setup.deflated;
        estimate.judged(self.setup.tolerance, otherwise)
    }

    /// The estimate from a fixed range of probes, which can be merged with others.
    pub(crate) fn into_part(self) -> Estimate {
        let mut estimate = self.estimate(&self.summary(), 0.0, Stop::Fixed);
        estimate.tally = (self.setup.probe != Probe::Basis).then_some(self);
        estimate
    }
}
