//! From the index of a probe to its sample.

use std::ops::Range;

use rp_core::{Scalar, Seed};

use super::forms::{Form, Forms};
use super::quadrature::Precision;
use crate::density::probe_epsilon;
use crate::engine::{Engine, block_width};
use crate::error::Result;
use crate::head::Head;
use crate::method::Method;
use crate::options::{Options, Problem};
use crate::probes::Probe;
use crate::quantity::Quantity;
use crate::regression::Controls;
use crate::tally::{Bracket, Sample, Setup, Tally};

/// The probes of the pilot run, from which depths and counts are chosen.
pub(super) const PILOT: u64 = 8;

/// The most of the allowed error that truncation may take. Sampling gets the rest.
pub(super) const TRUNCATION: f64 = 0.4;

pub(super) struct Sampler<'a, T: Scalar> {
    pub engine: Engine<'a, T>,
    pub problem: Problem<'a, T>,
    pub options: &'a Options,
    pub head: Head<T>,
    /// Whether to take [`Forms::on_edges`], which cannot be deflated.
    pub on_edges: bool,
}

/// The first probes, taken as deep as all fine probes will go.
pub(super) struct Pilot {
    pub records: Vec<Form>,
    pub tally: Tally,
}

/// The share of the allowed error that truncation may take, when one probe's standard
/// deviation is `spread` times that error. The more probes are needed, the more it pays
/// to take each deeper and leave the error to sampling.
fn truncation_share(spread: f64) -> f64 {
    (TRUNCATION / (1.0 + spread * spread / 3.0)).max(TRUNCATION / 3.0)
}

/// How many steps to have done at the next look, when a bracket is `excess` times
/// too wide. Brackets mostly narrow as the third or fourth power of the steps.
pub(super) fn next_depth(steps: usize, excess: f64) -> usize {
    ((steps as f64 * excess.powf(0.2).min(1.5)) as usize).max(steps + 1)
}

impl<'a, T: Scalar> Sampler<'a, T> {
    pub(super) fn new(
        engine: Engine<'a, T>,
        problem: Problem<'a, T>,
        options: &'a Options,
    ) -> Self {
        let on_edges = matches!(problem.quantity, Quantity::Cross | Quantity::Relative)
            && problem.rho.graph.is_some_and(|graph| graph.roots.is_none())
            && options.deflate.unwrap_or(0) == 0
            && options.probe.is_none_or(|probe| probe == Probe::Rademacher);
        Self { engine, problem, options, head: Head::empty(), on_edges }
    }

    pub(super) fn probe(&self) -> Probe {
        self.options.probe.unwrap_or(Probe::Rademacher)
    }

    /// The products of one vector that takes `steps`.
    pub(super) fn cost(&self, steps: usize) -> u64 {
        match self.problem.quantity {
            Quantity::Cross if self.on_edges => steps as u64 + 1,
            Quantity::Relative if self.on_edges => 2 * steps as u64 + 1,
            Quantity::JensenShannon => 3 * steps as u64,
            Quantity::Cross => 2 * steps as u64 + 2,
            Quantity::Relative => 3 * steps as u64 + 2,
            _ => steps as u64,
        }
    }

    /// The most steps that one vector can take with these `products`.
    pub(super) fn depth_for(&self, products: u64) -> usize {
        let steps = products.saturating_sub(self.cost(0)) / (self.cost(1) - self.cost(0));
        self.options.degree.unwrap_or(steps.min(super::MOST_STEPS) as usize).max(self.least_depth())
    }

    /// The derivatives of x^α alternate only from order α on.
    pub(super) fn least_depth(&self) -> usize {
        match self.problem.quantity {
            Quantity::Renyi(order) => order as usize / 2 + 1,
            _ => 1,
        }
    }

    pub(super) fn precision(&self) -> Precision {
        Precision {
            epsilon: probe_epsilon::<T>(self.problem.rho.dim),
            top: self.head.top,
            dim: self.problem.rho.dim,
        }
    }

    /// The traces of ρ, σ, ρ² and I, or zero for one that is not known.
    fn traces(&self) -> Controls {
        let Problem { rho, sigma, .. } = self.problem;
        [1.0, f64::from(sigma.is_some()), rho.purity.unwrap_or_default(), rho.dim as f64]
    }

    pub(super) fn tally(&self, degree: usize, samples: Vec<Sample>) -> Tally {
        let setup = Setup {
            deflated: self.head.basis.ncols(),
            noise: self
                .traces()
                .map(|trace| 4.0 * probe_epsilon::<T>(self.problem.rho.dim) * trace),
            ..self.options.setup(&self.problem, Method::Lanczos, self.probe(), degree)
        };
        Tally { setup, samples }
    }

    fn forms(
        &self,
        engine: Engine<'a, T>,
        seed: Seed,
        indices: Range<u64>,
    ) -> Result<Forms<'a, T>> {
        let mut z = self.probe().draw(engine, self.problem.rho.dim, seed, indices)?;
        if self.on_edges {
            return Forms::on_edges(engine, &self.problem, z);
        }
        self.head.remove_from(engine, &mut z)?;
        Forms::new(engine, &self.problem, z)
    }

    /// The bounds that one probe gives for the whole trace.
    pub(super) fn bracket(&self, record: &Form, steps: usize) -> Result<Bracket> {
        Ok(self.head.bracket.plus(1.0, record.bracket(steps, self.precision())?))
    }

    fn sample(
        &self,
        index: u64,
        record: &Form,
        coarse: usize,
        fine: Option<usize>,
    ) -> Result<Sample> {
        let first = self.bracket(record, coarse)?;
        let fine = match fine {
            Some(steps) if steps != coarse => Some(self.bracket(record, steps)?),
            _ => fine.map(|_| first),
        };
        let traces = self.traces();
        let controls = std::array::from_fn(|j| match traces[j] > 0.0 {
            true => record.moments[j] + self.head.moments[j] - traces[j],
            false => 0.0,
        });
        Ok(Sample { index, coarse: first.value, fine, controls })
    }

    /// The samples of the probes at `indices`, read after `coarse` steps and, if
    /// given, after `fine` steps too.
    pub(super) fn samples(
        &self,
        indices: Range<u64>,
        coarse: usize,
        fine: Option<usize>,
    ) -> Result<Vec<Sample>> {
        let seed = self.options.seed.purpose("probes");
        self.engine.map_blocks(&self.problem.rho, indices, &|engine, indices| {
            let records =
                self.forms(engine, seed, indices.clone())?.advance(fine.unwrap_or(coarse))?;
            indices.zip(&records).map(|(i, record)| self.sample(i, record, coarse, fine)).collect()
        })
    }

    fn tally_of(&self, records: &[Form], steps: usize) -> Result<Tally> {
        let samples =
            (0..).zip(records).map(|(i, record)| self.sample(i, record, steps, Some(steps)));
        Ok(self.tally(steps, samples.collect::<Result<_>>()?))
    }

    /// Takes the first probes at least `least` steps deep, and on until truncation
    /// is small beside the tolerance, or beside the sampling error that `products`
    /// would leave. It spends at most half of those.
    pub(super) fn pilot(&self, least: usize, products: u64) -> Result<Pilot> {
        let (rho, seed) = (&self.problem.rho, self.options.seed.purpose("probes"));
        let count =
            if self.probe() == Probe::Basis { PILOT.min(rho.dim as u64) } else { rho.batch() };
        let leading = count.min(block_width(rho) as u64);
        let most = self.depth_for(products / (2 * rho.batch()));
        let mut steps = self.options.degree.unwrap_or(least.max(self.least_depth()).min(most));
        let mut forms = self.forms(self.engine, seed, 0..leading)?;
        let mut records = loop {
            let records = forms.advance(steps)?;
            let tally = self.tally_of(&records, steps)?;
            let summary = tally.summary();
            let (bracket, allowed) = (summary.bracket, tally.allowed(summary.bracket.value));
            // Few steps, or too few probes for the controls, say little about the spread.
            // The whole basis has none.
            let unknown = steps < 4 || leading < PILOT || self.probe() == Probe::Basis;
            let spread = if unknown { 0.0 } else { summary.deviations[0] };
            let reachable = spread * (self.cost(steps) as f64 / products as f64).sqrt();
            // A wide batch costs too much to take deeper for the sake of a few more.
            let spread = if rho.batch() > PILOT { spread.min(allowed) } else { spread };
            let target = (truncation_share(spread / allowed) * allowed).max(TRUNCATION * reachable);
            let excess = bracket.half_width() / target;
            if excess <= 1.0 || bracket.is_at_rounding() || steps >= most {
                break records;
            }
            steps = next_depth(steps, excess).min(most);
        };
        drop(forms);
        records.extend(self.engine.map_blocks(rho, leading..count, &|engine, indices| {
            self.forms(engine, seed, indices)?.advance(steps)
        })?);
        loop {
            let (tally, have) = (self.tally_of(&records, steps)?, records.len() as u64);
            // What the first probes have all missed is likely to be worth deflating.
            let affordable = 2 * (have + PILOT) * self.cost(steps) <= products;
            if have >= 3 * PILOT || !affordable || !tally.summary().contradicted {
                return Ok(Pilot { tally, records });
            }
            records.extend(self.engine.map_blocks(
                rho,
                have..have + PILOT,
                &|engine, indices| self.forms(engine, seed, indices)?.advance(steps),
            )?);
        }
    }
}
