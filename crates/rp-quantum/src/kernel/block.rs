//! Long states: blocks are copied into tiles, worked on in cache, and copied back.
//!
//! Here a *bit* is a bit of the position of a real number in the state: for a
//! complex state, bit 0 tells the parts apart and bit q + 1 is qubit q.

use std::mem::MaybeUninit;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rp_core::kernel::Aligned;
use rp_core::kernel::simd::{Kernel, Vector, prefetch};
use rp_core::threads::prelude::*;
use rp_core::{Real, Result, Scalar};

use super::pass::Passes;
use super::walk::Walk;
use super::{Vectors, parts, slot, tile_len};
use crate::plan::Sweep;
use crate::qubit_set::{contains, mask, position, size};

const MOST_LANES: usize = 16;

/// Memory is read in runs of this length, as far as four tiles per block allow.
const RUN_BYTES: usize = 512;
const MOST_TILE_QUBITS: u32 = 2;

/// The steps by which prefetching leads a copy.
const AHEAD: usize = 16;

/// How a sweep divides the state into blocks, and a block into tiles.
struct Layout {
    /// The qubits that number the blocks.
    blocks: usize,
    /// The qubits that number the tiles of a block. They are low ones, taken
    /// along so that memory is read in long runs.
    tiles: usize,
    tile_len: usize,
    /// The distance in the state from one lane to the next.
    lane_stride: usize,
    /// Where the tiles keep each of the first `LANES` numbers of the state.
    places: [usize; MOST_LANES],
    /// Over the other bits of a block, in the state and in the tiles.
    walk: Walk,
}

impl Layout {
    fn new<S: Scalar>(sweep: &Sweep<S>, qubits: usize, lanes: usize) -> Self {
        let (shift, lane_bits) = (parts::<S>() - 1, lanes.ilog2() as usize);
        let (window, lane_qubits) = (sweep.window, &sweep.lanes);
        assert!(lanes <= MOST_LANES && lane_qubits.len() == lane_bits);
        assert!(lane_qubits.start + shift >= lane_bits);
        assert!(window >> qubits == 0 && lane_qubits.end <= qubits);
        assert_eq!(window & mask(lane_qubits), 0);

        let tile_len = tile_len::<S>(size(window), lanes);
        let (mut blocks, mut tiles) = (0, 0usize);

        // The distance in the tiles of each bit that has one.
        let mut bits = vec![(0, lanes); shift];
        for qubit in (0..qubits).filter(|qubit| !lane_qubits.contains(qubit)) {
            let lengthens_runs = blocks == 0
                && tiles.count_ones() < MOST_TILE_QUBITS
                && 1 << qubit < RUN_BYTES / size_of::<S>();
            if contains(window, qubit) {
                let slots = slot(1 << position(window, qubit));
                bits.push((qubit + shift, slots * parts::<S>() * lanes));
            } else if qubit + shift < lane_bits || lengthens_runs {
                bits.push((qubit + shift, tile_len << tiles.count_ones()));
                tiles |= 1 << qubit;
            } else {
                blocks |= 1 << qubit;
            }
        }
        let (low, high) = bits.split_at(lane_bits);
        let place = |j: usize| low.iter().map(|&(bit, stride)| (j >> bit & 1) * stride).sum();
        Self {
            blocks,
            tiles,
            tile_len,
            lane_stride: 1 << (lane_qubits.start + shift),
            places: std::array::from_fn(place),
            walk: Walk::new(high.iter().map(|&(bit, stride)| [1 << bit, stride])),
        }
    }

    fn scratch_len(&self) -> usize {
        self.tile_len << self.tiles.count_ones()
    }
}

/// The bits of `value`, moved to the places of the ones of `mask`.
fn spread(mut value: usize, mut mask: usize) -> usize {
    let mut spread = 0;
    while value != 0 {
        spread |= (value & 1) << mask.trailing_zeros();
        (value, mask) = (value >> 1, mask & (mask - 1));
    }
    spread
}

/// A state whose blocks several threads work on.
struct Shared<T>(*mut T);

// SAFETY: each block is handed to one thread, and blocks do not overlap.
unsafe impl<T: Send> Sync for Shared<T> {}

/// Applies `sweeps` to `state`, and calls `finished` after each.
///
/// Only the qubits `excited` are 1 in any nonzero amplitude, so blocks in which another is 1 are
/// passed over. From |0…0⟩ that spares most of the first sweeps.
pub(crate) fn run_blocks<S: Scalar>(
    vectors: impl Vectors,
    sweeps: &[Sweep<S>],
    state: &mut [S],
    mut excited: usize,
    finished: &(dyn Fn(usize) -> Result<()> + Sync),
) -> Result<()> {
    let (qubits, lanes) = (state.len().ilog2() as usize, vectors.lanes::<S::Real>());
    let layouts: Vec<_> = sweeps.iter().map(|sweep| Layout::new(sweep, qubits, lanes)).collect();
    let scratch_len = layouts.iter().map(Layout::scratch_len).max().unwrap_or(0);
    let most_blocks = layouts.iter().map(|layout| 1 << layout.blocks.count_ones()).max();
    let workers = rayon::current_num_threads().min(most_blocks.unwrap_or(1));
    let scratch = (0..workers).map(|_| Aligned::<S::Real>::zeros(scratch_len));
    let mut scratch = scratch.collect::<Result<Vec<_>>>()?;

    let state = &Shared(state.as_mut_ptr());
    for (sweep, layout) in sweeps.iter().zip(&layouts) {
        let numbering = layout.blocks & excited;
        excited |= sweep.window;
        let run = |blocks: Range<usize>, scratch: &mut [S::Real]| {
            for first in blocks.map(|block| spread(block, numbering)) {
                let block = state.0.wrapping_add(first).cast::<S::Real>();
                vectors.run(Transfer::<_, true> { layout, block, scratch });
                let tiles = scratch[..layout.scratch_len()].chunks_mut(layout.tile_len);
                for (number, tile) in tiles.enumerate() {
                    let index = first | spread(number, layout.tiles);
                    vectors.run(Passes { passes: &sweep.passes, tile, index });
                }
                vectors.run(Transfer::<_, false> { layout, block, scratch });
            }
        };
        // Neighbouring blocks share pages, so a thread takes several in a row.
        let blocks = 1usize << size(numbering);
        let (share, next) = (blocks.div_ceil(16 * workers), AtomicUsize::new(0));
        scratch.par_iter_mut().each(|scratch| {
            while let first = next.fetch_add(share, Ordering::Relaxed)
                && first < blocks
            {
                run(first..blocks.min(first + share), scratch);
            }
        });
        finished(1)?;
    }
    Ok(())
}

/// Copies a block into the tiles if `INWARD`, or else back.
///
/// `block` is the start of a block of `layout` that no other thread has, and
/// `layout` was made for the lanes of the vectors that run this.
struct Transfer<'a, T, const INWARD: bool> {
    layout: &'a Layout,
    block: *mut T,
    scratch: &'a mut [T],
}

impl<T: Real, const INWARD: bool> Kernel<T> for Transfer<'_, T, INWARD> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        let Layout { lane_stride, places, ref walk, .. } = *self.layout;
        assert!(self.scratch.len() >= self.layout.scratch_len());
        let (mut state, mut tiles) = (self.block, self.scratch.as_mut_ptr());
        let lead = AHEAD.min(walk.len());
        // SAFETY: the walk, the places and the lanes add up the strides of
        // distinct bits, so they stay inside the block and the tiles. Every
        // count is within the walk, and the square is written before it is read.
        unsafe {
            let mut ahead = state;
            for count in 1..lead + 1 {
                ahead = ahead.offset(walk.after(count)[0]);
            }
            for count in 1..walk.len() + 1 {
                // The processor cannot foresee jumps between runs.
                if count + lead <= walk.len() {
                    for lane in 0..V::LANES {
                        prefetch::<false, T>(ahead.add(lane * lane_stride));
                    }
                    ahead = ahead.offset(walk.after(count + lead)[0]);
                }
                let mut square = MaybeUninit::<[T; MOST_LANES * MOST_LANES]>::uninit();
                let square = square.as_mut_ptr().cast::<T>();
                let (from, to) = (lane_stride as isize, V::LANES as isize);
                if INWARD {
                    V::transpose(state, from, square, to);
                    for j in 0..V::LANES {
                        V::load(square.add(j * V::LANES)).store(tiles.add(places[j]));
                    }
                } else {
                    for j in 0..V::LANES {
                        V::load(tiles.add(places[j])).store(square.add(j * V::LANES));
                    }
                    V::transpose(square, to, state, from);
                }
                let [in_state, in_tiles] = walk.after(count);
                (state, tiles) = (state.offset(in_state), tiles.offset(in_tiles));
            }
        }
    }
}
