//! The report on held-out ratings.

use rp_dequant::{Holdout, Retrieval};
use serde_json::json;

use crate::console::{Console, Report, percent_within};

/// Adds the precision and recall at `top`. `fit` is the report of the fit on all ratings.
pub(super) fn describe(
    found: &Holdout,
    top: usize,
    fit: &rp_dequant::Report,
    console: &Console,
    report: &mut Report,
) {
    let Holdout { users, hidden, model, popular, .. } = found;
    report.line("held out", format_args!("{hidden} ratings of {users} users"));
    let beside = |model, popular| format!("{model}; most popular items {popular}");
    let precision = |own: &Retrieval| percent_within(own.precision, own.precision_interval);
    let recall = |own: &Retrieval| percent_within(own.recall, own.recall_interval);
    report.line(format_args!("precision@{top}"), beside(precision(model), precision(popular)));
    report.line(format_args!("recall@{top}"), beside(recall(model), recall(popular)));

    let scores = |own: &Retrieval| {
        json!({
            "precision": own.precision,
            "precision_interval": own.precision_interval,
            "recall": own.recall,
            "recall_interval": own.recall_interval,
        })
    };
    let warnings: Vec<_> = found.report.warnings.iter().map(ToString::to_string).collect();
    report.set(json!({ "holdout": {
        "users": users,
        "hidden": hidden,
        "model": scores(model),
        "popular": scores(popular),
        "warnings": warnings,
    }}));
    for warning in found.report.warnings.iter().filter(|warning| !fit.warnings.contains(warning)) {
        console.note(format_args!("without the held-out ratings, {warning}"));
    }
}
