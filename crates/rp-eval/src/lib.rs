#![doc = include_str!("../README.md")]

pub mod density;
mod distortion;
mod features;
#[doc(hidden)]
pub mod hard;
pub mod learn;
pub mod low_rank;
mod neighbors;
mod points;
mod recall;
mod reconstruction;
#[doc(hidden)]
pub mod reservoir;
#[doc(hidden)]
pub mod streamed;
mod subspace;

pub use distortion::{DistanceErrors, Distortion};
pub use features::{Standardizer, unit_rows, wavelet_2d};
pub use recall::{Recall, RecallEstimate};
pub use reconstruction::{ReconstructionError, reconstruction_error};
pub use rp_core;
pub use subspace::{SubspaceDistortion, subspace_distortion};
