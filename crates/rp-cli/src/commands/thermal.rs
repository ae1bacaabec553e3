//! `rp thermal`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use rp_entropy::{Observable, Stop, ThermalPoint, Uncertain};
use serde_json::json;

use crate::console::{Console, Report, decimals};
use crate::failure::usage;
use crate::flags::choice;
use crate::hermitian::{HermitianFlags, describe_effort};
use crate::output;

/// Estimate the entropy, ln Z, energy and heat capacity of exp(−βH)/Z at many temperatures
#[derive(Args)]
#[command(after_help = "Examples:
  rp thermal ising.txt --beta 0.1,0.5,1,2,5
  rp thermal H.npz --beta 0:5:51 --require entropy,heat_capacity --plot curves.svg
  rp thermal edges.txt --laplacian --tau 0.1:100:50:log --tol 1e-3

A sum of Pauli strings has a term on each line, such as `-1.0 Z0 Z1`, `ZZ 0 1 -1.0`, or with a
letter for every qubit and qubit 0 on the right, `IIZZ -1.0`.")]
pub(crate) struct Thermal {
    /// The inverse temperatures: numbers, FROM:TO:COUNT or FROM:TO:COUNT:log, with commas between
    #[arg(long, visible_alias = "tau", value_name = "LIST", required = true, value_delimiter = ',', allow_hyphen_values = true, value_parser = grid)]
    beta: Vec<Grid>,

    /// The relative error to reach [default: 1e-2]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    tol: Option<f64>,

    /// Also accept an error of this many nats [default: 1e-6]
    #[arg(long, value_name = "T")]
    abs_tol: Option<f64>,

    /// The quantities that must meet the tolerance; all get an interval
    #[arg(long, value_name = "LIST", default_value = "entropy", value_delimiter = ',', value_parser = choice::<Observable>(Observable::ALL.iter().map(|observable| observable.name())))]
    require: Vec<Observable>,

    /// Draw the curves with their 95% bands
    #[arg(long, value_name = "F.svg")]
    plot: Option<PathBuf>,

    #[command(flatten)]
    matrix: HermitianFlags,
}

#[derive(Clone)]
struct Grid(Vec<f64>);

fn grid(text: &str) -> Result<Grid, String> {
    let number = |text: &str| text.parse::<f64>().map_err(|_| format!("{text:?} is not a number"));
    let (from, to, count, logarithmic) = match text.split(':').map(str::trim).collect::<Vec<_>>()[..]
    {
        [one] => return Ok(Grid(vec![number(one)?])),
        [from, to, count] => (number(from)?, number(to)?, count, false),
        [from, to, count, "log"] => (number(from)?, number(to)?, count, true),
        _ => return Err("a range is FROM:TO:COUNT, or FROM:TO:COUNT:log".into()),
    };
    let Ok(count @ 2..=100_000) = count.parse::<u32>() else {
        return Err(format!("the count is {count}, but must be a whole number from 2 to 100000"));
    };
    if logarithmic && from.min(to) <= 0.0 {
        return Err("a logarithmic range must lie above 0".into());
    }
    let places = (0..count).map(|step| {
        let share = f64::from(step) / f64::from(count - 1);
        let place =
            if logarithmic { from * (to / from).powf(share) } else { from + (to - from) * share };
        rounded(place, 13)
    });
    Ok(Grid(places.collect()))
}

/// To so many significant `digits`, which makes 0.3 of 0.30000000000000004.
fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A value and the further end of its interval.
fn cell(Uncertain { value, interval: [low, high], .. }: Uncertain) -> String {
    match (value - low).max(high - value) {
        1e300.. => format!("{value:.4} ± ∞"),
        reach if value != 0.0 && !(1e-6..1e9).contains(&value.abs()) => {
            format!("{value:.3e} ± {reach:.1e}")
        }
        reach => format!("{value:.*} ± {reach:.1e}", decimals(reach).min(8)),
    }
}

impl Thermal {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let piped = output::check(console, [&self.matrix.input], &self.plot)?;
        let is_svg =
            |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("svg"));
        if self.plot.as_ref().is_some_and(|path| !piped && !is_svg(path)) {
            return Err(usage("--plot writes SVG, so its name must end in .svg"));
        }
        let betas: Vec<f64> = self.beta.iter().flat_map(|grid| &grid.0).copied().collect();
        let estimator =
            self.matrix.estimator([self.tol, self.abs_tol], console).require(&self.require);
        let mut report = Report::default();
        let thermal =
            self.matrix.with(console, &mut report, |matrix| estimator.thermal(matrix, &betas))?;
        if let Some(path) = &self.plot {
            rp_io::write_atomic(path, thermal.to_svg().as_bytes())?;
        }

        let points = || thermal.points.iter();
        let is_met = |point: &ThermalPoint| point.stop == Stop::Converged;
        report.set(json!({
            "beta": betas,
            "converged": points().all(is_met),
            "converged_at": points().map(is_met).collect::<Vec<_>>(),
        }));
        for &observable in Observable::ALL {
            let found = || points().map(|point| point.get(observable));
            report.set(json!({
                observable.name(): found().map(|found| found.value).collect::<Vec<_>>(),
                format!("{observable}_interval"): found().map(|found| found.interval).collect::<Vec<_>>(),
            }));
        }
        let heading =
            ["beta", "entropy (nats)", "ln Z", "energy", "heat capacity", ""].map(String::from);
        let rows = points().map(|point| {
            let cells = Observable::ALL.iter().map(|&observable| cell(point.get(observable)));
            let remark = if is_met(point) { "" } else { "missed the tolerance" };
            [format!("{:?}", rounded(point.beta, 6))]
                .into_iter()
                .chain(cells)
                .chain([remark.into()])
                .collect()
        });
        report.table(&std::iter::once(heading.into()).chain(rows).collect::<Vec<_>>());
        report.line("±", "the reach of the 95% interval");
        let sizes = (thermal.products, thermal.probes, thermal.degree, thermal.deflated);
        describe_effort(thermal.method, sizes, console, &mut report);
        report.warn(thermal.warning(), console);
        if piped { console.summary(report, true) } else { console.answer(report) }
    }
}
