//! One square tile of a kernel matrix: making it, and multiplying by it.
//!
//! The right factor of both is in strips: `line` columns side by side, a row after another.

#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

use rp_core::Real;
use rp_core::kernel::line;
use rp_core::kernel::simd::{Kernel, Vector, prefetch};

/// The rows and columns of a tile. In `f32` it stays in the second-level cache.
pub(super) const SIDE: usize = 288;

/// The rows that are held in registers, two vectors of each.
const ROWS: usize = 6;

/// What is summed over the coordinates of two points.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sum {
    Products,
    SquaredDifferences,
    AbsoluteDifferences,
}

/// Numbers that are read one at a time: entry (i, k) is at `i * across + k * along`.
#[derive(Clone, Copy)]
struct Scalars<R> {
    start: *const R,
    across: usize,
    along: usize,
}

#[inline(always)]
fn absolute<R: Real, V: Vector<R>>(vector: V) -> V {
    let mut lanes = [R::zero(); 16];
    // SAFETY: no vector has more lanes than the array.
    unsafe { vector.store(lanes.as_mut_ptr()) };
    for lane in 0..V::LANES {
        lanes[lane] = lanes[lane].abs();
    }
    // SAFETY: likewise.
    unsafe { V::load(lanes.as_ptr()) }
}

/// Where column `col` begins in strips of `depth` rows.
#[inline(always)]
pub(super) fn in_strips<R>(col: usize, depth: usize) -> usize {
    col / line::<R>() * depth * line::<R>() + col % line::<R>()
}

/// The `sum` of `ROWS` rows of `a` with `N` vectors of the columns of `strips` from `col` on.
///
/// # Safety
/// `a` must have `ROWS × depth` entries, and `strips` those columns.
#[inline(always)]
unsafe fn accumulate<R: Real, V: Vector<R>, const N: usize>(
    sum: Sum,
    a: Scalars<R>,
    (strips, col): (&[R], usize),
    depth: usize,
) -> [[V; N]; ROWS] {
    let mut sums = [[V::splat(R::zero()); N]; ROWS];
    // SAFETY: the caller vouches for the memory.
    unsafe {
        let mut b = [strips.as_ptr(); N];
        for j in 0..N {
            b[j] = b[j].add(in_strips::<R>(col + j * V::LANES, depth));
        }
        // The entries of the next call: the next rows, or else the next line of each column.
        let (ahead, step) =
            if a.along == 1 { (ROWS * a.across, ROWS) } else { (line::<R>(), a.along) };
        for k in 0..depth {
            prefetch::<true, R>(a.start.wrapping_add(ahead + k * step));
            let mut vectors = [V::splat(R::zero()); N];
            for j in 0..N {
                vectors[j] = V::load(b[j].add(k * line::<R>()));
            }
            for i in 0..ROWS {
                let entry = V::splat(*a.start.add(i * a.across + k * a.along));
                for j in 0..N {
                    let difference = entry.sub(vectors[j]);
                    sums[i][j] = match sum {
                        Sum::Products => entry.mul_add(vectors[j], sums[i][j]),
                        Sum::SquaredDifferences => difference.mul_add(difference, sums[i][j]),
                        Sum::AbsoluteDifferences => absolute(difference).add(sums[i][j]),
                    };
                }
            }
        }
    }
    sums
}

/// eˣ for x ≤ 0 to about an ulp, in operations that the compiler turns into vectors. It is 0
/// below e⁻⁴⁰, which no sum would notice, so that products never become subnormal.
#[inline(always)]
fn exp<R: Real>(x: R) -> R {
    /// ln 2 in two parts, of which the first times a small whole number is exact.
    const LN_2: [f64; 2] = [0.693_359_375, -2.121_944_400_546_905_8e-4];
    let single = size_of::<R>() == 4;
    let least = R::of(-40.0);
    let within = if x > least { x } else { least };
    let within = if within < R::zero() { within } else { R::zero() };
    // Adding this rounds to a whole number, which the low bits then hold.
    let rounder = R::of(if single { 12_582_912.0 } else { 6_755_399_441_055_744.0 });
    let shifted = within * R::LOG2_E() + rounder;
    let power = shifted - rounder;
    let rest = within - power * R::of(LN_2[0]) - power * R::of(LN_2[1]);
    let (mut series, mut factorial) = (R::zero(), if single { 5040.0 } else { 6_227_020_800.0 });
    for order in (0..=if single { 7 } else { 13 }).rev() {
        series = series * rest + R::of(1.0 / factorial);
        factorial /= f64::from(order);
    }
    let scale: R = match single {
        true => bytemuck::cast(bytemuck::cast::<R, u32>(shifted).wrapping_add(127) << 23),
        false => bytemuck::cast(bytemuck::cast::<R, u64>(shifted).wrapping_add(1023) << 52),
    };
    if x > least { series * scale } else { R::zero() }
}

/// Overwrites `tile` with exp(±sum − the two offsets), where only products count positively.
pub(super) struct Make<'a, R> {
    pub sum: Sum,
    /// The points of the rows, one after another.
    pub rows: &'a [R],
    /// The points of the columns, in strips.
    pub cols: &'a [R],
    pub offsets: [&'a [R]; 2],
    pub tile: &'a mut [R],
}

impl<R: Real> Kernel<R> for Make<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<R>>(self) {
        let depth = self.rows.len() / SIDE;
        assert!(self.cols.len() == SIDE * depth && self.tile.len() == SIDE * SIDE);
        for col in (0..SIDE).step_by(2 * V::LANES) {
            for row in (0..SIDE).step_by(ROWS) {
                let a =
                    Scalars { start: self.rows[row * depth..].as_ptr(), across: depth, along: 1 };
                let b = (self.cols, col);
                // SAFETY: the lengths were checked, and both steps divide `SIDE`.
                unsafe {
                    // With a constant sum, each arm has a loop of its own.
                    let sums = match self.sum {
                        Sum::Products => accumulate::<R, V, 2>(Sum::Products, a, b, depth),
                        Sum::SquaredDifferences => accumulate(Sum::SquaredDifferences, a, b, depth),
                        Sum::AbsoluteDifferences => {
                            accumulate(Sum::AbsoluteDifferences, a, b, depth)
                        }
                    };
                    for i in 0..ROWS {
                        for j in 0..2 {
                            let at = (row + i) * SIDE + col + j * V::LANES;
                            sums[i][j].store(self.tile.as_mut_ptr().add(at));
                        }
                    }
                }
            }
        }
        let sign = if self.sum == Sum::Products { R::one() } else { -R::one() };
        for (row, &own) in self.tile.chunks_exact_mut(SIDE).zip(self.offsets[0]) {
            for (entry, &other) in row.iter_mut().zip(self.offsets[1]) {
                *entry = exp(sign * *entry - (own + other));
            }
        }
    }
}

/// `y += tile·x`, or the same with the tile transposed, for `x` and `y` in strips.
pub(super) struct Multiply<'a, R> {
    pub tile: &'a [R],
    pub transposed: bool,
    pub x: &'a [R],
    pub y: &'a mut [R],
}

impl<R: Real> Kernel<R> for Multiply<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<R>>(mut self) {
        let width = self.x.len() / (SIDE * line::<R>()) * line::<R>();
        assert!(self.tile.len() == SIDE * SIDE && self.y.len() == self.x.len());
        let pairs = width / (2 * V::LANES) * 2 * V::LANES;
        for col in (0..pairs).step_by(2 * V::LANES) {
            self.columns::<V, 2>(col);
        }
        if pairs < width {
            self.columns::<V, 1>(pairs);
        }
    }
}

impl<R: Real> Multiply<'_, R> {
    #[inline(always)]
    fn columns<V: Vector<R>, const N: usize>(&mut self, col: usize) {
        for row in (0..SIDE).step_by(ROWS) {
            let start = self.tile.as_ptr();
            // SAFETY: `run` checked the lengths and passes columns that exist.
            unsafe {
                let sums = if self.transposed {
                    let a = Scalars { start: start.add(row), across: 1, along: SIDE };
                    accumulate::<R, V, N>(Sum::Products, a, (self.x, col), SIDE)
                } else {
                    let a = Scalars { start: start.add(row * SIDE), across: SIDE, along: 1 };
                    accumulate::<R, V, N>(Sum::Products, a, (self.x, col), SIDE)
                };
                for i in 0..ROWS {
                    for j in 0..N {
                        let at = in_strips::<R>(col + j * V::LANES, SIDE) + (row + i) * line::<R>();
                        let to = self.y.as_mut_ptr().add(at);
                        sums[i][j].add(V::load(to)).store(to);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::exp;

    #[test]
    fn the_exponential_is_good_to_two_ulps() {
        for x in (0..40_000).map(|step| -f64::from(step) / 1000.3) {
            assert!((exp(x) / x.exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "{x}");
            let single = f64::from(exp(x as f32)) / f64::from(x as f32).exp();
            assert!((single - 1.0).abs() <= 2.0 * f64::from(f32::EPSILON), "{x}");
        }
        assert_eq!([exp(1e-3), exp(-41.0), exp(f64::NEG_INFINITY)], [1.0, 0.0, 0.0]);
    }
}
