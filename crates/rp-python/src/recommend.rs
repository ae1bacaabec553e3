//! Recommendations, and their precision on held-out ratings.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use rp_dequant::{Ratings, Retrieval};

use crate::failure::Result;
use crate::low_rank::{Job, Report, report};
use crate::work;

type Vector<'py, T> = Bound<'py, PyArray1<T>>;

/// The distinct users and items; for each rating, its place among both, and its value; and
/// the rule for repeats.
#[derive(FromPyObject)]
pub(crate) struct Numbered<'py>(
    Vec<String>,
    Vec<String>,
    PyReadonlyArray1<'py, u32>,
    PyReadonlyArray1<'py, u32>,
    PyReadonlyArray1<'py, f64>,
    String,
);

impl Numbered<'_> {
    fn build(&self, py: Python<'_>) -> Result<Ratings> {
        let Self(users, items, rows, columns, values, repeats) = self;
        let (rows, columns, values) = (rows.as_array(), columns.as_array(), values.as_array());
        work::briefly(py, || {
            let entries = rows.iter().zip(columns).zip(values);
            let entries = entries.map(|((&row, &column), &value)| (row, column, value)).collect();
            Ok(Ratings::numbered([users, items], entries, repeats.parse()?)?)
        })
    }
}

/// The length of each user's list; the items and the scores of all lists in turn; each user's
/// error; and the report.
type Lists<'py> =
    (Vector<'py, usize>, Vector<'py, usize>, Vector<'py, f64>, Vector<'py, f64>, Report);

#[pyfunction]
pub(crate) fn recommend<'py>(
    py: Python<'py>,
    ratings: Numbered<'py>,
    users: Option<Vec<String>>,
    top: usize,
    job: Job,
) -> Result<Lists<'py>> {
    let ratings = ratings.build(py)?;
    let found = work::run(py, |progress| {
        users.iter().flatten().try_for_each(|user| ratings.row_of(user).map(drop))?;
        let users = users.as_deref().unwrap_or(ratings.users());
        Ok(job.build(progress)?.recommender(&ratings)?.top_many(users, top, progress)?)
    })?;
    let (lengths, errors): (Vec<_>, Vec<_>) =
        found.users.iter().map(|user| (user.items.len(), user.error)).unzip();
    let (items, scores): (Vec<_>, Vec<_>) =
        found.users.into_iter().flat_map(|user| user.items).unzip();
    Ok((
        lengths.into_pyarray(py),
        items.into_pyarray(py),
        scores.into_pyarray(py),
        errors.into_pyarray(py),
        report(&found.report),
    ))
}

/// The precision and the recall, each with its interval.
type Scores = (f64, (f64, f64), f64, (f64, f64));

fn scores(found: Retrieval) -> Scores {
    (found.precision, found.precision_interval.into(), found.recall, found.recall_interval.into())
}

/// The users scored, the ratings hidden, the model, the baseline, and the report.
#[pyfunction]
pub(crate) fn holdout(
    py: Python<'_>,
    ratings: Numbered<'_>,
    share: f64,
    top: usize,
    job: Job,
) -> Result<(usize, usize, Scores, Scores, Report)> {
    let ratings = ratings.build(py)?;
    let found =
        work::run(py, |progress| Ok(job.build(progress)?.holdout(&ratings, share, top)?))?;
    Ok((
        found.users,
        found.hidden,
        scores(found.model),
        scores(found.popular),
        report(&found.report),
    ))
}
