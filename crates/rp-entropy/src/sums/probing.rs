//! From the index of a probe to its sample, at the depth that its targets need.

use std::ops::Range;

use rp_core::Scalar;
use rp_core::ndarray::{Array2, s};

use super::Known;
use super::head::{self, Head};
use super::plan::{self, Side};
use super::samples::{Outcome, Sample, Samples, Setup};
use super::survey::Survey;
use super::wanted::{Frame, Kind, Output, Reading, Wanted};
use crate::density::Rho;
use crate::engine::{Block, Engine, block_width};
use crate::error::{Result, invalid};
use crate::lanczos::{MOST_STEPS, Recurrence, Tridiagonal};
use crate::options::Options;
use crate::probes::Probe;
use crate::quantity::Tolerance;
use crate::regression::Controls;

/// The share of the allowed error that the truncation of the probes may take, and of the head.
const TRUNCATION: f64 = 0.06;

/// The survey goes on until it has ln Z at the lowest temperature to within this.
const SURVEYED_LOG_Z: f64 = 0.02;

/// The time of one quadrature rule over the square of its steps, in the units of [`Rho::cost`].
const RULE_COST: f64 = 1000.0;

/// The best that is known of a target, from which its depth is chosen.
#[derive(Clone)]
pub(super) struct Reference {
    pub sums: [f64; 3],
    /// The truncation that each output may have.
    pub limits: Vec<f64>,
    /// The steps that this took for the first probe.
    pub depth: usize,
}

/// What a vector, or all those of the head, adds to each target and to the known traces.
#[derive(Clone, Default)]
struct Share {
    readings: Vec<Reading>,
    moments: Controls,
    steps: usize,
}

pub(super) struct Prober<'a, T: Scalar> {
    pub engine: Engine<'a, T>,
    pub rho: Rho<'a, T>,
    pub wanted: Wanted<'a>,
    known: Known,
    pub options: &'a Options,
    pub survey: Survey,
    pub head: Head<T>,
    pub side: Option<Side>,
    /// The targets that are still being probed, increasing.
    pub active: Vec<usize>,
    /// One for every target.
    pub references: Vec<Reference>,
    in_head: Share,
    pub most_steps: usize,
}

/// The cost of one probe of these `steps`, counted in products.
pub(super) fn probe_cost<T: Scalar>(rho: &Rho<'_, T>, kind: &Kind, steps: usize) -> f64 {
    steps as f64 + kind.rules() * RULE_COST * (steps as f64).powi(2) / rho.cost()
}

/// The truncation that each of the `outputs` may have, if it may be `doubts` nearer to 0.
/// Those that need not meet the tolerance are kept as accurate as the first, or to their own size.
pub(super) fn limits(outputs: &[Output], doubts: &[f64], tolerance: Tolerance) -> Vec<f64> {
    let size = |index: usize| (outputs[index].value.abs() - doubts[index]).max(0.0);
    let limit = |(index, output): (usize, &Output)| {
        let least = if output.held { 0.0 } else { size(0).min(1.0) * output.nat };
        TRUNCATION * output.allowed(size(index).max(least), tolerance)
    };
    outputs.iter().enumerate().map(limit).collect()
}

impl<'a, T: Scalar<Real = f64>> Prober<'a, T> {
    /// Surveys the spectrum. No probe goes so deep that a few dozen take more than `products`.
    pub(super) fn new(
        engine: Engine<'a, T>,
        rho: Rho<'a, T>,
        (wanted, known): (Wanted<'a>, Known),
        options: &'a Options,
        products: f64,
    ) -> Result<Self> {
        let (kind, tolerance) = (wanted.kind, options.tolerance());
        let most = 5 * MOST_STEPS as usize;
        if let Some(degree) = options.degree.filter(|degree| !(2..=most).contains(degree)) {
            return Err(invalid("the degree", degree, format_args!("from 2 to {most}")));
        }
        if let Some(size) = options.deflate.filter(|&size| size > rho.dim / 2) {
            let most = format!("at most {}", rho.dim / 2);
            return Err(invalid("the number of deflated directions", size, most));
        }
        let depths = kind.least_depth()..=MOST_STEPS as usize;
        let deepest =
            depths.take_while(|&steps| 24.0 * probe_cost(&rho, kind, steps) <= products).last();
        let most_steps = options.degree.or(deepest).unwrap_or(kind.least_depth());
        options.afford(12 * most_steps as u64)?;

        let hardest = match kind {
            Kind::Thermal { betas, .. } => {
                (0..betas.len()).max_by(|&a, &b| betas[a].total_cmp(&betas[b]))
            }
            _ => None,
        };
        let suffices = |survey: &Survey| {
            let (target, share) = (hardest.unwrap_or(0), (survey.matrices.len() as f64).recip());
            let mut mean = Reading::default();
            for matrix in &survey.matrices {
                mean = mean.plus(share, wanted.read(matrix, &[target], &survey.edges)?[0]);
            }
            let first = kind.outputs(target, mean, Frame { edges: survey.edges, dim: rho.dim })[0];
            let allowed = 0.25 * first.allowed(first.value.abs(), tolerance) + 4.0 * first.rounding;
            Ok(match hardest {
                Some(_) => mean.gaps[0] <= SURVEYED_LOG_Z * mean.sums[0],
                None => survey.steps >= kind.least_depth() && first.truncation <= allowed,
            })
        };
        let survey = Survey::new(engine, rho, (options.seed, known.floor), most_steps, &suffices)?;

        let frame = Frame { edges: survey.edges, dim: rho.dim };
        let reference = |target| {
            let sums = wanted.sums(target, &survey.nodes, &survey.edges)?;
            let outputs = kind.outputs(target, Reading { sums, gaps: [0.0; 3] }, frame);
            // Where few states are occupied, four probes have ln Z and the entropy to a nat or so.
            let doubt = if hardest.is_some() && options.range.is_some() { 1.0 } else { 0.0 };
            let doubts: Vec<f64> = outputs.iter().map(|output| doubt * output.nat).collect();
            Ok(Reference { sums, limits: limits(&outputs, &doubts, tolerance), depth: 0 })
        };
        let references = (0..kind.targets()).map(reference).collect::<Result<_>>()?;
        let (head, active) =
            (Head { rows: Array2::zeros((0, rho.dim)) }, (0..kind.targets()).collect());
        let in_head = Share::default();
        Ok(Self {
            engine,
            rho,
            wanted,
            known,
            options,
            survey,
            head,
            side: None,
            active,
            references,
            in_head,
            most_steps,
        })
    }

    pub(super) fn frame(&self) -> Frame {
        Frame { edges: self.survey.edges, dim: self.rho.dim }
    }

    /// The steps of the next probes.
    pub(super) fn depth(&self) -> usize {
        let depths = self.active.iter().map(|&target| self.references[target].depth);
        depths.max().unwrap_or(0).max(self.least_depth())
    }

    fn least_depth(&self) -> usize {
        self.options.degree.unwrap_or(self.wanted.kind.least_depth())
    }

    /// Whether `weight` times the gaps of a `reading` would be within the limits of its target.
    fn is_deep_enough(&self, target: usize, weight: f64, reading: Reading) -> bool {
        let Reference { sums, limits, .. } = &self.references[target];
        let trial = Reading { sums: *sums, gaps: reading.gaps.map(|gap| weight * gap) };
        let outputs = self.wanted.kind.outputs(target, trial, self.frame());
        outputs
            .iter()
            .zip(limits)
            .all(|(output, limit)| output.truncation <= limit.max(4.0 * output.rounding))
    }

    fn read(&self, matrix: &Tridiagonal) -> Result<Share> {
        let readings = self.wanted.read(matrix, &self.active, &self.survey.edges)?;
        let mut moments = [matrix.mass, 0.0, 0.0, 0.0];
        if let (Some([mean, _]), Some(a), Some(b)) =
            (self.known.moments, matrix.diagonal.first(), matrix.off_diagonal.first())
        {
            (moments[1], moments[2]) =
                (matrix.mass * (a - mean), matrix.mass * ((a - mean).powi(2) + b * b));
        }
        Ok(Share { readings, moments, steps: matrix.diagonal.len() })
    }

    /// Takes `z` from `steps` on until `count` such vectors would be deep enough for every target.
    /// `passed` hears of the steps at which the first column was deep enough for each.
    fn deepen(
        &self,
        engine: Engine<'a, T>,
        z: Block<'a, T>,
        (mut steps, count): (usize, f64),
        passed: &mut dyn FnMut(usize, usize),
    ) -> Result<Vec<Share>> {
        let mut recurrence = Recurrence::new(engine, self.rho, z)?;
        loop {
            recurrence.advance(steps)?;
            let is_last = steps >= self.most_steps || recurrence.has_ended();
            // One column is enough to tell that more steps are needed, and costs less to read.
            let mut shares = vec![self.read(&recurrence.tridiagonals[0])?];
            let mut promising = true;
            for (&target, &reading) in self.active.iter().zip(&shares[0].readings) {
                if is_last || self.is_deep_enough(target, count, reading) {
                    passed(target, steps);
                } else {
                    promising &= self.is_deep_enough(target, count / 4.0, reading);
                }
            }
            if promising {
                for matrix in &recurrence.tridiagonals[1..] {
                    shares.push(self.read(matrix)?);
                }
                let (sum, weight) = (total(&shares), count / shares.len() as f64);
                let mut targets = self.active.iter().zip(sum.readings);
                if is_last
                    || targets
                        .all(|(&target, reading)| self.is_deep_enough(target, weight, reading))
                {
                    self.active.iter().for_each(|&target| passed(target, steps));
                    return Ok(shares);
                }
            }
            steps = (steps + steps.div_ceil(8)).min(self.most_steps);
        }
    }

    /// The probes with these `indices`, less their part in the head.
    fn draw(&self, engine: Engine<'a, T>, indices: Range<u64>) -> Result<Block<'a, T>> {
        let (probe, seed) = (self.options.probe.unwrap_or(Probe::Rademacher), self.options.seed);
        let mut z = probe.draw(engine, self.rho.dim, seed.purpose("probes"), indices)?;
        self.head.remove_from(engine, &mut z).map(|()| z)
    }

    /// Measures the head, and finds the depth of each target. Earlier samples no longer count.
    pub(super) fn prepare(&mut self) -> Result<()> {
        let (count, least) = (self.head.len(), self.least_depth());
        let shares = self.engine.map_blocks(&self.rho, 0..count as u64, &|engine, span| {
            let rows = self.head.rows.slice(s![span.start as usize..span.end as usize, ..]);
            self.deepen(engine, engine.copy(rows.t())?, (least, count as f64), &mut |_, _| ())
        })?;
        let mut readings = vec![Reading::default(); self.references.len()];
        let sum = total(&shares);
        self.active
            .iter()
            .zip(sum.readings)
            .for_each(|(&target, reading)| readings[target] = reading);
        self.in_head = Share { readings, ..sum };

        let mut depths = vec![usize::MAX; self.references.len()];
        let mut passed = |target: usize, steps: usize| depths[target] = depths[target].min(steps);
        match self.options.degree {
            Some(degree) => depths.fill(degree),
            None => {
                _ = self.deepen(
                    self.engine,
                    self.draw(self.engine, 0..1)?,
                    (least, 1.0),
                    &mut passed,
                )?
            }
        }
        self.active.iter().for_each(|&target| self.references[target].depth = depths[target]);
        Ok(())
    }

    /// The probes that one task takes. They share the reading of the head.
    pub(super) fn group(&self) -> usize {
        head::group(&self.rho, if self.head.len() > 0 { 4 } else { 1 })
    }

    /// Each has a reading for every target, which is 0 for those that are not active.
    pub(super) fn samples(&self, indices: Range<u64>, adapt: bool) -> Result<Vec<Sample>> {
        let (group, width) = (self.group(), block_width(&self.rho));
        let starts = indices.clone().step_by(group);
        let tasks = starts.map(|first| first..indices.end.min(first.saturating_add(group as u64)));
        let depth = (self.depth(), if adapt { 1.0 } else { 0.0 });
        self.engine.map_tasks(&self.rho, tasks.collect(), &|engine, indices: Range<u64>| {
            let z = self.draw(engine, indices.clone())?;
            let mut shares = Vec::new();
            if z.width <= width {
                shares = self.deepen(engine, z, depth, &mut |_, _| ())?;
            } else {
                for columns in z.view().axis_chunks_iter(rp_core::ndarray::Axis(1), width) {
                    shares.extend(self.deepen(
                        engine,
                        engine.copy(columns)?,
                        depth,
                        &mut |_, _| (),
                    )?);
                }
            }
            Ok(indices.zip(shares).map(|(index, share)| self.sample(index, share)).collect())
        })
    }

    fn sample(&self, index: u64, share: Share) -> Sample {
        let mut readings = vec![Reading::default(); self.references.len()];
        for (&target, reading) in self.active.iter().zip(share.readings) {
            readings[target] = reading.plus(1.0, self.in_head.readings[target]);
        }
        let (dim, variance) = (self.rho.dim as f64, self.known.moments.unwrap_or_default()[1]);
        let traces = [dim, 0.0, dim * variance, 0.0];
        let controls =
            std::array::from_fn(|j| share.moments[j] + self.in_head.moments[j] - traces[j]);
        Sample { index, steps: share.steps, controls, readings }
    }

    pub(super) fn setup(&self) -> Setup {
        let (edges, dim) = (self.survey.edges, self.rho.dim as f64);
        let spread = self.known.moments.map(|[_, variance]| variance.sqrt());
        // A sum of equal terms rounds all one way, which takes some hundred units in the last place.
        let first = spread.map_or(0.0, |_| 4.0 * edges.rounding * dim);
        let noise = [256.0 * f64::EPSILON * dim, first, 4.0 * first * spread.unwrap_or(0.0), 0.0];
        let word = self.options.seed.word(0);
        Setup {
            kind: self.wanted.kind.clone(),
            frame: self.frame(),
            tolerance: self.options.tolerance(),
            noise,
            seed: [word as u32, (word >> 32) as u32],
            probe: self.options.probe.unwrap_or(Probe::Rademacher),
            deflated: self.head.len(),
            mark: self.references[0].sums[0],
        }
    }

    /// Deflates as the caller asked, if at all.
    pub(super) fn deflate_as_asked(&mut self) -> Result<()> {
        let Some(size) = self.options.deflate.filter(|&size| size > 0) else { return Ok(()) };
        let side = plan::heavier_side(self)?;
        let filter = plan::filter(&self.survey, (size, side), self.rho.dim, self.survey.steps);
        self.options
            .afford(self.engine.products() + (size * (filter.degree + self.survey.steps)) as u64)?;
        self.side = Some(side);
        self.head.grow(self.engine, &self.rho, (size, filter), self.options.seed)
    }

    /// Takes exactly these probes. Every part of a shared computation makes the same choices.
    pub(super) fn fixed(mut self, indices: Range<u64>) -> Result<Outcome> {
        let count = indices.end - indices.start;
        let bytes = u128::from(count) * (self.references.len() * size_of::<Reading>()) as u128;
        rp_core::memory::ensure_fits(format_args!("{count} probes"), 4 * bytes)?;
        self.deflate_as_asked()?;
        self.prepare()?;
        let products = count.saturating_mul(self.depth() as u64);
        self.options.afford(self.engine.products().saturating_add(products))?;
        self.engine.expect(products);
        let samples = Samples { setup: self.setup(), samples: self.samples(indices, false)? };
        Ok(samples.into_part(0))
    }
}

fn total(shares: &[Share]) -> Share {
    let mut sum = shares.first().cloned().unwrap_or_default();
    for share in shares.iter().skip(1) {
        sum.readings
            .iter_mut()
            .zip(&share.readings)
            .for_each(|(sum, &one)| *sum = sum.plus(1.0, one));
        sum.moments.iter_mut().zip(share.moments).for_each(|(sum, moment)| *sum += moment);
    }
    sum
}
