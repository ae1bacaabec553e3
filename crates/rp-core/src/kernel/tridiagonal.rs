//! The loops of the symmetric eigenproblem: Householder's reduction, its reflectors, and
//! Sturm counts.

use super::product::tile::adjacent;
use super::simd::{Kernel, Vector};

/// Rows and columns come in groups of this many, a cache line.
pub(crate) const GROUP: usize = 8;

/// A −= vwᵀ + wvᵀ and then `product` += A·`next`, in one read of a symmetric matrix.
///
/// The matrix has its lower triangle, and whole blocks of [`GROUP`] on the diagonal. The
/// four vectors have one length, a multiple of `GROUP`, which is the order of A.
pub(crate) struct UpdateAndMultiply<'a> {
    pub a: &'a mut [f64],
    pub stride: usize,
    pub v: &'a [f64],
    pub w: &'a [f64],
    pub next: &'a [f64],
    pub product: &'a mut [f64],
}

impl Kernel<f64> for UpdateAndMultiply<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        if V::REGISTERS >= 32 { self.by_rows::<V, 4>() } else { self.by_rows::<V, 2>() }
    }
}

impl UpdateAndMultiply<'_> {
    #[inline(always)]
    fn by_rows<V: Vector<f64>, const M: usize>(self) {
        let Self { a, stride, v, w, next, product } = self;
        let order = v.len();
        assert!(order.is_multiple_of(GROUP) && order <= stride && a.len() >= order * stride);
        assert!(w.len() == order && next.len() == order && product.len() == order);
        for top in (0..order).step_by(M) {
            let (diagonal, zero) = (top / GROUP * GROUP, V::splat(0.0));
            let (mut factors, mut dots) = ([[zero; 3]; M], [zero; M]);
            for i in 0..M {
                factors[i] = [V::splat(v[top + i]), V::splat(w[top + i]), V::splat(next[top + i])];
            }
            for col in (0..diagonal + GROUP).step_by(V::LANES) {
                // SAFETY: the rows and the vector end within `order`, which all sizes allow.
                unsafe {
                    let (v, w) = (V::load(v.as_ptr().add(col)), V::load(w.as_ptr().add(col)));
                    let next = V::load(next.as_ptr().add(col));
                    let mut sum = V::load(product.as_ptr().add(col));
                    for i in 0..M {
                        let at = a.as_mut_ptr().add((top + i) * stride + col);
                        let entries =
                            factors[i][0].neg_mul_add(w, factors[i][1].neg_mul_add(v, V::load(at)));
                        entries.store(at);
                        dots[i] = entries.mul_add(next, dots[i]);
                        sum = entries.mul_add(factors[i][2], sum);
                    }
                    // A block on the diagonal is whole, so its mirror image is in the dots.
                    if col < diagonal {
                        sum.store(product.as_mut_ptr().add(col));
                    }
                }
            }
            for i in 0..M {
                product[top + i] += total(dots[i]);
            }
        }
    }
}

/// The sum of the lanes.
#[inline(always)]
fn total<V: Vector<f64>>(vector: V) -> f64 {
    let mut x = [0.0; GROUP];
    // SAFETY: no vector of `f64` is longer than a cache line.
    unsafe { vector.store(x.as_mut_ptr()) };
    ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
}

/// The vectors that [`Reflect`] takes at a time.
pub(crate) const REFLECTED: usize = 32;

/// Multiplies `block`, whose rows hold one entry of each vector, by I − vvᵀ for the first i
/// entries v of each row i of `reflectors`, from the first row on.
pub(crate) struct Reflect<'a> {
    pub reflectors: &'a [f64],
    pub stride: usize,
    pub block: &'a mut [[f64; REFLECTED]],
}

impl Kernel<f64> for Reflect<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        const N: usize = 4;
        let Self { reflectors, stride, block } = self;
        for col in (0..REFLECTED).step_by(N * V::LANES) {
            // One sweep applies a reflector, and takes the products with the next.
            let mut along = [V::splat(0.0); N];
            for index in 0..block.len() {
                let own = &reflectors[index * stride..][..index];
                let next = &reflectors[(index + 1).min(block.len() - 1) * stride..][..=index];
                let mut sums = [V::splat(0.0); N];
                for (row, entries) in block[..=index].iter_mut().enumerate() {
                    let (own, next) =
                        (V::splat(own.get(row).copied().unwrap_or(0.0)), V::splat(next[row]));
                    let places = adjacent::<f64, V, N>(entries.as_mut_ptr().wrapping_add(col));
                    for j in 0..N {
                        // SAFETY: `N` vectors divide a row of the block, which is borrowed mutably.
                        unsafe {
                            let entries = own.neg_mul_add(along[j], V::load(places[j]));
                            entries.store(places[j].cast_mut());
                            sums[j] = entries.mul_add(next, sums[j]);
                        }
                    }
                }
                along = sums;
            }
        }
    }
}

/// The eigenvalues that [`Bisect`] finds at a time: enough to hide the wait for a division.
pub(crate) const BISECTED: usize = 32;

/// Eigenvalues of a tridiagonal matrix by bisection on Sturm counts (Barth, Martin and
/// Wilkinson, 1967, doi:10.1007/BF02162154): those from number `first` on, smallest first.
pub(crate) struct Bisect<'a> {
    pub diagonal: &'a [f64],
    /// The square of the entry before each diagonal one. None is zero, so that a pivot of
    /// zero gives an infinity and never NaN.
    pub squares: &'a [f64],
    /// An interval that holds all eigenvalues.
    pub bounds: [f64; 2],
    pub first: usize,
}

impl Kernel<f64> for Bisect<'_> {
    type Output = [f64; BISECTED];

    #[inline(always)]
    fn run<V: Vector<f64>>(self) -> [f64; BISECTED] {
        let [low, high] = self.bounds;
        let (mut points, mut step) = ([(low + high) / 2.0; BISECTED], (high - low) / 4.0);
        for _ in 0..f64::MANTISSA_DIGITS + 1 {
            let (mut pivots, mut below) = ([f64::INFINITY; BISECTED], [0_u64; BISECTED]);
            for (&entry, &square) in self.diagonal.iter().zip(self.squares) {
                for lane in 0..BISECTED {
                    pivots[lane] = (entry - points[lane]) - square / pivots[lane];
                    below[lane] += pivots[lane].to_bits() >> 63;
                }
            }
            for lane in 0..BISECTED {
                points[lane] += if below[lane] > (self.first + lane) as u64 { -step } else { step };
            }
            step /= 2.0;
        }
        points
    }
}
