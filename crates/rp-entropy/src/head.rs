//! The head: an orthonormal basis Q of the dominant directions, which probes leave out.

use rp_core::Scalar;
use rp_core::kernel::product::fixed_order::{multiply, multiply_into};
use rp_core::ndarray::Array2;

use crate::engine::{Block, Engine};
use crate::error::Result;
use crate::regression::Controls;
use crate::tally::Bracket;

/// Q, and the share of each trace that lies in it.
pub(crate) struct Head<T> {
    pub basis: Array2<T>,
    /// Roughly the largest eigenvalue.
    pub top: f64,
    pub bracket: Bracket,
    pub moments: Controls,
}

impl<T: Scalar> Head<T> {
    pub(crate) fn empty() -> Self {
        let (bracket, moments) = Default::default();
        Self { basis: Array2::zeros((0, 0)), top: 0.0, bracket, moments }
    }

    /// z ← (I − QQᴴ)z.
    pub(crate) fn remove_from(&self, engine: Engine<'_, T>, z: &mut Block<'_, T>) -> Result<()> {
        if !self.basis.is_empty() {
            let inside = multiply(engine.set, self.basis.t(), true, z.view())?;
            let mut part = engine.block(self.basis.nrows(), z.width)?;
            multiply_into(engine.set, self.basis.view(), false, inside.view(), &mut part)?;
            engine.add(&vec![-1.0; z.width], &part, z);
        }
        Ok(())
    }
}
