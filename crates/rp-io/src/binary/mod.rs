//! Readers of the binary formats.

mod archive;
pub(crate) mod array;
pub(crate) mod cifar;
pub(crate) mod dtype;
pub(crate) mod idx;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod safetensors;
mod scipy;
pub(crate) mod vecs;
pub(crate) mod xlsx;

/// Bytes converted at a time: few enough to stay in cache.
const STEP: usize = 256 << 10;
