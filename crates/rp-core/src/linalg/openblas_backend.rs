//! The backend of the `openblas` feature.
//!
//! OpenBLAS has its own threads, so each call first gives it as many as the rayon
//! pool has.

use std::sync::RwLock;

use lax::layout::MatrixLayout;
use lax::svddc::{SvdDcWork, SvdDcWorkImpl};
use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, ShapeBuilder};
use ndarray_linalg::{EigValshInplace, EighInplace, JobSvd, QRInto, UPLO};
use openblas_src as _;

use super::sealed::{Backend, SingularVectors};
use crate::{Complex32, Complex64, Scalar};

/// Runs `work` with OpenBLAS's threads set to the pool's. That count belongs to the
/// whole process, so a caller that must change it waits for the others.
#[allow(unsafe_code)]
fn on_pool<R>(work: impl FnOnce() -> R) -> R {
    static COUNT: RwLock<()> = RwLock::new(());
    use std::ffi::c_int;
    // SAFETY: these are OpenBLAS's declarations, and it accepts any count.
    unsafe extern "C" {
        safe fn openblas_get_num_threads() -> c_int;
        safe fn openblas_set_num_threads(threads: c_int);
    }
    let threads = c_int::try_from(rayon::current_num_threads()).unwrap_or(1);
    let shared = COUNT.read();
    if openblas_get_num_threads() == threads {
        return work();
    }
    drop(shared);
    let _alone = COUNT.write();
    openblas_set_num_threads(threads);
    work()
}

/// ndarray-linalg reads a row-major matrix as its transpose, which conjugates
/// the eigenvectors of a complex one. Column-major input avoids that.
fn column_major<T: Scalar>(a: ArrayView2<'_, T>) -> Array2<T> {
    let mut copy = Array2::zeros(a.dim().f());
    copy.assign(&a);
    copy
}

fn gemm<T: Scalar>(
    a: ArrayView2<'_, T>,
    conjugate: bool,
    b: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    if conjugate {
        // conj(a)·b = conj(a·conj(b)), and b is the small side.
        on_pool(|| general_mat_mul(T::one(), &a, &b.mapv(Scalar::conjugate), T::zero(), &mut out));
        out.mapv_inplace(Scalar::conjugate);
    } else {
        on_pool(|| general_mat_mul(T::one(), &a, &b, T::zero(), &mut out));
    }
}

/// The complex matrix-vector product of OpenBLAS 0.3.21 reads, and ignores, one entry
/// past the end of its vector (OpenMathLib/OpenBLAS#4013). The SVD hands it rows, so that
/// entry lies a column past the matrix, where there may be no memory. ndarray-linalg
/// allocates exactly; its LAPACK layer lets us put a spare column behind each matrix.
fn svd<T>(a: ArrayView2<'_, T>, vectors: bool) -> Option<(Vec<f64>, Option<SingularVectors<T>>)>
where
    T: Scalar + ndarray_linalg::Scalar<Real: Into<f64>>,
    SvdDcWork<T>: SvdDcWorkImpl<Elem = T>,
{
    let (m, n) = a.dim();
    // Along the rows of a wide matrix, OpenBLAS's long sums lose digits in f32.
    if n > m {
        let (values, sides) = svd(a.t(), vectors)?;
        return Some((values, sides.map(|(u, vh)| (vh.reversed_axes(), u.reversed_axes()))));
    }
    let (rank, spare) = (n, m);
    let layout = MatrixLayout::F { col: n.try_into().ok()?, lda: m.try_into().ok()? };
    let job = if vectors { JobSvd::Some } else { JobSvd::None };
    let mut call = SvdDcWork::<T>::new(layout, job).ok()?;
    for buffer in [&mut call.work].into_iter().chain(&mut call.u).chain(&mut call.vt) {
        buffer.reserve_exact(spare);
    }
    let mut copy = vec![T::zero(); m * n + spare];
    ArrayViewMut2::from_shape((m, n).f(), &mut copy).ok()?.assign(&a);

    let found = on_pool(|| call.eval(&mut copy)).ok()?;
    let side = |shape: (usize, usize), values| Array2::from_shape_vec(shape.f(), values?).ok();
    let sides = side((m, rank), found.u).zip(side((rank, n), found.vt));
    Some((found.s.into_iter().map(Into::into).collect(), sides))
}

macro_rules! backend {
    ($($scalar:ty),*) => {$(
        impl Backend for $scalar {
            fn backend_gemm(a: ArrayView2<'_, Self>, conjugate: bool, b: ArrayView2<'_, Self>, out: ArrayViewMut2<'_, Self>) {
                gemm(a, conjugate, b, out);
            }

            fn backend_gram(a: ArrayView2<'_, Self>, out: ArrayViewMut2<'_, Self>) {
                gemm(a.t(), Self::IS_COMPLEX, a, out);
            }

            fn backend_qr(a: ArrayView2<'_, Self>, _: bool) -> Option<(Array2<Self>, Array2<Self>)> {
                on_pool(|| column_major(a).qr_into()).ok()
            }

            fn backend_svd(a: ArrayView2<'_, Self>, vectors: bool) -> Option<(Vec<f64>, Option<SingularVectors<Self>>)> {
                svd(a, vectors)
            }

            fn backend_eigen(a: ArrayView2<'_, Self>, vectors: bool) -> Option<(Vec<f64>, Option<Array2<Self>>)> {
                let mut work = column_major(a);
                let values = if vectors {
                    on_pool(|| work.eigh_inplace(UPLO::Lower).map(|found| found.0)).ok()?
                } else {
                    on_pool(|| work.eigvalsh_inplace(UPLO::Lower)).ok()?
                };
                Some((values.iter().map(|value| value.as_c64().re).collect(), vectors.then_some(work)))
            }
        }
    )*};
}

backend!(f32, f64, Complex32, Complex64);
