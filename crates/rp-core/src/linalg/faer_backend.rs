//! The default backend. It runs on the current rayon pool.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{evd, matmul, svd};
use faer::traits::ComplexField;
use faer::{Accum, Conj, MatMut, MatRef, Par, Spec};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, ShapeBuilder, s};

use super::faer_qr::Reflectors;
use super::sealed::{Backend, SingularVectors};
use crate::{Complex32, Complex64, Scalar};

#[allow(unsafe_code)]
fn borrow<'a, T>(a: ArrayView2<'a, T>) -> MatRef<'a, T> {
    // SAFETY: the same elements, strides and lifetime as the view.
    unsafe {
        MatRef::from_raw_parts(a.as_ptr(), a.nrows(), a.ncols(), a.strides()[0], a.strides()[1])
    }
}

#[allow(unsafe_code)]
fn borrow_mut<'a, T>(mut a: ArrayViewMut2<'a, T>) -> MatMut<'a, T> {
    let (strides, (rows, cols)) = ([a.strides()[0], a.strides()[1]], a.dim());
    // SAFETY: the same elements, strides and lifetime as the view, which is
    // consumed, so the borrow stays unique.
    unsafe { MatMut::from_raw_parts_mut(a.as_mut_ptr(), rows, cols, strides[0], strides[1]) }
}

/// Waking the pool costs more than a small product.
fn threads(multiplications: usize) -> Par {
    if multiplications < 1 << 21 || rayon::current_num_threads() == 1 {
        Par::Seq
    } else {
        Par::rayon(0)
    }
}

/// Small decompositions are chains of products too short to share.
fn decomposition_threads(rows: usize, cols: usize) -> Par {
    threads((rows * cols).saturating_mul(rows.min(cols)) / 16)
}

fn gemm<T: Scalar + ComplexField>(
    a: ArrayView2<'_, T>,
    conjugate: bool,
    b: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) {
    let par = threads(a.len().saturating_mul(b.ncols().max(8)));
    let conjugate = if conjugate { Conj::Yes } else { Conj::No };
    matmul::matmul_with_conj(
        borrow_mut(out),
        Accum::Replace,
        borrow(a),
        conjugate,
        borrow(b),
        Conj::No,
        T::one(),
        par,
    );
}

fn gram<T: Scalar + ComplexField>(a: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) {
    triangular::matmul_with_conj(
        borrow_mut(out),
        BlockStructure::TriangularLower,
        Accum::Replace,
        borrow(a.t()),
        BlockStructure::Rectangular,
        Conj::Yes,
        borrow(a),
        BlockStructure::Rectangular,
        Conj::No,
        T::one(),
        threads(a.len().saturating_mul(a.ncols())),
    );
}

fn qr<T: Scalar + ComplexField>(a: ArrayView2<'_, T>, basis: bool) -> (Array2<T>, Array2<T>) {
    let (m, n) = a.dim();
    let reflectors = Reflectors::of(borrow(a), decomposition_threads(m, n));
    if !basis {
        return (Array2::zeros((0, m.min(n))), reflectors.r());
    }
    let mut q = Array2::zeros((m, m.min(n)).f());
    q.diag_mut().fill(T::one());
    reflectors.apply(borrow_mut(q.view_mut()));
    (q, reflectors.r())
}

fn real_parts<T: Scalar + ComplexField>(values: &Diag<T>) -> Vec<f64> {
    values.column_vector().iter().map(|value| value.as_c64().re).collect()
}

fn svd<T: Scalar + ComplexField>(
    a: ArrayView2<'_, T>,
    vectors: bool,
) -> Option<(Vec<f64>, Option<SingularVectors<T>>)> {
    let (m, n) = a.dim();
    if n > m {
        let (values, sides) = svd(a.t(), vectors)?;
        return Some((values, sides.map(|(u, vh)| (vh.reversed_axes(), u.reversed_axes()))));
    }
    // From here on it pays to reduce a tall matrix to a square one first.
    if 6 * m <= 11 * n {
        return direct_svd(a, vectors);
    }
    let reflectors = Reflectors::of(borrow(a), decomposition_threads(m, n));
    let (values, sides) = direct_svd(reflectors.r().view(), vectors)?;
    let sides = sides.map(|(small, vh)| {
        let mut u = Array2::zeros((m, n).f());
        u.slice_mut(s![..n, ..]).assign(&small);
        reflectors.apply(borrow_mut(u.view_mut()));
        (u, vh)
    });
    Some((values, sides))
}

fn direct_svd<T: Scalar + ComplexField>(
    a: ArrayView2<'_, T>,
    vectors: bool,
) -> Option<(Vec<f64>, Option<SingularVectors<T>>)> {
    let (m, n) = a.dim();
    let (rank, par) = (m.min(n), decomposition_threads(m, n));
    let wanted = if vectors { svd::ComputeSvdVectors::Thin } else { svd::ComputeSvdVectors::No };
    let mut params = Spec::<svd::SvdParams, T>::default();
    params.qr_ratio_threshold = f64::INFINITY;
    if !vectors {
        // Divide and conquer can err unseen without vectors to test it by. The QR
        // iteration takes only O(n²) for the values.
        params.recursion_threshold = usize::MAX;
    }
    let mut scratch = MemBuffer::new(svd::svd_scratch::<T>(m, n, wanted, wanted, par, params));
    let mut values = Diag::zeros(rank);
    let mut sides = vectors.then(|| (Array2::zeros((m, rank).f()), Array2::zeros((n, rank).f())));
    let (u, v) =
        sides.as_mut().map(|(u, v)| (borrow_mut(u.view_mut()), borrow_mut(v.view_mut()))).unzip();
    svd::svd(borrow(a), values.as_mut(), u, v, par, MemStack::new(&mut scratch), params).ok()?;
    let sides =
        sides.map(|(u, v): SingularVectors<T>| (u, v.reversed_axes().mapv_into(Scalar::conjugate)));
    Some((real_parts(&values), sides))
}

fn eigen<T: Scalar + ComplexField>(
    a: ArrayView2<'_, T>,
    vectors: bool,
) -> Option<(Vec<f64>, Option<Array2<T>>)> {
    let n = a.nrows();
    let par = decomposition_threads(n, n);
    let wanted = if vectors { evd::ComputeEigenvectors::Yes } else { evd::ComputeEigenvectors::No };
    let mut scratch =
        MemBuffer::new(evd::self_adjoint_evd_scratch::<T>(n, wanted, par, Default::default()));
    let mut values = Diag::zeros(n);
    let mut basis = vectors.then(|| Array2::zeros((n, n).f()));
    let out = basis.as_mut().map(|basis| borrow_mut(basis.view_mut()));
    evd::self_adjoint_evd(
        borrow(a),
        values.as_mut(),
        out,
        par,
        MemStack::new(&mut scratch),
        Default::default(),
    )
    .ok()?;
    Some((real_parts(&values), basis))
}

macro_rules! backend {
    ($($scalar:ty),*) => {$(
        impl Backend for $scalar {
            #[inline(never)]
            fn backend_gemm(a: ArrayView2<'_, Self>, conjugate: bool, b: ArrayView2<'_, Self>, out: ArrayViewMut2<'_, Self>) {
                gemm(a, conjugate, b, out);
            }
            #[inline(never)]
            fn backend_gram(a: ArrayView2<'_, Self>, out: ArrayViewMut2<'_, Self>) {
                gram(a, out);
            }
            #[inline(never)]
            fn backend_qr(a: ArrayView2<'_, Self>, basis: bool) -> Option<(Array2<Self>, Array2<Self>)> {
                Some(qr(a, basis))
            }
            #[inline(never)]
            fn backend_svd(a: ArrayView2<'_, Self>, vectors: bool) -> Option<(Vec<f64>, Option<SingularVectors<Self>>)> {
                svd(a, vectors)
            }
            #[inline(never)]
            fn backend_eigen(a: ArrayView2<'_, Self>, vectors: bool) -> Option<(Vec<f64>, Option<Array2<Self>>)> {
                eigen(a, vectors)
            }
        }
    )*};
}

backend!(f32, f64, Complex32, Complex64);
