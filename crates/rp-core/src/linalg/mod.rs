//! Dense products and decompositions, real and complex, on either backend.
//!
//! Arrays may have any strides. The decompositions refuse empty and non-finite
//! input, and accept any scale that the number type can hold. Results agree
//! between backends and thread counts to rounding, not bit for bit. Each SVD and
//! eigendecomposition is tested before it is returned.

mod cholesky;
mod decompose;
#[cfg(not(feature = "openblas"))]
mod faer_backend;
#[cfg(not(feature = "openblas"))]
mod faer_qr;
pub(crate) mod jacobi;
mod leading;
#[cfg(feature = "openblas")]
mod openblas_backend;
mod tridiagonal;
mod verified;

#[doc(hidden)]
pub use cholesky::{cholesky, solve_triangular};
pub(crate) use decompose::triangle;
pub use decompose::{
    Eigen, Qr, Svd, hermitian_eigen, hermitian_eigenvalues, qr, singular_values, svd,
};
#[doc(hidden)]
pub use leading::all_eigenvalues;
pub(crate) use leading::{LARGEST_UNBLOCKED, leading_eigen};
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2};
pub(crate) use sealed::Backend;

use crate::{Error, Result, Scalar, memory};

/// The backend of this build: `"faer"` or `"openblas"`.
pub const BACKEND: &str = if cfg!(feature = "openblas") { "openblas" } else { "faer" };

mod sealed {
    use ndarray::{Array2, ArrayView2, ArrayViewMut2};

    /// U and Vᴴ.
    pub(super) type SingularVectors<T> = (Array2<T>, Array2<T>);

    /// What a backend supplies. It is not generic, so that the backend is
    /// compiled once, here. Shapes are checked and no side is empty; `None`
    /// means that an iteration did not converge.
    pub trait Backend: Sized {
        /// `out = a·b`, with the entries of `a` conjugated if asked.
        #[doc(hidden)]
        fn backend_gemm(
            a: ArrayView2<'_, Self>,
            conjugate: bool,
            b: ArrayView2<'_, Self>,
            out: ArrayViewMut2<'_, Self>,
        );
        /// At least the lower triangle of aᴴa.
        #[doc(hidden)]
        fn backend_gram(a: ArrayView2<'_, Self>, out: ArrayViewMut2<'_, Self>);
        /// Thin Q, unless it is not asked for and would cost more, and R.
        #[doc(hidden)]
        fn backend_qr(a: ArrayView2<'_, Self>, basis: bool)
        -> Option<(Array2<Self>, Array2<Self>)>;
        /// Singular values, and thin vectors if asked.
        #[doc(hidden)]
        fn backend_svd(
            a: ArrayView2<'_, Self>,
            vectors: bool,
        ) -> Option<(Vec<f64>, Option<SingularVectors<Self>>)>;
        /// Eigenvalues from the lower triangle, and vectors if asked.
        #[doc(hidden)]
        fn backend_eigen(
            a: ArrayView2<'_, Self>,
            vectors: bool,
        ) -> Option<(Vec<f64>, Option<Array2<Self>>)>;
    }
}

/// The product `a·b`.
///
/// [`Operator`](crate::Operator) has the forms that write into an array, take
/// a sparse `a`, or multiply by its adjoint.
pub fn matmul<T: Scalar>(a: ArrayView2<'_, T>, b: ArrayView2<'_, T>) -> Result<Array2<T>> {
    crate::Operator::apply(&a, b)
}

/// The Gram matrix `aᴴ·a` of the columns of `a`, exactly Hermitian.
pub fn gram<T: Scalar>(a: ArrayView2<'_, T>) -> Result<Array2<T>> {
    let mut out = memory::zeros::<T>((a.ncols(), a.ncols()))?;
    if !a.is_empty() {
        T::backend_gram(a, out.view_mut());
    }
    mirror_lower_triangle(&mut out);
    Ok(out)
}

/// Makes the square `out` Hermitian.
pub(crate) fn mirror_lower_triangle<T: Scalar>(out: &mut Array2<T>) {
    // In blocks, so that the column-wise side stays in cache.
    const BLOCK: usize = 32;
    for first in (0..out.ncols()).step_by(BLOCK) {
        for i in first..out.ncols() {
            for j in first..i.min(first + BLOCK) {
                out[[j, i]] = out[[i, j]].conjugate();
            }
        }
    }
    out.diag_mut().mapv_inplace(|value| T::from_parts(value.re(), num_traits::zero()));
}

/// xᴴy.
pub(crate) fn inner<T: Scalar>(x: ArrayView1<'_, T>, y: ArrayView1<'_, T>) -> T {
    match T::IS_COMPLEX {
        true => x.iter().zip(y).map(|(&x, &y)| x.conjugate() * y).sum(),
        false => x.dot(&y),
    }
}

pub(crate) fn check_product(
    a: (usize, usize),
    x: (usize, usize),
    out: (usize, usize),
) -> Result<()> {
    Error::check_size("the length of the vectors", a.1, x.0)?;
    Error::check_size("the number of output rows", a.0, out.0)?;
    Error::check_size("the number of output columns", x.1, out.1)
}

/// `out = a·b` for shapes that are known to fit.
pub(crate) fn gemm<T: Scalar>(
    a: ArrayView2<'_, T>,
    b: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) {
    gemm_or_zero(a, false, b, out);
}

/// `out = aᴴ·b` for shapes that are known to fit.
pub(crate) fn adjoint_gemm<T: Scalar>(
    a: ArrayView2<'_, T>,
    b: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) {
    gemm_or_zero(a.t(), T::IS_COMPLEX, b, out);
}

fn gemm_or_zero<T: Scalar>(
    a: ArrayView2<'_, T>,
    conjugate: bool,
    b: ArrayView2<'_, T>,
    mut out: ArrayViewMut2<'_, T>,
) {
    if a.is_empty() || b.is_empty() {
        out.fill(T::zero());
    } else {
        T::backend_gemm(a, conjugate, b, out);
    }
}

/// Runs a dense decomposition on one thread, where its bits do not depend on the pool.
#[doc(hidden)]
pub fn on_one_thread<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    let (mut work, mut result) = (Some(work), None);
    in_a_pool_of_one(&mut || result = work.take().map(|work| work()));
    result.expect("the work has run")
}

fn in_a_pool_of_one(work: &mut (dyn FnMut() + Send)) {
    let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(1).build() else { return work() };
    if rayon::current_thread_index().is_none() {
        return pool.install(work);
    }
    // A worker that waits for another pool takes on more of its own pool's jobs meanwhile,
    // and with thousands of those it runs out of stack. One that joins a thread only waits.
    std::thread::scope(|scope| scope.spawn(|| pool.install(work)).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
