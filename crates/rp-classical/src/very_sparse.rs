//! Independent entries that are mostly zero.
//!
//! Achlioptas (2003), doi:10.1016/S0022-0000(03)00025-4; Li, Hastie and Church (2006),
//! doi:10.1145/1150402.1150436.

use rp_core::{Error, Real, Result, Seed, memory};

use crate::kernel::{Entry, Table};
use crate::size::check_dims;

/// Independent entries that are ±1/√(pk) with probability p, and otherwise 0.
///
/// The density p = 1/3 is Achlioptas's (2003), and p = 1/√d that of Li, Hastie
/// and Church (2006) and of scikit-learn. For a unit vector x, ‖Ax‖² has mean 1
/// and variance (2 + (1/p − 3)Σx⁴)/k. That is poor for sparse x, and at low
/// density whole columns are empty: prefer [`SparseSign`](crate::SparseSign).
///
/// A value costs about pk additions. The matrix takes about (5pk + 13)d bytes.
#[derive(Clone, Debug)]
#[doc(alias = "Achlioptas")]
pub struct VerySparse<T: Real>(Table<T>);

impl<T: Real> VerySparse<T> {
    /// Draws the projection with density 1/√`input_dim`.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        Self::with_density(input_dim, output_dim, default_density(input_dim), seed)
    }

    /// Draws the projection with a `density` above 0 and at most 1.
    pub fn with_density(
        input_dim: usize,
        output_dim: usize,
        density: f64,
        seed: Seed,
    ) -> Result<Self> {
        check_dims(input_dim, output_dim)?;
        if !(density > 0.0 && density <= 1.0) {
            return Err(Error::invalid("density", density, "above 0 and at most 1"));
        }
        let per_column = 5.0 * density * output_dim as f64 + 13.0;
        memory::ensure_fits("a very sparse matrix", (per_column * input_dim as f64) as u128)?;

        // The chance of more than g zeros in a row. Products, unlike logarithms,
        // round the same way everywhere.
        let survival: Vec<f64> =
            std::iter::successors(Some(1.0 - density), |chance| Some(chance * (1.0 - density)))
                .take(output_dim)
                .collect();

        let seed = seed.purpose("very sparse");
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for column in 0..input_dim {
            let mut stream = seed.child(column as u64).stream();
            let mut output = 0;
            while output < output_dim {
                let draw = stream.uniform();
                if draw < survival[output_dim - output - 1] {
                    break;
                }
                output += survival.partition_point(|&chance| draw < chance);
                entries.push(Entry::signed(output as u32, stream.word() & 1 == 1));
                output += 1;
            }
            if entries.len() == starts[column] {
                entries.push(Entry::ZERO);
            }
            starts.push(entries.len());
        }
        let scale = (density * output_dim as f64).sqrt().recip();
        Ok(Self(Table::irregular(output_dim, starts, entries, scale)))
    }
}

fn default_density(input_dim: usize) -> f64 {
    (input_dim.max(1) as f64).sqrt().recip()
}

project_through!(VerySparse.0);
