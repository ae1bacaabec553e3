//! Monte Carlo estimates by the median of means.

use std::f64::consts::FRAC_PI_2;

use rp_core::Seed;
use rp_core::ndarray::{Array1, Array2, ArrayView1, Axis};
use rp_core::threads::prelude::*;

use crate::access::{VectorAccess, VectorQuery};
use crate::numbers::{check_finite, length};
use crate::{Error, Result};

/// The means that a median is taken of.
pub(crate) const GROUPS: usize = 10;

/// The most draws that one call makes. More could not be held in memory.
pub(crate) const MAX_SAMPLES: usize = u32::MAX as usize / GROUPS;

/// A randomized estimate, with its uncertainty and its cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error, as the samples themselves show it.
    pub std_error: f64,
    /// The draws that it took.
    pub samples: u64,
}

/// The median of `means`, and its standard error if they are normal.
pub(crate) fn median_of_means(means: ArrayView1<'_, f64>) -> (f64, f64) {
    let mut sorted = means.to_vec();
    sorted.sort_by(f64::total_cmp);
    let median = sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2]);
    let count = means.len() as f64;
    let deviation = length(&(&means - (&means / count).sum())) / (count - 1.0).sqrt();
    (median, deviation * (FRAC_PI_2 / count).sqrt())
}

/// Estimates ⟨x, y⟩ as the median of ten means of `samples` draws from x each
/// (Chen et al., Lemma 3).
///
/// The standard error is at most about 0.4·‖x‖‖y‖/√`samples`, whatever the
/// length of the vectors.
///
/// ```
/// use rp_dequant::access::WalshMatrix;
/// use rp_dequant::{Seed, inner_product};
///
/// let basis = WalshMatrix::new(50, &[1.0, 1.0], Seed::new(0))?;
/// let (x, y) = (basis.vector(&[3.0, 1.0])?, basis.vector(&[2.0, -4.0])?);
/// let found = inner_product(&x, &y, 10_000, Seed::new(1))?;
/// assert!((found.value - 2.0).abs() < 5.0 * found.std_error);
/// # Ok::<(), rp_dequant::Error>(())
/// ```
pub fn inner_product(
    x: &dyn VectorAccess,
    y: &dyn VectorQuery,
    samples: usize,
    seed: Seed,
) -> Result<Estimate> {
    check_length("the length of the second vector", x.size(), y.size())?;
    let entries = |indices: &[u64]| {
        let entries: Result<Array1<f64>> = indices.iter().map(|&at| finite_entry(y, at)).collect();
        Ok(entries?.insert_axis(Axis(0)))
    };
    Ok(inner_products(x, samples, seed, 1, &entries)?[0])
}

/// Reads some vectors at these indices, and gives a row for each vector.
pub(crate) type Entries<'a> = dyn Fn(&[u64]) -> Result<Array2<f64>> + Sync + 'a;

/// [`inner_product`] of x with each of `count` vectors, from the same draws.
pub(crate) fn inner_products(
    x: &dyn VectorAccess,
    samples: usize,
    seed: Seed,
    count: usize,
    entries: &Entries<'_>,
) -> Result<Vec<Estimate>> {
    /// The draws that are read at a time.
    const BATCH: usize = 4096;
    rp_core::Error::check_count("the number of samples", samples, MAX_SAMPLES)?;
    let (norm, seed) = (x.norm(), seed.purpose("inner product"));
    if norm == 0.0 {
        return Ok(vec![Estimate { value: 0.0, std_error: 0.0, samples: 0 }; count]);
    }
    let means = |group: usize| -> Result<_> {
        let (mut stream, mut sums) = (seed.child(group as u64).stream(), Array1::zeros(count));
        for done in (0..samples).step_by(BATCH) {
            let draws = (0..BATCH.min(samples - done)).map(|_| x.sample(&mut stream));
            let draws = draws.collect::<Option<Vec<_>>>();
            let draws = draws.ok_or(Error::AllZero { what: "the vector" })?;
            let weights: Array1<f64> = draws.iter().map(|&index| norm / x.entry(index)).collect();
            sums += &entries(&draws)?.dot(&weights);
        }
        Ok(sums / samples as f64 * norm)
    };
    let means: Vec<Array1<f64>> = (0..GROUPS).into_par_iter().try_results(means)?;
    check_finite(means.iter().flatten())?;
    let estimate = |vector: usize| {
        let means: Array1<f64> = means.iter().map(|group| group[vector]).collect();
        let (value, std_error) = median_of_means(means.view());
        Estimate { value, std_error, samples: (GROUPS * samples) as u64 }
    };
    Ok((0..count).map(estimate).collect())
}

pub(crate) fn check_length(what: &'static str, expected: u64, found: u64) -> Result<()> {
    if expected == found { Ok(()) } else { Err(Error::invalid(what, found, expected)) }
}

pub(crate) fn finite_entry(vector: &dyn VectorQuery, index: u64) -> Result<f64> {
    match vector.entry(index) {
        value if value.is_finite() => Ok(value),
        value => {
            Err(Error::invalid("an entry of the vector", format!("{value} at {index}"), "finite"))
        }
    }
}
