//! The sparse sign matrix, tabulated or hashed as it is needed.

use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::ndarray::ArrayViewMut2;
use rp_core::signs::Signs;
use rp_core::threads::prelude::*;
use rp_core::{CsrView, InstructionSet, Real, Result, Seed, memory};

use super::sparse_rows::{self, Scattered};
use super::table::{Entry, Table};

/// Columns hashed at once: one register of 32-bit lanes.
const GROUP: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Bands {
    output_dim: usize,
    signs: Signs,
}

impl Bands {
    /// `count` is between 1 and `output_dim`.
    pub(crate) fn new(output_dim: usize, count: usize, seed: Seed) -> Self {
        Self { output_dim, signs: Signs::new(output_dim, count, seed) }
    }

    pub(crate) fn output_dim(&self) -> usize {
        self.output_dim
    }

    /// The entries of the first `input_dim` columns.
    pub(crate) fn table<T: Real>(&self, input_dim: usize) -> Result<Table<T>> {
        const COLUMNS_PER_TASK: usize = 1 << 14;
        let (degree, set) = (self.signs.bands().len(), InstructionSet::current());
        let mut entries =
            memory::zeroed_vec("a sparse sign matrix", input_dim as u128 * degree as u128)?;
        entries.par_chunks_mut(COLUMNS_PER_TASK * degree).enumerate().each(|(task, entries)| {
            set.run::<f32, _>(Tabulate { bands: self, first: task * COLUMNS_PER_TASK, entries });
        });
        Ok(Table::regular(self.output_dim, degree, entries, self.signs.scale()))
    }

    /// Projects checked sparse points, and says whether the result is finite.
    pub(crate) fn project_sparse<T: Real>(
        &self,
        points: CsrView<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        rp_core::precompiled!(
            T: Real,
            |this, points, out| this.over_sparse(points, out),
            fn(&Bands, CsrView<'_, T>, ArrayViewMut2<'_, T>) -> Result<bool>
        )(self, points, out)
    }

    fn over_sparse<T: Real>(
        &self,
        points: CsrView<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        sparse_rows::project(self, T::of(self.signs.scale()), points, out)
    }
}

struct Tabulate<'a> {
    bands: &'a Bands,
    first: usize,
    entries: &'a mut [u32],
}

impl Kernel<f32> for Tabulate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f32>>(self) {
        for (column, entries) in
            (self.first..).zip(self.entries.chunks_mut(self.bands.signs.bands().len()))
        {
            let mixed = self.bands.signs.mixed(column as u32);
            for (entry, band) in entries.iter_mut().zip(self.bands.signs.bands()) {
                let (output, negative) = band.entry(mixed);
                *entry = Entry::signed(output, negative);
            }
        }
    }
}

impl<T: Real> Scattered<T> for Bands {
    #[inline(always)]
    fn scatter(&self, columns: &[u32], values: &[T], sums: &mut [T]) {
        assert!(sums.len() == self.output_dim);
        const RUN: usize = 8 * GROUP;
        let (mut mixed, mut outputs, mut terms) = ([0; RUN], [0; RUN], [T::zero(); RUN]);
        for (columns, values) in columns.chunks(RUN).zip(values.chunks(RUN)) {
            let mut padded = [T::zero(); RUN];
            padded[..values.len()].copy_from_slice(values);
            mixed[..columns.len()].copy_from_slice(columns);
            let groups = columns.len().div_ceil(GROUP).min(RUN / GROUP);
            for group in 0..groups {
                for lane in 0..GROUP {
                    mixed[group * GROUP + lane] = self.signs.mixed(mixed[group * GROUP + lane]);
                }
            }
            for band in self.signs.bands() {
                for group in 0..groups {
                    for lane in 0..GROUP {
                        let i = group * GROUP + lane;
                        let (output, negative) = band.entry(mixed[i]);
                        (outputs[i], terms[i]) =
                            (output, if negative { -padded[i] } else { padded[i] });
                    }
                }
                for (&output, &term) in outputs[..columns.len()].iter().zip(&terms) {
                    // SAFETY: the bands lie inside the outputs, which `sums` holds.
                    unsafe { *sums.get_unchecked_mut(output as usize) += term };
                }
            }
        }
    }
}
