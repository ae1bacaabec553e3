//! Measuring the trace of an operator: to test one that was stated, or to find one that was not.
//!
//! The control variates lean on tr ρ = 1, so a wrong trace gives a wrong value with a
//! narrow interval. A probe of the trace takes one product, so the test is cheap.

use std::ops::Range;

use rp_core::Scalar;
use rp_core::statistics::Mean;

use crate::density::{Rho, SLACK, Trace, epsilon};
use crate::engine::Engine;
use crate::error::{Error, Result, invalid};
use crate::head::Head;
use crate::options::{Options, Problem};
use crate::probes::Probe;

/// The test goes on until it would notice this relative error half the time, and twice
/// this error always. A looser tolerance takes its place.
pub(crate) const RESOLUTION: f64 = 0.01;

/// A mean this many standard errors off calls for more probes, and the second refutes
/// the trace. Normal errors exceed that 4 times in 10⁸.
const SUSPECT: f64 = 3.0;
const REFUTED: f64 = 5.5;

/// The first round of probes, and as many as make their mean close to normal.
const FIRST_PROBES: u64 = 32;
const ENOUGH_PROBES: u64 = 512;

/// Refuses a stated trace that at most `products` more contradict. The probes leave out
/// the `head`, whose share is known.
pub(crate) fn verify<T: Scalar>(
    engine: Engine<'_, T>,
    problem: &Problem<'_, T>,
    options: &Options,
    head: &Head<T>,
    products: u64,
) -> Result<()> {
    let limit = engine.products().saturating_add(products);
    let matrices = [Some(problem.rho), problem.sigma].into_iter().zip(head.moments);
    for (rho, in_head) in matrices {
        if let Some(rho) = rho.filter(|rho| rho.knowledge == Trace::Stated)
            && let Some(share) = refute(engine, &rho, options, (head, in_head), limit)?
        {
            return Err(Error::OperatorTrace { stated: rho.trace, measured: share * rho.trace });
        }
    }
    Ok(())
}

/// tr ρ, if it is clearly not 1 by the time that the engine has counted `limit` products.
fn refute<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    options: &Options,
    (head, in_head): (&Head<T>, f64),
    limit: u64,
) -> Result<Option<f64>> {
    let slack = SLACK.max(256.0 * epsilon::<T>());
    let resolution = RESOLUTION.max(options.tolerance().relative);
    let (mut forms, mut wanted, mut refuted) = (Vec::new(), FIRST_PROBES, None);
    loop {
        let (have, left, dim) =
            (forms.len() as u64, limit.saturating_sub(engine.products()), rho.dim as u64);
        if wanted - have >= dim && left >= dim {
            let exact = exact_share(engine, rho, options)?;
            return Ok(((exact - 1.0).abs() > slack).then_some(exact));
        }
        // An early variance is uncertain, so a round at most quadruples the probes.
        let end = wanted.min(4 * have.max(FIRST_PROBES / 4)).min(have + left);
        if end <= have || end < FIRST_PROBES {
            return Ok(refuted);
        }
        forms.extend(self::forms(engine, rho, options, (Probe::Rademacher, head), have..end)?);
        let mean = Mean::of(forms.iter().map(|form| form + in_head));
        let (excess, error) = ((mean.value - 1.0).abs() - slack, mean.std_error());
        refuted = (excess > REFUTED * error).then_some(mean.value);
        let enough = end >= ENOUGH_PROBES;
        if refuted.is_some() && enough {
            return Ok(refuted);
        }
        wanted = (mean.variance * (REFUTED / resolution).powi(2)).min(1e15) as u64;
        if excess > SUSPECT * error && end < 4 * ENOUGH_PROBES {
            wanted = wanted.max(4 * end);
        }
        if wanted <= end {
            return Ok(refuted);
        }
    }
}

/// `rho` with its exact trace, if it had none. That takes a product for each row.
pub(crate) fn pinned<'a, T: Scalar>(
    engine: Engine<'_, T>,
    rho: Rho<'a, T>,
    options: &Options,
    budget: u64,
) -> Result<Rho<'a, T>> {
    if rho.knowledge != Trace::Unknown {
        return Ok(rho);
    }
    if engine.products() + rho.dim as u64 > budget {
        let requirement = format!(
            "above {} to measure the trace; or state the trace, which auto and lanczos \
             estimate only for one matrix and a Rényi order up to 24",
            engine.products() + rho.dim as u64
        );
        return Err(invalid("the budget of products", budget, requirement));
    }
    Ok(Rho {
        trace: rho.trace * exact_share(engine, &rho, options)?,
        knowledge: Trace::Exact,
        ..rho
    })
}

/// tr ρ, from every unit vector.
fn exact_share<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    options: &Options,
) -> Result<f64> {
    Ok(Mean::of(forms(engine, rho, options, (Probe::Basis, &Head::empty()), 0..rho.dim as u64)?)
        .value)
}

/// zᴴρz for the probes at `indices`, with the head taken out.
fn forms<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    options: &Options,
    (probe, head): (Probe, &Head<T>),
    indices: Range<u64>,
) -> Result<Vec<f64>> {
    engine.map_blocks(rho, indices, &|engine, indices| {
        let mut z = probe.draw(engine, rho.dim, options.seed.purpose("trace"), indices)?;
        head.remove_from(engine, &mut z)?;
        let mut image = engine.block(rho.dim, z.width)?;
        engine.step(rho, (&vec![1.0; z.width], &z), (&vec![0.0; z.width], &mut image))
    })
}
