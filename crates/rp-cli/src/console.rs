//! Progress, notes and results on the terminal.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use rp_core::{Progress, Seed, Step};
use serde_json::{Map, Value};

/// Shorter runs show no bar.
const PATIENCE: Duration = Duration::from_millis(500);

/// One result, for programs and for people.
#[derive(Default)]
pub(crate) struct Report {
    fields: Map<String, Value>,
    lines: Vec<(String, String)>,
}

impl Report {
    /// Adds the keys of a `json!` object.
    pub(crate) fn set(&mut self, object: Value) {
        if let Value::Object(fields) = object {
            self.fields.extend(fields);
        }
    }

    pub(crate) fn line(&mut self, label: impl Display, text: impl Display) {
        // Labels and ids come from files, and must not steer the terminal.
        let plain = |text: String| text.replace(char::is_control, " ");
        self.lines.push((plain(label.to_string()), plain(text.to_string())));
    }

    /// Adds rows of cells in aligned columns, of which the first stands among the labels.
    pub(crate) fn table(&mut self, rows: &[Vec<String>]) {
        let width = |col: usize| rows.iter().map(|row| row[col].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
        for row in rows {
            let cells =
                row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("{cell:width$}"));
            self.line(&row[0], cells.collect::<Vec<_>>().join("  ").trim_end());
        }
    }

    /// Records what the user should be warned of, and says it.
    pub(crate) fn warn(&mut self, warnings: impl IntoIterator<Item = String>, console: &Console) {
        let warnings: Vec<String> = warnings.into_iter().collect();
        warnings.iter().for_each(|warning| console.note(warning));
        self.set(serde_json::json!({ "warnings": warnings }));
    }

    fn text(&self) -> String {
        let width = self.lines.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
        self.lines.iter().map(|(label, text)| format!("{label:width$}  {text}\n")).collect()
    }
}

/// A fraction as a percentage of three digits or so.
pub(crate) fn percent(fraction: f64) -> String {
    format!("{:.*}%", if fraction.abs() < 0.1 { 2 } else { 1 }, 100.0 * fraction)
}

/// A fraction with its 95% interval, unless that has no width.
pub(crate) fn percent_within(fraction: f64, [low, high]: [f64; 2]) -> String {
    match low < high {
        true => {
            format!("{} (95% interval {} to {})", percent(fraction), percent(low), percent(high))
        }
        false => percent(fraction),
    }
}

/// The decimals that show where an interval of this `width` ends.
pub(crate) fn decimals(width: f64) -> usize {
    (1.0 - width.log10()).ceil().clamp(4.0, 12.0) as usize
}

struct Bar {
    bar: ProgressBar,
    started: Instant,
    quiet: bool,
}

impl Bar {
    fn show(&self, stage: &'static str, done: u64, total: u64) {
        if self.quiet || self.started.elapsed() < PATIENCE {
            return;
        }
        if self.bar.is_hidden() {
            // This target stays hidden unless it is a terminal.
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_message(stage);
        self.bar.update(|state| {
            state.set_len(if total == 0 { u64::MAX } else { total });
            state.set_pos(done);
        });
    }
}

pub(crate) struct Console {
    /// The value of `--seed`, if it was given.
    pub(crate) given_seed: Option<u64>,
    pub(crate) json: bool,
    bar: Arc<Bar>,
    callback: Box<dyn Fn(Step) -> ControlFlow<()> + Sync>,
}

impl Console {
    pub(crate) fn new(given_seed: Option<u64>, json: bool, quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {elapsed}");
        let bar = ProgressBar::hidden()
            .with_style(style.expect("a valid template"))
            .with_finish(ProgressFinish::AndClear);
        let bar = Arc::new(Bar { bar, started: Instant::now(), quiet });
        let shared = bar.clone();
        let callback = Box::new(move |step: Step| {
            shared.show(step.stage, step.done, step.total);
            ControlFlow::Continue(())
        });
        Self { given_seed, json, bar, callback }
    }

    pub(crate) fn seed_value(&self) -> u64 {
        self.given_seed.unwrap_or(0)
    }

    pub(crate) fn seed(&self) -> Seed {
        Seed::new(self.seed_value())
    }

    pub(crate) fn progress(&self) -> Progress<'_> {
        Progress::new(&*self.callback)
    }

    pub(crate) fn show(&self, stage: &'static str, (done, total): (u64, u64)) {
        self.bar.show(stage, done, total);
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.bar.started.elapsed().as_secs_f64()
    }

    pub(crate) fn note(&self, text: impl Display) {
        if !self.bar.quiet {
            self.bar.bar.suspend(|| _ = writeln!(io::stderr(), "note: {text}"));
        }
    }

    /// Prints a report that is the point of the command.
    pub(crate) fn answer(&self, report: Report) -> Result<()> {
        self.bar.bar.finish_and_clear();
        let text =
            if self.json { format!("{}\n", Value::Object(report.fields)) } else { report.text() };
        let mut out = io::stdout().lock();
        Ok(out.write_all(text.as_bytes()).and_then(|()| out.flush())?)
    }

    /// Prints a report on written files. `piped` says that one is standard output.
    pub(crate) fn summary(&self, report: Report, piped: bool) -> Result<()> {
        self.bar.bar.finish_and_clear();
        match (self.bar.quiet && !self.json, piped) {
            (true, _) => Ok(()),
            (_, true) => Ok(io::stderr().write_all(report.text().as_bytes())?),
            _ => self.answer(report),
        }
    }
}
