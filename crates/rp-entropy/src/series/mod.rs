//! A Taylor or Chebyshev series inside Hutchinson's trace estimator: Algorithms 1 to 4 of
//! Kontopoulou et al. (2020), doi:10.1109/TIT.2020.2971991.

mod forms;

use std::ops::Range;

use rp_core::Scalar;

use self::forms::Series;
use crate::density::{check_smallest, epsilon};
use crate::engine::Engine;
use crate::error::{Result, invalid};
use crate::estimate::{Estimate, Stop};
use crate::head::Head;
use crate::lanczos::Recurrence;
use crate::method::Method;
use crate::options::{Guarantee, MOST_PROBES, Options, Problem, fits};
use crate::power::PowerMethod;
use crate::probes::Probe;
use crate::tally::{Bracket, Sample, Summary, Tally};
use crate::trace;

/// The sizes when nothing else decides them, from the paper's experiments.
const DEGREE: usize = 30;
const PROBES: u64 = 100;

/// The probes from which an adaptive run chooses its degree and first variance.
const PILOT: u64 = 32;

struct Run<'a, T: Scalar> {
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
    method: Method,
    probe: Probe,
    series: Series,
}

pub(crate) fn estimate<'a, T: Scalar>(
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
    method: Method,
) -> Result<Estimate> {
    let probe = options.probe.unwrap_or(Probe::Gaussian);
    let series = cover_spectrum(engine, &problem, options)?;
    let mut run = Run { engine, problem, options, method, probe, series };
    let (mut degree, mut indices) = (options.degree, options.indices(probe, problem.rho.dim));
    if let Some(guarantee) = options.guarantee {
        let (terms, probes) = theorem(method, guarantee, series.bound, problem.rho.dim)?;
        (degree, indices) = (degree.or(Some(terms)), indices.or(Some(0..probes)));
    }
    if options.relative.is_none() && options.absolute.is_none() {
        (degree, indices) = (degree.or(Some(DEGREE)), indices.or(Some(0..PROBES)));
    }
    let pilot = match degree {
        Some(degree) => {
            run.series.degree = degree;
            None
        }
        None => Some(run.choose_degree()?),
    };
    let is_first_part = indices.as_ref().is_none_or(|indices| indices.start == 0);
    let estimate = match indices {
        Some(indices) => {
            fits(indices.end - indices.start)?;
            engine.expect((indices.end - indices.start).saturating_mul(run.cost()));
            run.tally(probe, indices)?.into_part()
        }
        None => {
            run.until_met(pilot.map_or_else(|| run.tally(probe, 0..PILOT), Ok)?, degree.is_some())?
        }
    };
    if is_first_part {
        // With as many products again, a trace error that stays unseen is within the interval.
        let left = options.budget(&problem).saturating_sub(engine.products());
        trace::verify(engine, &problem, options, &Head::empty(), left.min(engine.products()))?;
    }
    Ok(estimate)
}

/// Finds u, and looks with a short Lanczos run for eigenvalues outside [0, u].
fn cover_spectrum<T: Scalar>(
    engine: Engine<'_, T>,
    problem: &Problem<'_, T>,
    options: &Options,
) -> Result<Series> {
    let rho = problem.rho.reborrow();
    let mut power = PowerMethod::new().seed(options.seed);
    if let Some(guarantee) = options.guarantee {
        power = power.failure_probability(guarantee.delta);
    }
    // A run sees whatever a polynomial of twice its steps can magnify.
    let steps = options.degree.unwrap_or(2 * DEGREE).clamp(16, 256);
    options.afford(steps as u64 + options.bound.map_or(power.products(rho.dim), |_| 0))?;
    let z = Probe::Gaussian.draw(engine, rho.dim, options.seed.purpose("extremes"), 0..1)?;
    let mut recurrence = Recurrence::new(engine, rho, z)?;
    recurrence.advance(steps)?;
    let [smallest, largest] = recurrence.extremes()?;
    drop(recurrence);
    check_smallest(smallest, largest, epsilon::<T>())?;
    let bound = match options.bound {
        Some(bound) => bound,
        None => power.run_on(engine, &rho)?.bound.max(largest).max((rho.dim as f64).recip()),
    };
    Ok(Series { degree: 0, bound, largest })
}

/// m and s of Theorems 2 and 4.
fn theorem(method: Method, guarantee: Guarantee, bound: f64, dim: usize) -> Result<(usize, u64)> {
    let Guarantee { epsilon, delta, smallest } = guarantee;
    if smallest * dim as f64 > 1.0 + 1e-9 {
        return Err(invalid("the smallest eigenvalue", smallest, format_args!("at most 1/{dim}")));
    }
    let degree = match method {
        Method::Taylor => -bound / smallest * epsilon.ln(),
        _ => (bound / (2.0 * epsilon * smallest * -(-smallest).ln_1p())).sqrt(),
    };
    if degree > f64::from(i32::MAX) {
        let (name, found) = ("the degree that the guarantee takes", format_args!("{degree:.1e}"));
        return Err(invalid(name, found, format_args!("at most {}", i32::MAX)));
    }
    let probes = 20.0 * (2.0 / delta).ln() / (epsilon * epsilon);
    Ok(((degree.ceil() as usize).max(1), probes.ceil() as u64))
}

/// How far truncation may have moved the value.
fn bias(summary: &Summary) -> f64 {
    let Bracket { value, low, high, .. } = summary.bracket;
    (value - low).max(high - value)
}

impl<T: Scalar> Run<'_, T> {
    /// The products of one probe.
    fn cost(&self) -> u64 {
        self.series.degree as u64 + u64::from(self.method == Method::Taylor)
    }

    /// The probes that the budget still allows.
    fn affordable(&self) -> u64 {
        self.options.budget(&self.problem).saturating_sub(self.engine.products()) / self.cost()
    }

    fn tally(&self, probe: Probe, indices: Range<u64>) -> Result<Tally> {
        let Self { engine, problem, options, method, series, .. } = self;
        let products = (indices.end - indices.start).saturating_mul(self.cost());
        options.afford(engine.products().saturating_add(products))?;
        let (rho, seed) = (&problem.rho, options.seed.purpose("probes"));
        let samples = engine.map_blocks(rho, indices, &|engine, indices| {
            let g = probe.draw(engine, rho.dim, seed, indices.clone())?;
            let brackets = match method {
                Method::Taylor => series.taylor(engine, rho, g)?,
                _ => series.chebyshev(engine, rho, g)?,
            };
            let sample = |(index, bracket): (u64, Bracket)| Sample {
                index,
                coarse: bracket.value,
                fine: Some(bracket),
                controls: Default::default(),
            };
            Ok(indices.zip(brackets).map(sample).collect())
        })?;
        let mut setup = options.setup(problem, *method, probe, series.degree);
        setup.marks[2] = series.bound;
        Ok(Tally { setup, samples })
    }

    /// Doubles the degree until truncation is small beside the tolerance, or beside
    /// the sampling error that the budget would leave. Returns the last probes.
    fn choose_degree(&mut self) -> Result<Tally> {
        let random = if self.probe == Probe::Basis { Probe::Rademacher } else { self.probe };
        self.series.degree = 4;
        loop {
            let tally = self.tally(random, 0..PILOT)?;
            let summary = tally.summary();
            let reachable = summary.deviations[0] / (self.affordable() as f64).sqrt();
            let target = tally.allowed(summary.bracket.value).max(reachable) / 2.0;
            let spent = self.affordable() < 8 * PILOT;
            if bias(&summary) <= target || summary.bracket.is_at_rounding() || spent {
                return Ok(tally);
            }
            self.series.degree *= 2;
        }
    }

    /// Adds probes until the tolerance is met, or more would not help.
    fn until_met(&self, mut tally: Tally, fixed_degree: bool) -> Result<Estimate> {
        loop {
            let (summary, have) = (tally.summary(), tally.samples.len() as u64);
            let goal =
                (tally.allowed(summary.bracket.value) - bias(&summary)).max(bias(&summary) / 4.0);
            let excess = summary.margin() / goal;
            let wanted = have as f64 * (1.1 * excess * excess - 1.0).clamp(0.1, 3.0);
            let more = (wanted as u64).next_multiple_of(8).min(self.affordable());
            if excess <= 1.0 || more == 0 || have >= MOST_PROBES as u64 {
                let stop = match excess <= 1.0 {
                    true if summary.bracket.is_at_rounding() => Stop::Rounding,
                    true if fixed_degree => Stop::Fixed,
                    _ => Stop::Budget,
                };
                return Ok(tally.estimate(&summary, goal, stop));
            }
            tally.samples.extend(self.tally(self.probe, have..have + more)?.samples);
        }
    }
}
