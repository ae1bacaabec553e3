//! A sparse matrix without its empty columns.
//!
//! Hashed features have millions of columns and use a few. Vectors over all of them would take
//! nearly all of the time and the memory.

use ndarray::{Array2, ArrayView2};

use crate::{Csr, MatrixView, Result, Scalar, memory};

/// The columns of a matrix that hold entries.
pub(crate) struct Occupied<T> {
    /// Those columns, in their order.
    pub matrix: Csr<T>,
    /// Where each of them stood.
    pub places: Vec<u32>,
    cols: usize,
}

impl<T: Scalar> Occupied<T> {
    /// `None` unless `matrix` is CSR, and a fifth of its columns or more can go. Enough empty
    /// ones stay to make `least` columns.
    #[inline(never)]
    pub(crate) fn of(matrix: MatrixView<'_, T>, least: usize) -> Result<Option<Self>> {
        let MatrixView::Sparse(a) = matrix else { return Ok(None) };
        if !a.is_csr() {
            return Ok(None);
        }
        // One bit for each column, and the number of set bits before each word.
        let mut words =
            memory::zeroed_vec::<u64>("a bit for each column", a.cols().div_ceil(64) as u128)?;
        let mut mark = |col: usize| words[col / 64] |= 1 << (col % 64);
        a.indices().iter().for_each(|&col| mark(col as usize));
        (0..least.min(a.cols())).for_each(mark);
        let count: usize = words.iter().map(|word| word.count_ones() as usize).sum();
        if count == 0 || 5 * count > 4 * a.cols() {
            return Ok(None);
        }
        let (mut places, mut before) = (Vec::with_capacity(count), Vec::with_capacity(words.len()));
        for (index, &word) in words.iter().enumerate() {
            before.push(places.len() as u32);
            let bits = (0..if word == 0 { 0 } else { 64 }).filter(|bit| word >> bit & 1 == 1);
            places.extend(bits.map(|bit| 64 * index as u32 + bit));
        }
        let rank = |&col: &u32| {
            before[col as usize / 64]
                + (words[col as usize / 64] & ((1 << (col % 64)) - 1)).count_ones()
        };
        let (starts, indices) =
            (a.indptr().to_proper().into_owned(), a.indices().iter().map(rank).collect());
        let matrix = Csr::new((a.rows(), count), starts, indices, a.data().to_vec());
        Ok(Some(Self { matrix, places, cols: a.cols() }))
    }

    /// `rows`, one for each kept column, in their places among rows of zeros.
    pub(crate) fn spread<U: Scalar>(&self, rows: ArrayView2<'_, U>) -> Result<Array2<U>> {
        let mut all = memory::untouched_zeros((self.cols, rows.ncols()))?;
        self.places
            .iter()
            .zip(rows.rows())
            .for_each(|(&place, row)| all.row_mut(place as usize).assign(&row));
        Ok(all)
    }
}
