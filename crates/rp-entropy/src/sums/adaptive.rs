//! Probing until every target meets the tolerance.
//!
//! A target that has met it keeps its result, and later probes go only as deep as the rest need.

use rp_core::Scalar;

use super::plan::{self, Need};
use super::probing::{Prober, limits};
use super::samples::{FEWEST_PROBES, Found, Measured, Outcome, Samples, Summary};
use crate::error::Result;
use crate::estimate::Stop;
use crate::method::Method;
use crate::options::MOST_PROBES;

/// How often the probes may start again: deeper, or with a larger head.
const REVISIONS: usize = 12;

/// The most readings that are held, 200 MB of them.
const MOST_READINGS: usize = 1 << 22;

/// Probing ends early if every target would take the default budget this many times over, as a
/// sum that is 0 does.
const HOPELESS: f64 = 30.0;

/// The probes from which a head is first planned.
const PILOT: usize = 8;

/// The outcome within `budget` products, or `None` once it is clear that a method whose cost is
/// that of `alternative` products would finish sooner.
pub(super) fn estimate<T: Scalar<Real = f64>>(
    mut prober: Prober<'_, T>,
    budget: u64,
    alternative: Option<f64>,
) -> Result<Option<Outcome>> {
    let (engine, options) = (prober.engine, prober.options);
    let (tolerance, targets) = (options.tolerance(), prober.references.len());
    let left = || budget.saturating_sub(engine.products()) as f64;
    let most_probes = MOST_PROBES.min(MOST_READINGS / targets).max(4 * FEWEST_PROBES);
    let mut found: Vec<Option<Found>> = vec![None; targets];
    if alternative.is_some() && prober.survey.steps >= prober.most_steps {
        return Ok(None);
    }
    prober.deflate_as_asked()?;
    prober.prepare()?;
    let mut tally = Samples { setup: prober.setup(), samples: Vec::new() };
    let (mut effort, mut wanted) = (tally.effort(), PILOT);
    let (mut revisions, mut refined, mut is_hopeless) = (0..REVISIONS, false, false);
    loop {
        let have = tally.samples.len();
        let affordable = (left() / prober.depth() as f64) as usize;
        let batch =
            if prober.rho.is_fused() { prober.group() } else { prober.rho.batch() as usize };
        let more = wanted.next_multiple_of(batch).min(affordable.max(2_usize.saturating_sub(have)));
        tally.samples.extend(prober.samples(have as u64..(have + more) as u64, true)?);
        let (have, now) = (have + more, tally.effort());
        effort.degree = effort.degree.max(now.degree);
        (effort.probes, effort.deflated) = (effort.probes.max(now.probes), now.deflated);

        let is_spent = left() < prober.depth() as f64 || have >= most_probes || is_hopeless;
        let (mut needs, mut too_shallow) = (Vec::new(), false);
        for (target, summary) in
            prober.active.clone().into_iter().zip(tally.summaries(&prober.active))
        {
            let may_deepen = now.degree < prober.most_steps && !revisions.is_empty();
            let obstacle =
                obstacle(&summary, &prober, may_deepen).or(is_spent.then_some(Stop::Budget));
            let mut result = summary.found(tolerance, obstacle.unwrap_or(Stop::Budget));
            if have < FEWEST_PROBES && result.stop == Stop::Converged {
                result.stop = Stop::Budget;
            }
            if is_spent
                || (have >= FEWEST_PROBES && (result.stop == Stop::Converged || obstacle.is_some()))
            {
                if alternative.is_some() && result.stop != Stop::Converged {
                    return Ok(None);
                }
                found[target] = Some(result);
                continue;
            }
            let own = note(&mut prober, target, summary);
            too_shallow |= may_deepen
                && own
                    .iter()
                    .any(|need| is_truncated(&need.measured, hoped_for(&need.measured, &prober)));
            needs.extend(own);
        }
        prober.active.retain(|&target| found[target].is_none());
        if prober.active.is_empty() {
            let (kind, found) = (tally.setup.kind, found.into_iter().flatten().collect());
            return Ok(Some(Outcome {
                kind,
                found,
                method: Method::Lanczos,
                effort,
                samples: None,
            }));
        }

        let count =
            |need: &Need| need.probes(need.measured.std_error.powi(2) * have as f64) - have as f64;
        let counts = needs.iter().map(|need| (need.target, count(need)));
        let remaining = plan::probing_cost(&prober, prober.head.len(), counts);
        let choice = match options.deflate.is_none() && !revisions.is_empty() {
            true => plan::best_head(&prober, (&needs, have), !refined, [remaining, left()])?,
            false => None,
        };
        let cost = choice.as_ref().map_or(remaining, |choice| choice.cost);
        if alternative.is_some_and(|other| cost > other || engine.products() as f64 > other) {
            return Ok(None);
        }
        engine.expect(cost.min(left()) as u64);
        let may_restart =
            left() > ((2 * FEWEST_PROBES + prober.head.len()) * 2 * prober.depth()) as f64;
        if may_restart && (choice.is_some() || too_shallow) {
            revisions.next();
            if let Some(choice) = choice {
                (refined, prober.side) = (choice.size == prober.head.len(), Some(choice.side));
                prober.head.grow(
                    engine,
                    &prober.rho,
                    (choice.size, choice.filter),
                    options.seed,
                )?;
            }
            prober.prepare()?;
            (tally, wanted) =
                (Samples { setup: prober.setup(), samples: Vec::new() }, FEWEST_PROBES);
            continue;
        }
        is_hopeless = options.max_products.is_none()
            && have >= 16 * FEWEST_PROBES
            && needs.iter().all(|need| {
                count(need) * prober.references[need.target].depth as f64 > HOPELESS * left()
            });
        // The deepest probes go on only while a target needs them. An early variance is uncertain,
        // so a round at most quadruples the probes; and it adds a tenth, so that the rounds are few.
        let deep = needs
            .iter()
            .filter(|need| 4 * prober.references[need.target].depth >= 3 * prober.depth());
        let count = deep.map(count).fold(0.0, f64::max).clamp(0.1 * have as f64, 3.0 * have as f64);
        wanted =
            (count.ceil() as usize).max(FEWEST_PROBES.saturating_sub(have)).min(most_probes - have);
    }
}

/// Keeps the `summary` of a target to choose its depth by, and returns what it still needs.
fn note<T: Scalar<Real = f64>>(
    prober: &mut Prober<'_, T>,
    target: usize,
    summary: Summary,
) -> Vec<Need> {
    let (outputs, doubts): (Vec<_>, Vec<_>) =
        summary.measured.iter().map(|measured| (measured.output, measured.margin)).unzip();
    let reference = &mut prober.references[target];
    (reference.sums, reference.limits) =
        (summary.sums, limits(&outputs, &doubts, prober.options.tolerance()));
    let need = |measured: Measured| {
        let allowed = hoped_for(&measured, prober);
        let goal = allowed - measured.output.truncation - measured.output.rounding;
        Need { target, measured, goal: goal.max(allowed / 2.0) }
    };
    summary.measured.into_iter().filter(|measured| measured.output.held).map(need).collect()
}

/// The error that an output will be allowed. While its value may still be far too small,
/// planning for that would be a waste.
fn hoped_for<T: Scalar<Real = f64>>(measured: &Measured, prober: &Prober<'_, T>) -> f64 {
    let size = measured.value().abs().max(measured.margin / 2.0);
    measured.output.allowed(size, prober.options.tolerance())
}

/// Whether more steps, and not more probes, are what it needs.
fn is_truncated(measured: &Measured, allowed: f64) -> bool {
    measured.output.truncation > (0.4 * allowed).max(8.0 * measured.output.rounding)
}

/// What keeps a target from the tolerance however many probes are taken, once they are enough
/// to leave little else.
fn obstacle<T: Scalar<Real = f64>>(
    summary: &Summary,
    prober: &Prober<'_, T>,
    may_deepen: bool,
) -> Option<Stop> {
    let tolerance = prober.options.tolerance();
    let mut missed =
        summary.measured.iter().filter(|measured| !measured.is_met(tolerance)).peekable();
    missed.peek()?;
    missed.try_fold(Stop::Rounding, |stop, measured| {
        let (allowed, fixed) = (hoped_for(measured, prober), measured.reach() - measured.margin);
        if fixed < 0.8 * allowed || measured.margin > fixed / 2.0 {
            None
        } else if !is_truncated(measured, allowed) {
            Some(stop)
        } else if prober.options.degree.is_some() {
            Some(Stop::Fixed)
        } else {
            (!may_deepen).then_some(Stop::Budget)
        }
    })
}
