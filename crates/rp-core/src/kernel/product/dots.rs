//! Inner products of dense rows with a few vectors, in one read of the rows.

use crate::kernel::Aligned;
use crate::kernel::simd::{InstructionSet, Kernel, Vector};
use crate::threads::prelude::*;
use crate::{Real, Result, memory};
use ndarray::{Array2, ArrayView2, ArrayViewMut1};

use super::WORTH_SHARING;
use super::rows::{DenseRows, MAX_LANES, Prefetcher, widen};

/// A register tile is this many rows by up to `GROUP` vectors.
const TILE: usize = 3;
const GROUP: usize = 4;

/// Entry (v, i) of the result is the inner product of vector v with row i.
pub fn dots<T: Real>(rows: DenseRows<'_, T>, vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    crate::precompiled!(
        T: Real,
        all_dots,
        fn(DenseRows<'_, T>, ArrayView2<'_, f64>) -> Result<Array2<f64>>
    )(rows, vectors)
}

fn all_dots<T: Real>(rows: DenseRows<'_, T>, vectors: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
    let (count, width) = vectors.dim();
    assert_eq!(width, rows.width());
    let mut out = memory::zeros::<f64>((rows.count(), count))?;
    if out.is_empty() || width == 0 {
        return Ok(out.reversed_axes());
    }
    // An odd number of lines, so that the vectors fall in different cache sets.
    let stride = 8 * (width.div_ceil(8) | 1);
    let mut packed = Aligned::<f64>::zeros(count * stride)?;
    for (to, from) in packed.chunks_mut(stride).zip(vectors.rows()) {
        ArrayViewMut1::from(&mut to[..width]).assign(&from);
    }

    let set = InstructionSet::current();
    let sums = out.as_slice_mut().expect("a new matrix is contiguous");
    let task = |first, sums| set.run(Dots { rows, first, vectors: &packed, stride, sums });
    if rows.count() * width * count.max(GROUP) < WORTH_SHARING {
        task(0, sums);
    } else {
        let share = rows.count().div_ceil(2 * rayon::current_num_threads());
        let height = ((1 << 18) / width).max(192).min(share).next_multiple_of(TILE);
        sums.par_chunks_mut(height * count).enumerate().each(|(i, sums)| task(i * height, sums));
    }
    Ok(out.reversed_axes())
}

/// The rows from `first` on, as many as `sums` has room for.
struct Dots<'a, 's, T> {
    rows: DenseRows<'a, T>,
    first: usize,
    vectors: &'s [f64],
    stride: usize,
    sums: &'s mut [f64],
}

impl<T: Real> Kernel<f64> for Dots<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Self { rows, first, vectors, stride, sums } = self;
        let count = vectors.len() / stride;
        // This much of every vector stays in the second-level cache.
        let span = (16_384 / count).clamp(256, 2048).next_multiple_of(MAX_LANES);
        for start in (0..rows.width()).step_by(span) {
            let len = span.min(rows.width() - start);
            for (index, sums) in sums.chunks_mut(TILE * count).enumerate() {
                let row = first + index * TILE;
                let tile = rows.tile::<TILE>(row, start, len);
                let next = rows.tile::<TILE>(row + TILE, start, len);
                let mut ahead = Prefetcher::new::<T, V>(next, count.div_ceil(GROUP));
                for v in (0..count).step_by(GROUP) {
                    let x = &vectors[v * stride + start..];
                    let found = match count - v {
                        1 => sweep::<T, V, 1>(tile, x, stride, &mut ahead),
                        2 => sweep::<T, V, 2>(tile, x, stride, &mut ahead),
                        3 => sweep::<T, V, 3>(tile, x, stride, &mut ahead),
                        _ => sweep::<T, V, GROUP>(tile, x, stride, &mut ahead),
                    };
                    for (sums, found) in sums.chunks_mut(count).zip(found) {
                        for (sum, found) in sums[v..].iter_mut().zip(found) {
                            *sum += found;
                        }
                    }
                }
            }
        }
    }
}

/// The products of a tile's rows with `W` vectors that lie `stride` apart.
#[inline(always)]
fn sweep<T: Real, V: Vector<f64>, const W: usize>(
    tile: [&[T]; TILE],
    x: &[f64],
    stride: usize,
    ahead: &mut Prefetcher<TILE>,
) -> [[f64; GROUP]; TILE] {
    let len = tile[0].len();
    assert!(tile.iter().all(|row| row.len() == len) && x.len() >= (W - 1) * stride + len);
    let whole = len / V::LANES * V::LANES;
    let mut sums = [[V::splat(0.0); W]; TILE];
    let mut at = 0;
    while at < whole {
        ahead.fetch();
        let mut entries = [V::splat(0.0); TILE];
        for i in 0..TILE {
            // SAFETY: `at + LANES <= len`, the length of each row.
            entries[i] = unsafe { widen(tile[i].as_ptr().add(at)) };
        }
        for v in 0..W {
            // SAFETY: likewise; the length of `x` is checked above.
            let factor = unsafe { V::load(x.as_ptr().add(v * stride + at)) };
            for i in 0..TILE {
                sums[i][v] = entries[i].mul_add(factor, sums[i][v]);
            }
        }
        at += V::LANES;
    }

    let mut found = [[0.0; GROUP]; TILE];
    for i in 0..TILE {
        for v in 0..W {
            let mut lanes = [0.0; MAX_LANES];
            // SAFETY: no vector has more lanes than the array.
            unsafe { sums[i][v].store(lanes.as_mut_ptr()) };
            found[i][v] = lanes[..V::LANES].iter().sum();
        }
    }
    for at in whole..len {
        for i in 0..TILE {
            for v in 0..W {
                found[i][v] += tile[i][at].as_f64() * x[v * stride + at];
            }
        }
    }
    found
}
