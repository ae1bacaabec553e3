//! The product of a sum of Pauli strings with a vector, without a matrix.
//!
//! A term adds c · (−1)^popcount(i AND signs) · x[i XOR flip] to entry i. The entries of a tile
//! stay in registers while the terms are added. Terms with one flip share a strand, so that
//! XX + YY, or all diagonal terms, read x once: the signs inside a tile are a fixed pattern,
//! and those outside make one coefficient for each tile.

#![allow(unsafe_code)]
// Counted loops over arrays of registers unroll more reliably than iterators.
#![allow(clippy::needless_range_loop)]

use std::collections::BTreeMap;

use rp_core::kernel::Aligned;
use rp_core::kernel::simd::{InstructionSet, Kernel, Vector};
use rp_core::ndarray::{ArrayView2, ArrayViewMut2};
use rp_core::threads::prelude::*;
use rp_core::{Result, Scalar};

/// The numbers that are held in registers.
const TILE: usize = 32;

/// The tiles of a task, whose coefficients are made together.
const TILES: usize = 64;
const CHUNK: usize = TILE * TILES;

/// The most strands that are added in one sweep.
const BATCH: usize = 16;

/// The most pages of x that one sweep reads side by side. They lie a power of two apart, so they
/// compete for the same few lines of each cache.
const STREAMS: usize = 4;
const PAGE: usize = 512;

/// Shorter vectors are done before a second thread wakes.
const WORTH_SPLITTING: usize = 1 << 15;

const fn sign(bits: usize) -> f64 {
    if bits.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// The sign of each tile of a task, for each set of bits that can tell tiles apart.
static SIGNS: [[f64; TILES]; TILES] = {
    let (mut signs, mut entry) = ([[0.0; TILES]; TILES], 0);
    while entry < TILES * TILES {
        signs[entry / TILES][entry % TILES] = sign((entry / TILES) & (entry % TILES));
        entry += 1;
    }
    signs
};

struct Strand {
    flip: usize,
    /// The factor of each entry of a tile, unless all are 1.
    pattern: Option<[f64; TILE]>,
    /// The bits of a tile's number that change a term's sign, and its coefficient.
    terms: Vec<(usize, f64)>,
}

/// A sum of terms on vectors of `len` real numbers.
pub(crate) struct Strands {
    len: usize,
    /// The strands of each sweep over a task. There is one sweep at least.
    batches: Vec<Vec<Strand>>,
}

impl Strands {
    /// From each term's flip, signs and coefficient. `len` is a power of two.
    pub(super) fn new(len: usize, terms: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let mut by_pattern = BTreeMap::<_, Vec<_>>::new();
        for (flip, signs, coefficient) in terms {
            assert!(len.is_power_of_two() && flip < len);
            by_pattern.entry((flip, signs % TILE)).or_default().push((signs / TILE, coefficient));
        }
        // Lone terms that agree outside a tile can share a pattern instead.
        let (mut strands, mut by_tile) = (Vec::new(), BTreeMap::new());
        for ((flip, inside), terms) in by_pattern {
            let pattern: [f64; TILE] = std::array::from_fn(|entry| sign(entry & inside));
            match terms[..] {
                [(outside, coefficient)] => {
                    let sums = by_tile.entry((flip, outside)).or_insert([0.0; TILE]);
                    (0..TILE).for_each(|entry| sums[entry] += coefficient * pattern[entry]);
                }
                _ => strands.push(Strand { flip, pattern: (inside > 0).then_some(pattern), terms }),
            }
        }
        strands.extend(by_tile.into_iter().map(|((flip, outside), sums)| {
            match sums.iter().all(|&sum| sum == sums[0]) {
                true => Strand { flip, pattern: None, terms: vec![(outside, sums[0])] },
                false => Strand { flip, pattern: Some(sums), terms: vec![(outside, 1.0)] },
            }
        }));
        strands.sort_by_key(|strand| strand.flip);
        let (mut batches, mut streams) = (vec![Vec::<Strand>::new()], 0);
        for strand in strands {
            let batch = batches.last_mut().expect("there is one");
            let is_new = batch.last().is_none_or(|last| last.flip / PAGE != strand.flip / PAGE);
            streams += usize::from(is_new);
            if batch.len() < BATCH && streams <= STREAMS {
                batch.push(strand);
            } else {
                batches.push(vec![strand]);
                streams = 1;
            }
        }
        Self { len, batches }
    }

    /// The time of a product, in the units of [`Rho::cost`](crate::density::Rho::cost).
    pub(crate) fn cost(&self) -> f64 {
        4.0 * (self.batches.iter().map(Vec::len).sum::<usize>() + 4) as f64 * self.len as f64
    }

    /// y ← `gain`·Hx + `keep`·y. Returns ⟨x, y⟩ of the new y, which no number of threads changes.
    pub(crate) fn step(
        &self,
        (set, split): (InstructionSet, bool),
        (gain, x): (f64, &[f64]),
        (keep, y): (f64, &mut [f64]),
    ) -> f64 {
        assert!(x.len() == self.len && y.len() == self.len);
        if self.len < TILE {
            let mut padded = [[0.0; TILE]; 2];
            padded[0][..self.len].copy_from_slice(x);
            padded[1][..self.len].copy_from_slice(y);
            let [x, new] = &mut padded;
            let dot = set.run(Chunk { batches: &self.batches, gain, keep, first: 0, x, y: new });
            y.copy_from_slice(&new[..self.len]);
            return dot;
        }
        let task = |(index, y): (usize, &mut [f64])| {
            set.run(Chunk { batches: &self.batches, gain, keep, first: index * CHUNK, x, y })
        };
        let tasks = y.par_chunks_mut(CHUNK).enumerate();
        tasks.shared_if(split && self.len >= WORTH_SPLITTING).results(task).iter().sum()
    }

    /// Overwrites `out` with the product of each column of `x`, whose parts are `f64`.
    pub(crate) fn multiply<T: Scalar>(
        &self,
        set: InstructionSet,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let step = |x: &[T], y: &mut [T]| {
            y.fill(T::zero());
            self.step(
                (set, true),
                (1.0, bytemuck::cast_slice(x)),
                (0.0, bytemuck::cast_slice_mut(y)),
            )
        };
        if let (1, Some(x), Some(out)) = (x.ncols(), x.as_slice(), out.as_slice_mut()) {
            step(x, out);
            return Ok(());
        }
        let (mut from, mut to) = (Aligned::zeros(x.nrows())?, Aligned::zeros(x.nrows())?);
        for (x, out) in x.columns().into_iter().zip(out.columns_mut()) {
            from.iter_mut().zip(x).for_each(|(copy, &entry)| *copy = entry);
            step(&from, &mut to);
            out.into_iter().zip(&*to).for_each(|(copy, &entry)| *copy = entry);
        }
        Ok(())
    }
}

/// The whole tiles `y` of the result, from entry `first` on.
struct Chunk<'a> {
    batches: &'a [Vec<Strand>],
    gain: f64,
    keep: f64,
    first: usize,
    /// Its length is a power of two, at least `TILE` and above every flip.
    x: &'a [f64],
    y: &'a mut [f64],
}

impl Kernel<f64> for Chunk<'_> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Vector<f64>>(mut self) -> f64 {
        assert!(self.first + self.y.len() <= self.x.len() && self.y.len().is_multiple_of(TILE));
        let (mut coefficients, mut dot) = ([[0.0; TILES]; BATCH], 0.0);
        for (index, batch) in self.batches.iter().enumerate() {
            for (strand, sums) in batch.iter().zip(&mut coefficients) {
                *sums = [0.0; TILES];
                for &(bits, coefficient) in &strand.terms {
                    let factor = self.gain * coefficient * sign(bits & (self.first / TILE));
                    for tile in 0..TILES {
                        sums[tile] += factor * SIGNS[bits % TILES][tile];
                    }
                }
            }
            dot = self.sweep::<V>(batch, &coefficients, if index == 0 { self.keep } else { 1.0 });
        }
        dot
    }
}

impl Chunk<'_> {
    /// y ← `keep`·y + the strands of `batch`. Returns ⟨x, y⟩.
    #[inline(always)]
    fn sweep<V: Vector<f64>>(
        &mut self,
        batch: &[Strand],
        coefficients: &[[f64; TILES]; BATCH],
        keep: f64,
    ) -> f64 {
        let (vectors, x) = (TILE / V::LANES, self.x.as_ptr());
        let (mut dots, mut lanes) = ([V::splat(0.0); 2], [0.0; TILE]);
        // SAFETY: `run` checked that these tiles lie in x. A flip moves a tile to another
        // tile of x, and a vector to another vector of its tile. A pattern is a tile long.
        unsafe {
            for (tile, y) in self.y.chunks_exact_mut(TILE).enumerate() {
                let (at, y) = (self.first + tile * TILE, y.as_mut_ptr());
                let mut sums = [V::splat(0.0); TILE];
                for j in 0..vectors {
                    sums[j] = V::load(y.add(j * V::LANES)).mul(V::splat(keep));
                }
                for (strand, coefficients) in batch.iter().zip(coefficients) {
                    let coefficient = coefficients[tile % TILES];
                    if coefficient == 0.0 {
                        continue;
                    }
                    let (factor, inside) = (V::splat(coefficient), strand.flip % TILE);
                    let from = x.add(at ^ (strand.flip - inside));
                    let (across, within) = (inside / V::LANES * V::LANES, inside % V::LANES);
                    macro_rules! add {
                        ($j:ident => $vector:expr) => {
                            match &strand.pattern {
                                None => {
                                    for $j in 0..vectors {
                                        sums[$j] = $vector.mul_add(factor, sums[$j]);
                                    }
                                }
                                Some(pattern) => {
                                    for $j in 0..vectors {
                                        let pattern = V::load(pattern.as_ptr().add($j * V::LANES));
                                        sums[$j] = $vector.mul(pattern).mul_add(factor, sums[$j]);
                                    }
                                }
                            }
                        };
                    }
                    if inside == 0 {
                        add!(j => V::load(from.add(j * V::LANES)));
                    } else if within == 0 {
                        add!(j => V::load(from.add((j * V::LANES) ^ across)));
                    } else {
                        add!(j => V::load(from.add((j * V::LANES) ^ across)).xor_lanes(within));
                    }
                }
                for j in 0..vectors {
                    sums[j].store(y.add(j * V::LANES));
                    dots[j % 2] = V::load(x.add(at + j * V::LANES)).mul_add(sums[j], dots[j % 2]);
                }
            }
            dots[0].add(dots[1]).store(lanes.as_mut_ptr());
        }
        lanes[..V::LANES].iter().sum()
    }
}
