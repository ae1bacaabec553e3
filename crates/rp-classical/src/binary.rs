//! 0/1 entries with a fixed number of ones per column.

use rp_core::{Error, Real, Result, Seed, memory};

use crate::kernel::{Entry, Table};
use crate::size::check_dims;

/// A 0/1 matrix with `degree` ones in each column, at uniformly random places
/// (Lu et al., quantized projections).
///
/// It is not scaled, and its entries do not have mean zero. With g the degree,
/// ‖Ax‖² has mean g‖x‖² + (g²/k)((Σx)² − ‖x‖²), so it stretches every distance
/// by about √g, and more where the entries of x do not sum to zero. It is meant
/// for sparse points whose projections will be quantized.
///
/// A value costs `degree` additions. The matrix takes 4·`degree`·d bytes.
#[derive(Clone, Debug)]
pub struct Binary<T: Real>(Table<T>);

impl<T: Real> Binary<T> {
    /// Draws the projection. `degree` is between 1 and `output_dim`.
    pub fn new(input_dim: usize, output_dim: usize, degree: usize, seed: Seed) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        Error::check_count("the column degree", degree, output_dim)?;
        let seed = seed.purpose("binary");
        let mut entries =
            memory::zeroed_vec("a binary matrix", input_dim as u128 * degree as u128)?;

        // Floyd's algorithm; an output is taken if it bears this column's mark.
        let mut marks = vec![usize::MAX; output_dim];
        for (column, entries) in entries.chunks_mut(degree).enumerate() {
            let mut stream = seed.child(column as u64).stream();
            for (entry, top) in entries.iter_mut().zip(output_dim - degree..) {
                let drawn = stream.below(top as u64 + 1) as usize;
                let output = if marks[drawn] == column { top } else { drawn };
                marks[output] = column;
                *entry = Entry::signed(output as u32, false);
            }
        }
        Ok(Self(Table::regular(output_dim, degree, entries, 1.0)))
    }
}

project_through!(Binary.0);
