//! Density matrices with known entropy.
