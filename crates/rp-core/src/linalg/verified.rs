//! The backend's SVD and eigenvalues, checked, and found another way if they fail.
//!
//! On matrices with exact structure, such as blocks or repeated columns, divide and
//! conquer can return values out of order, lose orthogonality, or give up. So every result
//! is sorted and then tested on a random vector, in O(mn) time. One that fails is tried
//! again with the structure disturbed at rounding level, and then by Jacobi's method.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::jacobi;
use super::sealed::SingularVectors;
use crate::numbers::{coherent_sum, epsilon, largest, length};
use crate::{AsMatrix, Result, Scalar, Seed, memory};

/// Values, and vectors if they were asked for; `None` if every route failed.
pub(super) type Found<V> = Option<(Vec<f64>, Option<V>)>;

/// Decreasing singular values, and U and Vᴴ if asked.
pub(super) fn svd<T: Scalar>(
    a: ArrayView2<'_, T>,
    vectors: bool,
) -> Result<Found<SingularVectors<T>>> {
    let attempt = |input: ArrayView2<'_, T>| -> Result<_> {
        let Some((mut values, mut sides)) = T::backend_svd(input, vectors) else { return Ok(None) };
        if let Some(order) = sort(&mut values, |x, y| y.total_cmp(x)) {
            sides = sides.map(|(u, vh)| (u.select(Axis(1), &order), vh.select(Axis(0), &order)));
        }
        let right = match &sides {
            Some((u, vh)) => factors_hold(a, u.view(), &values, vh.view())?,
            None => norm_holds(a, &values),
        };
        Ok((right && values.iter().all(|&value| value >= 0.0)).then_some((values, sides)))
    };
    if let Some(found) = attempt(a)? {
        return Ok(Some(found));
    }
    if let Some(found) = attempt(disturbed(a)?.view())? {
        return Ok(Some(found));
    }
    let (wide, double) = (a.nrows() < a.ncols(), a.mapv(T::widened));
    let Ok(found) = jacobi::svd(if wide { double.t() } else { double.view() }, &|| Ok(())) else {
        return Ok(None);
    };
    let (u, vh) = (narrowed::<T>(found.u.view()), narrowed::<T>(found.vh.view()));
    let sides = if wide { (vh.reversed_axes(), u.reversed_axes()) } else { (u, vh) };
    Ok(Some((found.singular_values.to_vec(), vectors.then_some(sides))))
}

/// Increasing eigenvalues from the lower triangle, and vectors if asked.
pub(super) fn eigen<T: Scalar>(a: ArrayView2<'_, T>, vectors: bool) -> Result<Found<Array2<T>>> {
    let attempt = |input: ArrayView2<'_, T>| -> Result<_> {
        let Some((mut values, mut basis)) = T::backend_eigen(input, vectors) else {
            return Ok(None);
        };
        if let Some(order) = sort(&mut values, f64::total_cmp) {
            basis = basis.map(|basis| basis.select(Axis(1), &order));
        }
        let right = match &basis {
            Some(v) => factors_hold(
                hermitian(a)?.view(),
                v.view(),
                &values,
                v.t().mapv(T::conjugate).view(),
            )?,
            None => moments_hold(a, &values),
        };
        Ok(right.then_some((values, basis)))
    };
    if let Some(found) = attempt(a)? {
        return Ok(Some(found));
    }
    if let Some(found) = attempt(disturbed(a)?.view())? {
        return Ok(Some(found));
    }
    // Once it is positive semidefinite, its SVD is its eigendecomposition.
    let mut shifted = hermitian(a)?.mapv(T::widened);
    let shift = length(&shifted);
    shifted.diag_mut().mapv_inplace(|entry| entry + Scalar::of(shift));
    let Ok(found) = jacobi::svd(shifted.view(), &|| Ok(())) else { return Ok(None) };
    let values = found.singular_values.iter().rev().map(|value| value - shift).collect();
    let basis = narrowed::<T>(found.vh.slice(ndarray::s![..;-1, ..]).t()).mapv_into(T::conjugate);
    Ok(Some((values, vectors.then_some(basis))))
}

/// Sorts `values`, and returns where each came from unless they were in order.
fn sort(values: &mut [f64], compare: fn(&f64, &f64) -> std::cmp::Ordering) -> Option<Vec<usize>> {
    if values.is_sorted_by(|x, y| compare(x, y).is_le()) {
        return None;
    }
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| compare(&values[i], &values[j]));
    values.sort_by(compare);
    Some(order)
}

/// The relative error to expect at most of a stable decomposition of `a`.
fn allowance<T: Scalar>(a: ArrayView2<'_, T>) -> f64 {
    let (short, long) = (a.nrows().min(a.ncols()), a.nrows().max(a.ncols()));
    epsilon::<T>() * (32.0 + 8.0 * (short as f64).sqrt() + coherent_sum(long))
}

/// Whether A = U·diag(`values`)·Vᴴ with orthonormal U and V, as far as a random vector
/// shows (Freivalds, 1977). NaN fails every comparison.
fn factors_hold<T: Scalar>(
    a: ArrayView2<'_, T>,
    u: ArrayView2<'_, T>,
    values: &[f64],
    vh: ArrayView2<'_, T>,
) -> Result<bool> {
    let times = |matrix: ArrayView2<'_, T>, adjoint, x: &Array2<T::Double>| {
        T::multiply_in_double(matrix.as_matrix(), adjoint, x.view())
    };
    let (x, y) = (normal((a.ncols(), 1))?, normal((values.len(), 1))?);
    let diagonal: Array1<T::Double> = values.iter().map(|&value| Scalar::of(value)).collect();
    let product = times(u, false, &(times(vh, false, &x)? * diagonal.insert_axis(Axis(1))))?;
    let close = |found: Array2<T::Double>, expected: &Array2<T::Double>, size: f64| {
        length(&(found - expected)) <= allowance(a) * size
    };
    Ok(close(product, &times(a, false, &x)?, largest(values) * length(&x))
        && close(times(u, true, &times(u, false, &y)?)?, &y, length(&y))
        && close(times(vh, false, &times(vh, true, &y)?)?, &y, length(&y)))
}

/// Whether singular values have the Frobenius norm of `a`.
fn norm_holds<T: Scalar>(a: ArrayView2<'_, T>, values: &[f64]) -> bool {
    let lanes = a.lanes(Axis(usize::from(a.strides()[0] != 1)));
    let norm = length(&lanes.into_iter().map(length).collect::<Vec<_>>());
    (length(values) - norm).abs() <= 4.0 * allowance(a) * norm
}

/// Whether eigenvalues have the trace and the Frobenius norm that `a`'s lower triangle gives.
fn moments_hold<T: Scalar>(a: ArrayView2<'_, T>, values: &[f64]) -> bool {
    let diagonal: Vec<f64> = a.diag().iter().map(|entry| entry.as_c64().re).collect();
    let below = |i: usize| match a.strides()[0] == 1 {
        true => length(a.slice(ndarray::s![i + 1.., i])),
        false => length(a.slice(ndarray::s![i, ..i])),
    };
    let below = length(&(0..a.nrows()).map(below).collect::<Vec<_>>());
    let norm = length(&[length(&diagonal), below, below]);
    let difference: f64 = values.iter().zip(&diagonal).map(|(value, entry)| value - entry).sum();
    (length(values) - norm).abs() <= 4.0 * allowance(a) * norm
        && difference.abs() <= 4.0 * allowance(a) * norm * (values.len() as f64).sqrt()
}

/// `a` with noise of the size of its own rounding, and a little in place of its zeros.
fn disturbed<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let floor = largest(a) / (a.nrows().max(a.ncols()) as f64).sqrt();
    let mut copy = normal::<T>(a.dim())?;
    copy.zip_mut_with(&a, |to, &entry| {
        *to = entry + *to * T::of(epsilon::<T>() * (entry.as_c64().norm() + floor));
    });
    Ok(copy)
}

/// The Hermitian matrix with `a`'s lower triangle.
fn hermitian<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let mut whole = a.as_matrix().to_dense()?;
    super::mirror_lower_triangle(&mut whole);
    Ok(whole)
}

fn normal<T: Scalar>(shape: (usize, usize)) -> Result<Array2<T>> {
    let mut block = memory::zeros(shape)?;
    let entries = block.as_slice_mut().expect("a new matrix is contiguous");
    Seed::default().purpose("verification").child(shape.0 as u64).fill_normal(0, entries);
    Ok(block)
}

fn narrowed<T: Scalar>(a: ArrayView2<'_, T::Double>) -> Array2<T> {
    a.mapv(|entry| T::from_c64(entry.as_c64()))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::Complex64;
    use crate::testing::normal_matrix;

    #[test]
    fn each_kind_of_wrong_factor_is_noticed() {
        let a = normal_matrix::<Complex64>((30, 20), 1);
        let found = jacobi::svd(a.view(), &|| Ok(())).unwrap();
        let (u, values, vh) = (found.u, found.singular_values.to_vec(), found.vh);
        let holds = |u: &Array2<_>, values: &[f64], vh: &Array2<_>| {
            factors_hold(a.view(), u.view(), values, vh.view()).unwrap()
        };
        assert!(holds(&u, &values, &vh) && norm_holds(a.view(), &values));
        for wrong in [values[7] * (1.0 + 1e-10), f64::NAN] {
            let mut values = values.clone();
            values[7] = wrong;
            assert!(!holds(&u, &values, &vh) && !norm_holds(a.view(), &values));
        }
        // The product is right, but the vectors are not of unit length.
        assert!(!holds(&(&u * 2.0), &values, &(&vh / 2.0)));

        let lower = array![[2.0, 99.0], [1.0, 2.0]];
        assert!(
            moments_hold(lower.view(), &[1.0, 3.0]) && !moments_hold(lower.view(), &[-1.0, 3.0])
        );
    }
}
