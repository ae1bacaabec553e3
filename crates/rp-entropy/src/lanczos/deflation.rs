//! Taking the dominant directions out of the probes.
//!
//! For any orthonormal Q, tr M = tr QᴴMQ + E zᴴ(I − QQᴴ)M(I − QQᴴ)z. The first part is
//! enclosed column by column, so a poor Q costs variance but adds no bias.

use rp_core::ndarray::{Array2, s};
use rp_core::{Real, Scalar, linalg, memory};

use super::chain::Node;
use super::sampler::{PILOT, Sampler, next_depth};
use super::walk::{Recurrence, Walk};
use crate::density::Rho;
use crate::engine::{Block, Engine, alone};
use crate::error::Result;
use crate::kernel::{multiply, multiply_into};
use crate::probes::Probe;
use crate::quantity::Quantity;
use crate::regression::Controls;
use crate::tally::Bracket;

/// The products with ρ that turn random vectors towards its dominant directions.
pub(super) const ITERATIONS: u64 = 3;

/// The part of the allowed error that the truncation of the head may take.
const HEAD_TRUNCATION: f64 = 0.1;

/// The steps of the look at the spectrum, and its products.
const SURVEY_STEPS: usize = 24;
pub(super) const SURVEY: u64 = PILOT * SURVEY_STEPS as u64;

/// The largest basis that is chosen unasked, in directions and in bytes.
const MOST_DIRECTIONS: usize = 1024;
const MOST_BYTES: usize = 1 << 30;

/// Q, and the share of each trace that lies in it.
pub(super) struct Head<T> {
    pub basis: Array2<T>,
    /// Roughly the largest eigenvalue.
    pub top: f64,
    pub bracket: Bracket,
    pub moments: Controls,
}

impl<T: Scalar> Head<T> {
    pub(super) fn empty() -> Self {
        let (bracket, moments) = Default::default();
        Self { basis: Array2::zeros((0, 0)), top: 0.0, bracket, moments }
    }

    /// z ← (I − QQᴴ)z.
    pub(super) fn remove_from(&self, engine: Engine<'_, T>, z: &mut Block<'_, T>) -> Result<()> {
        if !self.basis.is_empty() {
            let inside = multiply(engine.set, self.basis.t(), true, z.view())?;
            let mut part = engine.block(self.basis.nrows(), z.width)?;
            multiply_into(engine.set, self.basis.view(), false, inside.view(), &mut part)?;
            engine.add(&vec![-1.0; z.width], &part, z);
        }
        Ok(())
    }
}

impl<T: Scalar> Sampler<'_, T> {
    /// Finds `count` dominant directions by subspace iteration. The head must be
    /// measured afterwards.
    pub(super) fn deflate(&mut self, count: usize) -> Result<()> {
        let mut basis = memory::zeros::<T>((self.problem.rho.dim, count))?;
        let entries = basis.as_slice_mut().expect("a new array is contiguous");
        self.options.seed.purpose("deflation").fill_normal(0, entries);
        let mut top = 0.0;
        for _ in 0..ITERATIONS {
            let image = self.engine.times(&self.problem.rho, basis.view())?;
            let qr = alone(|| linalg::qr(image.view()))?;
            (basis, top) = (qr.q, qr.r[[0, 0]].re().as_f64());
        }
        self.head = Head { basis, top, ..Head::empty() };
        Ok(())
    }

    /// Encloses the head's share, well within `allowed` if `products` suffice.
    pub(super) fn measure_head(&mut self, allowed: f64, products: u64) -> Result<()> {
        let count = self.head.basis.ncols() as u64;
        let most = self.depth_for(products / count.max(1));
        let columns = self.engine.map_blocks(&self.problem.rho, 0..count, &|engine, indices| {
            let columns =
                self.head.basis.slice(s![.., indices.start as usize..indices.end as usize]);
            let target = HEAD_TRUNCATION * allowed * columns.ncols() as f64 / count as f64;
            let mut walk = Walk::new(engine, &self.problem, engine.copy(columns)?)?;
            let mut steps = self.least_depth();
            loop {
                let records = walk.advance(steps)?;
                let brackets = records.iter().map(|record| record.bracket(steps, self.precision()));
                let brackets = brackets.collect::<Result<Vec<_>>>()?;
                let sum = brackets.iter().fold(Bracket::default(), |sum, &b| sum.plus(1.0, b));
                if sum.half_width() <= target || sum.is_at_rounding() || steps >= most {
                    return Ok(brackets
                        .into_iter()
                        .zip(records.iter().map(|r| r.moments))
                        .collect());
                }
                steps = next_depth(steps, sum.half_width() / target).min(most);
            }
        })?;
        (self.head.bracket, self.head.moments) = Default::default();
        for (bracket, moments) in columns {
            self.head.bracket = self.head.bracket.plus(1.0, bracket);
            self.head.moments.iter_mut().zip(moments).for_each(|(sum, moment)| *sum += moment);
        }
        Ok(())
    }

    /// A coarse picture of the spectrum: eigenvalues with their counts, largest first.
    pub(super) fn survey(&self) -> Result<Vec<Node>> {
        let (rho, seed) = (self.problem.rho, self.options.seed.purpose("survey"));
        let mut nodes = self.engine.map_blocks(&rho, 0..PILOT, &|engine, indices| {
            let z = Probe::Gaussian.draw(engine, rho.dim, seed, indices)?;
            let mut recurrence = Recurrence::new(engine, rho, z)?;
            recurrence.advance(SURVEY_STEPS)?;
            let mut nodes = Vec::new();
            for chain in &recurrence.chains {
                let count =
                    |(node, share): Node| (node.max(0.0), share * chain.mass / PILOT as f64);
                nodes.extend(chain.gauss(SURVEY_STEPS)?.0.into_iter().map(count));
            }
            Ok(nodes)
        })?;
        nodes.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(nodes)
    }

    /// The size of head that clearly lowers the `needed` products, if there is one
    /// that takes at most half of those `left`. Fine probes take `steps`.
    pub(super) fn best_head(
        &self,
        nodes: &[Node],
        needed: f64,
        steps: usize,
        left: u64,
    ) -> Option<usize> {
        let Self { problem, head, .. } = self;
        let power =
            if let Quantity::Renyi(order) = problem.quantity { order.max(0.5) } else { 1.0 };
        // The variance goes with the squares that are left. The last quarter of a
        // basis has not converged, and is not counted on.
        let variance = |directions: usize| {
            let mut skip = 0.75 * directions as f64;
            let squares = nodes.iter().map(|&(node, count)| {
                let skipped = skip.min(count);
                skip -= skipped;
                (count - skipped) * (node / nodes[0].0).powf(2.0 * power)
            });
            squares.sum::<f64>()
        };
        let (dim, probe) = (problem.rho.dim, self.cost(steps) as f64);
        // One entry of the basis, in products.
        let entry = Rho::<T>::ARITHMETIC * dim as f64 / problem.cost();
        let most = MOST_DIRECTIONS.min(dim / 2).min(MOST_BYTES / (dim * size_of::<T>()));
        let sizes = (3..).map(|power| 1_usize << power).take_while(|&size| size <= most);
        let totals = sizes.filter(|&size| size > head.basis.ncols()).filter_map(|size| {
            let k = size as f64;
            let setup = k * (ITERATIONS as f64 * (1.0 + entry * (200.0 + 16.0 * k)) + 0.7 * probe);
            let probing = needed * variance(size) / variance(head.basis.ncols());
            let total = setup + 16.0 * probe + probing * (1.0 + 16.0 * k * entry / probe);
            (setup <= left as f64 / 2.0 && total < 0.6 * needed).then_some((size, total))
        });
        totals.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(size, _)| size)
    }
}
