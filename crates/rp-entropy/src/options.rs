//! What was asked for, as the methods read it.

use std::ops::Range;

use rp_core::{Scalar, Seed, memory};

use crate::density::{Rho, SLACK, Trace, probe_epsilon};
use crate::error::{Result, check_fraction, invalid};
use crate::method::Method;
use crate::probes::Probe;
use crate::quantity::{Quantity, Tolerance};
use crate::sums::Observable;
use crate::tally::{Sample, Setup};

/// The default budget in the units of [`Rho::cost`]: about two minutes on two cores.
const DEFAULT_WORK: f64 = 1e13;

/// Adaptive methods stop at this many probes, whose samples take 100 MB.
pub(crate) const MOST_PROBES: usize = 1 << 20;

/// The most terms or Lanczos steps that may be asked for. A few thousand are already many.
const MOST_DEGREE: usize = 100_000;

/// The most probes that may be asked for in one run. More can be merged from several.
const MOST_FIXED_PROBES: u64 = 10_000_000;

/// The matrices, and what is to be computed from them.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a, T: Scalar> {
    pub rho: Rho<'a, T>,
    pub sigma: Option<Rho<'a, T>>,
    /// (ρ + σ)/2, for the Jensen–Shannon divergence.
    pub mixture: Option<Rho<'a, T>>,
    pub quantity: Quantity,
}

impl<'a, T: Scalar> Problem<'a, T> {
    pub(crate) fn of_one(rho: Rho<'a, T>, quantity: Quantity) -> Self {
        Self { rho, sigma: None, mixture: None, quantity }
    }

    /// The matrix whose dominant directions carry the variance.
    pub(crate) fn dominant(&self) -> Rho<'a, T> {
        self.mixture.unwrap_or(self.rho)
    }

    /// The cost of a product with the dearer matrix.
    pub(crate) fn cost(&self) -> f64 {
        self.sigma.map_or(0.0, |sigma| sigma.cost()).max(self.rho.cost())
    }
}

/// ε, δ and ℓ of the paper's theorems.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guarantee {
    pub epsilon: f64,
    pub delta: f64,
    pub smallest: f64,
}

/// The settings of an [`Estimator`](crate::Estimator), which documents them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub seed: Seed,
    pub relative: Option<f64>,
    pub absolute: Option<f64>,
    pub max_products: Option<u64>,
    pub forbid_exact: bool,
    pub degree: Option<usize>,
    pub range: Option<Range<u64>>,
    pub probe: Option<Probe>,
    pub deflate: Option<usize>,
    pub bound: Option<f64>,
    pub guarantee: Option<Guarantee>,
    pub width: Option<usize>,
    pub rank: Option<usize>,
    pub rescale: bool,
    pub required: Option<Vec<Observable>>,
}

impl Options {
    /// Whether no size of the probing is fixed, which leaves the choice of method open.
    pub(crate) fn is_free(&self) -> bool {
        self.degree.is_none()
            && self.range.is_none()
            && self.probe.is_none()
            && self.deflate.is_none()
    }

    /// Refuses settings that are out of range, or that `method` would ignore.
    pub(crate) fn check(&self, method: Method) -> Result<()> {
        self.relative.map_or(Ok(()), |relative| check_fraction("the tolerance", relative))?;
        if let Some(absolute) = self.absolute.filter(|x| !(0.0..f64::INFINITY).contains(x)) {
            return Err(invalid("the absolute tolerance", absolute, "finite, and zero or more"));
        }
        if let Some(bound) = self.bound.filter(|&bound| !(0.0 < bound && bound <= 1e6)) {
            return Err(invalid("the bound on the spectrum", bound, "above 0 and at most 1e6"));
        }
        if let Some(Guarantee { epsilon, delta, smallest }) = self.guarantee {
            check_fraction("epsilon", epsilon)?;
            check_fraction("delta", delta)?;
            check_fraction("the smallest eigenvalue", smallest)?;
        }
        rp_core::Error::check_count("the degree", self.degree.unwrap_or(1), MOST_DEGREE)?;
        for (name, size) in [("the width", self.width), ("the rank", self.rank)] {
            rp_core::Error::check_count(name, size.unwrap_or(1), i32::MAX as usize)?;
        }
        if let Some(range) = &self.range {
            if range.is_empty() || self.probe == Some(Probe::Basis) {
                let requirement = "a range that is not empty, of random probes";
                return Err(invalid("the range of probes", format_args!("{range:?}"), requirement));
            }
            let count = range.end - range.start;
            if count > MOST_FIXED_PROBES {
                return Err(invalid(
                    "the number of probes",
                    count,
                    format_args!("at most {MOST_FIXED_PROBES}"),
                ));
            }
            fits(count)?;
        }

        if self.required.is_some() {
            return Err(invalid(
                "the required observables",
                "set",
                "left out but for a thermal state",
            ));
        }

        use Method::{Auto, Chebyshev, Lanczos, Nystrom, Sketch, Taylor};
        let probing = [Auto, Lanczos, Taylor, Chebyshev];
        let uses: [(&str, bool, &[Method]); 9] = [
            ("a degree", self.degree.is_some(), &probing),
            ("a number of probes", self.range.is_some(), &probing),
            ("a kind of probe", self.probe.is_some(), &probing),
            ("deflation", self.deflate.is_some(), &probing[..2]),
            ("a bound on the spectrum", self.bound.is_some(), &probing[2..]),
            ("a guarantee", self.guarantee.is_some(), &probing[2..]),
            ("a width", self.width.is_some(), &[Nystrom, Sketch]),
            ("a rank", self.rank.is_some(), &[Sketch]),
            ("rescaling", self.rescale, &[Sketch]),
        ];
        match uses.iter().find(|(_, set, methods)| *set && !methods.contains(&method)) {
            Some((setting, _, methods)) => Err(unsupported(method, methods, setting)),
            None => Ok(()),
        }
    }

    pub(crate) fn tolerance(&self) -> Tolerance {
        Tolerance {
            relative: self.relative.unwrap_or(1e-3),
            absolute: self.absolute.unwrap_or(0.0),
        }
    }

    /// The products that an adaptive method may spend.
    pub(crate) fn budget<T: Scalar>(&self, problem: &Problem<'_, T>) -> u64 {
        // So many batches leave room for a head, a deep pilot and a few rounds.
        let least = 250 * problem.rho.batch();
        self.max_products.unwrap_or(((DEFAULT_WORK / problem.cost()) as u64).clamp(least, 1 << 24))
    }

    /// The budget in the units of [`Rho::cost`], for work that is not products.
    pub(crate) fn work<T: Scalar>(&self, problem: &Problem<'_, T>) -> f64 {
        self.max_products.map_or(DEFAULT_WORK, |products| products as f64 * problem.cost())
    }

    /// Refuses work that cannot shrink to the budget that the caller set.
    pub(crate) fn afford(&self, products: u64) -> Result<()> {
        match self.max_products {
            Some(most) if most < products => {
                Err(invalid("the budget of products", most, format_args!("at least {products}")))
            }
            _ => Ok(()),
        }
    }

    /// The probes to take, if that is settled beforehand.
    pub(crate) fn indices(&self, probe: Probe, dim: usize) -> Option<Range<u64>> {
        if probe == Probe::Basis { Some(0..dim as u64) } else { self.range.clone() }
    }

    pub(crate) fn setup<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        method: Method,
        probe: Probe,
        degree: usize,
    ) -> Setup {
        let [trace, purity] = problem.rho.marks();
        let second = problem.sigma.map_or([0.0; 2], |sigma| sigma.marks());
        let word = self.seed.word(0);
        Setup {
            method,
            quantity: problem.quantity,
            probe,
            seed: [word as u32, (word >> 32) as u32],
            dim: problem.rho.dim,
            degree,
            deflated: 0,
            marks: [trace, purity, second[0], second[1]],
            tolerance: self.tolerance(),
            noise: Default::default(),
            slack: (SLACK / (4.0 * probe_epsilon::<T>(problem.rho.dim))).max(256.0),
            unknown_trace: problem.rho.knowledge == Trace::Unknown,
            as_published: method != Method::Lanczos
                && (self.degree.is_some() || self.guarantee.is_some()),
        }
    }
}

/// Refuses more probes than there is memory to keep the samples of.
pub(crate) fn fits(probes: u64) -> Result<()> {
    let bytes = u128::from(probes) * 4 * size_of::<Sample>() as u128;
    Ok(memory::ensure_fits(format_args!("{probes} probes"), bytes)?)
}

/// The error for a `method` that is not among those that take `what`.
pub(crate) fn unsupported(method: Method, able: &[Method], what: &str) -> crate::Error {
    let names: Vec<_> = able.iter().map(|method| method.name()).collect();
    invalid("the method", method, format_args!("{} for {what}", names.join(" or ")))
}
