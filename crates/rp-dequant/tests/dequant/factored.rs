//! Access to a low-rank matrix through its factors, for sizes too large to store.

use rp_core::Stream;
use rp_core::linalg::Svd;
use rp_core::ndarray::{Array1, Array2, Axis};
use rp_dequant::access::{MatrixAccess, TreeVector, VectorAccess, VectorQuery};

use crate::norm;

/// UΣVᵀ of rank `K`, stacked `copies` times.
pub(crate) struct Factored<const K: usize> {
    /// UΣ and V, one row of k numbers for each row and column.
    left: Array2<f64>,
    right: Array2<f64>,
    lengths: TreeVector,
    vectors: Vec<TreeVector>,
    copies: u64,
}

fn tree(values: Array1<f64>) -> TreeVector {
    let mut tree = TreeVector::new(values.len() as u64);
    (0..).zip(values).for_each(|(index, value)| tree.set(index, value).unwrap());
    tree
}

impl<const K: usize> Factored<K> {
    pub(crate) fn new(svd: &Svd<f64>, copies: u64) -> Self {
        let left = (&svd.u * &svd.singular_values).as_standard_layout().into_owned();
        Self {
            lengths: tree(left.map_axis(Axis(1), norm)),
            vectors: svd.vh.rows().into_iter().map(|v| tree(v.to_owned())).collect(),
            right: svd.vh.t().as_standard_layout().into_owned(),
            left,
            copies,
        }
    }

    fn weights(&self, row: u64) -> [f64; K] {
        self.left.row((row % self.lengths.size()) as usize).to_slice().unwrap().try_into().unwrap()
    }
}

impl<const K: usize> MatrixAccess for Factored<K> {
    fn size(&self) -> (u64, u64) {
        (self.copies * self.lengths.size(), self.right.nrows() as u64)
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        self.weights(row).iter().zip(self.right.row(col as usize)).map(|(w, v)| w * v).sum()
    }

    fn entries(&self, row: u64, cols: &[u64], out: &mut [f64]) {
        let (weights, right) =
            (self.weights(row), self.right.as_slice().unwrap().as_chunks::<K>().0);
        for (to, &col) in out.iter_mut().zip(cols) {
            *to = weights.iter().zip(right[col as usize]).map(|(w, v)| w * v).sum();
        }
    }

    fn norm(&self) -> f64 {
        self.lengths.norm() * (self.copies as f64).sqrt()
    }

    fn row_norm(&self, row: u64) -> f64 {
        self.lengths.entry(row % self.lengths.size())
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        Some(self.lengths.sample(stream)? + self.lengths.size() * stream.below(self.copies))
    }

    /// Proposes from a random singular vector, and accepts by Cauchy–Schwarz.
    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        loop {
            let col =
                self.vectors[stream.below(self.vectors.len() as u64) as usize].sample(stream)?;
            let right = self.right.row(col as usize);
            if stream.uniform() * self.row_norm(row).powi(2) * right.dot(&right)
                < self.entry(row, col).powi(2)
            {
                return Some(col);
            }
        }
    }
}
