//! Choosing the form of a table of signs that dense points go through.
//!
//! The faster forms take time to make, so each is made once enough rows have come to repay
//! it, in one call or many. All forms add in column order, and so give the same bits.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use rp_core::kernel::{Dense, line};
use rp_core::ndarray::ArrayViewMut2;
use rp_core::{Projection, Real, Result};

use super::batches::{self, Tiled};
#[cfg(target_arch = "x86_64")]
use super::compiled::Cache;
use super::gather::Gather;
use super::table::{Entry, Table};

/// The batches whose savings pay for generating code, and for reordering.
#[cfg(target_arch = "x86_64")]
const BATCHES_TO_COMPILE: usize = 24;
const BATCHES_TO_GATHER: usize = 128;

#[derive(Debug, Default)]
pub(super) struct Prepared<T> {
    batches: AtomicUsize,
    #[cfg(target_arch = "x86_64")]
    compiled: Cache<T>,
    gather: OnceLock<Gather<T>>,
}

impl<T: Real> Prepared<T> {
    /// Projects checked points by `table`, and says whether the result is finite.
    pub(super) fn project(
        &self,
        table: &Table<T>,
        points: Dense<'_>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        let coming = out.nrows().div_ceil(line::<T>());
        let batches = self.batches.fetch_add(coming, Ordering::Relaxed).wrapping_add(coming);
        #[cfg(target_arch = "x86_64")]
        if batches >= BATCHES_TO_COMPILE
            && let Some(compiled) = self.compiled.get(table)
        {
            return batches::forward(compiled, points, out);
        }
        let outputs = table.output_dim();
        match table.degree() {
            Some(degree) if batches >= BATCHES_TO_GATHER && Gather::<T>::pays(outputs, degree) => {
                let entries = table.entries(0..table.input_dim()).iter();
                let signed = entries.map(|&entry| (Entry::output(entry), Entry::weight(entry) < 0));
                let gather = || Gather::new(outputs, degree, signed, table.scale());
                batches::forward(self.gather.get_or_init(gather), points, out)
            }
            _ => batches::forward(table, points, out),
        }
    }
}
