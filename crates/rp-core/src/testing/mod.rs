//! Inputs, assertions and the projection contract, for the workspace's tests.

mod contract;

use std::path::PathBuf;

pub use contract::{Build, check_contract, check_length_moments};
use ndarray::{Array2, ArrayView2};
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};

use crate::{Csr, Real, Scalar, Seed};

/// The chance that one statistical assertion fails although the code is right.
///
/// The suite makes fewer than ten thousand, so a change of seeds would raise a
/// false alarm less than once in a thousand times.
pub const FALSE_ALARM: f64 = 1e-7;

/// The standard errors that a normal estimate exceeds with chance [`FALSE_ALARM`].
pub fn normal_bound() -> f64 {
    Normal::standard().inverse_cdf(1.0 - FALSE_ALARM / 2.0)
}

/// Pearson's test that `counts` were drawn with `probabilities`, at [`FALSE_ALARM`].
#[track_caller]
pub fn assert_frequencies(counts: &[u64], probabilities: &[f64]) {
    assert_eq!(counts.len(), probabilities.len());
    let total = counts.iter().sum::<u64>() as f64;
    let (mut statistic, mut cells) = (0.0, 0.0);
    for (&count, &probability) in counts.iter().zip(probabilities) {
        if probability == 0.0 {
            assert_eq!(count, 0, "an impossible outcome was drawn");
        } else {
            assert!(total * probability >= 10.0, "too few draws for the approximation");
            statistic += (count as f64 - total * probability).powi(2) / (total * probability);
            cells += 1.0;
        }
    }
    let chance = ChiSquared::new(cells - 1.0).expect("at least two outcomes").sf(statistic);
    assert!(chance > FALSE_ALARM, "χ² = {statistic} on {cells} outcomes has chance {chance}");
}

/// A matrix of standard normal entries.
pub fn normal_matrix<T: Scalar>(shape: (usize, usize), seed: u64) -> Array2<T> {
    let mut entries = vec![T::zero(); shape.0 * shape.1];
    Seed::new(seed).purpose("test matrix").fill_normal(0, &mut entries);
    Array2::from_shape_vec(shape, entries).expect("sized above")
}

/// The nonzero entries of `dense`.
pub fn to_csr<T: Scalar>(dense: ArrayView2<'_, T>) -> Csr<T> {
    let mut triplets = sprs::TriMatI::<T, u32>::new(dense.dim());
    for ((row, col), &value) in dense.indexed_iter().filter(|(_, value)| !value.is_zero()) {
        triplets.add_triplet(row, col, value);
    }
    triplets.to_csr()
}

/// The conjugate transpose.
pub fn adjoint<T: Scalar>(a: ArrayView2<'_, T>) -> Array2<T> {
    a.t().mapv(T::conjugate)
}

/// `a·b` by the definition, summed in double precision.
pub fn naive_product<T: Scalar>(a: ArrayView2<'_, T>, b: ArrayView2<'_, T>) -> Array2<T> {
    assert_eq!(a.ncols(), b.nrows());
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        T::from_c64(a.row(i).iter().zip(b.column(j)).map(|(x, y)| x.as_c64() * y.as_c64()).sum())
    })
}

/// The rounding to allow, relative to the largest result, in a sum of `terms`
/// of either sign: errors add like a random walk, here with a factor of 8.
pub fn rounding<T: Scalar>(terms: usize) -> f64 {
    8.0 * (terms as f64).sqrt() * <T::Real as num_traits::Float>::epsilon().as_f64()
}

/// Asserts that no entry differs by more than `tolerance` times the largest
/// entry of `expected`.
#[track_caller]
pub fn assert_close<T: Scalar>(
    found: ArrayView2<'_, T>,
    expected: ArrayView2<'_, T>,
    tolerance: f64,
) {
    assert_eq!(found.dim(), expected.dim());
    let allowed = tolerance * expected.fold(0.0, |largest: f64, x| largest.max(x.as_c64().norm()));
    for ((place, x), y) in found.indexed_iter().zip(expected) {
        let error = (x.as_c64() - y.as_c64()).norm();
        assert!(
            error <= allowed,
            "{x} is not {y} at {place:?} of {:?}: {error:e} > {allowed:e}",
            found.dim()
        );
    }
}

/// Runs `body` on a pool of `threads` threads.
pub fn with_threads<R: Send>(threads: usize, body: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .expect("a thread pool")
        .install(body)
}

/// A file under the folder of real data that `RP_DATA` names.
pub fn data_path(relative: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("RP_DATA").expect("set RP_DATA to the folder of real data"))
        .join(relative)
}
