//! Readers of the binary formats.

pub(crate) mod array;
pub(crate) mod cifar;
pub(crate) mod dtype;
pub(crate) mod fvecs;
pub(crate) mod idx;
pub(crate) mod npy;
pub(crate) mod npz;
mod scipy;

/// Bytes converted at a time: few enough to stay in cache.
const STEP: usize = 256 << 10;
