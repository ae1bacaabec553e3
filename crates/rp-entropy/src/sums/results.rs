//! The results of spectral sums.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::samples::{Effort, Outcome, Samples};
use super::wanted::Kind;
use crate::error::{Error, Result};
use crate::estimate::Stop;
use crate::method::Method;

/// A number with its uncertainty.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Uncertain {
    /// The estimate.
    pub value: f64,
    /// The 95% interval `[low, high]`, which allows for sampling, truncation and rounding.
    /// An end without bound is ±[`f64::MAX`].
    pub interval: [f64; 2],
    /// The standard error of the sampling, or zero if nothing was sampled.
    pub std_error: f64,
}

/// A quantity of a thermal state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Observable {
    /// S = ln Z + β⟨H⟩, in nats.
    Entropy,
    /// ln Z, where Z = tr exp(−βH).
    LogZ,
    /// ⟨H⟩.
    Energy,
    /// β²(⟨H²⟩ − ⟨H⟩²), with Boltzmann's constant as 1.
    HeatCapacity,
}

impl Observable {
    /// Every observable.
    pub const ALL: &'static [Self] = &[Self::Entropy, Self::LogZ, Self::Energy, Self::HeatCapacity];

    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Entropy => "entropy",
            Self::LogZ => "log_z",
            Self::Energy => "energy",
            Self::HeatCapacity => "heat_capacity",
        }
    }
}

impl fmt::Display for Observable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Observable {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(rp_core::choice::by_name("the observable", &name.replace('-', "_"), Self::ALL)?)
    }
}

/// The thermal state at one temperature.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ThermalPoint {
    /// The inverse temperature.
    pub beta: f64,
    /// See [`Observable::Entropy`].
    pub entropy: Uncertain,
    /// See [`Observable::LogZ`].
    pub log_z: Uncertain,
    /// See [`Observable::Energy`].
    pub energy: Uncertain,
    /// See [`Observable::HeatCapacity`].
    pub heat_capacity: Uncertain,
    /// Why probing stopped at this temperature.
    pub stop: Stop,
}

impl ThermalPoint {
    /// One of its four quantities.
    pub fn get(&self, observable: Observable) -> Uncertain {
        match observable {
            Observable::Entropy => self.entropy,
            Observable::LogZ => self.log_z,
            Observable::Energy => self.energy,
            Observable::HeatCapacity => self.heat_capacity,
        }
    }
}

/// The states exp(−βH)/Z at several temperatures, and what they cost.
///
/// The temperatures share their probes, so their errors are correlated. The serialized form
/// includes what [`merge`](Self::merge) needs, for processes that run the same release.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thermal {
    /// One for each β, in the order given.
    pub points: Vec<ThermalPoint>,
    /// [`Method::Exact`] or [`Method::Lanczos`].
    pub method: Method,
    /// The products of the matrix with one vector.
    pub products: u64,
    /// The most Lanczos steps of a probe.
    pub degree: usize,
    /// The most probes that were averaged for a temperature.
    pub probes: u64,
    /// The low-lying directions that were taken out before probing.
    pub deflated: usize,
    samples: Option<Samples>,
}

impl From<Outcome> for Thermal {
    fn from(Outcome { kind, found, method, effort, samples }: Outcome) -> Self {
        let betas = if let Kind::Thermal { betas, .. } = kind { betas } else { Vec::new() };
        let points = betas.into_iter().zip(found).map(|(beta, found)| {
            let [entropy, log_z, energy, heat_capacity] =
                std::array::from_fn(|k| found.quantities[k]);
            ThermalPoint { beta, entropy, log_z, energy, heat_capacity, stop: found.stop }
        });
        let Effort { products, degree, probes, deflated } = effort;
        Self { points: points.collect(), method, products, degree, probes, deflated, samples }
    }
}

impl Thermal {
    /// A sentence for the user if a temperature missed the tolerance: which, why, and what helps.
    pub fn warning(&self) -> Option<String> {
        let missed: Vec<_> =
            self.points.iter().filter(|point| point.stop != Stop::Converged).collect();
        let (cause, remedy) = missed.first()?.stop.explanation_in_double()?;
        let betas = || missed.iter().map(|point| point.beta);
        let (least, most) = (betas().fold(f64::MAX, f64::min), betas().fold(0.0, f64::max));
        let place = match missed.len() {
            1 => format!("β = {least:?}"),
            count => format!("{count} values of β, from {least:?} to {most:?}"),
        };
        Some(format!("{cause}, so the tolerance is not met at {place}; {remedy}"))
    }

    /// Joins results that differ only in their [`probe_range`](crate::Estimator::probe_range),
    /// as [`Estimate::merge`](crate::Estimate::merge) does.
    pub fn merge(&self, other: &Self) -> Result<Self> {
        let samples = Samples::join(self.samples.as_ref(), other.samples.as_ref())?;
        Ok(samples.into_part(self.products.saturating_add(other.products)).into())
    }
}

/// The trace of a function of a matrix, with its uncertainty and its cost.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpectralSum {
    /// The estimate.
    pub value: f64,
    /// See [`Uncertain::interval`].
    pub interval: [f64; 2],
    /// The standard error of the sampling, or zero if nothing was sampled.
    pub std_error: f64,
    /// Why it stopped.
    pub stop: Stop,
    /// [`Method::Exact`] or [`Method::Lanczos`].
    pub method: Method,
    /// The products of the matrix with one vector.
    pub products: u64,
    /// The most Lanczos steps of a probe.
    pub degree: usize,
    /// The probes that were averaged.
    pub probes: u64,
    /// The directions that were taken out before probing.
    pub deflated: usize,
    samples: Option<Samples>,
}

impl From<Outcome> for SpectralSum {
    fn from(Outcome { found, method, effort, samples, .. }: Outcome) -> Self {
        let (Uncertain { value, interval, std_error }, stop) =
            (found[0].quantities[0], found[0].stop);
        let Effort { products, degree, probes, deflated } = effort;
        Self {
            value,
            interval,
            std_error,
            stop,
            method,
            products,
            degree,
            probes,
            deflated,
            samples,
        }
    }
}

impl SpectralSum {
    /// A sentence for the user if this missed its tolerance: by how much, why, and what helps.
    pub fn warning(&self) -> Option<String> {
        let (cause, remedy) = self.stop.explanation_in_double()?;
        Some(match self.interval[1] - self.value {
            reach @ ..1e300 => {
                format!("{cause}, so the error may be {reach:.1e}, above the tolerance; {remedy}")
            }
            _ if self.probes < 2 => "one probe cannot tell its own error; take more".into(),
            _ => format!(
                "the error has no bound: {} Lanczos steps have not ruled out an eigenvalue where \
                 the function is infinite; raise the degree, or use the method exact",
                self.degree
            ),
        })
    }

    /// See [`Thermal::merge`].
    pub fn merge(&self, other: &Self) -> Result<Self> {
        let samples = Samples::join(self.samples.as_ref(), other.samples.as_ref())?;
        Ok(samples.into_part(self.products.saturating_add(other.products)).into())
    }
}
