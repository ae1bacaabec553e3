//! What a projection did to distances and neighbours.

use numpy::Element;
use pyo3::prelude::*;
use rp_core::{MatrixView, Progress, Real, Seed};
use rp_eval::{DistanceErrors, Distortion, Recall, RecallEstimate};

use crate::failure::Result;
use crate::input::{Input, by_precision};
use crate::work;

type Pair<'a, 'py> = (&'a Bound<'py, PyAny>, &'a Bound<'py, PyAny>);

fn compare<T: Real + Element, R: Send>(
    (original, projected): Pair<'_, '_>,
    measure: impl FnOnce(MatrixView<'_, T>, MatrixView<'_, T>, Progress<'_>) -> rp_core::Result<R>
    + Send,
) -> Result<R> {
    let (before, after) = (Input::<T>::new(original)?, Input::<T>::new(projected)?);
    let (before, after) = (before.parts()?, after.parts()?);
    work::run(original.py(), |progress| Ok(measure(before.view()?, after.view()?, progress)?))
}

/// The mean error, its interval, the median, the 99th percentile, the largest, and the pairs.
type Summary = (f64, (f64, f64), f64, f64, f64, usize);

#[pyfunction]
pub(crate) fn distortion<'py>(
    original: &Bound<'py, PyAny>,
    projected: &Bound<'py, PyAny>,
    pairs: usize,
    seed: u64,
) -> Result<Summary> {
    fn measure<T: Real + Element>(
        pair: Pair<'_, '_>,
        pairs: usize,
        seed: Seed,
    ) -> Result<DistanceErrors> {
        compare::<T, _>(pair, |a, b, progress| {
            Distortion::new().pairs(pairs).seed(seed).progress(progress).measure(&a, &b)
        })
    }
    let found = by_precision!(original, measure((original, projected), pairs, Seed::new(seed)))?;
    Ok((
        found.mean,
        found.interval.into(),
        found.quantile(0.5)?,
        found.quantile(0.99)?,
        found.max,
        found.pairs,
    ))
}

/// The mean recall, its interval, and the queries.
#[pyfunction]
pub(crate) fn recall<'py>(
    original: &Bound<'py, PyAny>,
    projected: &Bound<'py, PyAny>,
    neighbors: usize,
    queries: usize,
    seed: u64,
) -> Result<(f64, (f64, f64), usize)> {
    fn measure<T: Real + Element>(
        pair: Pair<'_, '_>,
        recall: Recall<'_>,
    ) -> Result<RecallEstimate> {
        compare::<T, _>(pair, |a, b, progress| recall.progress(progress).measure(&a, &b))
    }
    let recall = Recall::new(neighbors).queries(queries).seed(Seed::new(seed));
    let found = by_precision!(original, measure((original, projected), recall))?;
    Ok((found.mean, found.interval.into(), found.queries))
}
