//! Matrices known only by their products.

mod stored;
mod table;
mod wrappers;

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, s};
pub use stored::Stored;
pub use table::{Centre, Entries, Gram, Table, gram_of_rows, gram_of_rows_cost};
pub(crate) use table::{Times, with_matrix};
pub(crate) use wrappers::by_allocating;
pub use wrappers::{Adjoint, Centred, Scaled};

use crate::{AsMatrix, Error, MatrixView, Result, Scalar, linalg, memory};

/// An `m × n` matrix A that can multiply a block of vectors.
///
/// The vectors are the *columns* of the block, as in `A · X`. Blocks may have
/// any strides; row-major ones are the fast case for sparse matrices. Every
/// dense and sparse matrix is an operator. Products do not look for NaN: an
/// algorithm checks what it gets back.
///
/// ```
/// use rp_core::ndarray::{ArrayView2, ArrayViewMut2, array, s};
/// use rp_core::{Operator, Result};
///
/// struct Reverse(usize);
///
/// impl Operator<f64> for Reverse {
///     fn size(&self) -> (usize, usize) {
///         (self.0, self.0)
///     }
///     fn apply_into(&self, x: ArrayView2<f64>, mut out: ArrayViewMut2<f64>) -> Result<()> {
///         out.assign(&x.slice(s![..;-1, ..]));
///         Ok(())
///     }
/// }
///
/// assert_eq!(Reverse(2).apply(array![[1.0], [2.0]].view())?, array![[2.0], [1.0]]);
/// # Ok::<(), rp_core::Error>(())
/// ```
pub trait Operator<T: Scalar>: Sync {
    /// Rows and columns. (Not `shape`, which would hide the arrays' own.)
    fn size(&self) -> (usize, usize);

    /// Overwrites `out` (`m × b`) with A·`x` (`n × b`).
    ///
    /// A failure of your own goes in [`Error::External`].
    fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()>;

    /// A·`x`.
    fn apply(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        Error::check_size("the length of the vectors", self.size().1, x.nrows())?;
        let mut out = memory::zeros((self.size().0, x.ncols()))?;
        self.apply_into(x, out.view_mut())?;
        Ok(out)
    }

    /// The error to report when a product of finite vectors was not finite.
    ///
    /// A stored matrix names its first bad entry.
    fn diagnose(&self) -> Error {
        Error::invalid("a product with the operator", "not finite", "finite")
    }
}

/// An [`Operator`] whose conjugate transpose Aᴴ can multiply too.
pub trait AdjointOperator<T: Scalar>: Operator<T> {
    /// Overwrites `out` (`n × b`) with Aᴴ·`x` (`m × b`).
    fn apply_adjoint_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()>;

    /// Aᴴ·`x`.
    fn apply_adjoint(&self, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        Error::check_size("the length of the vectors", self.size().0, x.nrows())?;
        let mut out = memory::zeros((self.size().1, x.ncols()))?;
        self.apply_adjoint_into(x, out.view_mut())?;
        Ok(out)
    }

    /// A dense copy of part of A. By default, from products with unit vectors.
    #[doc(hidden)]
    fn entries_in(&self, rows: Range<usize>, cols: Range<usize>) -> Result<Array2<T>> {
        let units = |len: usize, places: &Range<usize>| {
            let mut units = memory::zeros((len, places.len()))?;
            units.slice_mut(s![places.clone(), ..]).diag_mut().fill(T::one());
            Ok::<_, Error>(units)
        };
        if cols.len() <= rows.len() {
            return Ok(self.apply(units(self.size().1, &cols)?.view())?.slice_move(s![rows, ..]));
        }
        let adjoint = self.apply_adjoint(units(self.size().0, &rows)?.view())?;
        Ok(adjoint.slice(s![cols, ..]).t().mapv(T::conjugate))
    }

    /// The real entries that it is made of, if they are stored.
    #[doc(hidden)]
    fn table(&self) -> Option<Table<'_>> {
        None
    }

    /// What is known of A beyond its products.
    #[doc(hidden)]
    fn profile(&self) -> Profile {
        Profile { storage: Storage::None, epsilon: crate::numbers::epsilon::<T>(), offsets: None }
    }
}

/// What an algorithm needs to know to predict an operator's cost and its rounding.
#[derive(Clone, Debug)]
pub struct Profile {
    /// How the entries are kept.
    pub storage: Storage,
    /// The machine epsilon of the entries.
    pub epsilon: f64,
    /// For each column, the length of what centring took away. Rounding still sees it.
    pub offsets: Option<Array1<f64>>,
}

/// How an operator's entries are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Every one is in memory.
    Dense,
    /// Those that are not zero are.
    Sparse {
        /// How many that is.
        nonzeros: usize,
    },
    /// They are known only through products.
    None,
}

fn product<T: Scalar>(
    a: MatrixView<'_, T>,
    adjoint: bool,
    x: ArrayView2<'_, T>,
    out: ArrayViewMut2<'_, T>,
) -> Result<()> {
    let (rows, cols) = a.shape();
    linalg::check_product(if adjoint { (cols, rows) } else { (rows, cols) }, x.dim(), out.dim())?;
    crate::kernel::product::multiply_into(a, adjoint, x, out)
}

macro_rules! matrix_operator {
    ($([$($generics:tt)*] $matrix:ty;)*) => {$(
        impl<T: Scalar, $($generics)*> Operator<T> for $matrix {
            fn size(&self) -> (usize, usize) {
                self.as_matrix().shape()
            }
            fn apply_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
                product(self.as_matrix(), false, x, out)
            }
            fn diagnose(&self) -> Error {
                let overflow = Error::Overflow { precision: <T::Real as crate::Real>::NAME };
                self.as_matrix().validate().err().unwrap_or(overflow)
            }
        }

        impl<T: Scalar, $($generics)*> AdjointOperator<T> for $matrix {
            fn apply_adjoint_into(&self, x: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
                product(self.as_matrix(), true, x, out)
            }
        }
    )*};
}

matrix_operator! {
    [S: ndarray::Data<Elem = T> + Sync] ndarray::ArrayBase<S, ndarray::Ix2>;
    [] crate::Csr<T>;
    [] crate::CsrView<'_, T>;
    [] crate::Matrix<T>;
    [] MatrixView<'_, T>;
}
