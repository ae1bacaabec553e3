//! What can be checked about a density matrix without its eigenvalues.

use num_traits::Float;
use std::cmp::Ordering;

use rp_core::kernel::sparse_row;
use rp_core::ndarray::{Array2, ArrayView2, Axis, s};
use rp_core::numbers::{coherent_sum, epsilon, largest, pairwise_sum, unit_near};
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, CsrView, MatrixView, Operator, Real, Scalar, Seed, memory};

use crate::error::{Error, Result, invalid};

/// The relative error that input may have in its trace and its symmetry.
pub(crate) const SLACK: f64 = 1e-5;

/// The side of the squares that are compared with their mirror images.
const TILE: usize = 64;

/// The unit of rounding in a probe's recurrence. Inner products are summed in double
/// precision, a chunk at a time, and the roundings of equal terms do not cancel.
pub(crate) fn probe_epsilon<T: Scalar>(dim: usize) -> f64 {
    epsilon::<T>().max(coherent_sum(dim.min(crate::pass::CHUNK)) * f64::EPSILON)
}

/// Refuses a `smallest` eigenvalue too negative to be put down to rounding, in
/// arithmetic with this `epsilon` or in storage with single precision.
pub(crate) fn check_smallest(smallest: f64, largest: f64, epsilon: f64) -> Result<()> {
    if smallest < -(100.0 * epsilon).max(1e-6) * largest {
        return Err(Error::NegativeEigenvalue { at_most: smallest });
    }
    Ok(())
}

pub(super) fn square((rows, cols): (usize, usize)) -> Result<usize> {
    if rows == 0 || cols == 0 {
        return Err(rp_core::Error::Empty { rows, cols }.into());
    }
    if rows == cols { Ok(rows) } else { Err(Error::NotSquare { rows, cols }) }
}

/// Leaves room for the products, which are divided by the trace only afterwards.
pub(super) fn trace_in_range<T: Scalar>(trace: f64) -> Result<()> {
    let least = <T::Real>::min_positive_value().as_f64() / epsilon::<T>().powi(2);
    if (least..=least.recip()).contains(&trace) {
        return Ok(());
    }
    let (most, name) = (least.recip(), <T::Real>::NAME);
    let remedy = match trace {
        0.0 => "if this is a graph's adjacency matrix, ask for its Laplacian",
        _ => "rescale the values",
    };
    let range = format_args!("positive, from {least:.0e} to {most:.0e} in {name}; {remedy}");
    Err(invalid("the trace", format_args!("{trace:e}"), range))
}

/// The trace and the purity of a square matrix that passes every check.
pub(super) fn hermitian<T: Scalar>(matrix: MatrixView<'_, T>) -> Result<(f64, f64)> {
    rp_core::precompiled!(
        T: Scalar,
        trace_and_purity,
        fn(MatrixView<'_, T>) -> Result<(f64, f64)>
    )(matrix)
}

fn trace_and_purity<T: Scalar>(matrix: MatrixView<'_, T>) -> Result<(f64, f64)> {
    let dim = matrix.shape().0;
    let diagonal: Vec<f64> = match matrix {
        MatrixView::Dense(dense) => dense.diag().iter().map(|x| x.re().as_f64()).collect(),
        MatrixView::Sparse(sparse) => {
            (0..dim).map(|i| sparse.get(i, i).map_or(0.0, |x| x.re().as_f64())).collect()
        }
    };
    let trace = pairwise_sum(&diagonal);
    let largest = diagonal.iter().copied().fold(0.0, f64::max);
    let smallest = diagonal.iter().copied().fold(0.0, f64::min);
    let unit = if trace > 0.0 { trace } else { 1.0 };
    check_smallest(smallest / unit, largest / unit, epsilon::<T>())
        .and(trace_in_range::<T>(trace))
        .map_err(|error| matrix.validate().err().map_or(error, Error::from))?;

    let (purity, mirrored) = match matrix {
        MatrixView::Dense(dense) => scan(dense, trace.recip(), SLACK * largest),
        MatrixView::Sparse(sparse) => {
            (sum_of_squares(sparse.data(), trace.recip()), is_mirrored(sparse, SLACK * largest))
        }
    };
    if !purity.is_finite() {
        matrix.validate()?;
    }
    if !mirrored {
        find_mismatch(matrix, SLACK * largest)?;
    }
    if purity > 1.0 + SLACK {
        // With negative eigenvalues of total size m, the purity is at most (1 + m)² + m².
        let mass = ((2.0 * purity.min(1e300) - 1.0).sqrt() - 1.0) / 2.0;
        return Err(Error::NegativeEigenvalue { at_most: -mass / (dim - 1).max(1) as f64 });
    }
    Ok((trace, purity))
}

/// The sum of the squares of all entries, which must suit a trace.
pub(super) fn squared_norm<T: Scalar>(matrix: MatrixView<'_, T>) -> Result<f64> {
    matrix.check_not_empty()?;
    let sum = match matrix {
        MatrixView::Dense(dense) => match dense.as_slice_memory_order() {
            Some(values) => sum_of_squares(values, 1.0),
            None => dense.rows().into_iter().map(|row| sum_of_squares(&row.to_vec(), 1.0)).sum(),
        },
        MatrixView::Sparse(sparse) => sum_of_squares(sparse.data(), 1.0),
    };
    if !sum.is_finite() {
        matrix.validate()?;
    }
    trace_in_range::<T>(sum).map(|()| sum)
}

/// Σ|`scale`·x|², summed pairwise: the estimates lean on its last digits.
#[inline(never)]
pub(crate) fn sum_of_squares<T: Scalar>(values: &[T], scale: f64) -> f64 {
    if values.len() > 512 {
        let (left, right) = values.split_at(values.len() / 2);
        let halves = (|| sum_of_squares(left, scale), || sum_of_squares(right, scale));
        let (left, right) = match values.len() {
            ..1_000_000 => (halves.0(), halves.1()),
            _ => rp_core::threads::join(halves.0, halves.1),
        };
        return left + right;
    }
    let (lines, rest) = bytemuck::cast_slice::<T, T::Real>(values).as_chunks::<16>();
    let square = |value: &T::Real| (value.as_f64() * scale).powi(2);
    let mut sums = [0.0; 16];
    for line in lines {
        sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += square(value));
    }
    sums.iter().sum::<f64>() + rest.iter().map(square).sum::<f64>()
}

#[inline(always)]
fn differs<T: Scalar>(entry: T, mirror: T, allowed: T::Real) -> bool {
    let difference = entry - mirror.conjugate();
    (difference.re().abs() > allowed) | (difference.im().abs() > allowed)
}

/// Σ|`scale`·a|², and whether all mirrored entries agree to `allowed`, in one reading.
pub(super) fn scan<T: Scalar>(a: ArrayView2<'_, T>, scale: f64, allowed: f64) -> (f64, bool) {
    let a = if a.strides()[0] == 1 { a.reversed_axes() } else { a };
    let (dim, allowed) = (a.nrows(), <T::Real>::of(allowed));
    let band = |top: usize| {
        let rows = top..dim.min(top + TILE);
        let (mut lower, mut upper) = (Array2::zeros((TILE, TILE)), Array2::zeros((TILE, TILE)));
        let (mut sum, mut mismatch) = (0.0, false);
        for left in (0..=top).step_by(TILE) {
            let cols = left..dim.min(left + TILE);
            if left == top {
                lower.fill(T::zero());
                upper.fill(T::zero());
            }
            let (height, width) = (rows.len(), cols.len());
            lower.slice_mut(s![..height, ..width]).assign(&a.slice(s![rows.clone(), cols.clone()]));
            upper.slice_mut(s![..width, ..height]).assign(&a.slice(s![cols, rows.clone()]));
            let [lower, upper] = [&lower, &upper].map(|tile| tile.as_slice().expect("contiguous"));
            let both = sum_of_squares(lower, scale) + sum_of_squares(upper, scale);
            sum += if left == top { both / 2.0 } else { both };
            for i in 0..TILE {
                for j in 0..TILE {
                    mismatch |= differs(lower[i * TILE + j], upper[j * TILE + i], allowed);
                }
            }
        }
        (sum, !mismatch)
    };
    let bands = (0..dim.div_ceil(TILE)).into_par_iter().with_max_len(1);
    let (sums, mirrored): (Vec<f64>, Vec<bool>) =
        bands.results(|index| band(index * TILE)).into_iter().unzip();
    (pairwise_sum(&sums), mirrored.iter().all(|&mirrored| mirrored))
}

/// Whether every stored entry has a stored mirror image that agrees to `allowed`.
pub(super) fn is_mirrored<T: Scalar>(a: CsrView<'_, T>, allowed: f64) -> bool {
    let allowed = <T::Real>::of(allowed);
    if has_equal_triangles(a) {
        return true;
    }
    // Going down the rows meets the mirror images in each row from left to right.
    let mut seen = vec![0_u32; a.rows()];
    (0..a.rows()).all(|row| {
        let (indices, values) = sparse_row(&a, row);
        indices.iter().zip(values).all(|(&col, &value)| {
            let (mirror_indices, mirror_values) = sparse_row(&a, col as usize);
            let next = seen[col as usize] as usize;
            seen[col as usize] += 1;
            mirror_indices.get(next) == Some(&(row as u32))
                && !differs(value, mirror_values[next], allowed)
        })
    })
}

/// Whether the two triangles are exact mirror images, by a sum of hashes of their entries.
///
/// Looking up each mirror image misses the cache every time on a large graph, while this only
/// streams. Triangles that differ have the same sum with probability 2⁻⁶⁴.
fn has_equal_triangles<T: Scalar>(a: CsrView<'_, T>) -> bool {
    // Adding zero turns −0 into 0.
    let bits = |part: T::Real| (part.as_f64() + 0.0).to_bits();
    let hash = |upper: usize, lower: usize, value: T| {
        let place = Seed::new(0).word((upper as u64) << 32 | lower as u64);
        let real = Seed::new(place).word(bits(value.re()));
        if T::IS_COMPLEX { Seed::new(real).word(bits(value.im())) } else { real }
    };
    // A diagonal entry counts on both sides, so it cancels if it is real.
    let balance = |row: usize| {
        let (indices, values) = sparse_row(&a, row);
        indices.iter().zip(values).fold(0_u64, |sum, (&col, &value)| {
            let col = col as usize;
            let own =
                hash(row.min(col), row.max(col), if col < row { value.conjugate() } else { value });
            match col.cmp(&row) {
                Ordering::Greater => sum.wrapping_add(own),
                Ordering::Less => sum.wrapping_sub(own),
                Ordering::Equal => {
                    sum.wrapping_add(own).wrapping_sub(hash(row, row, value.conjugate()))
                }
            }
        })
    };
    const BAND: usize = 1 << 14;
    let band =
        |first: usize| (first..a.rows().min(first + BAND)).map(balance).fold(0, u64::wrapping_add);
    let bands = (0..a.rows()).into_par_iter().step_by(BAND).results(band);
    bands.into_iter().fold(0, u64::wrapping_add) == 0
}

pub(super) fn mismatch<T: Scalar>((row, col): (usize, usize), entry: T, mirror: T) -> Error {
    Error::NotHermitian { row, col, entry: entry.to_string(), mirror: mirror.to_string() }
}

/// Refuses a finite square matrix whose mirrored entries differ by more than `allowed`.
pub(super) fn mirrored<T: Scalar>(matrix: MatrixView<'_, T>, allowed: f64) -> Result<()> {
    let agree = match matrix {
        MatrixView::Dense(dense) => scan(dense, 0.0, allowed).1,
        MatrixView::Sparse(sparse) => is_mirrored(sparse, allowed),
    };
    if agree { Ok(()) } else { find_mismatch(matrix, allowed) }
}

/// The slow search that names the first entry to differ from its mirror image.
fn find_mismatch<T: Scalar>(matrix: MatrixView<'_, T>, allowed: f64) -> Result<()> {
    let compare = |place, entry, mirror| match differs(entry, mirror, <T::Real>::of(allowed)) {
        true => Err(mismatch(place, entry, mirror)),
        false => Ok(()),
    };
    match matrix {
        MatrixView::Dense(a) => {
            a.indexed_iter().try_for_each(|((i, j), &entry)| compare((i, j), entry, a[[j, i]]))
        }
        MatrixView::Sparse(a) => a.iter().try_for_each(|(&entry, (i, j))| {
            let (i, j) = (i as usize, j as usize);
            compare((i, j), entry, a.get(j, i).copied().unwrap_or_default())
        }),
    }
}

/// Tests the symmetry of `operator` on Gaussian vectors. Returns the traces of it and of its
/// square that they suggest, in the third number as the unit: the `stated` one, if there is one.
pub(super) fn symmetry<T: Scalar>(
    operator: &dyn Operator<T>,
    stated: Option<f64>,
) -> Result<[f64; 3]> {
    const PAIRS: u64 = 8;
    let seed = Seed::new(0).purpose("operator check");
    let mut x = memory::zeros::<T>((operator.size().0, 2))?;
    // Each part of a complex normal number has variance 1.
    let weight = if T::IS_COMPLEX { 0.25 } else { 0.5 } / PAIRS as f64;
    let (mut first, mut second, mut unit) = (0.0, 0.0, stated);
    for pair in 0..PAIRS {
        seed.child(pair).fill_normal(0, x.as_slice_mut().expect("a new array is contiguous"));
        let y = operator.apply(x.view())?;
        y.as_matrix().validate().map_err(|_| operator.diagnose())?;
        let trace = *unit.get_or_insert_with(|| unit_near(largest(&y)));
        let dot = |i: usize, j: usize| -> rp_core::Complex64 {
            let terms = x.index_axis(Axis(1), i).into_iter().zip(y.index_axis(Axis(1), j));
            terms.map(|(x, y)| x.as_c64().conj() * (y.as_c64() / trace)).sum()
        };
        let squares: f64 = y.iter().map(|y| (y.as_c64() / trace).norm_sqr()).sum();
        let difference = (dot(0, 1) - dot(1, 0).conj()).norm();
        if difference > 100.0 * SLACK * squares.sqrt() {
            return Err(Error::OperatorNotHermitian { difference: difference / squares.sqrt() });
        }
        first += weight * (dot(0, 0).re + dot(1, 1).re);
        second += weight * squares;
    }
    Ok([first, second, unit.unwrap_or(1.0)])
}

/// Tests the symmetry of `operator`, and roughly its `stated` trace. Returns the trace that the
/// test suggests.
pub(super) fn operator<T: Scalar>(operator: &dyn Operator<T>, stated: Option<f64>) -> Result<f64> {
    let [first, second, unit] = symmetry(operator, stated)?;
    // By the inequality of Laurent and Massart, the mean of 16 probes misses the
    // trace by 4·√(tr ρ²) with a chance of about 10⁻⁷.
    let measured = first * unit;
    match stated {
        Some(stated) if (first - 1.0).abs() > 4.0 * second.sqrt() || !second.is_finite() => {
            Err(Error::OperatorTrace { stated, measured })
        }
        Some(_) => Ok(measured),
        None => trace_in_range::<T>(measured).map(|()| measured),
    }
}

#[cfg(test)]
mod tests {
    use rp_core::Complex64;
    use rp_core::testing::{normal_matrix, to_csr};

    use super::*;

    #[test]
    fn the_hash_of_the_triangles_notices_each_changed_or_missing_entry() {
        let half = normal_matrix::<Complex64>((6, 6), 0);
        let mut hermitian = &half + &half.t().mapv(|entry| entry.conj());
        (hermitian[[0, 1]], hermitian[[1, 0]]) = (2.0.into(), 2.0.into());
        assert!(has_equal_triangles(to_csr(hermitian.view()).view()));
        for ((row, col), &entry) in hermitian.indexed_iter() {
            let changes = [entry + Complex64::new(0.0, 1e-12), -entry, 0.0.into()];
            for &changed in &changes[..if row == col { 1 } else { 3 }] {
                let mut other = hermitian.clone();
                other[[row, col]] = changed;
                assert!(!has_equal_triangles(to_csr(other.view()).view()), "({row}, {col})");
            }
        }
    }
}
