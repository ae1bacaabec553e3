//! The largest eigenvalues of a Hermitian matrix, with their vectors.
//!
//! A real matrix that fits in the caches is reduced to tridiagonal form with one read of it for
//! each reflector, and only the wanted vectors are found. That is several times as fast as the
//! backend's whole decomposition, which takes over if a vector fails its test.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

use super::tridiagonal::Tridiagonal;
use super::{gram, hermitian_eigen, hermitian_eigenvalues, matmul};
use crate::kernel::Aligned;
use crate::kernel::tridiagonal::{GROUP, REFLECTED, Reflect, UpdateAndMultiply};
use crate::numbers::{largest, length, unit_near};
use crate::threads::prelude::*;
use crate::{Double, InstructionSet, Result, Scalar, memory};

/// Beyond this order, the backend's blocks and threads win.
pub(crate) const LARGEST_UNBLOCKED: usize = 1600;

/// The `count` largest eigenvalues of the matrix with `a`'s lower triangle, largest first, and
/// the first `vectors` of their eigenvectors, as columns.
pub(crate) fn leading_eigen<T: Double>(
    a: ArrayView2<'_, T>,
    count: usize,
    vectors: usize,
) -> Result<(Array1<f64>, Array2<T>)> {
    if !T::IS_COMPLEX
        && a.nrows() <= LARGEST_UNBLOCKED
        && let Some(reduced) = Reduced::of(a)?
    {
        let values = reduced.tridiagonal.leading_values(count);
        if let Some(found) = reduced.tridiagonal.vectors(&values[..vectors])? {
            let found = reduced.reflect(orthonormal(found)?.t())?;
            return Ok((Array1::from(values) * reduced.unit, found.mapv(T::of)));
        }
    }
    let eigen = hermitian_eigen(a)?;
    let found = eigen.vectors.slice(s![.., a.nrows() - vectors..;-1]).to_owned();
    Ok((eigen.values.slice(s![a.nrows() - count..;-1]).to_owned(), found))
}

/// [`hermitian_eigenvalues`], largest first, and by the faster reduction where that applies.
pub fn all_eigenvalues<T: Scalar<Real = f64>>(a: ArrayView2<'_, T>) -> Result<Vec<f64>> {
    if !T::IS_COMPLEX
        && (1..=LARGEST_UNBLOCKED).contains(&a.nrows())
        && let Some(reduced) = Reduced::of(a)?
    {
        let values = reduced.tridiagonal.leading_values(a.nrows());
        if !may_be_spurious(&values) {
            return Ok(values.into_iter().map(|value| value * reduced.unit).collect());
        }
    }
    Ok(hermitian_eigenvalues(a)?.iter().rev().copied().collect())
}

/// Without blocks, rounding adds up on matrices of equal entries, and can make a value of up to 4nε
/// times the largest. That is no harm in a spectrum that falls steadily through this size and on to
/// rounding, where many true values are as large and many more are uncertain anyway.
fn may_be_spurious(values: &[f64]) -> bool {
    const STEADY: usize = 16;
    let (order, least) = (values.len() as f64, 4.0 * f64::EPSILON * largest(values));
    let count = |sizes: Range<f64>| values.iter().filter(|x| sizes.contains(&x.abs())).count();
    let (most, doubtful) = (least * order, count(least..least * order));
    let is_steady = count(most..most * order) >= STEADY.max(doubtful / 2)
        && 4 * count(0.0..least) >= values.len()
        && values.iter().all(|&value| value > -least);
    doubtful > 0 && !is_steady
}

/// One Newton–Schulz step, which squares the distance of nearly orthonormal `rows` from being so.
fn orthonormal(rows: Array2<f64>) -> Result<Array2<f64>> {
    let mut factor = gram(rows.t())? * -0.5;
    factor.diag_mut().mapv_inplace(|entry| entry + 1.5);
    matmul(factor.view(), rows.view())
}

/// A = `unit`·QTQᵀ (Householder, 1958).
pub(super) struct Reduced {
    pub tridiagonal: Tridiagonal,
    pub unit: f64,
    /// Row i begins with the i entries of a v, and Q is the product of the I − vvᵀ.
    reflectors: Aligned<f64>,
    stride: usize,
}

impl Reduced {
    /// From the real parts of `a`'s lower triangle; `None` if one is not finite.
    pub(super) fn of<T: Scalar<Real = f64>>(a: ArrayView2<'_, T>) -> Result<Option<Self>> {
        let (order, padded) = (a.nrows(), a.nrows().next_multiple_of(GROUP));
        // An odd number of cache lines, so that the rows fall in different cache sets.
        let stride = padded | GROUP;
        let mut work = Aligned::<f64>::zeros(padded * stride)?;
        let mut size: f64 = 0.0;
        for (i, row) in work.chunks_mut(stride).take(order).enumerate() {
            row.iter_mut().zip(a.slice(s![i, ..=i])).for_each(|(to, from)| *to = from.re());
            (i + 1..order.min((i + 1).next_multiple_of(GROUP)))
                .for_each(|j| row[j] = a[[j, i]].re());
            size = largest(&[size, largest(&row[..=i])]);
        }
        if !size.is_finite() {
            return Ok(None);
        }
        let unit = unit_near(size);
        work.iter_mut().for_each(|entry| *entry *= unit.recip());

        let (set, mut diagonal, mut beside) =
            (InstructionSet::current(), vec![0.0; order], vec![0.0; order]);
        let vector = || Aligned::<f64>::zeros(padded);
        // A − vwᵀ − wvᵀ is the matrix so far: each update waits for the next product.
        let (mut v, mut w, mut next, mut product) = (vector()?, vector()?, vector()?, vector()?);
        for i in (0..order).rev() {
            let (row, own) = (&mut work[i * stride..][..=i], (v[i], w[i]));
            for ((entry, v), w) in row.iter_mut().zip(&v[..]).zip(&w[..]) {
                *entry -= own.0 * w + own.1 * v;
            }
            (v[i], w[i], diagonal[i]) = (0.0, 0.0, row[i]);
            beside[i] = into_reflector(&mut row[..i]);
            next[..i].copy_from_slice(&row[..i]);
            let len = i.next_multiple_of(GROUP);
            next[i..len].fill(0.0);
            product[..len].fill(0.0);
            let (a, product_part) = (&mut work[..], &mut product[..len]);
            set.run(UpdateAndMultiply {
                a,
                stride,
                v: &v[..len],
                w: &w[..len],
                next: &next[..len],
                product: product_part,
            });
            product[i..len].fill(0.0);
            let half = ndarray::aview1(&product[..i]).dot(&ndarray::aview1(&next[..i])) / 2.0;
            product.iter_mut().zip(&next[..i]).for_each(|(entry, v)| *entry -= half * v);
            std::mem::swap(&mut v, &mut next);
            std::mem::swap(&mut w, &mut product);
        }
        Ok(Some(Self {
            tridiagonal: Tridiagonal { diagonal, beside },
            unit,
            reflectors: work,
            stride,
        }))
    }

    /// Q·`vectors`.
    fn reflect(&self, vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let (mut out, set) = (memory::zeros::<f64>(vectors.dim())?, InstructionSet::current());
        let groups = out.axis_chunks_iter_mut(Axis(1), REFLECTED).into_par_iter();
        groups.zip(vectors.axis_chunks_iter(Axis(1), REFLECTED)).try_each(|(mut to, from)| {
            let (mut block, shape) =
                (Aligned::<f64>::zeros(from.nrows() * REFLECTED)?, (from.nrows(), REFLECTED));
            let used = s![.., ..from.ncols()];
            ArrayViewMut2::from_shape(shape, &mut block[..])
                .expect("it has this shape")
                .slice_mut(used)
                .assign(&from);
            set.run(Reflect {
                reflectors: &self.reflectors,
                stride: self.stride,
                block: block.as_chunks_mut().0,
            });
            to.assign(
                &ArrayView2::from_shape(shape, &block[..]).expect("it has this shape").slice(used),
            );
            Ok::<_, crate::Error>(())
        })?;
        Ok(out)
    }
}

/// Replaces `x` by the v for which I − vvᵀ maps it to a multiple of its last coordinate,
/// and returns that multiple. The matrix that it is part of has entries near 1.
pub(super) fn into_reflector(x: &mut [f64]) -> f64 {
    let Some((last, others)) = x.split_last_mut() else { return 0.0 };
    let others = ndarray::aview1(others);
    let others = others.dot(&others).sqrt();
    if others < 1e-100 {
        let kept = *last;
        x.fill(0.0);
        return kept;
    }
    let image = -length(&[others, *last]).copysign(*last);
    *last -= image;
    let scale = (-image * *last).sqrt().recip();
    x.iter_mut().for_each(|entry| *entry *= scale);
    image
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix};

    /// Random, diagonal with repeats, of rank 1, zero, and Wilkinson's, whose values come in close pairs.
    fn matrices(order: usize) -> [Array2<f64>; 5] {
        let (random, middle) = (normal_matrix::<f64>((order, order), 1), order as f64 / 2.0 - 0.5);
        let of = |entry: &dyn Fn(usize, usize) -> f64| {
            Array2::from_shape_fn((order, order), |(i, j)| entry(i, j))
        };
        [
            (&random + &random.t()) * 1e-200,
            of(&|i, j| if i == j { (i % 3) as f64 } else { 0.0 }),
            of(&|_, _| 1e150),
            of(&|_, _| 0.0),
            of(&|i, j| {
                if i == j { (i as f64 - middle).abs() } else { f64::from(i.abs_diff(j) == 1) }
            }),
        ]
    }

    #[test]
    fn a_graded_spectrum_is_trusted_and_right_to_rounding() {
        let order = 300;
        let wanted: Vec<f64> = (0..order).map(|i| 0.8_f64.powi(i as i32)).collect();
        let turn = super::super::qr(normal_matrix::<f64>((order, order), 2).view()).unwrap().q;
        let a = (&turn * &ndarray::aview1(&wanted)).dot(&turn.t());
        let found = all_eigenvalues(a.view()).unwrap();
        assert!(!may_be_spurious(&found));
        let errors: Vec<f64> =
            found.iter().zip(&wanted).map(|(x, y)| (x - y) / (1.0 + 4.0 * y)).collect();
        assert!(largest(&errors) <= 4.0 * f64::EPSILON, "{:e}", largest(&errors));

        // One value near rounding, with nothing just above it, may be of the reduction's making.
        let lone: Vec<f64> = [1.0, 1e-14].into_iter().chain(vec![0.0; order]).collect();
        assert!(may_be_spurious(&lone));
    }

    #[test]
    fn the_leading_pairs_are_the_backends_on_every_instruction_set() {
        for (order, count) in [(1, 1), (2, 2), (9, 4), (41, 41), (130, 35)] {
            for (a, set) in matrices(order)
                .iter()
                .flat_map(|a| InstructionSet::available().into_iter().map(move |set| (a, set)))
            {
                let expected = hermitian_eigenvalues(a.view()).unwrap();
                let allowed = 1e-13 * largest(&expected).max(1e-60 * f64::from(largest(a) == 0.0));
                let all = set.scope(|| all_eigenvalues(a.view())).unwrap();
                assert!(
                    all.iter().rev().zip(&expected).all(|(x, y)| (x - y).abs() <= allowed),
                    "{all:?}"
                );
                let (values, vectors) =
                    set.scope(|| leading_eigen(a.view(), count, count)).unwrap();
                assert!(values.iter().zip(&all).all(|(x, y)| (x - y).abs() <= allowed));
                assert!(largest(&(a.dot(&vectors) - &vectors * &values)) <= allowed, "{order}");
                assert_close(vectors.t().dot(&vectors).view(), Array2::eye(count).view(), 1e-13);
            }
        }
    }
}
