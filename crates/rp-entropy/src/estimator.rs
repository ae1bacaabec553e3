//! The one entry point to every method.

use std::ops::Range;

use rp_core::{Progress, Projection, Scalar, Seed};

use crate::density::{Density, Mixture, Rho, epsilon};
use crate::engine::{Engine, Ledger};
use crate::error::{Error, Result};
use crate::estimate::{Estimate, Stop};
use crate::method::Method;
use crate::options::{Guarantee, Options, Problem, unsupported};
use crate::probes::Probe;
use crate::quantity::Quantity;
use crate::{auto, exact, lanczos, nystrom, pair, series, sketch, trace};

/// Estimates with their weights in a sum.
type Terms = Vec<(f64, Estimate)>;

/// A method and its settings.
///
/// Only the tolerance is usually needed. A setting that the method has no use for
/// is an error. The same seed gives the same bits on any number of threads, except
/// that [`Method::Exact`] agrees only to rounding.
///
/// ```
/// use rp_entropy::{Density, Estimator, Seed, Stop};
///
/// let rho = Density::<f64>::poisson(5000)?;
/// let estimator = Estimator::new("auto".parse()?).tolerance(1e-4).seed(Seed::new(1));
/// let entropy = estimator.entropy(&rho)?;
/// assert_eq!(entropy.stop, Stop::Converged);
/// assert!((entropy.value - 8.210417630846).abs() < 1e-3);
/// # Ok::<(), rp_entropy::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Estimator<'a> {
    pub(crate) method: Method,
    pub(crate) options: Options,
    pub(crate) progress: Progress<'a>,
}

impl<'a> Estimator<'a> {
    /// This method, with a tolerance of 10⁻³ and seed 0.
    pub fn new(method: Method) -> Self {
        Self { method, ..Self::default() }
    }

    /// Asks for an interval that reaches no further from the value than this
    /// fraction of the entropy.
    ///
    /// `Taylor` and `Chebyshev` choose their degree and probes to meet it only if it
    /// is set. Otherwise they take 30 terms and 100 probes.
    pub fn tolerance(mut self, relative: f64) -> Self {
        self.options.relative = Some(relative);
        self
    }

    /// Also accepts an error of this many nats, which helps where the answer may be
    /// near zero, as a relative entropy often is.
    pub fn absolute_tolerance(mut self, nats: f64) -> Self {
        self.options.absolute = Some(nats);
        self
    }

    /// Sets the source of all randomness.
    pub fn seed(mut self, seed: Seed) -> Self {
        self.options.seed = seed;
        self
    }

    /// Limits the products of a matrix with a vector. `Auto` diagonalises only if
    /// that should take no longer than they would.
    ///
    /// The default is as many as take about 10¹³ operations, and at least 2,000, or up to
    /// 16,000 for a kernel matrix. It does not limit sizes that you fix yourself.
    pub fn max_products(mut self, products: u64) -> Self {
        self.options.max_products = Some(products);
        self
    }

    /// Whether `Auto` may choose `Exact`, as it does by default.
    pub fn allow_exact(mut self, allow: bool) -> Self {
        self.options.forbid_exact = !allow;
        self
    }

    /// Fixes m: the terms of `Taylor`, the degree of `Chebyshev`, or the steps of `Lanczos`.
    ///
    /// This and the next four settings make `Auto` choose `Lanczos`.
    pub fn degree(mut self, degree: usize) -> Self {
        self.options.degree = Some(degree);
        self
    }

    /// Fixes the number s of probes: the same as the range `0..count`.
    pub fn probes(self, count: u64) -> Self {
        self.probe_range(0..count)
    }

    /// Takes exactly the probes with these indices, for [`Estimate::merge`].
    ///
    /// Unless the degree is fixed too, every part repeats the few probes that choose
    /// it. Nothing is deflated unless [`deflate`](Self::deflate) says so.
    pub fn probe_range(mut self, indices: Range<u64>) -> Self {
        self.options.range = Some(indices);
        self
    }

    /// The default is Gaussian for `Taylor` and `Chebyshev`, and Rademacher for `Lanczos`.
    pub fn probe(mut self, kind: Probe) -> Self {
        self.options.probe = Some(kind);
        self
    }

    /// Fixes how many dominant directions `Lanczos` takes out of the probes.
    pub fn deflate(mut self, directions: usize) -> Self {
        self.options.deflate = Some(directions);
        self
    }

    /// Fixes u, the end of the interval that `Taylor` and `Chebyshev` expand on.
    ///
    /// The default is the paper's: six times what [`PowerMethod`](crate::PowerMethod)
    /// finds, and at most 1. A bound so low that the series diverges is an error.
    pub fn spectrum_bound(mut self, bound: f64) -> Self {
        self.options.bound = Some(bound);
        self
    }

    /// Takes m and s from Theorems 2 and 4 of Kontopoulou et al., where they are not fixed.
    ///
    /// If no eigenvalue is below `smallest`, then with probability 1 − 2·`delta` the
    /// relative error is at most 2·`epsilon` for `Taylor` and 3·`epsilon` for `Chebyshev`.
    pub fn guarantee(mut self, epsilon: f64, delta: f64, smallest: f64) -> Self {
        self.options.guarantee = Some(Guarantee { epsilon, delta, smallest });
        self
    }

    /// Fixes the columns of the Gaussian Π.
    ///
    /// By default `Nystrom` widens it until the tolerance is met, and `Sketch` takes 256
    /// or four times the rank, whichever is more.
    pub fn width(mut self, columns: usize) -> Self {
        self.options.width = Some(columns);
        self
    }

    /// Keeps only this many singular values of a sketch.
    pub fn rank(mut self, rank: usize) -> Self {
        self.options.rank = Some(rank);
        self
    }

    /// Whether the singular values that a sketch keeps are rescaled to sum to 1, as the
    /// eigenvalues do. Algorithm 5 as printed does not, and the default is false. At a high
    /// rank this removes most of its error, if the values cover that rank.
    pub fn rescale(mut self, rescale: bool) -> Self {
        self.options.rescale = rescale;
        self
    }

    /// Reports the stage `"products"`, and lets the callback cancel between products.
    /// While a method is adapting, the total is its budget or its latest forecast.
    pub fn progress(mut self, progress: Progress<'a>) -> Self {
        self.progress = progress;
        self
    }

    /// The von Neumann entropy −tr ρ ln ρ.
    pub fn entropy<T: Scalar>(&self, rho: &Density<'_, T>) -> Result<Estimate> {
        self.renyi(rho, 1.0)
    }

    /// The Rényi entropy ln(tr ρ^α) / (1 − α) of an `order` α above 0.
    ///
    /// Order 1 is the von Neumann entropy, and the only one that `Taylor` and
    /// `Chebyshev` take. `Lanczos` goes up to 24, and the others to infinity.
    pub fn renyi<T: Scalar>(&self, rho: &Density<'_, T>, order: f64) -> Result<Estimate> {
        self.solve(Problem::of_one(rho.rho().compact(), Quantity::of_order(order)?))
    }

    /// The weighted sum of the estimates that `parts` makes, to the tolerance of the sum itself.
    pub(crate) fn difference(&self, parts: &dyn Fn(&Self) -> Result<Terms>) -> Result<Estimate> {
        let (tolerance, rough) = (self.options.tolerance(), parts(self)?);
        let first = Estimate::sum(&rough, f64::MAX, tolerance);
        if first.stop == Stop::Converged || first.method == Method::Exact || !self.options.is_free()
        {
            return Ok(first);
        }
        // The difference is smaller than its terms, so each has to be more accurate.
        let least = first.interval.map_or(0.0, |[low, _]| low).max(first.value / 2.0);
        let share = tolerance.around(least) / (1.05 * rough.len() as f64);
        let finer = parts(&self.clone().tolerance(1e-14).absolute_tolerance(share))?;
        let mut second = Estimate::sum(&finer, f64::MAX, tolerance);
        second.products += first.products;
        Ok(second)
    }

    /// [`Method::Sketch`] with your own `projection` from `rho.dim()` dimensions as Πᵀ.
    ///
    /// The estimator's method must be `Sketch` or `Auto`.
    pub fn sketch<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        projection: &dyn Projection<T::Real>,
    ) -> Result<Estimate> {
        rp_core::precompiled!(
            T: Scalar,
            |this, rho, projection| this.by_projection(rho, projection),
            fn(&Estimator<'_>, &Density<'_, T>, &dyn Projection<T::Real>) -> Result<Estimate>
        )(self, rho, projection)
    }

    fn by_projection<T: Scalar>(
        &self,
        rho: &Density<'_, T>,
        projection: &dyn Projection<T::Real>,
    ) -> Result<Estimate> {
        let able = [Method::Auto, Method::Sketch];
        if !able.contains(&self.method) {
            return Err(unsupported(self.method, &able, "a projection"));
        }
        self.options.check(Method::Sketch)?;
        let width = projection.output_dim();
        rp_core::Error::check_size("the projection's input", rho.dim(), projection.input_dim())?;
        rp_core::Error::check_size(
            "the projection's output",
            self.options.width.unwrap_or(width),
            width,
        )?;
        let mut problem = Problem::of_one(rho.rho(), Quantity::VonNeumann);
        let ledger = Ledger::new(self.progress, width as u64);
        problem.rho = trace::pinned(
            ledger.engine(),
            problem.rho,
            &self.options,
            self.options.budget(&problem),
        )?;
        let estimate =
            sketch::with_projection(ledger.engine(), problem, &self.options, projection)?;
        Ok(counted(estimate, ledger.engine()))
    }

    #[inline(never)]
    pub(crate) fn solve<T: Scalar>(&self, problem: Problem<'_, T>) -> Result<Estimate> {
        let first = self.in_own_precision(problem)?;
        let single = epsilon::<T>() > f64::EPSILON && problem.sigma.is_none();
        let retry = single && self.method == Method::Auto && auto::lost_to_rounding(&first);
        let Some(entries) = retry.then(|| problem.rho.widened_entries()).flatten() else {
            return Ok(first);
        };
        // The entries are exact data, and it was the arithmetic that fell short.
        let mut double = self.clone();
        double.options.max_products =
            self.options.max_products.map(|most| most.saturating_sub(first.products));
        let tolerance = self.options.tolerance();
        // That leaves part of the tolerance for the rounding of the entries.
        double.options.relative = Some(0.75 * tolerance.relative);
        double.options.absolute = Some(0.75 * tolerance.absolute);
        let problem = Problem::of_one(problem.rho.on(&entries), problem.quantity);
        match double.in_own_precision(problem) {
            Ok(second) => {
                // Rounding the entries moved the entropy by ε‖ρ‖ times a logarithm of ρ at most.
                let moved = -epsilon::<T>()
                    * epsilon::<T>().ln()
                    * problem.rho.purity.unwrap_or(1.0).sqrt();
                let second =
                    second.widened_by(moved, problem.quantity.most(problem.rho.dim), tolerance);
                let products = first.products + second.products;
                let mut better =
                    if second.relative_reach() < first.relative_reach() { second } else { first };
                better.products = products;
                Ok(better)
            }
            Err(cancelled @ Error::Core(rp_core::Error::Cancelled)) => Err(cancelled),
            // The budget or the memory does not reach, and the first estimate stands.
            Err(_) => Ok(first),
        }
    }

    fn in_own_precision<T: Scalar>(&self, problem: Problem<'_, T>) -> Result<Estimate> {
        rp_core::precompiled!(
            T: Scalar,
            |this, problem| this.by_method(problem),
            fn(&Estimator<'_>, Problem<'_, T>) -> Result<Estimate>
        )(self, problem)
    }

    fn by_method<T: Scalar>(&self, problem: Problem<'_, T>) -> Result<Estimate> {
        let Self { method, options, progress } = self;
        options.check(*method)?;
        if let Some(sigma) = problem.sigma {
            rp_core::Error::check_size(
                "the dimension of the second matrix",
                problem.rho.dim,
                sigma.dim,
            )?;
        }
        let general =
            [Method::Auto, Method::Exact, Method::Lanczos, Method::Nystrom, Method::Sketch];
        let (able, what) = match problem.quantity {
            Quantity::VonNeumann => (Method::ALL, ""),
            Quantity::Renyi(_) => (&general[..], "a Rényi entropy"),
            _ => (&general[..3], "two matrices"),
        };
        if !able.contains(method) {
            return Err(unsupported(*method, able, what));
        }

        let ledger = Ledger::new(*progress, options.budget(&problem));
        let engine = ledger.engine();
        let sigma = problem.sigma.as_ref().map(Rho::reborrow);
        let mut problem =
            Problem { sigma, ..Problem::of_one(problem.rho.reborrow(), problem.quantity) };
        // Exact finds the trace on its way, and Lanczos estimates it along with one entropy.
        let probed =
            [Method::Auto, Method::Lanczos].contains(method) && problem.quantity.is_probed();
        let mixes = problem.quantity == Quantity::JensenShannon;
        if mixes || (*method != Method::Exact && !(probed && sigma.is_none())) {
            let budget = options.budget(&problem);
            problem.rho = trace::pinned(engine, problem.rho, options, budget)?;
            problem.sigma =
                sigma.map(|sigma| trace::pinned(engine, sigma, options, budget)).transpose()?;
        }
        let mut unsettled = false;
        if let Some(sigma) = problem.sigma {
            let is_divergence = problem.quantity != Quantity::Cross;
            let may_be_exact =
                *method == Method::Auto && options.is_free() && !options.forbid_exact;
            if is_divergence && may_be_exact && pair::are_equal(&problem.rho, &sigma) {
                let zero = Estimate::between(Method::Exact, [0.0; 2], 0.0);
                return Ok(zero.judged(options.tolerance(), Stop::Rounding));
            }
            unsettled = !mixes && !pair::check_components(&problem.rho, &sigma)?;
            // A short look spares the whole estimate of a plainly infinite result.
            if unsettled && options.max_products.is_none() && options.is_free() && sigma.dim > 1500
            {
                unsettled = *method == Method::Exact
                    || !pair::check_support(engine, (problem.rho, sigma), options, 100)?;
            }
        }
        let mixture = problem.sigma.filter(|_| mixes).map(|sigma| Mixture([problem.rho, sigma]));
        let mixture = mixture.as_ref().map(Mixture::density).transpose()?;
        let problem = Problem {
            rho: problem.rho.reborrow(),
            sigma: problem.sigma.as_ref().map(Rho::reborrow),
            mixture: mixture.as_ref().map(Density::rho),
            quantity: problem.quantity,
        };
        let mut estimate = match method {
            Method::Auto => auto::estimate(engine, problem, options)?,
            Method::Exact => exact::estimate(engine, problem, options)?,
            Method::Taylor | Method::Chebyshev => {
                series::estimate(engine, problem, options, *method)?
            }
            Method::Sketch => sketch::gaussian(engine, problem, options)?,
            Method::Nystrom => nystrom::estimate(engine, problem, options)?,
            Method::Lanczos => lanczos::estimate(engine, problem, options)?,
        };
        // Of the parts of a shared computation, only the first tests the support.
        let is_first = options.range.as_ref().is_none_or(|range| range.start == 0);
        if let Some(sigma) =
            problem.sigma.filter(|_| unsettled && estimate.method == Method::Lanczos && is_first)
        {
            let left = options
                .max_products
                .map_or(u64::MAX, |most| most.saturating_sub(engine.products()));
            if !pair::check_support(engine, (problem.rho, sigma), options, left)? {
                estimate = estimate.maybe_infinite();
            }
        }
        Ok(counted(estimate, engine))
    }
}

fn counted<T: Scalar>(mut estimate: Estimate, engine: Engine<'_, T>) -> Estimate {
    estimate.products = engine.products();
    estimate
}
