//! Deflation: taking the dominant directions out of the probes, as Hutch++ does (Meyer,
//! Musco, Musco and Woodruff, 2021, doi:10.1137/1.9781611976496.16).
//!
//! For any orthonormal Q, tr M = tr QᴴMQ + E zᴴ(I − QQᴴ)M(I − QQᴴ)z. The first part is
//! enclosed column by column, so a poor Q costs variance but adds no bias.

use rp_core::ndarray::s;
use rp_core::svd::range_finder;
use rp_core::{Real, Scalar};

use super::forms::Forms;
use super::quadrature::Node;
use super::recurrence::Recurrence;
use super::sampler::{PILOT, Sampler, next_depth};
use crate::density::{Form, Rho};
use crate::error::Result;
use crate::head::Head;
use crate::probes::Probe;
use crate::quantity::Quantity;
use crate::tally::Bracket;

/// The products with ρ that turn random vectors towards its dominant directions.
pub(super) const ITERATIONS: u64 = 3;

/// The part of the allowed error that the truncation of the head may take.
const HEAD_TRUNCATION: f64 = 0.1;

/// The steps of the look at the spectrum.
const SURVEY_STEPS: usize = 24;

/// The share of a basis that has converged after those iterations.
const CONVERGED_SHARE: f64 = 0.75;

/// The cost of a QR decomposition for each entry of a basis of k vectors is about the first
/// of these plus k times the second, in the units of [`Rho::cost`].
const QR_COST: [f64; 2] = [200.0, 16.0];

/// The cost, for each entry of the basis, of taking it out of one probe.
const PROJECTION_COST: f64 = 16.0;

/// A vector of the head needs about this share of a probe's steps, being nearly an eigenvector.
const HEAD_STEPS: f64 = 0.7;

/// The forecast is rough, so a head is used only if it promises this share of the cost.
const WORTH_DEFLATING: f64 = 0.6;

/// The largest basis that is chosen unasked, in directions and in bytes.
const MOST_DIRECTIONS: usize = 1024;
const MOST_BYTES: usize = 1 << 30;

impl<T: Scalar> Sampler<'_, T> {
    /// Finds `count` dominant directions by subspace iteration. The head must be
    /// measured afterwards.
    pub(super) fn deflate(&mut self, count: usize) -> Result<()> {
        let (rho, seed) = (&self.problem.dominant(), self.options.seed.purpose("deflation"));
        let qr = range_finder(|x| self.engine.times(rho, x), (rho.dim, count), ITERATIONS, seed)?;
        self.head = Head { top: qr.r[[0, 0]].re().as_f64(), basis: qr.q, ..Head::empty() };
        Ok(())
    }

    /// Deflates a kernel matrix without a pilot, if there are the `products`. Unless it is near the
    /// identity it has dominant directions, and finding that out would cost more than they do.
    pub(super) fn deflate_kernel(&mut self, products: u64) -> Result<()> {
        let (rho, quantity) = (self.problem.rho, self.problem.quantity);
        let (Form::Kernel(_), Some(purity), None) = (rho.form, rho.purity, self.options.deflate)
        else {
            return Ok(());
        };
        if purity * rho.dim as f64 >= 4.0 && products.min(rho.dim as u64) >= 32 * rho.batch() {
            // The entropy of order 2 is known, and stands in for the one that is wanted.
            let error = self.options.tolerance().around(-purity.ln());
            self.deflate(rho.batch() as usize)?;
            self.measure_head(
                quantity.trace_error(quantity.trace_of(-purity.ln(), rho.dim), error),
                products / 4,
            )?;
        }
        Ok(())
    }

    /// The time of a [survey](Self::survey), counted in products.
    pub(super) fn survey_cost(&self) -> f64 {
        (self.problem.rho.batch() * SURVEY_STEPS as u64) as f64
    }

    /// Encloses the head's share, well within `allowed` if `products` suffice.
    pub(super) fn measure_head(&mut self, allowed: f64, products: u64) -> Result<()> {
        let count = self.head.basis.ncols() as u64;
        let most = self.depth_for(products / count.max(1));
        let columns = self.engine.map_blocks(&self.problem.rho, 0..count, &|engine, indices| {
            let columns =
                self.head.basis.slice(s![.., indices.start as usize..indices.end as usize]);
            let target = HEAD_TRUNCATION * allowed * columns.ncols() as f64 / count as f64;
            let mut forms = Forms::new(engine, &self.problem, engine.copy(columns)?)?;
            let mut steps = self.least_depth();
            loop {
                let records = forms.advance(steps)?;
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
        let (rho, seed) = (self.problem.dominant(), self.options.seed.purpose("survey"));
        let mut nodes = self.engine.map_blocks(&rho, 0..PILOT, &|engine, indices| {
            let z = Probe::Gaussian.draw(engine, rho.dim, seed, indices)?;
            let mut recurrence = Recurrence::new(engine, rho, z)?;
            recurrence.advance(SURVEY_STEPS)?;
            let mut nodes = Vec::new();
            for matrix in &recurrence.tridiagonals {
                let count =
                    |(node, share): Node| (node.max(0.0), share * matrix.mass / PILOT as f64);
                nodes.extend(matrix.gauss(SURVEY_STEPS)?.0.into_iter().map(count));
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
        // The variance goes with the squares that are left.
        let variance = |directions: usize| {
            let mut skip = CONVERGED_SHARE * directions as f64;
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
            let setup = k
                * (ITERATIONS as f64 * (1.0 + entry * (QR_COST[0] + QR_COST[1] * k))
                    + HEAD_STEPS * probe);
            let probing = needed * variance(size) / variance(head.basis.ncols());
            let total = setup
                + (2 * PILOT) as f64 * probe
                + probing * (1.0 + PROJECTION_COST * k * entry / probe);
            (setup <= left as f64 / 2.0 && total < WORTH_DEFLATING * needed)
                .then_some((size, total))
        });
        totals.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(size, _)| size)
    }
}
