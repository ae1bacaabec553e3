//! The probes of the Girard–Hutchinson trace estimator: vectors z whose forms zᴴMz
//! average to the trace of M (Hutchinson, 1989, doi:10.1080/03610918908812806).

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use rp_core::threads::prelude::*;
use rp_core::{Scalar, Seed};
use serde::{Deserialize, Serialize};

use crate::engine::{Block, Engine};
use crate::error::{Error, Result};

/// Rows that are drawn together: a whole number of 64-bit words.
const CHUNK: usize = 1024;

/// The kind of vector that a trace is estimated with. All are real.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Probe {
    /// Random signs. The diagonal of the matrix adds nothing to their variance.
    #[doc(alias = "Hutchinson")]
    Rademacher,
    /// Standard normal entries, as in the paper.
    #[doc(alias = "Girard")]
    Gaussian,
    /// All n unit vectors: no trace estimation, so that only the truncation errs.
    Basis,
}

impl fmt::Display for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Rademacher => "rademacher",
            Self::Gaussian => "gaussian",
            Self::Basis => "basis",
        })
    }
}

impl FromStr for Probe {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let all = [Self::Rademacher, Self::Gaussian, Self::Basis];
        Ok(rp_core::choice::by_name("the kind of probe", name, &all)?)
    }
}

impl Probe {
    /// The probes with these `indices`. Each depends on its index and `seed` alone.
    pub(crate) fn draw<'a, T: Scalar>(
        self,
        engine: Engine<'a, T>,
        dim: usize,
        seed: Seed,
        indices: Range<u64>,
    ) -> Result<Block<'a, T>> {
        let seeds: Vec<Seed> = indices.clone().map(|index| seed.child(index)).collect();
        let mut block = engine.block(dim, seeds.len())?;
        if self == Self::Basis {
            block.fill(T::zero());
            for (col, row) in indices.enumerate() {
                block[row as usize * seeds.len() + col] = T::of((dim as f64).sqrt());
            }
            return Ok(block);
        }

        let chunks = block.par_chunks_mut(CHUNK * seeds.len()).enumerate().with_min_len(16);
        chunks.shared_if(engine.split).each(|(index, out)| match self {
            Self::Gaussian => normals(&seeds, (index * CHUNK) as u64, out),
            _ => signs(&seeds, (index * CHUNK) as u64, out),
        });
        Ok(block)
    }
}

fn signs<T: Scalar>(seeds: &[Seed], first_row: u64, out: &mut [T]) {
    let (width, values) = (seeds.len(), [T::one(), -T::one()]);
    for (position, rows) in (first_row / 64..).zip(out.chunks_mut(64 * width)) {
        for (col, seed) in seeds.iter().enumerate() {
            let mut word = seed.word(position);
            for row in rows.chunks_exact_mut(width) {
                row[col] = values[word as usize & 1];
                word >>= 1;
            }
        }
    }
}

fn normals<T: Scalar>(seeds: &[Seed], first_row: u64, out: &mut [T]) {
    let mut column = vec![0.0_f32; out.len() / seeds.len()];
    for (col, seed) in seeds.iter().enumerate() {
        seed.fill_normal(first_row, &mut column);
        for (row, &value) in out.chunks_exact_mut(seeds.len()).zip(&column) {
            row[col] = T::of(value.into());
        }
    }
}
