//! Probing until the tolerance is met.

use rp_core::Scalar;

use super::multilevel::Levels;
use super::sampler::{PILOT, Pilot, Sampler, TRUNCATION};
use crate::error::Result;
use crate::estimate::{Estimate, Stop};
use crate::options::MOST_PROBES;
use crate::quantity::Quantity;
use crate::tally::{Summary, Tally};
use crate::trace;

/// How often the head may grow, and how often the probes may start again deeper.
const REVISIONS: usize = 3;

/// A probe of signs is orthogonal to (e₁ + e₂)/√2 half the time, so a few can all miss an
/// eigenvector and then agree with one another. This many do that 3 times in 10⁵, and the
/// known traces expose nearly all of those.
const THOROUGH_PROBES: usize = 16;

/// If this many probes still contradict the known traces, more will not help.
const MOST_CONTRADICTED: usize = 256;

/// Probes until the engine has counted `budget` products at most. It stops early
/// if it would take more than `alternative` more.
pub(super) fn estimate<T: Scalar>(
    mut sampler: Sampler<'_, T>,
    budget: u64,
    alternative: Option<u64>,
) -> Result<Estimate> {
    let (engine, options) = (sampler.engine, sampler.options);
    let left = || budget.saturating_sub(engine.products());
    let affordable = || left().min(alternative.unwrap_or(u64::MAX));

    sampler.deflate_kernel(affordable())?;
    let mut pilot = sampler.pilot(2, affordable() / 2)?;
    let mut levels = sampler.levels(&pilot, first_goal(&pilot))?;
    if sampler.on_edges {
        // Probes on the nodes vary less, but take far more steps unless the graph is well connected.
        let on_edges = forecast(&sampler, &pilot, &levels).min(affordable() as f64);
        if on_edges > 20.0 * engine.products() as f64 {
            sampler.on_edges = false;
            let other = sampler.pilot(2, (on_edges / 4.0) as u64)?;
            let other_levels = sampler.levels(&other, first_goal(&other))?;
            let bracket = other.tally.summary().bracket;
            sampler.on_edges = bracket.half_width()
                > TRUNCATION * other.tally.allowed(bracket.value)
                || forecast(&sampler, &other, &other_levels) > on_edges;
            if !sampler.on_edges {
                (pilot, levels) = (other, other_levels);
            }
        }
    }
    let mut spectrum = None;
    for revision in 0..REVISIONS {
        let summary = levels.tally.summary();
        let needed = forecast(&sampler, &pilot, &levels);
        let size = match options.deflate {
            Some(size) => Some(size).filter(|&size| size > 0 && revision == 0),
            None if sampler.on_edges => None,
            None if needed.min(affordable() as f64) < 4.0 * sampler.survey_cost() => None,
            None => {
                let nodes = match &spectrum {
                    Some(nodes) => nodes,
                    None => spectrum.insert(sampler.survey()?),
                };
                let fits = left() >= 8 * PILOT * sampler.cost(sampler.depth_for(0));
                sampler
                    .best_head(nodes, needed, levels.tally.setup.degree, affordable())
                    .filter(|_| fits)
            }
        };
        let Some(size) = size else { break };
        sampler.deflate(size)?;
        sampler.measure_head(levels.tally.allowed(summary.bracket.value), affordable() / 2)?;
        pilot = sampler.pilot(2, affordable())?;
        levels = sampler.levels(&pilot, first_goal(&pilot))?;
    }

    let mut restarts = 0..REVISIONS;
    loop {
        let summary = levels.tally.summary();
        let (bracket, steps) = (summary.bracket, levels.tally.setup.degree);
        let allowed = levels.tally.allowed(bracket.value);
        let mut goal = allowed - bracket.half_width();
        let mut stop = Stop::Budget;
        if goal <= allowed / 4.0 {
            // The first probes overstated the value, or had narrower brackets than the rest.
            let reachable =
                summary.deviations[0] * (sampler.cost(steps) as f64 / affordable() as f64).sqrt();
            let deeper = bracket.half_width() > reachable
                && sampler.depth_for(affordable() / (4 * PILOT)) > steps;
            if bracket.is_at_rounding() {
                stop = Stop::Rounding;
            } else if options.degree.is_some() {
                stop = Stop::Fixed;
            } else if deeper && restarts.next().is_some() {
                sampler.measure_head(allowed, affordable() / 2)?;
                pilot = sampler.pilot(steps + steps.div_ceil(2), affordable())?;
                levels = sampler.levels(&pilot, first_goal(&pilot))?;
                continue;
            }
            goal = goal.max(bracket.half_width() / 4.0);
        }

        let thorough = is_thorough(&sampler, &levels.tally, &summary);
        let met = thorough && summary.margin() * caution(&levels.tally) <= goal;
        let mut allocation = sampler.allocate(&levels, &summary, goal);
        if !thorough {
            let coarse_will_do = !summary.suspicious && levels.coarse < steps;
            let more = if coarse_will_do { &mut allocation.coarse } else { &mut allocation.fine };
            *more = more.max(PILOT as f64);
        }
        let beaten = alternative
            .is_some_and(|alternative| is_beaten(&sampler, &levels, &summary, goal, alternative));
        let most = if summary.contradicted && levels.tally.fine_count() >= MOST_CONTRADICTED {
            0
        } else {
            MOST_PROBES
        };
        let full = levels.tally.samples.len() >= most;
        if met || beaten || full || !sampler.fill(&mut levels, allocation, left())? {
            let mut estimate =
                levels.tally.estimate(&summary, goal, if met { stop } else { Stop::Budget });
            if beaten && !met {
                estimate.stop = Stop::Budget;
            }
            if alternative.is_none() || estimate.stop == Stop::Converged || summary.contradicted {
                trace::verify(engine, &sampler.problem, options, &sampler.head, left())?;
            }
            return Ok(estimate);
        }
    }
}

/// The further products that should meet the tolerance.
fn forecast<T: Scalar>(sampler: &Sampler<'_, T>, pilot: &Pilot, levels: &Levels) -> f64 {
    sampler.cost_of(levels, sampler.allocate(levels, &levels.tally.summary(), first_goal(pilot)))
}

/// The margin that sampling will have to keep to, as far as the pilot can tell.
fn first_goal(pilot: &Pilot) -> f64 {
    let bracket = pilot.tally.summary().bracket;
    let allowed = pilot.tally.allowed(bracket.value);
    (allowed - bracket.half_width()).max((1.0 - TRUNCATION) * allowed).max(bracket.rounding)
}

/// Whether the probes can be taken to have met every eigenvector that matters.
fn is_thorough<T: Scalar>(sampler: &Sampler<'_, T>, tally: &Tally, summary: &Summary) -> bool {
    let (rho, unseen) = (sampler.problem.rho, summary.unseen);
    // An eigenvalue λ adds at most λ ln n by itself, and λ²/tr ρ² through that control.
    let effect = unseen * (rho.dim as f64).ln() + unseen * unseen / rho.purity.unwrap_or(1.0);
    let harmless = sampler.problem.quantity == Quantity::VonNeumann
        && effect <= tally.allowed(summary.bracket.value);
    // A coarse probe sees an eigenvector as well as a fine one, unless it stands far out.
    let witnesses = if summary.suspicious { tally.fine_count() } else { tally.samples.len() };
    !summary.contradicted && (harmless || witnesses >= THOROUGH_PROBES)
}

/// Stopping at the first narrow interval favours a variance that is low by luck.
/// With few probes that is common, so they must do better than is asked.
fn caution(tally: &Tally) -> f64 {
    match tally.samples.len() {
        ..16 => 3.0,
        16..32 => 1.5,
        _ => 1.0,
    }
}

/// Whether a method that costs `alternative` products would finish sooner.
fn is_beaten<T: Scalar>(
    sampler: &Sampler<'_, T>,
    levels: &Levels,
    summary: &Summary,
    goal: f64,
    alternative: u64,
) -> bool {
    let allowed = levels.tally.allowed(summary.bracket.value);
    let needed = sampler.cost_of(levels, sampler.allocate(levels, summary, goal));
    let doubt = caution(&levels.tally);
    summary.bracket.half_width() > allowed
        || needed > doubt * alternative as f64
        || sampler.engine.products() > 2 * alternative
}
