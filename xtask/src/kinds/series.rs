//! The Taylor and Chebyshev estimates of entropy over m, s and u, beside our default.

use anyhow::{Context, Result, ensure};
use rp_core::{Complex64, Scalar, Seed};
use rp_entropy::{Density, Estimate, Estimator, Method};
use rp_eval::density::{Spectrum, haar_state, poisson_entropy};
use serde::Deserialize;

use super::{List, Repeats, percent_error};
use crate::outcome::{Figure, Outcome, Point, Table, Verdict, linear, log};
use crate::stat::{Stat, short, timed};

const SERIES: [Method; 2] = [Method::Taylor, Method::Chebyshev];

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum State {
    Wishart,
    ComplexWishart,
    Poisson,
    LinearPlusFlat,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    state: State,
    n: usize,
    /// For `linear-plus-flat`: how many eigenvalues fall, and from how many times the rest.
    heads: Option<List<usize>>,
    ratio: Option<f64>,
    degrees: List<usize>,
    probes: List<u64>,
    /// u, in multiples of the largest eigenvalue.
    bounds: List<f64>,
    repeats: Repeats,
    /// The paper's typical error, in percent.
    claimed: Option<f64>,
}

/// A state, and what is known of it.
struct Known<'a, T: Scalar> {
    name: String,
    rho: Density<'a, T>,
    entropy: f64,
    largest: f64,
    /// The time of a dense diagonalisation, where there was one.
    exact_seconds: Option<f64>,
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    ensure!(settings.probes.is_sorted_by(|a, b| a < b), "`probes` must increase");
    let (n, mut outcome, draw) = (settings.n, Outcome::default(), seed.purpose("state"));
    match settings.state {
        State::Wishart => wishart::<f64>(settings, &mut outcome, seed)?,
        State::ComplexWishart => wishart::<Complex64>(settings, &mut outcome, seed)?,
        State::Poisson => {
            let angle = std::f64::consts::PI * n as f64 / (2 * n + 2) as f64;
            let (rho, largest) =
                (Density::<f64>::poisson(n)?, 2.0 * angle.sin().powi(2) / n as f64);
            let (name, entropy) = (format!("tridiagonal, n = {n}"), poisson_entropy(n)?);
            measure(
                settings,
                &Known { name, rho, entropy, largest, exact_seconds: None },
                &mut outcome,
                seed,
            )?;
        }
        State::LinearPlusFlat => {
            for &head in settings.heads.as_deref().context("`heads` is missing")? {
                let spectrum = Spectrum::linear_plus_flat(
                    n,
                    head,
                    settings.ratio.context("`ratio` is missing")?,
                )?;
                let matrix = spectrum.state::<f64>(draw)?;
                let (name, rho) =
                    (format!("{head} of {n} eigenvalues falling"), Density::new(&matrix)?);
                let (entropy, largest) = (spectrum.entropy(), spectrum.eigenvalues()[0]);
                measure(
                    settings,
                    &Known { name, rho, entropy, largest, exact_seconds: None },
                    &mut outcome,
                    seed,
                )?;
            }
        }
    }
    judge(settings, &mut outcome);
    outcome.note("u is a multiple of the exact largest eigenvalue. In the plots, our default has as many products as the series with the fewest probes.");
    Ok(outcome)
}

fn wishart<T: Scalar>(settings: &Settings, outcome: &mut Outcome, seed: Seed) -> Result<()> {
    let matrix = haar_state::<T>(settings.n, settings.n, seed.purpose("state"))?;
    let (spectrum, seconds) = timed(|| Spectrum::of(matrix.view()))?;
    let (name, rho) = (format!("random state, n = {}", settings.n), Density::new(&matrix)?);
    let (entropy, largest) = (spectrum.entropy(), spectrum.eigenvalues()[0]);
    measure(
        settings,
        &Known { name, rho, entropy, largest, exact_seconds: Some(seconds) },
        outcome,
        seed,
    )
}

fn measure<T: Scalar>(
    settings: &Settings,
    state: &Known<'_, T>,
    outcome: &mut Outcome,
    seed: Seed,
) -> Result<()> {
    let (first, fewest) = (settings.degrees[0], settings.probes[0]);
    let mut table =
        Table::new(format!("Cost, {}", state.name), &["error, %", "products", "seconds"]);
    let cost = |found: &Estimate, seconds| {
        [percent_error(found.value, state.entropy), found.products as f64, seconds]
    };
    let ours = |seed| Estimator::new(Method::Auto).allow_exact(false).seed(seed);

    let mut default = Vec::new();
    for &degree in settings.degrees.iter().filter(|_| settings.degrees.len() > 1) {
        default.push(Stat::of(settings.repeats.run(seed, |seed| {
            let limited = ours(seed).tolerance(1e-12).max_products(degree as u64 * fewest);
            Ok(percent_error(limited.entropy(&state.rho)?.value, state.entropy))
        })?));
    }
    for &bound in settings.bounds.iter() {
        let title = format!("{}, u = {bound} λmax", state.name);
        let mut figure = Figure::new(title, linear("terms m"), log("relative error, %"));
        for (method, &degree) in
            SERIES.iter().flat_map(|&method| settings.degrees.iter().map(move |m| (method, m)))
        {
            let series =
                Estimator::new(method).degree(degree).spectrum_bound(bound * state.largest);
            let runs = settings.repeats.run(seed, |seed| {
                by_probes(&series.clone().seed(seed), &state.rho, &settings.probes)
            })?;
            for (colour, probes) in settings.probes.iter().enumerate() {
                let costs: Vec<_> =
                    runs.iter().map(|run| cost(&run[colour].0, run[colour].1)).collect();
                let costs = Stat::columns(&costs);
                figure.add(&format!("{method}, s = {probes}"), colour, degree as f64, costs[0]);
                if (degree, colour) == (first, 0) {
                    table.row(
                        format!("{method}, m = {degree}, s = {probes}, u = {bound} λmax"),
                        costs,
                    );
                }
            }
        }
        for (&degree, &found) in settings.degrees.iter().zip(&default) {
            figure.add("our default", 6, degree as f64, found);
        }
        outcome.figures.push(figure);
    }
    let runs = settings.repeats.run(seed, |seed| {
        let (found, seconds) = timed(|| ours(seed).tolerance(1e-4).entropy(&state.rho))?;
        Ok(cost(&found, seconds))
    })?;
    table.row("our default, tolerance 0.01%", Stat::columns(&runs));
    if let Some(exact) = state.exact_seconds {
        let slowest = table
            .rows
            .iter()
            .filter_map(|row| row.cells[2])
            .map(|time| time.mean)
            .fold(0.0, f64::max);
        let evidence = format!(
            "The slowest row of the table takes {} s, and diagonalising {} s.",
            short(slowest),
            short(exact)
        );
        outcome.claim("Short series are faster than the exact entropy", slowest < exact, evidence);
        table.row("exact", [None, None, Some(Stat::exact(exact))]);
    }
    outcome.tables.push(table);
    Ok(())
}

/// The estimate and the seconds so far at each count of probes, which share their probes.
fn by_probes<T: Scalar>(
    series: &Estimator<'_>,
    rho: &Density<'_, T>,
    counts: &[u64],
) -> Result<Vec<(Estimate, f64)>> {
    let mut found: Vec<(Estimate, f64)> = Vec::new();
    for (&from, &to) in [0].iter().chain(counts).zip(counts) {
        let (part, seconds) = timed(|| series.clone().probe_range(from..to).entropy(rho))?;
        found.push(match found.last() {
            Some((earlier, spent)) => (earlier.merge(&part)?, spent + seconds),
            None => (part, seconds),
        });
    }
    Ok(found)
}

fn judge(settings: &Settings, outcome: &mut Outcome) {
    let series = || outcome.figures.iter().flat_map(|figure| &figure.series);
    let [taylor, chebyshev] = SERIES.map(|method| -> Vec<Point> {
        series()
            .filter(|series| series.name.starts_with(method.name()))
            .flat_map(|series| series.points.clone())
            .collect()
    });
    let errors = || taylor.iter().chain(&chebyshev).map(|point| point.y.mean);
    if let Some(claimed) = settings.claimed {
        let (within, all) = (errors().filter(|&error| error <= claimed).count(), errors().count());
        let worst = short(errors().fold(0.0, f64::max));
        let evidence =
            format!("{within} of {all} settings are within it. The worst error is {worst}%.");
        let claim = format!(
            "The error is typically within {claimed}% (taken as in three settings of four)"
        );
        outcome.claim(claim, 4 * within >= 3 * all, evidence);
    }
    if settings.degrees.len() > 1 {
        let [taylor, chebyshev] = [&taylor, &chebyshev]
            .map(|points| Stat::average(points.iter().map(|point| (1.0, point.y))));
        let evidence =
            format!("Over all settings it errs by {chebyshev} percent, and Taylor by {taylor}.");
        let verdict = Verdict::below(chebyshev.minus(taylor), 0.0);
        outcome.claim("Chebyshev is more accurate than Taylor", verdict, evidence);
    }
    // One degree makes no line, and the table has its figures.
    outcome.figures.retain(|_| settings.degrees.len() > 1);
}
