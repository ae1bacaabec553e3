//! A table of signs, reordered so that each output gathers its terms in a register.
//!
//! Scattering costs a store for every nonzero. Here a tile is followed by its
//! negative, and a nonzero is one load and one addition. Terms are added in
//! column order, so the bits are those of the table. It serves where no code
//! is generated: see `compiled`.

use rp_core::Real;
use rp_core::kernel::simd::Vector;
use rp_core::kernel::{Ahead, line};

use super::batches::Tiled;

/// With its negative, a tile takes half of a first-level cache.
const TILE: usize = 128;
/// Outputs that are summed side by side, to hide the latency of an addition.
const GROUP: usize = 8;
/// The byte offset of the line of zeros that pads the shorter sums of a group.
const ZEROS: u16 = 64 * 2 * TILE as u16;

#[derive(Clone, Debug)]
struct Group {
    outputs: [u32; GROUP],
    steps: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Gather<T> {
    output_dim: usize,
    /// The same number for each tile.
    groups: Vec<Group>,
    /// For each step of each group, the byte offsets of its terms in the tile.
    terms: Vec<[u16; GROUP]>,
    /// The first step of each tile.
    starts: Vec<usize>,
    scale: T,
}

impl<T: Real> Gather<T> {
    /// Whether an output has enough terms in a tile to repay the reordering.
    pub(super) fn pays(output_dim: usize, degree: usize) -> bool {
        degree >= 4 && degree * TILE >= 8 * output_dim
    }

    /// `entries` has `degree` pairs of an output and whether it is negated, per column.
    pub(super) fn new(
        output_dim: usize,
        degree: usize,
        entries: impl Iterator<Item = (usize, bool)>,
        scale: T,
    ) -> Self {
        let mut gather =
            Self { output_dim, groups: Vec::new(), terms: Vec::new(), starts: Vec::new(), scale };
        let (mut entries, mut lists) = (entries.peekable(), vec![Vec::new(); output_dim]);
        while entries.peek().is_some() {
            lists.iter_mut().for_each(Vec::clear);
            for (index, (output, negative)) in entries.by_ref().take(TILE * degree).enumerate() {
                lists[output].push(64 * (index / degree + TILE * usize::from(negative)) as u16);
            }
            gather.push_tile(&lists);
        }
        gather
    }

    fn push_tile(&mut self, lists: &[Vec<u16>]) {
        // Sums of like length go together. Fillers complete the first group: they add
        // nothing to output 0, and are stored before it.
        let mut order: Vec<_> =
            (0..).zip(lists).map(|(output, list)| (output, &list[..])).collect();
        order.resize(lists.len().next_multiple_of(GROUP), (0, &[]));
        order.sort_by_key(|(_, list)| list.len());
        self.starts.push(self.terms.len());
        for group in order.as_chunks::<GROUP>().0 {
            let steps = group[GROUP - 1].1.len();
            self.groups
                .push(Group { outputs: group.map(|(output, _)| output), steps: steps as u32 });
            self.terms.extend(
                (0..steps).map(|step| group.map(|(_, list)| *list.get(step).unwrap_or(&ZEROS))),
            );
        }
    }
}

impl<T: Real> Tiled<T> for Gather<T> {
    const SPARE_LINES: usize = TILE + 1;

    #[inline(always)]
    fn tile_columns(&self) -> usize {
        TILE
    }

    #[inline(always)]
    fn scale(&self) -> T {
        self.scale
    }

    #[inline(always)]
    fn forward<V: Vector<T>>(
        &self,
        first: usize,
        count: usize,
        tile: &mut [T],
        sums: &mut [T],
        ahead: &mut Ahead<'_>,
    ) {
        let width = line::<T>();
        assert!(tile.len() == (2 * TILE + 1) * width && sums.len() == self.output_dim * width);
        let (values, negated) = tile.split_at_mut(TILE * width);
        negated.iter_mut().zip(&values[..count * width]).for_each(|(to, &from)| *to = -from);

        let (index, groups) = (first / TILE, self.output_dim.div_ceil(GROUP));
        let mut terms = &self.terms[self.starts[index]..];
        for group in &self.groups[index * groups..][..groups] {
            let own;
            (own, terms) = terms.split_at(group.steps as usize);
            // Where a line takes several registers, two share the load of each offset.
            let pair = if V::LANES < width { 2 } else { 1 };
            for part in (0..width).step_by(pair * V::LANES) {
                // SAFETY: `new` indexed its lists by each output, and no offset passes
                // the line of zeros. Both sizes are asserted above.
                unsafe {
                    let (from, to) = (tile.as_ptr().add(part), sums.as_mut_ptr().add(part));
                    let mut totals = [[V::splat(T::zero()); 2]; GROUP];
                    for lane in 0..GROUP {
                        for half in 0..pair {
                            let at = group.outputs[lane] as usize * width + half * V::LANES;
                            totals[lane][half] = V::load(to.add(at));
                        }
                    }
                    for offsets in own {
                        ahead.fetch::<1>();
                        for lane in 0..GROUP {
                            for half in 0..pair {
                                let term = from.byte_add(offsets[lane].into()).add(half * V::LANES);
                                totals[lane][half] = totals[lane][half].add(V::load(term));
                            }
                        }
                    }
                    for lane in 0..GROUP {
                        for half in 0..pair {
                            let at = group.outputs[lane] as usize * width + half * V::LANES;
                            totals[lane][half].store(to.add(at));
                        }
                    }
                }
            }
        }
    }
}
