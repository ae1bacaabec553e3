//! The k best of many candidates, in a bounded heap.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A lower key is better, and of equal keys the lower index.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    /// Neither NaN nor −0.
    pub key: f64,
    /// Which candidate this is.
    pub index: usize,
}

impl Ord for Candidate {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.total_cmp(&other.key).then(self.index.cmp(&other.index))
    }
}

impl PartialOrd for Candidate {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Candidate {}

/// The best candidates so far. An offer costs O(log k), and one comparison if it is refused.
#[derive(Clone)]
pub struct TopK {
    most: usize,
    heap: BinaryHeap<Candidate>,
    /// The key of the worst that is kept; infinite while there is room.
    pub worst: f64,
}

impl TopK {
    /// Keeps at `most` this many.
    pub fn new(most: usize) -> Self {
        Self { most, heap: BinaryHeap::new(), worst: f64::INFINITY }
    }

    /// Considers a candidate, unless its key is NaN.
    #[inline(always)]
    pub fn offer(&mut self, key: f64, index: usize) {
        if key <= self.worst {
            self.insert(Candidate { key: key + 0.0, index });
        }
    }

    #[inline]
    fn insert(&mut self, candidate: Candidate) {
        if self.heap.len() < self.most {
            self.heap.push(candidate);
        } else if let Some(mut worst) = self.heap.peek_mut().filter(|worst| candidate < **worst) {
            *worst = candidate;
        }
        if self.heap.len() == self.most {
            self.worst = self.heap.peek().map_or(self.worst, |worst| worst.key);
        }
    }

    /// TopK first.
    pub fn into_sorted(self) -> Vec<Candidate> {
        self.heap.into_sorted_vec()
    }
}
