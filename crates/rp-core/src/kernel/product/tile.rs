//! The register tile that the matrix-by-matrix kernels share.

use crate::Real;
use crate::kernel::simd::Vector;

/// The most rows of a tile. It divides a cache line of either precision.
pub(in crate::kernel) const TILE_ROWS: usize = 8;

/// The most vectors in a row of a tile. With 8 rows they fill 24 of 32 registers, and with
/// 4 rows 12 of 16.
pub(in crate::kernel) const TILE_VECTORS: usize = 3;

/// Numbers that are read one at a time: entry (i, k) is at `i * across + k * along`.
#[derive(Clone, Copy)]
pub(in crate::kernel) struct Scalars<T> {
    pub start: *const T,
    pub across: isize,
    pub along: isize,
}

/// Adds Σₖ a(i, k) · (the vector at `b[j] + k * step`) to `sums[i][j]`, for k in `depth`.
///
/// # Safety
/// All those numbers and vectors must be valid to read.
#[inline(always)]
pub(in crate::kernel) unsafe fn accumulate<
    T: Real,
    V: Vector<T>,
    const M: usize,
    const N: usize,
>(
    sums: &mut [[V; N]; M],
    a: Scalars<T>,
    (b, step): ([*const T; N], usize),
    depth: std::ops::Range<usize>,
) {
    let mut start = a.start.wrapping_offset(depth.start as isize * a.along);
    for k in depth {
        let mut vectors = [V::splat(T::zero()); N];
        for j in 0..N {
            // SAFETY: the caller vouches for the memory.
            vectors[j] = unsafe { V::load(b[j].add(k * step)) };
        }
        for i in 0..M {
            // SAFETY: likewise.
            let factor = unsafe { *start.offset(i as isize * a.across) };
            for j in 0..N {
                sums[i][j] = V::splat(factor).mul_add(vectors[j], sums[i][j]);
                // With one register left, two factors at once would push a sum out.
                if M * N + N + 1 == V::REGISTERS && i + 1 < M {
                    start = sums[i][j].before(start);
                }
            }
        }
        start = start.wrapping_offset(a.along);
    }
}

/// The addresses of `N` adjacent vectors.
#[inline(always)]
pub(in crate::kernel) fn adjacent<T, V: Vector<T>, const N: usize>(
    start: *const T,
) -> [*const T; N] {
    let mut places = [start; N];
    for j in 0..N {
        places[j] = start.wrapping_add(j * V::LANES);
    }
    places
}

/// Adds a tile to rows of double precision that lie `stride` apart.
///
/// # Safety
/// `M` such rows of `N` vectors must be valid to read and write.
#[inline(always)]
pub(in crate::kernel) unsafe fn add_to<T: Real, V: Vector<T>, const M: usize, const N: usize>(
    sums: &[[V; N]; M],
    to: *mut f64,
    stride: usize,
) {
    for i in 0..M {
        for j in 0..N {
            let (mut lanes, mut totals) = ([T::zero(); 16], [0.0; 16]);
            // SAFETY: no vector has more lanes than the arrays, and the caller vouches for `to`.
            unsafe {
                let to = to.add(i * stride + j * V::LANES);
                sums[i][j].store(lanes.as_mut_ptr());
                to.copy_to_nonoverlapping(totals.as_mut_ptr(), V::LANES);
                for lane in 0..V::LANES {
                    totals[lane] += lanes[lane].as_f64();
                }
                to.copy_from_nonoverlapping(totals.as_ptr(), V::LANES);
            }
        }
    }
}

/// Evaluates `body` with the constants `M` and `N` of the largest tile that has no more than
/// `vectors` vectors in a row, on the processor that `V` is for.
macro_rules! with_tile {
    ($V:ident, $vectors:expr, $M:ident, $N:ident => $body:expr) => {
        with_tile!(@arms ($V::REGISTERS >= 32, $vectors), $M, $N, $body,
            (true, 1) 8 1, (true, 2) 8 2, (true, _) 8 3, (false, 1) 4 1, (false, 2) 4 2, (false, _) 4 3)
    };
    (@arms $key:expr, $M:ident, $N:ident, $body:expr, $($pattern:tt $rows:literal $count:literal),*) => {
        match $key {
            $($pattern => {
                const $M: usize = $rows;
                const $N: usize = $count;
                $body
            })*
        }
    };
}
pub(in crate::kernel) use with_tile;

/// The `M` that [`with_tile`] chooses.
#[inline(always)]
pub(in crate::kernel) const fn tile_rows<T, V: Vector<T>>() -> usize {
    if V::REGISTERS >= 32 { TILE_ROWS } else { TILE_ROWS / 2 }
}
