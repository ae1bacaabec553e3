//! The part of `rp eval` that compares learners before and after a projection.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::{Matrix, Real};
use rp_eval::learn::Comparison;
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
    /// The class number of each row, if labels were asked for. `input` has been read.
    pub(super) fn labels(&self, input: &mut Input, read: &ReadFlags) -> Result<Option<Vec<usize>>> {
        let own = input.reader.take_notes();
        let names = match (&self.labels, own.labels()) {
            (Some(path), Some(own)) if *path == input.path => own.to_vec(),
            (Some(path), _) => rp_io::read_labels(path, &read.text_options())?,
            (None, Some(own)) if read.label.is_some() => own.to_vec(),
            (None, _) => return Ok(None),
        };
        let mut classes: BTreeMap<_, _> = names.iter().map(|name| (name, 0)).collect();
        classes.values_mut().enumerate().for_each(|(number, class)| *class = number);
        if classes.len() < 2 || classes.len() > names.len() / 2 {
            bail!(
                "{} labels have {} different values, so they do not look like classes",
                names.len(),
                classes.len()
            );
        }
        Ok(Some(names.iter().map(|name| classes[name]).collect()))
    }

    pub(super) fn compare<T: Real>(
        &self,
        sides: [&Matrix<T>; 2],
        labels: &[usize],
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let rows = sides[0].shape().0;
        if labels.len() != rows {
            bail!("there are {} labels for {rows} rows", labels.len());
        }
        let learners = Comparison::new().most_rows(self.learn_rows).neighbors(self.neighbors);
        let learners = given(learners, self.train, Comparison::train)
            .seed(console.seed())
            .progress(console.progress());
        let (before, after) =
            (learners.score(sides[0], labels)?, learners.score(sides[1], labels)?);
        if !(before.svm_converged && after.svm_converged) {
            console.note("an SVM stopped before it converged");
        }
        report.line(
            "learners",
            format_args!(
                "{} rows to train and {} to test, at unit length",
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
        report.set(json!({ "accuracy": all }));
        Ok(())
    }
}
