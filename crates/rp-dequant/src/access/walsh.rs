//! A low-rank matrix of up to 2⁶³ rows that exists only as a formula.

use rp_core::{Seed, Stream};

use super::{MatrixAccess, VectorAccess, VectorQuery};
use crate::numbers::length;
use crate::{Error, Result};

/// The symmetric matrix Σ σₗ vₗvₗᵀ of order 2ᵇ, where the vₗ are distinct Walsh
/// functions: vₗ(i) = ±2^(−b/2), by the parity of the bits that i shares with a
/// random mask (Arrazola et al., 2020, section 3.2). It is its own transpose.
///
/// An entry costs O(k). All rows are equally long, and a column is drawn by
/// rejection, in at most k trials on average.
#[derive(Clone, Debug)]
pub struct WalshMatrix {
    /// Row 0. Row i is the same with every index XORed with i.
    first_row: WalshVector,
}

/// A sum of the singular vectors of a [`WalshMatrix`], from [`WalshMatrix::vector`].
#[derive(Clone, Debug)]
pub struct WalshVector {
    size: u64,
    /// The mask of each term, and what it adds to entry 0.
    terms: Vec<(u64, f64)>,
    norm: f64,
}

impl WalshMatrix {
    /// The matrix of order 2^`bits` with these singular values, all positive.
    pub fn new(bits: u32, singular_values: &[f64], seed: Seed) -> Result<Self> {
        rp_core::Error::check_count("the number of bits", bits as usize, 63)?;
        let size = 1u64 << bits;
        rp_core::Error::check_count("the rank", singular_values.len(), size.min(4096) as usize)?;
        if let Some(bad) = singular_values.iter().find(|value| !(1e-250..1e250).contains(*value)) {
            return Err(Error::invalid(
                "a singular value",
                format!("{bad:e}"),
                "between 1e-250 and 1e250",
            ));
        }
        let masks = seed.purpose("walsh masks").stream().subset(singular_values.len(), size);
        let coefficients: Vec<_> =
            singular_values.iter().map(|x| x / (size as f64).sqrt()).collect();
        Ok(Self { first_row: WalshVector::new(size, masks, &coefficients) })
    }

    /// The vector Σ cₗvₗ, with one coefficient for each singular value.
    ///
    /// The solution of Ax = `vector(β)` is `vector(β/σ)`.
    pub fn vector(&self, coefficients: &[f64]) -> Result<WalshVector> {
        let WalshVector { size, terms, .. } = &self.first_row;
        rp_core::Error::check_size("the number of coefficients", terms.len(), coefficients.len())?;
        let usable = |c: f64| c == 0.0 || (1e-250..1e250).contains(&c.abs());
        if let Some(bad) = coefficients.iter().find(|&&c| !usable(c)) {
            return Err(Error::invalid(
                "a coefficient",
                format!("{bad:e}"),
                "0, or from 1e-250 to 1e250 in size",
            ));
        }
        Ok(WalshVector::new(*size, terms.iter().map(|&(mask, _)| mask).collect(), coefficients))
    }
}

impl WalshVector {
    fn new(size: u64, masks: Vec<u64>, coefficients: &[f64]) -> Self {
        let terms = masks.into_iter().zip(coefficients.iter().map(|c| c / (size as f64).sqrt()));
        Self { size, terms: terms.collect(), norm: length(coefficients) }
    }
}

impl VectorQuery for WalshVector {
    fn size(&self) -> u64 {
        self.size
    }

    fn entry(&self, index: u64) -> f64 {
        let signed = |&(mask, value): &(u64, f64)| {
            f64::from_bits(value.to_bits() ^ (u64::from((mask & index).count_ones()) << 63))
        };
        if index < self.size { self.terms.iter().map(signed).sum() } else { 0.0 }
    }
}

impl VectorAccess for WalshVector {
    fn norm(&self) -> f64 {
        self.norm
    }

    fn sample(&self, stream: &mut Stream) -> Option<u64> {
        // No entry exceeds the sum of the terms' sizes, and by Cauchy–Schwarz a
        // trial succeeds with a chance of at least 1/k.
        let bound: f64 = self.terms.iter().map(|(_, value)| value.abs()).sum();
        if bound == 0.0 {
            return None;
        }
        loop {
            let index = stream.below(self.size);
            if stream.uniform() < (self.entry(index) / bound).powi(2) {
                return Some(index);
            }
        }
    }
}

impl MatrixAccess for WalshMatrix {
    fn size(&self) -> (u64, u64) {
        (self.first_row.size, self.first_row.size)
    }

    fn entry(&self, row: u64, col: u64) -> f64 {
        if row < self.first_row.size { self.first_row.entry(row ^ col) } else { 0.0 }
    }

    fn norm(&self) -> f64 {
        self.first_row.norm * (self.first_row.size as f64).sqrt()
    }

    fn row_norm(&self, row: u64) -> f64 {
        if row < self.first_row.size { self.first_row.norm } else { 0.0 }
    }

    fn sample_row(&self, stream: &mut Stream) -> Option<u64> {
        Some(stream.below(self.first_row.size))
    }

    fn sample_in_row(&self, row: u64, stream: &mut Stream) -> Option<u64> {
        self.first_row.sample(stream).map(|col| col ^ row).filter(|_| row < self.first_row.size)
    }
}
