//! Nearest neighbours by cosine.

use rp_core::ndarray::Axis;
use rp_core::threads::prelude::*;
use rp_core::top_k::TopK;
use rp_core::{AsMatrix, Error, Operator, Real, Result};

use super::score::majority;
use crate::unit_rows;

/// For each row of `test`, the commonest label of the `neighbors` rows of
/// `train` with the highest cosine to it.
///
/// A row of zeros has cosine 0 with every row. Ties go to the lower row and the
/// lower label. Each test point is compared with every training point.
pub fn knn<T: Real>(
    train: &dyn AsMatrix<T>,
    labels: &[usize],
    test: &dyn AsMatrix<T>,
    neighbors: usize,
) -> Result<Vec<usize>> {
    rp_core::precompiled!(
        T: Real,
        vote,
        fn(&dyn AsMatrix<T>, &[usize], &dyn AsMatrix<T>, usize) -> Result<Vec<usize>>
    )(train, labels, test, neighbors)
}

fn vote<T: Real>(
    train: &dyn AsMatrix<T>,
    labels: &[usize],
    test: &dyn AsMatrix<T>,
    neighbors: usize,
) -> Result<Vec<usize>> {
    let (train, test) = (unit_rows(train)?, unit_rows(test)?);
    let ((known, cols), rows) = (train.shape(), test.shape().0);
    Error::check_size("the number of labels", known, labels.len())?;
    Error::check_size("the number of columns of the test points", cols, test.shape().1)?;
    Error::check_count("the number of neighbours", neighbors, known)?;

    let block = ((1 << 23) / known.max(cols)).clamp(1, 512);
    let mut predicted = Vec::with_capacity(rows);
    for first in (0..rows).step_by(block) {
        let queries = test.as_matrix().slice_rows(first..rows.min(first + block)).to_dense()?;
        let cosines = train.apply(queries.t())?;
        predicted.extend(cosines.axis_iter(Axis(1)).into_par_iter().results(|cosines| {
            let mut best = TopK::new(neighbors);
            cosines.iter().enumerate().for_each(|(row, cosine)| best.offer(-cosine.as_f64(), row));
            majority(best.into_sorted().iter().map(|found| labels[found.index]).collect())
        }));
    }
    Ok(predicted)
}
