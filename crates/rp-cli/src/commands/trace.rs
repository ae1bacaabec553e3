//! `rp trace`.

use anyhow::Result;
use clap::Args;
use rp_entropy::Stop;
use serde_json::json;

use crate::console::{Console, Report, decimals};
use crate::hermitian::{HermitianFlags, describe_effort};
use crate::output;

/// Estimate a log-determinant, or the trace of another function of a Hermitian matrix
#[derive(Args)]
#[command(after_help = "Examples:
  rp trace precision.mtx --function log
  rp trace adjacency.mtx --function exp
  rp trace edges.txt --laplacian --function power:0.5")]
pub(crate) struct Trace {
    /// log (the log-determinant), exp, exp:SCALE, inverse, sqrt, abs or power:EXPONENT
    #[arg(long, short, value_name = "F", value_parser = function)]
    function: Function,

    /// The relative error to reach [default: 1e-3]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    tol: Option<f64>,

    /// Also accept an error of this size
    #[arg(long, value_name = "T")]
    abs_tol: Option<f64>,

    #[command(flatten)]
    matrix: HermitianFlags,
}

#[derive(Clone, Copy)]
enum Function {
    Log,
    Exp(f64),
    Power(f64),
    Abs,
}

fn function(text: &str) -> Result<Function, String> {
    let number = |text: &str| {
        text.parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .ok_or(format!("{text:?} is not a finite number"))
    };
    Ok(match text.split_once(':').unwrap_or((text, "")) {
        ("log" | "logdet", "") => Function::Log,
        ("exp", "") => Function::Exp(1.0),
        ("exp", scale) => Function::Exp(number(scale)?),
        ("inverse", "") => Function::Power(-1.0),
        ("sqrt", "") => Function::Power(0.5),
        ("power", exponent) => Function::Power(number(exponent)?),
        ("abs", "") => Function::Abs,
        _ => {
            return Err(
                "it must be log, exp, exp:SCALE, inverse, sqrt, abs or power:EXPONENT".into()
            );
        }
    })
}

impl Trace {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        output::check(console, [&self.matrix.input], [])?;
        let (estimator, mut report) =
            (self.matrix.estimator([self.tol, self.abs_tol], console), Report::default());
        let sum = self.matrix.with(console, &mut report, |matrix| match self.function {
            Function::Log => estimator.log_determinant(matrix),
            Function::Exp(scale) => estimator.spectral_sum(matrix, &|x| (scale * x).exp()),
            Function::Power(exponent) => estimator.spectral_sum(matrix, &|x| x.powf(exponent)),
            Function::Abs => estimator.spectral_sum(matrix, &f64::abs),
        })?;
        report.set(json!({
            "value": sum.value,
            "interval": sum.interval,
            "std_error": sum.std_error,
            "converged": sum.stop == Stop::Converged,
        }));
        let [low, high] = sum.interval;
        let show = |value: f64| match value.abs() {
            f64::MAX => (value * 2.0).to_string(),
            0.0 | 1e-4..1e12 => format!("{value:.*}", decimals(high - low)),
            _ => format!("{value:.9e}"),
        };
        report.line(
            if matches!(self.function, Function::Log) { "ln det" } else { "trace" },
            show(sum.value),
        );
        report.line("95% interval", format_args!("{} to {}", show(low), show(high)));
        describe_effort(
            sum.method,
            (sum.products, sum.probes, sum.degree, sum.deflated),
            console,
            &mut report,
        );
        report.warn(sum.warning(), console);
        console.answer(report)
    }
}
