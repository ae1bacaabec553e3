//! The part of `rp eval` that compares learners before and after a projection.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use rp_core::kernel::sparse_row;
use rp_core::ndarray::Axis;
use rp_core::{Csr, Matrix, Real};
use rp_eval::learn::{Accuracy, KMeans, LinearSvm, accuracy, knn, majority_accuracy};
use rp_eval::unit_rows;
use serde_json::{Map, json};

use crate::console::{Console, Report, percent};
use crate::input::{Input, ReadFlags};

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
        let mut order: Vec<_> = (0..rows).collect();
        if self.train.is_none() {
            let seed = console.seed().purpose("split");
            order.sort_by_cached_key(|&row| seed.word(row as u64));
            order.truncate(self.learn_rows);
        }
        let train = self.train.unwrap_or(2 * order.len() / 3);
        rp_core::Error::check_count(
            "the number of training rows",
            train,
            order.len().saturating_sub(1),
        )?;
        let labels: Vec<_> = order.iter().map(|&row| labels[row]).collect();
        let before = self.scores(sides[0], &order, &labels, train, console)?;
        let after = self.scores(sides[1], &order, &labels, train, console)?;

        report.line(
            "learners",
            format_args!(
                "{train} rows to train and {} to test, at unit length",
                order.len() - train
            ),
        );
        let mut all = Map::new();
        for (name, (before, after)) in
            ["knn", "svm", "kmeans"].into_iter().zip(before.into_iter().zip(after))
        {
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

    fn scores<T: Real>(
        &self,
        points: &Matrix<T>,
        order: &[usize],
        labels: &[usize],
        train: usize,
        console: &Console,
    ) -> Result<[Accuracy; 3]> {
        let take = |rows| unit_rows(&select(points, rows));
        let (known, unknown) = (take(&order[..train])?, take(&order[train..])?);
        let votes = knn(&known, &labels[..train], &unknown, self.neighbors)?;
        let svm = LinearSvm::new()
            .seed(console.seed())
            .progress(console.progress())
            .fit(&known, &labels[..train])?;
        if !svm.converged() {
            console.note("an SVM stopped before it converged");
        }
        let classes = labels.iter().collect::<std::collections::BTreeSet<_>>().len();
        let clustering = KMeans::new(classes).seed(console.seed()).progress(console.progress());
        Ok([
            accuracy(&labels[train..], &votes)?,
            accuracy(&labels[train..], &svm.predict(&unknown)?)?,
            majority_accuracy(labels, &clustering.run(&select(points, order))?.clusters)?,
        ])
    }
}

fn select<T: Real>(points: &Matrix<T>, rows: &[usize]) -> Matrix<T> {
    let sparse = match points {
        Matrix::Dense(dense) => return Matrix::Dense(dense.select(Axis(0), rows)),
        Matrix::Sparse(sparse) => sparse.view(),
    };
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for &row in rows {
        let (columns, stored) = sparse_row(&sparse, row);
        indices.extend_from_slice(columns);
        values.extend_from_slice(stored);
        starts.push(values.len());
    }
    Matrix::Sparse(Csr::new((rows.len(), sparse.cols()), starts, indices, values))
}
