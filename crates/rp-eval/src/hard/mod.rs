//! Hard matrices with known answers, for the test suites.
//!
//! Random matrices hide faults that real ones show: they have no repeats, no blocks, no
//! ties and only one scale. Each matrix here has one such trait. All are built from their
//! answers, so no decomposition that is under test supplies them.
//!
//! The suites hold every route to one rule: the answer is within its stated error, or the
//! call warns or refuses. Where a problem is well posed, that error must also be small.

mod matrices;
mod states;
mod vectors;

pub use matrices::{HardMatrix, SHAPES, matrices};
pub use states::{HardState, states};
