//! Access to data that changes: the trees of Kerenidis and Prakash (2016).

use std::collections::HashMap;

use rp_core::Stream;

use super::{MatrixAccess, VectorAccess, VectorQuery};
use crate::numbers::check_index;
use crate::{Error, Result};

/// With entries up to this, the norm of all that fit in memory is finite.
const LARGEST: f64 = 1e300;

/// A vector whose entries can be set, read and sampled in O(log n) time.
///
/// Here n counts the entries that have ever been set, which alone take memory.
/// Each node holds the length of the entries below it and is recomputed from its
/// children, so no error builds up over any number of updates.
///
/// ```
/// use rp_dequant::Seed;
/// use rp_dequant::access::{TreeVector, VectorAccess};
///
/// let mut x = TreeVector::new(1 << 60);
/// x.set(7, 3.0)?;
/// x.set(1 << 59, -4.0)?;
/// assert_eq!(x.norm(), 5.0);
/// x.set(7, 0.0)?;
/// assert_eq!(x.sample(&mut Seed::new(0).stream()), Some(1 << 59));
/// # Ok::<(), rp_dequant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TreeVector {
    size: u64,
    /// The leaf of each index that has been set, and the index of each leaf.
    leaves: HashMap<u64, usize>,
    indices: Vec<u64>,
    /// Node i has the children 2i and 2i + 1. The second half holds the entries.
    nodes: Vec<f64>,
}

impl TreeVector {
    /// A vector of `size` zeros.
    pub fn new(size: u64) -> Self {
        Self { size, leaves: HashMap::new(), indices: Vec::new(), nodes: vec![0.0; 2] }
    }

    /// Sets one entry, which must not exceed 1e300 in size.
    pub fn set(&mut self, index: u64, value: f64) -> Result<()> {
        check_index("the index", index, self.size)?;
        check_entry(value)?;
        self.store(index, value);
        Ok(())
    }

    fn store(&mut self, index: u64, value: f64) {
        let leaf = *self.leaves.entry(index).or_insert(self.indices.len());
        if leaf == self.indices.len() {
            self.indices.push(index);
        }
        if leaf == self.capacity() {
            let entries = self.nodes.split_off(leaf);
            self.nodes = vec![0.0; 4 * leaf];
            self.nodes[2 * leaf..3 * leaf].copy_from_slice(&entries);
            (1..2 * leaf).rev().for_each(|node| self.refresh(node));
        }
        let mut node = self.capacity() + leaf;
        self.nodes[node] = value;
        while node > 1 {
            node /= 2;
            self.refresh(node);
        }
    }

    fn capacity(&self) -> usize {
        self.nodes.len() / 2
    }

    fn refresh(&mut self, node: usize) {
        let (left, right) = (self.nodes[2 * node], self.nodes[2 * node + 1]);
        self.nodes[node] = match left * left + right * right {
            sum @ 1e-280..=1e300 => sum.sqrt(),
            _ => left.hypot(right),
        };
    }
}

fn check_entry(value: f64) -> Result<()> {
    if value.abs() <= LARGEST {
        return Ok(());
    }
    Err(Error::invalid("the entry", format!("{value:e}"), "between -1e300 and 1e300"))
}

impl VectorQuery for TreeVector {
    fn size(&self) -> u64 {
        self.size
    }

    fn entry(&self, index: u64) -> f64 {
        self.leaves.get(&index).map_or(0.0, |leaf| self.nodes[self.capacity() + leaf])
    }
}

impl VectorAccess for TreeVector {
    fn norm(&self) -> f64 {
        self.nodes[1].abs()
    }

    fn sample(&self, stream: &mut Stream) -> Option<u64> {
        if self.norm() == 0.0 {
            return None;
        }
        let mut node = 1;
        while node < self.capacity() {
            let left_share = (self.nodes[2 * node] / self.nodes[node]).powi(2);
            let right = stream.uniform() >= left_share && self.nodes[2 * node + 1] != 0.0;
            node = 2 * node + usize::from(right);
        }
        Some(self.indices[node - self.capacity()])
    }
}

/// A matrix whose entries can be set, read and sampled in logarithmic time: a
/// [`TreeVector`] for each row in use, and one over their lengths.
#[derive(Clone, Debug)]
pub struct TreeMatrix {
    cols: u64,
    rows: HashMap<u64, TreeVector>,
    lengths: TreeVector,
}

impl TreeMatrix {
    /// A matrix of zeros.
    pub fn new(rows: u64, cols: u64) -> Self {
        Self { cols, rows: HashMap::new(), lengths: TreeVector::new(rows) }
    }

    /// Sets one entry, which must not exceed 1e300 in size.
    pub fn set(&mut self, row: u64, col: u64, value: f64) -> Result<()> {
        check_index("the row", row, self.lengths.size)?;
        check_index("the column", col, self.cols)?;
        check_entry(value)?;
        self.store(row, col, value);
        Ok(())
    }

    fn store(&mut self, row: u64, col: u64, value: f64) {
        let entries = self.rows.entry(row).or_insert_with(|| TreeVector::new(self.cols));
        entries.store(col, value);
        self.lengths.store(row, entries.norm());
    }

    /// A copy that samples columns. To keep both current, update both.
    #[must_use]
    pub fn transposed(&self) -> Self {
        let mut copy = Self::new(self.cols, self.lengths.size);
        for &row in &self.lengths.indices {
            let entries = &self.rows[&row];
            for (&col, &value) in entries.indices.iter().zip(&entries.nodes[entries.capacity()..]) {
                copy.store(col, row, value);
            }
        }
        copy
    }
}

impl MatrixAccess for TreeMatrix {
    fn size(&self) -> (u64, u64) {
        (self.lengths.size, self.cols)
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        self.rows.get(&row).map_or(0.0, |entries| entries.entry(col))
    }

    fn norm(&self) -> f64 {
        self.lengths.norm()
    }

    fn row_norm(&self, row: u64) -> f64 {
        self.lengths.entry(row)
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        self.lengths.sample(stream)
    }

    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        self.rows.get(&row)?.sample(stream)
    }

    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        out.fill(0.0);
        let Some(entries) = self.rows.get(&row) else { return };
        if cols.len() <= entries.indices.len() {
            return out.iter_mut().zip(cols).for_each(|(to, &col)| *to = entries.entry(col));
        }
        for (col, &value) in entries.indices.iter().zip(&entries.nodes[entries.capacity()..]) {
            if let Some(to) = cols.binary_search(col).ok().and_then(|at| out.get_mut(at)) {
                *to = value;
            }
        }
    }
}
