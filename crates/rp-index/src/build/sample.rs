//! A random sample of rows that arrive in chunks.
//!
//! Each row number has a random rank, and the sample is the rows of lowest rank. It is therefore the
//! same however the rows are chunked, and can be named without reading any.

use rp_core::ndarray::{Array2, ArrayView2, Axis};
use rp_core::threads::prelude::*;
use rp_core::{Points, Seed, memory};

use crate::code::space::{Space, read_rows};
use crate::{Metric, Result};

/// The most columns. Beyond them even a small sample outgrows memory.
const WIDEST: usize = 1 << 20;

/// The fewest rows that are worth a thread.
const TASK: usize = 256;

/// Rows for a fit, in random order.
pub struct Sample {
    pub(crate) vectors: Array2<f64>,
    /// The number of each in the input.
    pub(crate) numbers: Vec<usize>,
    /// The rows of the input.
    pub(crate) of_rows: usize,
}

/// About 32 for each column, within limits of time and memory.
fn size(dim: usize) -> usize {
    (32 * dim).clamp(1 << 14, 1 << 15).min((1 << 26) / dim.max(1))
}

/// The rank and the number of some rows.
fn ranks(seed: u64, rows: std::ops::Range<usize>) -> impl Iterator<Item = (u64, usize)> {
    let seed = Seed::new(seed).purpose("index sample");
    rows.map(move |row| (seed.word(row as u64), row))
}

/// Keeps the `count` lowest of `ranked`, in order.
fn keep_lowest<T: Ord>(ranked: &mut Vec<T>, count: usize) {
    if ranked.len() > count {
        ranked.select_nth_unstable(count);
        ranked.truncate(count);
    }
    ranked.sort_unstable();
}

impl Sample {
    /// The rows that a build with this `seed` samples from an input of this shape.
    pub fn numbers((rows, dim): (usize, usize), seed: u64) -> Vec<usize> {
        const STEP: usize = 1 << 20;
        let mut ranked = Vec::new();
        for first in (0..rows).step_by(STEP) {
            ranked.extend(ranks(seed, first..rows.min(first + STEP)));
            keep_lowest(&mut ranked, size(dim));
        }
        ranked.into_iter().map(|(_, row)| row).collect()
    }

    /// From the `vectors` that have those `numbers`, `of_rows` in all.
    pub fn new(vectors: Array2<f64>, numbers: Vec<usize>, of_rows: usize) -> Result<Self> {
        rp_core::Error::check_size("the rows of the sample", numbers.len(), vectors.nrows())?;
        if vectors.is_empty() {
            return Err(rp_core::Error::Empty { rows: of_rows, cols: vectors.ncols() }.into());
        }
        let vectors = if vectors.is_standard_layout() {
            vectors
        } else {
            vectors.as_standard_layout().into_owned()
        };
        Ok(Self { vectors, numbers, of_rows })
    }

    pub(crate) fn values(&self) -> &[f64] {
        self.vectors.as_slice().expect("`new` made them contiguous")
    }

    /// Refuses the earliest row that no index can hold.
    pub(crate) fn check(&self, metric: Metric) -> Result<()> {
        let rows =
            self.values().par_chunks(self.vectors.ncols()).zip(&self.numbers).with_min_len(TASK);
        let faults =
            rows.results(|(vector, &row)| Some((row, Space::check(metric, vector, row).err()?)));
        faults
            .into_iter()
            .flatten()
            .min_by_key(|fault| fault.0)
            .map_or(Ok(()), |fault| Err(fault.1))
    }

    pub(crate) fn first(&self, count: usize) -> ArrayView2<'_, f64> {
        self.vectors.view().split_at(Axis(0), count).0
    }
}

pub(crate) struct Sampler {
    seed: u64,
    dim: Option<usize>,
    /// The rank and number of each row so far, and where `values` has it.
    held: Vec<((u64, usize), Option<usize>)>,
    values: Vec<f64>,
}

impl Sampler {
    pub(crate) fn new(seed: u64) -> Self {
        Self { seed, dim: None, held: Vec::new(), values: Vec::new() }
    }

    pub(crate) fn offer(&mut self, points: Points<'_, f64>, first_row: usize) -> Result<()> {
        let (rows, dim) = points.shape();
        rp_core::Error::check_size(
            "the number of columns of a chunk",
            *self.dim.get_or_insert(dim),
            dim,
        )?;
        rp_core::Error::check_count("the number of columns", dim.max(1), WIDEST)?;
        let (size, before) = (size(dim), self.held.len());
        let limit = self.held.get(size - 1).map_or(u64::MAX, |last| last.0.0);
        let entering = ranks(self.seed, first_row..first_row + rows).filter(|own| own.0 <= limit);
        self.held.extend(entering.map(|own| (own, None)));
        keep_lowest(&mut self.held, size);

        if self.values.is_empty() {
            self.values = memory::zeroed_vec("the sample", (self.held.len() * dim) as u128)?;
        }
        self.values.resize(self.held.len() * dim, 0.0);
        let mut is_free = vec![true; self.held.len().max(before)];
        self.held.iter().filter_map(|own| own.1).for_each(|place| is_free[place] = false);
        let free = (0..is_free.len()).filter(|&place| is_free[place]);
        let mut arrivals = vec![None; is_free.len()];
        for (((_, row), own), place) in self.held.iter_mut().filter(|own| own.1.is_none()).zip(free)
        {
            (*own, arrivals[place]) = (Some(place), Some(*row - first_row));
        }
        let places = self.values.par_chunks_mut(dim.max(1)).zip(arrivals).with_min_len(TASK);
        places.each(|(values, row)| {
            if let Some(row) = row {
                read_rows(points, row..row + 1, values);
            }
        });
        Ok(())
    }

    pub(crate) fn finish(self, of_rows: usize) -> Result<Sample> {
        let shape = (self.held.len(), self.dim.unwrap_or(0));
        let mut vectors = Array2::from_shape_vec(shape, self.values).expect("whole rows");
        let places: Vec<_> = self.held.iter().filter_map(|own| own.1).collect();
        if !places.is_sorted() {
            vectors = vectors.select(Axis(0), &places);
        }
        Sample::new(vectors, self.held.iter().map(|own| own.0.1).collect(), of_rows)
    }
}
