//! Blocks of vectors: their memory, their threads, and the count of their products.

use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rp_core::kernel::Aligned;
use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2};
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, InstructionSet, Progress, Scalar};

use crate::density::{Form, Rho};
use crate::error::Result;
use crate::pass::{Nothing, Pass, Ready};

/// A block is made narrower, down to one vector, to stay below this many bytes.
const BLOCK_BYTES: usize = 1 << 30;

/// Larger blocks take turns, since each would push the others out of the cache.
const SIDE_BY_SIDE_BYTES: usize = 4 << 20;

/// The columns that a lone one is folded into.
const LANES: usize = 16;

/// What all the work for one estimate shares.
pub(crate) struct Ledger<'a, T> {
    progress: Progress<'a>,
    products: AtomicU64,
    total: AtomicU64,
    /// New memory costs a page fault per page, as much as several products.
    spare: Mutex<Vec<Aligned<T>>>,
}

impl<'a, T: Scalar> Ledger<'a, T> {
    pub(crate) fn new(progress: Progress<'a>, total: u64) -> Self {
        Self { progress, products: 0.into(), total: total.into(), spare: Mutex::default() }
    }

    pub(crate) fn engine(&self) -> Engine<'_, T> {
        Engine { ledger: self, set: InstructionSet::current(), split: true, folds: false }
    }

    fn spare(&self) -> MutexGuard<'_, Vec<Aligned<T>>> {
        self.spare.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Vectors side by side, row-major.
pub(crate) struct Block<'a, T: Scalar> {
    ledger: &'a Ledger<'a, T>,
    values: Option<Aligned<T>>,
    rows: usize,
    pub width: usize,
}

impl<T: Scalar> Block<'_, T> {
    pub(crate) fn view(&self) -> ArrayView2<'_, T> {
        ArrayView2::from_shape((self.rows, self.width), self).expect("a block has this size")
    }
}

impl<T: Scalar> Deref for Block<'_, T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        self.values.as_ref().map_or(&[], |values| &values[..self.rows * self.width])
    }
}

impl<T: Scalar> DerefMut for Block<'_, T> {
    fn deref_mut(&mut self) -> &mut [T] {
        self.values.as_mut().map_or(&mut [], |values| &mut values[..self.rows * self.width])
    }
}

impl<T: Scalar> Drop for Block<'_, T> {
    fn drop(&mut self) {
        self.ledger.spare().extend(self.values.take());
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Engine<'a, T> {
    ledger: &'a Ledger<'a, T>,
    pub set: InstructionSet,
    /// Whether a pass may use other threads, or they have blocks of their own.
    pub split: bool,
    folds: bool,
}

impl<'a, T: Scalar> Engine<'a, T> {
    /// Sums a lone column in several lanes. That is faster, but its bits are then not those
    /// that it would get beside other columns.
    pub(crate) fn folding(self) -> Self {
        Self { folds: true, ..self }
    }

    /// The products so far.
    pub(crate) fn products(self) -> u64 {
        self.ledger.products.load(Ordering::Relaxed)
    }

    /// Tells the progress callback, from now on, that this many products are left.
    pub(crate) fn expect(self, products: u64) {
        self.ledger.total.store(self.products().saturating_add(products), Ordering::Relaxed);
    }

    /// Counts products, and gives the caller a chance to cancel.
    pub(crate) fn count(self, products: usize) -> Result<()> {
        let products = products as u64;
        let done = self.ledger.products.fetch_add(products, Ordering::Relaxed) + products;
        let total = self.ledger.total.load(Ordering::Relaxed).max(done);
        Ok(self.ledger.progress.report("products", done, total)?)
    }

    /// A block that holds finite leftovers.
    pub(crate) fn block(self, rows: usize, width: usize) -> Result<Block<'a, T>> {
        let spare = self.ledger.spare().pop().filter(|values| values.len() >= rows * width);
        let values = spare.map_or_else(|| Aligned::zeros(rows * width), Ok)?;
        Ok(Block { ledger: self.ledger, values: Some(values), rows, width })
    }

    pub(crate) fn copy(self, x: ArrayView2<'_, T>) -> Result<Block<'a, T>> {
        let mut block = self.block(x.nrows(), x.ncols())?;
        ArrayViewMut2::from_shape(x.dim(), &mut block).expect("it has this size").assign(&x);
        Ok(block)
    }

    fn pass<'p>(self, gain: &'p [f64], keep: &'p [f64]) -> Pass<'p> {
        Pass { set: self.set, split: self.split, scale: 1.0, gain, keep }
    }

    /// y ← gain·ρx + keep·y, column by column. Returns Re⟨x, y⟩ of the new y.
    pub(crate) fn step(
        self,
        rho: &Rho<'_, T>,
        (gain, x): (&[f64], &[T]),
        (keep, y): (&[f64], &mut [T]),
    ) -> Result<Vec<f64>> {
        let dots = match rho.is_fused() {
            true => rho.pass(self.pass(gain, keep), x, y, &mut [])?,
            false => {
                rho.pass(self.pass(gain, keep), x, y, &mut self.block(rho.dim, gain.len())?)?
            }
        };
        if !dots.iter().all(|dot| dot.is_finite()) {
            return Err(rho.diagnose().into());
        }
        self.count(gain.len())?;
        Ok(dots)
    }

    /// y ← y + gain·x, column by column. Returns ‖y‖² of the new y.
    pub(crate) fn add(self, gain: &[f64], x: &[T], y: &mut [T]) -> Vec<f64> {
        if self.folds && gain.len() == 1 && y.len().is_multiple_of(LANES) {
            return vec![self.add(&[gain[0]; LANES], x, y).iter().sum()];
        }
        self.pass(gain, &vec![1.0; gain.len()]).run::<T, _, true>(&Ready(x), x, y)
    }

    /// Re⟨x, y⟩ of each column.
    pub(crate) fn dots(self, x: &[T], y: &mut Block<'_, T>) -> Vec<f64> {
        let (gain, keep) = (vec![0.0; y.width], vec![1.0; y.width]);
        self.pass(&gain, &keep).run::<T, _, false>(&Ready(x), x, y)
    }

    /// ‖x‖² of each column.
    pub(crate) fn squares(self, x: &mut Block<'_, T>) -> Vec<f64> {
        let (gain, keep) = (vec![0.0; x.width], vec![1.0; x.width]);
        self.pass(&gain, &keep).run::<T, _, true>(&Nothing, &[], x)
    }

    /// ρ·`x`, for any number of columns.
    pub(crate) fn times(self, rho: &Rho<'_, T>, x: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let product = rho.times(self.set, x)?;
        product.as_matrix().validate().map_err(|_| rho.diagnose())?;
        self.count(x.ncols())?;
        Ok(product)
    }

    /// Joins, in order, what `work` returns for `indices` cut into blocks.
    pub(crate) fn map_blocks<R: Send>(
        self,
        rho: &Rho<'_, T>,
        indices: Range<u64>,
        work: &(dyn Fn(Self, Range<u64>) -> Result<Vec<R>> + Sync),
    ) -> Result<Vec<R>> {
        let width = block_width(rho);
        let starts = indices.clone().step_by(width);
        let blocks = starts.map(|first| first..indices.end.min(first.saturating_add(width as u64)));
        self.map_tasks(rho, blocks.collect(), work)
    }

    /// The same for `tasks` that each work on one block at a time.
    pub(crate) fn map_tasks<I: Send, R: Send>(
        self,
        rho: &Rho<'_, T>,
        tasks: Vec<I>,
        work: &(dyn Fn(Self, I) -> Result<Vec<R>> + Sync),
    ) -> Result<Vec<R>> {
        let small = rho.is_fused() && block_width(rho) * rho.vector_bytes() <= SIDE_BY_SIDE_BYTES;
        let results: Result<Vec<_>> = if small && tasks.len() > 1 {
            let engine = Self { split: tasks.len() < rayon::current_num_threads(), ..self };
            tasks.into_par_iter().with_max_len(1).try_results(|task| work(engine, task))
        } else {
            tasks.into_iter().map(|task| work(self, task)).collect()
        };
        Ok(results?.into_iter().flatten().collect())
    }
}

/// The vectors in a full block. A dense matrix is read once for all of them.
pub(crate) fn block_width<T: Scalar>(rho: &Rho<'_, T>) -> usize {
    let best = match rho.form {
        // Its kernel fills the registers from one vector, which then stays in the cache.
        Form::Pauli(_) => 1,
        _ if rho.is_fused() => 128 / size_of::<T>(),
        _ => 64,
    };
    1 << (BLOCK_BYTES / rho.vector_bytes()).clamp(1, best).ilog2()
}
