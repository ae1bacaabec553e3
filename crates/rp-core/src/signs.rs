//! The sparse sign matrix as a function of the column.
//!
//! Hashing a column's index is faster than fetching its entries from a table that does not fit
//! in cache. Stored recipes depend on this hash.

use crate::Seed;

/// A bijection of 32 bits with Wellons's `lowbias32` constants.
#[inline(always)]
fn mix(mut x: u32) -> u32 {
    x = (x ^ (x >> 16)).wrapping_mul(0x7feb_352d);
    x = (x ^ (x >> 15)).wrapping_mul(0x846c_a68b);
    x ^ (x >> 16)
}

/// A range of outputs in which every column has one entry.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    start: u32,
    width: u32,
    key: u32,
}

impl Band {
    /// The output of a [mixed](Signs::mixed) column, which lies in this band, and whether the
    /// sign is negative.
    #[inline(always)]
    pub fn entry(self, mixed_column: u32) -> (u32, bool) {
        let hash = mix(mixed_column.wrapping_add(self.key));
        let offset = (u64::from(hash) * u64::from(self.width)) >> 32;
        (self.start + offset as u32, hash & 1 == 1)
    }
}

/// One entry of ±1 in each band of each column.
#[derive(Clone, Debug)]
pub struct Signs {
    key: u32,
    bands: Vec<Band>,
}

impl Signs {
    /// `count` bands, between 1 and `output_dim`, of nearly equal width.
    pub fn new(output_dim: usize, count: usize, seed: Seed) -> Self {
        let edge = |band: u64| (band * output_dim as u64 / count as u64) as u32;
        let band = |index| Band {
            start: edge(index),
            width: edge(index + 1) - edge(index),
            key: seed.word(index + 1) as u32,
        };
        Self { key: seed.word(0) as u32, bands: (0..count as u64).map(band).collect() }
    }

    /// The bands, in the order of their outputs.
    #[inline(always)]
    pub fn bands(&self) -> &[Band] {
        &self.bands
    }

    /// The part of a column's hash that all bands share.
    #[inline(always)]
    pub fn mixed(&self, column: u32) -> u32 {
        mix(column ^ self.key)
    }

    /// The size of the entries that keeps lengths.
    pub fn scale(&self) -> f64 {
        (self.bands.len() as f64).sqrt().recip()
    }
}
