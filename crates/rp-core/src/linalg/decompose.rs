//! QR, SVD and Hermitian eigenvalues, with the conventions that both backends share.

use ndarray::{Array1, Array2, ArrayView2, CowArray, Ix2};
use num_traits::Float;

use super::sealed::SingularVectors;
use super::verified::{self, Found};
use crate::{AsMatrix, Error, Real, Result, Scalar, memory};

/// A = QR, with r = min(m, n).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Qr<T> {
    /// `m × r`, with orthonormal columns whatever the rank of A.
    pub q: Array2<T>,
    /// `r × n`, upper triangular, with a real, non-negative diagonal.
    pub r: Array2<T>,
}

/// A = U Σ Vᴴ, with r singular values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Svd<T: Scalar> {
    /// `m × r`: the left singular vectors, as columns.
    pub u: Array2<T>,
    /// The diagonal of Σ, largest first.
    pub singular_values: Array1<T::Real>,
    /// `r × n`: the conjugated right singular vectors, as rows.
    pub vh: Array2<T>,
}

/// A = V Λ Vᴴ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Eigen<T: Scalar> {
    /// The eigenvalues, smallest first.
    pub values: Array1<T::Real>,
    /// The orthonormal eigenvectors, as columns.
    pub vectors: Array2<T>,
}

impl<T: Scalar> Svd<T> {
    /// Gathers the three factors, whose sizes must agree.
    pub fn new(u: Array2<T>, singular_values: Array1<T::Real>, vh: Array2<T>) -> Result<Self> {
        Error::check_size("the number of left singular vectors", singular_values.len(), u.ncols())?;
        Error::check_size(
            "the number of right singular vectors",
            singular_values.len(),
            vh.nrows(),
        )?;
        Ok(Self { u, singular_values, vh })
    }

    /// Keeps the `rank` largest singular values, or all if there are fewer.
    #[must_use]
    pub fn truncated(self, rank: usize) -> Self {
        let rank = rank.min(self.singular_values.len());
        Self {
            u: self.u.slice(ndarray::s![.., ..rank]).to_owned(),
            singular_values: self.singular_values.slice(ndarray::s![..rank]).to_owned(),
            vh: self.vh.slice(ndarray::s![..rank, ..]).to_owned(),
        }
    }
}

/// The thin QR decomposition, in O(mn·min(m, n)) time.
///
/// The sign convention makes it unique for a matrix of full column rank.
pub fn qr<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Qr<T>> {
    householder(a, true)
}

/// The R of [`qr`] alone, in half the time.
pub(crate) fn triangle<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<T>> {
    Ok(householder(a, false)?.r)
}

#[inline(never)]
fn householder<T: Scalar>(a: ArrayView2<'_, T>, basis: bool) -> Result<Qr<T>> {
    let input = Scaled::new("QR decomposition", a, 3)?;
    let (mut q, mut r) =
        T::backend_qr(input.matrix.view(), basis).ok_or_else(|| input.failure())?;
    let phases = r.diag().mapv(|pivot| match pivot.modulus() {
        size if size.is_normal() => pivot.scaled(size.recip()),
        _ => T::one(),
    });
    q *= &phases;
    for (i, (mut row, &phase)) in r.rows_mut().into_iter().zip(&phases).enumerate() {
        row.mapv_inplace(|value| (value * phase.conjugate()).scaled(input.scale));
        row[i] = T::from_parts(row[i].modulus(), num_traits::zero());
    }
    r.as_matrix().validate().map_err(|_| Error::Overflow { precision: <T::Real>::NAME })?;
    Ok(Qr { q, r })
}

/// The thin singular value decomposition, in O(mn·min(m, n)) time.
pub fn svd<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Svd<T>> {
    let input = Scaled::new("SVD", a, 6)?;
    match input.svd(true)? {
        Some((values, Some((u, vh)))) => Ok(Svd { u, singular_values: input.unscale(values)?, vh }),
        _ => Err(input.failure()),
    }
}

/// The singular values alone, largest first.
#[inline(never)]
pub fn singular_values<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array1<T::Real>> {
    let input = Scaled::new("SVD", a, 2)?;
    let (values, _) = input.svd(false)?.ok_or_else(|| input.failure())?;
    input.unscale(values)
}

/// The eigendecomposition of the Hermitian matrix with `a`'s lower triangle,
/// in O(n³) time.
#[inline(never)]
pub fn hermitian_eigen<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Eigen<T>> {
    Error::check_size("the number of columns of a square matrix", a.nrows(), a.ncols())?;
    let input = Scaled::new("eigendecomposition", a, 5)?;
    match input.eigen(true)? {
        Some((values, Some(vectors))) => Ok(Eigen { values: input.unscale(values)?, vectors }),
        _ => Err(input.failure()),
    }
}

/// The eigenvalues alone, smallest first; see [`hermitian_eigen`].
#[inline(never)]
pub fn hermitian_eigenvalues<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array1<T::Real>> {
    Error::check_size("the number of columns of a square matrix", a.nrows(), a.ncols())?;
    let input = Scaled::new("eigendecomposition", a, 2)?;
    let (values, _) = input.eigen(false)?.ok_or_else(|| input.failure())?;
    input.unscale(values)
}

/// Checked input, divided by the power of two that brings it near 1.
///
/// The backends square entries and compare them with absolute thresholds.
struct Scaled<'a, T: Scalar> {
    what: &'static str,
    matrix: CowArray<'a, T, Ix2>,
    scale: T::Real,
}

impl<'a, T: Scalar> Scaled<'a, T> {
    /// `copies` is the backend's work space in multiples of the input.
    fn new(what: &'static str, a: ArrayView2<'a, T>, copies: u128) -> Result<Self> {
        a.as_matrix().validate()?;
        let (rows, cols) = a.dim();
        let bytes = (copies + 1) * a.len() as u128 * size_of::<T>() as u128;
        memory::ensure_fits(format_args!("the {what} of a {rows} × {cols} matrix"), bytes)?;

        let largest =
            a.fold(0.0, |largest: f64, x| largest.max(x.re().abs().max(x.im().abs()).as_f64()));
        if largest == 0.0 || (1.0 / 16.0..=16.0).contains(&largest) {
            return Ok(Self { what, matrix: a.into(), scale: num_traits::one() });
        }
        let limit = -<T::Real>::min_positive_value().as_f64().log2();
        let scale = <T::Real>::of(largest.log2().floor().clamp(-limit, limit).exp2());
        Ok(Self { what, matrix: a.mapv(|x| x.scaled(scale.recip())).into(), scale })
    }

    fn svd(&self, vectors: bool) -> Result<Found<SingularVectors<T>>> {
        crate::precompiled!(
            T: Scalar,
            verified::svd,
            fn(ArrayView2<'_, T>, bool) -> Result<Found<SingularVectors<T>>>
        )(self.matrix.view(), vectors)
    }

    fn eigen(&self, vectors: bool) -> Result<Found<Array2<T>>> {
        crate::precompiled!(
            T: Scalar,
            verified::eigen,
            fn(ArrayView2<'_, T>, bool) -> Result<Found<Array2<T>>>
        )(self.matrix.view(), vectors)
    }

    fn unscale(&self, values: Vec<f64>) -> Result<Array1<T::Real>> {
        let values: Array1<_> =
            values.into_iter().map(|value| <T::Real>::of(value) * self.scale).collect();
        if values.iter().all(|value| value.is_finite()) {
            Ok(values)
        } else {
            Err(Error::Overflow { precision: <T::Real>::NAME })
        }
    }

    fn failure(&self) -> Error {
        let (rows, cols) = self.matrix.dim();
        Error::NoConvergence { what: self.what, rows, cols }
    }
}
