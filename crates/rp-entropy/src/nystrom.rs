//! The Nyström approximation ρΠ(ΠᴴρΠ)⁺Πᴴρ, widened until it holds the whole trace.
//!
//! It never exceeds ρ, so its eigenvalues are floors for those of ρ, and one minus
//! their sum is all that is unknown. So the interval has no sampling error, only an
//! allowance for rounding (Tropp, Yurtsever, Udell and Cevher, 2017, arXiv:1706.05736).

use rp_core::ndarray::{Array2, ArrayView2, Axis, s};
use rp_core::{Real, Scalar, linalg, memory};

use crate::density::{Form, Rho, SLACK, Trace, check_smallest, epsilon};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::estimate::{Estimate, Stop};
use crate::method::Method;
use crate::options::{Options, Problem};
use crate::probes::Probe;
use crate::quantity::Quantity;
use crate::sketch::{gaussian_rows, image};
use crate::spectrum;
use crate::trace::RESOLUTION;
use rp_core::kernel::product::fixed_order::multiply;

/// Columns beyond the rank, which keep ΠᴴρΠ well conditioned.
const SPARE: usize = 16;

/// Π, ρΠ and two more of their size are held. They grow unasked to this many bytes each.
const MOST_BYTES: usize = 2 << 30;

/// The time to reach `width`, in the units of [`Rho::cost`].
pub(crate) fn cost<T: Scalar>(rho: &Rho<'_, T>, width: usize) -> f64 {
    let (n, w) = (rho.dim as f64, width as f64);
    w * rho.cost() + Rho::<T>::ARITHMETIC * w * (400.0 * n + 8.0 * n * w + 50.0 * w * w)
}

/// The part R of ρ that the sketch has not captured.
pub(crate) struct Remainder {
    width: usize,
    /// tr R.
    mass: f64,
    /// (tr R)² / tr R²: a lower bound on its rank.
    spread: f64,
    /// The error that the tolerance allows, in nats.
    allowed: f64,
}

impl Remainder {
    /// The next width, which is the last if the eigenvalues left fall off linearly.
    pub(crate) fn width_to_finish(&self) -> usize {
        let more = (1.4 * self.spread).min(1e12) as usize + SPARE;
        (self.width + more.max(self.width / 2)).next_multiple_of(8)
    }

    /// Whether its eigenvalues are so many, and so alike, that a few probes would do.
    pub(crate) fn is_flat(&self, dim: usize) -> bool {
        self.spread > dim as f64 / 3.0
    }

    /// A guess at the products with which probing would meet the tolerance instead.
    pub(crate) fn products_to_probe(&self) -> f64 {
        const STEPS: f64 = 20.0;
        let probes = (self.mass / self.allowed).powi(2) / self.spread;
        STEPS * (self.width as f64 / 2.0 + probes.max(16.0))
    }
}

pub(crate) fn estimate<T: Scalar>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
    options: &Options,
) -> Result<Estimate> {
    let (rho, budget) = (problem.rho, options.budget(&problem));
    let at_width = |width: usize, otherwise: Stop| {
        options.afford(engine.products() + width as u64)?;
        engine.expect(width as u64);
        let mut sketch = Sketch::new(rho.dim);
        sketch.widen(engine, &rho, options, width)?;
        Ok(sketch.solve(engine, &problem, options, otherwise)?.0)
    };
    if let Some(width) = options.width {
        return at_width(width.min(rho.dim + SPARE), Stop::Fixed);
    }
    let work = options.max_products.map_or(options.work(&problem) / 4.0, |_| f64::MAX);
    let affordable = |remainder: &Remainder| {
        let width = remainder.width_to_finish().min(rho.dim + SPARE);
        (width - remainder.width) as u64 + engine.products() <= budget && cost(&rho, width) <= work
    };
    match grow(engine, problem, options, &affordable)? {
        Some(estimate) => Ok(estimate),
        None => {
            let left = budget.saturating_sub(engine.products()).min(256) as usize;
            at_width(
                left.min(MOST_BYTES / rho.vector_bytes()).clamp(1, rho.dim + SPARE),
                Stop::Budget,
            )
        }
    }
}

/// Widens the sketch until it is done or not `worth` it. `None` if it never was.
pub(crate) fn grow<T: Scalar>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
    options: &Options,
    worth: &dyn Fn(&Remainder) -> bool,
) -> Result<Option<Estimate>> {
    let rho = problem.rho;
    let worth = |remainder: &Remainder| {
        remainder.width < rho.dim + SPARE
            && remainder.width_to_finish().min(rho.dim + SPARE) <= MOST_BYTES / rho.vector_bytes()
            && worth(remainder)
    };
    // If even a pure state would not be worth it, its purity need not be measured.
    let mut remainder = Remainder { width: 0, mass: 1.0, spread: 1.0, allowed: 0.0 };
    if !worth(&remainder) {
        return Ok(None);
    }
    remainder.spread = rho.purity.map_or_else(|| rough_purity(engine, &rho, options), Ok)?.recip();
    remainder.allowed = options.tolerance().around(remainder.spread.ln().max(0.0));

    let (mut sketch, mut last) = (Sketch::new(rho.dim), None);
    while worth(&remainder) {
        let width = remainder.width_to_finish().min(rho.dim + SPARE);
        sketch.widen(engine, &rho, options, width)?;
        let (estimate, rest) = sketch.solve(engine, &problem, options, Stop::Budget)?;
        last = Some(estimate);
        let Some(rest) = rest else { break };
        remainder = rest;
    }
    Ok(last)
}

/// tr ρ² to within a small factor.
fn rough_purity<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    options: &Options,
) -> Result<f64> {
    const PROBES: u64 = 8;
    let seed = options.seed.purpose("purity");
    let squares = engine.map_blocks(rho, 0..PROBES, &|engine, indices| {
        let z = Probe::Gaussian.draw(engine, rho.dim, seed, indices)?;
        let mut image = engine.block(rho.dim, z.width)?;
        engine.step(rho, (&vec![1.0; z.width], &z), (&vec![0.0; z.width], &mut image))?;
        Ok(engine.squares(&mut image))
    })?;
    Ok((squares.iter().sum::<f64>() / PROBES as f64).clamp((rho.dim as f64).recip(), 1.0))
}

struct Sketch<T> {
    /// Πᵀ.
    tests: Array2<T>,
    /// ρΠ.
    image: Array2<T>,
}

impl<T: Scalar> Sketch<T> {
    fn new(dim: usize) -> Self {
        Self { tests: Array2::zeros((0, dim)), image: Array2::zeros((dim, 0)) }
    }

    fn widen(
        &mut self,
        engine: Engine<'_, T>,
        rho: &Rho<'_, T>,
        options: &Options,
        width: usize,
    ) -> Result<()> {
        let have = self.tests.nrows();
        self.tests = gaussian_rows(options.seed, width, rho.dim)?;
        let more = image(engine, rho, self.tests.slice(s![have.., ..]))?;
        if have == 0 {
            self.image = more;
        } else {
            let mut both = memory::zeros((rho.dim, width))?;
            both.slice_mut(s![.., ..have]).assign(&self.image);
            both.slice_mut(s![.., have..]).assign(&more);
            self.image = both;
        }
        Ok(())
    }

    /// M with MMᴴ = (ΠᴴρΠ)⁺, leaving out the directions that hold only noise.
    fn whitener(&self, engine: Engine<'_, T>) -> Result<Array2<T>> {
        let mut core = multiply(engine.set, self.tests.view(), true, self.image.view())?;
        core = (&core + &core.t().mapv(T::conjugate)) * T::of(0.5);
        let eigen = linalg::on_one_thread(|| linalg::hermitian_eigen(core.view()))?;
        let values = eigen.values.mapv(Real::as_f64);
        let (smallest, largest) = (values[0], values[values.len() - 1]);
        if check_smallest(smallest, largest, epsilon::<T>()).is_err() {
            let along =
                multiply(engine.set, self.tests.t(), false, eigen.vectors.slice(s![.., ..1]))?;
            return Err(Error::NegativeEigenvalue {
                at_most: smallest / squared_norm(along.view()),
            });
        }
        // A negative eigenvalue shows how large the noise is, whatever its source.
        let noise = (8.0 * epsilon::<T>() * largest).max(-4.0 * smallest);
        let first = values.iter().take_while(|&&value| value <= noise).count();
        Ok(&eigen.vectors.slice(s![.., first..])
            * &values.slice(s![first..]).mapv(|x| T::of(x.sqrt().recip())))
    }

    /// The estimate, and what remains if a wider sketch would improve it.
    fn solve(
        &self,
        engine: Engine<'_, T>,
        problem: &Problem<'_, T>,
        options: &Options,
        otherwise: Stop,
    ) -> Result<(Estimate, Option<Remainder>)> {
        let (width, dim) = self.tests.dim();
        let whitener = self.whitener(engine)?;
        // Forming (ρΠ)ᴴρΠ first would be cheaper, but would square the condition number.
        let factor = multiply(engine.set, self.image.view(), false, whitener.view())?;
        let gram = multiply(engine.set, factor.t(), true, factor.view())?;
        let values: Vec<f64> = match gram.is_empty() {
            true => Vec::new(),
            false => linalg::on_one_thread(|| linalg::hermitian_eigenvalues(gram.view()))?
                .iter()
                .rev()
                .map(|x| x.as_f64())
                .collect(),
        };
        let mass = 1.0 - values.iter().sum::<f64>();
        let covered = whitener.ncols() + SPARE / 4 <= width;
        check_mass(&problem.rho, mass, covered)?;

        // With few spare columns the inversion magnifies rounding.
        let magnified = (width as f64 / (width - whitener.ncols() + 1) as f64).min(16.0);
        // Once the rank is covered, that is all the error, and it grows as the
        // condition number of ΠᴴΠ.
        let magnified = if covered { 4.0 * magnified * magnified } else { magnified };
        let relative = (4.0 + 4.0 * magnified) * epsilon::<T>() + 2.0 * (-mass).max(0.0);
        let absolute = 4.0 * epsilon::<T>() * values.first().unwrap_or(&0.0)
            / (width as f64).sqrt()
            + inversion_error(whitener.view(), gram.view());
        let mut estimate = spectrum::estimate(
            Method::Nystrom,
            problem.quantity,
            dim,
            values,
            spectrum::Excess { relative, absolute, stray: 0.0 },
            absolute,
        );
        estimate.probes = width as u64;
        let mut estimate =
            estimate.judged(options.tolerance(), if covered { Stop::Rounding } else { otherwise });
        // A trace that was stated too low is reached before the sketch holds all there is.
        if problem.rho.knowledge == Trace::Stated
            && !covered
            && left_out(whitener.view()) > 4.0 * mass.max(0.0) + RESOLUTION
        {
            let most = problem.quantity.most(dim);
            (estimate.interval, estimate.stop) = (Some([0.0, most]), otherwise);
        }
        if covered || estimate.stop == Stop::Converged {
            return Ok((estimate, None));
        }

        // The trace that is lost by leaving out one column is about tr R² / tr R.
        let weighted = multiply(engine.set, whitener.view(), false, gram.view())?;
        let losses =
            whitener.axis_iter(Axis(0)).zip(weighted.axis_iter(Axis(0))).map(|(row, weighted)| {
                let loss: f64 = row
                    .iter()
                    .zip(weighted)
                    .map(|(&x, &y)| (x.conjugate() * y).re().as_f64())
                    .sum();
                loss / squared_norm(row.insert_axis(Axis(0)))
            });
        let spread = (mass * width as f64 / losses.sum::<f64>()).max(1.0);
        let mut allowed = options.tolerance().around(estimate.value);
        // Low orders weigh the small eigenvalues more than their mass suggests.
        if let Quantity::Renyi(order) = problem.quantity {
            allowed *= mass.max(f64::MIN_POSITIVE).powf((1.0 - order).max(0.0));
        }
        Ok((estimate, Some(Remainder { width, mass: mass.max(0.0), spread, allowed })))
    }
}

/// The trace that a sketch with one column fewer would miss, estimated by leaving out each
/// in turn (Epperly, Tropp and Webber, 2024, doi:10.1137/23M1548323).
fn left_out<T: Scalar>(whitener: ArrayView2<'_, T>) -> f64 {
    // Each part of a complex normal number has variance 1.
    let variance = if T::IS_COMPLEX { 2.0 } else { 1.0 };
    let rows = whitener.axis_chunks_iter(Axis(0), 1);
    rows.map(|row| squared_norm(row).recip()).sum::<f64>() / whitener.nrows() as f64 / variance
}

/// How far rounding in C = ΠᴴρΠ moves an eigenvalue of the approximation, on average.
///
/// C is known to ε times its largest eigenvalue, so the mass found along an eigenvector is
/// off by ε times the ratio of that eigenvalue to its own. The loss falls on the small
/// eigenvalues of ρ too, and dominates when the width barely exceeds the rank.
fn inversion_error<T: Scalar>(whitener: ArrayView2<'_, T>, gram: ArrayView2<'_, T>) -> f64 {
    /// Found by trial: with 1, a few intervals in 10⁵ miss on skewed spectra.
    const MARGIN: f64 = 2.0;
    let inverses: Vec<f64> =
        whitener.axis_iter(Axis(1)).map(|x| squared_norm(x.insert_axis(Axis(0)))).collect();
    let Some(of_largest) = inverses.last() else { return 0.0 };
    let masses = gram.diag().into_iter().map(|x| x.re().as_f64());
    let total: f64 = masses.zip(&inverses).map(|(mass, inverse)| mass * inverse / of_largest).sum();
    MARGIN * epsilon::<T>() * total / inverses.len() as f64
}

/// Refuses a matrix whose sketch holds more than its trace, or all of it and yet less.
fn check_mass<T: Scalar>(rho: &Rho<'_, T>, missing: f64, covered: bool) -> Result<()> {
    let slack = (10.0 * SLACK).max(1e5 * epsilon::<T>());
    let excess = missing < -slack * if covered { 1.0 } else { 30.0 };
    match rho.form {
        Form::Operator(_) if excess || (covered && missing > slack) => {
            Err(Error::OperatorTrace { stated: rho.trace, measured: (1.0 - missing) * rho.trace })
        }
        // What is left has a negative trace, and ρ is negative where it is.
        _ if excess => Err(Error::NegativeEigenvalue { at_most: 0.0 }),
        _ => Ok(()),
    }
}

fn squared_norm<T: Scalar>(x: ArrayView2<'_, T>) -> f64 {
    x.iter().map(|x| x.as_c64().norm_sqr()).sum()
}
