//! Stochastic Lanczos quadrature (Ubaru, Chen and Saad, 2017, doi:10.1137/16M1104974).
//!
//! Hutchinson's estimator averages zᴴf(ρ)z over random probes z, and the Lanczos
//! `recurrence` turns each such form into a Gauss `quadrature`. Three things cut the
//! variance: control variates (`regression`), `deflation` as in Hutch++, and `multilevel`
//! Monte Carlo over the number of steps. `adaptive` probes until the tolerance is met.

mod adaptive;
mod deflation;
mod forms;
mod multilevel;
mod quadrature;
mod recurrence;
mod sampler;

use rp_core::Scalar;

use self::deflation::ITERATIONS;
pub(crate) use self::quadrature::{Node, Tridiagonal};
pub(crate) use self::recurrence::Recurrence;
use self::sampler::{PILOT, Sampler};
use crate::engine::Engine;
use crate::error::{Result, invalid};
use crate::estimate::{Estimate, Stop};
use crate::options::{Options, Problem};
use crate::quantity::Quantity;
use crate::trace;

/// The quadrature costs the square of the steps, and would dominate beyond these.
pub(crate) const MOST_STEPS: u64 = 2000;

/// The method that takes over if probing proves slower.
#[derive(Clone, Copy)]
pub(crate) struct Alternative {
    /// Its cost, counted in products.
    pub products: u64,
    /// The products that probing may use and still leave that method enough of the budget.
    pub spare: u64,
}

/// The estimate if it converges, or `None` once it is clear that `alternative` would finish sooner.
pub(crate) fn race<'a, T: Scalar>(
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
    alternative: Alternative,
) -> Result<Option<Estimate>> {
    let sampler = Sampler::new(engine, problem, options);
    let estimate = adaptive::estimate(
        sampler,
        engine.products() + alternative.spare,
        Some(alternative.products),
    )?;
    Ok((estimate.stop == Stop::Converged).then_some(estimate))
}

pub(crate) fn estimate<'a, T: Scalar>(
    engine: Engine<'a, T>,
    problem: Problem<'a, T>,
    options: &'a Options,
) -> Result<Estimate> {
    let mut sampler = Sampler::new(engine, problem, options);
    if let Quantity::Renyi(order) = problem.quantity
        && order > Quantity::HIGHEST_PROBED_ORDER
    {
        let most = Quantity::HIGHEST_PROBED_ORDER;
        return Err(invalid("the order", order, format_args!("at most {most} for lanczos")));
    }
    let (least, most) = (sampler.least_depth(), 5 * MOST_STEPS as usize);
    if let Some(degree) = options.degree.filter(|degree| !(least..=most).contains(degree)) {
        return Err(invalid("the degree", degree, format_args!("from {least} to {most}")));
    }
    let (head, dim) = (options.deflate.unwrap_or(0), problem.rho.dim);
    if head > dim {
        return Err(invalid(
            "the number of deflated directions",
            head,
            format_args!("at most {dim}"),
        ));
    }
    let probe = sampler.cost(options.degree.unwrap_or(least));
    let setup = head as u64 * (ITERATIONS + probe);
    let Some(indices) = options.indices(sampler.probe(), dim) else {
        options.afford(engine.products() + 4 * (PILOT * probe + setup))?;
        return adaptive::estimate(sampler, options.budget(&problem), None);
    };

    // Every part of a shared computation makes the same choices here.
    let count = indices.end - indices.start;
    options.afford(count.saturating_mul(probe).saturating_add(setup))?;
    let budget = options.budget(&problem);
    let choose = |sampler: &Sampler<'a, T>| -> Result<(usize, f64)> {
        if let Some(degree) = options.degree {
            return Ok((degree, 0.0));
        }
        let tally = sampler.pilot(least, budget / 2)?.tally;
        Ok((tally.setup.degree, tally.allowed(tally.summary().bracket.value)))
    };
    let (mut steps, allowed) = choose(&sampler)?;
    if head > 0 {
        sampler.deflate(head)?;
        sampler.measure_head(allowed, budget / 4)?;
        (steps, _) = choose(&sampler)?;
    }
    let products = count.saturating_mul(sampler.cost(steps));
    options.afford(engine.products().saturating_add(products))?;
    engine.expect(products);
    let samples = sampler.samples(indices.clone(), steps, Some(steps))?;
    // Of the parts of a shared computation, only the first tests a stated trace.
    if indices.start == 0 {
        trace::verify(
            engine,
            &problem,
            options,
            &sampler.head,
            budget.saturating_sub(engine.products()),
        )?;
    }
    Ok(sampler.tally(steps, samples).into_part())
}
