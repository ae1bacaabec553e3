#![doc = include_str!("../README.md")]

mod ansatz;
mod bound;
mod circuit;
mod distance;
mod engine;
mod gate;
mod kernel;
mod mixing;
mod noise;
mod plain;
mod plan;
mod prepare;
mod projection;
mod projector;
mod qasm;
mod qubit_set;
mod simulator;
mod state;
mod vqsvd;

pub use ansatz::Ansatz;
pub use bound::{DistanceBound, design_depth, distance_bound, entropy_bound};
pub use circuit::Circuit;
pub use distance::{Distance, Interference};
pub use gate::Gate;
pub use mixing::{Mixing, MixingRatio};
pub use noise::{Noise, Probabilities, Trajectories};
pub use plain::simulate_plainly;
pub use projection::{CircuitProjection, CircuitProjectionBuilder, Strategy};
pub use projector::{PostSelected, Projector};
pub use qasm::{Program, QasmError};
pub use rp_core::{self, Projection, Seed};
pub use simulator::Simulator;
pub use state::State;
pub use vqsvd::{VariationalSvd, Vqsvd};
