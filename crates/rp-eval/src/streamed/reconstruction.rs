//! The error of reconstruction, summed over a stream.

use rp_core::numbers::{check_finite, length};
use rp_core::{AsMatrix, Real, Result};

use crate::points::with_pair;
use crate::reconstruction::{check_norm, row_errors};

/// The Frobenius norms of the rows so far, and of their errors.
#[derive(Clone, Copy, Debug, Default)]
pub struct StreamedReconstruction {
    norm: f64,
    error: f64,
}

impl StreamedReconstruction {
    /// Takes further rows and their reconstructions.
    pub fn offer<T: Real>(
        &mut self,
        original: &dyn AsMatrix<T>,
        reconstructed: &dyn AsMatrix<T>,
    ) -> Result<()> {
        with_pair(original, reconstructed, |original, reconstructed| {
            // A chunk may be all zeros, and then has no scale of its own.
            let scale = original.scale.min(reconstructed.scale);
            let (total, errors) = row_errors(&original, &reconstructed, scale)?;
            self.norm = self.norm.hypot(total.sqrt() / scale);
            self.error = self.error.hypot(length(&errors) / scale);
            Ok(())
        })
    }

    /// [`ReconstructionError::relative`](crate::ReconstructionError::relative) of all the rows.
    pub fn relative(self) -> Result<f64> {
        check_norm(self.norm)?;
        check_finite(&[self.norm, self.error])?;
        Ok(self.error / self.norm)
    }
}
