//! A few weighted sums of dense rows, in one read of the rows.

use std::ops::Range;

use crate::kernel::Aligned;
use crate::kernel::simd::{InstructionSet, Kernel, Vector};
use crate::threads::prelude::*;
use crate::{Real, Result, memory};
use ndarray::{Array2, ArrayView1, ArrayView2, s};

use super::WORTH_SHARING;
use super::rows::{DenseRows, MAX_LANES, Prefetcher, widen};

/// A register tile is this many rows by up to `GROUP` sums.
const TILE: usize = 4;
const GROUP: usize = 3;

/// A matrix with fewer spans of columns than this is also cut into stripes.
const TASKS: usize = 32;

/// Row v of the result is the sum over i of `weights[[v, i]]` times row i.
pub fn combine<T: Real>(
    rows: DenseRows<'_, T>,
    weights: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    crate::precompiled!(
        T: Real,
        weighted_sums,
        fn(DenseRows<'_, T>, ArrayView2<'_, f64>) -> Result<Array2<f64>>
    )(rows, weights)
}

fn weighted_sums<T: Real>(
    rows: DenseRows<'_, T>,
    weights: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let ((count, height), width) = (weights.dim(), rows.width());
    assert_eq!(height, rows.count());
    let mut out = memory::zeros::<f64>((count, width))?;
    if out.is_empty() || height == 0 {
        return Ok(out);
    }
    // This much of every sum stays in the second-level cache.
    let spans = width.div_ceil((16_384 / count).clamp(256, 4096));
    let span = width.div_ceil(spans).next_multiple_of(MAX_LANES);
    let stripe = height.div_ceil(TASKS.div_ceil(spans)).max(256);
    let stride = 8 * ((span / 8) | 1);
    let places: Vec<_> = (0..height)
        .step_by(stripe)
        .flat_map(|top| (0..width).step_by(span).map(move |left| (top, left)))
        .map(|(top, left)| (top..height.min(top + stripe), left..width.min(left + span)))
        .collect();

    let set = InstructionSet::current();
    let task = |(stripe, span): &(Range<usize>, Range<usize>)| {
        let mut sums = Aligned::zeros(count * stride)?;
        let (stripe, span) = (stripe.clone(), span.clone());
        set.run(Combine { rows, weights, stripe, span, stride, sums: &mut sums });
        Ok(sums)
    };
    let pays = height * width * count.max(4) >= WORTH_SHARING;
    let parts = places.par_iter().with_max_len(1).shared_if(pays).try_results(task);
    for ((_, span), sums) in places.iter().zip(parts?) {
        for (v, sums) in sums.chunks(stride).enumerate() {
            let mut to = out.slice_mut(s![v, span.clone()]);
            to += &ArrayView1::from(&sums[..span.len()]);
        }
    }
    Ok(out)
}

struct Combine<'a, 'w, 's, T> {
    rows: DenseRows<'a, T>,
    weights: ArrayView2<'w, f64>,
    stripe: Range<usize>,
    span: Range<usize>,
    stride: usize,
    sums: &'s mut [f64],
}

impl<T: Real> Kernel<f64> for Combine<'_, '_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Self { rows, weights, stripe, span, stride, sums } = self;
        let count = weights.nrows();
        for row in stripe.clone().step_by(TILE) {
            let tile = rows.tile::<TILE>(row, span.start, span.len());
            let next = rows.tile::<TILE>(row + TILE, span.start, span.len());
            let mut ahead = Prefetcher::new::<T, V>(next, count.div_ceil(GROUP));
            for first in (0..count).step_by(GROUP) {
                // Rows beyond the stripe keep a weight of zero.
                let mut factors = [[0.0; TILE]; GROUP];
                for v in 0..GROUP.min(count - first) {
                    for i in 0..TILE.min(stripe.end - row) {
                        factors[v][i] = weights[[first + v, row + i]];
                    }
                }
                let sums = &mut sums[first * stride..];
                match count - first {
                    1 => sweep::<T, V, 1>(tile, factors, sums, stride, &mut ahead),
                    2 => sweep::<T, V, 2>(tile, factors, sums, stride, &mut ahead),
                    _ => sweep::<T, V, GROUP>(tile, factors, sums, stride, &mut ahead),
                }
            }
        }
    }
}

/// Adds a tile's rows to `W` sums that lie `stride` apart.
#[inline(always)]
fn sweep<T: Real, V: Vector<f64>, const W: usize>(
    tile: [&[T]; TILE],
    factors: [[f64; TILE]; GROUP],
    sums: &mut [f64],
    stride: usize,
    ahead: &mut Prefetcher<TILE>,
) {
    let len = tile[0].len();
    assert!(tile.iter().all(|row| row.len() == len) && sums.len() >= (W - 1) * stride + len);
    let mut splats = [[V::splat(0.0); TILE]; W];
    for v in 0..W {
        for i in 0..TILE {
            splats[v][i] = V::splat(factors[v][i]);
        }
    }
    let whole = len / V::LANES * V::LANES;
    let mut at = 0;
    while at < whole {
        ahead.fetch();
        let mut totals = [V::splat(0.0); W];
        // SAFETY: `at + LANES <= len`, and the lengths of the rows and of
        // `sums` are checked above.
        unsafe {
            for v in 0..W {
                totals[v] = V::load(sums.as_ptr().add(v * stride + at));
            }
            for i in 0..TILE {
                let entries: V = widen(tile[i].as_ptr().add(at));
                for v in 0..W {
                    totals[v] = entries.mul_add(splats[v][i], totals[v]);
                }
            }
            for v in 0..W {
                totals[v].store(sums.as_mut_ptr().add(v * stride + at));
            }
        }
        at += V::LANES;
    }
    for at in whole..len {
        for v in 0..W {
            for i in 0..TILE {
                sums[v * stride + at] += tile[i][at].as_f64() * factors[v][i];
            }
        }
    }
}
