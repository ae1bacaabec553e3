//! The entropies, as functions of the traces that are estimated.

use serde::{Deserialize, Serialize};

use crate::error::{Result, invalid};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Quantity {
    /// −tr ρ ln ρ.
    VonNeumann,
    /// ln(tr ρ^α) / (1 − α), for α ≠ 1.
    Renyi(f64),
    /// −tr ρ ln σ.
    Cross,
    /// tr ρ (ln ρ − ln σ).
    Relative,
    /// S((ρ + σ)/2) − (S(ρ) + S(σ))/2.
    JensenShannon,
}

impl Quantity {
    pub(crate) fn of_order(order: f64) -> Result<Self> {
        match order {
            1.0 => Ok(Self::VonNeumann),
            _ if order > 0.0 => Ok(Self::Renyi(order)),
            _ => Err(invalid("the order", order, "above 0")),
        }
    }

    /// A Rényi trace is of (ρ·√n)^α, which keeps its square within range to this order.
    pub(crate) const HIGHEST_PROBED_ORDER: f64 = 24.0;

    /// Whether probing can estimate it.
    pub(crate) fn is_probed(self) -> bool {
        !matches!(self, Self::Renyi(order) if order > Self::HIGHEST_PROBED_ORDER)
    }

    /// The largest value that there can be in `dim` dimensions.
    pub(crate) fn most(self, dim: usize) -> f64 {
        match self {
            Self::VonNeumann | Self::Renyi(_) => (dim as f64).ln(),
            Self::Cross | Self::Relative => f64::MAX,
            Self::JensenShannon => std::f64::consts::LN_2,
        }
    }

    /// The nearest possible value in nats to what this estimate of the trace gives.
    pub(crate) fn of_trace(self, trace: f64, dim: usize) -> f64 {
        let value = match self {
            Self::Renyi(order) => {
                (trace.max(0.0).ln() - order / 2.0 * (dim as f64).ln()) / (1.0 - order)
            }
            _ => trace,
        };
        // Adding zero turns −0 into 0.
        value.clamp(0.0, self.most(dim)) + 0.0
    }

    /// The trace that gives this `value`.
    pub(crate) fn trace_of(self, value: f64, dim: usize) -> f64 {
        match self {
            Self::Renyi(order) => ((1.0 - order) * value + order / 2.0 * (dim as f64).ln()).exp(),
            _ => value,
        }
    }

    /// Given this quantity's `trace` for c·ρ, what it is for ρ, and the derivatives of
    /// that by `trace` and by c. It is for quantities of one matrix.
    pub(crate) fn rescaled(self, trace: f64, c: f64) -> [f64; 3] {
        match self {
            Self::Renyi(order) => {
                let factor = c.powf(-order);
                [trace * factor, factor, -order * trace * factor / c]
            }
            _ => [trace / c + c.ln(), c.recip(), (1.0 - trace / c) / c],
        }
    }

    /// The change of `trace` that moves the value by at most `error`.
    pub(crate) fn trace_error(self, trace: f64, error: f64) -> f64 {
        match self {
            Self::Renyi(order) => -trace.abs() * (-error * (1.0 - order).abs()).exp_m1(),
            _ => error,
        }
    }

    /// The change of the value, to first order, when `trace` changes by `error`.
    pub(crate) fn value_error(self, trace: f64, error: f64) -> f64 {
        match self {
            Self::Renyi(order) if error > 0.0 => error / trace.max(error) / (1.0 - order).abs(),
            _ => error,
        }
    }
}

/// How wide half of an interval may be.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
}

impl Tolerance {
    /// The error allowed around `value`, relative to the least that the truth can then be.
    pub(crate) fn around(self, value: f64) -> f64 {
        (value * self.relative / (1.0 + self.relative)).max(self.absolute)
    }

    pub(crate) fn is_met(self, value: f64, [low, high]: [f64; 2]) -> bool {
        (value - low).max(high - value) <= self.around(value)
    }
}
