//! What `rp eval` found, and its report.

use anyhow::Result;
use rp_core::Real;
use rp_eval::{DistanceErrors, RecallEstimate};
use serde_json::json;

use super::learners::Learned;
use super::side::Side;
use crate::console::{Console, Report, percent, percent_within};

pub(super) struct Measures {
    pub(super) rows: usize,
    /// The most times that a file was read.
    pub(super) passes: usize,
    pub(super) errors: DistanceErrors,
    /// The size of the sample that the pairs came from, if not from all rows.
    pub(super) sampled_rows: Option<usize>,
    pub(super) neighbors: usize,
    pub(super) recall: RecallEstimate,
    /// The relative error of reconstruction.
    pub(super) restored: Option<f64>,
    pub(super) learned: Option<Learned>,
}

impl Measures {
    pub(super) fn report<T: Real>(
        self,
        [original, projected]: [&Side<T>; 2],
        eps: f64,
        console: &Console,
    ) -> Result<Report> {
        let Self { rows, passes, errors, sampled_rows, neighbors, recall, restored, learned } =
            self;
        let (d, k) = (original.cols, projected.cols);
        let mut report = Report::default();
        let (median, p95, p99) =
            (errors.quantile(0.5)?, errors.quantile(0.95)?, errors.quantile(0.99)?);
        let within = errors.share_within(eps)?;
        report.set(json!({
            "rows": rows,
            "input_dim": d,
            "output_dim": k,
            "pairs": errors.pairs,
            "mean_distance_error": errors.mean,
            "mean_distance_error_interval": errors.interval,
            "median_distance_error": median,
            "p95_distance_error": p95,
            "p99_distance_error": p99,
            "max_distance_error": errors.max,
            "eps": eps,
            "share_within_eps": within,
            "sampled_rows": sampled_rows,
            "queries": recall.queries,
            "passes": passes,
            "recall_at_10": recall.mean,
            "recall_at_10_interval": recall.interval,
        }));
        report.line("original", original.input.describe(rows));
        report.line(
            "passes",
            match passes {
                1 => "1, in memory".to_owned(),
                _ => format!("{passes}, in chunks"),
            },
        );
        let among = sampled_rows
            .map_or(String::new(), |size| format!(", within a uniform sample of {size} rows"));
        let scale = if projected.is_codes { ", compared at unit length" } else { "" };
        report.line("pairs", format_args!("{} of {d} → {k} columns{scale}{among}", errors.pairs));
        report.line("mean error", percent_within(errors.mean, errors.interval));
        let [median, p95, p99, max] = [median, p95, p99, errors.max].map(percent);
        report.line(
            "quantiles",
            format_args!("half below {median}, 95% below {p95}, 99% below {p99}, worst {max}"),
        );
        report.line(
            "within eps",
            format_args!("{} of squared distances are within 1 ± {}", percent(within), eps),
        );
        report
            .line(format_args!("recall@{neighbors}"), percent_within(recall.mean, recall.interval));

        if let Some(error) = restored {
            report.set(json!({ "reconstruction_error": error }));
            report.line("restored", format_args!("relative error {}", percent(error)));
        }
        if let Some(learned) = learned {
            learned.describe(rows, console, &mut report);
        }
        Ok(report)
    }
}
