//! Orthonormal columns with structure.

use rp_core::ndarray::{Array1, Array2, Axis, s};
use rp_core::svd::gaussian_block;
use rp_core::{Double, Result, Seed, linalg};

/// Uniformly random ones.
pub(super) fn random<T: Double>(dim: usize, count: usize, seed: Seed) -> Result<Array2<T>> {
    Ok(linalg::qr(gaussian_block(dim, count, seed)?.view())?.q)
}

/// A constant vector, and then random ones.
pub(super) fn constant_first<T: Double>(dim: usize, count: usize, seed: Seed) -> Result<Array2<T>> {
    let mut block = gaussian_block(dim, count, seed)?;
    block.column_mut(0).fill(T::one());
    Ok(linalg::qr(block.view())?.q)
}

/// The first unit vectors.
pub(super) fn coordinates<T: Double>(dim: usize, count: usize) -> Array2<T> {
    Array2::from_shape_fn((dim, count), |(i, j)| T::of(f64::from(i == j)))
}

/// For each group, a constant on its members; and the root of each group's size.
pub(super) fn indicators<T: Double>(groups: &[usize], count: usize) -> (Array2<T>, Array1<f64>) {
    let size = |group| groups.iter().filter(|&&own| own == group).count() as f64;
    let roots: Array1<f64> = (0..count).map(|group| size(group).sqrt()).collect();
    let entry = |(i, j): (usize, usize)| T::of(f64::from(groups[i] == j) / roots[j]);
    (Array2::from_shape_fn((groups.len(), count), entry), roots)
}

/// `count` runs of equal length.
pub(super) fn runs(dim: usize, count: usize) -> Vec<usize> {
    (0..dim).map(|index| index * count / dim).collect()
}

/// `count` groups at random, none of them empty.
pub(super) fn scattered(dim: usize, count: usize, seed: Seed) -> Vec<usize> {
    let mut stream = seed.stream();
    (0..dim).map(|i| if i < count { i } else { stream.below(count as u64) as usize }).collect()
}

/// (eⱼ + e₋ⱼ)/√2: each lives on two sites, as in a GHZ state.
pub(super) fn pairs<T: Double>(dim: usize, count: usize) -> Array2<T> {
    let entry = |(i, j): (usize, usize)| f64::from(i == j || i == dim - 1 - j) * 0.5_f64.sqrt();
    Array2::from_shape_fn((dim, count), entry).mapv(T::of)
}

/// The columns of Sylvester's Hadamard matrix of order `count`, a power of two, above zeros.
pub(super) fn hadamard<T: Double>(dim: usize, count: usize) -> Array2<T> {
    let sign = |i: usize, j: usize| if (i & j).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    let entry = |(i, j)| T::of(f64::from(i < count) * sign(i, j) / (count as f64).sqrt());
    Array2::from_shape_fn((dim, count), entry)
}

/// `vectors` above as many zeros as make `dim` rows.
pub(super) fn padded<T: Double>(vectors: &Array2<T>, dim: usize) -> Array2<T> {
    let mut long = Array2::zeros((dim, vectors.ncols()));
    long.slice_mut(s![..vectors.nrows(), ..]).assign(vectors);
    long
}

/// Turns each row by a multiple of a right angle, if `T` is complex. That is exact.
pub(super) fn phases<T: Double>(dim: usize, seed: Seed) -> Array2<T> {
    let turns = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)];
    let turn =
        |row: usize| turns[if T::IS_COMPLEX { seed.word(row as u64) as usize % 4 } else { 0 }];
    let phases: Array1<T> = (0..dim).map(turn).map(|(re, im)| T::from_parts(re, im)).collect();
    phases.insert_axis(Axis(1))
}
