//! The choice of a method, from a model of their costs.

use std::cell::Cell;

use rp_core::Scalar;

use crate::density::{Form, Trace, epsilon};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::{Estimate, Stop};
use crate::lanczos::Alternative;
use crate::method::Method;
use crate::nystrom::{self, Remainder};
use crate::options::{Options, Problem};
use crate::quantity::Quantity;
use crate::{exact, formed, lanczos};

/// Diagonalising is not worth avoiding below the cost of this many products, which a modest
/// estimate takes.
const FEW_PRODUCTS: f64 = 400.0;

pub(crate) fn estimate<'a, T: Scalar>(
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
) -> Result<Estimate> {
    choose(engine, problem, options, true)
}

/// For a matrix on which a sketch has been tried already.
fn unsketched<'a, T: Scalar>(
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
) -> Result<Estimate> {
    choose(engine, problem, options, false)
}

fn choose<'a, T: Scalar>(
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
    may_sketch: bool,
) -> Result<Estimate> {
    let free = options.is_free();
    let may_be_exact = free && !options.forbid_exact;
    if let (Quantity::Renyi(2.0), Some(purity), true) =
        (problem.quantity, problem.rho.purity, may_be_exact)
    {
        return Ok(from_purity(purity, &problem, options));
    }

    let exact_cost = exact::cost(&problem);
    let can_diagonalise = || {
        let spent = engine.products() as f64 * problem.cost();
        may_be_exact
            && exact_cost + spent <= options.work(&problem)
            && exact::fits(&problem).is_ok()
    };
    if can_diagonalise() && exact_cost <= exact::TRIVIAL_COST.max(FEW_PRODUCTS * problem.cost()) {
        return exact::estimate(engine, problem, options);
    }

    let formed_cost =
        formed::cost(&problem).filter(|&cost| free && cost <= options.work(&problem) / 2.0);
    let probing_cost = Cell::new(0.0);
    let unprobed = !problem.quantity.is_probed();
    let trace_known = problem.rho.knowledge != Trace::Unknown;
    if may_sketch
        && free
        && trace_known
        && (unprobed
            || !matches!(problem.rho.form, Form::Kernel(kernel) if !kernel.may_have_low_rank(engine.set)))
        && problem.sigma.is_none()
        && options.budget(&problem) >= 128
    {
        let ceiling = if can_diagonalise() { exact_cost } else { options.work(&problem) };
        let ceiling = ceiling.min(formed_cost.unwrap_or(f64::MAX)) / 2.0;
        let worth = |remainder: &Remainder| {
            let (width, dim) = (remainder.width_to_finish(), problem.rho.dim);
            let probing = if unprobed { f64::MAX } else { remainder.products_to_probe() };
            let cost = nystrom::cost(&problem.rho, width);
            probing_cost.set(if remainder.is_flat(dim) { 0.0 } else { probing * problem.cost() });
            2 * width <= dim
                && 2 * width as u64 <= options.budget(&problem)
                && cost <= ceiling.min(probing * problem.cost())
        };
        if let Some(estimate) = nystrom::grow(engine, problem, options, &worth)?
            && estimate.stop != Stop::Budget
        {
            // Many small eigenvalues can drown in a sketch's rounding, and not in that of all
            // eigenvalues. In single precision the caller has a cheaper remedy.
            let drowned = lost_to_rounding(&estimate) && epsilon::<T>() == f64::EPSILON;
            return if drowned && can_diagonalise() {
                exact::estimate(engine, problem, options)
            } else {
                Ok(estimate)
            };
        }
    }

    if formed_cost.is_some_and(|cost| cost < probing_cost.get()) {
        return formed::estimate(engine, problem, options, unsketched);
    }
    if !can_diagonalise() {
        return match unprobed && free {
            true => nystrom::estimate(engine, problem, options),
            false => lanczos::estimate(engine, problem, options),
        };
    }
    // Probing goes first, but leaves enough of the budget to diagonalise if it is too slow.
    let spare =
        options.budget(&problem).saturating_sub(exact::products(&problem) + engine.products());
    let exact_products =
        spare.min((exact_cost.min(formed_cost.unwrap_or(f64::MAX)) / problem.cost()) as u64);
    if !unprobed
        && exact_products as f64
            >= if probing_cost.get() > 0.0 { FEW_PRODUCTS } else { FEW_PRODUCTS / 4.0 }
        && let Some(estimate) = lanczos::race(
            engine,
            problem,
            options,
            Alternative { products: exact_products, spare },
        )?
    {
        return Ok(estimate);
    }
    match formed_cost {
        Some(_) => formed::estimate(engine, problem, options, unsketched),
        None => exact::estimate(engine, problem, options),
    }
}

/// Whether rounding left an interval far wider than even single precision usually does.
pub(crate) fn lost_to_rounding(estimate: &Estimate) -> bool {
    estimate.stop == Stop::Rounding && estimate.relative_reach() > 1e-4
}

/// The Rényi entropy of order 2, which needs no products.
fn from_purity<T: Scalar>(purity: f64, problem: &Problem<'_, T>, options: &Options) -> Estimate {
    let value = -purity.ln();
    let possible = |value: f64| value.clamp(0.0, problem.quantity.most(problem.rho.dim)) + 0.0;
    let rounding = 4.0 * epsilon::<T>() + 16.0 * f64::EPSILON * (1.0 + value);
    let mut estimate = Estimate::new(Method::Exact, possible(value));
    estimate.std_error = Some(0.0);
    estimate.interval = Some([value - rounding, value + rounding].map(possible));
    estimate.judged(options.tolerance(), Stop::Rounding)
}
