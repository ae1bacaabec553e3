//! The four number types.

use std::fmt::{Debug, Display};
use std::iter::Sum;
use std::ops::Neg;

use ndarray::{Array2, ArrayView2, LinalgScalar, ScalarOperand};
use num_complex::{Complex, Complex64};
use num_traits::{Float, FloatConst, NumAssign};

use crate::kernel::product;
use crate::kernel::simd::Dispatch;
use crate::linalg::Backend;
use crate::operator::Entries;
use crate::{MatrixView, Result};

/// `f32`, `f64`, or a complex number of either. The trait is sealed.
///
/// Method names avoid those of `Float`, so that both can be in scope.
pub trait Scalar:
    Backend
    + LinalgScalar
    + ScalarOperand
    + NumAssign
    + Neg<Output = Self>
    + Sum
    + Default
    + Debug
    + Display
    + Send
    + Sync
    + bytemuck::Pod
{
    /// The type of the real and imaginary parts.
    type Real: Real;

    /// The same kind of number in double precision: `f64` or `Complex64`.
    type Double: Scalar<Real = f64, Double = Self::Double>;

    /// Whether there is an imaginary part.
    const IS_COMPLEX: bool;

    /// `re + i·im`. A real type drops `im`.
    fn from_parts(re: Self::Real, im: Self::Real) -> Self;

    /// The real part.
    fn re(self) -> Self::Real;

    /// The imaginary part; zero for a real type.
    fn im(self) -> Self::Real;

    /// The nearest value to a real number.
    #[inline(always)]
    fn of(value: f64) -> Self {
        Self::from_c64(Complex::new(value, 0.0))
    }

    /// The nearest value to a complex number. A real type takes its real part.
    fn from_c64(value: Complex64) -> Self;

    /// The same number in double precision.
    #[inline(always)]
    fn as_c64(self) -> Complex64 {
        Complex::new(self.re().as_f64(), self.im().as_f64())
    }

    /// The complex conjugate.
    #[inline(always)]
    fn conjugate(self) -> Self {
        Self::from_parts(self.re(), -self.im())
    }

    /// The product with a real number.
    #[inline(always)]
    fn scaled(self, factor: Self::Real) -> Self {
        Self::from_parts(self.re() * factor, self.im() * factor)
    }

    /// |z|, without overflow on the way.
    fn modulus(self) -> Self::Real;

    /// |z|².
    fn modulus_squared(self) -> Self::Real;

    /// The same number in double precision, real if this one is.
    #[doc(hidden)]
    #[inline(always)]
    fn widened(self) -> Self::Double {
        Scalar::from_c64(self.as_c64())
    }

    /// The entries of a matrix that is dense or CSR, if they are real.
    #[doc(hidden)]
    fn real_entries(_matrix: MatrixView<'_, Self>) -> Option<Entries<'_>> {
        None
    }

    /// `a·x`, or `aᴴ·x` if `adjoint`, in double precision. The shapes must fit.
    #[doc(hidden)]
    fn multiply_in_double(
        a: MatrixView<'_, Self>,
        adjoint: bool,
        x: ArrayView2<'_, Self::Double>,
    ) -> Result<Array2<Self::Double>>;
}

/// `f32` or `f64`. The trait is sealed.
pub trait Real: Scalar<Real = Self, Double = f64> + Dispatch + Float + FloatConst {
    /// `"f32"` or `"f64"`.
    const NAME: &'static str;

    /// The same number in double precision.
    fn as_f64(self) -> f64;
}

/// `f64` or `Complex64`: a short name for the bound that says so.
pub trait Double: Scalar<Real = f64, Double = Self> {}

impl<T: Scalar<Real = f64, Double = T>> Double for T {}

macro_rules! scalars {
    ($($real:ident: $precision:ident, $complex_product:ident);*) => {$(
        impl Real for $real {
            const NAME: &'static str = stringify!($real);

            #[inline(always)]
            fn as_f64(self) -> f64 { f64::from(self) }
        }

        impl Scalar for $real {
            type Real = $real;
            type Double = f64;
            const IS_COMPLEX: bool = false;

            fn real_entries(matrix: MatrixView<'_, Self>) -> Option<Entries<'_>> {
                Some(Entries::$precision(matrix))
            }

            #[inline(never)]
            fn multiply_in_double(a: MatrixView<'_, Self>, adjoint: bool, x: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
                product::real_in_double(a, adjoint, x)
            }
            #[inline(always)]
            fn from_parts(re: $real, _: $real) -> Self { re }
            #[inline(always)]
            fn re(self) -> $real { self }
            #[inline(always)]
            fn im(self) -> $real { 0.0 }
            #[inline(always)]
            fn from_c64(value: Complex64) -> Self { value.re as $real }
            #[inline(always)]
            fn modulus(self) -> $real { self.abs() }
            #[inline(always)]
            fn modulus_squared(self) -> $real { self * self }
        }

        impl Scalar for Complex<$real> {
            type Real = $real;
            type Double = Complex64;
            const IS_COMPLEX: bool = true;

            #[inline(never)]
            fn multiply_in_double(a: MatrixView<'_, Self>, adjoint: bool, x: ArrayView2<'_, Complex64>) -> Result<Array2<Complex64>> {
                product::$complex_product(a, adjoint, x)
            }
            #[inline(always)]
            fn from_parts(re: $real, im: $real) -> Self { Complex::new(re, im) }
            #[inline(always)]
            fn re(self) -> $real { self.re }
            #[inline(always)]
            fn im(self) -> $real { self.im }
            #[inline(always)]
            fn from_c64(value: Complex64) -> Self { Complex::new(value.re as $real, value.im as $real) }
            #[inline(always)]
            fn modulus(self) -> $real { self.norm() }
            #[inline(always)]
            fn modulus_squared(self) -> $real { self.norm_sqr() }
        }
    )*};
}

scalars!(f32: Single, widened_in_double; f64: Double, complex_in_double);
