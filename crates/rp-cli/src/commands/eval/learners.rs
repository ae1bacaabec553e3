//! The part of `rp eval` that compares learners before and after a projection.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use rp_core::{Matrix, Real};
use rp_eval::learn::{Comparison, Scores};
use rp_io::Notes;
use serde_json::{Map, json};

use crate::console::{Console, Report, percent};
use crate::input::{Input, ReadFlags, given};

#[derive(Args)]
#[command(next_help_heading = "Accuracy of learners (with --labels or --label)")]
pub(super) struct LearnFlags {
    /// One class per row: a file of one column, or one that has labels, such as ORIGINAL
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,

    /// Train on the first N rows and test on the rest [default: two thirds of a random sample]
    #[arg(long, value_name = "N")]
    train: Option<usize>,

    /// The most rows in that sample
    #[arg(long, value_name = "N", default_value_t = 6000, conflicts_with = "train")]
    learn_rows: usize,

    /// The neighbours that vote
    #[arg(long, value_name = "N", default_value_t = 5)]
    neighbors: usize,
}

impl LearnFlags {
    /// Where the labels are, if they were asked for.
    pub(super) fn source(&self, input: &Input, read: &ReadFlags) -> Option<LabelSource<'_>> {
        match (&self.labels, input.reader.has_labels()) {
            (Some(path), true) if *path == input.path => Some(LabelSource::Original),
            (Some(path), _) => Some(LabelSource::File(path)),
            (None, true) if read.label.is_some() => Some(LabelSource::Original),
            (None, _) => None,
        }
    }

    pub(super) fn comparison<'c>(&self, console: &'c Console) -> Comparison<'c> {
        let learners = Comparison::new().most_rows(self.learn_rows).neighbors(self.neighbors);
        given(learners, self.train, Comparison::train)
            .seed(console.seed())
            .progress(console.progress())
    }
}

#[derive(Clone, Copy)]
pub(super) enum LabelSource<'p> {
    /// Beside the original's rows.
    Original,
    File(&'p Path),
}

impl LabelSource<'_> {
    /// The label of every row. `original` has been read.
    pub(super) fn all(self, original: &mut Input, read: &ReadFlags) -> Result<Vec<String>> {
        Ok(match self {
            Self::Original => original.reader.take_notes().labels().unwrap_or_default().to_vec(),
            Self::File(path) => rp_io::read_labels(path, &read.text_options())?,
        })
    }
}

/// The labels of some rows. Those of all rows could outweigh the rest of a pass.
pub(super) struct SampledLabels<'p> {
    source: LabelSource<'p>,
    /// In increasing order.
    chosen: Vec<usize>,
    names: Vec<String>,
    seen: usize,
    rows: usize,
}

impl<'p> SampledLabels<'p> {
    /// For the `chosen` among this many `rows`. A file of labels is read at once.
    pub(super) fn new(
        source: LabelSource<'p>,
        chosen: &[usize],
        rows: usize,
        read: &ReadFlags,
    ) -> Result<Self> {
        let mut labels = Self { source, chosen: chosen.to_vec(), names: Vec::new(), seen: 0, rows };
        if let LabelSource::File(path) = source {
            rp_io::scan_labels(path, &read.text_options(), &mut |batch| labels.take(batch))?;
            require_label_count(labels.seen, rows)?;
        }
        Ok(labels)
    }

    /// Takes what stands beside the original's next rows.
    pub(super) fn offer(&mut self, notes: &Notes) {
        if let LabelSource::Original = self.source {
            self.take(notes.labels().unwrap_or_default());
        }
    }

    fn take(&mut self, batch: &[String]) {
        let due = self.chosen[self.names.len()..].iter();
        self.names.extend(due.map_while(|row| batch.get(row - self.seen).cloned()));
        self.seen += batch.len();
    }

    pub(super) fn finish(self) -> Result<Vec<String>> {
        require_label_count(self.seen, self.rows)?;
        Ok(self.names)
    }
}

fn require_label_count(labels: usize, rows: usize) -> Result<()> {
    if labels != rows {
        bail!("there are {labels} labels for {rows} rows");
    }
    Ok(())
}

/// The class number of each label.
fn classes(names: &[String]) -> Result<Vec<usize>> {
    let mut classes: BTreeMap<_, _> = names.iter().map(|name| (name, 0)).collect();
    classes.values_mut().enumerate().for_each(|(number, class)| *class = number);
    if classes.len() < 2 || classes.len() > names.len() / 2 {
        bail!(
            "{} labels have {} different values, so they do not look like classes",
            names.len(),
            classes.len()
        );
    }
    Ok(names.iter().map(|name| classes[name]).collect())
}

/// The learners' scores before and after the projection.
pub(super) struct Learned {
    before: Scores,
    after: Scores,
}

impl Learned {
    pub(super) fn new<T: Real>(
        learners: Comparison<'_>,
        sides: [&Matrix<T>; 2],
        labels: &[String],
    ) -> Result<Self> {
        let labels = classes(labels)?;
        require_label_count(labels.len(), sides[0].shape().0)?;
        Ok(Self {
            before: learners.score(sides[0], &labels)?,
            after: learners.score(sides[1], &labels)?,
        })
    }

    /// Adds the scores to the report on an input of this many `rows`.
    pub(super) fn describe(self, rows: usize, console: &Console, report: &mut Report) {
        let Self { before, after } = self;
        if !(before.svm_converged && after.svm_converged) {
            console.note("an SVM stopped before it converged");
        }
        let used = after.train + after.knn.count;
        let sample =
            if used < rows { format!(", sampled uniformly from {rows}") } else { String::new() };
        report.line(
            "learners",
            format_args!(
                "{} rows to train and {} to test{sample}, at unit length",
                after.train, after.knn.count
            ),
        );
        let mut all = Map::new();
        for (name, before, after) in [
            ("knn", before.knn, after.knn),
            ("svm", before.svm, after.svm),
            ("kmeans", before.kmeans, after.kmeans),
        ] {
            let reach = percent((after.interval[1] - after.interval[0]) / 2.0);
            report.line(
                name,
                format_args!(
                    "{} before, {} after (± {reach})",
                    percent(before.value),
                    percent(after.value)
                ),
            );
            let scores = json!({
                "before": before.value,
                "before_interval": before.interval,
                "after": after.value,
                "after_interval": after.interval,
            });
            all.insert(name.to_owned(), scores);
        }
        report.set(json!({ "accuracy": all, "learner_rows": used }));
    }
}
